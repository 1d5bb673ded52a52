"""Checks that turn whatever a caller gave into the arrays of a Scene."""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from pyaod._scene_layout import VARIABLES
from pyaod.errors import InputError

# Bright cloud seen obliquely passes 1, but no band's median nears 2; in percent, air alone gives more.
_LARGEST_MEDIAN_REFLECTANCE = 2.0
# Beyond these a number is a fill value that its file did not declare: -999, 32767, netCDF's 9.97e36.
_LARGEST_REFLECTANCE = 50.0
_LOWEST_NUMBER, _HIGHEST_NUMBER = -999.0, 1e30
# A whole MISR orbit at 1.1 km has about 5e7 samples of 36 channels.
_MOST_SAMPLES, _MOST_CHANNELS, _MOST_VALUES = 2**26, 1024, 2**31
_ADDED_LATER = "reflectance_sd", "sea_reflectance", "wind_speed", "land_mask"
# In m/s.
STRONGEST_WIND = 100


def check_size(shape: tuple[int, ...]) -> None:
    """Of reflectance, as (y, x, band, view), before it is copied or loaded."""
    for count, most, what in (
        (math.prod(shape[:2]), _MOST_SAMPLES, "samples"),
        (math.prod(shape[2:]), _MOST_CHANNELS, "channels (bands times views)"),
        (math.prod(shape), _MOST_VALUES, "reflectances"),
    ):
        if count > most:
            raise InputError(f"the scene has {count:,} {what}, and the limit is {most:,}")


def check_arrays(**given: Any) -> dict[str, np.ndarray | None]:
    """Return a read-only copy of each array, of full shape, with NaN for every kind of missing value."""
    if getattr(given["reflectance"], "ndim", None) == 4:
        check_size(given["reflectance"].shape)
    arrays: dict[str, np.ndarray | None] = {}
    sizes: dict[str, int] = {}
    for name, layout in VARIABLES.items():
        if given[name] is None or (name in _ADDED_LATER and _is_left_over(name, given[name], sizes)):
            if layout.required:
                raise InputError(f"the variable '{name}' is missing")
            arrays[name] = None
            continue
        values = _as_times(given[name]) if name == "time" else _as_numbers(name, given[name])
        if name == "reflectance":
            sizes = _dimension_sizes(values)
        elif name == "sea_wavelength":
            sizes["sea_band"] = max(values.size, 1)
        values = _broadcast(name, values, sizes)
        if name in _VALUE_CHECKS:
            values = _VALUE_CHECKS[name](name, values)
        values.flags.writeable = False
        arrays[name] = values
    return arrays


def _is_left_over(name: str, values: Any, sizes: dict[str, int]) -> bool:
    """Whether this is another scene's own array, which `dataclasses.replace` brought to a new shape.

    A program that crops a granule need not know that it has a scatter or a sea, so this is no error.
    """
    is_a_scenes = isinstance(values, np.ndarray) and values.flags.owndata and not values.flags.writeable
    shape = tuple(sizes[dimension] for dimension in VARIABLES[name].dimensions)
    if not is_a_scenes or values.ndim != len(shape):
        return False
    # A scatter may broadcast. The sea's one view is not that of several cameras.
    if all(
        n == m or (n == 1 and name != "sea_reflectance") for n, m in zip(values.shape, shape, strict=True)
    ):
        return False
    # The wind and the mask mean nothing without the sea.
    if "reflectance" in name:
        warnings.warn(
            f"{name} is left out: it has shape {values.shape}, but the new reflectance needs {shape}",
            stacklevel=5,
        )
    return True


def check_pixel_size(pixel_size_km: Any) -> float | None:
    if pixel_size_km is None:
        return None
    try:
        size = float(pixel_size_km)
    except (TypeError, ValueError):
        size = math.nan
    if not 0 < size < math.inf:
        raise InputError(f"pixel_size_km must be a positive number, not {pixel_size_km!r}")
    return size


def _as_numbers(name: str, given: Any) -> np.ndarray:
    try:
        array = np.ma.asarray(given)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} is not a rectangular array of numbers") from error
    if array.dtype.kind not in "fiu":
        raise InputError(f"{name} must hold real numbers, not {array.dtype.name}")
    with np.errstate(over="ignore"):
        values: np.ndarray = np.array(
            array.data, np.float32 if name in ("reflectance", "sea_reflectance") else np.float64, order="C"
        )
    values[np.ma.getmask(array) | (values <= _LOWEST_NUMBER) | (values >= _HIGHEST_NUMBER)] = np.nan
    return values


def _as_times(given: Any) -> np.ndarray:
    try:
        array = np.asarray(given)
        if array.dtype.kind not in "MOU":
            raise TypeError("numbers have no epoch")
        times = pd.to_datetime(array.ravel(), utc=True, format="ISO8601").tz_localize(None).as_unit("ns")
    except (TypeError, ValueError) as error:
        raise InputError(
            "time must hold dates: datetime64, ISO 8601 text, or numbers with CF units"
        ) from error
    return times.to_numpy(copy=True).reshape(array.shape)


def _dimension_sizes(reflectance: np.ndarray) -> dict[str, int]:
    dimensions = VARIABLES["reflectance"].dimensions
    if reflectance.ndim != len(dimensions):
        raise InputError(f"reflectance has shape {reflectance.shape}, but needs the axes (y, x, band, view)")
    sizes = dict(zip(dimensions, reflectance.shape, strict=True))
    for dimension, size in sizes.items():
        if size == 0:
            raise InputError(f"reflectance is empty: its dimension '{dimension}' has length 0")
    return sizes


def _broadcast(name: str, values: np.ndarray, sizes: dict[str, int]) -> np.ndarray:
    dimensions = VARIABLES[name].dimensions
    shape = tuple(sizes[dimension] for dimension in dimensions)
    if values.shape == shape:
        return values
    if (*values.shape, 1) == shape:
        # One view or one band, whose axis the caller left out.
        return values.reshape(shape)
    mismatch = InputError(f"{name} has shape {values.shape}, but ({', '.join(dimensions)}) is {shape}")
    if name.endswith("wavelength"):
        raise mismatch
    try:
        return np.broadcast_to(values, shape).copy()
    except ValueError:
        raise mismatch from None


def _typical(values: np.ndarray) -> float:
    """The median of the positive values: a few wild ones, or many zeros, do not hide a wrong unit."""
    positive = values[values > 0]
    return float(np.median(positive)) if positive.size else math.nan


def _check_reflectance(name: str, values: np.ndarray) -> np.ndarray:
    for band in range(values.shape[2]):
        median = _typical(values[:, :, band])
        if median > _LARGEST_MEDIAN_REFLECTANCE:
            guess = "percent" if median <= 120 else "unscaled counts"
            raise InputError(
                f"{name} looks like {guess} (a band's median is {median:.4g}); it must be a fraction"
            )
    values[np.abs(values) > _LARGEST_REFLECTANCE] = np.nan
    return values


def _check_scatter(name: str, values: np.ndarray) -> np.ndarray:
    values = _check_reflectance(name, values)
    if (values < 0).any():
        raise InputError(f"{name} holds negative values")
    return values


def _check_wavelength(name: str, values: np.ndarray) -> np.ndarray:
    if not ((values >= 200) & (values <= 20_000)).all():
        listed = ", ".join(f"{value:g}" for value in values[:8])
        raise InputError(f"{name} must be in nm, between 200 and 20000, but is {listed}")
    if np.unique(values).size < values.size:
        raise InputError(f"{name} lists a band twice")
    return values


def _check_zenith(name: str, values: np.ndarray) -> np.ndarray:
    if (median := _typical(values)) > 180:
        raise InputError(f"{name} must be in degrees, but its median is {median:.4g}")
    return values


def _fold_azimuth(name: str, values: np.ndarray) -> np.ndarray:
    if (median := _typical(np.abs(values))) > 360:
        raise InputError(f"{name} must be in degrees, but its median size is {median:.4g}")
    # A plane-parallel atmosphere is symmetric about the Sun's plane. More than a turn is left to be flagged.
    size = np.abs(values)
    return np.where((size > 180) & (size <= 360), 360 - size, size)


def _check_pressure(name: str, values: np.ndarray) -> np.ndarray:
    median = _typical(values)
    if median < 200 or median > 1200:
        raise InputError(f"{name} must be in hPa, but its median is {median:.6g}")
    return values


def _check_wind(name: str, values: np.ndarray) -> np.ndarray:
    outside = values[(values < 0) | (values > STRONGEST_WIND)]
    if outside.size:
        raise InputError(f"{name} must lie between 0 and {STRONGEST_WIND} m/s, but holds {outside[0]:g}")
    return values


def _check_position(name: str, values: np.ndarray) -> np.ndarray:
    lowest, highest = (-90, 90) if name == "latitude" else (-360, 360)
    outside = values[(values < lowest) | (values > highest)]
    if outside.size:
        raise InputError(f"{name} must lie between {lowest} and {highest} degrees, but holds {outside[0]:g}")
    return values


def _check_component_ids(name: str, values: np.ndarray) -> np.ndarray:
    values = np.nan_to_num(values, nan=0.0)
    if ((values < 0) | (values > np.iinfo(np.int32).max) | (values != np.round(values))).any():
        raise InputError(f"{name} must hold component ids: whole numbers, with 0 for none")
    return values.astype(np.int32)


_VALUE_CHECKS: dict[str, Callable[[str, np.ndarray], np.ndarray]] = {
    "reflectance": _check_reflectance,
    "reflectance_sd": _check_scatter,
    "wavelength": _check_wavelength,
    "solar_zenith": _check_zenith,
    "view_zenith": _check_zenith,
    "relative_azimuth": _fold_azimuth,
    "surface_pressure": _check_pressure,
    "surface_reflectance": _check_reflectance,
    "surface_reflectance_sd": _check_scatter,
    "fine_component": _check_component_ids,
    "latitude": _check_position,
    "longitude": _check_position,
    "sea_reflectance": _check_reflectance,
    "sea_wavelength": _check_wavelength,
    "wind_speed": _check_wind,
}
