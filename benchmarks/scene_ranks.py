"""Simulation-based calibration of the scene-wide unknowns: python -m benchmarks.scene_ranks [REPEATS]

Every unknown and every error is drawn from its prior, and makes the reflectances of twelve tiles without
contrast. If the posterior is right, the truth's rank in it is uniform.
"""

import sys
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import ndtr

import pyaod
from pyaod.retrieval.methods.hierarchical.scene_wide._aerosol import Aerosol
from pyaod.retrieval.methods.hierarchical.scene_wide._equations import Model, Own
from pyaod.retrieval.methods.hierarchical.scene_wide._fit import fit_shared, fit_tiles
from pyaod.retrieval.methods.hierarchical.scene_wide._tiles import gather_tiles
from pyaod.retrieval.problem._gather import gather_pixels
from pyaod.retrieval.surfaces._contrast import Contrast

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


def ranks(n_repeats, seed=0):
    """A row for each repeat, with the posterior's probability of lying under the truth."""
    scene, _ = pyaod.simulate(shape=(12, 16), land="uniform", seed=1)
    samples, factor, pixels = gather_pixels(scene, None, "auto", None, None)
    tiles, _ = gather_tiles(pixels, Contrast(samples, factor, pixels))
    tiles = replace(tiles, variance=0 * tiles.variance)
    aerosol, rng, rows = Aerosol(pixels.table), np.random.default_rng(seed), []
    names = [*aerosol.quantities, "blue gain"]
    chosen = aerosol.n_components + np.arange(len(names))
    for _ in range(n_repeats):
        drawn, truth, aod = draw_tiles(pixels, tiles, aerosol, rng)
        model = Model(pixels, drawn, aerosol)
        fit = fit_shared(model)
        own, slopes, tile_sd, _ = fit_tiles(model, fit.shared, fit.own.aod)
        found = np.r_[aerosol.values(fit.shared.position), fit.shared.errors]
        scores = (truth - found)[chosen] / np.sqrt(fit.covariance.diagonal()[chosen])
        of_aod = (aod - own.aod)[0] / np.sqrt(slopes[0] @ fit.covariance @ slopes[0] + tile_sd[0] ** 2)
        rows.append(ndtr([*scores, of_aod]))
    return pd.DataFrame(rows, columns=[*names, "aod"])


def main():
    from scipy.stats import kstest

    found = ranks(int(sys.argv[1]) if len(sys.argv) > 1 else 200)
    summary = {
        "mean rank": found.mean(),
        "in the 90 % interval": ((found - 0.5).abs() < 0.45).mean(),
        "p of uniformity": found.apply(lambda each: kstest(each, "uniform").pvalue),
    }
    print(pd.DataFrame(summary).round(3).to_string())


if __name__ == "__main__":
    main()
