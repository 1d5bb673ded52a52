"""Accuracy over simulated land, at default settings, on fully clear 4.4 km pixels.

    python -m benchmarks.land_accuracy [--method map] [--scenes 24] [--cache FOLDER]

The reference scenes are read from PYAOD_TEST_DATA. The others are made by land_scenes.py.
"""

import argparse
import os
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import pyaod

LANDSCAPES = "vegetation", "urban", "desert", "uniform"


def reference_scenes():
    for path in sorted(Path(os.environ["PYAOD_TEST_DATA"], "misr", "scenes").glob("scene*.nc")):
        yield pyaod.open_scene(path), xr.load_dataset(path.with_name(path.name.replace("scene", "truth")))


def own_scenes(landscape, n_scenes, cache):
    for index in range(n_scenes):
        seed = 1000 * (1 + LANDSCAPES.index(landscape)) + index
        scene_path, truth_path = (cache / f"{kind}{seed}.nc" for kind in ("scene", "truth"))
        if not truth_path.exists():
            from benchmarks.land_scenes import make_scene

            scene, truth = make_scene(landscape, seed)
            scene.save(scene_path)
            truth.to_netcdf(truth_path)
        yield pyaod.open_scene(scene_path), xr.load_dataset(truth_path)


def compare(scene, truth, **options):
    """The truth, the estimate and its 90 % interval in the clear pixels, and whether everything converged."""
    result = pyaod.retrieve(scene, **options)
    n_rows, n_columns = truth.aod.shape
    clear = np.isfinite(scene.reflectance).reshape(n_rows, 4, n_columns, 4, -1).all(axis=(1, 3, 4))
    fields = truth.aod, result.aod, *result.aod_quantile[[0, -1]]
    converged = result.attrs["converged"] and result.attrs.get("not_converged", "none") == "none"
    return [field.to_numpy()[clear] for field in fields], converged


def pooled_scores(comparisons):
    columns, converged = zip(*comparisons, strict=True)
    everything = np.concatenate(columns, axis=1)
    true, aod, lower, upper = everything[:, np.isfinite(everything[1])]
    error = np.abs(aod - true)
    return {
        "retrieved %": 100 * len(aod) / everything.shape[1],
        "RMSE": np.sqrt(np.mean(error**2)),
        "in 0.05|20 %": 100 * np.mean(error <= np.maximum(0.05, 0.2 * true)),
        "in 0.03|10 %": 100 * np.mean(error <= np.maximum(0.03, 0.1 * true)),
        "coverage %": 100 * np.mean((lower <= true) & (true <= upper)),
        "converged": f"{sum(converged)}/{len(converged)}",
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--method", default="mcmc")
    parser.add_argument("--surface", default="auto")
    parser.add_argument("--scenes", type=int, default=24, help="of each landscape")
    parser.add_argument("--cache", type=Path, help="keeps the scenes between runs")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as temporary:
        cache = arguments.cache or Path(temporary)
        cache.mkdir(exist_ok=True)
        sets = {"reference": reference_scenes()} if "PYAOD_TEST_DATA" in os.environ else {}
        sets |= {name: own_scenes(name, arguments.scenes, cache) for name in LANDSCAPES if arguments.scenes}
        options = {"method": arguments.method, "surface": arguments.surface}
        found = {name: [compare(*pair, **options) for pair in pairs] for name, pairs in sets.items()}
    if arguments.scenes:
        found["those four"] = [scene for name in LANDSCAPES for scene in found[name]]
    table = {name: pooled_scores(comparisons) for name, comparisons in found.items()}
    print(pd.DataFrame.from_dict(table, orient="index").round(3).to_string())


if __name__ == "__main__":
    main()
