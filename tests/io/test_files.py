import errno
import os

import numpy as np
import pytest
import xarray as xr

from pyaod import InputError, open_result, save_result
from pyaod._files import atomic_output, check_writable
from pyaod._netcdf import read_dataset, write_dataset
from tests.io.examples import LOGIN_PAGE, example_result


@pytest.mark.parametrize("failure", [RuntimeError, KeyboardInterrupt])
def test_a_failed_write_leaves_the_older_file_and_nothing_else(tmp_path, failure):
    path = tmp_path / "out.nc"
    path.write_text("older")
    with pytest.raises(failure), atomic_output(path) as temporary:
        temporary.write_text("half")
        raise failure
    assert path.read_text() == "older"
    assert list(tmp_path.iterdir()) == [path]


def test_a_full_disk_is_reported_under_the_name_of_the_target(tmp_path):
    with pytest.raises(OSError, match=r"out\.nc"), atomic_output(tmp_path / "out.nc"):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def test_outputs_have_normal_permissions_or_those_of_the_file_replaced(tmp_path):
    plain, path = tmp_path / "plain", tmp_path / "out"
    plain.touch()
    save_result(example_result(), path)
    assert path.stat().st_mode == plain.stat().st_mode
    path.chmod(0o640)
    save_result(example_result(), path)
    assert path.stat().st_mode & 0o777 == 0o640


def test_writing_through_a_link_keeps_the_link(tmp_path):
    link = tmp_path / "link"
    link.symlink_to("target")
    with atomic_output(link) as temporary:
        temporary.write_text("new")
    assert link.is_symlink()
    assert (tmp_path / "target").read_text() == "new"


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("", "is a folder"),
        ("new/", "is a folder"),
        ("absent/out.nc", "does not exist"),
        ("file/out.nc", "cannot be written"),
        ("x" * 300, "cannot be written"),
    ],
)
def test_unwritable_paths_are_refused(tmp_path, name, cause):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match=cause):
        check_writable(f"{tmp_path}/{name}")


def test_checking_a_path_leaves_nothing_behind(tmp_path):
    check_writable(tmp_path / "out.nc")
    assert not list(tmp_path.iterdir())


def test_a_result_reads_back_the_same_however_it_was_written(tmp_path):
    times = np.datetime64("2017-08-03T19:35:01.683", "ns") + np.arange(30) * np.timedelta64(1477, "ms")
    times[3] = np.datetime64("NaT", "ns")
    result = example_result((20, 30), latitude=50.0, time=times).assign_coords(
        component=[2, 19], component_name=("component", ["sulfate", "dust"])
    )
    result["quality_flag"] = (("y", "x"), np.ones((20, 30), np.uint8))
    result["aod"][0, 0] = np.nan
    save_result(result, tmp_path / "r\u00e9sultat.nc")
    result.to_netcdf(tmp_path / "plain.nc")
    for path in tmp_path.iterdir():
        xr.testing.assert_identical(open_result(path), result)
        assert open_result(path)["quality_flag"].dtype == np.uint8


def test_an_opened_result_can_be_cut_and_saved_over_its_file(tmp_path):
    path = tmp_path / "result.nc"
    save_result(example_result((20, 30)), path)
    save_result(open_result(path).isel(y=slice(2)).drop_attrs(deep=False), path)
    assert open_result(path).sizes == {"y": 2, "x": 30}


def test_encoding_adds_to_the_compression(tmp_path):
    write_dataset(example_result((20, 30)), tmp_path / "result.nc", {"aod": {"dtype": "float32"}})
    aod = open_result(tmp_path / "result.nc")["aod"]
    assert aod.dtype == np.float32
    assert aod.encoding["zlib"]


def test_only_a_result_is_saved_as_one(tmp_path):
    with pytest.raises(InputError, match="not a pyaod result"):
        save_result(example_result().assign_attrs(pyaod_format="scene/1"), tmp_path / "out.nc")
    with pytest.raises(InputError, match="'aod' is missing"):
        save_result(example_result().drop_vars("aod"), tmp_path / "out.nc")


@pytest.mark.parametrize(
    ("declared", "cause"),
    [("result/2", "newer"), ("scene/1", "not a pyaod result"), ("result/x", "unknown"), (7, "not a pyaod")],
)
def test_other_formats_are_refused(tmp_path, declared, cause):
    write_dataset(example_result().assign_attrs(pyaod_format=declared), tmp_path / "file.nc")
    with pytest.raises(InputError, match=cause):
        read_dataset(tmp_path / "file.nc", "result")


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda content: b"", "is empty"),
        (lambda content: content[:5], "is truncated"),
        (lambda content: content[:-1], "is truncated"),
        (lambda content: content[:100] + bytes(len(content) - 100), "is damaged"),
        (lambda content: LOGIN_PAGE, "HTML page"),
        (lambda content: b"\x1f\x8b" + content, "unpack"),
        (lambda content: b"CDF\x01" + content, "netCDF-3"),
        (lambda content: b"site,aod\n", "not netCDF-4"),
    ],
)
def test_spoilt_files_are_refused_by_name(tmp_path, spoil, cause):
    path = tmp_path / "file.nc"
    save_result(example_result(), path)
    path.write_bytes(spoil(path.read_bytes()))
    with pytest.raises(InputError, match=rf"file\.nc: .*{cause}"):
        open_result(path)
