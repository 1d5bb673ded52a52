"""Archives, joined files, a column for each station, and zones and places in headers."""

import bz2
import gzip
import io
import lzma
import os
import tarfile
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from pyaod import InputError
from pyaod.io import TableFormat, read_aeronet, read_aod, read_points, write_points
from tests.products.files import grid, matchups, run, save, sun

pytestmark = pytest.mark.usefixtures("in_its_own_folder")
GIOVANNI = """Title:,"Time Series, Area-Averaged of Combined Dark Target and Deep Blue AOD at 0.55 micron"
User Start Date:,2002-01-01T00:00:00Z
User Bounding Box:,"114,30,115,31"
Data Bounding Box:,"114.5,30.5,114.5,30.5"
Fill Value (mean_MOD08_D3_6_1_AOD_550_Dark_Target_Deep_Blue_Combined_Mean):, 7

time, mean_MOD08_D3_6_1_AOD_550_Dark_Target_Deep_Blue_Combined_Mean
2002-01-01,0.71
2002-01-02,7
"""


@pytest.fixture
def in_its_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def version_3(site, day, aod):
    columns = "Date(dd:mm:yyyy),Time(hh:mm:ss),AOD_675nm,AOD_500nm,"
    columns += "AERONET_Site_Name,Site_Latitude(Degrees),Site_Longitude(Degrees)"
    title = f"AERONET Version 3;\n{site}\nVersion 3: AOD Level 2.0\nAll Points,UNITS are at,,, a page"
    return f"{title}\n{columns}\n{day}:09:2016,16:56:03,{aod},{aod},{site},-22.4,-45.5\n"


def version_2(site, latitude, aod):
    place = f"Location={site},long=10.0,lat={latitude},elev=5,Nmeas=1"
    title = f"Level 2.0. Quality Assured Data.\nVersion 2 Direct Sun Algorithm\n{place}"
    return f"{title}\nDate(dd-mm-yy),Time(hh:mm:ss),AOT_500,AOT_675\n21:09:2006,10:00:00,{aod},{aod}\n"


def zipped(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return content.getvalue()


def tarred(members, mode="w"):
    content = io.BytesIO()
    with tarfile.open(fileobj=content, mode=mode) as archive:
        for name, data in members.items():
            entry, data = tarfile.TarInfo(name), data.encode() if isinstance(data, str) else data
            entry.size = len(data)
            archive.addfile(entry, io.BytesIO(data))
    return content.getvalue()


PACKERS = {
    "zip": zipped,
    "tar": tarred,
    "tar.gz": lambda members: tarred(members, "w:gz"),
    "tar.bz2": lambda members: tarred(members, "w:bz2"),
    "tar.xz": lambda members: tarred(members, "w:xz"),
    "zip of tar": lambda members: zipped({"inner.tgz": tarred(members, "w:gz")}),
}


@pytest.mark.parametrize("kind", PACKERS)
def test_archives_of_tables_and_of_maps(kind):
    extras = {"README.txt": "Please cite", "__MACOSX/._a": b"\0\1", "data/a.xml": "<a/>"}
    Path("sun").write_bytes(
        PACKERS[kind]({"data/a.lev20": version_3("A", 21, 0.1), "b.lev20": version_3("B", 22, 0.2)} | extras)
    )
    assert read_aeronet("sun")[["site", "aod"]].round(6).values.tolist() == [["A", 0.1], ["B", 0.2]]
    # These maps have their dates only in their names.
    maps = {
        f"aod_2019-03-0{day}.nc": save(grid(values=day / 10), Path("map.nc")).read_bytes() for day in (2, 3)
    }
    Path("maps").write_bytes(PACKERS[kind](maps | extras))
    with pytest.warns(UserWarning, match=r"maps/.*\.nc: is taken for the day in its name"):
        points = read_aod("maps", time="2019-03-03")
    assert (len(points), set(points["aod"])) == (25, {0.3})


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress, lzma.compress])
def test_one_compressed_file(compress):
    Path("sun").write_bytes(compress(version_3("A", 21, 0.1).encode()))
    Path("map").write_bytes(compress(save(grid(), Path("map.nc")).read_bytes()))
    assert (len(read_aeronet("sun")), len(read_aod("map"))) == (1, 25)


@pytest.mark.parametrize("pack", [zipped, tarred])
def test_a_members_name_never_chooses_where_anything_is_written(pack, tmp_path, monkeypatch):
    scratch = tmp_path / "one" / "two"
    scratch.mkdir(parents=True)
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    names = ["../a.csv", "../../../b.csv", f"{tmp_path}/c.csv", "..\\..\\d.csv", "x" * 300 + "\x1b[2J.csv"]
    Path("odd").write_bytes(
        pack({name: version_3(f"S{number}", 21, 0.1) for number, name in enumerate(names)})
    )
    assert len(read_aeronet("odd")) == 5
    assert [str(path.relative_to(tmp_path)) for path in sorted(tmp_path.rglob("*"))] == [
        "odd",
        "one",
        "one/two",
    ]


def test_links_in_an_archive_are_not_followed():
    Path("other.csv").write_text(version_3("A", 21, 0.1))
    with tarfile.open("links.tar", "w") as archive:
        for kind in (tarfile.SYMTYPE, tarfile.LNKTYPE):
            entry = tarfile.TarInfo(f"{kind[0]}.csv")
            entry.type, entry.linkname = kind, os.path.abspath("other.csv")
            archive.addfile(entry)
    with pytest.raises(InputError, match="holds no data file"):
        read_aeronet("links.tar")


def test_a_bad_member_is_named():
    Path("download.zip").write_bytes(
        zipped({"a.lev20": version_3("A", 21, 0.1), "b.lev20": version_3("B", 22, "high")})
    )
    with pytest.raises(InputError, match=r"^download\.zip/b\.lev20: column .* line 6"):
        read_aeronet("download.zip")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_files_joined_end_to_end_keep_their_own_headers(encoding):
    parts = [
        version_3("A", 21, 0.1),
        version_2("B", 50, 0.2),
        version_2("Date_Palm", 25, 0.3),
        version_3("A", 23, 0.4),
    ]
    Path("joined").write_text("".join(parts), encoding)
    found = read_aeronet("joined")[["site", "latitude", "aod"]].round(6)
    assert found.values.tolist() == [
        ["A", -22.4, 0.1],
        ["A", -22.4, 0.4],
        ["B", 50, 0.2],
        ["Date_Palm", 25, 0.3],
    ]


@pytest.mark.filterwarnings("ignore:.*is placed at")
def test_joined_tables_of_your_own():
    Path("reordered").write_text(
        "time,lat,lon,aod\n2020-01-02,1,2,0.1\nlon,lat,time,aod\n4,3,2020-01-03,0.2\n"
    )
    Path("remarks").write_text(
        "".join(f"# lat={n}, lon={n + 1}\ndate,aod\n2020-01-02,0.{n}\n" for n in (1, 3))
    )
    Path("series").write_text(GIOVANNI + GIOVANNI.replace("114", "110").replace("115", "111"))
    assert read_points("reordered")[["latitude", "longitude"]].values.tolist() == [[1, 2], [3, 4]]
    assert read_points("remarks")[["latitude", "longitude"]].values.tolist() == [[1, 2], [3, 4]]
    assert read_aod("series")["longitude"].tolist() == [114.5, 110.5]


@pytest.mark.parametrize(
    "text",
    [
        "time (UTC+8),aod\n2019-03-01 10:30",
        "Time_GMT+08:00,aod\n2019-03-01 10:30",
        "datetime [Asia/Shanghai],aod\n2019-03-01 10:30",
        "time (UTC+5.5),aod\n2019-03-01 08:00",
        "Date Time (GMT-3),aod\n2019-02-28 23:30",
        "date,time_JST,aod\n2019-03-01,11:30",
        "year,month,day,hour (UTC+8),minute,aod\n2019,3,1,10,30",
        "time,timezone,aod\n2019-03-01 10:30,Asia/Shanghai",
        "time,aod\nUTC+8,unitless\n2019-03-01 10:30",
        "# Time zone: UTC+8\ntime,aod\n2019-03-01 10:30",
    ],
)
def test_a_zone_named_in_a_header(text):
    Path("sun.csv").write_text(f"{text},0.5\n")
    with pytest.warns(UserWarning, match="turned to UTC"):
        assert str(read_aeronet("sun.csv", position=(30, 114))["time"].item()) == "2019-03-01 02:30:00"


def test_what_states_its_own_zone_is_not_moved():
    china = TableFormat(time_zone="Asia/Shanghai")
    for text in (
        "time (UTC+8),aod\n2019-03-01T02:30Z",
        "time_local,time_utc,aod\n2019-03-01 10:30,2019-03-01 02:30",
        "time,aod\n2019-03-01 03:30+01:00",
    ):
        Path("sun.csv").write_text(f"{text},0.5\n")
        assert (
            str(read_points("sun.csv", "aod", require=(), table_format=china)["time"].item())
            == "2019-03-01 02:30:00"
        )
    Path("sun.csv").write_text("date (UTC+8),aod\n2019-03-01,0.5\n")
    assert str(read_points("sun.csv", require=())["time"].item()) == "2019-03-01 00:00:00"
    Path("sun.lev20").write_text(version_3("A", 21, 0.1))
    assert read_aeronet("sun.lev20", table_format=china)["time"].dt.hour.item() == 16


@pytest.mark.parametrize(
    ("option", "time"), [("UTC+5:30", "05:00"), ("Europe/Dublin", "09:30"), ("solar", "05:30")]
)
def test_an_ambiguous_zone_needs_an_option(option, time, capsys):
    Path("sun.csv").write_text("site,time (IST),lat,lon,aod_550\nA,2019-07-01 10:30,30,75,0.5\n")
    assert run("aeronet sun.csv -o out.csv") == 2
    assert "'IST' may mean several zones; give --time-zone" in capsys.readouterr().err
    assert run(f"aeronet sun.csv -o out.csv --time-zone {option}") == 0
    assert pd.read_csv("out.csv")["time"].item() == f"2019-07-01T{time}:00Z"


def test_a_position_in_a_preamble_or_an_option(capsys):
    Path("giovanni.csv").write_text(GIOVANNI)
    sun(("2002-01-01 03:00", 0.7), ("2002-01-02 03:00", 0.7), latitude=30.8, longitude=114.3)
    assert_allclose(matchups("giovanni.csv")[["retrieved", "measured"]], [[0.71, 0.7]])
    assert "placed at 30.5000N 114.5000E" in capsys.readouterr().err
    Path("merra.csv").write_text(
        "time,TOTANGSTR,TOTEXTTAU,TOTSCATAU\n2002-01-01 02:30:00,1.3,0.6,0.5\n"
        "2002-01-01 04:30:00,1.3,0.4,0.3\n"
    )
    assert run("validate merra.csv --aeronet sun.csv") == 2
    assert "--position LAT,LON" in capsys.readouterr().err
    assert matchups("merra.csv", "--position 30.8,114.3")["retrieved"].item() == 0.6


@pytest.mark.filterwarnings("ignore:.*(each column is taken|no scores)")
@pytest.mark.parametrize("layout", ["list", "below", "above"])
def test_a_column_for_each_station(layout):
    header, places = "date,North Hill,Port\n", "Latitude,36,35\nLongitude,140,139\n"
    rows = "2019-03-02 03:00,0.1,0.3\n2019-03-03 03:00,,0.5\n"
    Path("wide.csv").write_text(
        {"list": header, "below": header + places, "above": places + header}[layout] + rows
    )
    Path("sites.csv").write_text("station,lat,lon\nport,35,139\nNorth_Hill,36,140\n")
    files = "wide.csv sites.csv" if layout == "list" else "wide.csv"
    expected = [["North Hill", 36, 0.1], ["Port", 35, 0.3], ["Port", 35, 0.5]]
    assert read_aeronet(files.split())[["site", "latitude", "aod"]].values.tolist() == expected
    form = TableFormat(site_list="sites.csv" if layout == "list" else None)
    assert read_aod("wide.csv", table_format=form)["aod"].tolist() == [0.1, 0.3, 0.5]
    assert run(f"fuse {files} --value pm25 --covariance 1,99,1 --cross-validate left.csv") == 0
    assert_allclose(pd.read_csv("left.csv")["observed"].sort_values(), [0.1, 0.4])


def test_columns_are_not_taken_for_stations_unless_they_are_placed():
    Path("weather.csv").write_text("time,wind,rain\n2019-03-02 03:00,0.1,0.3\n")
    with pytest.raises(InputError, match="--site-list"):
        read_aeronet("weather.csv", position=(1, 2))


@pytest.mark.parametrize(
    ("name", "start"),
    [
        ("a.csv", b"site,"),
        ("a.tsv", b"site\t"),
        ("a.csv.gz", b"\x1f\x8b"),
        ("a.xlsx", b"PK"),
        ("a.dat", b"site,"),
    ],
)
def test_a_tables_suffix_chooses_its_format(name, start):
    table = pd.DataFrame(
        {
            "site": ["=A", "B"],
            "time": pd.to_datetime(["2019-03-01 02:30", None]).as_unit("ns"),
            "latitude": 1.5,
            "longitude": 2.5,
            "aod": [0.1, np.nan],
        }
    )
    write_points(table, name)
    assert Path(name).read_bytes().startswith(start)
    pd.testing.assert_frame_equal(read_points(name), table, check_dtype=False)


def test_a_zipped_cube_and_a_zipped_covariate():
    from pyaod.imputation import add_covariates

    Path("cube.zip").write_bytes(
        zipped({"data_sfc.nc": save(grid("aod", time=["2019-03-01"]), Path("a.nc")).read_bytes()})
    )
    cube = add_covariates("cube.zip", {"again": ("cube.zip", "aod")})
    xr.testing.assert_allclose(cube["again"], cube["aod"].astype(np.float32))


def test_stations_in_any_columns_beside_remarks():
    Path("wide.csv").write_text("B,date,Notes\n2.5,lat,ok\n4.5,lon,ok\n0.3,2019-03-22,ok\n")
    with pytest.warns(UserWarning, match="left out: Notes"):
        assert read_points("wide.csv")[["latitude", "longitude", "aod"]].values.tolist() == [[2.5, 4.5, 0.3]]


def test_a_row_of_dashes_is_blank():
    Path("a.csv").write_text("site,time,latitude,longitude\n,,-,-\nA,2019-03-22,1,2\n")
    assert read_points("a.csv")["site"].tolist() == ["A"]
