import numpy as np
import pytest
import xarray as xr

import pyaod


def test_the_truth_follows_the_stated_distributions():
    scene, truth = pyaod.simulate(kappa=300, alpha=(2, 1, 0.5, 0.5), mean_aod=0.4)
    aod = truth.aod.to_numpy()
    roughness = (np.diff(aod, axis=0) ** 2).sum() + (np.diff(aod, axis=1) ** 2).sum()
    assert (aod.size - 1) / roughness == pytest.approx(300, rel=0.07)
    assert aod.mean() == pytest.approx(0.4)
    np.testing.assert_allclose(truth.mixing.mean(("y", "x")), [0.5, 0.25, 0.125, 0.125], atol=0.015)
    assert scene.reflectance.shape == (32, 128, 4, 9) and scene.pixel_size_km == 4.4
    assert not scene.model_error and (scene.surface_reflectance == 0).all()


def test_noise_is_a_fraction_of_each_channels_mean():
    clean, noisy = (pyaod.simulate(noise=noise)[0].reflectance for noise in (0, 0.1))
    np.testing.assert_allclose((noisy - clean).std(axis=(0, 1)), 0.1 * clean.mean(axis=(0, 1)), rtol=0.05)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"shape": (0, 4)}, "shape"),
        ({"shape": (10**5, 10**5)}, "pixels"),
        ({"alpha": (1, 1)}, "2 values for 4 components"),
        ({"alpha": (1, 1, 1, 0)}, "alpha must be positive"),
        ({"kappa": np.nan}, "kappa"),
        ({"mean_aod": 7}, "mean AOD"),
        ({"noise": 10}, "noise"),
        ({"components": (2, 40)}, "40"),
    ],
)
def test_bad_options_are_named(options, cause):
    with pytest.raises(pyaod.InputError, match=cause):
        pyaod.simulate(**options)


def test_score_of_a_worked_example():
    truth = xr.Dataset({"aod": (("y", "x"), [[0.1, 0.2, 0.3, 0.4]])})
    aod = np.array([[0.1, 0.3, 0.5, np.nan]])
    result = xr.Dataset(
        {"aod": (("y", "x"), aod), "aod_quantile": (("quantile", "y", "x"), [aod - 0.15, aod + 0.15])},
        {"quantile": [0.05, 0.95]},
    )
    score = pyaod.score(result, truth)
    assert score.n_pixels == 3
    assert (score.correlation, score.bias, score.coverage_90) == pytest.approx((1, 0.1, 2 / 3))
    assert score.rmse == pytest.approx(np.sqrt(0.05 / 3))
