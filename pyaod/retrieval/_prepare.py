"""Chooses the surface model, and guesses the aerosol that it is seen through."""

import numpy as np

from pyaod._kernels.execution import Execution
from pyaod._profile import stage
from pyaod.errors import InputError
from pyaod.retrieval._contrast import Contrast
from pyaod.retrieval._estimate import Progress
from pyaod.retrieval._lambertian import Lambertian, infrared_relation, relation_bands
from pyaod.retrieval._land import Land, Projection
from pyaod.retrieval._map import Fit, find_mode
from pyaod.retrieval._pixels import Pixels
from pyaod.retrieval._problem import build_problem
from pyaod.retrieval._surface import Surface
from pyaod.scene import Scene

SURFACES = ("auto", "known", "land", "projection")
# Rounds of descent that are enough to whiten the surface's error, or to start the chains from.
ROUGH_ROUNDS = 3
_MIN_LAND_VIEWS = 3


@stage("surface")
def choose_surface(choice: str, samples: Scene, factor: int, pixels: Pixels) -> Surface:
    """`samples` is the scene as it was before `factor` squared of them were averaged into each pixel."""
    scene = pixels.scene
    if scene.surface_reflectance is not None:
        mean = np.nan_to_num(pixels.take(scene.surface_reflectance))
        if scene.surface_reflectance_sd is None:
            return Surface(mean)
        sd = np.nan_to_num(pixels.take(scene.surface_reflectance_sd))
        return Lambertian("climatology", mean, sd[:, :, None] * np.eye(sd.shape[1]))
    if choice == "known":
        raise InputError(f"{scene.source}: the surface is to be known, but it has no surface_reflectance")
    if choice == "auto" and (bands := relation_bands(scene.wavelength)) is not None:
        return infrared_relation(pixels, bands)
    n_views = scene.reflectance.shape[3]
    if n_views < _MIN_LAND_VIEWS:
        raise InputError(
            f"{scene.source}: a land model needs {_MIN_LAND_VIEWS} views and the scene has {n_views}; "
            "give it a surface_reflectance, or let surface 'auto' use a 2.1 um band"
        )
    contrast = Contrast(samples, factor, pixels)
    if choice != "projection":
        return Land(pixels, contrast)
    if not contrast.is_available:
        raise InputError(
            f"{scene.source}: the projection needs samples of 2.2 km or finer, for their contrasts"
        )
    return Projection(pixels, contrast)


def guess_aerosol(pixels: Pixels, surface: Surface, execution: Execution, progress: Progress) -> Fit | None:
    """How an uncertain surface shows through depends on the aerosol, so rough retrievals come first."""
    fit: Fit | None = None
    for done in range(surface.n_refinements):
        progress("reading the table", done, surface.n_refinements + 1)
        fit = find_mode(
            build_problem(pixels, surface, execution, fit.aerosol if fit else None), fit, ROUGH_ROUNDS
        )
    progress("reading the table", surface.n_refinements, surface.n_refinements + 1)
    return fit
