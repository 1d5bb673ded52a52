"""The surface models, a module for each, and the choice among them.

A new one subclasses `Surface`, or one of these, and gets a line in `choose_surface`.
"""

from pyaod._profile import stage
from pyaod.errors import InputError
from pyaod.retrieval.problem._pixels import Pixels
from pyaod.retrieval.problem._surface import Surface
from pyaod.retrieval.surfaces._contrast import Contrast
from pyaod.retrieval.surfaces._infrared import InfraredRelation
from pyaod.retrieval.surfaces._lambertian import stated_surface
from pyaod.retrieval.surfaces._land import Land, Projection
from pyaod.scene import Scene
from pyaod.sensors._registry import relation_for

SURFACES = ("auto", "known", "land", "projection")
_MIN_LAND_VIEWS = 3


def takes_land_model(choice: str, pixels: Pixels) -> bool:
    """Whether `choose_surface` gives Land."""
    if pixels.scene.surface_reflectance is not None or pixels.n_views < _MIN_LAND_VIEWS:
        return False
    return choice == "land" or (
        choice == "auto" and not relation_for(pixels.instrument, pixels.scene.wavelength)
    )


@stage("surface")
def choose_surface(choice: str, samples: Scene, factor: int, pixels: Pixels) -> Surface:
    """`samples` is the scene as it was before `factor` squared of them were averaged into each pixel."""
    scene = pixels.scene
    if stated := stated_surface(pixels):
        return stated
    if choice == "known":
        raise InputError(f"{scene.source}: the surface is to be known, but it has no surface_reflectance")
    if choice == "auto" and (relation := relation_for(pixels.instrument, scene.wavelength)):
        return InfraredRelation(pixels, relation)
    n_views = scene.reflectance.shape[3]
    if n_views < _MIN_LAND_VIEWS:
        raise InputError(
            f"{scene.source}: a land model needs {_MIN_LAND_VIEWS} views and the scene has {n_views}; "
            "give it a surface_reflectance, or let surface 'auto' use a 2.1 um band and a surface relation"
        )
    contrast = Contrast(samples, factor, pixels)
    if choice != "projection":
        return Land(pixels, contrast)
    if not contrast.is_available:
        raise InputError(
            f"{scene.source}: the projection needs samples of 2.2 km or finer, for their contrasts"
        )
    return Projection(pixels, contrast)
