"""NASA's Dark Target inversion over water (Remer et al. 2005; Levy et al. 2013), as a baseline."""

import time

import numpy as np

from pyaod._kernels import _dark_target
from pyaod._kernels._named import call
from pyaod._profile import stage
from pyaod._threads import side_by_side
from pyaod.errors import InputError
from pyaod.optics._angstrom import is_fine
from pyaod.retrieval.methods._fine_and_coarse import MIN_AOD
from pyaod.retrieval.methods._method import Task
from pyaod.retrieval.problem._water import key_band
from pyaod.retrieval.result._solution import NORMAL_SCORES, Doubts, Solution

# In nm. The blue is not fitted, and only the green has light from below the surface.
_GREEN, _WATER_LEAVING = (520, 600), 0.005
_EXPECTED_ERROR = 0.03, 0.1
# The pairs that fit better than this are averaged.
_GOOD_FIT = 0.037
# Pixels at a time.
_CHUNK = 2048


@stage("dark target")
def solve_water(task: Task) -> Solution:
    """Match 0.86 um exactly for each pair of a fine and a coarse mode, and fit the rest by their shares."""
    began, pixels = time.perf_counter(), task.pixels
    scene, table, fine = pixels.scene, pixels.table, is_fine(pixels.table)
    band, key = scene.wavelength, key_band(scene.wavelength)
    if key is None or pixels.n_views != 1 or fine.all() or not fine.any():
        raise InputError(
            f"{scene.source}: over water, dark-target needs one view, a band near 860 nm, and both fine and "
            "coarse components"
        )
    leaving = _WATER_LEAVING * ((band > _GREEN[0]) & (band < _GREEN[1]))
    observed = np.where(pixels.valid & (band > _GREEN[0]), pixels.reflectance, np.nan).astype(np.float32)

    def invert(first: int) -> np.ndarray:
        index = np.arange(first, min(first + _CHUNK, len(pixels)))
        some = pixels.subset(index).record()
        sea = call("known_sea", pixels=some, leaving=leaving)["handle"]
        modelled = call("reflectance", pixels=some, surface=sea)["values"]
        return _dark_target.invert_sea(
            table.aod, modelled, observed[index], fine.astype(np.uint8), key, _GOOD_FIT
        )

    chunks = side_by_side(invert, range(0, len(pixels), _CHUNK), task.execution.n_threads)
    solution = np.concatenate(list(chunks))
    (aod, best), misfit = solution[:, :2].T.clip(MIN_AOD, table.aod[-1]), solution[:, 2]
    sd = _EXPECTED_ERROR[0] + _EXPECTED_ERROR[1] * np.maximum(aod, 0)
    return Solution(
        aod=aod,
        aod_sd=sd,
        aod_quantile=np.maximum(aod + NORMAL_SCORES[:, None] * sd, MIN_AOD),
        mixing=solution[:, 3:],
        chi_square=(misfit / _GOOD_FIT) ** 2,
        n_fitted=1,
        doubts=Doubts(no_data=np.isnan(aod), at_bound=(aod <= MIN_AOD) | (aod >= table.aod[-1])),
        converged=True,
        variables={"aod_best": best},
        attributes={"surface": "sea", "solver_seconds": time.perf_counter() - began},
    )
