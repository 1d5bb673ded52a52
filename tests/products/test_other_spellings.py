"""The same place, time and value, stated in the other ways that files state them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import pyaod
from pyaod import InputError
from pyaod.io import Hints, TableFormat, read_aod, read_points
from pyaod.validation import read_matchups
from tests.products.files import grid, matchups, minutes, save, sun

HEADER, ROW = "time,lat,lon,aod\n", "2019-03-01 10:30,30,114,0.5\n"
NOON = ["2019-03-01 12:00"]


def table(text):
    Path("table.csv").write_text(text, encoding="utf-8")
    return "table.csv"


@pytest.mark.parametrize("label", ["Total", "mean", "Grand Total", "Average:"])
def test_a_row_of_totals_is_no_record(label):
    text = (
        f"site,time,retrieved,measured\nSummit,2019-03-01,0.2,0.3\nB,2019-03-02,0.4,0.5\n{label},,0.6,0.8\n"
    )
    with pytest.warns(UserWarning, match="line 4 .* skipped"):
        assert read_matchups(table(text))["retrieved"].tolist() == [0.2, 0.4]


def test_a_site_may_be_named_like_a_total():
    assert read_points(table(f"site,{HEADER}Total,{ROW}"))["site"].tolist() == ["Total"]


@pytest.mark.parametrize(
    "head",
    [
        *(f"{line}\n{HEADER}" for line in ("UTC offset: 8", "Timezone: 8", "TZ=Asia/Shanghai")),
        *(f"{line}\n{HEADER}" for line in ("Data in Beijing time", "Hourly AOD (UTC+8)", "Times: HKT")),
        *(HEADER.replace("time", name) for name in ("time_UTC8", "time_utc_plus_8")),
    ],
)
def test_a_zone_however_a_table_names_it(head):
    with pytest.warns(UserWarning, match="turned to UTC"):
        assert minutes(read_aod(table(head + ROW))["time"]) == ["2019-03-01T02:30"]


@pytest.mark.parametrize(
    "head", [f"# All times local\n{HEADER}", f"Time zone: China\n{HEADER}", "time (MEZ),lat,lon,aod\n"]
)
def test_an_unknown_zone_is_a_printed_guess(head):
    with pytest.warns(UserWarning, match="--time-zone"):
        read_aod(table(head + ROW))
    told = read_aod("table.csv", table_format=TableFormat(time_zone="UTC+8"))
    assert minutes(told["time"]) == ["2019-03-01T02:30"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "head",
    [
        f"Downloaded 2020-01-01 10:00 UTC-5\n{HEADER}",
        f"Time zone: Coordinated Universal Time\n{HEADER}",
        f"UTC offset: 0\n{HEADER}",
        "time (ISO),lat,lon,aod\n",
    ],
)
def test_what_is_no_other_zone_moves_nothing(head):
    assert minutes(read_aod(table(head + ROW))["time"]) == ["2019-03-01T10:30"]


@pytest.mark.parametrize(
    "line",
    [
        "Latitude: 23°30'S, Longitude: 45°15'00\"W",
        "Latitude: 23 30 S\nLongitude: -45:15",
        "Latitude: 23.5 South Longitude: 45.25 degrees West",
        "Latitude (S): 23.5\nLongitude (°W): 45.25",
        "Lat: S23.5 Lon: W45.25",
        "Lat: \N{MINUS SIGN}23.5 Lon: \N{MINUS SIGN}45.25",
    ],
)
def test_a_position_above_the_header_keeps_its_minutes_and_hemisphere(line):
    with pytest.warns(UserWarning, match="is placed at"):
        pixels = read_aod(table(f"{line}\ntime,aod\n2019-03-01 10:30,0.5\n"))
    assert pixels[["latitude", "longitude"]].to_numpy().tolist() == [[-23.5, -45.25]]


@pytest.mark.parametrize(
    ("names", "time"),
    [
        ("year,month,day,hour,min,n", "10:30"),
        ("yyyy,mm,dd,hh,mm,n", "10:30"),
        ("year,month,day,hour,min,max", "10:00"),
    ],
)
def test_short_names_for_the_parts_of_a_time(names, time):
    pixels = read_aod(table(f"{names},lat,lon,aod\n2019,3,1,10,30,40,30,114,0.5\n"))
    assert minutes(pixels["time"]) == [f"2019-03-01T{time}"]


def test_hours_and_minutes_are_not_so_many_hours():
    with pytest.raises(InputError, match="--column time=hour"):
        read_aod(table("date,hour,lat,lon,aod\n2019-03-01,1030,30,114,0.5\n"))
    told = read_aod("table.csv", table_format=TableFormat(columns={"time": "hour"}))
    assert minutes(told["time"]) == ["2019-03-01T10:30"]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (HEADER.replace("time", "Time_BJ") + ROW, "column 'Time_BJ'"),
        (f"{HEADER}58543.4,30,114,0.5\n", "Julian"),
        (f"{HEADER[:-1]}_550\n{ROW}{HEADER[:-1]}_870\n{ROW}", "different wavelengths"),
        (HEADER + ROW + ROW.replace("0.5", "25.5"), "above 10"),
    ],
)
def test_doubts_about_a_table_are_printed(text, said):
    with pytest.warns(UserWarning, match=said):
        read_aod(table(text))


def test_small_counts_in_a_table():
    row = ROW.replace("0.5", "45")
    with pytest.raises(InputError, match="--scale"):
        read_aod(table(HEADER + row))
    with pytest.warns(UserWarning, match="divided by 1000"):
        assert read_aod(table(HEADER.replace("aod", "AOD x1000") + row))["aod"].item() == 0.045
    assert read_aod(table(HEADER.replace("aod", "aod_100x100") + ROW))["aod"].item() == 0.5


def test_a_scale_that_is_not_applied_is_named():
    path = save(grid(values=np.int16(22), attrs={"scale_factor": 0.01}), "map.nc")
    with pytest.warns(UserWarning, match="--scale is not applied"):
        assert_allclose(read_aod(path, hints=Hints(scale=0.001))["aod"], 0.22)


@pytest.mark.filterwarnings("ignore:.*turned to UTC")
@pytest.mark.parametrize(
    ("attrs", "time"),
    [
        ({"units": "hours since 2019-03-01 00:00 JST"}, "03-01T03:00"),
        ({"units": "hours since 2019-03-01", "time_zone": "UTC-3:30"}, "03-01T15:30"),
        ({"units": "hours since 2019-03-01", "long_name": "Beijing time"}, "03-01T04:00"),
        ({"units": "hours since 2019-03-01 00:00:00+09:00", "time_zone": "JST"}, "03-01T03:00"),
        ({"units": "hours since 2019/03/01 00:00"}, "03-01T12:00"),
        ({"units": "days since 2019-03-01", "time_zone": "JST"}, "03-13T00:00"),
    ],
)
def test_a_zone_however_a_grid_names_it(attrs, time):
    dataset = grid(time=([12.0], attrs))
    for source in (dataset, save(dataset, "map.nc")):
        assert minutes(read_aod(source)["time"]) == [f"2019-{time}"]


@pytest.mark.parametrize("units", ["hours since 2019-03-01 00:00 IST", "hours since the start"])
def test_times_of_a_grid_that_are_in_doubt_are_printed(units):
    with pytest.warns(UserWarning, match="its times are"):
        read_aod(save(grid(time=([12.0], {"units": units})), "map.nc"))


@pytest.mark.parametrize("name", ["fhr", "prediction_timedelta"])
def test_other_names_of_a_lead(name):
    dataset = grid(time=NOON).expand_dims({name: [27]})
    dataset[name].attrs["units"] = "hours"
    assert minutes(read_aod(save(dataset, "map.nc"))["time"]) == ["2019-03-02T15:00"]


@pytest.mark.parametrize("attrs", [{"units": "hours"}, {}])
def test_a_lead_is_not_added_to_a_valid_time_or_without_a_unit(attrs):
    dataset = grid(time=NOON, forecast_period=((), 27, attrs))
    dataset["time"].attrs["standard_name"] = "time"
    with pytest.warns(UserWarning, match="not added"):
        assert minutes(read_aod(save(dataset, "map.nc"))["time"]) == ["2019-03-01T12:00"]


def test_longitude_in_degrees_west():
    dataset = grid()
    dataset["lon"].attrs["units"] = "degrees_west"
    with pytest.warns(UserWarning, match="counted that way"):
        assert read_aod(save(dataset, "map.nc"))["longitude"].max() == -139


def first_place(x, y, units, **mapping):
    axes = {name: (name, [at, at * 1.001], {"units": units}) for name, at in (("x", x), ("y", y))}
    variables = {"aod": (("y", "x"), np.full((2, 2), 0.2), {"grid_mapping": "crs"}), "crs": ((), 0, mapping)}
    return read_aod(save(xr.Dataset(variables, axes), "map.nc"))[["latitude", "longitude"]].iloc[0]


@pytest.mark.filterwarnings("ignore:.*scan angles")
@pytest.mark.parametrize(("units", "scale"), [("1", 1), ("degrees", 180 / np.pi), ("urad", 1e6)])
def test_scan_angles_in_any_unit(units, scale):
    # The worked example of the GOES-R users' guide.
    place = first_place(
        *(-0.024052 * scale, 0.095340 * scale, units),
        grid_mapping_name="geostationary",
        perspective_point_height=35786023.0,
        longitude_of_projection_origin=-75.0,
        sweep_angle_axis="x",
        semi_major_axis=6378137.0,
        semi_minor_axis=6356752.31414,
    )
    assert_allclose(place, [33.846162, -84.690932], atol=1e-4)


@pytest.mark.parametrize(("units", "km", "origin"), [("km", 1, 500.0), ("km", 1, 5e5), ("100 km", 100, 5.0)])
def test_a_false_origin_beside_axes_in_kilometres(units, km, origin):
    place = first_place(
        *(500 / km, 4000 / km, units),
        grid_mapping_name="transverse_mercator",
        longitude_of_central_meridian=141.0,
        scale_factor_at_central_meridian=0.9996,
        false_easting=origin,
    )
    assert_allclose(place, [36.1447, 141], atol=1e-4)


@pytest.mark.parametrize(
    "dataset",
    [
        *(grid("AOT", attrs=said) for said in ({"wavelength": "500"}, {"Wavelength": 0.5})),
        *(grid("AOT", attrs=said) for said in ({"description": "at 500 nm"}, {"long_name": "AOT (500)"})),
        grid("AOT").assign_attrs(wavelength=500),
        grid("AOT").expand_dims(band=[500]),
        grid("AOT").expand_dims(wl=[500.0]),
    ],
)
def test_a_wavelength_wherever_it_is_stated(dataset):
    assert pyaod.info(save(dataset, "map.nc"))["wavelength"].startswith("500 nm")


def test_validating_what_is_not_named_as_aod_is_a_printed_guess(capsys):
    sun((pd.Timestamp(NOON[0]), 0.2))
    matchups(save(grid("COT", time=NOON), "map.nc"))
    assert "COT is not named as AOD" in capsys.readouterr().err
