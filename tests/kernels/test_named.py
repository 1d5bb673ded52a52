"""The kernels that prepare and conclude a problem, against NumPy and SciPy."""

import gc
import weakref

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import chdtri, digamma
from scipy.stats import truncnorm

import pyaod
from pyaod._forward import add_surface
from pyaod._kernels._named import call
from pyaod._mixture import component_optics
from pyaod.retrieval.problem._gather import gather_pixels
from pyaod.retrieval.problem._surface import Surface
from pyaod.retrieval.problem._whitening import Aerosol, build_problem
from pyaod.retrieval.result._optics import mixture_spectra
from pyaod.retrieval.result._solution import QUANTILES
from tests import twins


@pytest.mark.parametrize("n_draws", [2, 3, 16, 100, 1025])
def test_quantiles_are_numpys(n_draws, execution):
    draws = np.random.default_rng(0).lognormal(size=(n_draws, 37)).astype(np.float32)
    found = call("quantiles", execution, draws=draws)["values"]
    assert_allclose(found, np.quantile(draws, QUANTILES, axis=0), rtol=1e-6)


def test_the_spread_about_a_mode_is_a_truncated_gaussians():
    aod, sd = np.array([1e-6, 0.01, 0.5, 1.99, 1.0]), np.array([0.1, 0.02, 0.001, 0.3, 50])
    found = call("laplace_spread", aod=aod, variance=sd**2, max_aod=np.full(5, 2.0))
    sd[-1] = 2 / np.sqrt(12)
    assert_allclose(found["aod_sd"], sd)
    assert_allclose(
        found["aod_quantile"], truncnorm.ppf(QUANTILES[:, None], -aod / sd, (2 - aod) / sd, aod, sd)
    )


@pytest.mark.parametrize(("factor", "is_poor"), [(0.99999, False), (1.00001, True)])
def test_a_poor_fit_is_one_in_a_thousand(factor, is_poor):
    n = np.r_[1:40, 500, 1024]
    assert_array_equal(call("misfits", chi_square=factor * chdtri(n, 1e-3), n_fitted=n)["is_poor"], is_poor)


def test_the_sums_of_a_mode(execution):
    rng = np.random.default_rng(0)
    mode = {name: rng.random(1500) for name in ("aod", "aod_curvature", "aod_variance")}
    mode |= {name: rng.normal(size=(1500, 8)) for name in ("residual", "residual_slope", "fitted_variance")}
    mode |= {"mixing": rng.dirichlet([1, 1, 1], 1500), "mixing_variance": rng.lognormal(-8, 3, (1500, 3))}
    sums = call("mode_sums", execution, mode=mode, alpha_sum=40)
    shape = 1 / (mode["mixing_variance"] / mode["mixing"] ** 2 + 1 / 40)
    log_mixing = np.log(mode["mixing"] / shape * 40) + digamma(shape) - digamma(40)
    assert_allclose(sums["log_mixing"], log_mixing.sum(axis=0))
    assert_allclose(sums["squared_residual"], (mode["residual"] ** 2 + mode["fitted_variance"]).sum(axis=0))
    assert_allclose(sums["n_determined"], mode["aod_curvature"] @ mode["aod_variance"])


@pytest.mark.parametrize("changes", [{}, {"real_index_change": 0.05, "log_fine_radius_change": -0.1}])
def test_the_spectra_of_a_mixture(changes):
    table, rng = pyaod.open_table("misr"), np.random.default_rng(0)
    aod, mixing = rng.uniform(0, 7, 20), rng.dirichlet(np.ones(8), 20)
    extinction, albedo, _ = component_optics(table, aod, changes)
    total, scattered = np.einsum("qpmb,pm->qpb", [extinction, extinction * albedo], mixing)
    expected = total, np.minimum(scattered / total, 1)
    assert_allclose(mixture_spectra(table, aod, mixing, changes), expected, rtol=1e-6)


def test_whitening_leaves_errors_of_unit_covariance(execution):
    scene = pyaod.simulate(shape=(2, 3), land="vegetation")[0].to_dataset().isel(band=[0, 1, 3])
    scene["reflectance"] = scene["reflectance"].fillna(0.1)
    scene["reflectance"][:4, :, 1, 2] = np.nan
    pixels, rng = gather_pixels(scene, None, "auto", [2, 19], None)[2], np.random.default_rng(0)
    mean, root = rng.uniform(0, 0.3, (6, 3)), rng.normal(0, 0.02, (6, 3, 2))
    guess = Aerosol(rng.uniform(0, 2, 6), rng.dirichlet([1, 1], 6))
    surface = Surface.of("uncertain", call("lambertian", mean=mean, root=root))
    problem = build_problem(pixels, surface, execution, guess, keep_whiteners=True)
    whitener, air, noise = (
        problem.whitening["whiteners"],
        pixels.table.at(*pixels.geometry()),
        pixels.instrument.noise,
    )

    both_ways = np.stack(
        [twins.mix(pixels.table.aod, view, *guess) for view in air.transmittance.swapaxes(0, 1)], 1
    )
    gain = both_ways / (1 - twins.mix(pixels.table.aod, air.spherical_albedo, *guess) * mean)[:, None] ** 2
    of_ground = (gain[..., None] * root[:, None]).reshape(6, 27, 2)
    of_gains = noise.calibration * pixels.reflectance[..., None] * np.tile(np.eye(3), (9, 1))
    sd = np.hypot(noise.relative * pixels.reflectance, noise.absolute)
    correlation = np.kron(np.eye(9), noise.band_correlation + (1 - noise.band_correlation) * np.eye(3))
    covariance = of_ground @ of_ground.mT + of_gains @ of_gains.mT + sd[..., None] * correlation * sd[:, None]
    assert not pixels.valid.all()
    assert_allclose(whitener @ covariance @ whitener.mT, pixels.valid[..., None] * np.eye(27), atol=1e-4)
    difference = add_surface(air, mean, execution) - pixels.reflectance[:, None, None]
    misfit = problem.model.misfit
    assert_allclose(misfit[..., :27], difference @ whitener.mT[:, None], rtol=1e-4, atol=1e-3)
    assert not misfit[..., 27:].any()


@pytest.mark.parametrize(
    ("arguments", "fault"),
    [
        ({"chi_square": np.ones(3)}, "n_fitted is missing"),
        ({"chi_square": np.ones(3), "n_fitted": np.ones(2, int)}, "has the wrong shape"),
        ({"chi_square": np.ones((3, 1)), "n_fitted": np.ones(3, int)}, "chi_square has the wrong shape"),
        ({"chi_square": np.ones(3), "n_fitted": np.ones(3)}, "n_fitted has the wrong type"),
    ],
)
def test_a_wrong_argument_is_named(arguments, fault):
    with pytest.raises(ValueError, match=fault):
        call("misfits", **arguments)


def test_an_object_keeps_its_arrays_for_as_long_as_it_lives():
    mean = np.zeros((5, 4))
    is_alive, handle = weakref.ref(mean), call("lambertian", mean=mean)["handle"]
    del mean
    gc.collect()
    assert is_alive() is not None
    del handle
    assert is_alive() is None
