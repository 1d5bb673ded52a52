"""What BAR and Dark Target share: one view in four bands, and a fine model mixed with a coarse one."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.special import chdtri

from pyaod._kernels.execution import Execution
from pyaod.errors import InputError
from pyaod.retrieval._lambertian import infrared_relation, relation_bands
from pyaod.retrieval._pixels import Pixels
from pyaod.retrieval._result import _POOR_FIT_PROBABILITY, FLAGS, assemble_result, particle_optics

BLUE, GREEN, RED, INFRARED = range(4)
MAX_AOD = 5.0

_BY_BAND = ("y", "x", "band")
_EXTRAS = {
    "fine_fraction": (("y", "x"), "weight of the fine model"),
    "fine_fraction_sd": (("y", "x"), "standard deviation of fine_fraction"),
    "surface_reflectance": (_BY_BAND, "retrieved Lambertian surface reflectance"),
    "surface_reflectance_sd": (_BY_BAND, "standard deviation of surface_reflectance"),
}


class Doubts(NamedTuple):
    at_bound: np.ndarray
    not_converged: np.ndarray


def require_layout(pixels: Pixels, method: str) -> np.ndarray:
    """Each of the scene's bands as BLUE, GREEN, RED or INFRARED."""
    scene, table = pixels.scene, pixels.table
    bands = relation_bands(scene.wavelength)
    if bands is None or sorted(bands) != [BLUE, GREEN, RED, INFRARED] or scene.reflectance.shape[3] != 1:
        raise InputError(
            f"{scene.source}: {method} needs one view at 466, 554, 645 and 2113 nm, but the scene has "
            f"{scene.reflectance.shape[3]} at {', '.join(f'{band:g}' for band in scene.wavelength)} nm"
        )
    if pixels.n_components != 2:
        raise InputError(f"{method} mixes two components, a fine and a coarse, not {pixels.n_components}")
    fine, coarse = table.extinction_ratio[-1, pixels.slots.T, bands.argmax()]
    if (fine > coarse).any():
        raise InputError(f"{method} needs the fine component first, and the coarse one second")
    return bands


def surface_relation(pixels: Pixels, bands: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean (pixel, band) of the 2.1 um relation, and its covariance's root (pixel, band, source).

    The last source is the 2.1 um surface itself.
    """
    relation = infrared_relation(pixels, bands)
    return relation.mean, relation._root


def read_table(pixels: Pixels, rank: np.ndarray, execution: Execution) -> np.ndarray:
    """(pixel by rank, node, path reflectance | transmittance | spherical albedo, fine | coarse, band)."""
    atmosphere = np.empty((len(pixels), len(pixels.table.aod), 3, 2, 4), np.float32)
    for index, sky in pixels.atmospheres(execution.n_threads):
        for term, values in enumerate(
            (sky.path_reflectance[:, 0], sky.transmittance[:, 0], sky.spherical_albedo)
        ):
            atmosphere[rank[index], :, term] = values
    return atmosphere


def mixing_of(pixels: Pixels, fine_fraction: np.ndarray) -> np.ndarray:
    mixing = np.zeros((len(pixels), len(pixels.table.components)))
    shares = np.stack([fine_fraction, 1 - fine_fraction], axis=1)
    np.put_along_axis(mixing, pixels.slots[pixels.choice], shares, axis=1)
    return mixing


def assemble(
    pixels: Pixels, values: dict[str, np.ndarray], n_fitted: np.ndarray | int, doubts: Doubts
) -> xr.Dataset:
    """`values` run over pixels, and hold NaN where one was not retrieved. Their chi_square is a sum."""
    mixing = mixing_of(pixels, values["fine_fraction"])
    missing = np.isnan(values["aod"])
    mixing[missing] = np.nan
    thresholds = chdtri(np.arange(1, 5), _POOR_FIT_PROBABILITY)
    flags = (
        FLAGS["no_data"] * missing
        + FLAGS["at_bound"] * doubts.at_bound
        + FLAGS["poor_fit"] * (values["chi_square"] > thresholds[n_fitted - 1])
        + FLAGS["not_converged"] * doubts.not_converged
    )
    usual = {
        "noise_sd": np.full((4, 1), np.nan),
        **{name: array for name, array in values.items() if name not in _EXTRAS},
        "mixing": mixing,
        **particle_optics(pixels, values["aod"], mixing),
        "chi_square": values["chi_square"] / n_fitted,
        "kappa": np.array(np.nan),
        "alpha": np.full(mixing.shape[1], np.nan),
    }
    result = assemble_result(pixels, usual, flags).assign(extra_maps(pixels, values))
    return result.assign_attrs(converged=int(not doubts.not_converged.any()))


def extra_maps(pixels: Pixels, values: dict[str, np.ndarray]) -> dict[str, xr.Variable]:
    """What both methods add to a result. Those not in `values` are all NaN, so that results can be joined."""
    maps = {}
    for name, (dimensions, long_name) in _EXTRAS.items():
        on_map = np.full(pixels.scene.reflectance.shape[: len(dimensions)], np.nan, np.float32)
        on_map[pixels.row, pixels.column] = values.get(name, np.nan)
        maps[name] = xr.Variable(dimensions, on_map, {"long_name": long_name, "units": "1"})
    return maps
