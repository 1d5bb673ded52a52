import numpy as np
import pytest
from scipy.stats import gamma, qmc

from pyaod._kernels import _core
from pyaod._kernels.arguments import Hyperparameters, Model, Sweep
from tests import twins


def start(model, kappa, alpha, execution, n_chains=2, seed=0):
    n_pixels, _, n_components, n_channels = model.misfit.shape
    precision = np.tile(np.linspace(0.7, 1.3, n_channels), (n_chains, 1))
    hyperparameters = Hyperparameters(np.full(n_chains, kappa), np.tile(alpha, (n_chains, 1)), precision)
    aod, mixing = np.full((n_chains, n_pixels), 0.3), np.ones((n_chains, n_pixels, n_components))
    return _core.Sampler(model, aod, mixing, hyperparameters, seed, execution), hyperparameters


@pytest.mark.parametrize(
    ("n_components", "n_channels"), [(1, 4), (2, 4), (3, 12), (4, 36), (8, 36), (21, 40)]
)
@pytest.mark.parametrize("published", [False, True])
def test_sufficient_statistics_agree_with_numpy(execution, n_components, n_channels, published):
    rng = np.random.default_rng(0)
    model = twins.toy_model(twins.cloudy((9, 14), rng), n_components, n_channels, rng)
    model = model._replace(edge_weight=twins.EDGE_WEIGHTS[n_components % 3])
    sampler, hyperparameters = start(model, 50.0, np.full(n_components, 1.5), execution)
    for _ in range(5):
        sampler.sweep(hyperparameters, published)
    sampler.shift(hyperparameters, 5)
    sampler.adapt(hyperparameters)
    sweep = Sweep(*sampler.sweep(hyperparameters, published))
    aod, variance, mixing = sampler.moments()

    np.testing.assert_allclose(aod, sweep.aod, rtol=1e-5)
    np.testing.assert_allclose(variance, 0, atol=1e-7)
    np.testing.assert_allclose(mixing.sum(axis=-1), 1, rtol=1e-5)
    np.testing.assert_allclose(sweep.log_mixing, np.log(mixing).sum(axis=1), rtol=1e-4, atol=1e-4)
    laplacian = twins.laplacian(model.row, model.column, model.edge_weight)
    for chain in range(2):
        residual = twins.mix(model.aod_nodes, model.misfit, aod[chain], mixing[chain])
        np.testing.assert_allclose(sweep.squared_residual[chain], (residual**2).sum(axis=0), rtol=1e-4)
        np.testing.assert_allclose(sweep.roughness[chain], aod[chain] @ laplacian @ aod[chain], rtol=1e-4)


# A ring of four pixels, and a lone one.
TINY = np.array([[1, 1, 0, 1], [1, 1, 0, 0]], dtype=bool)
RING, LONE = [0, 1, 4, 3], 2


def integrate(model, kappa, alpha, precision):
    """Each pixel's posterior mean and spread of AOD, and mean of mixing and its logarithm, by quadrature."""
    edges = np.linspace(0, 1, 241) ** 2 * model.max_aod[0]
    grid, width = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    mixing = gamma.ppf(qmc.Sobol(len(alpha), seed=0).random(2**14), alpha)
    mixing /= mixing.sum(axis=1, keepdims=True)
    features = np.hstack([np.ones((len(mixing), 1)), mixing, np.log(mixing)])
    evidence = []
    for slices in model.misfit:
        likelihood = [
            np.exp(-((mixing @ at) ** 2 @ precision) / 2)
            for at in twins.spline(model.aod_nodes, slices)(grid)
        ]
        evidence.append(np.array(likelihood) @ features * width[:, None])

    coupling = np.exp(-kappa * (grid[:, None] - grid) ** 2 / 2)
    moments = []
    for pixel, own in enumerate(evidence):
        others = np.ones(len(grid))
        if pixel != LONE:
            loop = coupling
            for neighbour in np.roll(RING, -RING.index(pixel))[1:]:
                loop = loop * evidence[neighbour][:, 0] @ coupling
            others = np.diag(loop)
        density = others * own[:, 0] / (others @ own[:, 0])
        mean = density @ grid
        moments.append(
            [mean, np.sqrt(density @ (grid - mean) ** 2), *(others @ own[:, 1:]) / (others @ own[:, 0])]
        )
    return np.array(moments)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("alpha", "kappa", "mean_aod", "noise", "max_aod"),
    [
        ([1.0], 100, 0.5, 0.1, 2),
        ([0.3, 0.1], 30, 0.5, 0.05, 2),
        ([0.5, 2.0], 300, 0.01, 0.05, 2),
        ([4.0, 0.2, 0.6], 10, 1.3, 0.2, 1.5),
        ([0.8, 0.4, 0.2, 0.2], 100, 0.5, 0.05, 2),
        ([2.0, 4.0, 0.1, 0.1], 1000, 0.2, 0.05, 1),
        ([0.8, 0.4, 0.2, 0.2, 1.5, 0.3, 0.3, 0.6], 100, 0.5, 0.1, 2),
    ],
)
@pytest.mark.parametrize("published", [False, True])
def test_sampler_agrees_with_quadrature(execution, alpha, kappa, mean_aod, noise, max_aod, published):
    tiny = twins.toy_model(TINY, len(alpha), 4, np.random.default_rng(1), noise=noise, mean_aod=mean_aod)
    # Copies that do not touch are independent chains, and their spread gives the sampling error.
    n_copies, n_sweeps = 256, 2000 if published else 500
    row, column = np.nonzero(np.tile(np.pad(TINY, ((0, 1), (0, 0))), (n_copies, 1)))
    model = Model(
        tiny.aod_nodes, np.tile(tiny.misfit, (n_copies, 1, 1, 1)), row, column, np.full(len(row), max_aod)
    )
    sampler, hyperparameters = start(model, float(kappa), alpha, execution, n_chains=1)
    for _ in range(3):
        for _ in range(n_sweeps // 8):
            sampler.sweep(hyperparameters, published)
        sampler.adapt(hyperparameters)
    log_mixing = []
    for step in range(n_sweeps):
        if not published:
            sampler.shift(hyperparameters, 2 + step % 7)
        log_mixing.append(Sweep(*sampler.sweep(hyperparameters, published)).log_mixing[0] / n_copies)
    aod, variance, mixing = (part.reshape(n_copies, 5, -1) for part in sampler.moments())

    expected = integrate(model._replace(misfit=tiny.misfit), kappa, alpha, hyperparameters.precision[0])
    sd = expected[:, 1]
    np.testing.assert_array_less(np.abs(aod.mean(axis=0)[:, 0] - expected[:, 0]), 0.025 * sd)
    np.testing.assert_allclose(np.sqrt(variance.mean(axis=0) + aod.var(axis=0))[:, 0], sd, rtol=0.02)
    np.testing.assert_allclose(mixing.mean(axis=0), expected[:, 2 : 2 + len(alpha)], atol=0.01)
    np.testing.assert_allclose(
        np.mean(log_mixing, axis=0), expected[:, 2 + len(alpha) :].sum(axis=0), 0.02, 1e-4
    )


@pytest.mark.parametrize("published", [False, True])
@pytest.mark.parametrize("edge_weight", twins.EDGE_WEIGHTS[1:])
def test_a_windy_field_with_gaussian_data_has_the_exact_moments(execution, edge_weight, published):
    rng = np.random.default_rng(3)
    row, column = np.nonzero(twins.cloudy((6, 7), rng))
    observed, sd, kappa = rng.uniform(0.8, 1.2, len(row)), 0.1, 80.0
    misfit = np.zeros((len(row), len(twins.NODES), 1, 4), np.float32)
    misfit[:, :, 0, 0] = (twins.NODES - observed[:, None]) / sd
    model = Model(twins.NODES, misfit, row, column, np.full(len(row), 2.0), edge_weight)
    sampler, hyperparameters = start(model, kappa, [1.0], execution, n_chains=16)
    for n_sweeps in (200, 3000):
        sampler.adapt(hyperparameters)
        for step in range(n_sweeps):
            if not published:
                sampler.shift(hyperparameters, 2 + step % 7)
            sampler.sweep(hyperparameters, published)
    mean, variance, _ = sampler.moments()

    own = hyperparameters.precision[0, 0] / sd**2
    covariance = np.linalg.inv(own * np.eye(len(row)) + kappa * twins.laplacian(row, column, edge_weight))
    exact_sd = np.sqrt(np.diag(covariance))
    np.testing.assert_array_less(np.abs(mean.mean(axis=0) - covariance @ observed * own), 0.06 * exact_sd)
    np.testing.assert_allclose(np.sqrt(variance.mean(axis=0) + mean.var(axis=0)), exact_sd, rtol=0.04)


def test_a_stiff_island_shifts_as_a_whole(execution):
    model = twins.toy_model(np.ones((2, 3), bool), 1, 4, np.random.default_rng(5), noise=0.3)
    sampler, hyperparameters = start(model, 1e6, [1.0], execution)
    sampler.adapt(hyperparameters)
    for _ in range(10):
        sampler.shift(hyperparameters, 6)
    aod, _ = sampler.get_state()
    assert np.ptp(aod, axis=1).max() < 1e-6 and (np.abs(aod - 0.3) > 0.01).all()


def test_a_state_that_is_set_is_the_state_that_is_read(execution):
    rng = np.random.default_rng(4)
    sampler, _ = start(twins.toy_model(twins.cloudy((5, 9), rng), 3, 4, rng), 10.0, [0.5] * 3, execution)
    shape = sampler.get_state()[0].shape
    state = rng.uniform(0.1, 1, shape), np.log(rng.dirichlet([1, 1, 1], shape))
    sampler.set_state(*state)
    for given, read in zip(state, sampler.get_state(), strict=True):
        np.testing.assert_allclose(read, given, rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize("published", [False, True])
def test_draws_depend_on_the_seed_and_chain_but_not_on_threads(execution, published):
    rng = np.random.default_rng(2)
    model = twins.toy_model(twins.cloudy((30, 40), rng), 4, 12, rng)

    def run(n_threads, seed):
        sampler, hyperparameters = start(
            model, 500.0, [0.5] * 4, execution._replace(n_threads=n_threads), seed=seed
        )
        for tile_size in (4, 9, 50):
            sampler.shift(hyperparameters, tile_size)
            sweep = Sweep(*sampler.sweep(hyperparameters, published))
        return sweep

    serial = run(1, 5)
    for n_threads in (2, 5):
        for one, many in zip(serial, run(n_threads, 5), strict=True):
            np.testing.assert_array_equal(one, many)
    assert (serial.aod != run(1, 6).aod).mean() > 0.9
    assert (serial.aod[0] != serial.aod[1]).mean() > 0.9
