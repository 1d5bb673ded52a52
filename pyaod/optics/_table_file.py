"""The layout of a table file, its packing and its checks."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import xarray as xr

from pyaod.optics._components import require
from pyaod.optics._recipe import find_components
from pyaod.optics._variants import UNCHANGED, USUAL, Variant

_CHANNEL = ("aod", "component", "band")
# Name: dimensions, in the order of interpolation, and meaning. The first seven are in the kernel's order.
_VARIABLES = {
    "multiple_scattering": (
        ("solar_zenith", "view_zenith", "relative_azimuth", "surface_pressure", *_CHANNEL),
        "multiply scattered reflectance times (mu + mu0) / (air_weight + aerosol_weight)",
    ),
    "air_weight": (("air_mass", "fine_pressure", *_CHANNEL), "weight of single scattering by air"),
    "aerosol_weight": (("air_mass", "fine_pressure", *_CHANNEL), "weight of single scattering by aerosol"),
    "air_phase_function": (("scattering_angle",), "P11 of air"),
    "aerosol_phase_function": (("scattering_angle", *_CHANNEL), "P11 of the aerosol"),
    "transmittance": (
        ("fine_zenith", "surface_pressure", *_CHANNEL),
        "one-way transmittance, direct and diffuse",
    ),
    "spherical_albedo": (
        ("surface_pressure", *_CHANNEL),
        "albedo of the atmosphere for diffuse light from below",
    ),
    "extinction_ratio": (_CHANNEL, "optical depth in the band over that at the reference wavelength"),
    "single_scattering_albedo": (_CHANNEL, "single-scattering albedo of the aerosol"),
    "asymmetry": (_CHANNEL, "asymmetry parameter of the aerosol"),
    "rayleigh_depth": (("band",), "optical depth of air at 1013.25 hPa"),
    "wavelength": (("band",), "centre of the band, nm"),
}
DIMENSIONS = {name: dimensions for name, (dimensions, _) in _VARIABLES.items()}
_AXIS_UNITS = {
    **dict.fromkeys(
        ("solar_zenith", "view_zenith", "relative_azimuth", "fine_zenith", "scattering_angle"), "degree"
    ),
    **dict.fromkeys(("surface_pressure", "fine_pressure"), "hPa"),
    **dict.fromkeys(("aod", "air_mass"), "1"),
}
_NUMERIC = {**DIMENSIONS, **{name: (name,) for name in (*_AXIS_UNITS, "component")}}

# The one large variable holds exp(_LOG_STEP * stored): 0.025 % at worst, and it compresses well.
_PACKED = "multiple_scattering"
_LOG_STEP, _PACKING = 5e-4, "value = exp(log_step * stored)"

# A table for water has these too. The glint is packed like the other, to 0.25 %.
SKY_GLINT = "sky_glint"
_SEA_DIMENSIONS = {
    SKY_GLINT: ("solar_zenith", "view_zenith", "relative_azimuth", "wind_speed", *_CHANNEL),
    "direct_depth": _CHANNEL,
    "wind_speed": ("wind_speed",),
}
_SEA_LOG_STEP, _LEAST_GLINT = 5e-3, 1e-6

# Variants repeat the layout under this prefix. They share the table's components and bands.
_VARIANT = "variant_"
_SHARED = ("component", "band", "component_name", "rayleigh_depth", "wavelength")
_VARIED = [name for name in (*_VARIABLES, *_AXIS_UNITS) if name not in _SHARED]
_VARIANT_DIMENSIONS = {
    **{
        _VARIANT + name: ("variant",) * (name in _VARIABLES)
        + tuple(axis if axis in _SHARED else _VARIANT + axis for axis in _NUMERIC[name])
        for name in _VARIED
    },
    **{_VARIANT + name: ("variant",) for name in Variant._fields},
}


def pack(dataset: xr.Dataset) -> xr.Dataset:
    """The dataset as it is stored, from one that holds physical values."""
    packed = dataset.assign_attrs(pyaod_format="table/1")
    for name, (dimensions, meaning) in _VARIABLES.items():
        values = dataset[name].to_numpy()
        if not np.isfinite(values).all() or (name == _PACKED and values.min() <= 0):
            raise ArithmeticError(f"radiative transfer gave an unphysical {name}; try more streams")
        attributes: dict[str, object] = {"long_name": meaning}
        if name == _PACKED:
            values = np.clip(np.rint(np.log(values) / _LOG_STEP), -32767, 32767).astype(np.int16)
            attributes |= {"log_step": _LOG_STEP, "comment": _PACKING}
        elif len(dimensions) > 1:
            values = values.astype(np.float32)
        packed[name] = (dimensions, values, attributes)
    return packed.assign_coords(
        {name: packed[name].assign_attrs(units=unit) for name, unit in _AXIS_UNITS.items()}
    )


def with_sea(dataset: xr.Dataset, winds: Sequence[float], glint: np.ndarray, depth: np.ndarray) -> xr.Dataset:
    stored = np.rint(np.log(np.maximum(glint, _LEAST_GLINT)) / _SEA_LOG_STEP).astype(np.int16)
    meaning = "what the sea's facets add at sea level, but for the Sun's direct glint"
    variables = {
        SKY_GLINT: (stored, {"long_name": meaning, "log_step": _SEA_LOG_STEP, "comment": _PACKING}),
        "direct_depth": (depth.astype(np.float32), {"long_name": "optical depth that dims the Sun's glint"}),
        "wind_speed": (np.array(winds, dtype=float), {"units": "m s-1"}),
    }
    return dataset.assign({name: (_SEA_DIMENSIONS[name], *each) for name, each in variables.items()})


def with_variants(dataset: xr.Dataset, variants: dict[Variant, xr.Dataset]) -> xr.Dataset:
    """Add packed tables of one grid."""
    first, (quantities, values, usual) = next(iter(variants.values())), zip(*variants, strict=True)
    added: dict[str, Any] = {
        "variant_quantity": ("variant", list(quantities), {"long_name": "what is changed"}),
        "variant_value": ("variant", list(values), {"long_name": "its value"}),
        "variant_usual": ("variant", list(usual), {"long_name": "its value in the other variants"}),
    }
    for name in _VARIED:
        stored = (
            np.stack([each[name] for each in variants.values()]) if name in _VARIABLES else first[name].data
        )
        added[_VARIANT + name] = _VARIANT_DIMENSIONS[_VARIANT + name], stored, first[name].attrs
    return dataset.assign(added)


def split_variants(dataset: xr.Dataset) -> dict[Variant, xr.Dataset]:
    """The reverse: each variant as a table of its own."""
    if "variant_value" not in dataset:
        return {}
    names = {_VARIANT + name: name for name in _VARIED}
    stacked = dataset[[*names, *(name for name in _SHARED if name in dataset.variables)]].rename(names)
    labels = zip(*(dataset[_VARIANT + name].to_numpy().tolist() for name in Variant._fields), strict=True)
    return {Variant(*label): stacked.isel(variant=at) for at, label in enumerate(labels)}


def unpack(variable: xr.DataArray) -> np.ndarray:
    """Physical values as contiguous float32."""
    if variable.name not in (_PACKED, SKY_GLINT):
        return np.ascontiguousarray(variable.to_numpy(), dtype=np.float32)
    values = np.multiply(variable.to_numpy(), variable.attrs["log_step"], dtype=np.float32, order="C")
    return np.exp(values, out=values)


def encoding(dataset: xr.Dataset) -> dict[str, dict[str, object]]:
    compressed: dict[str, object] = {"zlib": True, "complevel": 6, "shuffle": True, "_FillValue": None}
    return {
        str(name): compressed
        | {"chunksizes": (1, *values.shape[1:]) if name in (_PACKED, SKY_GLINT) else values.shape}
        for name, values in dataset.data_vars.items()
        if values.ndim > len(_CHANNEL)
    }


def read_shipped(path: Path) -> xr.Dataset:
    """Read a file known to be a table, several times faster than the netCDF layer discovers its layout."""

    def attributes(holder: Any) -> dict[str, Any]:
        names = [name for name in holder.attrs if name[0].islower()]  # the rest are netCDF's own
        return {name: np.squeeze(holder.attrs[name]).tolist() for name in names}

    def values(variable: Any) -> np.ndarray:
        return (variable.asstr() if variable.dtype.kind == "O" else variable)[...]

    with open(path, "rb") as stream, h5py.File(stream) as file:
        layout = _NUMERIC | {"component_name": ("component",)} | _VARIANT_DIMENSIONS | _SEA_DIMENSIONS
        variables = {
            name: (axes, values(file[name]), attributes(file[name]))
            for name, axes in layout.items()
            if name in file
        }
        return xr.Dataset(variables, attrs=attributes(file))


def _is_positive_number(value: object) -> bool:
    return isinstance(value, int | float | np.integer | np.floating) and bool(0 < value < np.inf)


def check(dataset: xr.Dataset) -> None:
    """Raise InputError unless the dataset is a whole table."""
    _require_layout(dataset, {**_NUMERIC, "component_name": ("component",)})
    for name in _NUMERIC:
        values = dataset[name].to_numpy()
        require(values.size and values.dtype.kind in "fiu", f"{name} must hold numbers")
        require(np.isfinite(values).all(), f"{name} has missing values")
        require(name in (_PACKED, "asymmetry") or values.min() >= 0, f"{name} has negative values")
        if name in _AXIS_UNITS:
            require(
                values.size > 1 and (values[1:] > values[:-1]).all(), f"{name} must have increasing nodes"
            )
    require(dataset["aod"][0] == 0, "aod must start at 0")
    require(
        _is_positive_number(dataset[_PACKED].attrs.get("log_step")), f"{_PACKED} needs a positive log_step"
    )
    for name in ("sensor", "reference_wavelength_nm", "default_components"):
        require(name in dataset.attrs, f"the attribute {name} is missing")
    require(
        _is_positive_number(dataset.attrs["reference_wavelength_nm"]),
        "reference_wavelength_nm is not a number",
    )
    held = dataset["component"].to_numpy().tolist()
    find_components(held, held)
    find_components(np.ravel(dataset.attrs["default_components"]).tolist(), held)
    if any(str(name).startswith(_VARIANT) for name in dataset.variables):
        _check_variants(dataset)
    if any(name in dataset.variables for name in _SEA_DIMENSIONS):
        _check_sea(dataset)


def _check_sea(dataset: xr.Dataset) -> None:
    _require_layout(dataset, _SEA_DIMENSIONS)
    for name in _SEA_DIMENSIONS:
        _require_numbers(dataset, name)
    winds = dataset["wind_speed"].to_numpy()
    require(winds.size > 1 and (np.diff(winds) > 0).all(), "wind_speed must have increasing nodes")
    require(
        _is_positive_number(dataset[SKY_GLINT].attrs.get("log_step")),
        f"{SKY_GLINT} needs a positive log_step",
    )


def _require_layout(dataset: xr.Dataset, layout: Mapping[str, tuple[str, ...]]) -> None:
    for name, dimensions in layout.items():
        require(name in dataset.variables, f"the variable {name} is missing")
        require(dataset[name].dims == dimensions, f"{name} must have the dimensions {', '.join(dimensions)}")


def _require_numbers(dataset: xr.Dataset, name: str) -> None:
    values = dataset[name].to_numpy()
    require(values.dtype.kind in "fiu" and np.isfinite(values).all(), f"{name} must hold numbers")


def _check_variants(dataset: xr.Dataset) -> None:
    """Their values are checked when each becomes a table."""
    _require_layout(dataset, _VARIANT_DIMENSIONS)
    for name in "variant_value", "variant_usual":
        _require_numbers(dataset, name)
    variants = list(split_variants(dataset))
    require(
        [each.quantity for each in variants[:2]] == [UNCHANGED, USUAL],
        f"variant_quantity must start with {UNCHANGED} and {USUAL}",
    )
    require(
        len(variants) == dataset.sizes["variant"] and all(each.value != each.usual for each in variants[2:]),
        "a variant is repeated",
    )
