"""The move that scales a field's detail together with kappa."""

import numpy as np
import pytest

from pyaod._kernels.arguments import Sweep
from tests import twins
from tests.kernels.test_sampler import start

SHAPE, RATE, N_CHAINS = 2.0, 0.02, 32


def test_stretches_alone_give_kappa_its_posterior(execution):
    """Three neighbours in a row, by quadrature. Nothing else moves kappa here."""
    model = twins.toy_model(np.ones((1, 3), bool), 1, 4, np.random.default_rng(1), noise=0.3)
    sampler, now = start(model, 100.0, [1.0], execution, N_CHAINS)
    sampler.start_moves(np.zeros(1), 0, np.ones(3), False, 0)
    drawn = []
    for step in range(3000):
        if step == 50:
            sampler.adapt(now)
        now = now._replace(kappa=sampler.move(now, SHAPE, RATE, False, step < 200)[0])
        drawn.append([np.log(now.kappa), Sweep(*sampler.sweep(now, False)).aod[:, 0]])
    log_kappa, aod = np.array(drawn[200:]).swapaxes(0, 1)

    grid, kappas = (np.arange(400) + 0.5) / 400 * model.max_aod[0], np.geomspace(0.1, 2000, 100)
    left, middle, right = (
        np.exp(-(twins.spline(model.aod_nodes, own)(grid)[:, 0] ** 2 @ now.precision[0]) / 2)
        for own in model.misfit
    )
    couplings = np.exp(-kappas[:, None, None] * (grid[:, None] - grid) ** 2 / 2)
    # In log kappa, the prior has the power SHAPE, and the two edges add 1.
    joint = left * np.einsum("kij,kj->ki", couplings, middle * (couplings @ right))
    joint *= (kappas ** (SHAPE + 1) * np.exp(-RATE * kappas))[:, None]
    of_kappa = joint.sum(axis=1) / joint.sum()
    mean = of_kappa @ np.log(kappas)
    assert log_kappa.mean() == pytest.approx(mean, abs=0.03)
    assert log_kappa.var() == pytest.approx(of_kappa @ (np.log(kappas) - mean) ** 2, rel=0.06)
    assert aod.mean() == pytest.approx(joint.sum(axis=0) @ grid / joint.sum(), rel=0.02)
