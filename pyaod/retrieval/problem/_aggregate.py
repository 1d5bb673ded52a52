"""Averages a scene's samples into larger pixels."""

import warnings
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from pyaod._kernels._named import call
from pyaod._kernels.execution import Execution
from pyaod.errors import InputError
from pyaod.scene import Scene
from pyaod.sensors._registry import instrument_for

_FACTORS = (1, 2, 4, 8, 16)
_AVERAGED = (
    *("reflectance", "reflectance_sd", "solar_zenith", "view_zenith", "relative_azimuth", "surface_pressure"),
    *("surface_reflectance", "surface_reflectance_sd", "vegetation_index", "wind_speed"),
    *("latitude", "longitude", "land_mask", "fine_component"),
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


def scene_record(scene: Scene) -> dict[str, Any]:
    """The scene as the kernels take it."""
    record = {name: getattr(scene, name) for name in (*_AVERAGED, "wavelength", "model_error")}
    return record | {"pixel_size_km": scene.pixel_size_km or np.nan}


def aggregate(scene: Scene, factor: int, execution: Execution | None = None) -> Scene:
    if factor == 1:
        return scene
    return as_averaged(scene, factor, call("aggregate", execution, scene=scene_record(scene), factor=factor))


def as_averaged(scene: Scene, factor: int, record: dict[str, Any]) -> Scene:
    """The scene with the arrays that a kernel made of it."""
    changes = {name: record[name] for name in _AVERAGED if name in record}
    if factor > 1:
        changes["pixel_size_km"] = record["pixel_size_km"]
        changes["time"] = None if scene.time is None else mean_time(scene.time, factor)
    # Water is averaged as a scene of its own.
    return replace(scene, sea_reflectance=None, **changes)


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
