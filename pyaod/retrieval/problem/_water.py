"""Parts a scene's water from its land, and gathers the pixels of water with their wind and flags."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy

from pyaod._median import lower_median
from pyaod.optics._recipe import SEA_LEVEL_PRESSURE
from pyaod.optics._sea_surface import glint_angle
from pyaod.optics._table import Table
from pyaod.retrieval.problem._aggregate import aggregate, by_pixel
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

# As in NASA's algorithms for MODIS and MISR, in degrees. Files round their angles, hence the margin.
GLINT_LIMIT = 40 - 0.02
# That of MODIS collection 5, in m/s.
DEFAULT_WIND = 6.0
# The laws of slopes and of foam were measured in winds of up to about this.
_STRONG_WIND = 17.0
# In hPa. Shores that are all above about 550 m hold a lake, and not an arm of the sea.
_LAKE_PRESSURE = 950.0
# In nm. Water is black from the first on, and the band nearest the second sets the AOD.
_BLACK_FROM, _KEY_BAND = 800, 860
# The shortwave infrared starts here.
SHORTWAVE_FROM = 1200
_FEWEST_BANDS = 3
# Li et al. (2003): the excess over a power law, the brightest blue that is no plume, and the bands in nm.
_SEDIMENT_EXCESS, _PLUME_BLUE, _SEDIMENT_BANDS = 0.01, 0.25, (520, 700)
# The distance over which a coast's effect on the water's colour fades by e, and a pixel of unstated size.
_COAST_KM, _UNSTATED_PIXEL_KM = 20.0, 10.0
# A sample that is this much brighter than its pixel's median, plus a share of that, holds cloud or land.
_BRIGHT_SAMPLE = 0.005, 0.1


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
    nearest = int(np.abs(wavelength - _KEY_BAND).argmin())
    return nearest if abs(wavelength[nearest] / _KEY_BAND - 1) < 0.05 else None


def gather_water(
    samples: Scene,
    factor: int,
    table: Table,
    components: Sequence[int] | None,
    wind_speed: float | None,
    is_land: np.ndarray,
) -> Water:
    """`is_land` (y, x) marks the pixels that are retrieved as land, and so are left out."""
    scene = aggregate(_without_bright_samples(samples, factor), factor)
    reflectance, band = scene.reflectance.copy(), scene.wavelength
    seen = np.isfinite(reflectance)
    is_water, has_view = seen.any(axis=(2, 3)), seen.any(axis=2)
    in_glint = _in_glint(scene)
    is_usable = (seen.sum(axis=2) >= _FEWEST_BANDS) & ~in_glint & ~is_land[..., None]
    if (key := key_band(band)) is not None:
        is_usable &= seen[:, :, key]
    np.copyto(reflectance, np.nan, where=~is_usable[:, :, None])
    has_sediment = _find_sediment(reflectance, band)
    np.copyto(reflectance, np.nan, where=has_sediment[..., None, None] & (band < _BLACK_FROM)[:, None])

    given = scene.wind_speed if wind_speed is None else wind_speed
    wind = np.broadcast_to(np.nan if given is None else given, scene.shape)
    lacks_wind = np.isnan(wind) & is_usable.any(axis=2)
    if lacks_wind.any():
        warnings.warn(
            f"{scene.source} has no wind for {lacks_wind.sum():,} pixels of water, "
            f"so {DEFAULT_WIND:g} m/s is taken; see --wind-speed",
            stacklevel=5,
        )
    is_stormy = (wind > _STRONG_WIND) & is_usable.any(axis=2)
    pressure, is_raised = _pressure_on_water(scene)
    reasons = {
        "glint": (in_glint & has_view).any(axis=2),
        "sediment": has_sediment,
        "missing_band": np.any(~seen & seen.any(axis=2, keepdims=True), axis=(2, 3)),
        "default_wind": lacks_wind,
        "also_land": is_water & is_land,
        "strong_wind": is_stormy,
        "raised_lake": is_raised & is_water,
    }
    flags = np.array([SEA_FLAGS[name] * where for name, where in reasons.items()], np.int8).sum(axis=0)
    wind = np.nan_to_num(wind, nan=DEFAULT_WIND)
    scene = replace(scene, reflectance=reflectance, wind_speed=wind, surface_pressure=pressure)
    return Water(find_pixels(scene, table, components), flags, _nearness_to_land(scene))


def why_no_water(water: Water | None) -> str:
    if water is None:
        return "it shows no water"
    if water.pixels.outside_table.any():
        return "its water lies outside the table"
    return "its water lies in the Sun's glint, lacks bands or angles, or is too cloudy"


def _in_glint(scene: Scene) -> np.ndarray:
    """(y, x, view)"""
    return glint_angle(scene.solar_zenith[..., None], scene.view_zenith, scene.relative_azimuth) < GLINT_LIMIT


def _without_bright_samples(scene: Scene, factor: int) -> Scene:
    """Water is even and dark, so a scrap of cloud or shore that passed the screening would count for much."""
    key = key_band(scene.wavelength)
    if factor == 1 or key is None:
        return scene
    infrared = scene.reflectance[:, :, key]
    median = lower_median(by_pixel(infrared, factor), axis=2)[:, :, 0]
    median = median.repeat(factor, axis=0).repeat(factor, axis=1)[: scene.shape[0], : scene.shape[1]]
    is_bright = (infrared - median > _BRIGHT_SAMPLE[0] + _BRIGHT_SAMPLE[1] * median) & ~_in_glint(scene)
    return replace(
        scene, reflectance=np.where(is_bright.any(axis=2)[..., None, None], np.nan, scene.reflectance)
    )


def _find_sediment(reflectance: np.ndarray, wavelength: np.ndarray) -> np.ndarray:
    """Air and aerosol follow a power law from the blue to the shortwave infrared. Sediment rises above it."""
    found = np.zeros(reflectance.shape[:2], dtype=bool)
    is_shortwave, blue = wavelength > SHORTWAVE_FROM, wavelength.argmin()
    if not is_shortwave.any():
        return found
    values = reflectance[..., 0]
    testable = (values[..., blue] > 0) & (values[..., is_shortwave] > 0).any(axis=2)
    values, position = values[testable], np.log(wavelength)
    used = (values > 0) & (is_shortwave | (wavelength == wavelength[blue]))
    logarithm, count = np.log(np.where(used, values, 1)), used.sum(axis=1, keepdims=True)
    offset = position - (used @ position)[:, None] / count
    slope = (offset * logarithm).sum(axis=1, keepdims=True) / (used * offset**2).sum(axis=1, keepdims=True)
    excess = values - np.exp(logarithm.sum(axis=1, keepdims=True) / count + slope * offset)
    is_tested = (wavelength > _SEDIMENT_BANDS[0]) & (wavelength < _SEDIMENT_BANDS[1])
    found[testable] = (excess[:, is_tested] > _SEDIMENT_EXCESS).any(axis=1) & (values[:, blue] < _PLUME_BLUE)
    return found


def _pressure_on_water(scene: Scene) -> tuple[np.ndarray | None, np.ndarray]:
    """A granule gives water no height. It is put at sea level, or a high lake at that of its lowest shore.

    Also return where it was raised.
    """
    pressure, is_raised = scene.surface_pressure, np.zeros(scene.shape, dtype=bool)
    if pressure is None:
        return None, is_raised
    assert scene.land_mask is not None
    is_unknown = np.isnan(pressure)
    level = np.full(scene.shape, SEA_LEVEL_PRESSURE)
    if (is_unknown & np.isfinite(scene.reflectance).any(axis=(2, 3))).any() and (
        pressure < _LAKE_PRESSURE
    ).any():
        # Coastal cells often lack a height too, so a shore may be two cells off.
        lowest = scipy.ndimage.maximum_filter(np.nan_to_num(pressure), 5)
        bodies, count = scipy.ndimage.label(scene.land_mask == 0, np.ones((3, 3)))
        shores = np.zeros(count + 1)
        np.maximum.at(shores, bodies, lowest)
        # What reaches the scene's edge may be the sea.
        shores[np.r_[0, bodies[0], bodies[-1], bodies[:, 0], bodies[:, -1]]] = 0
        is_raised = is_unknown & ((shores > 0) & (shores < _LAKE_PRESSURE))[bodies]
        level[is_raised] = shores[bodies[is_raised]]
    return np.where(is_unknown, level, pressure), is_raised


def _nearness_to_land(scene: Scene) -> np.ndarray:
    assert scene.land_mask is not None
    size = scene.pixel_size_km or _UNSTATED_PIXEL_KM
    nearness, fading = (scene.land_mask > 0).astype(np.float32), np.float32(np.exp(-size / _COAST_KM))
    for _ in range(int(3 * _COAST_KM / size) + 1):
        padded = np.pad(nearness, 1)
        around = np.maximum.reduce([padded[:-2, 1:-1], padded[2:, 1:-1], padded[1:-1, :-2], padded[1:-1, 2:]])
        nearness = np.maximum(nearness, fading * around)
    return nearness
