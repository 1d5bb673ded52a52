"""One variable in netCDF or GeoTIFF files of any grid, averaged over periods."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from pyaod._files import PathLike
from pyaod.errors import InputError
from pyaod.grids._cells import Cells
from pyaod.grids._coverage import coverage_in_name
from pyaod.grids._dataset import open_gridded, require_variable, source_name
from pyaod.grids._geotiff import geotiff_grid, read_band
from pyaod.grids._intervals import Intervals, covering, infer_intervals
from pyaod.grids._layout import find_maps, require_cells, require_stamps
from pyaod.io._archives import unpack
from pyaod.io._geotiff import find_band, is_geotiff, open_geotiff
from pyaod.io._inputs import list_files

Sources = PathLike | xr.Dataset | Sequence[PathLike]
_STRIP_CELLS = 4_000_000
# MERRA-2's fill is 1e15, and GeoTIFFs made from it do not declare it.
_HIGHEST = 1e14


@dataclass(frozen=True)
class _Opened:
    grid: Cells
    stamps: np.ndarray | None
    intervals: Intervals | None
    attrs: dict[str, Any]
    read: Callable[[int, slice, slice], np.ndarray]


def expand(sources: Sources) -> list[Any]:
    """Folders and patterns such as MERRA2_*.nc4 become files."""
    paths = [sources] if isinstance(sources, xr.Dataset) else list_files(sources)
    if not paths:
        raise InputError("no file is given")
    return paths


class Series:
    """A variable with no time axis, or a single GeoTIFF, holds at all times."""

    def __init__(self, sources: Sources, variable: str | None) -> None:
        self._variable, given = variable, expand(sources)
        self._sources = (
            given if isinstance(sources, xr.Dataset) else [file for each in given for file in unpack(each)]
        )
        first = self._sources[0]
        self.name = source_name(first) if isinstance(first, xr.Dataset) else str(first)
        self._steps: list[tuple[int, int]] = []
        stamps: list[np.datetime64] = []
        parts = []
        for number, source in enumerate(self._sources):
            with self._open(source) as opened:
                if number == 0:
                    self.grid, self.attrs = opened.grid, opened.attrs
                elif opened.grid.key != self.grid.key:
                    raise InputError(f"{source}: is not on the grid of {self.name}")
                if opened.stamps is None and len(self._sources) > 1:
                    raise InputError(f"{source}: has no date, which each of several files needs")
                if opened.stamps is not None and opened.intervals is not None:
                    stamps += list(opened.stamps)
                    parts.append(opened.intervals)
                    self._steps += [(number, index) for index in range(len(opened.stamps))]
        self.times = np.array(stamps, "datetime64[ns]")
        self._spans = None
        if parts:
            starts, ends = (
                np.concatenate([getattr(part, edge) for part in parts]) for edge in ("start", "end")
            )
            self._spans = covering(Intervals(self.times, starts, ends, assumed=parts[0].assumed))

    @contextmanager
    def _open(self, source: Any) -> Iterator[_Opened]:
        is_one_of_many = len(self._sources) > 1
        if not isinstance(source, xr.Dataset) and is_geotiff(source):
            with open_geotiff(source) as file:
                band = find_band(file, self._variable, source)
                coverage = coverage_in_name(source) if is_one_of_many else None
                stamps = None if coverage is None else np.array([coverage.start], "datetime64[ns]")
                yield _Opened(
                    geotiff_grid(file, source),
                    stamps,
                    None if stamps is None else infer_intervals(stamps),
                    {},
                    lambda _, rows, columns: read_band(file, source, band, rows, columns).astype(float),
                )
            return
        with open_gridded(source) as dataset:
            name = source_name(dataset)
            maps = [
                str(key)
                for key, each in dataset.data_vars.items()
                if each.ndim > 1 and each.dtype.kind != "M"
            ]
            if self._variable is None and len(maps) != 1:
                raise InputError(
                    f"{name}: name the variable to read; its maps are: {', '.join(maps[:30]) or 'none'}"
                )
            array = require_variable(dataset, self._variable or maps[0])
            layout, clock = find_maps(dataset, array)
            is_dated = clock.series is not None or (is_one_of_many and not np.isnat(clock.stamps[0]))
            stamps = clock.stamps if clock.series is None else require_stamps(clock, array, name)

            def read(index: int, rows: slice, columns: slice) -> np.ndarray:
                window = np.arange(layout.shape[0])[rows], np.arange(layout.shape[1])[columns]
                return layout.read(array.variable, {clock.series: index}, window).astype(float)

            attrs = {key: array.attrs[key] for key in ("units", "long_name") if key in array.attrs}
            yield _Opened(require_cells(layout), stamps if is_dated else None, clock.intervals, attrs, read)

    def steps(self, start: np.datetime64, end: np.datetime64) -> list[tuple[int, int]]:
        """The times within a period or, if steps are longer, the one whose step holds the period."""
        if self._spans is None:
            return [(0, 0)]
        within = np.flatnonzero((self.times >= start) & (self.times < end))
        if not len(within):
            starts, ends = self._spans
            within = np.flatnonzero((starts <= start) & (start < ends) & (ends - starts > end - start))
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
                        known = np.abs(values) < _HIGHEST
                        into = slice(top // block, (top + height) // block)
                        total[into] += _block_sums(np.where(known, values, 0), block)
                        count[into] += _block_sums(known.astype(float), block)
        return np.divide(total, count, out=np.full(total.shape, np.nan), where=count > 0)


def _block_sums(values: np.ndarray, block: int) -> np.ndarray:
    for axis in (0, 1) if block > 1 else ():
        values = np.add.reduceat(values, np.arange(0, values.shape[axis], block), axis)
    return values
