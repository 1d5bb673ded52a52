"""Accuracy over simulated land, at default settings, on fully clear 4.4 km pixels.

    python -m benchmarks.land_accuracy [--method map] [--sets unseen,own] [--scenes 12] [--cache FOLDER]

"unseen" and "tuning" are the two halves of the varied scenes in PYAOD_TEST_DATA, and "reference" its ten
others. "own" are made by land_scenes.py, from seeds that chose no constant. Each set is also retrieved with
--no-scene-wide, for comparison. --reversed counts the scenes in which a reversed azimuth is noticed.
"""

import argparse
import os
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import pyaod

LANDSCAPES = "vegetation", "urban", "desert", "uniform"
PROPERTIES = "layer_height", "angstrom_exponent", "single_scattering_albedo"


def reference_files(name="reference"):
    folder = Path(os.environ["PYAOD_TEST_DATA"], "misr", "scenes" if name == "reference" else "varied")
    files = sorted(folder.glob("scene*.nc"))
    if name == "reference":
        return files
    # They run through four kinds of aerosol, then four of land, three times. Each half has all of those.
    return [path for i, path in enumerate(files) if (i + i // 4 + i // 16) % 2 == (name == "unseen")]


def own_file(cache, seed):
    path = cache / f"scene{seed}.nc"
    if not truth_of(path).exists():
        from benchmarks.land_scenes import make_scene

        scene, truth = make_scene(LANDSCAPES[seed // 1000 - 1], seed)
        scene.save(path)
        truth.to_netcdf(truth_of(path))
    return path


def truth_of(path):
    return path.with_name(path.name.replace("scene", "truth"))


def compare(path, reverse=False, **options):
    """A row for each clear pixel: the truth, the estimates, and what became of its scene."""
    scene, truth = pyaod.open_scene(path), xr.load_dataset(truth_of(path))
    if reverse:
        scene = replace(scene, relative_azimuth=180 - scene.relative_azimuth)
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = pyaod.retrieve(scene, threads=1, **options)
    n_rows, n_columns = truth.aod.shape
    clear = np.isfinite(scene.reflectance).reshape(n_rows, 4, n_columns, 4, -1).all(axis=(1, 3, 4))
    maps = {
        "true": truth.aod,
        "aod": result.aod,
        "lower": result.aod_quantile[0],
        "upper": result.aod_quantile[-1],
    }
    for name in PROPERTIES:
        if name in result and (true := truth.get(name, truth.attrs.get(name))) is not None:
            maps[name] = result[name] - np.asarray(true)
            maps[f"{name}_sd"] = result.get(f"{name}_sd", result.aod * np.nan)
    said = " ".join(str(each.message) for each in caught)
    return pd.DataFrame({name: each.to_numpy()[clear] for name, each in maps.items()}).assign(
        scene=path.stem,
        land=truth.attrs.get("land"),
        air_mass=truth.attrs.get("air_mass"),
        converged=result.attrs["converged"] and result.attrs.get("not_converged", "none") == "none",
        azimuth="relative_azimuth" in said,
        bad_fit="fits badly" in said,
    )


def pooled_scores(pixels):
    kept = pixels.dropna(subset="aod")
    error, scenes = (kept["aod"] - kept["true"]).abs(), pixels.groupby("scene").first()
    scores = {
        "scenes": len(scenes),
        "retrieved %": 100 * len(kept) / len(pixels),
        "RMSE": np.sqrt((error**2).mean()),
        "in 0.05|20 %": 100 * (error <= np.maximum(0.05, 0.2 * kept["true"])).mean(),
        "in 0.03|10 %": 100 * (error <= np.maximum(0.03, 0.1 * kept["true"])).mean(),
        "coverage %": 100 * kept["true"].between(kept["lower"], kept["upper"]).mean(),
        **scenes[["converged", "azimuth", "bad_fit"]].sum(),
    }
    for name in (name for name in PROPERTIES if name in kept):
        scores[f"{name[:6]} rms"] = np.sqrt((kept[name] ** 2).mean())
        scores[f"{name[:6]} covered %"] = 100 * (kept[name].abs() <= 1.645 * kept[f"{name}_sd"]).mean()
    return scores


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--method", default="mcmc")
    parser.add_argument("--surface", default="auto")
    parser.add_argument("--sets", default="unseen,own", help="of unseen, tuning, reference and own")
    parser.add_argument("--scenes", type=int, default=12, help="own scenes of each landscape")
    parser.add_argument("--cache", type=Path, help="keeps the own scenes between runs")
    parser.add_argument("--reversed", action="store_true")
    parser.add_argument("--workers", type=int, default=1)
    arguments = parser.parse_args()
    run = partial(compare, method=arguments.method, surface=arguments.surface)
    with tempfile.TemporaryDirectory() as temporary, ProcessPoolExecutor(arguments.workers) as pool:
        cache = arguments.cache or Path(temporary)
        cache.mkdir(exist_ok=True)
        seeds = [1000 * kind + index for kind in (1, 2, 3, 4) for index in range(arguments.scenes)]
        for name in arguments.sets.split(","):
            files = (
                list(pool.map(partial(own_file, cache), seeds)) if name == "own" else reference_files(name)
            )
            pixels = pd.concat(pool.map(run, files), ignore_index=True)
            level = pd.cut(pixels["true"], [0, 0.15, 0.5, np.inf], labels=["AOD < 0.15", "0.15-0.5", "> 0.5"])
            groups = [
                ("all", pixels),
                *(each for by in ("land", "air_mass", level) for each in pixels.groupby(by, observed=True)),
            ]
            groups.append(("--no-scene-wide", pd.concat(pool.map(partial(run, scene_wide=False), files))))
            if arguments.reversed:
                groups.append(("reversed", pd.concat(pool.map(partial(run, reverse=True), files))))
            table = pd.DataFrame([pooled_scores(each) for _, each in groups], [label for label, _ in groups])
            print(name, table.round(3).to_string(), sep="\n", flush=True)


if __name__ == "__main__":
    main()
