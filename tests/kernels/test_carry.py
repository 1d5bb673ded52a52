"""The move that carries mixing and AOD along with a step of alpha."""

import numpy as np
import pytest
from scipy.special import gammaln, logsumexp
from scipy.stats import gamma, qmc

from pyaod._kernels.arguments import Sweep
from tests import twins
from tests.kernels.test_sampler import start

KAPPA = 60.0


def settled(model, alpha, execution, n_chains=2):
    sampler, hyperparameters = start(model, KAPPA, alpha, execution, n_chains)
    for _ in range(2):
        for _ in range(40):
            sampler.sweep(hyperparameters, False)
        sampler.adapt(hyperparameters)
    return sampler, hyperparameters


def cloudy_case(n_components, execution, edge_weight=twins.EDGE_WEIGHTS[0]):
    rng = np.random.default_rng(n_components)
    model = twins.toy_model(twins.cloudy((7, 9), rng), n_components, 12, rng)
    model = model._replace(edge_weight=edge_weight)
    sampler, hyperparameters = settled(model, np.geomspace(0.2, 2, n_components), execution)
    new_alpha = hyperparameters.alpha * rng.lognormal(0, 0.2, hyperparameters.alpha.shape)
    return model, sampler, hyperparameters, new_alpha


def log_evidence(model, alpha, precision):
    """Of two neighbours by quadrature, without the Dirichlet distribution's normaliser."""
    grid = (np.arange(200) + 0.5) / 200 * model.max_aod[0]
    mixing = gamma.ppf(qmc.Sobol(len(alpha), seed=0).random(2**14), alpha)
    mixing /= mixing.sum(axis=1, keepdims=True)
    left, right = (
        np.array(
            [
                np.exp(-((mixing @ at) ** 2 @ precision) / 2).mean()
                for at in twins.spline(model.aod_nodes, own)(grid)
            ]
        )
        for own in model.misfit
    )
    coupling = np.exp(-KAPPA * (grid[:, None] - grid) ** 2 / 2)
    return np.log(left @ coupling @ right) + 2 * (gammaln(alpha).sum() - gammaln(alpha.sum()))


@pytest.mark.slow
@pytest.mark.parametrize("alpha", [[0.3, 1.5], [2.0, 0.2, 0.6], [0.8, 0.4, 0.2, 0.2]])
def test_the_mean_ratio_is_that_of_the_evidences(execution, alpha):
    """This holds only if the map is one to one, and the change has its true Jacobian."""
    model = twins.toy_model(np.ones((1, 2), bool), len(alpha), 4, np.random.default_rng(1), noise=0.1)
    sampler, hyperparameters = settled(model, alpha, execution, n_chains=32)
    new_alpha = hyperparameters.alpha * np.resize([1.25, 0.8, 1.1], len(alpha))
    changes = []
    for _ in range(1000):
        sampler.sweep(hyperparameters, False)
        changes.append(sampler.carry(hyperparameters, new_alpha, np.full(32, 0.03))[0])
    before, after = (
        log_evidence(model, at[0], hyperparameters.precision[0]) for at in (hyperparameters.alpha, new_alpha)
    )
    assert logsumexp(changes) - np.log(np.size(changes)) == pytest.approx(after - before, abs=0.01)


@pytest.mark.parametrize("n_components", [2, 3, 4, 8, 21])
def test_the_way_back_undoes_it(execution, n_components):
    _, sampler, hyperparameters, new_alpha = cloudy_case(n_components, execution)
    lift, both = np.array([0.02, -0.03]), np.ones(2, bool)
    aod, log_mixing = sampler.get_state()
    there, _ = sampler.carry(hyperparameters, new_alpha, lift)
    sampler.accept_carry(both)
    assert np.abs(sampler.get_state()[1] - log_mixing).mean() > 0.01
    back, _ = sampler.carry(hyperparameters._replace(alpha=new_alpha), hyperparameters.alpha, -lift)
    sampler.accept_carry(both)
    np.testing.assert_allclose(back, -there, atol=0.01)
    np.testing.assert_allclose(sampler.get_state()[0], aod, rtol=1e-5)
    np.testing.assert_allclose(sampler.get_state()[1], log_mixing, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("n_components", [2, 3, 4, 8])
def test_slopes_are_those_of_the_change(execution, n_components):
    edge_weight = twins.EDGE_WEIGHTS[n_components % 3]
    _, sampler, hyperparameters, _ = cloudy_case(n_components, execution, edge_weight)
    _, slopes = sampler.carry(hyperparameters)
    for index, step in enumerate(2e-3 * np.eye(n_components + 1)):
        up, down = (
            sampler.carry(hyperparameters, hyperparameters.alpha + side[:-1], np.full(2, side[-1]))[0]
            for side in (step, -step)
        )
        np.testing.assert_allclose((up - down) / 4e-3, slopes[:, index], rtol=0.01, atol=0.3)


def test_only_the_chains_that_accept_move_and_their_residuals_follow(execution):
    model, sampler, hyperparameters, new_alpha = cloudy_case(4, execution)
    before, _ = sampler.get_state()
    sampler.carry(hyperparameters, new_alpha, np.full(2, 0.2))
    sampler.accept_carry(np.array([True, False]))
    after, _ = sampler.get_state()
    assert (after[0] > before[0]).all()
    np.testing.assert_array_equal(after[1], before[1])

    # The published sweep rejects most moves, and so keeps most of the carry's residuals.
    sweep = Sweep(*sampler.sweep(hyperparameters, True))
    for chain, (aod, log_mixing) in enumerate(zip(*sampler.get_state(), strict=True)):
        residual = twins.mix(model.aod_nodes, model.misfit, aod, np.exp(log_mixing))
        np.testing.assert_allclose(sweep.squared_residual[chain], (residual**2).sum(axis=0), rtol=1e-3)


def test_a_stale_proposal_cannot_be_accepted(execution):
    _, sampler, hyperparameters, new_alpha = cloudy_case(2, execution)
    sampler.carry(hyperparameters, new_alpha, np.zeros(2))
    sampler.sweep(hyperparameters, False)
    with pytest.raises(ValueError, match="out of range"):
        sampler.accept_carry(np.ones(2, bool))


def test_it_does_not_depend_on_threads(execution):
    def run(n_threads):
        _, sampler, hyperparameters, new_alpha = cloudy_case(4, execution._replace(n_threads=n_threads))
        return sampler.carry(hyperparameters, new_alpha, np.full(2, 0.01))

    for one, many in zip(run(1), run(3), strict=True):
        np.testing.assert_array_equal(one, many)
