"""NASA's Dark Target inversion over land (Levy et al. 2007, 2013), as a baseline."""

import time

import numpy as np
import xarray as xr
from scipy.special import ndtri

from pyaod._kernels import _dark_target
from pyaod._kernels.execution import Execution
from pyaod.retrieval._estimate import QUANTILES
from pyaod.retrieval._fine_and_coarse import (
    GREEN,
    INFRARED,
    MAX_AOD,
    RED,
    Doubts,
    assemble,
    require_layout,
    surface_relation,
)
from pyaod.retrieval._pixels import Pixels

# NASA keeps small negative values, so that averages over clean air are not biased.
_MIN_AOD = -0.05
# The expected error of Levy et al. (2013) holds two thirds of the errors, as a standard deviation does.
_EXPECTED_ERROR = 0.05, 0.15


def retrieve_dark_target(pixels: Pixels, execution: Execution) -> xr.Dataset:
    """Match 0.47 and 2.1 um exactly for each fine weighting, and keep the one that best fits 0.65 um."""
    began = time.perf_counter()
    bands = require_layout(pixels, "dark-target")
    # The kernel takes the bands in rising order. A slice spares the usual scene a copy of its table.
    rising = slice(None) if (np.diff(bands) > 0).all() else bands.argsort()
    mean, root = (array[:, rising] for array in surface_relation(pixels, bands))
    slope = root[:, :, -1] / root[:, [INFRARED], -1]
    intercept = mean - slope * mean[:, [INFRARED]]
    reflectance = np.where(pixels.valid, pixels.reflectance.astype(float), np.nan)[:, rising]

    solution = np.empty((len(pixels), 4))
    for index, sky in pixels.atmospheres(execution.n_threads):
        tables = sky.path_reflectance[:, 0], sky.transmittance[:, 0], sky.spherical_albedo
        path, transmittance, albedo = (np.ascontiguousarray(table[..., rising]) for table in tables)
        observed, slopes, intercepts = (
            np.ascontiguousarray(array[index]) for array in (reflectance, slope, intercept)
        )
        solution[index] = _dark_target.invert(
            pixels.table.aod, path, transmittance, albedo, observed, slopes, intercepts, execution.n_threads
        )
    solution[np.isnan(np.delete(reflectance, GREEN, axis=1)).any(axis=1)] = np.nan
    unbounded, fine_fraction, infrared, misfit = solution.T

    highest = min(MAX_AOD, pixels.table.aod[-1])
    aod = unbounded.clip(_MIN_AOD, highest)
    sd = _EXPECTED_ERROR[0] + _EXPECTED_ERROR[1] * np.maximum(aod, 0)
    surface = slope * infrared[:, None] + intercept
    surface[:, GREEN] = np.nan
    values = {
        "aod": aod,
        "aod_sd": sd,
        "aod_quantile": np.maximum(aod + ndtri(QUANTILES)[:, None] * sd, _MIN_AOD),
        # Only red is left to judge the fit by, against the scatter of the surface relation.
        "chi_square": misfit**2 / (root[:, RED, :-1] ** 2).sum(axis=1),
        "fine_fraction": fine_fraction,
        "surface_reflectance": surface[:, bands],
    }
    doubts = Doubts((aod <= _MIN_AOD) | (aod >= highest), np.zeros(len(pixels), dtype=bool))
    seconds = time.perf_counter() - began
    return assemble(pixels, values, 1, doubts).assign_attrs(surface="2.1 um relation", solver_seconds=seconds)
