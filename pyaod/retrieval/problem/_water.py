"""Parts a scene's water from its land, and gathers the pixels of water with their wind and flags."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pyaod._kernels._named import call
from pyaod._kernels.execution import Execution
from pyaod.optics._table import Table
from pyaod.retrieval.problem._aggregate import as_averaged, scene_record
from pyaod.retrieval.problem._pixels import Pixels, find_pixels
from pyaod.scene import Scene
from pyaod.sensors._registry import instrument_for

SEA_FLAGS = {
    "glint": 1,
    "sediment": 2,
    "missing_band": 4,
    "default_wind": 8,
    "also_land": 16,
    "strong_wind": 32,
    "raised_lake": 64,
}


@dataclass(frozen=True)
class Water:
    pixels: Pixels
    """Their scene holds the sea's bands as its `reflectance`, and a wind everywhere."""
    flags: np.ndarray  # (y, x): SEA_FLAGS
    coast: np.ndarray  # (y, x): 1 at land, and 0 far from it


def part_water(scene: Scene, over: str) -> tuple[Scene, Scene | None]:
    """Return the scene without its water, and the water as a scene of its own if there is any.

    Where a scene does not say where its water is, the sensor's own test looks for it.
    """
    if scene.sea_reflectance is not None:
        return scene, _as_water(scene, scene.sea_reflectance, scene.sea_wavelength, scene.reflectance)
    sea = instrument_for(scene)._extras.sea
    if scene.screening is not None or scene.surface_reflectance is not None:
        return scene, None
    is_water = sea.find_water(scene, over == "water") if sea and sea.find_water else None
    if is_water is None and over == "water" and key_band(scene.wavelength) is not None:
        bands = instrument_for(scene).wavelength
        nothing = np.full((*scene.shape, len(bands), scene.reflectance.shape[3]), np.nan)
        no_land = replace(scene, reflectance=nothing, wavelength=np.array(bands), reflectance_sd=None)
        return no_land, _as_water(scene, scene.reflectance, scene.wavelength, nothing)
    if is_water is None or not is_water.any():
        return scene, None
    land, water = (
        np.where(mask[..., None, None], scene.reflectance, np.float32(np.nan))
        for mask in (~is_water, is_water)
    )
    return replace(scene, reflectance=land), _as_water(scene, water, scene.wavelength, land)


def _as_water(
    scene: Scene, reflectance: np.ndarray, wavelength: np.ndarray | None, land: np.ndarray
) -> Scene:
    assert wavelength is not None
    seen = np.isfinite(land).any(axis=(2, 3))
    return replace(
        scene,
        reflectance=reflectance,
        wavelength=wavelength,
        land_mask=seen.astype(float) if scene.land_mask is None else np.fmax(seen, scene.land_mask),
        reflectance_sd=None,
        surface_reflectance=None,
        surface_reflectance_sd=None,
        vegetation_index=None,
        fine_component=None,
        sea_reflectance=None,
    )


def key_band(wavelength: np.ndarray) -> int | None:
    """The position of the band near 0.86 um."""
    band = call("key_band", wavelength=wavelength)["band"]
    return None if band < 0 else int(band)


def gather_water(
    samples: Scene,
    factor: int,
    table: Table,
    components: Sequence[int] | None,
    wind_speed: float | None,
    is_land: np.ndarray,
    execution: Execution,
) -> Water:
    """`is_land` (y, x) marks the pixels that are retrieved as land, and so are left out."""
    water = call(
        "screen_water",
        execution,
        samples=scene_record(samples),
        factor=factor,
        wind_speed=np.nan if wind_speed is None else wind_speed,
        is_land=is_land,
    )
    if n_without_wind := np.count_nonzero(water["flags"] & SEA_FLAGS["default_wind"]):
        warnings.warn(
            f"{samples.source} has no wind for {n_without_wind:,} pixels of water, "
            f"so {water['default_wind']:g} m/s is taken; see --wind-speed",
            stacklevel=5,
        )
    scene = as_averaged(samples, factor, water["scene"])
    return Water(find_pixels(scene, table, components), water["flags"], water["coast"])


def why_no_water(water: Water | None) -> str:
    if water is None:
        return "it shows no water"
    if water.pixels.outside_table.any():
        return "its water lies outside the table"
    return "its water lies in the Sun's glint, lacks bands or angles, or is too cloudy"
