"""Where to map: a gridded file or a table of places, with the drift variables there."""

import warnings
from collections.abc import Iterator, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from pyaod._files import PathLike
from pyaod._netcdf import check_format
from pyaod.errors import InputError
from pyaod.fusion._gridding import AXIS_ATTRIBUTES, check_size
from pyaod.fusion._space import cartesian, check_degrees
from pyaod.fusion._stations import Planar, position_names, read_table
from pyaod.grids._cells import LONLAT
from pyaod.grids._clock import find_clock
from pyaod.grids._coordinates import find_position
from pyaod.grids._dataset import find_variable, open_gridded, require_variable, source_name
from pyaod.grids._lattice import Lattice
from pyaod.grids._layout import find_layout
from pyaod.grids._periods import Periods, as_times
from pyaod.grids._places import nearest_place
from pyaod.grids._swath import Swath
from pyaod.io import TableFormat
from pyaod.io._archives import unpack_one
from pyaod.io._fills import as_floats
from pyaod.io._text import container

GridSource: TypeAlias = PathLike | xr.Dataset | pd.DataFrame


class Grid:
    """Cells on `dims`, at `x` and `y`, which broadcast to `shape`. A file is read a map at a time."""

    def __init__(self, source: GridSource, drift: Sequence[str], planar: Planar, form: TableFormat) -> None:
        self._planar, self._position = bool(planar), position_names(planar)
        self.drift = [name for name in drift if name not in self._position]
        source = source if isinstance(source, pd.DataFrame | xr.Dataset) else unpack_one(source)
        kind = "" if isinstance(source, pd.DataFrame | xr.Dataset) else container(source)
        if kind == "hdf4":
            raise InputError(f"{source}: is a granule, not a grid; give it as --satellite NAME=FILE")
        if not (isinstance(source, xr.Dataset) or kind.startswith("netcdf")):
            name = "the grid" if isinstance(source, pd.DataFrame) else str(source)
            source = _from_table(read_table(source, self.drift, planar, form), self._position, self.drift)
            source.encoding["source"] = name
        self._source = source
        with open_gridded(source) as dataset:
            self._name = source_name(dataset)
            if kind := str(dataset.attrs.get("pyaod_format", "")).partition("/")[0]:
                check_format(dataset, kind, self._name)
            self._read_places(dataset)
            self._read_times(dataset)

    def _read_places(self, dataset: xr.Dataset) -> None:
        x, y = self._find(dataset)
        self.dims = tuple(dict.fromkeys([*y.dims, *x.dims]))
        self.shape = tuple(dataset.sizes[dim] for dim in self.dims)
        if not self.dims or 0 in self.shape:
            raise InputError(f"{self._name}: the grid has no cells")
        check_size((1, *self.shape))
        self.x, self.y = (self._numbers(axis, np.float64, fill=not self._planar) for axis in (x, y))
        if not self._planar:
            check_degrees(self.x, self.y)
        if np.isnan(self.x).any() or np.isnan(self.y).any():
            warnings.warn(f"{self._name}: some cells have no position, and get no estimate", stacklevel=2)
        self._is_regular = x.ndim == y.ndim == 1 and x.dims != y.dims
        self.coordinates = {}
        for name, axis, values in zip(self._position, (x, y), (self.x, self.y), strict=True):
            attrs = {key: axis.attrs[key] for key in ("units", "standard_name") if key in axis.attrs}
            own_dims = [dim for dim in self.dims if dim in axis.dims]
            dims = (name,) if self._is_regular else own_dims
            values = values.reshape([dataset.sizes[dim] for dim in own_dims])
            self.coordinates[name] = xr.Variable(dims, values, AXIS_ATTRIBUTES.get(name, attrs))
        self.output_dims = self._position[::-1] if self._is_regular else self.dims

    def _find(self, dataset: xr.Dataset) -> tuple[xr.Variable, xr.Variable]:
        maps = [require_variable(dataset, name) for name in self.drift]
        maps = maps or [array for array in dataset.data_vars.values() if array.dtype.kind in "fiu"]
        array = max(maps, key=lambda each: each.size, default=None)
        if self._planar:
            x, y = (dataset.variables.get(find_variable(dataset, name)) for name in self._position)
        else:
            x, y = (find_position(dataset, array if self.drift else None, name) for name in self._position)
            is_unplaced = x is None or y is None or not x.ndim + y.ndim
            if is_unplaced and array is not None and array.ndim > 1:
                layout = find_layout(dataset, array)
                if (cells := layout.cells()) is not None:
                    x, y = (xr.Variable(layout.dims, axis) for axis in cells.centres(LONLAT))
        if x is None or y is None:
            name = self._position[x is not None]
            raise InputError(f"{self._name}: has no {name}; it has {', '.join(map(str, dataset.variables))}")
        return x, y

    def _read_times(self, dataset: xr.Dataset) -> None:
        """Set `times`, and `ends` if the maps are means; both are None for a timeless grid."""
        self.period = dataset.attrs.get("period") if "pyaod_format" in dataset.attrs else None
        self.times = self.ends = self._series = None
        clocks = [key for key, array in dataset.coords.items() if array.dtype.kind == "M" or key == "time"]
        clocks = [
            key for key in clocks if dataset[key].ndim < 2 and not set(dataset[key].dims) & set(self.dims)
        ]
        if clocks:
            clock = dataset["time" if "time" in clocks else clocks[0]]
            if clock.dtype.kind != "M" or not clock.size or np.isnat(clock.values).any():
                raise InputError(f"{self._name}: its time axis must hold dates")
            found = find_clock(dataset, clock, ())
            self.times, self._series = as_times(found.stamps), found.series
            if not (found.intervals.assumed or np.isnat(found.intervals.end).any()):
                self.times, self.ends = as_times(found.intervals.start), as_times(found.intervals.end)
        for name in self.drift:
            for dim, size in require_variable(dataset, name).sizes.items():
                if size > 1 and dim not in (*self.dims, self._series):
                    raise InputError(f"{self._name}: {name} has the dimension {dim}, besides place and time")

    def _numbers(self, variable: xr.Variable, dtype: type, fill: bool = True) -> np.ndarray:
        variable = variable.isel({dim: 0 for dim in variable.dims if dim not in self.dims})
        values = variable.load().set_dims(self.dims).values.astype(dtype, order="C")
        values[~np.isfinite(values)] = np.nan
        return as_floats(values) if fill else values

    def starts(self, periods: Periods) -> np.ndarray | None:
        """The period of each map."""
        if self.times is None:
            return None
        if self.ends is not None:
            periods.require_fit(self.times, self.ends, self._name)
        return periods.start(self.times)

    def layers(self, periods: Periods, wanted: np.ndarray) -> Iterator[dict[str, np.ndarray]]:
        """For each wanted period, the mean of each drift variable's maps."""
        starts = self.starts(periods)
        with open_gridded(self._source) as dataset:
            for start in wanted:
                yield {
                    name: self._mean(require_variable(dataset, name).variable, starts, start)
                    for name in self.drift
                }

    def _mean(self, variable: xr.Variable, starts: np.ndarray | None, start: np.datetime64) -> np.ndarray:
        dtype = np.float32 if variable.dtype == np.float32 else np.float64
        if starts is None:
            maps = [variable]
        elif self._series in variable.dims:
            maps = [variable.isel({self._series: index}) for index in np.flatnonzero(starts == start)]
        else:
            maps = [variable] if self._series is not None or start == starts[0] else []
        if len(maps) == 1:
            return np.broadcast_to(self._numbers(maps[0], dtype), self.shape)
        total, count = np.zeros(self.shape), np.zeros(self.shape, np.int32)
        for one in maps:
            values = self._numbers(one, dtype)
            total += np.nan_to_num(values)
            count += np.isfinite(values)
        with np.errstate(invalid="ignore"):
            return np.divide(total, count, out=total)

    def at_stations(self, name: str, stations: pd.DataFrame, periods: Periods) -> np.ndarray:
        cells = self._locate(*(stations[axis].to_numpy() for axis in self._position))
        own, starts = periods.start(stations["time"].to_numpy()), self.starts(periods)
        values = np.full(len(stations), np.nan)
        with open_gridded(self._source) as dataset:
            variable = require_variable(dataset, name).variable
            is_fixed = starts is None or (self._series is not None and self._series not in variable.dims)
            for start in own[:1] if is_fixed or starts is None else np.intersect1d(own, starts):
                rows = (cells >= 0) & (is_fixed | (own == start))
                values[rows] = self._mean(variable, starts, start).flat[cells[rows]]
        return values

    def _locate(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The flat index of the cell that holds each point, or -1."""
        if self._is_regular and np.isfinite(self.x).all() and np.isfinite(self.y).all():
            return Lattice(self.x.ravel(), self.y.ravel(), None if self._planar else LONLAT).containing(y, x)
        east, north = (np.broadcast_to(axis, self.shape) for axis in (self.x, self.y))
        if len(self.shape) == 2 and min(self.shape) > 1 and not self._planar:
            return Swath(north, east, 0.0).containing(y, x)
        return nearest_place(
            cartesian(east.ravel(), north.ravel(), self._planar), cartesian(x, y, self._planar)
        )


def _from_table(table: pd.DataFrame, position: tuple[str, str], drift: Sequence[str]) -> xr.Dataset:
    """Without times, a point for each row; with them, for each distinct place."""
    if "time" not in table:
        columns = {name: ("point", table[name].to_numpy()) for name in (*position, *drift)}
        return xr.Dataset(columns)
    if table[["time", *position]].isna().any(axis=None):
        raise InputError("some rows of the grid's table have no time or no position")
    table = table.assign(point=table.groupby(list(position), sort=False).ngroup())
    places = table.drop_duplicates("point")
    check_size((table["time"].nunique(), len(places)))
    dataset = table.groupby(["time", "point"])[list(drift)].mean().to_xarray().drop_vars("point")
    return dataset.assign({name: ("point", places[name].to_numpy()) for name in position})
