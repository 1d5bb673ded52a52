"""Files as downloads and exports really come, whose misreading would give a wrong number unnoticed."""

import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pyaod
from pyaod import InputError
from pyaod.io import Hints, read_aod
from tests.products.files import geotiff, grid, matchups, run, save, sun

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SITE = (36, 140)


def table(text):
    Path("table.csv").write_text(text)
    return "table.csv"


@pytest.mark.parametrize("reach", [{"nearest": True}, {"window": 3}, {}])
def test_two_maps_of_one_time_are_averaged_aloud(reach):
    maps = [grid(values=[value], time=["2019-03-05"]) for value in (0.2, 0.6)]
    with pytest.warns(UserWarning, match="same time and cells"):
        assert pyaod.extract(maps, SITE, **reach)["aod"].item() == pytest.approx(0.4)


def test_a_layer_of_quality_is_not_averaged_in(capsys):
    Path("in").mkdir()
    for layer, value in (("Optical_Depth_055", 300), ("AOD_QA", 1)):
        geotiff(f"in/MCD19A2.061_{layer}_doy2019060_aid0001.tif", np.full((1, 5, 5), value, np.int16))
    assert run("grid in -o out.csv") == 2
    assert "holds AOD_QA" in capsys.readouterr().err
    assert_allclose(pd.read_csv("out.csv")["aod"], 0.3)


@pytest.mark.parametrize(
    "text",
    [
        'system:time_start,lat,lon,aod\n"Mar 1, 2019",36,140,0.25\n',
        "YEAR,MO,DY,HR,lat,lon,aod\n2019,3,1,0,36,140,0.25\n",
        "longitude,latitude,time,aod\n140,36,1551398400000,0.25\n",
        'date,aod,.geo\n2019-03-01,0.25,"{""type"":""Point"",""coordinates"":[140,36]}"\n',
        "date,lat,lon,Wavelength,aod\n2019-03-01,36,140,0.55,0.25\n2019-03-01,36,140,0.87,0.1\n",
    ],
)
def test_exported_tables(text):
    assert read_aod(table(text)).values.tolist() == [[pd.Timestamp("2019-03-01"), 36, 140, 0.25]]


def test_a_frame_with_other_names_or_an_index_of_times():
    frame = pd.DataFrame({"date": pd.to_datetime(["2019-03-01"]), "lat": 36, "lon": 140, "aod": 0.25})
    for each in (frame, frame.set_index("date")):
        assert read_aod(each)["time"].item() == pd.Timestamp("2019-03-01")


def test_undated_rows_at_one_place_are_a_printed_guess():
    with pytest.warns(UserWarning, match="--column time"):
        read_aod(table("when,lat,lon,aod\n1,36,140,0.2\n2,36,140,0.4\n"))


@pytest.mark.parametrize(
    "header",
    [
        "date,Time (China Standard Time)",
        "date,Time (Eastern)",
        "date,Time (Central European Time)",
        "# Time zone: Indian Standard Time\ndate,time",
        "Dates: 03/01/2019 through 03/02/2019 in LST\ndate,time",
    ],
)
def test_a_zone_in_words_needs_the_option(header, capsys):
    table(f"{header},lat,lon,aod\n2019-03-01,10:30,36,140,0.3\n")
    assert run("export table.csv -o out.csv") == 2
    assert "--time-zone" in capsys.readouterr().err
    assert run("export table.csv -o out.csv --time-zone UTC+8") == 0
    assert pd.read_csv("out.csv")["time"].item() == "2019-03-01T02:30:00Z"


def test_hemispheres_in_a_header():
    points = read_aod(table("Latitude (°S),Longitude (deg W),aod\n23.5,46.7,0.3\n"))
    assert points[["latitude", "longitude"]].values.tolist() == [[-23.5, -46.7]]


def test_days_of_utc_are_read_back_as_such():
    sun(("2019-03-01 23:00", 0.2), ("2019-03-02 03:00", 0.4), ("2019-03-02 23:00", 0.9))
    for period, means in (("day", [0.2, 0.65]), ("solar-day", [0.3, 0.9])):
        assert run(f"extract sun.csv --position 36,140 --period {period} -o series.csv") == 0
        assert_allclose(matchups("series.csv")[["retrieved", "measured"]].T, [means] * 2)


def test_a_wavelength_chooses_rows_or_a_variable_and_survives_a_table():
    table("date,lat,lon,wavelength,aod\n2019-03-01,36,140,440,0.6\n2019-03-01,36,140,870,0.2\n")
    assert read_aod("table.csv", hints=Hints(wavelength=440))["aod"].tolist() == [0.6]
    both = grid("aod550", [0.3], ["2019-03-01"]).merge(grid("aod865", [0.1], ["2019-03-01"]))
    save(both.assign_attrs(institution="ECMWF"), "cams.nc")
    for command in ("export", "grid", "extract --position 36,140"):
        assert run(f"{command} cams.nc --wavelength 870 -o out.csv") == 0
        points = read_aod("out.csv")
        assert points.attrs["wavelength_nm"] == 870 and np.allclose(points["aod"], 0.1)


def test_an_exported_table_keeps_the_best_rows():
    table("date,lat,lon,X_Optical_Depth_055,X_AOD_QA\n2019-03-01,36,140,0.3,1\n2019-03-02,36,140,0.9,1057\n")
    assert run("export table.csv --best-quality -o out.csv") == 0
    assert pd.read_csv("out.csv")["X_Optical_Depth_055"].tolist() == [0.3]


def test_bands_that_are_named_after_granules():
    labels = [f"MCD19A2_A201906{day}_h25v06_061_2021100000000_01_Optical_Depth_055" for day in (0, 1)]
    points = read_aod(geotiff("stack.tif", np.int16([[[400] * 2] * 2, [[300] * 2] * 2]), labels))
    assert points.groupby(points["time"].dt.day)["aod"].mean().to_dict() == pytest.approx({1: 0.4, 2: 0.3})


def test_months_that_are_further_apart_are_a_printed_guess():
    years = grid("TOTEXTTAU", [0.2, 0.3], ["2019-01-01", "2020-01-01"]).assign_attrs(ShortName="M2TMNXAER")
    with pytest.warns(UserWarning, match="12 months apart"):
        pyaod.extract(years, SITE)


def test_means_of_eight_days_make_months_but_not_days():
    weeks = grid(values=[0.2, 0.4, 0.9], time=["2019-01-17", "2019-01-25", "2019-02-02"])
    save(weeks, "weeks.nc")
    for command in ("grid", "extract --position 36,140"):
        assert run(f"{command} weeks.nc --mean-over 8D --period month -o out.csv") == 0
        assert_allclose(pd.read_csv("out.csv").groupby("time")["aod"].mean(), [0.3, 0.9])
    with pytest.raises(InputError, match="do not fit"):
        pyaod.extract(weeks, SITE, period="day", hints=Hints(mean_over="8D"))


@pytest.mark.parametrize("command", ["grid --period day", "extract --position 36,140", "export"])
def test_a_bad_member_costs_only_itself(command, capsys):
    with zipfile.ZipFile("days.zip", "w") as archive:
        for day in (1, 3):
            archive.write(save(grid(values=[day / 10], time=[f"2019-03-0{day} 03:00"]), f"{day}.nc"))
        archive.writestr("2.nc", Path("1.nc").read_bytes()[:900])
    assert run(f"{command} days.zip -o out.csv") == 2
    assert "days.zip/2.nc" in capsys.readouterr().err
    assert_allclose(pd.read_csv("out.csv")["aod"].unique(), [0.1, 0.3])
    assert run("plot days.zip --kind periods -o out.png") == 2 and Path("out.png").exists()


def test_folders_that_are_not_read_are_named():
    Path("in/2019").mkdir(parents=True)
    for day, path in enumerate(("in/a.nc", "in/2019/b.nc"), 1):
        save(grid(values=[0.2], time=[f"2019-03-0{day} 03:00"]), path)
    with pytest.warns(UserWarning, match=r"give 'in/\*\*'"):
        assert len(pyaod.extract("in", SITE)) == 1
    assert len(pyaod.extract("in/**", SITE)) == 2
    assert pyaod.info("in")["variable"] == "aod_550"
