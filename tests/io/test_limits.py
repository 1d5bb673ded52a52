"""Past a limit, and on damaged files, the answer is one clear line. benchmarks.file_limits times it."""

import gzip
import io
import random
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from pyaod import InputError, _limits
from pyaod.io import _csv, read_aeronet, read_aod
from tests.io.oversized import CASES, huge_geotiff
from tests.io.test_wrapping import GIOVANNI, tarred, version_2, version_3, zipped
from tests.products.files import grid, run, save


@pytest.fixture(autouse=True)
def in_its_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_past_a_limit(case, tmp_path, capsys):
    make, line, cause = CASES[case]
    make(tmp_path / "large")
    assert run(line.format(tmp_path / "large")) == 2
    error = capsys.readouterr().err
    assert cause in error and error.count("error:") == 1
    assert [path.name for path in tmp_path.iterdir()] == ["large"]


def test_a_region_of_a_raster_past_the_limit_is_read(tmp_path):
    huge_geotiff(tmp_path / "large.tif", nodata=-1)
    assert run("export large.tif --bounds 1,1,1.01,1.01 -o part.tif") == run("info large.tif") == 0


def test_the_manual_states_every_limit():
    page = (Path(__file__).parents[2] / "docs" / "reading.md").read_text()
    for name, limit in vars(_limits).items():
        assert not isinstance(limit, _limits.Limit) or f"{limit.most:,}" in page, name


def test_an_export_is_written_in_pieces(monkeypatch):
    save(grid(values=np.arange(1, 41) / 100, time=pd.date_range("2020-01-01 03:00", periods=40)), "series.nc")
    assert run("export series.nc -o whole.csv") == 0
    sizes, convert = [], _csv._as_text
    monkeypatch.setattr(_csv, "_CELLS_AT_ONCE", 40)
    monkeypatch.setattr(_csv, "_as_text", lambda piece: sizes.append(len(piece)) or convert(piece))
    assert run("export series.nc -o pieces.csv") == 0
    assert (max(sizes), sum(sizes)) == (10, 1000)
    assert Path("pieces.csv").read_bytes() == Path("whole.csv").read_bytes()


def classic(form):
    dataset = grid(time=["2020-01-01", "2020-01-02"]).assign(name=("time", ["ab", "c"]))
    encoding = {"aod_550": {"dtype": "int16", "scale_factor": 0.01, "_FillValue": -1}}
    return save(
        dataset, Path("plain.nc"), engine="netcdf4", format=form, encoding=encoding, unlimited_dims=["time"]
    ).read_bytes()


JOINED = version_3("A", 21, 0.1) + version_2("B", 50, 0.2)
SAMPLES = {
    "CDF-1": (lambda: classic("NETCDF3_CLASSIC"), read_aod),
    "CDF-5": (lambda: classic("NETCDF3_64BIT_DATA"), read_aod),
    "zip": (lambda: zipped({"a": JOINED, "b.gz": gzip.compress(JOINED.encode())}), read_aeronet),
    "tar": (lambda: tarred({"a" * 120: JOINED})[:3072], read_aeronet),
    "tar.gz": (lambda: tarred({"a": JOINED}, "w:gz"), read_aeronet),
    "joined": (JOINED.encode, read_aeronet),
    "preamble": (GIOVANNI.encode, read_aod),
    "zones": (
        lambda: b"time (UTC+8),end time,tz,lat,lon,aod\n2019-03-01 10:30,11:30,Asia/Tokyo,1,2,0.5\n",
        read_aod,
    ),
    "wide": (lambda: b"date,A,B\nlat,1,2\nlon,3,4\n2019-03-02,0.1,0.3\n2019-03-03,0.2,0.5\n", read_aeronet),
}


def damaged(content, draw):
    """Bytes are changed, cut, doubled or inserted, as a bad download or edit might do."""
    content = bytearray(content)
    for _ in range(draw.choice([1, 1, 2, 5])):
        at, length = draw.randrange(len(content) + 1), draw.choice([1, 1, 4, 8, 40])
        choices = (
            draw.randbytes(length),
            b"\xff" * length,
            bytes(length),
            b"",
            content[at : at + length] * 2,
            bytes(draw.choices(b'0123456789,:-+."\n', k=length)),
        )
        content[at : at + length] = draw.choice(choices)
    return bytes(content[: draw.randrange(len(content) + 1)] if draw.random() < 0.1 else content)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", SAMPLES)
def test_a_damaged_file_is_read_or_refused(kind, n_trials=150):
    make, read = SAMPLES[kind]
    content, draw, n_read = make(), random.Random(kind), 0
    for trial in range(n_trials):
        Path("file").write_bytes(damaged(content, draw) if trial else content)
        with suppress(InputError):
            n_read += len(read("file")) > 0
        assert n_read
    assert n_read < n_trials


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT", "NETCDF3_64BIT_DATA", "NETCDF4"])
@pytest.mark.parametrize("names", [["short"], ["short", "double", "text", "byte"]])
def test_containers_are_read_as_unidatas_library_reads_them(form, names):
    from pyaod.grids._dataset import open_gridded

    values = np.arange(3 * 5 * 7).reshape(3, 5, 7)
    variables = {
        "short": (("n", "y", "x"), np.int16(values), {"a": np.float32([1, 2]), "b": "wörd"}),
        "double": (("n", "x"), values[:, 0] / 3),
    }
    variables |= {"text": ("n", np.array(["one", "", "three"], object)), "byte": ("n", np.int8([-1, 0, 1]))}
    dataset = xr.Dataset(
        {name: variables[name] for name in names} | {"fixed": ("y", np.float32(np.arange(5))), "one": 2.5},
        attrs={"c": 3},
    )
    path = save(dataset, "a.nc", engine="netcdf4", format=form, unlimited_dims=["n"])
    with open_gridded(path) as ours, xr.open_dataset(path, engine="netcdf4") as theirs:
        part = {"n": slice(1, None), "y": 3, "x": slice(None, None, -2)}
        xr.testing.assert_identical(ours.isel(part), theirs.isel(part))
        xr.testing.assert_identical(ours, theirs)


@settings(
    derandomize=True, database=None, deadline=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
@given(
    separator=st.sampled_from(",;\t|"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    case=st.sampled_from([str, str.upper, str.lower]),
    spelling=st.sampled_from(
        ["%Y-%m-%d %H:%M", "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p", "%d %b %Y %H:%M:%S", "%d.%m.%Y %H:%M"]
    ),
    title=st.sampled_from(["", "Aerosol über the bay\n\n", "# Updated: date 2020-01-01\n"]),
    blank=st.booleans(),
    pack=st.sampled_from([bytes, gzip.compress, lambda content: zipped({"a.csv": content})]),
)
def test_a_table_resaved_gives_the_same_answer(separator, encoding, case, spelling, title, blank, pack):
    times = pd.to_datetime(["2019-03-25 10:30", "2019-04-02 14:05"])
    table = pd.DataFrame(
        {
            "Time (UTC+8)": times.strftime(spelling),
            "Lat": [30.5, 31],
            "Lon": [114.25, 115],
            "MCD19A2_061_Optical_Depth_055": [212, 148],
        }
    )
    text = io.StringIO()
    table.rename(columns=case).to_csv(
        text,
        sep=separator,
        index=False,
        decimal="," if separator == ";" else ".",
        lineterminator="\r\n\r\n" if blank else "\n",
    )
    Path("table").write_bytes(pack((title + text.getvalue()).encode(encoding)))
    with pytest.warns(UserWarning):
        points = read_aod("table")
    assert points.values.tolist() == [
        [times[0] - pd.Timedelta("8h"), 30.5, 114.25, 0.212],
        [times[1] - pd.Timedelta("8h"), 31, 115, 0.148],
    ]
