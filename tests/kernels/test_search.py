import numpy as np
import pytest

from pyaod._kernels import _core
from tests import twins


@pytest.mark.parametrize(("n_components", "n_channels", "n_mixtures"), [(1, 4, 1), (3, 12, 19), (8, 36, 74)])
def test_search_agrees_with_numpy(execution, n_components, n_channels, n_mixtures):
    rng = np.random.default_rng(0)
    model = twins.toy_model(twins.cloudy((4, 9), rng), n_components, n_channels, rng)
    model = model._replace(max_aod=rng.uniform(0.4, 2, len(model.row)))
    mixtures, grid = rng.dirichlet(np.ones(n_components), n_mixtures), np.arange(0, 2.5, 0.025)
    limit = rng.uniform(0.5, 3, len(model.row)) * n_channels
    by_aod, by_mixture, least = _core.search(model, mixtures, grid, limit, execution)

    residual = np.array([mixtures @ twins.spline(model.aod_nodes, slices)(grid) for slices in model.misfit])
    chi_square = np.where((grid <= model.max_aod[:, None])[..., None], (residual**2).sum(axis=-1), np.inf)
    fits = chi_square <= limit[:, None, None]
    assert 0 < fits.any(axis=(1, 2)).sum() < len(fits)
    np.testing.assert_array_equal(by_aod, fits.sum(axis=2))
    np.testing.assert_array_equal(by_mixture, fits.sum(axis=1))
    np.testing.assert_allclose(least, chi_square.min(axis=(1, 2)), rtol=1e-4)
