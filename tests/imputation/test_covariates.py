import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pyproj import Transformer

from pyaod import InputError
from pyaod.imputation import add_covariates, downscale
from tests.imputation.examples import simulated_cube, smooth, write_geotiff


def weather(times, west=260.0):
    """Linear in time and place, with longitudes from 0 to 360 and dimensions in an odd order."""
    coords = {
        "longitude": west + 0.25 * np.arange(8),
        "valid_time": times,
        "latitude": np.arange(19, 21, 0.25),
    }
    grid = xr.Dataset(coords=coords)
    days = (grid["valid_time"] - np.datetime64("2022-03-01")) / np.timedelta64(1, "D")
    return grid.assign(heat=2 * (grid["longitude"] - 360) + days + 3 * grid["latitude"])


HOURS = pd.date_range("2022-03-01 00:30", periods=120, freq="h")


def test_hourly_files_become_daily_means_on_the_cube(command):
    cube = simulated_cube()
    cube.to_netcdf("cube.nc")
    for day in range(5):
        weather(HOURS[24 * day :][:24]).to_netcdf(f"day{day}.nc", engine="scipy" if day else "h5netcdf")
    assert command("covariates", "cube.nc", "--add", "t=day*.nc:heat", "-o", "out.nc")[0] == 0
    result = xr.load_dataset("out.nc")
    expected = xr.DataArray(np.arange(5) + 0.5, dims="time") + 3 * cube["lat"] + 2 * cube["lon"]
    np.testing.assert_allclose(result["t"], expected, atol=1e-4)
    xr.testing.assert_equal(result[list(cube)], cube)


def test_a_monthly_series_holds_for_its_days():
    months = weather(pd.to_datetime(["2022-02-15", "2022-03-15"]))
    result = add_covariates(simulated_cube(), {"t": (months, None)})
    np.testing.assert_allclose(result["t"][:, 0, 0], 14 + 60 - 198, atol=1e-4)


def test_a_fine_projected_geotiff_is_averaged(tmp_path):
    cube, to_utm = simulated_cube(), Transformer.from_crs(4326, 32614, always_xy=True)
    east = 490_050 + 100 * np.arange(600)
    heights = (east - 490_000) / 100 + np.random.default_rng(0).normal(0, 50, (1, 500, 600))
    path = write_geotiff(tmp_path / "dem.tif", heights, 490_000, 2_220_000, 100, "EPSG:32614")
    error = add_covariates(cube, {"z": (path, None)})["z"].values
    error -= (to_utm.transform(*np.meshgrid(cube["lon"], cube["lat"]))[0] - 490_000) / 100
    assert abs(error.mean()) < 0.5
    assert error.std() < 5


def test_a_geotiff_without_a_projection_warns_once(tmp_path):
    path = write_geotiff(tmp_path / "bare.tif", np.ones((1, 4, 4)), -100, 21, 0.5, None)
    with pytest.warns(UserWarning, match="no map projection") as caught:
        assert (add_covariates(simulated_cube(), {"z": (path, None)})["z"].round(6) == 1).all()
    assert len(caught) == 1


def test_a_curved_grid_gives_its_nearest_cell():
    rows, columns = np.indices((40, 40)) * 0.02
    lat, lon = 19.5 + rows + 0.1 * columns, -99.2 + columns
    source = xr.Dataset({"v": (("j", "i"), lat)}, {"lat": (("j", "i"), lat), "lon": (("j", "i"), lon)})
    result = add_covariates(simulated_cube(), {"v": (source, "v")})
    assert abs(result["v"] - result["lat"]).max() < 0.012


def test_covariates_that_do_not_cover_the_cube():
    cube = simulated_cube()
    partial = {
        r"does not cover \d+ of the 1080 pixels": weather(HOURS, 261.25),
        "2 of the cube's 5": weather(HOURS[:72]),
    }
    for cause, source in partial.items():
        with pytest.raises(InputError, match=cause):
            add_covariates(cube, {"t": (source, "heat")})
        assert 0.2 < add_covariates(cube, {"t": (source, "heat")}, allow_gaps=True)["t"].isnull().mean() < 0.6
    with pytest.raises(InputError, match="does not overlap"):
        add_covariates(cube, {"t": (weather(HOURS, 10), "heat")}, allow_gaps=True)
    with pytest.raises(InputError, match="already has 'humidity'"):
        add_covariates(cube, {"humidity": (weather(HOURS), "heat")})


@pytest.mark.exhaustive
def test_downscaling_keeps_the_means_and_finds_detail(command):
    cube = simulated_cube(1, (48, 48))
    cube["height"] = ("lat", "lon"), smooth(np.random.default_rng(1), (48, 48), 4)
    truth = 0.3 * np.exp(-0.3 * cube["height"])
    coarse = truth.coarsen(lat=6, lon=6).mean()
    coarse[0, :2] = [0, np.nan]
    cube.to_netcdf("cube.nc")
    coarse.rename("tau").to_netcdf("coarse.nc")
    assert (
        command("downscale", "cube.nc", "--coarse", "coarse.nc", "--covariate", "height", "-o", "out.nc")[0]
        == 0
    )
    fine = xr.load_dataset("out.nc")["coarse_aod"][0].astype(float)
    np.testing.assert_allclose(fine.coarsen(lat=6, lon=6).mean(), coarse, atol=1e-6, rtol=0)
    blocks = np.kron(coarse, np.ones((6, 6)))
    assert (fine - truth)[6:].std() < 0.7 * (blocks - truth)[6:].std()


def test_downscaling_a_single_cell_changes_nothing():
    coarse = xr.Dataset(
        {"tau": (("lat", "lon"), [[0.2, 0.3], [0.4, 0.5]])}, {"lat": [20, 25], "lon": [-99, -94]}
    )
    np.testing.assert_allclose(downscale(simulated_cube(1), (coarse, None))["coarse_aod"], 0.2)
