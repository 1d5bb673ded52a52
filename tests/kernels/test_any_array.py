"""A kernel either answers or raises, whatever it is given. A crash would end the test run."""

import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from pyaod._kernels import _core
from pyaod._kernels.arguments import Hyperparameters, Model
from pyaod._kernels.execution import Execution, available_paths, choose_execution
from pyaod.errors import InputError
from tests import twins

RNG = np.random.default_rng(0)
MODEL = twins.toy_model(np.ones((2, 3), dtype=bool), 2, 4, RNG)


def sample(*arguments):
    *arguments, execution = arguments
    model, (aod, mixing), hyperparameters = (
        Model(*arguments[:6]),
        arguments[6:8],
        Hyperparameters(*arguments[8:]),
    )
    sampler = _core.Sampler(model, aod, mixing, hyperparameters, 0, execution)
    sampler.sweep(hyperparameters)
    sampler.shift(hyperparameters, 3)
    sampler.sweep(hyperparameters, True)
    sampler.set_state(aod, mixing)
    sampler.adapt(hyperparameters)
    return sampler.sweep(hyperparameters)[-1]


def descend(*arguments):
    descent = _core.Descent(Model(*arguments[:6]), arguments[-1])
    hyperparameters = Hyperparameters(*arguments[8:11])
    return descent.run(
        *descent.sweep_published(*arguments[6:8], hyperparameters, 0, False), hyperparameters, 5, 1e-3
    )["aod"]


def search(*arguments):
    return _core.search(Model(*arguments[:6]), *arguments[6:])[2]


CALLS = [
    (
        lambda a, b, *rest: _core.interpolate([a, b], *rest),
        [np.arange(2.0), np.arange(3.0), RNG.random((2, 3, 5)), RNG.random((4, 2))],
    ),
    (_core.add_surface, [*RNG.random((2, 3, 2, 4, 2, 5)), RNG.random((3, 4, 2, 5)), RNG.random((3, 5))]),
    (_core.mix, [MODEL.aod_nodes, MODEL.misfit, RNG.random(6), RNG.random((6, 2))]),
    (_core.diagnose, [RNG.random((9, 2, 3))]),
    (
        sample,
        [*MODEL, RNG.random((2, 6)), RNG.random((2, 6, 2)), np.ones(2), np.ones((2, 2)), np.ones((2, 4))],
    ),
    (search, [*MODEL, RNG.random((3, 2)), RNG.random(5), np.full(6, 50.0)]),
    (descend, [*MODEL, RNG.random(6), RNG.random((6, 2)), np.array(1.0), np.ones(2), np.ones(4)]),
]


def relaid(array):
    """The same values, reversed in memory, in Fortran order, byte-swapped, unaligned and read-only."""
    yield np.flip(np.flip(array).copy())
    yield array.T.copy().T
    yield array.astype(array.dtype.newbyteorder())
    yield np.frombuffer(b"\0" + array.tobytes(), array.dtype, offset=1).reshape(array.shape)


@pytest.mark.parametrize(("kernel", "arguments"), CALLS)
def test_memory_layout_changes_nothing(execution, kernel, arguments):
    expected = kernel(*arguments, execution)
    for variant in zip(*map(relaid, arguments), strict=True):
        np.testing.assert_array_equal(kernel(*variant, execution), expected)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(("kernel", "arguments"), CALLS)
@settings(max_examples=200, deadline=None, derandomize=True, database=None)
@given(data=st.data())
def test_no_array_crashes_a_kernel(kernel, arguments, data):
    spoiled = list(arguments)
    position = data.draw(st.integers(0, len(arguments) - 1))
    good = arguments[position]
    any_shape = arrays.array_shapes(min_dims=0, max_dims=5, min_side=0, max_side=3)
    spoiled[position] = data.draw(
        arrays.arrays(good.dtype, good.shape) | arrays.arrays(arrays.scalar_dtypes(), any_shape) | st.none()
    )
    execution = Execution(1, data.draw(st.integers(0, len(available_paths()) - 1)))
    with contextlib.suppress(ValueError, TypeError):
        kernel(*spoiled, execution)
    assert np.isfinite(kernel(*arguments, execution)).all()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"row": MODEL.row[::-1]}, "row-major"),
        ({"max_aod": MODEL.max_aod + 1}, "out of range"),
        ({"misfit": MODEL.misfit[..., :3]}, "size"),
        ({"misfit": np.zeros((6, 6, 22, 4))}, "size"),
        ({"aod_nodes": MODEL.aod_nodes[::-1]}, "increasing"),
        ({"column": MODEL.column[:2]}, "shape"),
    ],
)
def test_a_bad_model_is_refused_with_its_cause(change, cause):
    with pytest.raises(ValueError, match=cause):
        _core.Descent(MODEL._replace(**change), choose_execution())


def test_a_vector_path_that_cannot_run_is_refused(monkeypatch):
    with pytest.raises(ValueError, match="vector path"):
        _core.Descent(MODEL, Execution(1, 7))
    monkeypatch.setenv("PYAOD_VECTOR_PATH", "sve")
    with pytest.raises(InputError, match="portable"):
        choose_execution()
