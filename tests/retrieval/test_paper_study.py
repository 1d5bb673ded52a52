"""The simulation study of Wang et al. (2013), at full size."""

import numpy as np
import pytest

import pyaod


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kappa", "alpha", "noise", "least_correlation"),
    [
        (100, (0.8, 0.4, 0.2, 0.2), 0.1, 0.9),
        (500, (0.8, 0.4, 0.2, 0.2), 0.1, 0.78),
        (100, (2, 4, 0.1, 0.1), 0.1, 0.9),
        (500, (2, 4, 0.1, 0.1), 0.1, 0.78),
        (100, (0.8, 0.4, 0.2, 0.2), 0.02, 0.9),
    ],
)
def test_both_methods_recover_the_truth(kappa, alpha, noise, least_correlation):
    scene, truth = pyaod.simulate(kappa=kappa, alpha=alpha, noise=noise, seed=1)
    sampled = pyaod.retrieve(scene, components=(2, 6, 8, 19), sampling=pyaod.Sampling(until="pixels"))
    mode = pyaod.retrieve(scene, method="map", components=(2, 6, 8, 19))
    for result in (sampled, mode):
        score = pyaod.score(result, truth)
        assert result.attrs["converged"] == 1
        assert score.n_pixels == 32 * 128
        assert score.correlation >= least_correlation
        assert score.rmse < 0.0926 * 0.5
        assert result.kappa == pytest.approx(kappa, rel=0.15)
        np.testing.assert_allclose(result.noise_sd, noise * scene.reflectance.mean(axis=(0, 1)), rtol=0.06)
    assert 0.86 <= pyaod.score(sampled, truth).coverage_90 <= 0.94
    assert (sampled.aod_rhat <= 1.05).mean() >= 0.99
    assert pyaod.score(mode, truth).rmse <= 1.25 * pyaod.score(sampled, truth).rmse
    assert 0.8 < (mode.aod_sd / sampled.aod_sd).median() < 1.25
