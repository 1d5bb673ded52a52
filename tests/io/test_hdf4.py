"""The process that runs the HDF4 library is kept between files, and each file still gets its own answer."""

import multiprocessing
import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from pyhdf.SD import SD, SDC

from pyaod import InputError
from pyaod.io import _hdf4, _hdf4_process
from pyaod.io._hdf4 import describe_hdf4, read_fields_of, read_hdf4
from pyaod.io._hdf4_direct import Directory, UnusualLayoutError


def write(path, value):
    file = SD(str(path), SDC.WRITE | SDC.CREATE | SDC.TRUNC)
    file.attr("note").set(SDC.CHAR8, f"n\xe9e {value}")
    for name in "ab":
        field = file.create(name, SDC.INT16, (40, 50))
        field.setcompress(SDC.COMP_DEFLATE, 1)
        field[:] = np.random.default_rng(ord(name)).integers(0, 999, (40, 50), np.int16) + np.int16(value)
        field.endaccess()
    file.end()
    return path


def least(path):
    return int(read_hdf4(path, "a").fields["a"].min())


def test_a_file_rewritten_under_its_name_is_read_anew(tmp_path):
    found = [least(write(tmp_path / "a.hdf", value)) for value in (0, 100)]
    assert found[1] - found[0] == 100
    assert read_hdf4(tmp_path / "a.hdf").file_attributes == SD(str(tmp_path / "a.hdf")).attributes()


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_threads_forks_and_a_dead_worker(tmp_path):
    paths = [write(tmp_path / f"{value}.hdf", value) for value in range(6)]
    expected = list(least(paths[0]) + np.arange(6))
    with multiprocessing.get_context("fork").Pool(2) as pool:
        assert pool.map(least, paths) == expected
    with ThreadPoolExecutor(2) as threads:
        assert list(threads.map(least, paths)) == expected
    for worker in _hdf4_process._idle:
        worker.process.kill()
        worker.process.wait()
    assert list(map(least, paths)) == expected


@pytest.mark.parametrize("describe", [read_hdf4, describe_hdf4])
def test_damage_is_found_in_the_fields_that_are_read(tmp_path, describe):
    path = write(tmp_path / "a.hdf", 0)
    sound, content = read_hdf4(path, "ab"), bytearray(path.read_bytes())
    last = sound.elements[sound.elements.tag == 40][-1]
    content[last.offset + last.length - 40] ^= 1
    path.write_bytes(content)
    assert_array_equal(read_fields_of(path, describe(path), "a").fields["a"], sound.fields["a"])
    with pytest.raises(InputError, match="damaged"):
        read_fields_of(path, describe(path), "b")


def assert_as_by_the_library(path, expected):
    described = describe_hdf4(path)
    found = read_fields_of(path, described, described.shapes)
    for part in ("shapes", "dimensions", "attributes", "file_attributes", "inventory"):
        assert getattr(found, part) == getattr(expected, part)
    for name, values in expected.fields.items():
        assert_array_equal(found.fields[name], values, strict=True)


def test_a_real_granule_needs_no_library(data_folder, monkeypatch):
    path = data_folder / "modis" / "MOD04_L2.A2016001.0330.006.2016008004415.hdf"
    expected = read_hdf4(path, read_hdf4(path).shapes)
    monkeypatch.delattr(_hdf4, "ask_worker")
    assert_as_by_the_library(path, expected)


@pytest.mark.parametrize("layout", ["plain", "run lengths", "unlimited", "unwritten", "in part", "scale"])
def test_every_layout_is_read_as_by_the_library(tmp_path, layout):
    file = SD(str(path := tmp_path / "a.hdf"), SDC.WRITE | SDC.CREATE)
    field = file.create("a", SDC.INT16, (SDC.UNLIMITED if layout == "unlimited" else 4, 3))
    field.setfillvalue(-9)
    field.valid_range, field.scale_factor, field.units = [0, 99], 0.5, "1"
    if layout == "run lengths":
        field.setcompress(SDC.COMP_RLE)
    if layout == "scale":
        field.dim(1).setscale(SDC.FLOAT32, [1.0, 2.0, 4.0])
    if rows := {"unwritten": 0, "in part": 2}.get(layout, 4):
        field[:rows] = np.arange(3 * rows, dtype=np.int16).reshape(rows, 3)
    field.endaccess()
    file.end()
    assert_as_by_the_library(path, read_hdf4(path, read_hdf4(path).shapes))


def test_no_damaged_byte_of_the_directory_changes_a_value_or_escapes(tmp_path):
    sound = read_hdf4(path := write(tmp_path / "a.hdf", 0), "a")
    described = [each for each in sound.elements.tolist() if each[0] != 40]
    with open(path, "r+b", buffering=0) as file:
        for at in (at for *_, offset, length in described for at in range(offset, offset + length)):
            byte = os.pread(file.fileno(), 1, at)
            os.pwrite(file.fileno(), bytes([byte[0] ^ 0xFF]), at)
            with suppress(UnusualLayoutError):
                fields, *_ = Directory(path, sound.elements).read(["a"], 10**6)
                assert_array_equal(fields["a"], sound.fields["a"])
            os.pwrite(file.fileno(), byte, at)
