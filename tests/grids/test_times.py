"""Calendars, forecasts, and the intervals that values stand for."""

from pathlib import Path

import cftime
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import pyaod
from pyaod import InputError
from pyaod.grids._calendars import decode_times
from pyaod.grids._climatology import read_climatology
from pyaod.grids._periods import parse_period
from pyaod.io import read_aod
from tests.products.files import (
    LATITUDE,
    LONGITUDE,
    exported,
    geotiff,
    grid,
    matchups,
    minutes,
    run,
    save,
    sun,
)

CALENDARS = (
    "standard",
    "proleptic_gregorian",
    "julian",
    "noleap",
    "365_day",
    "all_leap",
    "366_day",
    "360_day",
)


def march():
    """0.9 on the first day, 0.3 over the month, and 5 just outside it."""
    days = [(f"2019-03-{day:02} 00:15", 0.9 if day == 1 else 0.2) for day in range(1, 26, 4)]
    sun(*days, ("2019-02-28 03:00", 5), ("2019-06-01 03:00", 5))


@pytest.mark.parametrize(
    ("value", "units", "date"),
    [
        (17_690_880, "hours since 1-1-1 00:00:0.0", "2019-03-01T00:00"),
        (1.5, "hours since 2019-03-01 10:00 +8", "2019-03-01T03:30"),
        (90, "Minutes since 2019-3-1T00:30:00Z", "2019-03-01T02:00"),
        (60.0, "Seconds since 1993-1-1 00:00:00.0 0", "1993-01-01T00:01"),
        (np.float32(7000.25), "days since 2000-01-01", "2019-03-02T06:00"),
        (170, "months since 2005-01", "2019-03-01T00:00"),
        (2, "years since 2017-01-01", "2019-01-01T00:00"),
        (20190301.5, "day as %Y%m%d.%f", "2019-03-01T12:00"),
    ],
)
def test_units_of_time(value, units, date):
    if units.startswith("hours since 1-"):
        value = cftime.date2num(cftime.DatetimeGregorian(2019, 3, 1), "hours since 0001-01-01")
    assert decode_times(np.array([value]), units)[0] == np.datetime64(date)


@pytest.mark.parametrize("calendar", CALENDARS)
@pytest.mark.parametrize("has_bounds", [True, False])
def test_monthly_means_in_every_calendar(calendar, has_bounds):
    units = "days since 1850-01-01"
    edges = cftime.date2num(
        [cftime.datetime(2019, month, 1, calendar=calendar) for month in (2, 3, 4, 5)], units
    )
    attrs = {"units": units, "calendar": calendar} | ({"bounds": "time_bnds"} if has_bounds else {})
    dataset = grid("od550aer", [0.1, 0.2, 0.3], time=((edges[1:] + edges[:-1]) / 2, attrs))
    if has_bounds:
        dataset["time_bnds"] = ("time", "bnds"), np.c_[edges[:-1], edges[1:]]
    table = exported(save(dataset, "model.nc"))
    assert minutes(table["time"]) == [f"2019-0{month}-01T00:00" for month in (2, 3, 4)]
    march()
    assert_allclose(matchups("model.nc")[["retrieved", "measured"]], [[0.1, 5], [0.2, 0.3]])
    if has_bounds:
        decoded = xr.load_dataset("model.nc", decode_times=xr.coders.CFDatetimeCoder(use_cftime=True))
        assert minutes(read_aod(decoded)["time"]) == minutes(table["time"])


def test_a_date_that_no_real_year_has_is_left_out_aloud():
    dataset = grid(
        values=[0.1, 0.2, 0.3, 0.4],
        time=(np.arange(57.5, 61), {"units": "days since 2019-01-01", "calendar": "360_day"}),
    )
    with pytest.warns(UserWarning, match="2 of its 360_day dates are in no real year"):
        points = read_aod(save(dataset, "daily.nc"))
    assert (minutes(points["time"]), set(points["aod"])) == (
        ["2019-02-28T12:00", "2019-03-01T12:00"],
        {0.1, 0.4},
    )


def forecast(starts, leads, names=("forecast_reference_time", "forecast_period"), with_valid_time=True):
    """Its AOD is a thousandth of the lead in hours."""
    axes = {
        names[1]: pd.to_timedelta(leads, "h"),
        names[0]: pd.to_datetime(starts),
        "latitude": LATITUDE,
        "longitude": LONGITUDE,
    }
    values = np.reshape(leads, (-1, 1, 1, 1)) / 1000 * np.ones((len(starts), 5, 5))
    dataset = xr.Dataset({"aod550": (tuple(axes), values)}, axes)
    return (
        dataset.assign_coords(valid_time=dataset[names[0]] + dataset[names[1]])
        if with_valid_time
        else dataset
    )


@pytest.mark.parametrize("names", [("forecast_reference_time", "forecast_period"), ("time", "step")])
@pytest.mark.parametrize("with_valid_time", [True, False])
def test_a_forecast_is_of_its_valid_time(names, with_valid_time, capsys):
    starts = ["2019-03-01 00:00", "2019-03-01 12:00"]
    one_lead = forecast(starts, [27], names, with_valid_time)
    for dataset in (one_lead, one_lead.squeeze()):
        assert minutes(exported(save(dataset, "one.nc"))["time"]) == ["2019-03-02T03:00", "2019-03-02T15:00"]
    table = exported(save(forecast(starts, [0, 12, 24], names, with_valid_time), "many.nc"))
    assert table.groupby("time")["aod"].first().tolist() == [0, 0, 0.012, 0.024]
    assert "shortest lead" in capsys.readouterr().err
    # Midnight is a moment here, and no date.
    save(forecast(starts[:1], [24], names, with_valid_time), "midnight.nc")
    sun(("2019-03-02 00:10", 0.1), ("2019-03-02 03:00", 0.9))
    assert matchups("midnight.nc")["measured"].item() == 0.1


def test_a_forecast_serves_as_a_covariate():
    from pyaod.imputation import add_covariates

    save(forecast(["2019-03-01", "2019-03-02"], [3, 9]), "cams.nc")
    cube = add_covariates(grid("aod", time=["2019-03-01", "2019-03-02"]), {"cams": ("cams.nc", None)})
    assert_allclose(cube["cams"], 0.006, rtol=1e-6)


MONTHLY = {
    "short name": lambda: save(
        grid("TOTEXTTAU", time=["2019-03-01 00:30"]).assign_attrs(ShortName="M2TMNXAER"), "a.nc"
    ),
    "file name": lambda: save(
        grid("TOTEXTTAU", time=["2019-03-01 00:30"]), "MERRA2_400.tavgM_2d_aer_Nx.201903.nc4"
    ),
    "inventory": lambda: save(
        grid(time=["2019-03-01 00:30"]).assign_attrs(
            RangeBeginningDate="2019-03-01", RangeEndingDate="2019-03-31"
        ),
        "a.nc",
    ),
    "coverage": lambda: save(
        grid().assign_attrs(
            time_coverage_start="2019-03-01T00:00:00Z", time_coverage_end="2019-03-31T23:59:59Z"
        ),
        "a.nc",
    ),
    "frequency": lambda: save(grid(time=["2019-03-16 12:00"]).assign_attrs(frequency="mon"), "a.nc"),
    "units": lambda: save(grid(time=([2], {"units": "months since 2019-01-01"})), "a.nc"),
    "range in a name": lambda: geotiff(
        "g4.timeAvgMap.MOD08_D3_6_1_AOD_550_Combined.20190301-20190531.138E_35N.tif", np.full((1, 5, 5), 0.22)
    ),
    "month in a name": lambda: geotiff("aod_550_2019-03.tif", np.full((1, 5, 5), 0.22)),
}


@pytest.mark.parametrize("kind", MONTHLY)
def test_a_mean_over_a_period_is_matched_with_the_whole_period(kind):
    march()
    source = MONTHLY[kind]()
    assert_allclose(matchups(source)[["retrieved", "measured"]], [[0.22, 0.3]])
    # An export keeps the period.
    assert run(f"export {source} -o again.csv") == run(f"export {source} -o again.tif") == 0
    for again in ("again.csv", "again.tif"):
        assert matchups(again)["measured"].item() == pytest.approx(0.3)


def test_a_file_that_cannot_say_its_period_needs_an_option(capsys):
    march()
    save(grid("aod550", time=["2019-03-01"]).rename(time="valid_time"), "one.nc")
    assert matchups("one.nc")["measured"].item() == 0.9
    assert "taken as days, not moments or months; --mean-over" in capsys.readouterr().err
    for option in ("--mean-over month", "--period 1M"):
        assert matchups("one.nc", option)["measured"].item() == pytest.approx(0.3)
    assert capsys.readouterr().err == ""


def test_one_hour_cut_from_a_daily_file_is_no_daily_mean():
    attrs = {"ShortName": "M2T1NXAER", "RangeBeginningDate": "2019-03-01", "RangeEndingDate": "2019-03-01"}
    save(grid("TOTEXTTAU", time=["2019-03-01 00:30"]).assign_attrs(attrs), "hour.nc")
    sun(("2019-03-01 00:05", 0.1), ("2019-03-01 01:05", 0.9))
    assert matchups("hour.nc")[["time", "measured"]].values.tolist() == [["2019-03-01T00:30:00Z", 0.1]]


def test_a_monthly_mean_is_not_gridded_into_a_week(capsys):
    assert run(f"grid {MONTHLY['short name']()} -o grid.nc") == 2
    assert "do not fit within periods of 7D" in capsys.readouterr().err
    assert run("grid a.nc --period season -o grid.nc") == 0


def test_a_day_of_observations_is_a_day_of_daylight(capsys):
    """At 140 E, 23:00 UTC is 08:20 of the next day."""
    sun(("2019-03-01 23:00", 0.2), ("2019-03-02 03:00", 0.4), ("2019-03-02 23:00", 0.9))
    Path("daily.csv").write_text("date,lat,lon,aod_550\n2019-03-02,36,140,0.3\n")
    assert matchups("daily.csv")["measured"].item() == pytest.approx(0.3)
    assert "local solar time" in capsys.readouterr().err
    assert matchups("daily.csv", "--mean-over day")["measured"].item() == pytest.approx(0.65)
    for period, means in (("solar-day", [0.3, 0.9]), ("day", [0.2, 0.65])):
        assert (
            run(f"grid sun.csv --period {period} -o grid.nc")
            == run(f"extract sun.csv --position 36,140 --period {period} -o series.csv")
            == 0
        )
        assert_allclose(
            [xr.load_dataset("grid.nc")["aod"].values.ravel(), pd.read_csv("series.csv")["aod"]],
            [means] * 2,
            rtol=1e-6,
        )
        assert_allclose(matchups("grid.nc")["measured"], means)


def test_each_scan_of_a_staring_imager_is_its_own_match_up():
    save(
        grid(values=[0.1, 0.2, 0.3], time=["2019-03-01 03:01", "2019-03-01 03:06", "2019-03-01 03:11"]),
        "scans.nc",
    )
    sun(("2019-03-01 03:00", 0.2))
    assert matchups("scans.nc")["retrieved"].tolist() == [0.1, 0.2, 0.3]


@pytest.mark.parametrize(
    "time",
    [
        (np.arange(12), {"units": "months since 2005-07-01"}),
        (15 + 30.4 * np.arange(12), {"units": "days since 2005-07-01", "calendar": "noleap"}),
        (195 + 30 * np.arange(12), {"units": "days since 0001-01-01", "calendar": "360_day"}),
        (
            np.array([181, 212, 243, 273, 304, 334, 0, 31, 59, 90, 120, 151]) * 24,
            {"units": "hours since 1-1-1"},
        ),
        (np.arange(6, 18), {"units": "months since 0000-01-15"}),
        (np.roll(np.arange(1, 13), 6), {}),
    ],
)
def test_a_climatology_may_start_in_any_month(time):
    save(grid("aod", np.arange(1, 13) / 100, time=time), "from_july.nc")
    assert read_climatology("from_july.nc", "aod", 8, np.array([36.0]), np.array([140.0])).item() == 0.02


def test_a_climatology_is_not_matched_with_one_years_measurements(capsys):
    dataset = grid(time=([15.0], {"units": "days since 2019-03-01", "climatology": "span"}))
    save(dataset.assign(span=(("time", "two"), [[0.0, 366 + 365 + 31]])), "normal.nc")
    assert pyaod.info("normal.nc")["times"] == "2019-03-01 00:00 to 2019-04-01 00:00 UTC"
    march()
    assert run("validate normal.nc --aeronet sun.csv") == 2
    assert "means of many separate times" in capsys.readouterr().err


@pytest.mark.parametrize(
    "spellings",
    [
        "day daily D 1D 1d 24h P1D",
        "week weekly 7D 1W w 168h",
        "month monthly M 1M MS P1M",
        "season seasonal",
        "year annual 1Y",
        "3h 3H 180min 3-hourly PT3H",
    ],
)
def test_the_spellings_of_a_period_agree(spellings):
    assert len({parse_period(text) for text in spellings.split()}) == 1


@pytest.mark.parametrize("text", ["1m", "7", "0D", "fortnight", "", "2all"])
def test_other_periods_are_refused(text):
    with pytest.raises(InputError, match="a period is"):
        parse_period(text)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("period", "starts"),
    [
        ("monthly", ["2019-01", "2019-02", "2019-03"]),
        ("season", ["2018-12", "2019-03"]),
        ("1Y", ["2019-01"]),
        ("all", ["2019-01"]),
    ],
)
def test_every_command_takes_every_period(period, starts):
    days, random = ("2019-01-20", "2019-02-10", "2019-03-05"), np.random.default_rng(0)
    Path("tiles").mkdir()
    for day in days:
        geotiff(f"tiles/Optical_Depth_055_{day}.tif", random.uniform(0.1, 0.5, (1, 5, 5)))
    read_aod("tiles").assign(site=lambda table: table.index % 25).to_csv("points.csv", index=False)
    for line in (
        "grid tiles",
        "maiac tiles --min-share 0",
        "variogram points.csv",
        "fuse points.csv --covariance 1,99,1 --bounds 139,35,141,37",
    ):
        assert run(f"{line} --period {period} -o out.nc") == 0
        assert [str(time)[:7] for time in xr.load_dataset("out.nc")["time"].values] == starts, line
    assert run(f"extract tiles --position 36,140 --period {period} -o out.csv") == 0
    assert [time[:7] for time in pd.read_csv("out.csv")["time"]] == starts


def test_a_table_with_no_date_is_a_map(capsys):
    row, column = np.mgrid[:12, :12].reshape(2, -1)
    aod = 0.2 + 0.1 * np.sin(row / 3) + np.random.default_rng(0).normal(0, 0.01, row.size)
    pd.DataFrame({"lon": column + 0.5, "lat": row + 0.5, "AOD": aod}).to_csv("map.csv", index=False)
    assert (
        run("plot map.csv -o map.png")
        == run("variogram map.csv")
        == run("grid map.csv --cell 1 -o grid.nc")
        == 0
    )
    assert_allclose(xr.load_dataset("grid.nc")["aod"], aod.reshape(12, 12), rtol=1e-6)
    sun(("2019-03-01 03:00", 0.2), latitude=3, longitude=3)
    assert run("validate map.csv --aeronet sun.csv") == 2
    assert "has no time" in capsys.readouterr().err
