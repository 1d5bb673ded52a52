"""The choice among the surface models, which live in csrc/surfaces."""

import numpy as np

from pyaod._kernels._named import call
from pyaod._kernels.execution import Execution
from pyaod._profile import stage
from pyaod.errors import InputError
from pyaod.retrieval.problem._aggregate import scene_record
from pyaod.retrieval.problem._dust import regional_dust
from pyaod.retrieval.problem._pixels import Pixels
from pyaod.retrieval.problem._surface import Surface
from pyaod.retrieval.problem._water import Water
from pyaod.retrieval.surfaces._infrared import InfraredRelation
from pyaod.scene import Scene
from pyaod.sensors._registry import relation_for

SURFACES = ("auto", "known", "land", "projection")
_FEWEST_VIEWS, _COARSEST_KM = map(
    call("constants").__getitem__, ("fewest_land_views", "coarsest_contrast_km")
)


def surface_kind(choice: str, pixels: Pixels) -> str:
    """What the option `surface` comes to for these pixels: "known", "relation", "land" or "projection"."""
    scene = pixels.scene
    if scene.surface_reflectance is not None:
        return "known"
    if choice == "auto":
        return "relation" if relation_for(pixels.instrument, scene.wavelength) else "land"
    return choice


def takes_land_model(choice: str, pixels: Pixels) -> bool:
    return surface_kind(choice, pixels) == "land" and pixels.n_views >= _FEWEST_VIEWS


def name_land(samples: Scene) -> str:
    return "land: contrast and shape" if _shows_contrast(samples) else "land: shape"


@stage("surface")
def choose_surface(
    choice: str, samples: Scene, factor: int, pixels: Pixels, execution: Execution | None = None
) -> Surface:
    """`samples` is the scene as it was before `factor` squared of them were averaged into each pixel."""
    scene, kind = pixels.scene, surface_kind(choice, pixels)
    if kind == "known":
        if scene.surface_reflectance is None:
            raise InputError(f"{scene.source}: the surface is to be known, but it has no surface_reflectance")
        name = "known" if scene.surface_reflectance_sd is None else "climatology"
        return Surface.of(name, call("stated_surface", pixels=pixels.record()))
    if kind == "relation" and (relation := relation_for(pixels.instrument, scene.wavelength)):
        ground = InfraredRelation(pixels, relation, execution)
        return Surface.of(ground.name, call("lambertian", mean=ground.mean, root=ground.root))
    if pixels.n_views < _FEWEST_VIEWS:
        raise InputError(
            f"{scene.source}: a land model needs {_FEWEST_VIEWS} views and the scene has {pixels.n_views}; "
            "give it a surface_reflectance, or let surface 'auto' use a 2.1 um band and a surface relation"
        )
    if kind == "projection" and not _shows_contrast(samples):
        raise InputError(
            f"{scene.source}: the projection needs samples of 2.2 km or finer, for their contrasts"
        )
    made = call(kind, execution, samples=scene_record(samples), factor=factor, pixels=pixels.record())
    return Surface.of(name_land(samples) if kind == "land" else "land: projection", made)


@stage("surface")
def sea_surface(water: Water) -> Surface:
    dust = regional_dust(water.pixels).mean()
    made = call("sea", pixels=water.pixels.record(), flags=water.flags, coast=water.coast, dust=dust)
    return Surface.of("sea", made)


def _shows_contrast(samples: Scene) -> bool:
    return bool((samples.pixel_size_km or np.inf) < _COARSEST_KM)
