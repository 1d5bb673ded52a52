import numpy as np
import pandas as pd
import pytest
import xarray as xr

from pyaod import InputError
from pyaod.fusion import Covariance, Gridding, Kriging, Subset, fit_covariance, fuse, grid_aod, save
from pyaod.io import read_aod
from tests.fusion import references
from tests.fusion.twins import station_table

KNOWN = Covariance(sill=0.01, range_parameter=300, nugget=0.003)
FIRST = np.datetime64("2020-01-01")


@pytest.fixture
def table():
    return station_table(KNOWN)


def make_grid(days=(0, 1, 7), west=-90.0):
    a, b = np.random.default_rng(1).uniform(0, 1, (2, len(days), 6, 9))
    dims = ("time", "lat", "lon")
    coords = {
        "time": FIRST + np.array(days),
        "lat": np.linspace(45, 30, 6),
        "lon": west + np.linspace(0, 20, 9),
    }
    return xr.Dataset({"a": (dims, a), "b": (dims, b)}, coords)


def krige(table, drift, covariance=None):
    arguments = (table["longitude"], table["latitude"], table["aod"])
    options = {"drift": dict(table[drift]), "period": table["time"]}
    return Kriging(*arguments, covariance or fit_covariance(*arguments, **options), **options)


@pytest.mark.parametrize(("region", "target"), [("east", 0.057), ("west", 0.052)])
def test_the_real_triples(data_folder, region, target):
    scores = references.fuse_triples(data_folder, region).scores()
    universal = scores.loc["universal kriging"]
    assert universal["rmse"] <= target
    assert (universal["rmse"] < scores["rmse"].drop("universal kriging")).all()
    assert 0.90 <= universal["within_2sd"] <= 0.99


def test_a_map_is_kriging_of_the_periods_means_with_fallbacks(table):
    grid = make_grid()
    grid["a"][:, 0], grid["b"][:, :2], grid["b"][0, 3] = np.nan, np.nan, np.nan
    table.loc[::7, "b"] = np.nan
    fusion = fuse(table, drift=["a", "b"], grid=grid.transpose("lon", "time", "lat"))
    fused, week = fusion.map(), grid.isel(time=[0, 1]).mean("time")
    assert fused["aod"].dims == ("time", "latitude", "longitude")
    np.testing.assert_array_equal(fused["time"], FIRST + np.array([0, 7]))
    for row, drift, flag in [(0, [], 6), (1, ["a"], 4), (3, ["a", "b"], 0)]:
        cells = week.isel(lat=row)
        expected = krige(table.dropna(subset=drift), drift).predict(
            cells.lon, cells.lat, drift=cells, period=FIRST
        )
        np.testing.assert_allclose([fused["aod"][0, row], fused["aod_sd"][0, row]], expected, atol=1e-6)
        assert (fused["quality_flag"][0, row] == flag).all()
    masked = fusion.map("2020-01-03", fallback=False)
    np.testing.assert_array_equal(masked["aod"].isnull(), fused["quality_flag"][:1] != 0)

    left_out = fusion.cross_validate().merge(table)
    expected = krige(table, ["a"]).leave_one_out().value[::7]
    np.testing.assert_allclose(
        np.sort(left_out["predicted"][left_out["b"].isna()]), np.sort(expected), atol=1e-6
    )


@pytest.mark.parametrize("drift", [["a"], ["longitude"]])
def test_the_date_line_and_either_convention_change_nothing(drift):
    maps = []
    for west, wrap_table, wrap_grid in [(-90, 0, 0), (170, 1, 0), (170, 0, 1), (270, 0, 1)]:
        table, grid = station_table(KNOWN, west=west), make_grid(west=west)
        table["longitude"] -= 360 * wrap_table * (table["longitude"] > 180)
        grid["lon"] = grid["lon"] - 360 * wrap_grid * (grid["lon"] > 180)
        maps.append(
            fuse(table.drop(columns="a"), drift=drift, grid=grid, covariance=KNOWN).map()["aod"].values
        )
    np.testing.assert_allclose(maps[1:], [maps[0]] * 3, atol=1e-9)


@pytest.mark.parametrize("layout", ["regular", "curvilinear", "table"])
def test_drift_is_taken_from_the_stations_cells(table, layout):
    grid = make_grid(days=(0,)).isel(time=0, drop=True)
    table.loc[0, "latitude"] = 60
    expected = grid["a"].sel(
        lat=table["latitude"].to_xarray(), lon=table["longitude"].to_xarray(), method="nearest"
    )
    if layout == "curvilinear":
        lat, lon = xr.broadcast(grid.lat, grid.lon)
        grid = xr.Dataset(
            {name: (("y", "x"), v.values) for name, v in {"a": grid.a, "lat": lat, "lon": lon}.items()}
        )
    elif layout == "table":
        grid = grid.rename(lat="latitude", lon="longitude").to_dataframe().reset_index()
    fusion = fuse(table.drop(columns="a"), drift=["a"], grid=grid, covariance=KNOWN)
    found = table[["site", "time"]].merge(fusion.stations)["a"].to_numpy()
    assert np.isnan(found[0])
    np.testing.assert_allclose(found[1:], expected[1:])
    assert fusion.map()["aod"].size == 4 * 54


def test_sites_at_one_place_are_merged_and_days_are_counted(table):
    twin = table[:1].assign(site="twin", aod=1.0, time=FIRST + 2, longitude=table["longitude"][0] + 360.00001)
    both = pd.concat([table, twin])
    row = fuse(both, covariance=KNOWN).stations.set_index("site").loc["s0+twin"]
    assert (row["observed"], row["n_days"]) == (pytest.approx((1 + table["aod"][0]) / 2), 2)
    assert list(fuse(both, covariance=KNOWN, min_days=2).stations["site"]) == ["s0+twin"]
    with pytest.raises(InputError, match="the most is 2"):
        fuse(both, min_days=3)


def test_a_resurveyed_site_stays_one_site(table):
    moved = table.assign(latitude=table["latitude"] + 0.02, time=table["time"] + pd.Timedelta("1D"))
    assert len(fuse(pd.concat([table, moved]), covariance=KNOWN).stations) == 60
    assert len(fuse(pd.concat([table, moved.assign(site="other")]), covariance=KNOWN).stations) == 120


def test_the_grids_aod_can_be_the_drift_of_the_stations_aod(table):
    table, grid = table[["time", "latitude", "longitude", "aod"]], make_grid()
    plain = fuse(table, drift=["a"], grid=grid, covariance=KNOWN)
    clashing = fuse(table, drift=["aod"], grid=grid.rename(a="aod"), covariance=KNOWN)
    np.testing.assert_array_equal(clashing.map()["aod"], plain.map()["aod"])


def test_periods_with_one_station_or_none_get_the_trend(table):
    fusion = fuse(table[:-14], drift=["a"], grid=make_grid(days=(21, 35)))
    assert fusion.cross_validate().notna().all(axis=None)
    with pytest.warns(UserWarning, match="1 of 2 period.* no station"):
        fused = fusion.map()
    constant, slope = fusion.coefficients["estimate"]
    np.testing.assert_allclose(fused["aod"][1], constant + slope * make_grid((21, 35))["a"][1])
    assert (fused["quality_flag"] == [[[0]], [[1]]]).all()
    assert (fused["aod_sd"][1] ** 2 > fusion.covariance.variance).all()


def test_a_satellite_that_misses_the_stations_is_dropped_with_a_warning(table):
    table.loc[2:, "a"] = np.nan
    with pytest.warns(UserWarning, match="going without a"):
        fusion = fuse(table, drift=["a", "b"], grid=make_grid())
    assert (fusion.map()["quality_flag"] == 2).all()


@pytest.mark.parametrize(
    ("period", "subset", "starts"),
    [
        ("14D", Subset(), ["2020-01-01", "2020-01-15"]),
        ("2W", Subset(start="2019-12-30", end="2020-01-15"), ["2019-12-30", "2020-01-13"]),
        ("1M", Subset(end="2020-01"), ["2020-01-01"]),
        ("all", Subset(months=[1]), ["2020-01-01"]),
    ],
)
def test_periods(table, period, subset, starts):
    times = fuse(table, period=period, subset=subset, covariance=KNOWN).stations["time"].unique()
    assert list(times) == list(pd.to_datetime(starts))


def test_correlations(table):
    found = fuse(table, drift=["a"], covariance=KNOWN).correlations().set_index(["region", "season"])
    east = table[table["longitude"] > -85]
    assert found.loc[("eastern", "DJF"), "correlation"] == pytest.approx(east["aod"].corr(east["a"]))
    assert found.loc[("all", "all"), "n"] == 60
    assert found.loc[("all", "JJA"), "n"] == 0


def make_pixels(west, seed=0):
    random = np.random.default_rng(seed)
    longitude = (west + random.uniform(0, 20, 3000) + 180) % 360 - 180
    time = FIRST + random.integers(0, 28 * 24, 3000) * np.timedelta64(1, "h")
    return pd.DataFrame(
        {
            "time": time,
            "latitude": random.uniform(30, 45, 3000),
            "longitude": longitude,
            "aod": random.random(3000),
        }
    )


@pytest.mark.parametrize(("west", "bounds"), [(-90, None), (170, None), (170, (170, 30, -170, 45))])
def test_gridding_is_a_histogram(west, bounds):
    pixels = make_pixels(west)
    grid = grid_aod(
        Gridding(satellites={"modis": [pixels[:1000], pixels[1000:]]}, cell_size=2.5, bounds=bounds)
    )
    sample = [(pixels["time"] - FIRST).dt.days, pixels["latitude"], (pixels["longitude"] - west) % 360]
    count, total = (
        np.histogramdd(sample, (4, 6, 8), [(0, 28), (30, 45), (0, 20)], weights=w)[0]
        for w in (None, pixels["aod"])
    )
    np.testing.assert_array_equal(grid["modis_count"], count)
    np.testing.assert_allclose(grid["modis"], total / count, rtol=1e-6)
    np.testing.assert_allclose(grid["longitude"], west + 1.25 + 2.5 * np.arange(8))


def test_gridding_first_or_in_one_go_gives_one_map(table, tmp_path):
    satellites = {"misr": make_pixels(-90, 1)[:300], "modis": make_pixels(-90, 2)}
    gridding = Gridding(satellites=satellites, cell_size=2.5)
    save(grid_aod(gridding, "14D"), tmp_path / "grid.nc")
    direct = fuse(table, grid=gridding, period="14D", covariance=KNOWN)
    stepped = fuse(table, drift=["misr", "modis"], grid=tmp_path / "grid.nc", covariance=KNOWN)
    np.testing.assert_allclose(direct.map()["aod"], stepped.map()["aod"], atol=1e-5)
    with pytest.raises(InputError, match="do not fit within periods of 7D"):
        fuse(table, drift=["misr"], grid=tmp_path / "grid.nc", period="7D")

    # Stations beyond the bounds keep their pixels.
    corner = Gridding(satellites=satellites, cell_size=2.5, bounds=(-85, 35, -80, 40))
    part = fuse(table, grid=corner, period="14D", covariance=KNOWN).map()
    np.testing.assert_allclose(part["aod"], direct.map()["aod"][:, 2:4, 2:4])


def test_the_file_follows_cf_and_reads_back(table, tmp_path):
    fused = fuse(table, drift=["a"], grid=make_grid(), covariance=KNOWN).map()
    save(fused, tmp_path / "fused.nc")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "fused.nc"), fused)
    raw = xr.load_dataset(tmp_path / "fused.nc", decode_cf=False)
    assert (raw.attrs["pyaod_format"], raw.attrs["Conventions"]) == ("fused/1", "CF-1.8")
    assert list(raw["time_bounds"].diff("bound").values.ravel()) == [168, 168]
    assert raw["quality_flag"].attrs["flag_meanings"] == "no_station_in_period without_a"
    assert not any(
        "_FillValue" in raw[name].attrs for name in ("time", "time_bounds", "latitude", "longitude")
    )
    np.testing.assert_allclose(read_aod(tmp_path / "fused.nc")["aod_sd"], fused["aod_sd"].values.ravel())
    with pytest.raises(InputError, match="newer"):
        fuse(table, grid=fused.assign_attrs(pyaod_format="grid/2"))
