"""Finding the variables that place a map: latitude and longitude, or axes with a map projection."""

import re
from collections.abc import Hashable
from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr
from pyproj import CRS
from pyproj.exceptions import ProjError

from pyaod._guesses import report_guess
from pyaod.errors import InputError
from pyaod.grids._dataset import source_name
from pyaod.io._fills import as_floats

_PLAIN_NAMES = {"latitude": r"lat(itude)?s?", "longitude": r"lon(g|gitude)?s?"}
_OTHER_NAMES = {
    "latitude": r".+_lat(itude)?|lat(itude)?_.+|[xc]lat|ydim",
    "longitude": r".+_lon(g|gitude)?|lon(gitude)?_.+|[xc]long?|xdim",
}
_NOT_THE_CELLS = re.compile(r"bnds|bounds|corner|vert|sat|spacecraft|sensor|sol|sun|subpoint|nadir|_[uv]$")
_AXIS_NAMES = {
    "X": ("x", "lon", "longitude", "easting", "column", "col", "xdim", "rlon", "west_east"),
    "Y": ("y", "lat", "latitude", "northing", "row", "ydim", "rlat", "south_north"),
}
_METRES = {"km": 1000, "kilometer": 1000, "kilometre": 1000, "kilometers": 1000, "kilometres": 1000}
_RADIANS = {"rad": 1, "radian": 1, "radians": 1, "microradian": 1e-6, "urad": 1e-6}
_OTHER_WAY = re.compile(r"degrees?[ _]?(?:s|w|south|west)")
# No scan angle reaches this in radians, and no false origin reaches that in kilometres.
_WIDEST_SCAN, _FARTHEST_KM = 0.2, 40_000


def _meets_cf(variable: xr.Variable, role: str) -> bool:
    """Whether attributes mark it as "latitude", "longitude", "X" or "Y"."""
    from cf_xarray.criteria import coordinate_criteria

    said = variable.attrs
    return any(
        str(said[key]).strip().lower().replace(" ", "_") in (each.lower() for each in values)
        for key, values in coordinate_criteria[role].items()
        if key in said
    )


def find_position(dataset: xr.Dataset, array: xr.DataArray | None, role: str) -> xr.Variable | None:
    """The "latitude" or "longitude" of an array's values, or with no array of the dataset's."""
    own = xr.Variable((), 0) if array is None else array.variable
    listed = re.split(r"[\s/]+", str(own.encoding.get("coordinates", own.attrs.get("coordinates", ""))))
    prefix = "" if array is None else f"{str(array.name).partition('_')[0]}_"
    fitting = {}
    for key, variable in dataset.variables.items():
        if variable.dtype.kind in "fiu" and (array is None or key != array.name):
            laid = variable if array is None else _on_dims_of(own, variable)
            if laid is not None and not str(variable.attrs.get("standard_name")).startswith(
                ("grid_", "proj")
            ):
                fitting[str(key)] = laid

    def bare(key: str) -> str:
        return key.rpartition("/")[2].lower()

    def rank(key: str) -> tuple[Any, ...]:
        # Of several, that of the same instrument goes first: MISR_Latitude for MISR_AOD.
        variable, is_plain = fitting[key], re.fullmatch(_PLAIN_NAMES[role], bare(key))
        is_other = bool(_NOT_THE_CELLS.search(bare(key)))
        group = variable.encoding.get("group", "").partition("/")[0]
        is_far = group != own.encoding.get("group", "").partition("/")[0]
        return (
            is_other,
            not variable.ndim,
            key not in listed,
            not key.startswith(prefix),
            is_far,
            not is_plain,
            len(key),
        )

    found = [key for key in fitting if re.fullmatch(_PLAIN_NAMES[role], bare(key))]
    if (
        len(found) != 1
        or not fitting[found[0]].ndim
        or any(key.startswith(prefix or "/") and role[:3] in key.lower() for key in fitting)
    ):
        found += [
            key
            for key, variable in fitting.items()
            if _meets_cf(variable, role) or _is_named_like(bare(key), variable, role)
        ]
    if not found:
        return _from_bounds(dataset, own, role)
    variable = fitting[min(found, key=rank)]
    if str(variable.attrs.get("units")).lower() in _RADIANS:
        return xr.Variable(variable.dims, np.degrees(as_floats(variable.values)))
    if _OTHER_WAY.fullmatch(units := str(variable.attrs.get("units")).lower()):
        values = as_floats(variable.values)
        # Some write "west" beside numbers that already have their sign.
        is_signed = (values < 0).any()
        taken = "signed already, as some are negative" if is_signed else "counted that way"
        report_guess(source_name(dataset), f"its {role} is in {units}, and is taken as {taken}")
        return xr.Variable(variable.dims, values if is_signed else -values)
    return variable


def _is_named_like(name: str, variable: xr.Variable, role: str) -> bool:
    if name in ("xdim", "ydim"):
        # HDF-EOS gives these names to the axes of any projection, and others to mere indices.
        values = variable.values if variable.ndim == 1 else np.array([np.inf])
        if variable.dtype.kind != "f" or not np.abs(values).max(initial=0) <= (90 if name == "ydim" else 360):
            return False
    return bool(re.fullmatch(_OTHER_NAMES[role], name))


def _on_dims_of(array: xr.Variable, variable: xr.Variable) -> xr.Variable | None:
    """The variable without foreign dimensions of length 1, or None if it has others.

    Another group, or a file with no names for dimensions, may have the same dimensions under other names.
    """
    if all(dim in array.dims for dim in variable.dims):
        return variable
    if all(dim in array.dims or size == 1 for dim, size in variable.sizes.items()):
        return variable.isel({dim: 0 for dim in variable.dims if dim not in array.dims})
    is_loose = variable.encoding.get("group") != array.encoding.get("group") or any(
        str(dim).startswith(("unnamed_", "phony_dim", "fakeDim")) for dim in (*variable.dims, *array.dims)
    )
    runs = [
        array.dims[at : at + variable.ndim]
        for at in range(array.ndim)
        if array.shape[at : at + variable.ndim] == variable.shape
    ]
    if not is_loose or not runs:
        return None
    renamed = variable.to_base_variable().copy(deep=False)
    renamed.dims = runs[-1] if variable.ndim > 1 else runs[0]
    return renamed


def _from_bounds(dataset: xr.Dataset, array: xr.Variable, role: str) -> xr.Variable | None:
    """HARP's grids give only the edges of their cells."""
    bounds = dataset.variables.get(f"{role}_bounds")
    if (
        bounds is None
        or bounds.ndim < 2
        or bounds.dtype.kind != "f"
        or not set(bounds.dims[:-1]) <= set(array.dims)
    ):
        return None
    corners = bounds.values
    if role == "longitude" and corners.shape[-1] > 2:
        corners = np.unwrap(corners, period=360)
    return xr.Variable(bounds.dims[:-1], corners.mean(axis=-1))


def is_axis(dataset: xr.Dataset, dim: Hashable, role: str) -> bool:
    """Whether a dimension is, by its name or its attributes, "X" or "Y"."""
    if str(dim).lower() in _AXIS_NAMES["X"] + _AXIS_NAMES["Y"]:
        return str(dim).lower() in _AXIS_NAMES[role]
    return dim in dataset.variables and _meets_cf(dataset.variables[dim], role)


def find_projection(dataset: xr.Dataset, array: xr.DataArray) -> dict[str, Any] | None:
    """The attributes of the array's grid mapping, or of the file's only one."""
    named = array.attrs.get("grid_mapping", array.encoding.get("grid_mapping", ""))
    name = re.split(r"[\s:]", str(named).strip())[0].rpartition("/")[2]
    if name in dataset.variables:
        return dict(dataset.variables[name].attrs)
    mappings = [
        each.attrs
        for each in dataset.variables.values()
        if each.attrs.keys() & {"grid_mapping_name", "crs_wkt"}
    ]
    return dict(mappings[0]) if len(mappings) == 1 else None


def projected_axes(
    dataset: xr.Dataset, mapping: dict[str, Any], y: Hashable, x: Hashable
) -> tuple[np.ndarray, np.ndarray, CRS] | None:
    """The axes x and y in the projection's own unit, and the projection; None without such axes."""
    axes = [_axis_variable(dataset, dim, role) for dim, role in ((x, "X"), (y, "Y"))]
    if axes[0] is None or axes[1] is None:
        return None
    try:
        multiple, units = _units_of_axes(axes[0], axes[1], mapping, source_name(dataset))
        scale: float = _METRES.get(units, 1)
        if units in _METRES:
            mapping = mapping | _origin_in_metres(mapping, scale * multiple)
        crs = _projection(tuple(sorted((key, _hashable(value)) for key, value in mapping.items())))
        if units in _RADIANS:
            # A geostationary imager's axes are scan angles, which its height turns into the projection's
            # metres.
            scale = _RADIANS[units] * (
                180 / np.pi if crs.is_geographic else float(mapping["perspective_point_height"])
            )
        elif units in (*_METRES, "m", "meter", "metre", "meters", "metres") and crs.is_projected:
            scale /= crs.axis_info[0].unit_conversion_factor
    except (ProjError, KeyError, ValueError, TypeError, IndexError) as error:
        raise InputError(
            f"{source_name(dataset)}: its map projection (grid_mapping) is not understood"
        ) from error
    scale *= multiple
    return axes[0].values.astype(float) * scale, axes[1].values.astype(float) * scale, crs


def _origin_in_metres(mapping: dict[str, Any], unit: float) -> dict[str, float]:
    """CF gives the false origin in the unit of the axes, but some write metres whatever that is."""
    keys = mapping.keys() & {"false_easting", "false_northing"}
    origin = {key: float(np.ravel(mapping[key])[0]) * unit for key in keys}
    return origin if all(abs(each) < 1000 * _FARTHEST_KM for each in origin.values()) else {}


def _units_of_axes(x: xr.Variable, y: xr.Variable, mapping: dict[str, Any], source: str) -> tuple[float, str]:
    """A number and a unit, as in "100 km"."""
    units = str(x.attrs.get("units")).strip().lower()
    if multiple := re.fullmatch(r"(\d+(?:\.\d+)?) ?([a-z]+)", units):
        return float(multiple[1]), multiple[2]
    if mapping.get("grid_mapping_name") != "geostationary" or units in (*_RADIANS, *_METRES):
        return 1, units
    if units.startswith("deg"):
        return np.pi / 180, "rad"
    if max(np.abs(axis.values).max(initial=0) for axis in (x, y)) < _WIDEST_SCAN:
        report_guess(source, "its axes are taken as scan angles in radians")
        return 1, "rad"
    return 1, units


def _axis_variable(dataset: xr.Dataset, dim: Hashable, role: str) -> xr.Variable | None:
    along = {
        key: each
        for key, each in dataset.variables.items()
        if each.dims == (dim,) and each.dtype.kind in "fiu"
    }
    if dim in along:
        return along[dim]
    return next((each for key, each in along.items() if is_axis(dataset, key, role)), None)


def _hashable(value: Any) -> Any:
    if isinstance(value, np.floating) and value.dtype == np.float32:
        return float(str(value))
    plain = np.asarray(value).tolist()
    return tuple(plain) if isinstance(plain, list) else plain


@lru_cache(maxsize=32)
def _projection(attributes: tuple[tuple[str, Any], ...]) -> CRS:
    said = dict(attributes)
    if not said.keys() & {"crs_wkt", "spatial_ref", "grid_mapping_name"}:
        return CRS.from_user_input(
            next(said[key] for key in ("proj4", "proj4text", "epsg_code", "") if key in said or not key)
        )
    if "semi_major_axis" in said or "earth_radius" in said:
        # Given no meridian, pyproj looks Greenwich up by name, which takes a third of a second.
        said.setdefault("longitude_of_prime_meridian", 0.0)
    return CRS.from_cf(said)
