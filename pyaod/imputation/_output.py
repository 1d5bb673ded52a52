"""Cubes that are returned, or written one time at a time."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import xarray as xr

from pyaod._files import PathLike, check_writable
from pyaod._suffixes import NETCDF, check_suffix
from pyaod._version import __version__
from pyaod.errors import InputError
from pyaod.imputation._cube import Cube
from pyaod.io._cubes import Layer, Step, collect_series, write_series

Progress = Callable[[str, int, int], None]


def silent(stage: str, done: int, total: int) -> None:
    """Report no progress."""


def check_output(output: PathLike | None, inputs: Iterable[Any]) -> None:
    if output is None:
        return
    check_suffix(output, NETCDF)
    for path in inputs:
        if (
            isinstance(path, str | os.PathLike)
            and all(map(os.path.exists, (path, output)))
            and os.path.samefile(path, output)
        ):
            raise InputError(f"{output}: is an input, and would be overwritten")
    check_writable(output)


def deliver(
    frame: xr.Dataset, layers: Mapping[str, Layer], steps: Iterable[Step], output: PathLike | None
) -> xr.Dataset | None:
    frame = frame.assign_attrs(pyaod_version=__version__)
    if output is None:
        return collect_series(frame, layers, steps)
    write_series(frame, layers, steps, output)
    return None


def map_layer(cube: Cube, dtype: Any, attrs: Mapping[str, Any]) -> Layer:
    mapping = {key: value for key, value in cube.array.attrs.items() if key == "grid_mapping"}
    return Layer((cube.axes.time, cube.axes.y, cube.axes.x), dtype, {**attrs, **mapping})


def require_new_names(cube: Cube, names: Iterable[str]) -> None:
    for name in names:
        if name in cube.dataset.variables or name in cube.dataset.dims:
            raise InputError(f"{cube.source}: already has {name!r}; choose another name")
        if not name.isidentifier():
            raise InputError(f"{name!r} cannot name a variable; use letters, digits and underscores")


def extend(
    cube: Cube,
    fixed: Mapping[str, xr.Variable],
    layers: Mapping[str, Layer],
    step: Callable[[int], Step],
    output: PathLike | None,
    progress: Progress,
) -> xr.Dataset | None:
    """The cube with all that it holds, and new variables."""
    time, dataset = cube.axes.time, cube.dataset
    series = {
        str(name): array.variable
        for name, array in dataset.data_vars.items()
        if time in array.dims and array.ndim > 1 and array.dtype.kind in "fiu"
    }
    kept = {
        name: Layer((time, *(dim for dim in variable.dims if dim != time)), variable.dtype, variable.attrs)
        for name, variable in series.items()
    }

    def steps() -> Iterator[Step]:
        for index, stored in enumerate(cube.order):
            progress("writing", index, len(cube.order))
            old = {name: variable.isel({time: stored}).values for name, variable in series.items()}
            yield {**old, **step(index)}

    frame = dataset.drop_vars(series).isel({time: cube.order}).assign(fixed).load()
    return deliver(frame, {**kept, **layers}, steps(), output)
