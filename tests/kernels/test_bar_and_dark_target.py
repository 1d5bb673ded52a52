"""No array may crash or hang these kernels."""

import contextlib

import numpy as np
import pytest

from pyaod._kernels import _bar, _dark_target
from pyaod._kernels.execution import choose_execution

WILD = [np.nan, np.inf, -np.inf, 0, -1, 1e30, 1e-30]


def bar_arguments(n=70):
    rng = np.random.default_rng(0)
    nodes = np.array([0, 0.5, 2, 5.0])
    terms = np.array([0.05, 0.8, 0.1])[:, None, None] + nodes[:, None, None, None] * rng.uniform(
        0, 0.05, (3, 2, 4)
    )
    return {
        "aod_nodes": nodes,
        "atmosphere": np.tile(terms, (n, 1, 1, 1, 1)).astype(np.float32),
        "observed": rng.uniform(0.1, 0.15, (n, 4)),
        "error_covariance": np.tile(1e-4 * np.eye(4), (n, 1, 1)),
        "surface_mean": np.full((n, 4), 0.05),
        "surface_covariance": np.tile(1e-4 * np.eye(4), (n, 1, 1)),
        "field_mean": np.full((n, 2), 0.5),
        "position": rng.uniform(0, 100, (n, 3)),
        "covariance": np.array([[50, 0.01, 0.1, 1.5]] * 2),
    }


def dark_target_arguments():
    given = bar_arguments()
    terms = [given["atmosphere"][:, :, term].copy() for term in range(3)]
    return dict(
        enumerate([given["aod_nodes"], *terms, given["observed"], np.ones((70, 4)), np.zeros((70, 4))])
    )


def solve(arguments):
    return _bar.solve(**arguments, max_aod=5, max_steps=30, execution=choose_execution(2))[0]


def invert(arguments):
    return _dark_target.invert(*arguments.values(), 2)


@pytest.mark.parametrize(("make", "run"), [(bar_arguments, solve), (dark_target_arguments, invert)])
def test_wild_values_and_wrong_shapes(make, run):
    assert np.isfinite(run(make())).all()
    for name in make():
        for value in WILD:
            arguments = make()
            arguments[name].reshape(-1)[::7] = value
            with contextlib.suppress(ValueError):
                assert len(run(arguments)) == 70
        for wrong in (make()[name][:-1], make()[name][:0], make()[name][..., :1].copy(), None):
            with pytest.raises((ValueError, TypeError)):
                run(make() | {name: wrong})


@pytest.mark.parametrize("n", [1, 16, 17, 1000])
def test_the_order_is_a_permutation(n):
    position = np.random.default_rng(n).integers(0, 5, (n, 3)).astype(float)
    assert sorted(_bar.order_cells(position)) == list(range(n))
    with pytest.raises(ValueError):
        _bar.order_cells(position * np.nan)
