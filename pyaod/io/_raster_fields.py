"""One variable in netCDF or GeoTIFF files of any grid, averaged over periods."""

import glob
import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from pyaod._files import PathLike
from pyaod.errors import InputError
from pyaod.io._raster_geotiff import (
    date_in_name,
    find_band,
    geotiff_grid,
    is_geotiff,
    open_geotiff,
    read_band,
)
from pyaod.io._raster_grid import Grid, dataset_grid
from pyaod.io._raster_netcdf import (
    find_axes,
    open_gridded,
    read_map,
    read_times,
    require_variable,
    source_name,
)

Sources = PathLike | xr.Dataset | Sequence[PathLike]
_STRIP_CELLS = 4_000_000
_MERRA_FILL = 1e14


@dataclass(frozen=True)
class _Opened:
    grid: Grid
    times: np.ndarray | None
    attrs: dict[str, Any]
    read: Any  # (index, rows, columns) -> map


def expand(sources: Sources) -> list[Any]:
    """Patterns such as MERRA2_*.nc4 become files, so that a long series needs no long command."""
    if isinstance(sources, xr.Dataset):
        return [sources]
    paths: list[str] = []
    listed: Any = [sources] if isinstance(sources, str | os.PathLike) else sources
    for given in listed:
        source = os.fspath(given)
        paths += [source] if os.path.exists(source) else sorted(glob.glob(source)) or [source]
    if not paths:
        raise InputError("no file is given")
    return list({os.path.realpath(path): path for path in paths}.values())


class Field:
    """A variable with no time axis, or a single GeoTIFF, holds at all times."""

    def __init__(self, sources: Sources, variable: str | None) -> None:
        self._sources, self._variable = expand(sources), variable
        first = self._sources[0]
        self.name = source_name(first) if isinstance(first, xr.Dataset) else str(first)
        self._steps: list[tuple[int, int]] = []
        times: list[np.datetime64] = []
        for number, source in enumerate(self._sources):
            with self._open(source) as opened:
                if number == 0:
                    self.grid, self.attrs = opened.grid, opened.attrs
                elif opened.grid.key != self.grid.key:
                    raise InputError(f"{source}: is not on the grid of {self.name}")
                if opened.times is None and len(self._sources) > 1:
                    raise InputError(f"{source}: has no date, which each of several files needs")
                if opened.times is not None:
                    times += list(opened.times)
                    self._steps += [(number, index) for index in range(len(opened.times))]
        self.times = np.array(times, "datetime64[ns]")

    @contextmanager
    def _open(self, source: Any) -> Iterator[_Opened]:
        if not isinstance(source, xr.Dataset) and is_geotiff(source):
            with open_geotiff(source) as file:
                band = find_band(file, self._variable, source)
                date = date_in_name(source) if len(self._sources) > 1 else None
                times = None if date is None else np.array([date])
                yield _Opened(geotiff_grid(file, source), times, {}, partial(_read_window, file, band))
            return
        with open_gridded(source) as dataset:
            name = source_name(dataset)
            maps = [
                str(key)
                for key, value in dataset.data_vars.items()
                if value.ndim > 1 and value.dtype.kind != "M"
            ]
            if self._variable is None and len(maps) != 1:
                raise InputError(
                    f"{name}: name the variable to read; its maps are: {', '.join(maps[:30]) or 'none'}"
                )
            array = require_variable(dataset, self._variable or maps[0])
            axes = find_axes(array, name)
            yield _Opened(
                dataset_grid(dataset, array, axes),
                None if axes.time is None else read_times(array, axes, name),
                {key: array.attrs[key] for key in ("units", "long_name") if key in array.attrs},
                lambda index, y, x: read_map(array.isel({axes.y: y, axes.x: x}), axes, index, name, float),
            )

    def steps(self, start: np.datetime64, end: np.datetime64) -> list[tuple[int, int]]:
        """The times within a period or, if steps are longer, the one whose step holds the period."""
        if not len(self.times):
            return [(0, 0)]
        within = np.flatnonzero((self.times >= start) & (self.times < end))
        if not len(within) and len(distinct := np.unique(self.times)) > 1:
            starts, ends = periods_of(distinct)
            holding = (starts <= start) & (start < ends) & (ends - starts > end - start)
            within = np.flatnonzero(np.isin(self.times, distinct[holding]))
        return [self._steps[index] for index in within]

    def mean(self, steps: list[tuple[int, int]], rows: slice, columns: slice, block: int = 1) -> np.ndarray:
        """The mean over steps, and over blocks of cells. A fine grid is read in strips."""
        n_rows, n_columns = rows.stop - rows.start, columns.stop - columns.start
        total, count = np.zeros((2, -(-n_rows // block), -(-n_columns // block)))
        height = block * max(1, _STRIP_CELLS // (block * n_columns))
        for number in sorted({number for number, _ in steps}):
            # Whatever the file warns of was said when it was first opened.
            with warnings.catch_warnings(action="ignore"), self._open(self._sources[number]) as opened:
                for index in (index for own, index in steps if own == number):
                    for top in range(0, n_rows, height):
                        strip = slice(rows.start + top, min(rows.start + top + height, rows.stop))
                        values = opened.read(index, strip, columns)
                        known = abs(values) < _MERRA_FILL
                        into = slice(top // block, (top + height) // block)
                        total[into] += _block_sums(np.where(known, values, 0), block)
                        count[into] += _block_sums(known.astype(float), block)
        return np.divide(total, count, out=np.full(total.shape, np.nan), where=count > 0)


def _read_window(file: Any, band: int, _: int, rows: slice, columns: slice) -> np.ndarray:
    values = read_band(file, band, ((rows.start, rows.stop), (columns.start, columns.stop)))
    return values * file.scales[band - 1] + file.offsets[band - 1]


def _block_sums(values: np.ndarray, block: int) -> np.ndarray:
    for axis in (0, 1) if block > 1 else ():
        values = np.add.reduceat(values, np.arange(0, values.shape[axis], block), axis)
    return values


def periods_of(times: np.ndarray, period: object = None) -> tuple[np.ndarray, np.ndarray]:
    """Starts and ends of sorted times' periods: as named, else the shortest step, else a day."""
    day = np.timedelta64(1, "D")
    step = np.diff(times).min() if len(times) > 1 else day
    step = {"day": day, "week": 7 * day, "month": 30 * day}.get(str(period), step)
    if 28 * day <= step <= 31 * day:
        starts = times.astype("datetime64[M]")
        return starts.astype(times.dtype), (starts + 1).astype(times.dtype)
    # Overpasses on successive days are not exactly a day apart.
    if step >= np.timedelta64(20, "h"):
        times, step = times.astype("datetime64[D]").astype(times.dtype), round(step / day) * day
    return times, times + step
