"""Places and times that are given twice, under unusual names, or only in a file's name."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from pyaod import InputError
from pyaod.cli import main
from pyaod.grids._coverage import coverage_in_name
from pyaod.io import Hints, TableFormat, read_aeronet, read_aod
from tests.products.files import grid, minutes, save

SERIES = "time,aod\n2019-03-01 10:30,0.5\n"
PLACE = ["latitude", "longitude"]


def table(text):
    Path("table.csv").write_text(text, encoding="utf-8")
    return "table.csv"


def series(**coords):
    coords["time"] = pd.to_datetime(["2019-03-01 10:30", "2019-03-01 11:40"])
    return save(xr.Dataset({"aod_550": ("time", [0.5, 0.6])}, coords), "series.nc")


@pytest.mark.filterwarnings("ignore:.*is placed at")
@pytest.mark.parametrize(
    "read",
    [
        lambda at: read_aod(table(f"Lat: 30 Lon: 114\n{SERIES}"), hints=Hints(position=at)),
        lambda at: read_aod(table("time,lat,lon,aod\n2019-03-01,30,114,0.5\n"), hints=Hints(position=at)),
        lambda at: read_aod(series(lat=30.0, lon=114.0), hints=Hints(position=at)),
        lambda at: read_aeronet(table(f"Lat: 30 Lon: 114\n{SERIES}"), position=at),
    ],
)
def test_a_position_that_is_not_used_is_named(read, recwarn):
    read((30, 114))
    assert not [each for each in recwarn if "--position" in str(each.message)]
    with pytest.warns(UserWarning, match="keeps its own place, which differs from --position 10,20"):
        assert read((10, 20))[PLACE].to_numpy()[0].tolist() == [30, 114]


def test_an_export_names_the_position_that_it_does_not_use(capsys):
    path = table("time,lat,lon,aod\n2019-03-01,30,114,0.5\n")
    assert main(["export", str(path), "--position", "10,20", "-o", "out.csv"]) == 0
    assert "keeps its own place" in capsys.readouterr().err


@pytest.mark.parametrize("read", [read_aod, read_aeronet])
@pytest.mark.parametrize(
    ("names", "cells"),
    [
        ("date,overpass_time", "2019-03-01,10:30"),
        ("acq_date,AcqTime", "2019-03-01,10:30:00"),
        ("year,doy,scan_time", "2019,60,10:30"),
        ("date,obs_datetime,processing_time", "2019-03-01,2019-03-01T10:30,23:00"),
    ],
)
def test_a_time_of_day_under_another_name(read, names, cells):
    with pytest.warns(UserWarning, match="is taken as the time of each row"):
        rows = read(table(f"{names},lat,lon,aod\n{cells},30,114,0.5\n"))
    assert minutes(rows["time"]) == ["2019-03-01T10:30"]


@pytest.mark.parametrize(
    ("names", "cells", "columns"),
    [
        ("date,acq_time", "1030", {"time": "acq_time"}),
        ("date,Uhrzeit", "10:30", {"time": "Uhrzeit"}),
        ("date,overpass_1,overpass_2", "10:30,13:30", {"time": "overpass_1"}),
        ("time,overpass_time", "10:30", {"date": "time", "time": "overpass_time"}),
    ],
)
def test_a_doubtful_time_of_day_is_named(names, cells, columns):
    with pytest.warns(UserWarning, match=f"no time of day.*{columns['time']}.*--column time=NAME"):
        rows = read_aod(table(f"{names},lat,lon,aod\n2019-03-01,{cells},30,114,0.5\n"))
    assert minutes(rows["time"]) == ["2019-03-01T00:00"]
    told = read_aod("table.csv", table_format=TableFormat(columns=columns))
    assert minutes(told["time"]) == ["2019-03-01T10:30"]


@pytest.mark.filterwarnings("ignore:.*(is placed at|turned to UTC)")
@pytest.mark.parametrize("read", [read_aod, read_aeronet])
@pytest.mark.parametrize(
    ("text", "time"),
    [
        (f"lat,lon\n-23.5,-45.25\n{SERIES}", "10:30"),
        (f"Title\nsite,lon_deg,Latitude (S)\nA,-45.25,23.5\n\n{SERIES}", "10:30"),
        (f"lat,lon\n-23.5,-45.25\n{SERIES}".replace(",", ";").replace(".", ","), "10:30"),
        (f"latitude,longitude,elevation,timezone\n-23.5,-45.25,38,UTC-3\n\n{SERIES}", "13:30"),
    ],
)
def test_a_position_as_a_small_table_above_the_header(read, text, time):
    rows = read(table(text))
    assert rows[[*PLACE, "aod"]].to_numpy().tolist() == [[-23.5, -45.25, 0.5]]
    assert minutes(rows["time"]) == [f"2019-03-01T{time}"]


def test_two_places_above_a_series_are_not_taken_for_one():
    with pytest.raises(InputError):
        read_aod(table(f"lat,lon\n30,114\n40,116\n{SERIES}"))


@pytest.mark.parametrize(
    ("name", "start", "end"),
    [
        ("aod_2019060", "2019-03-01", None),
        ("aod_2019_doy060", "2019-03-01", None),
        ("aod_2019060_2019067", "2019-03-01", "2019-03-09"),
        ("orbit2012345_20190301", "2019-03-01", None),
        ("aod_20190301_1030", "2019-03-01T10:30", None),
        ("aod_2019-03-01_10-30-00Z", "2019-03-01T10:30", None),
        ("aod_201903011030", "2019-03-01T10:30", None),
        ("aod_2019060.1030", "2019-03-01T10:30", None),
        ("aod_20190301_1020nm", "2019-03-01", None),
        ("aod_20190301_1000m", "2019-03-01", None),
        ("AOD_monthly_20190301", "2019-03-01", "2019-04-01"),
        ("aod_20190315_MonthlyMean", "2019-03-01", "2019-04-01"),
        ("aod_annual_20190101", "2019-01-01", "2020-01-01"),
        ("aod_yearly_20190101", "2019-01-01", "2020-01-01"),
        ("aod_seasonal_20190301", "2019-03-01", "2019-06-01"),
        ("aod_weekly_20190301", "2019-03-01", "2019-03-08"),
        ("aod_8day_2019060", "2019-03-01", "2019-03-09"),
        ("aod_2019-03-11_day", "2019-03-11", None),
        ("aod_daily_20190301_1200", "2019-03-01", "2019-03-02"),
        ("aod_monthly_20190301-20190531", "2019-03-01", "2019-06-01"),
    ],
)
def test_the_time_in_a_name(name, start, end):
    assert coverage_in_name(f"{name}.tif") == (np.datetime64(start), end and np.datetime64(end))


@pytest.mark.parametrize("name", ["aod_2019366.tif", "aod_2019550.tif", "aod_2019_055.tif"])
def test_other_numbers_in_a_name_are_no_date(name):
    assert coverage_in_name(name) is None


@pytest.mark.parametrize(
    ("name", "said", "time"),
    [
        ("aod_2019060", "the day in its name: 2019-03-01", "00:00"),
        ("AOD_monthly_20190301", "days in its name: 2019-03-01 to 2019-03-31", "00:00"),
        ("aod_20190301_1030", "the time in its name: 2019-03-01T10:30", "10:30"),
    ],
)
def test_the_time_in_a_name_is_printed(name, said, time):
    with pytest.warns(UserWarning, match=said):
        assert minutes(read_aod(save(grid(), f"{name}.nc"))["time"])[0] == f"2019-03-01T{time}"
