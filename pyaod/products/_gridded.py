"""AOD in a dataset: a result, a fused map, a filled cube, or anyone's swath or grid."""

import re
from collections.abc import Hashable, Iterator

import numpy as np
import xarray as xr

from pyaod._netcdf import check_format
from pyaod.errors import InputError
from pyaod.io._raster_grid import LONLAT, dataset_grid
from pyaod.io._raster_netcdf import find_axes, reading, require_variable
from pyaod.io._spectrum import wavelength_in_name
from pyaod.products._cells import Cells
from pyaod.products._clock import find_periods, find_time
from pyaod.products._field import (
    QUANTILE_COLUMNS,
    Field,
    Selection,
    choose_variable,
    is_aod,
    matches_time,
)

_COMPANIONS = (
    "angstrom_exponent",
    "single_scattering_albedo",
    "quality_flag",
    "imputed",
    "surface_type",
    "sea_flag",
    "fine_fraction",
)
_POSITIONS = {
    "latitude": (r"(.*_)?lat(itude)?", "degrees_north"),
    "longitude": (r"(.*_)?lon(gitude)?", "degrees_east"),
}
_PIXEL_SIZE_KM, _LARGEST_AOD = 10.0, 50
# Files that do not declare their fill use values beyond these.
_FILL_LIMITS = (-999, 1e14)


def dataset_fields(dataset: xr.Dataset, name: str, selection: Selection) -> Iterator[Field]:
    """Yield a field for each time, reading one at a time."""
    if kind := str(dataset.attrs.get("pyaod_format", "")).partition("/")[0]:
        check_format(dataset, "result" if kind in ("scene", "table") else kind, name)
    variable = selection.variable or _default_variable(dataset, name)
    array = require_variable(dataset, variable)
    if not array.size:
        raise InputError(f"{name}: {variable} is empty")
    places = {role: _find_position(dataset, array, role) for role in _POSITIONS}
    series, dims = _dimensions(array, places, name)
    scattered = len(dims) == 1

    def on_map(values: xr.Variable, index: int = 0) -> np.ndarray:
        picks = {dim: index if dim == series else 0 for dim in values.dims if dim not in dims}
        with reading(name):
            layer = values.isel(picks).load().set_dims({dim: array.sizes[dim] for dim in dims})
        return layer.transpose(*dims).values.reshape(array.sizes[dims[0]], -1)

    size = selection.pixel_size_km or float(dataset.attrs.get("pixel_size_km", _PIXEL_SIZE_KM))
    positions = [on_map(place) for place in places.values() if place is not None]
    cells = _cells(
        positions if len(positions) == 2 else _unproject(dataset, array, name), size, scattered, name
    )
    layers = {"aod": array.variable, **_companions(dataset, array)}
    if "quality_flag" not in layers:
        selection.note_no_flags()
    wavelength = selection.wavelength or _wavelength(dataset, array)
    product = str(dataset.attrs.get("sensor", variable))
    if kind and "method" in dataset.attrs:
        product += f" ({dataset.attrs['method']})"
    if dataset.attrs.get("inputs") == "simulated":
        product = f"Simulated {product}"

    clock = find_time(dataset, array, series)
    starts, ends = find_periods(dataset, clock, series, array.sizes[series] if series else 1)
    chosen = np.flatnonzero(matches_time(starts, selection.time if series else None))
    if not chosen.size:
        span = " to ".join(np.datetime_as_string(np.sort(starts)[[0, -1]], unit="m"))
        raise InputError(f"{name}: has no time {selection.time}; it runs from {span}")
    for index in chosen.tolist():
        values = {key: _numbers(on_map(layer, index)) for key, layer in layers.items()}
        if is_aod(variable) and (values["aod"] > _LARGEST_AOD).any():
            largest = np.nanmax(values["aod"])
            raise InputError(
                f"{name}: {variable} holds {largest:g}, which is no AOD; declare its scale or fill"
            )
        if selection.best_quality and "quality_flag" in values:
            values["aod"][values["quality_flag"] != 0] = np.nan
        time = (
            on_map(clock.variable, index)
            if clock is not None and set(clock.dims) & set(dims)
            else starts[index]
        )
        yield Field(name, product, variable, wavelength, values, cells, time, ends[index])


def _dimensions(
    array: xr.DataArray, places: dict[str, xr.Variable | None], name: str
) -> tuple[Hashable | None, tuple[Hashable, ...]]:
    """The dimension of time, if any, and those of a map or of a list of points."""
    along = {dim for place in places.values() if place is not None for dim in place.dims}
    others = [dim for dim in array.dims if dim not in along]
    if len(along) == 1 and all(place is not None for place in places.values()) and others in ([], ["time"]):
        return next(iter(others), None), tuple(along)
    axes = find_axes(array, name)
    return axes.time, (axes.y, axes.x)


def _default_variable(dataset: xr.Dataset, name: str) -> str:
    bounds = {variable.attrs.get("bounds") for variable in dataset.variables.values()}
    names = [
        str(key)
        for key, array in dataset.data_vars.items()
        if array.ndim and array.dtype.kind in "fiu" and key not in bounds and key not in ("sd", "imputed")
    ]
    counts = {f"{key}_count" for key in names}
    return choose_variable([key for key in names if key not in counts], name, ("aod", "predicted"))


def _numbers(stored: np.ndarray) -> np.ndarray:
    values: np.ndarray = stored.astype(np.float32 if stored.dtype == np.float32 else np.float64)
    values[~((values > _FILL_LIMITS[0]) & (values < _FILL_LIMITS[1]))] = np.nan
    return values


def _companions(dataset: xr.Dataset, array: xr.DataArray) -> dict[str, xr.Variable]:
    """The uncertainty and other maps that belong to this variable."""
    by_name = {str(key).lower(): value for key, value in dataset.variables.items()}
    own = str(array.name).lower()
    candidates = [("aod_sd", f"{own}_sd"), ("aod_sd", f"{own}_uncertainty")]
    if own in ("aod", "predicted") or "pyaod_format" in dataset.attrs:
        candidates += [("aod_sd", "sd"), *((key, key) for key in _COMPANIONS)]
    found = {
        key: by_name[stored]
        for key, stored in candidates
        if stored in by_name and stored != own and set(by_name[stored].dims) == set(array.dims)
    }
    if own == "aod" and "aod_quantile" in dataset and "quantile" in dataset.coords:
        for index, probability in enumerate(dataset["quantile"].values):
            if key := QUANTILE_COLUMNS.get(round(float(probability), 3)):
                found[key] = dataset["aod_quantile"].variable.isel(quantile=index)
    return found


def _find_position(dataset: xr.Dataset, array: xr.DataArray, role: str) -> xr.Variable | None:
    pattern, units = _POSITIONS[role]
    found = {
        str(key): variable
        for key, variable in dataset.variables.items()
        if variable.ndim and set(variable.dims) <= set(array.dims) and variable.dtype.kind in "fiu"
        if re.fullmatch(pattern, str(key).lower()) or variable.attrs.get("units") == units
    }
    # Of several, that of the same instrument: MISR_Latitude for MISR_AOD.
    prefix = str(array.name).partition("_")[0]
    return found[min(found, key=lambda key: (not key.startswith(prefix), len(key)))] if found else None


def _unproject(dataset: xr.Dataset, array: xr.DataArray, name: str) -> list[np.ndarray]:
    if array.attrs.get("grid_mapping", array.encoding.get("grid_mapping")) not in dataset.variables:
        return []
    return list(dataset_grid(dataset, array, find_axes(array, name)).centres(LONLAT)[::-1])


def _cells(positions: list[np.ndarray], size: float, scattered: bool, name: str) -> Cells | None:
    if not positions:
        return None
    latitude, longitude = (_numbers(values) for values in positions)
    if (np.abs(latitude) > 90.001).any() or (np.abs(longitude) > 540).any():
        raise InputError(
            f"{name}: its latitudes or longitudes are out of range; are they swapped or projected?"
        )
    cells = Cells(latitude, longitude, size, scattered)
    return cells if cells.located.any() else None


def _wavelength(dataset: xr.Dataset, array: xr.DataArray) -> float | None:
    if "wavelength_nm" in array.attrs:
        return float(array.attrs["wavelength_nm"])
    if match := re.search(r"(\d\.\d+) ?(?:micro|um|µm)|(\d{3,4}) ?nm", str(array.attrs.get("long_name"))):
        return round(float(match[1]) * 1000, 3) if match[1] else float(match[2])
    return wavelength_in_name(str(array.name))
