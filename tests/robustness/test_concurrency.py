"""Signals, Python's threads and forks, around kernels that have threads of their own."""

import multiprocessing
import signal
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr

import pyaod
from pyaod._kernels import _core
from pyaod._kernels.execution import choose_execution
from tests import twins

pytestmark = pytest.mark.filterwarnings("ignore:.*reached its limit", "ignore:.*fork:DeprecationWarning")

SHORT = pyaod.Sampling(warmup=10, max_draws=8)
CASES = {
    "map": {"method": "map"},
    "mcmc": {"sampling": SHORT},
    "published": {"sampling": SHORT, "sampler": "published"},
}


@pytest.fixture(scope="module")
def scene():
    return pyaod.simulate(shape=(12, 16))[0]


def run(scene, case, threads):
    return pyaod.retrieve(scene, components=(2, 6, 8), threads=threads, **CASES[case])


@pytest.fixture(scope="module")
def serial(scene):
    return {case: run(scene, case, 1) for case in CASES}


def test_python_threads_give_the_serial_answers(scene, serial, tmp_path):
    scene.save(tmp_path / "scene.nc")

    def through_files(number, case):
        pyaod.save_result(run(tmp_path / "scene.nc", case, 2), tmp_path / f"{number}.nc")
        return pyaod.open_result(tmp_path / f"{number}.nc")

    cases = [*CASES, *CASES]
    with ThreadPoolExecutor(len(cases)) as pool:
        for case, result in zip(cases, pool.map(through_files, range(len(cases)), cases), strict=True):
            xr.testing.assert_equal(result, serial[case])


def test_a_fork_after_threads_were_used_gives_the_serial_answers(scene, serial):
    run(scene, "map", 2)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        results = pool.starmap_async(run, [(scene, case, 2) for case in CASES]).get(timeout=300)
    for case, result in zip(CASES, results, strict=True):
        xr.testing.assert_equal(result, serial[case])
    xr.testing.assert_equal(run(scene, "map", 2), serial["map"])


@pytest.mark.parametrize("threads", [1, 2])
def test_a_signal_is_handled_within_one_long_call(threads):
    """Python would run the handler once, after the call, if the kernel did not let it in."""
    rng = np.random.default_rng(0)
    model = twins.toy_model(np.ones((48, 48), dtype=bool), 4, 4, rng)
    arguments = model, rng.dirichlet(np.ones(4), 4000), rng.random(4000), np.ones(48 * 48)
    execution, places = choose_execution(threads), []

    def interrupt_the_third_time(number, frame):
        places.append(frame.f_lasti)
        if places[-3:] == [frame.f_lasti] * 3:
            signal.setitimer(signal.ITIMER_REAL, 0)
            raise KeyboardInterrupt

    before = signal.signal(signal.SIGALRM, interrupt_the_third_time)
    try:
        with pytest.raises(KeyboardInterrupt):
            signal.setitimer(signal.ITIMER_REAL, 0.05, 0.05)
            _core.search(*arguments, execution)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)
    assert np.isfinite(_core.search(model, arguments[1][:2], [0.1], arguments[3], execution)[2]).all()
