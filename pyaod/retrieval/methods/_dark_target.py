"""NASA's Dark Target inversion over land (Levy et al. 2007, 2013), as a baseline."""

import time

import numpy as np

from pyaod._kernels import _dark_target
from pyaod._profile import stage
from pyaod.retrieval.methods._dark_target_sea import solve_water
from pyaod.retrieval.methods._fine_and_coarse import (
    MAX_AOD,
    MIN_AOD,
    VARIABLES,
    mixing_of,
    require_layout,
    terms,
)
from pyaod.retrieval.methods._method import ONE_VIEW_OPTIONS, Method, Task
from pyaod.retrieval.problem._pixels import Chunk
from pyaod.retrieval.result._solution import NORMAL_SCORES, Doubts, Solution
from pyaod.retrieval.surfaces._infrared import InfraredRelation
from pyaod.sensors._instrument import GREEN, RED

# The expected error of Levy et al. (2013) holds two thirds of the errors, as a standard deviation does.
_EXPECTED_ERROR = 0.05, 0.15


@stage("dark target")
def _solve(task: Task) -> Solution:
    """Match blue and infrared exactly for each fine weighting, and keep the one that best fits red."""
    began, pixels = time.perf_counter(), task.pixels
    relation = require_layout(pixels, "dark-target")
    bands, ground = relation.roles, InfraredRelation(pixels, relation, task.execution)
    # The kernel takes the bands in rising order. A slice spares the usual scene a copy of its table.
    rising = slice(None) if (np.diff(bands) > 0).all() else bands.argsort()
    slope, intercept = (array[:, rising] for array in (ground.slope, ground.intercept))
    reflectance = np.where(pixels.valid, pixels.reflectance.astype(float), np.nan)[:, rising]
    solution = np.empty((len(pixels), 4))

    def invert(chunk: Chunk) -> None:
        path, transmittance, albedo = (np.ascontiguousarray(term[..., rising]) for term in terms(chunk))
        observed, slopes, intercepts = (
            np.ascontiguousarray(array[chunk.index]) for array in (reflectance, slope, intercept)
        )
        solution[chunk.index] = _dark_target.invert(
            pixels.table.aod, path, transmittance, albedo, observed, slopes, intercepts, 1
        )

    pixels.read_table(invert, task.execution.n_threads)
    solution[np.isnan(np.delete(reflectance, GREEN, axis=1)).any(axis=1)] = np.nan
    unbounded, fine_fraction, infrared, misfit = solution.T

    highest = min(MAX_AOD, pixels.table.aod[-1])
    aod = unbounded.clip(MIN_AOD, highest)
    sd = _EXPECTED_ERROR[0] + _EXPECTED_ERROR[1] * np.maximum(aod, 0)
    surface = slope * infrared[:, None] + intercept
    surface[:, GREEN] = np.nan
    return Solution(
        aod=aod,
        aod_sd=sd,
        aod_quantile=np.maximum(aod + NORMAL_SCORES[:, None] * sd, MIN_AOD),
        mixing=mixing_of(fine_fraction),
        # Only red is left to judge the fit by, against the scatter of the surface relation.
        chi_square=misfit**2 / ground.scatter_variance[:, rising][:, RED],
        n_fitted=1,
        # Its least AOD is below zero, so a cell there is darker than clean air.
        doubts=Doubts(no_data=np.isnan(aod), at_bound=(aod <= MIN_AOD) | (aod >= highest)),
        converged=True,
        variables={"fine_fraction": fine_fraction, "surface_reflectance": surface[:, bands]},
        attributes={"surface": ground.name, "solver_seconds": time.perf_counter() - began},
    )


DARK_TARGET = Method(
    name="dark-target",
    solve=_solve,
    solve_water=solve_water,
    pairs_sea_modes=True,
    options=(*ONE_VIEW_OPTIONS, "wind_speed"),
    variables=(*VARIABLES, "aod_best"),
)
