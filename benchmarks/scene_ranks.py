"""Simulation-based calibration of the scene-wide unknowns: python -m benchmarks.scene_ranks [--method map]

Every unknown and every error is drawn from its prior, and makes the reflectances of twelve tiles without
contrast, by the NumPy twin of the kernels' equations. If the kernels' posterior is right,
the truth's rank in it is uniform.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache, partial

import numpy as np
import pandas as pd
from scipy.special import ndtr
from scipy.stats import kstest
from threadpoolctl import threadpool_limits

import pyaod
from pyaod.retrieval.problem._gather import gather_pixels
from tests.retrieval.scene_twin.aerosol import Aerosol
from tests.retrieval.scene_twin.equations import Model, Own
from tests.retrieval.scene_twin.tiles import fit_in_kernels, gather_tiles

ALBEDO = np.array([0.04, 0.08, 0.07, 0.3])


def draw_tiles(pixels, tiles, aerosol, rng):
    position = np.inf
    while not np.all((aerosol._lowest < position) & (position < aerosol._highest)):
        position = rng.multivariate_normal(aerosol.mean, aerosol.covariance, method="cholesky")
    model, n = Model(pixels, tiles, aerosol), len(tiles)
    shared = model.start._replace(position=position)
    aod = np.exp(rng.uniform(np.log(0.1), np.log(1)) + rng.normal(0, 0.2, n))
    departure = model.departure(rng.standard_normal((n, aerosol.n_components + 1)), shared)
    light = model.mixtures.varied(aerosol.changes(position)).light(aod, model.mixing(position, departure))
    albedo = ALBEDO * rng.lognormal(0, 0.2, (n, 1, 4))
    ground = albedo / (1 - light.spherical_albedo * albedo) * model.ground_form(light, model.shape(shared))
    tiles = replace(tiles, reflectance=(light.path + ground).reshape(n, -1))

    model, n_channels = Model(pixels, tiles, aerosol), tiles.valid.shape[1]
    equations = model.linearise(shared, Own(aod, departure, 0 * tiles.reflectance), with_quantities=False)
    errors, own = rng.standard_normal(len(shared.errors)), equations.scaled[1]
    change = equations.by_error @ errors + np.einsum("pik,pk->pi", own, rng.standard_normal(own.shape[::2]))
    noise = np.hypot(model._noise, 0.003 * ground.reshape(n, -1)) * rng.standard_normal((n, n_channels))
    truth = np.r_[aerosol.values(position), errors]
    return replace(tiles, reflectance=tiles.reflectance + change[:, n_channels:] + noise), truth, aod


@cache
def empty_tiles():
    scene, _ = pyaod.simulate(shape=(12, 16), land="uniform", seed=1)
    samples, factor, pixels = gather_pixels(scene, None, "auto", None, None)
    tiles = gather_tiles(samples, factor, pixels)
    return pixels, replace(tiles, variance=0 * tiles.variance), Aerosol(pixels.table)


@threadpool_limits.wrap(1)
def ranks(seed, method="mcmc"):
    """The posterior's probability of lying under the truth, for each unknown."""
    (pixels, tiles, aerosol), rng = empty_tiles(), np.random.default_rng(seed)
    drawn, truth, aod = draw_tiles(pixels, tiles, aerosol, rng)
    fit = fit_in_kernels(pixels, drawn, seed if method == "mcmc" else None)
    names = [*(f"share of {id_}" for id_ in pixels.table.components), *aerosol.quantities, "blue gain"]
    found = np.r_[aerosol.values(fit["position"]), fit["errors"]]
    below = ndtr((truth - found) / np.sqrt(fit["covariance"].diagonal()[:-1]))
    if (values := fit.get("draws")) is not None:
        below[: values.shape[-1]] = (values < truth[: values.shape[-1]]).mean(axis=(0, 1))
    sd = np.sqrt(fit["slopes"] @ fit["covariance"] @ fit["slopes"] + fit["sd"] ** 2)
    of_aod = ndtr((aod[0] - (1 + fit["bend"]) * fit["aod"]) / sd)
    return dict(zip(names, below, strict=False)) | {"aod": of_aod}


def summarise(rows):
    found = pd.DataFrame(rows)
    summary = {
        "mean rank": found.mean(),
        "in the 90 % interval": ((found - 0.5).abs() < 0.45).mean(),
        "p of uniformity": found.apply(lambda each: kstest(each, "uniform").pvalue),
    }
    return pd.DataFrame(summary)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=400)
    parser.add_argument("--first-seed", type=int, default=2000)
    parser.add_argument("--method", default="mcmc")
    parser.add_argument("--workers", type=int, default=1)
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.repeats)
    with ProcessPoolExecutor(arguments.workers) as pool:
        rows = list(pool.map(partial(ranks, method=arguments.method), seeds))
    print(summarise(rows).round(3).to_string())


if __name__ == "__main__":
    main()
