"""Gridded monthly climatologies of AOD or fine fraction in netCDF, such as MAC-v2."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import xarray as xr

from pyaod._files import PathLike, identify
from pyaod._netcdf import check_before_opening
from pyaod.errors import InputError

# Variables are tried in this order, in any case of letters. MAC-v2 has `aod` and `aer_data`.
_NAMES = {
    "aod": ("aod", "aod550", "aod_550", "od550aer", "totexttau"),
    "fine": ("fine_fraction", "fmf", "ff", "fine_mode_fraction"),
}
_HIGHEST = {"aod": 10.0, "fine": 1.01}
_AXES = {"latitude": ("lat", "latitude"), "longitude": ("lon", "long", "longitude")}
_AXIS_UNITS = {"latitude": "degrees_north", "longitude": "degrees_east"}


@contextmanager
def open_grid(path: PathLike) -> Iterator[xr.Dataset]:
    """Open a netCDF file without loading it, as only a month and a window of it will be read."""
    container = identify(path)
    if container not in ("netcdf3", "netcdf4"):
        raise InputError(f"{path}: is not a netCDF file")
    try:
        with open(path, "rb") as file:
            if container == "netcdf4":
                check_before_opening(path)
                opened = xr.open_dataset(file, engine="h5netcdf", phony_dims="sort", decode_times=False)
            else:
                opened = xr.open_dataset(file, engine="scipy", decode_times=False)
            with opened as dataset:
                yield dataset
    except (InputError, MemoryError):
        raise
    except Exception as error:
        # Damage surfaces from HDF5 and the CF decoders under almost any exception type.
        raise InputError(f"{path}: the file is damaged or truncated ({str(error)[:200]})") from error


def read_climatology(
    source: PathLike, quantity: str, month: int, latitude: np.ndarray, longitude: np.ndarray
) -> np.ndarray:
    """The "aod" or "fine" nearest each point; NaN off the grid. `source` is FILE or FILE:VARIABLE."""
    path, name = split_variable(source)
    with open_grid(path) as dataset:
        north, east = (_find_axis(dataset, axis, path) for axis in _AXES)
        dimensions = (north.dims[0], east.dims[0])
        field = _choose_variable(dataset, quantity, name, set(dimensions), path)
        grid = (
            _choose_month(field, month, set(dimensions), path).transpose(*dimensions).to_numpy().astype(float)
        )
        rows, columns = (
            _nearest(north.to_numpy(), latitude, None),
            _nearest(east.to_numpy(), longitude, 360.0),
        )
    # Fill values that the file did not declare.
    grid[(grid < -0.1) | (grid > 900)] = np.nan
    if np.mean(grid > _HIGHEST[quantity]) > 0.01 * np.mean(np.isfinite(grid)):
        meaning = "an AOD" if quantity == "aod" else "a fraction from 0 to 1"
        raise InputError(f"{path}: {field.name} reaches {np.nanmax(grid):.4g}, so it is not {meaning}")
    return np.where((rows < 0) | (columns < 0), np.nan, grid[rows, columns])


def split_variable(source: PathLike) -> tuple[str, str | None]:
    path, _, name = os.fspath(source).rpartition(":")
    return (path, name) if os.path.isfile(path) and not os.path.exists(source) else (os.fspath(source), None)


def _find_axis(dataset: xr.Dataset, axis: str, path: str) -> xr.Variable:
    for name, variable in dataset.variables.items():
        named = str(name).lower() in _AXES[axis] or variable.attrs.get("units") == _AXIS_UNITS[axis]
        if named and variable.ndim == 1 and variable.size > 1 and np.isfinite(variable.to_numpy()).all():
            return variable
    raise InputError(f"{path}: has no {axis} axis; a climatology needs a grid of latitude and longitude")


def _choose_variable(
    dataset: xr.Dataset, quantity: str, name: str | None, grid: set, path: str
) -> xr.DataArray:
    gridded = {str(key): field for key, field in dataset.data_vars.items() if grid <= set(field.dims)}
    lower = {key.lower(): key for key in gridded}
    if name is None:
        name = next((lower[usual] for usual in _NAMES[quantity] if usual in lower), None)
    other = _NAMES["fine" if quantity == "aod" else "aod"]
    if name is None and len(gridded) == 1 and not set(lower) & set(other):
        (name,) = gridded
    if name not in gridded:
        wanted = "AOD" if quantity == "aod" else "the fine fraction"
        raise InputError(
            f"{path}: name {wanted} as FILE:VARIABLE; on the grid are {', '.join(gridded) or 'none'}"
        )
    return gridded[name]


def _choose_month(field: xr.DataArray, month: int, grid: set, path: str) -> xr.DataArray:
    """A field with no other dimension serves all months. Several years are averaged."""
    field = field.squeeze([name for name, size in field.sizes.items() if size == 1 and name not in grid])
    others = [name for name in field.dims if name not in grid]
    if not others:
        return field
    months = _months(field[others[0]]) if len(others) == 1 else None
    if months is None:
        raise InputError(
            f"{path}: {field.name} has the sizes {dict(field.sizes)}; it needs 12 months or dates"
        )
    if month not in months:
        raise InputError(f"{path}: has no values for month {month}")
    return field.isel({others[0]: np.flatnonzero(months == month)}).mean(others)


def _months(axis: xr.DataArray) -> np.ndarray | None:
    values, units = axis.to_numpy(), str(axis.attrs.get("units", ""))
    if " since " in units:
        try:
            return xr.decode_cf(xr.Dataset({"dates": axis.variable.to_base_variable()}))[
                "dates"
            ].dt.month.to_numpy()
        except (ValueError, OverflowError, AttributeError, ImportError):
            pass  # such as "months since", which CF discourages and climatologies use
    numbered = values.dtype.kind in "fiu" and np.isin(values, np.arange(1, 13)).all()
    if numbered and (len(values) == 12 or str(axis.name).lower().startswith("month")):
        return values
    return np.arange(1, 13) if len(values) == 12 else None


def _nearest(nodes: np.ndarray, points: np.ndarray, period: float | None) -> np.ndarray:
    """The index of each point's nearest node, or -1 if that is more than a step away."""
    order = np.argsort(nodes)
    rising = nodes[order].astype(float)
    step = np.median(np.diff(rising))
    if period is not None:
        points = (points - rising[0]) % period + rising[0]
        rising, order = np.append(rising, rising[0] + period), np.append(order, order[0])
    nearest = np.searchsorted((rising[1:] + rising[:-1]) / 2, points)
    return np.where(np.abs(rising[nearest] - points) <= step, order[nearest], -1)
