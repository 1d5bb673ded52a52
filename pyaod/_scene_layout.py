"""The variables of a scene file, and their extraction from a dataset in any order and units."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from pyaod.errors import InputError


def _spellings(factor: float, names: str) -> dict[str, float]:
    return dict.fromkeys(names.split(), factor)


# Each maps a spelling (lower case, without spaces or underscores) to its size in pyaod's unit.
_FRACTION = _spellings(1.0, "1 1.0 - none unitless dimensionless fraction reflectance")
_LENGTH = (
    _spellings(1.0, "nm nanometer nanometers nanometre nanometres")
    | _spellings(1e3, "um \u00b5m \u03bcm micron microns micrometer micrometers micrometre micrometres")
    | _spellings(1e9, "m meter meters metre metres")
)
_ANGLE = _spellings(1.0, "degree degrees deg \u00b0") | _spellings(180 / math.pi, "radian radians rad")
_LATITUDE = _ANGLE | _spellings(1.0, "degreesnorth degreenorth degreesn degreen")
_LONGITUDE = _ANGLE | _spellings(1.0, "degreeseast degreeeast degreese degreee")
_PRESSURE = (
    _spellings(1.0, "hpa hectopascal hectopascals mb mbar millibar millibars")
    | _spellings(0.01, "pa pascal pascals")
    | {"kpa": 10.0, "bar": 1000.0, "atm": 1013.25}
)
_SPEED = (
    _spellings(1.0, "ms-1 m/s ms^-1 ms**-1 meters/sec meters/second meterspersecond metrespersecond")
    | _spellings(1 / 3.6, "km/h kmh-1")
    | _spellings(1852 / 3600, "kt kn knot knots")
)


@dataclass(frozen=True)
class Layout:
    dimensions: tuple[str, ...]
    long_name: str
    units: str | None = None
    unit_sizes: Mapping[str, float] | None = None
    required: bool = False
    standard_name: str | None = None

    def attributes(self) -> dict[str, str]:
        given = {"long_name": self.long_name, "units": self.units, "standard_name": self.standard_name}
        return {name: value for name, value in given.items() if value}


_PIXEL = ("y", "x")
VARIABLES = {
    "reflectance": Layout(
        (*_PIXEL, "band", "view"), "top-of-atmosphere reflectance", "1", _FRACTION, required=True
    ),
    "reflectance_sd": Layout(
        (*_PIXEL, "band", "view"), "scatter of reflectance within the pixel", "1", _FRACTION
    ),
    "wavelength": Layout(("band",), "band centre", "nm", _LENGTH, required=True),
    "solar_zenith": Layout(_PIXEL, "solar zenith angle", "degree", _ANGLE, required=True),
    "view_zenith": Layout((*_PIXEL, "view"), "view zenith angle", "degree", _ANGLE, required=True),
    "relative_azimuth": Layout(
        (*_PIXEL, "view"), "relative azimuth, 0 for backscatter", "degree", _ANGLE, required=True
    ),
    "surface_pressure": Layout(_PIXEL, "surface pressure", "hPa", _PRESSURE),
    "surface_reflectance": Layout((*_PIXEL, "band"), "Lambertian surface reflectance", "1", _FRACTION),
    "surface_reflectance_sd": Layout(
        (*_PIXEL, "band"), "prior standard deviation of surface reflectance", "1", _FRACTION
    ),
    "vegetation_index": Layout(_PIXEL, "normalised difference of 1.24 and 2.11 um", "1", _FRACTION),
    "fine_component": Layout(_PIXEL, "id of the fine aerosol component, 0 for none"),
    "latitude": Layout(_PIXEL, "latitude", "degrees_north", _LATITUDE, standard_name="latitude"),
    "longitude": Layout(_PIXEL, "longitude", "degrees_east", _LONGITUDE, standard_name="longitude"),
    "time": Layout(_PIXEL, "time of observation, UTC", standard_name="time"),
    "sea_wavelength": Layout(("sea_band",), "centre of a band used over water", "nm", _LENGTH),
    "sea_reflectance": Layout(
        (*_PIXEL, "sea_band", "view"), "top-of-atmosphere reflectance of clear water", "1", _FRACTION
    ),
    "wind_speed": Layout(_PIXEL, "wind speed at 10 m", "m s-1", _SPEED, standard_name="wind_speed"),
    "land_mask": Layout(_PIXEL, "above 0 where the pixel holds any land"),
}
COORDINATES = ("wavelength", "latitude", "longitude", "time")


def extract_arrays(dataset: xr.Dataset) -> dict[str, Any]:
    """Return the scene's arrays unpacked, in pyaod's units, and with axes in pyaod's order."""
    arrays = {}
    for name, layout in VARIABLES.items():
        if name in dataset.variables:
            variable = _decode(name, dataset.variables[name])
            arrays[name] = _convert_units(name, _order_axes(name, variable), variable.attrs.get("units"))
        elif layout.required:
            raise InputError(f"the variable '{name}' is missing")
    return arrays


def _decode(name: str, variable: xr.Variable) -> xr.Variable:
    try:
        alone = xr.Dataset({"values": variable.to_base_variable()})
        return xr.decode_cf(alone, decode_coords=False, decode_timedelta=False).variables["values"].load()
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} cannot be decoded: its packing or units attributes are invalid") from error


def _order_axes(name: str, variable: xr.Variable) -> np.ndarray:
    """Transpose, and give each absent dimension an axis of length 1 to broadcast along."""
    expected = VARIABLES[name].dimensions
    found = set(variable.dims)
    fits = (
        found == set(expected)
        if name in ("reflectance", "wavelength", "sea_wavelength")
        else found <= set(expected)
    )
    if not fits or len(found) != variable.ndim:
        listed = ", ".join(map(str, variable.dims))
        raise InputError(f"{name} has dimensions ({listed}), but needs ({', '.join(expected)})")
    return variable.set_dims(expected).values


def _convert_units(name: str, values: np.ndarray, units: object) -> np.ndarray:
    layout = VARIABLES[name]
    spelling = "" if units is None else str(units).lower().replace(" ", "").replace("_", "")
    if layout.unit_sizes is None or not spelling or values.dtype.kind not in "fiu":
        return values
    if spelling in ("%", "percent") and layout.units == "1":
        raise InputError(f"{name} is in percent; it must be a fraction, so divide it by 100")
    if spelling not in layout.unit_sizes:
        raise InputError(f"{name} has units {str(units)!r}, which cannot be converted to {layout.units!r}")
    size = layout.unit_sizes[spelling]
    return values if size == 1 else values.astype(np.float64) * size
