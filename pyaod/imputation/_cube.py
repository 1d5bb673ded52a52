"""A series of AOD maps with covariates, read a few times at a time."""

import warnings
from collections.abc import Hashable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy import ndimage

from pyaod.errors import InputError
from pyaod.grids._cells import Cells
from pyaod.grids._coordinates import find_position
from pyaod.grids._dataset import check_believable, require_variable, source_name
from pyaod.grids._intervals import covering
from pyaod.grids._layout import find_maps, require_cells, require_stamps
from pyaod.grids._periods import parse_span
from pyaod.products._values import own_quantity

# MODIS's orbits, and with them the errors that depend on the view, repeat after 16 days.
REACH = 16
MIN_MONTHLY_SHARE = 0.6
_AOD_LIMITS = (-1.0, 20.0)


class Axes(NamedTuple):
    time: Hashable
    y: Hashable
    x: Hashable


class Cube:
    """Times are numbered in order, whatever their order in the file."""

    def __init__(self, dataset: xr.Dataset, variable: str | None, covariates: Sequence[str] = ()) -> None:
        self.dataset, self.source = dataset, source_name(dataset)
        self.array = require_variable(dataset, variable or _first_series(dataset))
        self.variable = variable = str(self.array.name)
        self._layout, self._clock = find_maps(dataset, self.array)
        times = require_stamps(self._clock, self.array, self.source)
        check_believable(dataset, self.array.size)
        self.axes = Axes(self._clock.series, *self._layout.dims)
        self._is_aod = not own_quantity(dataset, variable)
        self.order = np.argsort(times)
        self.times = times[self.order]
        self.shape = (dataset.sizes[self.axes.y], dataset.sizes[self.axes.x])
        self.covariates = list(dict.fromkeys([covariates] if isinstance(covariates, str) else covariates))
        if variable in self.covariates:
            raise InputError(f"{self.source}: {variable} cannot be its own covariate")
        for name in self.covariates:
            self.require_on_grid(name)
        self.aod = lru_cache(2 * REACH + 3)(self._aod)
        self._warned: set[str] = set()

    def warn(self, message: str) -> None:
        """Once for the series, not at each of its times."""
        if message not in self._warned:
            self._warned.add(message)
            warnings.warn(message, stacklevel=2)

    def require_on_grid(self, name: str) -> None:
        array = require_variable(self.dataset, name)
        if any(dim not in self.array.dims and array.sizes[dim] > 1 for dim in array.dims):
            raise InputError(
                f"{self.source}: {name} is not on the grid of {self.variable}; use `pyaod covariates`"
            )

    def read(self, name: str, index: int, dtype: Any = np.float32) -> np.ndarray:
        variable = require_variable(self.dataset, name).variable
        values = self._layout.read(variable, {self.axes.time: int(self.order[index])}).astype(
            dtype, order="C"
        )
        values[~np.isfinite(values)] = np.nan
        values.flags.writeable = False
        return values

    def _aod(self, index: int) -> np.ndarray:
        values = self.read(self.variable, index)
        outside = (values < _AOD_LIMITS[0]) | (values > _AOD_LIMITS[1])
        if outside.any() and self._is_aod:
            raise InputError(
                f"{self.source}: {self.variable} holds {values[outside][0]:g} on {self.label(index)}, "
                "which is no optical depth; declare its _FillValue or scale_factor"
            )
        return values

    def covariate(self, name: str, index: int) -> np.ndarray:
        """A map whose gaps take the nearest value. It is all NaN if it has none."""
        values = self.read(name, index)
        missing = np.isnan(values)
        if missing.any() and not missing.all():
            self.warn(f"{name} does not cover the cube; its nearest values stand in")
            return fill_with_nearest(values)
        return values

    def monthly_mean(self, index: int) -> np.ndarray:
        """The calendar month's mean where 60 % of its times are observed: Li et al., section 3.1."""
        if f"{self.variable}_monthly" in self.dataset:
            return self.read(f"{self.variable}_monthly", index)
        months = self.times.astype("datetime64[M]")
        same = np.flatnonzero(months == months[index])
        total, count = np.zeros(self.shape), np.zeros(self.shape)
        # The mean of one or two times is little but the value that it is to predict.
        for other in same if len(same) > 2 else ():
            total += np.nan_to_num(self.aod(other))
            count += np.isfinite(self.aod(other))
        enough = count >= MIN_MONTHLY_SHARE * len(same)
        return np.where(enough, total / np.maximum(count, 1), np.nan).astype(np.float32)

    def around(self, index: int) -> list[int]:
        """The other times within reach, nearest first."""
        others = range(max(0, index - REACH), min(len(self.times), index + REACH + 1))
        return sorted((other for other in others if other != index), key=lambda other: abs(other - index))

    def grid(self) -> Cells:
        return require_cells(self._layout)

    def periods(self) -> tuple[np.ndarray, np.ndarray]:
        return covering(self._clock.intervals[self.order])

    @property
    def period(self) -> str | None:
        """What the times stand for, for a file that will not have their bounds."""
        if "period" in self.dataset.attrs:
            return str(self.dataset.attrs["period"])
        intervals = self._clock.intervals
        if intervals.assumed or not intervals.are_whole_days:
            return None
        days = (intervals.end - intervals.start) // np.timedelta64(1, "D")
        is_monthly = (intervals.end == intervals.start.astype("datetime64[M]") + 1).all() and days.min() > 27
        return "month" if is_monthly else f"{days[0]}D" if not np.ptp(days) else None

    def seed(self, seed: int, index: int) -> list[int]:
        """Keyed by the date, so that a time's result does not depend on which others are filled."""
        return [seed, int(self.times[index].astype("datetime64[s]").astype(np.int64)) % 2**32]

    def label(self, index: int) -> str:
        return str(np.datetime_as_string(self.times[index], unit="s")).removesuffix("T00:00:00")

    def find_times(self, wanted: Any) -> list[int]:
        """Indices of dates or ranges FIRST/LAST. A date or a month stands for all the times within it."""
        if wanted is None:
            return list(range(len(self.times)))
        chosen = np.zeros(len(self.times), bool)
        for item in [wanted] if np.ndim(wanted) == 0 else wanted:
            text = item.values if isinstance(item, xr.DataArray) else item
            first, stop = parse_span(str(text))
            within = (self.times >= first) & (self.times < stop)
            if not within.any():
                span = f"{self.label(0)} to {self.label(-1)}"
                raise InputError(f"{self.source}: has no time {text}; it runs from {span}")
            chosen |= within
        if not chosen.any():
            raise InputError("no time is chosen")
        return np.flatnonzero(chosen).tolist()

    def frame(self, indices: Sequence[int]) -> xr.Dataset:
        """The coordinates and map projection of these times."""
        frame = self.array.isel({self.axes.time: self.order[list(indices)]}).coords.to_dataset()
        if (mapping := self.array.attrs.get("grid_mapping")) in self.dataset.variables:
            frame[mapping] = self.dataset[mapping].variable
        if self.axes.time not in frame.coords:
            frame = frame.assign_coords({self.axes.time: self.times[list(indices)]})
        # A file may keep its positions as plain variables, even in another group.
        for role in ("latitude", "longitude"):
            place = getattr(self._layout, role)
            if (
                place is not None
                and find_position(frame, None, role) is None
                and self.axes.time not in place.dims
            ):
                frame = frame.assign_coords({role: place.to_base_variable()})
        frame = frame.copy()
        for coordinate in frame.variables.values():
            coordinate.attrs.pop("bounds", None)
        return frame


def _first_series(dataset: xr.Dataset) -> str:
    if "aod" in dataset:
        return "aod"
    for name, array in dataset.data_vars.items():
        if array.ndim >= 3:
            return str(name)
    raise InputError(f"{source_name(dataset)}: holds no series of maps (time, y, x)")


def fill_with_nearest(values: np.ndarray) -> np.ndarray:
    nearest = ndimage.distance_transform_edt(np.isnan(values), return_distances=False, return_indices=True)
    return values[tuple(nearest)]
