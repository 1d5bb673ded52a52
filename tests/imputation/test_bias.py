import numpy as np
import pandas as pd
import pytest
import xarray as xr

from pyaod import InputError
from pyaod.imputation import correct_bias, fit_bias_correction, pair_with_stations
from tests.imputation.examples import simulated_cube


def simulated_pairs(bias_per_km):
    random = np.random.default_rng(0)
    sites = pd.DataFrame(
        random.uniform([19, -100, 0], [21, -98, 2000], (8, 3)), columns=["latitude", "longitude", "elevation"]
    )
    pairs = sites.reset_index(names="site").merge(
        pd.Series(pd.date_range("2022-01-01", periods=30, freq="5D"), name="time"), how="cross"
    )
    noise = np.repeat(random.normal(0, 0.01, len(pairs) // 2), 2) * np.resize([1, -1], len(pairs))
    pairs["ground"] = random.uniform(0.05, 0.6, len(pairs))
    return pairs.assign(satellite=pairs["ground"] + bias_per_km * pairs["elevation"] / 1000 + noise)


def test_a_bias_with_height_is_found_and_removed():
    pairs = simulated_pairs(0.05)
    correction = fit_bias_correction(pairs)
    difference = pairs["satellite"] - pairs["ground"]
    assert correction.tests["t"]["all sites"] == pytest.approx(difference.mean() / difference.sem())
    assert (
        correction.scores["rmse"]["site left out"] < 0.015 < 0.04 < correction.scores["rmse"]["uncorrected"]
    )
    cube = simulated_cube(2).assign(elevation=(("lat", "lon"), np.full((30, 36), 1000.0)))
    result = correct_bias(cube, correction)
    assert (result["aod_corrected"].isnull() == cube["aod"].isnull()).all()
    assert abs(result["aod_corrected"] - cube["aod"] + 0.05).max() < 0.006


def test_a_site_has_no_part_in_its_own_correction():
    pairs = simulated_pairs(0.05)
    moved = pairs.assign(ground=pairs["ground"] - 0.01 * (pairs["site"] == 3))
    first, second = (fit_bias_correction(each).left_out.query("site == 3") for each in (pairs, moved))
    np.testing.assert_array_equal(first["corrected"], second["corrected"])


def test_without_a_bias_nothing_is_changed():
    pairs = simulated_pairs(0).query("site < 2")
    np.testing.assert_array_equal(fit_bias_correction(pairs).correct(pairs), pairs["satellite"])
    with pytest.raises(InputError, match="30 complete pairs"):
        fit_bias_correction(pairs[:10])


def test_pairs_follow_the_solar_day_and_the_cube():
    cube = simulated_cube()
    times = pd.to_datetime(["2022-03-02 18:00", "2022-03-03 00:30", "2022-04-01 18:00"], utc=True)
    inside = pd.DataFrame(
        {"site": "a", "time": times, "latitude": 19.9, "longitude": -98.8, "aod": [0.1, 0.3, 1]}
    )
    stations = pd.concat([inside, inside.assign(site="far", latitude=30)])
    (pair,) = pair_with_stations(cube, stations, variable="truth").itertuples()
    assert (pair.ground, pair.satellite) == pytest.approx((0.2, cube["truth"][1, 10, 20].item()))
    wide = pair_with_stations(cube, stations, variable="truth", radius=1.7)
    assert wide["satellite"].item() == pytest.approx(cube["truth"][1, 9:12, 19:22].mean().item())
    with pytest.raises(InputError, match="no station"):
        pair_with_stations(cube, stations.query("site == 'far'"))


def test_the_command_pairs_and_corrects_a_cube(command):
    cube = simulated_cube(40, (4, 4))
    cube.to_netcdf("cube.nc")
    ground = {
        "site": "a",
        "time": cube["time"] + np.timedelta64(18, "h"),
        "latitude": 19.99,
        "longitude": -98.99,
    }
    pd.DataFrame(ground | {"AOD_550nm": 0.8 * cube["truth"][:, 1, 1]}).to_csv("ground.csv", index=False)
    arguments = ["debias", "cube.nc", "--variable", "truth", "--aeronet", "ground.csv", "-o", "out.nc"]
    status, text = command(*arguments)
    assert status == 2 and "--wavelength" in text
    assert command(*arguments, "--wavelength", 550)[0] == 0
    result = xr.load_dataset("out.nc").isel(lat=1, lon=1)
    np.testing.assert_allclose(result["truth_corrected"], 0.8 * result["truth"], atol=0.003)
    with open("login.csv", "w") as file:
        file.write("<html>Please log in</html>")
    status, text = command(*arguments[:-1], "again.nc", "--wavelength", 550, "--aeronet", "login.csv")
    assert status == 2 and "(skipped)" in text
    xr.testing.assert_equal(xr.load_dataset("again.nc"), xr.load_dataset("out.nc"))


def test_real_pairs(command, data_folder):
    table = data_folder / "fusion/NE_AERONET_MAIAC_2023.csv"
    columns = ["--satellite", "Averaged_Sat_AOD", "--ground", "AERONET_AOD"]
    assert (
        "2266 pairs at 15 sites"
        in command("debias", "--pairs", table, *columns, "--cross-validate", "out.csv")[1]
    )
    pairs = pd.read_csv("out.csv")
    before, after = (pairs[name] - pairs["ground"] for name in ("satellite", "corrected"))
    assert abs(after.mean()) < 0.1 * before.mean()
    assert (after**2).mean() < (before**2).mean()
