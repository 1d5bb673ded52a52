"""Users' gridded netCDF files, read lazily, and series of maps written one time at a time."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

import h5netcdf
import numpy as np
import xarray as xr

from pyaod._files import PathLike, atomic_output, identify
from pyaod._netcdf import as_netcdf, check_before_opening, check_format
from pyaod.errors import InputError

_X_NAMES = ("x", "lon", "longitude", "easting", "column", "col", "xdim")
_Y_NAMES = ("y", "lat", "latitude", "northing", "row", "ydim")


@contextmanager
def reading(name: object) -> Iterator[None]:
    """Damage surfaces from HDF5, GDAL and the CF decoders under almost any exception type."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        detail = " ".join(str(error).split())[:200]
        raise InputError(f"{name}: the file is damaged or truncated ({detail})") from error


@contextmanager
def open_gridded(source: PathLike | xr.Dataset) -> Iterator[xr.Dataset]:
    """Open a netCDF file without loading its variables. A dataset is passed through."""
    if isinstance(source, xr.Dataset):
        yield source
        return
    container = identify(source)
    if container not in ("netcdf3", "netcdf4"):
        raise InputError(f"{source}: is not a netCDF file")
    with ExitStack() as stack:
        with reading(source):
            options: dict[str, Any] = {"decode_timedelta": False, "cache": False}
            if container == "netcdf3":
                dataset = xr.open_dataset(source, engine="scipy", **options)
            else:
                # Through a file object HDF5 takes no lock, which network file systems often refuse.
                file = stack.enter_context(open(source, "rb"))
                check_before_opening(source)
                dataset = xr.open_dataset(file, engine="h5netcdf", phony_dims="sort", **options)
            stack.enter_context(dataset)
        if str(dataset.attrs.get("pyaod_format")).startswith("cube/"):
            check_format(dataset, "cube", str(source))
        dataset.encoding["source"] = str(source)
        yield dataset


def source_name(dataset: xr.Dataset) -> str:
    return str(dataset.encoding.get("source", "the dataset"))


def require_variable(dataset: xr.Dataset, name: str) -> xr.DataArray:
    if name not in dataset.variables:
        held = ", ".join(map(str, list(dataset.data_vars)[:30]))
        raise InputError(f"{source_name(dataset)}: has no variable {name!r}; it has {held}")
    if dataset[name].dtype.kind not in "fiub":
        raise InputError(f"{source_name(dataset)}: {name} does not hold numbers")
    return dataset[name]


@dataclass(frozen=True)
class Axes:
    """The names of a variable's dimensions."""

    time: Hashable | None
    y: Hashable
    x: Hashable


def find_axes(array: xr.DataArray, source: str) -> Axes:
    """Recognise the dimensions, in any order. Further ones of length 1, such as a level, are ignored."""
    dated = [dim for dim in array.dims if array[dim].dtype.kind == "M" or str(dim).lower() == "time"]
    spatial = [dim for dim in array.dims if dim not in dated]
    if len(spatial) > 2:
        spatial = [dim for dim in spatial if array.sizes[dim] > 1 or str(dim).lower() in _X_NAMES + _Y_NAMES]
    if len(spatial) != 2 or len(dated) > 1:
        dims = ", ".join(map(str, array.dims))
        raise InputError(f"{source}: {array.name} is not a map or a series of maps (its dimensions: {dims})")
    first, second = spatial
    if str(first).lower() in _X_NAMES or str(second).lower() in _Y_NAMES:
        first, second = second, first
    return Axes(dated[0] if dated else None, first, second)


def read_times(array: xr.DataArray, axes: Axes, source: str) -> np.ndarray:
    if axes.time is None or array[axes.time].dtype.kind != "M":
        raise InputError(f"{source}: {array.name} needs a time axis with dates in the standard calendar")
    times = array[axes.time].values.astype("datetime64[ns]")
    if not len(times) or np.isnat(times).any() or len(np.unique(times)) < len(times):
        raise InputError(f"{source}: the time axis is empty, or has missing or repeated times")
    return times


def read_map(array: xr.DataArray, axes: Axes, index: int, source: str, dtype: Any = np.float32) -> np.ndarray:
    """One time as (y, x), with NaN for whatever is not finite. Absent dimensions are repeated by NumPy."""
    picks = {dim: index if dim == axes.time else 0 for dim in array.dims if dim not in (axes.y, axes.x)}
    with reading(source):
        layer = array.variable.isel(picks).load()
    layer = layer.set_dims([*{axes.y, axes.x}.difference(layer.dims), *layer.dims])
    values = layer.transpose(axes.y, axes.x).values.astype(dtype, order="C")
    values[~np.isfinite(values)] = np.nan
    return values


@dataclass(frozen=True)
class Layer:
    """A variable that is written one time at a time. Its first dimension is time."""

    dims: tuple[Hashable, ...]
    dtype: Any
    attrs: Mapping[str, Any]


Step = Mapping[str, Any]


def write_series(
    frame: xr.Dataset, layers: Mapping[str, Layer], steps: Iterable[Step], path: PathLike
) -> None:
    """Write `frame` (coordinates and whatever else is small), then the layers, holding one step in memory."""
    frame = frame.drop_encoding().assign_attrs(pyaod_format="cube/1", Conventions="CF-1.8")
    # CF forbids missing values in a coordinate variable.
    encoding = {name: {"_FillValue": None} for name in frame.dims if name in frame.coords}
    others = " ".join(str(name) for name in frame.coords if name not in frame.dims)
    with atomic_output(path) as temporary:
        temporary.write_bytes(as_netcdf(frame, encoding))
        with open(temporary, "rb+") as raw, h5netcdf.File(raw, "a") as file:
            for index, step in enumerate(steps):
                for name, layer in layers.items():
                    if index == 0:
                        _create(file, name, layer, np.shape(step[name]), others)
                    file.variables[name][index] = step[name]


def _create(file: Any, name: str, layer: Layer, shape: tuple[int, ...], coordinates: str) -> None:
    for dim, size in zip(layer.dims[1:], shape, strict=True):
        if dim not in file.dimensions:
            file.dimensions[dim] = size
    storage = {"chunks": (1, *shape), "compression": "gzip", "compression_opts": 1, "shuffle": True}
    fill = np.nan if np.dtype(layer.dtype).kind == "f" else None
    variable = file.create_variable(name, layer.dims, layer.dtype, fillvalue=fill, **storage if shape else {})
    variable.attrs.update({**layer.attrs, **({"coordinates": coordinates} if coordinates and shape else {})})


def collect_series(frame: xr.Dataset, layers: Mapping[str, Layer], steps: Iterable[Step]) -> xr.Dataset:
    """What `write_series` would write, in memory."""
    done = list(steps)
    variables = {
        name: (layer.dims, np.array([step[name] for step in done], layer.dtype), dict(layer.attrs))
        for name, layer in layers.items()
    }
    return frame.assign(variables).assign_attrs(pyaod_format="cube/1", Conventions="CF-1.8").load()
