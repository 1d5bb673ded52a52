"""Wind, ground measurements and the ranking of components, each on a simulation made for it."""

import numpy as np
import pandas as pd
import pytest

import pyaod

FOUR = 2, 6, 8, 19


@pytest.mark.parametrize("direction", [0, 45, 90, 135])
def test_a_wind_lowers_the_error_and_its_strength_is_found(direction):
    scene, truth = pyaod.simulate(
        shape=(40, 40), noise=0.3, wind=pyaod.Wind(direction=direction, anisotropy=10)
    )
    still, windy = (
        pyaod.retrieve(scene, method="map", components=FOUR, wind=wind)
        for wind in (None, pyaod.Wind(direction=direction))
    )
    assert pyaod.score(windy, truth).rmse < pyaod.score(still, truth).rmse
    assert 4 < windy.attrs["wind_anisotropy"] < 25


def test_a_north_wind_smooths_along_the_columns():
    _, truth = pyaod.simulate(shape=(40, 40), wind=pyaod.Wind(direction=0, anisotropy=10))
    assert truth.aod.diff("y").var() < 0.5 * truth.aod.diff("x").var()


@pytest.mark.parametrize("method", ["map", "mcmc"])
def test_a_site_pins_its_pixel(method):
    scene, truth = pyaod.simulate(shape=(8, 8), noise=0.3)
    measured = float(truth.aod[3, 5]) + 0.05
    sites = pd.DataFrame({"y": [3], "x": [5], "aod": [measured], "aod_sd": [0.002]})
    result = pyaod.retrieve(scene, method=method, components=FOUR, ground=sites)
    assert result.attrs["ground_sites"] == 1
    assert result.aod[3, 5] == pytest.approx(measured, abs=0.002)
    assert result.aod_sd[3, 5] == pytest.approx(0.002, rel=0.15)


def test_sites_lower_the_error_elsewhere_over_land():
    errors = []
    for seed in range(4):
        scene, truth = pyaod.simulate(shape=(10, 10), land="desert", kappa=500, seed=seed)
        y, x = np.arange(0, 10, 2), np.arange(1, 10, 2)
        sites = pd.DataFrame({"y": y, "x": x, "aod": truth.aod.to_numpy()[y, x]})
        truth.aod.values[y, x] = np.nan
        errors.append(
            [pyaod.score(pyaod.retrieve(scene, method="map", ground=g), truth).rmse for g in (None, sites)]
        )
    without, with_sites = np.linalg.norm(errors, axis=0)
    assert with_sites < 0.8 * without


def test_sites_outside_the_scene_give_a_warning():
    scene, _ = pyaod.simulate(shape=(4, 4))
    with pytest.warns(UserWarning, match="no ground measurement"):
        result = pyaod.retrieve(
            scene, method="map", components=FOUR, ground=pd.DataFrame({"y": [40], "x": [1], "aod": [0.3]})
        )
    assert result.attrs["ground_sites"] == 0


def test_the_true_components_rank_first():
    scene, _ = pyaod.simulate(shape=(10, 10), components=(1, 6, 14), alpha=(3, 3, 3), noise=0.01)
    ranking = pyaod.rank_components(scene, 3)
    assert len(ranking) == 56
    assert ranking["components"][0] == (1, 6, 14)
    assert ranking["deviance"].is_monotonic_increasing and ranking["mean_aod"][0] == pytest.approx(
        0.5, abs=0.01
    )
