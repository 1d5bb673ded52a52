"""Averages a scene's samples into larger pixels."""

import warnings
from dataclasses import replace
from numbers import Real

import numpy as np

from pyaod.errors import InputError
from pyaod.scene import Scene
from pyaod.sensors._registry import instrument_for

_FACTORS = (1, 2, 4, 8, 16)
# A pixel keeps the channels that this share of its clear samples have, and needs this share of all samples.
_CHANNEL_SHARE = 0.75
_SAMPLE_SHARE = 0.25
_AVERAGED = (
    "solar_zenith",
    "view_zenith",
    "relative_azimuth",
    "surface_pressure",
    "surface_reflectance",
    "surface_reflectance_sd",
    "vegetation_index",
    "wind_speed",
)


def choose_factor(scene: Scene, resolution: float | None) -> int:
    """How many samples lie along the side of a pixel."""
    size = scene.pixel_size_km
    if resolution is None:
        usual = instrument_for(scene).resolution_km
        if size is None or usual is None:
            return 1
        return min(_FACTORS, key=lambda factor: abs(factor * size - usual))
    return find_factor(size, resolution, scene.source)


def find_factor(size: float | None, resolution: float, name: str) -> int:
    if size is None:
        raise InputError(f"{name} states no pixel_size_km, so its resolution cannot be set")
    for factor in _FACTORS:
        if isinstance(resolution, Real) and abs(float(resolution) / (factor * size) - 1) < 0.02:
            return factor
    choices = ", ".join(f"{factor * size:g}" for factor in _FACTORS)
    raise InputError(f"the resolution of {name} must be one of {choices} km, not {resolution!r}")


def by_pixel(field: np.ndarray, factor: int) -> np.ndarray:
    """(y, x, ...) as (row, column, sample, ...), from the first row and column; NaN past the edges."""
    padding = [(0, -n % factor) for n in field.shape[:2]] + [(0, 0)] * (field.ndim - 2)
    if any(after for _, after in padding):
        field = np.pad(field, padding, constant_values=np.nan)
    n_rows, n_columns = field.shape[0] // factor, field.shape[1] // factor
    tiles = field.reshape(n_rows, factor, n_columns, factor, *field.shape[2:]).swapaxes(1, 2)
    return tiles.reshape(n_rows, n_columns, factor * factor, *field.shape[2:])


def usable_samples(reflectance: np.ndarray, factor: int) -> np.ndarray:
    """Reflectance as (row, column, sample, band, view), with NaN for all that a pixel does not use.

    Every channel of a pixel comes from the same samples: otherwise its cameras would see different ground.
    """
    samples = by_pixel(reflectance, factor)
    present = np.isfinite(samples)
    clear = present.any(axis=(3, 4), keepdims=True)
    n_present, n_clear = present.sum(axis=2, keepdims=True), clear.sum(axis=2, keepdims=True)
    n_inside = np.isfinite(by_pixel(np.zeros(reflectance.shape[:2]), factor)).sum(axis=2)[
        ..., None, None, None
    ]

    used = np.zeros_like(present)
    # Where the first rule leaves too few samples, fall back to the channels that all of them have.
    for share in (1.0, _CHANNEL_SHARE):
        channels = n_present >= share * n_clear
        complete = clear & (present | ~channels).all(axis=(3, 4), keepdims=True)
        enough = complete.sum(axis=2, keepdims=True) >= _SAMPLE_SHARE * n_inside
        np.copyto(used, channels & complete, where=enough)
    return np.where(used, samples, np.nan)


def aggregate(scene: Scene, factor: int) -> Scene:
    if factor == 1:
        return scene
    samples = usable_samples(scene.reflectance, factor)
    used = np.isfinite(samples).any(axis=(3, 4))
    # A pixel with no usable sample keeps its geometry all the same.
    used |= ~used.any(axis=2, keepdims=True)
    changes: dict = {"reflectance": mean_of_samples(samples)}
    if scene.reflectance_sd is not None:
        # The scatter within a larger pixel is that within its samples and that between them.
        between = (samples - changes["reflectance"][:, :, None]) ** 2
        changes["reflectance_sd"] = np.sqrt(
            mean_of_samples(by_pixel(scene.reflectance_sd, factor) ** 2 + between)
        )
    for name in _AVERAGED:
        if (field := getattr(scene, name)) is not None:
            values = by_pixel(field, factor)
            changes[name] = mean_of_samples(
                np.where(used if field.ndim == 2 else used[..., None], values, np.nan)
            )
    if scene.fine_component is not None:
        ids = np.where(used, by_pixel(scene.fine_component.astype(float), factor), 0)
        changes["fine_component"] = np.nan_to_num(ids).max(axis=2).astype(int)
    if scene.latitude is not None:
        changes["latitude"] = mean_of_samples(by_pixel(scene.latitude, factor))
    if scene.longitude is not None:
        changes["longitude"] = mean_longitude(scene.longitude, factor)
    if scene.time is not None:
        changes["time"] = mean_time(scene.time, factor)
    if scene.land_mask is not None:
        changes["land_mask"] = mean_of_samples(by_pixel(scene.land_mask, factor))
    # Water is averaged as a scene of its own.
    changes["sea_reflectance"] = None
    assert scene.pixel_size_km is not None
    return replace(scene, pixel_size_km=round(scene.pixel_size_km * factor, 6), **changes)


def mean_of_samples(samples: np.ndarray) -> np.ndarray:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Mean of empty slice")
        return np.nanmean(samples, axis=2)


def mean_longitude(longitude: np.ndarray, factor: int) -> np.ndarray:
    """Directions average across the date line; numbers do not."""
    return np.angle(
        mean_of_samples(by_pixel(np.exp(1j * np.radians(longitude, dtype=float)), factor)), deg=True
    )


def mean_time(time: np.ndarray, factor: int) -> np.ndarray:
    known = time[~np.isnat(time)]
    origin = known[0] if known.size else time[0, 0]
    microsecond = np.timedelta64(1, "us")
    return origin + mean_of_samples(by_pixel((time - origin) / microsecond, factor)) * microsecond
