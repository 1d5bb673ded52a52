"""Series of maps, written one time at a time."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import h5netcdf
import numpy as np
import xarray as xr

from pyaod._files import PathLike, atomic_output
from pyaod._netcdf import as_netcdf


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
