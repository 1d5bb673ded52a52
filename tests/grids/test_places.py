"""Coordinates and cells, and the ways of storing a map that must not change it."""

import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import pyaod
from pyaod.grids._cells import LONLAT
from pyaod.grids._lattice import Lattice
from pyaod.io import _stored, read_aod
from tests.products.files import (
    LATITUDE,
    LONGITUDE,
    SWATH,
    exported,
    geotiff,
    grid,
    hdf5,
    matchups,
    run,
    save,
    sun,
)

seeded = settings(derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck))
RANKS = np.arange(25).reshape(5, 5) / 100


def in_order(points):
    points = points.assign(longitude=points["longitude"].round(6) % 360)
    return points.sort_values(["time", "latitude", "longitude"], ignore_index=True)


def kilometres(latitude, longitude, other_latitude, other_longitude):
    a, b, turn = np.radians(latitude), np.radians(other_latitude), np.radians(longitude - other_longitude)
    return (
        2
        * 6371
        * np.arcsin(np.sqrt(np.sin((a - b) / 2) ** 2 + np.cos(a) * np.cos(b) * np.sin(turn / 2) ** 2))
    )


@pytest.mark.slow
@settings(seeded, max_examples=30)
@given(
    order=st.permutations(["time", "lat", "lon"]),
    flips=st.sets(st.sampled_from(["time", "lat", "lon"])),
    west=st.sampled_from([0, -180]),
    is_sorted=st.booleans(),
    packing=st.sampled_from([None, "int16", "uint8", "int32"]),
    form=st.sampled_from(["NETCDF4", "NETCDF3_CLASSIC", "NETCDF3_64BIT", "NETCDF3_64BIT_DATA"]),
    columns=st.sampled_from([(5, 36), (-25, 6), (155, 6)]),
    unlimited=st.booleans(),
)
def test_how_a_map_is_stored_changes_nothing(
    order, flips, west, is_sorted, packing, form, columns, unlimited
):
    """The maps are global, across Greenwich, and across the date line."""
    longitude = columns[0] + 10.0 * np.arange(columns[1])
    values = np.random.default_rng(0).integers(0, 100, (2, 4, len(longitude))) / 100
    values[0, 1, 2] = np.nan
    axes = {
        "time": pd.to_datetime(["2020-01-01 03:00", "2020-01-01 09:00"]),
        "lat": [-15.0, -5, 5, 15],
        "lon": longitude,
    }
    plain = xr.Dataset({"aod_550": (tuple(axes), values)}, axes)
    changed = plain.assign_coords(lon=(longitude - west) % 360 + west)
    changed = (
        (changed.sortby("lon") if is_sorted else changed)
        .isel(dict.fromkeys(flips, slice(None, None, -1)))
        .transpose(*order)
    )
    packing = "int16" if packing == "uint8" and form != "NETCDF4" else packing
    encoding = (
        {"aod_550": {"dtype": packing, "scale_factor": 0.01, "add_offset": -0.5, "_FillValue": 1}}
        if packing
        else {}
    )
    options = {"format": form, "encoding": encoding, "unlimited_dims": order[:1] if unlimited else None}
    path = save(changed, f"{form}.nc", engine="netcdf4", **options)

    box, sites = (
        (longitude[1] - 1, -6, longitude[4] + 1, 20),
        {"edge": (0, longitude[2] + 5), "inside": (6, longitude[3] - 360 * (longitude[3] > 180))},
    )
    for read in (
        lambda source: in_order(read_aod(source)),
        lambda source: in_order(read_aod(source, bounds=box, time="2020-01-01T09")),
        lambda source: pyaod.extract(source, sites, nearest=True),
        lambda source: pyaod.extract(source, sites, 1500),
        lambda source: pyaod.extract(source, sites, window=3),
        lambda source: (
            pyaod.grid_aod(pyaod.Gridding(satellites={"a": source}, cell_size=4, bounds=box))
            .drop_vars("time_bounds")
            .to_dataframe()
        ),
    ):
        expected = read(plain)
        assert len(expected)
        pd.testing.assert_frame_equal(read(path), expected, atol=1e-6)
    assert len(read_aod(path, bounds=box)) == 2 * 3 * 4 - 1


def test_coordinates_known_only_by_their_units():
    axes = {"a": ("a", LONGITUDE, {"units": "degreesE"}), "b": ("b", LATITUDE, {"units": "degree_N"})}
    dataset = xr.Dataset({"aod": (("a", "b"), RANKS.T)}, axes)
    curved = xr.Dataset(
        {
            "aod": (("i", "j"), RANKS),
            "p": (("i", "j"), SWATH[0], {"standard_name": "latitude"}),
            "q": (("i", "j"), np.radians(SWATH[1]), {"standard_name": "longitude", "units": "radian"}),
        }
    )
    assert exported(save(dataset, "axes.nc")).values[7, 1:].tolist() == [35.5, 140, 0.07]
    assert_allclose(
        read_aod(save(curved, "curved.nc")).values[7, 1:].astype(float),
        [SWATH[0][1, 2], SWATH[1][1, 2], 0.07],
    )
    pd.DataFrame(
        {"site": list("ABC"), "lat": [35, 36, 37], "lon": [139, 141, 139.5], "y": [0.1, 0.3, 0.2]}
    ).to_csv("sites.csv")
    assert run("fuse sites.csv --value y --drift aod --covariance 1,99,1 --grid axes.nc -o fused.nc") == 0
    assert_array_equal(xr.load_dataset("fused.nc")["latitude"], LATITUDE)


def test_a_square_map_with_no_names_for_its_dimensions_is_a_printed_guess():
    with pytest.warns(UserWarning, match="rows are taken as latitudes"):
        points = read_aod(hdf5("plain.h5", {"aod": RANKS, "lat": LATITUDE, "lon": LONGITUDE}))
    assert points.values[7, 1:].tolist() == [35.5, 140, 0.07]


@pytest.mark.parametrize(
    ("definition", "x", "y", "units", "factor"),
    [
        ("+proj=lcc +lat_1=33 +lat_2=45 +lat_0=40 +lon_0=-97 +R=6370000", 12e3, 12e3, "km", 1e-3),
        ("EPSG:3413", 25e3, -25e3, "m", 1),
        (
            "+proj=ob_tran +o_proj=longlat +o_lat_p=39.25 +o_lon_p=0 +lon_0=18 +R=6371229",
            0.44,
            0.44,
            "degrees",
            1,
        ),
    ],
)
def test_projected_grids(definition, x, y, units, factor):
    crs, steps = pyproj.CRS(definition), np.arange(5) + 3
    axes = {
        "x": ("x", x * steps * factor, {"units": units}),
        "y": ("y", y * steps * factor, {"units": units}),
    }
    dataset = xr.Dataset(
        {"aod": (("x", "y"), RANKS.T, {"grid_mapping": "crs"}), "crs": ((), 0, crs.to_cf())}, axes
    )
    longitude, latitude = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(
        *np.meshgrid(x * steps, y * steps)
    )
    assert_allclose(
        read_aod(save(dataset, "projected.nc")).iloc[:, 1:],
        np.c_[latitude.ravel(), longitude.ravel(), RANKS.ravel()],
        atol=1e-8,
    )
    assert (
        pyaod.extract("projected.nc", (latitude[1, 2], longitude[1, 2]), nearest=True)["aod"].item() == 0.07
    )


def test_stated_positions_overrule_a_projection_that_disagrees():
    mapping = pyproj.CRS("EPSG:32654").to_cf()
    variables = {"aod": (("y", "x"), RANKS, {"grid_mapping": "crs"}), "crs": ((), 0, mapping)}
    dataset = xr.Dataset(
        variables,
        {
            "x": np.arange(5.0),
            "y": np.arange(5.0),
            "lat": (("y", "x"), SWATH[0]),
            "lon": (("y", "x"), SWATH[1]),
        },
    )
    assert_allclose(read_aod(dataset)["latitude"], SWATH[0].ravel())


def test_stacked_swaths_keep_their_own_places():
    dims = ("time", "row", "column")
    places = {"lat": (dims, [SWATH[0], SWATH[0] - 20]), "lon": (dims, [SWATH[1]] * 2)}
    dataset = xr.Dataset(
        {"aod": (dims, [RANKS] * 2)},
        places | {"time": pd.to_datetime(["2020-01-01 03:00", "2020-01-02 03:40"])},
    )
    assert read_aod(dataset).groupby("time")["latitude"].min().tolist() == [35, 15]


def test_a_series_at_one_place(capsys):
    series = grid(values=[0.1, 0.2], time=["2019-03-01 03:00", "2019-03-01 06:00"]).sel(lat=36, lon=140)
    sun(("2019-03-01 06:10", 0.25))
    assert matchups(save(series, "point.nc"))["retrieved"].item() == 0.2
    save(series.drop_vars(["lat", "lon"]), "nowhere.nc")
    assert run("export nowhere.nc -o out.csv") == 2
    assert "--position" in capsys.readouterr().err
    assert matchups("nowhere.nc", "--position 36,140")["retrieved"].item() == 0.2


@pytest.mark.parametrize(
    "lattice",
    [
        Lattice(np.arange(0.0, 360, 2), np.arange(90.0, -91, -2), LONLAT),
        Lattice(np.array([-178.0, -176, 174, 176, 178, 180]), np.arange(60.0, 70), LONLAT),
        Lattice(
            np.linspace(-5.4e6, 5.4e6, 150),
            np.linspace(5.4e6, -5.4e6, 150),
            pyproj.CRS("+proj=geos +h=35786023 +lon_0=140"),
        ),
        Lattice(np.linspace(-3e6, 3e6, 80), np.linspace(3e6, -3e6, 80), pyproj.CRS("EPSG:3413")),
    ],
)
def test_the_cells_near_a_point_are_those_that_a_search_of_all_finds(lattice):
    latitude, longitude = lattice.positions(np.arange(np.prod(lattice.shape)))
    random = np.random.default_rng(0)
    chosen = random.choice(np.flatnonzero(np.isfinite(latitude)), 200)
    points = (
        (latitude[chosen] + random.normal(0, 2, 200)).clip(-90, 90),
        longitude[chosen] + random.normal(0, 2, 200),
    )
    with np.errstate(invalid="ignore"):
        expected = np.nonzero(kilometres(*(each[:, None] for each in points), latitude, longitude) <= 400)
    assert set(zip(*lattice.within(*points, 400), strict=True)) == set(zip(*expected, strict=True))
    assert_array_equal(lattice.containing(latitude[chosen], longitude[chosen]), chosen)


@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_64BIT_DATA", "GeoTIFF"])
def test_one_time_or_one_region_is_read_without_the_rest(kind, monkeypatch):
    times = pd.date_range("2020-01-01 03:00", periods=30, freq="D")
    if kind == "GeoTIFF":
        path = geotiff(
            "large.tif",
            np.full((30, 100, 200), 0.2, np.float32),
            [f"{time:%Y%m%d}_aod_550" for time in times],
        )
    else:
        axes = {"time": times, "lat": 37 - 0.5 * np.arange(100), "lon": 139 + 0.5 * np.arange(200)}
        path = save(
            xr.Dataset({"aod_550": (tuple(axes), np.full((30, 100, 200), 0.2))}, axes),
            "large.nc",
            engine="netcdf4",
            format=kind,
        )
    sizes, read = [], _stored._Lazy._read
    monkeypatch.setattr(
        _stored._Lazy, "_read", lambda self, key: sizes.append((found := read(self, key)).size) or found
    )
    sun(("2020-01-05 03:00", 0.2), latitude=20, longitude=179.9)
    for line, n_values in (
        ("export {} -o out.csv --time 2020-01-05", 100 * 200),
        ("export {} -o out.csv --bounds 179,19,-179,21", 30 * 25),
        ("validate {} --aeronet sun.csv --protocol wang", 3 * 16),
        ("extract {} --position 20,180 --window 3 -o out.csv", 30 * 49),
        ("grid {} --bounds 150,0,151,1 --end 2020-01-02 -o out.nc", 2 * 49),
    ):
        sizes.clear()
        assert run(line.format(path)) == 0
        # The axes are read as well, at most twice.
        assert 0 < sum(sizes) <= n_values + 3 * 330, line
