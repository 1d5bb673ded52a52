"""MISR's operational baseline as Wang describes it: the mean of all mixtures and AODs that fit."""

import numpy as np

from pyaod._kernels import _core
from pyaod._profile import stage
from pyaod.errors import InputError
from pyaod.retrieval._estimate import QUANTILES, Estimate
from pyaod.retrieval._pixels import Pixels
from pyaod.retrieval._problem import Problem

DEFAULT_THRESHOLD = 2.0
_AOD_STEP = 0.025


def standard_mixtures() -> list[dict[int, float]]:
    """The 74 mixtures of NASA's MISR aerosol product, in its order, as fractions of AOD by component."""
    coarse = (0, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8)
    fifths = (0.2, 0.4, 0.6, 0.8)
    return [
        *({fine: 1 - share, 6: share} for fine in (1, 2, 3, 8, 14) for share in coarse),
        *(
            {2: (1 - dust) * (1 - share), 6: (1 - dust) * share, 19: dust}
            for dust in fifths
            for share in (0.1, 0.4, 0.8)
        ),
        *(
            {2: 1 - dust, 19: dust * (1 - share), 21: dust * share}
            for dust in (0.6, 0.8, 1)
            for share in fifths
        ),
    ]


def find_mixtures(pixels: Pixels) -> np.ndarray:
    """Those that need no other components than the pixels', as (mixture, component)."""
    ids = pixels.table.components
    fractions = np.array([[mixture.get(id_, 0) for id_ in ids] for mixture in standard_mixtures()])
    whole = np.isclose(fractions.sum(axis=1), 1)
    if pixels.table.sensor.upper() != "MISR":
        raise InputError(f"misr-search needs a table of MISR's components, not one for {pixels.table.sensor}")
    if not whole.any():
        raise InputError(f"none of MISR's 74 mixtures is made of the components {ids} alone")
    return fractions[whole]


@stage("search")
def estimate_by_search(problem: Problem, threshold: float) -> Estimate:
    """`threshold` bounds the mean squared standardised residual of a pixel's channels."""
    model, mixtures = problem.model, find_mixtures(problem.pixels)
    grid = _AOD_STEP * np.arange(int(model.max_aod.max() / _AOD_STEP + 1e-9) + 1)
    n_valid = problem.pixels.valid.sum(axis=1)
    by_aod, by_mixture, least = _core.search(model, mixtures, grid, threshold * n_valid, problem.execution)

    n_successes = by_aod.sum(axis=1)
    scale = np.where(n_successes > 0, 1 / np.maximum(n_successes, 1), np.nan)[:, None]
    share = by_aod * scale
    aod = (share * grid).sum(axis=1)
    # A success stands for all of its cell of the grid.
    variance = (share * (grid - aod[:, None]) ** 2).sum(axis=1) + _AOD_STEP**2 / 12
    below, each = share.cumsum(axis=1), np.arange(len(aod))
    cells = np.array([(below >= probability).argmax(axis=1) for probability in QUANTILES])
    within = (below[each, cells] - QUANTILES[:, None]) / share[each, cells]
    return Estimate(
        aod=aod,
        aod_sd=np.sqrt(variance),
        aod_quantile=np.maximum(grid[cells] + _AOD_STEP * (0.5 - within), 0),
        mixing=np.einsum("pk,km->pm", by_mixture * scale, mixtures),
        kappa=np.nan,
        alpha=np.full(mixtures.shape[1], np.nan),
        noise_variance=np.ones(model.misfit.shape[-1]),
        pixel_converged=np.ones(len(aod), dtype=bool),
        converged=True,
        variables={"chi_square": least / n_valid, "n_successes": n_successes},
    )
