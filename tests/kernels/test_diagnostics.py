import arviz
import numpy as np
import pytest
from scipy.signal import lfilter

from pyaod._kernels import _core


@pytest.mark.parametrize(("n_draws", "n_chains"), [(8, 2), (11, 3), (101, 2), (600, 4)])
def test_rhat_and_ess_agree_with_arviz(execution, n_draws, n_chains):
    rng = np.random.default_rng(0)
    series = [
        lfilter([1], [1, -rho], rng.standard_normal((n_chains, n_draws))) for rho in np.linspace(-0.6, 1, 37)
    ]
    series[5] += np.arange(n_chains)[:, None]
    draws = (0.5 + 0.01 * np.array(series)).astype(np.float32)
    rhat, ess = _core.diagnose(draws.T, execution)
    np.testing.assert_allclose(rhat, [arviz.rhat(d.astype(float), method="split") for d in draws], rtol=1e-4)
    np.testing.assert_allclose(ess, [arviz.ess(d.astype(float), method="mean") for d in draws], rtol=1e-3)


def test_a_stuck_chain_does_not_pass_for_converged(execution):
    rhat, ess = _core.diagnose(np.full((100, 4, 1), 0.3), execution)
    assert not rhat[0] <= 1.05
    assert not ess[0] > 0
