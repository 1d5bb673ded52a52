"""Means of pixels in the cells of a regular grid, for each period."""

import warnings
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from pyaod._guesses import report_guess
from pyaod._many import OnError, each_readable
from pyaod._profile import Progress
from pyaod.errors import InputError
from pyaod.fusion._gridding import AXIS_ATTRIBUTES, Gridding, check_size, file_attributes
from pyaod.fusion._sums import Sums, summed
from pyaod.grids._boxes import Bounds, width_of
from pyaod.grids._cells import Cells
from pyaod.grids._globe import Globe
from pyaod.grids._intervals import Intervals
from pyaod.grids._lattice import Lattice
from pyaod.grids._periods import TIMELESS, Periods, parse_period
from pyaod.grids._regions import read_outline
from pyaod.grids._subset import Subset, during, origin_of
from pyaod.io import TableFormat
from pyaod.io._archives import unpack
from pyaod.io._zones import solar_offset
from pyaod.products import Field, Selection, Source, read_fields
from pyaod.products._selection import select
from pyaod.products._sources import list_sources

_LARGEST_REMEMBERED = 4_000_000


def grid_aod(
    gridding: Gridding,
    period: str = "7D",
    *,
    subset: Subset | None = None,
    table_format: TableFormat | None = None,
    progress: Progress | None = None,
    on_error: OnError | None = None,
) -> xr.Dataset:
    """Average satellites' pixels in the cells of a regular grid of latitude and longitude, for each period.

    A pixel counts in the cell that holds its centre. By default it also counts in any cell whose middle it
    covers and that holds no centre of the same map, so cells finer than the pixels leave no holes.

    Parameters
    ----------
    gridding : pyaod.Gridding
        The satellites' files, and the cells' size and bounds.
    period : str, default "7D"
        The period to average over: "day", "week", "month", "season" (December to February, and so on),
        "year", "all", or a length such as "3h" or "16D". These are in UTC; "solar-day", "solar-month" and so
        on are in local solar time. Days and weeks count from the start of `subset`, or else from the first
        date.
    subset : pyaod.fusion.Subset, optional
        The dates and months to use. By default all are used.
    table_format : pyaod.io.TableFormat, optional
        How to read text tables and workbooks: their columns, date order, decimal mark, sheet and time zone.
        By default these are found from each file.
    progress : callable, optional
        Called as `progress(stage, done, total)`: the stage's name, its steps finished, and their number.
    on_error : callable, optional
        Called with the `InputError` of each file that cannot be read, which is then skipped. By default the
        error is raised. It is raised too if no file can be read.

    Returns
    -------
    xarray.Dataset
        For each satellite, its mean AOD under its own name and its number of pixels as `<name>_count`, on
        (time, latitude, longitude). A cell with too few pixels is NaN. `time` is each period's start, and
        `time_bounds` its start and end. Periods with no pixel are left out, and sources with no time give one
        map with no time axis. `pyaod.fusion.save` writes it, and `fuse` takes it as a `grid`.

    Examples
    --------
    >>> import pandas as pd
    >>> import pyaod
    >>> pixels = pd.DataFrame({"latitude": 26.5, "longitude": [80.1, 80.3, 80.7], "aod": [0.2, 0.4, 0.5]})
    >>> pixels["time"] = pd.Timestamp("2024-03-01 05:20")
    >>> gridding = pyaod.Gridding(satellites={"modis": pixels}, cell_size=0.5)
    >>> grid = pyaod.grid_aod(gridding, "month")
    >>> print(grid["modis"].values.round(2), grid["modis_count"].values)
    [[[0.3 0.5]]] [[[2 1]]]
    """
    subset = subset or Subset()
    if subset.region is not None:
        warnings.warn("the subset's region is not used: the gridding's bounds crop a grid", stacklevel=2)
    if not gridding.satellites:
        raise InputError("there is no satellite to grid")
    pixels = BinnedPixels(gridding, period, subset)
    pixels.read(table_format, progress, on_error)
    periods = Periods(period, pixels.times, origin_of(subset))
    grid = pixels.on_grid(periods, np.unique(periods.start(pixels.times)))
    if (pixels.times == TIMELESS).all():
        grid = grid.isel(time=0, drop=True).drop_vars("time_bounds")
        del grid.attrs["period"]
    return grid


@dataclass
class _Gathered:
    """What one source adds. `means` has the start, end, file and any guess of its periods."""

    sums: Sums = field(default_factory=Sums)
    kinds: set[tuple[float | None, str | None]] = field(default_factory=set)
    means: set[tuple[np.datetime64, np.datetime64, str, str]] = field(default_factory=set)
    days: set[np.datetime64] = field(default_factory=set)


class BinnedPixels:
    """Sums of pixels by cell and by a tick of time that no period splits, gathered a file at a time.

    With `stations` it serves a fusion: their cells are kept even beyond the bounds, and days are kept apart.
    """

    def __init__(
        self, gridding: Gridding, period: str, subset: Subset, stations: pd.DataFrame | None = None
    ) -> None:
        self._gridding, self._subset, self._period = gridding, subset, parse_period(period)
        self._is_fusion = stations is not None
        self._footprints = not self._is_fusion if gridding.footprints is None else gridding.footprints
        self._region = None if gridding.region is None else read_outline(gridding.region)
        self._bounds = gridding.bounds or (
            _snapped(self._region.bounds, gridding.cell_size) if self._region else None
        )
        self._globe = Globe(gridding.cell_size, self._bounds)
        self._rows, self._columns = (np.arange(size if self._bounds else 0) for size in self._globe.shape)
        if self._bounds:
            check_size((1, *self._globe.shape))
        self._wanted = np.arange(0) if stations is None else np.unique(self._cells(stations))
        origin = origin_of(subset)
        is_daily = self._period.is_whole_days and (origin is None or origin == origin.astype("datetime64[D]"))
        is_monthly = self._period.unit == "M" and not self._is_fusion
        unit = "M" if is_monthly else "D" if is_daily else "m" if self._period.unit == "m" else "h"
        self._tick = f"datetime64[{unit}]"
        self._all: dict[str, _Gathered] = {}
        self._covered = np.arange(0), np.arange(0)
        self._remembered: tuple[object, np.ndarray, np.ndarray] | None = None
        self.times = np.array([], "datetime64[s]")

    def _cells(self, points: pd.DataFrame) -> np.ndarray:
        return self._globe.containing(points["latitude"].to_numpy(), points["longitude"].to_numpy())

    def read(
        self, table_format: TableFormat | None, progress: Progress | None, on_error: OnError | None
    ) -> None:
        gridding = self._gridding
        for name, sources in gridding.satellites.items():
            if not (files := list_sources(sources)):
                raise InputError(f"the satellite {name} has no file")
            near = None if self._is_fusion else self._bounds and _snapped(self._bounds, gridding.cell_size, 1)
            options = {
                "best_quality": gridding.best_quality,
                "wanted": self._may_be_chosen,
                "near": near,
                "only_aod_and_sd": True,
            }
            read = partial(
                self._gather, select(gridding.variables.get(name), table_format, gridding.hints, **options)
            )
            whole = self._all[name] = _Gathered()
            for one in each_readable(files, read, f"reading {name}", progress, on_error, unpack):
                for rows in one.sums:
                    whole.sums.add(rows)
                whole.kinds |= one.kinds
                whole.means |= one.means
                whole.days |= one.days
            if len(stated := sorted(nm for nm, _ in whole.kinds if nm)) > 1 and stated[-1] > 1.03 * stated[0]:
                warnings.warn(
                    f"{name} averages AOD at {stated[0]:g} nm with AOD at {stated[-1]:g} nm", stacklevel=3
                )
        if self._all:
            self._settle()

    def _may_be_chosen(self, when: Intervals) -> np.ndarray:
        """A solar day may begin half a day before or after that of UTC."""
        shifts = np.array([-12, 0, 12] if self._period.solar else [0], "timedelta64[h]")
        return np.any([during(self._subset, when.time + shift) for shift in shifts], axis=0)

    def _gather(self, selection: Selection, source: Source) -> _Gathered:
        found = _Gathered()
        for each in read_fields(source, selection):
            is_other = not each.reading.is_aod and (
                each.reading.is_other or bool((np.abs(each.aod) > 10).any())
            )
            found.kinds.add((each.wavelength, each.variable if is_other else None))
            pixels, cells = self._place(each, selection)
            when, subset = each.when_at(pixels), self._subset
            times = when.time
            if np.isnat(each.span[0]) and np.isfinite(each.aod).any():
                if self._is_fusion or subset.start or subset.end or subset.months:
                    raise InputError(f"{each.name}: gives no time")
                times = np.full(len(pixels), TIMELESS)
            elif self._period.solar and not when.are_whole_days:
                times = times + solar_offset(self._globe.centres(*np.divmod(cells, self._globe.n_around))[1])
            chosen = during(subset, times)
            if each.is_mean:
                spans = pd.DataFrame({"start": when.start[chosen], "end": when.end[chosen]}).drop_duplicates()
                found.means |= {(start, end, each.name, when.assumed) for start, end in spans.to_numpy()}
            times, cells = times[chosen], cells[chosen]
            ticks = times.astype(self._tick)
            inside = self._globe.is_inside(cells)
            found.days |= set(pd.unique(ticks[inside].astype("datetime64[s]")))
            if not self._period.count and not self._is_fusion:
                ticks = np.full(len(times), TIMELESS)
            found.sums.add(summed(ticks, cells, each.aod.take(pixels[chosen]).astype(float)))
        return found

    def _place(self, each: Field, selection: Selection) -> tuple[np.ndarray, np.ndarray]:
        """Pairs of a pixel that has a value and a cell that it counts in."""
        source, usable = each.require_cells(), np.isfinite(each.aod).ravel()
        # A table's pixels have a size only if it is given.
        footprints = self._footprints and (not source.scattered or selection.hints.pixel_size_km is not None)
        if not (isinstance(source, Lattice) and source.is_lonlat and usable.size <= _LARGEST_REMEMBERED):
            return self._pairs(source, np.flatnonzero(usable), footprints)
        # The maps of a series share their cells.
        if self._remembered is None or self._remembered[0] != source.key:
            self._remembered = source.key, *self._pairs(source, np.arange(usable.size), False)
            self._covered = self._pairs(source, np.arange(usable.size), footprints, own=False)
        _, pixels, cells = self._remembered
        own = usable[pixels]
        extra = usable[self._covered[0]] & ~np.isin(self._covered[1], cells[own])
        return np.append(pixels[own], self._covered[0][extra]), np.append(cells[own], self._covered[1][extra])

    def _pairs(
        self, source: Cells, pixels: np.ndarray, footprints: bool, own: bool = True
    ) -> tuple[np.ndarray, np.ndarray]:
        """Without `own`, only the cells that are covered, whether or not they hold a centre."""
        placed, held = [np.arange(0)], [np.arange(0)]
        located = [np.arange(0)]
        for part in np.array_split(pixels, 1 + len(pixels) // 10**6):
            latitude, longitude = source.positions(part)
            known = np.isfinite(latitude)
            located.append(part[known])
            if own:
                cells = self._globe.containing(latitude[known], longitude[known])
                kept = self._globe.is_inside(cells) | np.isin(cells, self._wanted)
                placed.append(located[-1][kept])
                held.append(cells[kept])
        if footprints:
            # The rows of a table are of many times, so a cell that one time has filled may be open at
            # another.
            taken = np.unique(np.concatenate(held[:1] if source.scattered else held))
            pixel, cell = self._globe.under(source, np.concatenate(located), taken)
            is_new = (
                cell != self._globe.containing(*source.positions(pixel)) if source.scattered else slice(None)
            )
            placed.append(pixel[is_new])
            held.append(cell[is_new])
        return np.concatenate(placed), np.concatenate(held)

    def _settle(self) -> None:
        """Find the times, and unless they are given the bounds, that the pixels cover."""
        self.times = np.array(
            sorted(set().union(*(each.days for each in self._all.values()))), "datetime64[s]"
        )
        if not len(self.times):
            raise InputError(f"no pixel of {' or '.join(self._all)} is within the chosen bounds and dates")
        if len(self.times) > 1 and TIMELESS in self.times:
            raise InputError("some of the sources give no time, and others do; grid them apart")
        for name in (name for name, each in self._all.items() if not each.days):
            warnings.warn(f"no pixel of {name} is within the chosen bounds and dates", stacklevel=2)
        if self._bounds is not None:
            return
        n_around, used = self._globe.n_around, [np.zeros(size, bool) for size in self._globe.shape]
        for rows in (rows for each in self._all.values() for rows in each.sums):
            for marks, index in zip(used, np.divmod(rows["cell"], n_around), strict=True):
                marks[index] = True
        row, column = map(np.flatnonzero, used)
        # The grid starts after the widest empty stretch, which may not be the one at the date line.
        gaps = np.diff(column, prepend=column[-1] - n_around)
        first = np.argmax(gaps) if np.isclose(n_around * self._globe.size, 360, rtol=1e-12) else 0
        self._rows, self._columns = (
            np.arange(row[0], row[-1] + 1),
            column[first] + np.arange(n_around - gaps[first] + 1),
        )

    def _starts(self, periods: Periods, ticks: np.ndarray) -> np.ndarray:
        return periods.start(ticks if periods.period.count else np.full(len(ticks), self.times[0]))

    def check_means(self, periods: Periods) -> None:
        for each in self._all.values():
            for start, end, name, assumed in sorted(each.means, key=str):
                if assumed and end > periods.start(start, 1):
                    report_guess(name, assumed)
                periods.admit_means(np.array([start]), np.array([end]), name, bool(assumed))

    def at_stations(self, name: str, stations: pd.DataFrame, periods: Periods) -> np.ndarray:
        rows = np.concatenate(
            [each[np.isin(each["cell"], self._cells(stations))] for each in self._all[name].sums]
        )
        sums = pd.DataFrame(
            summed(self._starts(periods, rows["time"]), rows["cell"], rows["sum"], rows["count"])
        )
        sums = sums[sums["count"] >= self._gridding.min_count].set_index(["time", "cell"])
        keys = pd.MultiIndex.from_arrays([periods.start(stations["time"].to_numpy()), self._cells(stations)])
        return (sums["sum"] / sums["count"]).reindex(keys).to_numpy()

    def on_grid(self, periods: Periods, starts: np.ndarray) -> xr.Dataset:
        """The periods that begin at `starts`, which increase."""
        self.check_means(periods)
        shape = (len(starts), len(self._rows), len(self._columns))
        check_size(shape)
        centres = dict(
            zip(("latitude", "longitude"), self._globe.centres(self._rows, self._columns), strict=True)
        )
        grid = periods.axis(starts).assign_coords(
            {name: (name, axis.round(10), AXIS_ATTRIBUTES[name]) for name, axis in centres.items()}
        )
        dims = ("time", "latitude", "longitude")
        for name, gathered in self._all.items():
            total, count = np.zeros(shape), np.zeros(shape, np.int32)
            for rows in gathered.sums:
                own = self._starts(periods, rows["time"])
                kept = self._globe.is_inside(rows["cell"]) & np.isin(own, starts)
                row, column = np.divmod(rows["cell"][kept], self._globe.n_around)
                place = (
                    np.searchsorted(starts, own[kept]),
                    row - self._rows[0],
                    (column - self._columns[0]) % self._globe.n_around,
                )
                at = np.ravel_multi_index(place, shape)
                np.add.at(total.ravel(), at, rows["sum"][kept])
                np.add.at(count.ravel(), at, rows["count"][kept].astype(np.int32))
            if self._region is not None:
                count *= self._region.holds(*np.meshgrid(*centres.values(), indexing="ij"))
            aod = np.full(shape, np.nan, np.float32)
            np.divide(total, count, out=aod, where=count >= self._gridding.min_count, casting="same_kind")
            grid[name] = dims, aod, _describe(name, gathered)
            grid[f"{name}_count"] = dims, count, {"long_name": f"number of pixels of {name}", "units": "1"}
        return grid.assign_attrs(
            file_attributes("grid", "Gridded aerosol optical depth"), cell_size=self._globe.size
        )


def _describe(name: str, gathered: _Gathered) -> dict[str, object]:
    wavelengths, quantities = ({kind[at] for kind in gathered.kinds} for at in (0, 1))
    if quantity := next(filter(None, quantities), None):
        return {"long_name": f"mean {quantity}", "quantity": quantity, "cell_methods": "time: area: mean"}
    attrs = {"long_name": f"mean AOD of {name}", "units": "1", "cell_methods": "time: area: mean"}
    return attrs | (
        {"wavelength_nm": wavelengths.pop()} if len(wavelengths) == 1 and None not in wavelengths else {}
    )


def _snapped(bounds: Bounds, size: float, margin: int = 0) -> tuple[float, ...]:
    """Widened to whole cells of the grid that starts at 180 W, 90 S, and by `margin` more."""
    west, south = (
        float(np.floor((edge + start) / size + 1e-9) - margin) * size - start
        for edge, start in ((bounds[0], 180), (bounds[1], 90))
    )
    far = ((bounds[0] + width_of(bounds), 180), (bounds[3], 90))
    east, north = (
        float(np.ceil((edge + start) / size - 1e-9) + margin) * size - start for edge, start in far
    )
    west, east = (-180.0, 180.0) if east - west >= 360 else (west, east)
    return west, max(south, -90.0), east, min(north, 90.0)
