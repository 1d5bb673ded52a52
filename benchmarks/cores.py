"""The rows of speed.py that set two threads beside one: on a quiet machine, and beside a busy process."""

import os
import subprocess
import sys
import time

import numpy as np

import pyaod
from benchmarks.granule import granule_path
from benchmarks.rows import Row, require_agreement


def cases(quick):
    """Each case's name, scene and options. The MISR blocks are simulated."""
    shape = (8, 16) if quick else (32, 128)
    land = pyaod.simulate(shape=shape, land="vegetation")[0]
    yield "`mcmc`, black surface", pyaod.simulate(shape=shape, noise=0.02)[0], {"components": (2, 6, 8, 19)}
    yield "`mcmc`, land", land, {}
    yield "`map`, land", land, {"method": "map"}
    if "PYAOD_TEST_DATA" in os.environ and not quick:
        yield "`mcmc`, a real granule", pyaod.open_scene(granule_path()), {}


def timed(scene, options, n_threads):
    began = time.perf_counter()
    aod = pyaod.retrieve(scene, threads=n_threads, **options)["aod"]
    return time.perf_counter() - began, aod


def two_beside_one(title, least, quick):
    for name, scene, options in cases(quick):
        timed(scene, options | {"method": "map"}, 1)
        seconds, answers = zip(*(timed(scene, options, n) for n in (1, 2) * (1 if quick else 7)), strict=True)
        require_agreement(name, float(np.abs(answers[0] - answers[1]).max()), 0)
        # A shared machine's speed drifts, so only neighbouring runs are compared.
        one, two = np.reshape(seconds, (-1, 2)).T
        ratios = one / two
        detail = f"{np.median(two):.2f} s against {np.median(one):.2f} s"
        detail += f"; pairs {min(ratios):.2f} to {max(ratios):.2f}"
        yield Row(f"{title}: {name}", "one thread", np.median(ratios), least, detail)


def threads(quick):
    yield from two_beside_one("two threads", 1.8, quick)


def neighbour(quick):
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[-2:])
    with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as busy:
        try:
            yield from two_beside_one("two threads on two cores, one of them busy", 1 / 1.15, quick)
        finally:
            busy.kill()
