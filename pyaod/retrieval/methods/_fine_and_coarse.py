"""What BAR and Dark Target share: one view in four bands, and a fine model mixed with a coarse one."""

import numpy as np

from pyaod._kernels.execution import Execution
from pyaod.errors import InputError
from pyaod.retrieval.problem._pixels import Chunk, Pixels
from pyaod.sensors._instrument import BLUE, GREEN, INFRARED, RED
from pyaod.sensors._registry import Relation, instruments, relation_for

MAX_AOD = 5.0
# Dark Target keeps small negative values, so that averages over clean air are not biased.
MIN_AOD = -0.05
VARIABLES = ("fine_fraction", "fine_fraction_sd", "surface_reflectance", "surface_reflectance_sd")


def require_layout(pixels: Pixels, method: str) -> Relation:
    """Refuse any other views, bands or components. Return the surface relation, with each band's role."""
    scene, table = pixels.scene, pixels.table
    relation, n_views = relation_for(pixels.instrument, scene.wavelength), scene.reflectance.shape[3]
    if relation is None or sorted(relation.roles) != [BLUE, GREEN, RED, INFRARED] or n_views != 1:
        owners = [pixels.instrument] if pixels.instrument.surface_relation else instruments().values()
        wanted = [
            "{:g}, {:g}, {:g} and {:g} nm".format(*owner.surface_relation.wavelength) + f" ({owner.name})"
            for owner in owners
            if owner.surface_relation
        ]
        raise InputError(
            f"{scene.source}: {method} needs one view at {' or '.join(wanted)}, but the scene, from "
            f"{scene.sensor}, has {n_views} at {', '.join(f'{band:g}' for band in scene.wavelength)} nm"
        )
    if pixels.n_components != 2:
        raise InputError(f"{method} mixes two components, a fine and a coarse, not {pixels.n_components}")
    fine, coarse = table.extinction_ratio[-1, pixels.slots.T, relation.roles.argmax()]
    if (fine > coarse).any():
        raise InputError(f"{method} needs the fine component first, and the coarse one second")
    return relation


def terms(chunk: Chunk) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Path reflectance, transmittance and spherical albedo, each (pixel, node, fine | coarse, band)."""
    atmosphere = chunk.atmosphere
    return atmosphere.path_reflectance[:, 0], atmosphere.transmittance[:, 0], atmosphere.spherical_albedo


def gather_terms(pixels: Pixels, rank: np.ndarray, execution: Execution) -> np.ndarray:
    """The same for all pixels, as (pixel by rank, node, term, fine | coarse, band)."""
    gathered = np.empty((len(pixels), len(pixels.table.aod), 3, 2, 4), np.float32)

    def store(chunk: Chunk) -> None:
        for term, values in enumerate(terms(chunk)):
            gathered[rank[chunk.index], :, term] = values

    pixels.read_table(store, execution.n_threads)
    return gathered


def mixing_of(fine_fraction: np.ndarray) -> np.ndarray:
    return np.stack([fine_fraction, 1 - fine_fraction], axis=1)
