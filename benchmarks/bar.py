"""`bar` beside the dense version of the paper, and on ever larger parts of a fully clear 3 km granule.

PYAOD_TEST_DATA=... python -m benchmarks.bar [--quick] [--threads N]

Both versions start from a scene in memory and end with estimates and standard deviations.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import pyaod
from benchmarks.modis_scenes import only, simulate, without_clouds
from pyaod.io._approximation_error import read_approximation_error
from tests.retrieval.dense_bar import DenseBar, relation
from tests.retrieval.modis_examples import AMAZON, SPRING, patch, real

# The authors' tolerance, and one that reaches the optimum.
TOLERANCES = 1e-6, 1e-13


def timed(function, *arguments):
    began = time.perf_counter()
    return function(*arguments), time.perf_counter() - began


def against_dense(scene, errors, threads, repeats):
    table, error = pyaod.open_table("modis"), read_approximation_error(errors)["ENA", 3]
    cells = np.isfinite(scene.reflectance).all(axis=(2, 3))

    def sparse():
        options = pyaod.Bar(approximation_error=errors)
        result = pyaod.retrieve(scene, method="bar", bar=options, table=table, threads=threads)
        return result.aod.to_numpy()[cells], result.aod_sd.to_numpy()[cells]

    def dense(tolerance):
        model = DenseBar(scene, table, relation(scene, table), error)
        state = model.solve(tolerance)
        return np.expm1(state[:, 0]), model.standard_deviations(state)[:, 0] * np.exp(state[:, 0])

    runs = [timed(sparse) for _ in range(repeats)]
    (aod, sd), seconds = runs[0][0], np.median([seconds for _, seconds in runs])
    print(f"{cells.sum():,} real cells, {threads} thread(s): bar takes {seconds:.3f} s")
    for tolerance in TOLERANCES:
        (dense_aod, dense_sd), dense_seconds = timed(dense, tolerance)
        aod_gap, sd_gap = np.quantile(np.abs([aod - dense_aod, sd / dense_sd - 1]), 0.99, axis=1)
        print(
            f"dense, ftol {tolerance:g}: {dense_seconds:.2f} s, {dense_seconds / seconds:.0f} times as long; "
            f"99 % of cells agree within {aod_gap:.5f} in AOD and {sd_gap:.2%} in its sd"
        )
    assert aod_gap < 0.005 and sd_gap < 0.1


def growth(granule, shares, threads, folder):
    """Each size runs as a command, so that its peak memory is its own."""
    rng = np.random.default_rng(0)
    clear = without_clouds(granule, rng)
    scene, result, profile = (Path(folder, name) for name in ("scene.nc", "result.nc", "profile.json"))
    print("\nsimulated cells   bar, s   us a cell   steps   command, s   peak MB   RMSE")
    for share in shares:
        rows = np.indices(clear.shape)[0] < share * clear.shape[0]
        simulated = simulate(only(clear, rows), np.random.default_rng(1))
        simulated.scene.save(scene)
        command = ["retrieve", scene, "-o", result, "--method", "bar", "--threads", threads]
        subprocess.run(
            [sys.executable, "-m", "pyaod", *map(str, command), "--profile-json", str(profile)],
            check=True,
            stdout=subprocess.DEVNULL,
        )
        found, measured = pyaod.open_result(result), json.loads(profile.read_text())
        error = (found.aod.to_numpy() - simulated.aod)[np.isfinite(simulated.aod)]
        assert found.converged == 1 and np.isfinite(error).all()
        print(
            f"{len(error):15,} {found.solver_seconds:8.2f} {1e6 * found.solver_seconds / len(error):11.1f} "
            f"{found.n_steps:7} {measured['seconds']:12.2f} {measured['peak_memory_mb']:9.0f} "
            f"{np.sqrt(np.mean(error**2)):6.3f}"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--threads", type=int, default=1)
    arguments = parser.parse_args()
    quick, threads, data = arguments.quick, arguments.threads, Path(os.environ["PYAOD_TEST_DATA"])

    scene = patch(real(data, SPRING), 400) if quick else real(data, SPRING)
    with threadpool_limits(threads):
        against_dense(scene, data / "modis" / "approximationerror.json", threads, 5)
    with tempfile.TemporaryDirectory() as folder:
        growth(real(data, AMAZON), [1 / 64] if quick else [1 / 16, 1 / 4, 1], threads, folder)


if __name__ == "__main__":
    main()
