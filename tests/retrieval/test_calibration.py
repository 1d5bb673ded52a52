"""The whole hierarchy, hyperparameters included, is sampled from the right distribution."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.ndimage import label
from scipy.special import gammaln
from scipy.stats import kstest

from pyaod._kernels.arguments import Model
from pyaod._kernels.execution import choose_execution
from pyaod.retrieval.methods.hierarchical._map import find_mode
from pyaod.retrieval.methods.hierarchical._mcmc import start_chains
from pyaod.retrieval.problem._hyperparameters import Hyperprior, draw_alpha
from pyaod.retrieval.problem._lattice import count_pieces
from tests import twins

ROW, COLUMN = np.nonzero([[1, 1, 1, 0, 1], [1, 0, 1, 0, 1], [1, 1, 1, 0, 0]])
N_COMPONENTS, N_CHANNELS = 3, 8


def draw_from_prior(rng):
    """As docs/methods.md states it."""
    eigenvalue, eigenvector = np.linalg.eigh(twins.laplacian(ROW, COLUMN))
    while True:
        kappa = rng.gamma(0.5, 1 / 5e-6)
        level = np.where(COLUMN < 3, *rng.uniform(0, twins.NODES[-1], 2))
        aod = level + eigenvector[:, 2:] @ (
            rng.standard_normal(len(ROW) - 2) / np.sqrt(kappa * eigenvalue[2:])
        )
        alpha = rng.exponential(size=N_COMPONENTS)
        if aod.min() > 0 and aod.max() < twins.NODES[-1] and alpha.min() > 0.005:
            break
    precision = rng.gamma(2, 1 / (2 * rng.gamma(0.5, 1 / 0.05)), N_CHANNELS)
    return aod, rng.dirichlet(alpha, len(ROW)), kappa, alpha, precision


@pytest.mark.slow
def test_ranks_of_the_truth_are_uniform():
    """Simulation-based calibration (Talts et al. 2018)."""
    rng = np.random.default_rng(0)
    slices = 20 * twins.toy_reflectance(len(ROW), N_COMPONENTS, N_CHANNELS, rng)
    ranks = []
    for seed in range(150):
        aod, mixing, kappa, alpha, precision = draw_from_prior(rng)
        observed = twins.mix(twins.NODES, slices, aod, mixing) + rng.normal(
            0, precision**-0.5, (len(ROW), N_CHANNELS)
        )
        model = Model(
            twins.NODES,
            (slices - observed[:, None, None]).astype(np.float32),
            ROW,
            COLUMN,
            np.full(len(ROW), 2.0),
        )
        prior = Hyperprior.for_lattice(model, np.full(N_CHANNELS, len(ROW)), True, False)
        problem = SimpleNamespace(model=model, hyperprior=prior, execution=choose_execution(1))
        chains = start_chains(problem, find_mode(problem, None, 3), "adaptive", "auto", 1, seed, None)
        chains.warm_up(300, lambda *_: None)
        draws = []
        for _ in range(1000):
            field = chains.step().aod[0]
            now = chains.hyperparameters
            draws.append(
                [field[0], field[3], field[0] - field[-1], now.kappa[0], now.alpha[0, 0], now.precision[0, 0]]
            )
        truth = [aod[0], aod[3], aod[0] - aod[-1], kappa, alpha[0], precision[0]]
        ranks.append((np.array(draws) < truth).mean(axis=0))
    for rank in np.transpose(ranks):
        assert kstest(rank, "uniform").pvalue > 0.002
        assert 0.83 < np.mean((rank > 0.05) & (rank < 0.95)) < 0.97


@pytest.mark.parametrize("n_pixels", [3, 500])
@pytest.mark.slow
def test_alpha_is_drawn_from_its_conditional(n_pixels):
    rng = np.random.default_rng(1)
    log_mixing = np.log(rng.dirichlet([0.4, 1.5], n_pixels)).sum(axis=0)
    grid = np.stack(np.meshgrid(*[np.geomspace(0.005, 30, 1200)] * 2), axis=-1).reshape(-1, 2)
    log_density = (grid - 1) @ (log_mixing - 1) + n_pixels * (
        gammaln(grid.sum(axis=1)) - gammaln(grid).sum(axis=1)
    )
    weight = np.exp(log_density - log_density.max()) * grid.prod(axis=1)
    mean = np.average(np.log(grid), axis=0, weights=weight)
    sd = np.sqrt(np.average((np.log(grid) - mean) ** 2, axis=0, weights=weight))

    alpha = np.ones((20_000, 2))
    for step in range(150):
        alpha = draw_alpha(alpha, log_mixing, n_pixels, rng, settling=step < 10)
    np.testing.assert_array_less(np.abs(np.log(alpha).mean(axis=0) - mean), 0.03 * sd)
    np.testing.assert_allclose(np.log(alpha).std(axis=0), sd, rtol=0.03)


@pytest.mark.parametrize("edge_weight", [[1, 1, 0, 0], [1, 1, 1, 0], [1, 1, 0, 1]])
def test_pieces_are_counted_as_scipy_counts_them(edge_weight):
    occupied = np.random.default_rng(0).random((60, 70)) < 0.58
    right, down, falling, rising = edge_weight
    structure = [[falling, down, rising], [right, 1, right], [rising, down, falling]]
    model = twins.toy_model(occupied, 1, 4, np.random.default_rng(0))._replace(
        edge_weight=np.array(edge_weight)
    )
    assert count_pieces(model) == label(occupied, structure)[1]
