"""Accuracy over water, at default settings.

    python -m benchmarks.sea_accuracy [granules] [coasts] [site] [simulated] [cost] [--methods mcmc,map]

"granules" compares with NASA's average solution, and "coasts" the step in AOD from land to water.
"site" is the offshore AERONET site USC_SEAPRISM, beside the 3 km product. These three need PYAOD_TEST_DATA.
"simulated" scores the scenes of sea_scenes.py, from seeds that chose no constant: 600-647 and
1600-1639 did. "cost" times a cell of
water beside a cell of land.
"""

import argparse
import os
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import pyaod
from benchmarks import matchups
from pyaod.io._hdf4 import read_hdf4
from pyaod.sensors.modis import SEA_WAVELENGTH
from pyaod.sensors.modis._hdf4 import physical

NASA_SEA, NASA_BEST = "Effective_Optical_Depth_Average_Ocean", "Effective_Optical_Depth_Best_Ocean"
NASA_LAND, QUALITY = "Corrected_Optical_Depth_Land", "Land_Ocean_Quality_Flag"
NASA_FINE = "Optical_Depth_Ratio_Small_Ocean_0.55micron"
SITE = "USC_SEAPRISM"
# The granules with the most cells of each kind.
RICHEST = {"land": "MOD04_L2.A2017215.1935", "water": "MOD04_L2.A2016001.0155"}


def quiet_retrieve(scene, **options):
    with warnings.catch_warnings(action="ignore"):
        return pyaod.retrieve(scene, **options)


def granule_files(folder):
    """All but collection 4's."""
    return [path for path in sorted(Path(folder, "modis").glob("*.hdf")) if ".004." not in path.name]


def nasa_answers(path):
    granule = read_hdf4(path, [NASA_SEA, NASA_BEST, NASA_LAND, NASA_FINE, QUALITY])
    # The second band is the green one, and the second solution the average.
    fields = (physical(granule, name) for name in (NASA_SEA, NASA_BEST, NASA_LAND, NASA_FINE))
    sea, best, land, fine = (each[1] if each.ndim == 3 else each for each in fields)
    # Collection 5.1 has no such flag.
    is_good = physical(granule, QUALITY) >= 1 if QUALITY in granule.fields else True
    return {"sea": np.where(is_good, sea, np.nan), "best": best, "land": land, "fine": fine}


def sea_cells(path, method):
    """A row for each cell with seven reflectances that NASA retrieves with quality 1 or better."""
    scene, nasa = pyaod.open_scene(path), nasa_answers(path)
    if scene.sea_reflectance is None:
        return None
    result = quiet_retrieve(scene, method=method, over="water", threads=1)
    kept = np.isfinite(scene.sea_reflectance).all(axis=(2, 3)) & np.isfinite(nasa["sea"])
    ours = {
        name: result[name].data for name in ("aod", "aod_sd", "aod_best", "fine_fraction") if name in result
    }
    flags = {name: result[name].data for name in ("quality_flag", "sea_flag")}
    return pd.DataFrame({name: each[kept] for name, each in (nasa | ours | flags).items()}).assign(
        granule=path.name
    )


def agreement(cells):
    both = cells.dropna(subset="aod")
    error = both["aod"] - both["sea"]
    scores = {
        "cells": len(cells),
        "retrieved %": 100 * len(both) / len(cells),
        "r": both["aod"].corr(both["sea"]),
        "within 0.03 + 10 %": 100 * (error.abs() <= 0.03 + 0.1 * both["sea"]).mean(),
        "median difference": error.median(),
        "r of fine share": both["fine_fraction"].corr(both["fine"]),
        "poor fit %": 100 * (both["quality_flag"] & 8 > 0).mean(),
        "sediment %": 100 * (both["sea_flag"] & 2 > 0).mean(),
    }
    return scores | ({"r of best": both["aod_best"].corr(both["best"])} if "aod_best" in both else {})


def across_coasts(land, sea):
    """Land less water, for each pair of side-by-side cells."""
    pairs = (land[1:], sea[:-1]), (land[:-1], sea[1:]), (land[:, 1:], sea[:, :-1]), (land[:, :-1], sea[:, 1:])
    return np.concatenate([(ashore - afloat).ravel() for ashore, afloat in pairs])


def coast_steps(path, methods):
    scene, nasa = pyaod.open_scene(path), nasa_answers(path)
    steps = {"NASA": across_coasts(nasa["land"], nasa["sea"])}
    if np.isnan(steps["NASA"]).all():
        return None
    for method in methods:
        joined, land, sea = (
            quiet_retrieve(scene, method=method, over=over, threads=1) for over in ("all", "land", "water")
        )
        steps[f"{method}, apart"] = across_coasts(land["aod"].data, sea["aod"].data)
        steps[method] = across_coasts(
            *(joined["aod"].where(joined["surface_type"] == kind).data for kind in (1, 2))
        )
    return pd.DataFrame(steps).dropna()


def california(folder):
    """The region with its cells of water too, and a scene of both for each overpass."""
    region = matchups.load(folder, "California")
    cells = pd.read_csv(Path(folder, "modis_aeronet", "california_2019_cells.csv.gz"), parse_dates=["time"])
    scenes = {}
    for when, overpass in cells.groupby("time"):
        scene = matchups.make_scene(region, overpass)
        is_land = np.zeros(scene.shape, bool)
        is_land[overpass["row"], overpass["column"]] = overpass["surface"] == "land"
        sea = np.full((*scene.shape, len(SEA_WAVELENGTH), 1), np.nan)
        columns = overpass.reindex(columns=[f"rho_{band:g}" for band in SEA_WAVELENGTH])
        sea[overpass["row"], overpass["column"], :, 0] = columns.where(overpass["surface"] == "ocean")
        land = np.where(is_land[..., None, None], scene.reflectance, np.nan)
        scenes[when] = replace(scene, reflectance=land, sea_reflectance=sea, sea_wavelength=SEA_WAVELENGTH)
    return region._replace(cells=cells), scenes


def at_sites(folder, method):
    """A row for each site, overpass, surface and way of retrieving: the median of the cells within 25 km."""
    (region, scenes), rows = california(folder), []
    found = {
        surface: matchups.find_matchups(region.cells[region.cells["surface"] == surface], region.aeronet)
        for surface in ("land", "ocean")
    }
    for when, scene in scenes.items():
        for over in ("all", "land") if method == "bar" else ("all", "land", "water"):
            result = quiet_retrieve(scene, method=method, over=over, threads=1)
            maps = {
                "aod": result["aod"],
                "lower": result["aod_quantile"][0],
                "upper": result["aod_quantile"][-1],
            }
            for surface, pairs in found.items():
                for pair in pairs[pairs["time"] == when].itertuples():
                    near = region.cells.loc[pair.near]
                    values = pd.DataFrame({k: v.data[near["row"], near["column"]] for k, v in maps.items()})
                    values = values.assign(nasa=near["nasa_aod"].to_numpy()).dropna(subset="aod")
                    labels = {"surface": surface, "over": over, "site": pair.site, "measured": pair.measured}
                    rows += [labels | dict(values.median())] * bool(len(values))
    return pd.DataFrame(rows)


def against_ground(rows):
    error, of_nasa, both = (
        rows["aod"] - rows["measured"],
        rows["nasa"] - rows["measured"],
        rows["nasa"].notna(),
    )
    scores = {
        "n": len(rows),
        "RMSE": np.sqrt((error**2).mean()),
        "bias": error.mean(),
        "coverage %": 100 * rows["measured"].between(rows["lower"], rows["upper"]).mean(),
        "n with NASA": both.sum(),
        "RMSE there": np.sqrt((error[both] ** 2).mean()),
        "NASA's RMSE": np.sqrt((of_nasa**2).mean()),
        "NASA's bias": of_nasa.mean(),
    }
    return pd.Series(scores)


def simulated_cells(cache, sensor, seed, knows_pair=False, **options):
    path, truth_path = (cache / f"{sensor}-{kind}{seed}.nc" for kind in ("scene", "truth"))
    if not truth_path.exists():
        from benchmarks.sea_scenes import make_scene

        scene, aod, facts = make_scene(sensor, seed)
        scene.save(path)
        xr.Dataset({"aod": (("y", "x"), aod)}, attrs=facts).to_netcdf(truth_path)
    truth = xr.load_dataset(truth_path)
    pair = truth.attrs.pop("pair", None)
    result = quiet_retrieve(path, threads=1, components=pair.tolist() if knows_pair else None, **options)
    maps = {"true": truth["aod"], "aod": result["aod"], "fine": result["fine_fraction"]}
    maps |= {"lower": result["aod_quantile"][0], "upper": result["aod_quantile"][-1]}
    cells = pd.DataFrame({name: each.data.ravel() for name, each in maps.items()})
    return cells.assign(seed=seed, converged=result.attrs["converged"], **truth.attrs)


def against_truth(cells):
    error = cells["aod"] - cells["true"]
    scores = {
        "scenes": cells["seed"].nunique(),
        "converged": cells.groupby("seed")["converged"].first().sum(),
        "RMSE": np.sqrt((error**2).mean()),
        "bias %": 100 * error.sum() / cells["true"].sum(),
        "in 0.03|10 %": 100 * (error.abs() <= np.maximum(0.03, 0.1 * cells["true"])).mean(),
        "coverage %": 100 * cells["true"].between(cells["lower"], cells["upper"]).mean(),
        "fine share rms": np.sqrt(((cells["fine"] - cells["fine_share"]) ** 2).mean()),
    }
    return pd.Series(scores)


def cell_costs(folder, method):
    """Microseconds for each cell, on one thread: the best of three calls."""
    scenes = {
        over: pyaod.open_scene(*Path(folder, "modis").glob(f"{name}*")) for over, name in RICHEST.items()
    }
    costs = {}
    for over in ("land", "water") * 3:
        began = time.perf_counter()
        n_cells = int(quiet_retrieve(scenes[over], method=method, over=over, threads=1)["aod"].count())
        costs[over] = min(costs.get(over, np.inf), 1e6 * (time.perf_counter() - began) / n_cells)
    return costs | {"water over land": costs["water"] / costs["land"]}


def show(title, table):
    print(f"\n{title}\n{pd.DataFrame(table).round(3).to_string()}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["granules", "coasts", "site", "simulated", "cost"])
    parser.add_argument("--methods", default="mcmc,map,dark-target")
    parser.add_argument("--sensors", default="modis,misr")
    parser.add_argument("--scenes", type=int, default=60)
    parser.add_argument(
        "--first-seed",
        type=int,
        default=0,
        help="from 1000 the air is of NASA's modes",
    )
    parser.add_argument("--cache", type=Path, help="keeps the simulated scenes between runs")
    parser.add_argument("--workers", type=int, default=1)
    arguments = parser.parse_args()
    methods, folder = arguments.methods.split(","), os.environ.get("PYAOD_TEST_DATA")
    with tempfile.TemporaryDirectory() as temporary, ProcessPoolExecutor(arguments.workers) as pool:
        if "granules" in arguments.parts:
            cells = {
                m: pd.concat(pool.map(partial(sea_cells, method=m), granule_files(folder))) for m in methods
            }
            show("beside NASA", {method: agreement(each) for method, each in cells.items()})
        if "coasts" in arguments.parts:
            steps = pd.concat(pool.map(partial(coast_steps, methods=methods), granule_files(folder)))
            sizes = {
                "median": steps.median(),
                "median size": steps.abs().median(),
                "rms": (steps**2).mean() ** 0.5,
            }
            show(f"land less water, over {len(steps)} pairs", sizes)
        if "site" in arguments.parts:
            for method, rows in zip(methods, pool.map(partial(at_sites, folder), methods), strict=True):
                groups = rows.groupby([np.where(rows["site"] == SITE, SITE, "others"), "surface", "over"])
                show(method, {key: against_ground(each) for key, each in groups})
        if "simulated" in arguments.parts:
            cache = arguments.cache or Path(temporary)
            cache.mkdir(exist_ok=True)
            seeds = range(arguments.first_seed, arguments.first_seed + arguments.scenes)
            for sensor in arguments.sensors.split(","):
                for method in (each for each in methods if (sensor, each) != ("misr", "dark-target")):
                    cells = pd.concat(pool.map(partial(simulated_cells, cache, sensor, method=method), seeds))
                    level = np.where(cells["true"] < 0.2, "AOD < 0.2", "AOD > 0.2")
                    groups = [("all", cells), *cells.groupby("kind"), *cells.groupby(level)]
                    if (sensor, method) == ("modis", "map") and (cells["kind"] == "modes").all():
                        told = partial(simulated_cells, cache, sensor, knows_pair=True, method=method)
                        groups.append(("told the pair", pd.concat(pool.map(told, seeds))))
                    show(f"{sensor}, {method}", {kind: against_truth(each) for kind, each in groups})
    if "cost" in arguments.parts:
        show("microseconds for each cell", {method: cell_costs(folder, method) for method in methods})


if __name__ == "__main__":
    main()
