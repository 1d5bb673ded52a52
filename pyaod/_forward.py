"""The forward model: linear mixing of pure components over a Lambertian surface."""

import math
from typing import TYPE_CHECKING

import numpy as np

from pyaod._kernels import _core
from pyaod._kernels.execution import Execution, choose_execution

if TYPE_CHECKING:
    from pyaod.optics._table import Atmosphere


def add_surface(atmosphere: "Atmosphere", surface: np.ndarray, execution: Execution) -> np.ndarray:
    """Reflectance over `surface` (pixel, band), as (pixel, node, component, view * band)."""
    return _core.add_surface(
        atmosphere.path_reflectance, atmosphere.transmittance, atmosphere.spherical_albedo, surface, execution
    )


def interpolate_aod(aod_nodes: np.ndarray, values: np.ndarray, aod: np.ndarray) -> np.ndarray:
    """Read `values` (pixel, node, ...) at each pixel's AOD, as the solvers do."""
    n_pixels, n_nodes, *trailing = values.shape
    slices = values.reshape(n_pixels, n_nodes, 1, math.prod(trailing))
    mixed = _core.mix(aod_nodes, slices, aod, np.ones((n_pixels, 1)), choose_execution())
    return mixed.reshape(n_pixels, *trailing)


def mix_components(
    aod_nodes: np.ndarray, values: np.ndarray, aod: np.ndarray, mixing: np.ndarray, execution: Execution
) -> np.ndarray:
    """`values` (pixel, ..., node, component, band) at each pixel's aerosol, as (pixel, ..., band)."""
    n_repeats = math.prod(values.shape[1:-3])
    slices = values.reshape(-1, *values.shape[-3:])
    mixed = _core.mix(aod_nodes, slices, aod.repeat(n_repeats), mixing.repeat(n_repeats, axis=0), execution)
    return mixed.reshape(*values.shape[:-3], -1)
