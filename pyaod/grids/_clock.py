"""When a variable's maps were taken, or the periods whose means they are."""

import re
from collections.abc import Collection, Hashable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from pyaod import _limits as limits
from pyaod._guesses import report_guess
from pyaod.errors import InputError
from pyaod.grids._calendars import NO_TIME, is_time_unit, microseconds_in, months_in
from pyaod.grids._coverage import Coverage, coverage_in_attributes, coverage_in_name
from pyaod.grids._dataset import find_variable, source_name
from pyaod.grids._intervals import MOMENT, Intervals, infer_intervals
from pyaod.grids._periods import DAY, HOUR, parse_period

_NAMES = ("valid_time", "time", "datetime", "t", "datetime_start")
_OTHER_TIMES = re.compile(r"stop|end|bnds|bounds|creat|product|process|reference", re.IGNORECASE)
_FREQUENCIES = ("frequency", "temporal_resolution", "time_coverage_resolution", "temporal_range")
_PARTS = {"Year": "Y", "Month": "M", "Day": "D", "Hour": "h", "Minute": "m"}


@dataclass(frozen=True)
class Clock:
    """`intervals` has one entry for each map along `series`, or for each sample of a list of points.

    `stamps` are the times as the file gives them. `by_cell` is set where each cell of a map has its own time.
    """

    series: Hashable | None
    stamps: np.ndarray
    intervals: Intervals
    by_cell: xr.Variable | None = None


def series_dimensions(dataset: xr.Dataset, array: xr.DataArray) -> list[Hashable]:
    """The dimensions of an array that are, by their coordinates or their names, time."""
    return [
        dim
        for dim in array.dims
        if str(dim).lower() in ("time", "times", "valid_time")
        or (dim in dataset.variables and _is_dated(dataset.variables[dim]))
    ]


def _is_dated(variable: xr.Variable) -> bool:
    return variable.dtype.kind == "M" or is_time_unit(variable.attrs.get("units"))


def find_clock(
    dataset: xr.Dataset,
    array: xr.DataArray,
    map_dims: Collection[Hashable],
    mean_over: str | None = None,
    usual: str | None = None,
) -> Clock:
    """`mean_over` is the user's word on the period, and `usual` the product's."""
    source, clock = source_name(dataset), _time_variable(dataset, array, map_dims)
    along = [dim for dim in series_dimensions(dataset, array) if dim not in map_dims]
    if clock is not None:
        along += [dim for dim in clock.dims if dim in array.dims and dim not in (*map_dims, *along)]
    if len(long := [dim for dim in along if array.sizes[dim] > 1]) > 1:
        raise InputError(f"{source}: {array.name} has two axes of time, {long[0]} and {long[1]}")
    series = next(iter(long or along), None)
    count = array.sizes[series] if series else 1
    limits.MAPS.check(count, source)
    coverage = coverage_in_attributes(dataset.attrs)

    if clock is not None and len(map_dims) == 2 and set(clock.dims) & set(map_dims):
        is_composite = coverage and coverage.end is not None and coverage.end - coverage.start > 2 * DAY
        if series in clock.dims or not (
            (is_composite and usual != MOMENT) or mean_over not in (None, MOMENT)
        ):
            unknown = np.full(count, NO_TIME)
            return Clock(series, unknown, Intervals.moments(unknown), clock.variable)
        clock = None if coverage else clock.min()
    if clock is None or (count > 1 and series not in clock.dims):
        if count > 1 or (series in dataset.variables and _is_dated(dataset.variables[series])):
            cause = "have no dates from 1678 to 2261, in units and a calendar that pyaod knows"
            report_guess(source, f"its maps along {series} {cause}")
            return Clock(series, np.full(count, NO_TIME), Intervals.moments(np.full(count, NO_TIME)))
        intervals = _of_whole_file(dataset, coverage, mean_over, usual)
        return Clock(series, intervals.time, intervals)

    own = [dim for dim in (series, *map_dims) if dim in clock.dims]
    stamps = clock.variable.transpose(*own, ...).values.astype("datetime64[ns]")
    stamps = stamps.reshape([clock.sizes[dim] for dim in own] or 1)
    if len(own) > 1:
        return Clock(series, stamps[:, 0], Intervals.moments(stamps[:, 0]), clock.variable)
    return Clock(series, stamps, _of_stamps(dataset, array, clock, stamps, coverage, mean_over, usual))


def _time_variable(
    dataset: xr.Dataset, array: xr.DataArray, map_dims: Collection[Hashable]
) -> xr.DataArray | None:
    def rank(key: Hashable) -> tuple[bool, ...]:
        variable, name = dataset.variables[key], str(key).lower()
        follows_series = any(dim in array.dims and dim not in map_dims for dim in variable.dims)
        is_other = bool(_OTHER_TIMES.search(name)) and key not in array.dims
        return is_other, not follows_series, *(name != each for each in _NAMES), key not in array.dims

    dated = [
        key
        for key, variable in dataset.variables.items()
        if variable.dtype.kind == "M"
        and all(dim in array.dims or size == 1 for dim, size in variable.sizes.items())
    ]
    if dated and not rank(best := min(dated, key=rank))[0]:
        return dataset[best]
    return _from_parts(dataset, array)


def _from_parts(dataset: xr.Dataset, array: xr.DataArray) -> xr.DataArray | None:
    """From variables for the year, month, day, hour and minute."""
    keys = {name: key for name in _PARTS if (key := find_variable(dataset, name))}
    parts = {name: dataset.variables[key] for name, key in keys.items()}
    if not {"Year", "Month", "Day"} <= parts.keys():
        return None
    dims = parts["Year"].dims
    if not set(dims) <= set(array.dims) or any(
        p.dims != dims or p.dtype.kind not in "fiu" for p in parts.values()
    ):
        return None
    year, month, day, hour, minute = (
        parts[name].values.astype(float) if name in parts else 0 for name in _PARTS
    )
    known = (year > 1900) & (year < 2200) & (np.abs(month - 6.5) < 6) & (np.abs(day - 16) < 16)
    known &= (np.abs(hour - 12) <= 12) & (np.abs(minute - 30) <= 30)
    months = np.where(known, 12 * (year - 1970) + month - 1, 0).astype(np.int64).astype("datetime64[M]")
    minutes = np.where(known, ((day - 1) * 24 + hour) * 60 + minute, 0).astype("timedelta64[m]")
    return xr.DataArray(
        np.where(known, months + minutes, NO_TIME).astype("datetime64[ns]"), dims=dims, name="time"
    )


def _of_whole_file(
    dataset: xr.Dataset, coverage: Coverage | None, mean_over: str | None, usual: str | None
) -> Intervals:
    """For one map with no variable of time."""
    path = dataset.encoding.get("file")
    # The name of one of pyaod's own files says nothing that its content does not.
    is_named = coverage is None and path is not None and "pyaod_format" not in dataset.attrs
    coverage = coverage_in_name(path) if is_named and path else coverage
    if coverage is None:
        return Intervals.moments(np.array([NO_TIME]))
    start = np.array([coverage.start], "datetime64[ns]")
    if mean_over is not None:
        intervals = Intervals.of(start, mean_over)
    elif coverage.end is not None:
        end = np.array([coverage.end], "datetime64[ns]")
        intervals = Intervals.between(start, start, end)
        if usual == MOMENT and (end - start < 3 * HOUR).all():
            intervals = Intervals.moments(start)
        intervals = replace(intervals, solar=intervals.are_whole_days)
    else:
        is_month = coverage.start.dtype == "datetime64[M]"
        intervals = Intervals.of(start, "month") if is_month else infer_intervals(start, usual)
        intervals = replace(intervals, solar=intervals.are_whole_days)
    if is_named:
        edges = np.array([*intervals.start, *intervals.last])
        days = dict.fromkeys(np.datetime_as_string(edges, "m" if np.isnat(intervals.end[0]) else "D"))
        said = (
            "the time"
            if np.isnat(intervals.end[0])
            else "a mean over the days"
            if len(days) > 1
            else "the day"
        )
        report_guess(source_name(dataset), f"is taken for {said} in its name: {' to '.join(days)}")
    return intervals


def _of_stamps(
    dataset: xr.Dataset,
    array: xr.DataArray,
    clock: xr.DataArray,
    stamps: np.ndarray,
    coverage: Coverage | None,
    mean_over: str | None,
    usual: str | None,
) -> Intervals:
    if mean_over is not None:
        return Intervals.of(stamps, mean_over)
    own = None
    with suppress(InputError):
        own = parse_period(dataset.attrs["period"]) if "period" in dataset.attrs else None
    if (bounds := _bounds(dataset, clock, stamps)) is not None:
        intervals = replace(Intervals.between(stamps, *bounds), solar=bool(own and own.solar))
        return _within_one_year(intervals) if "climatology" in clock.attrs else intervals
    method = re.search(
        rf"\b(?:time|{re.escape(str(clock.name))}): (?:\w+: )*(\w+)", str(array.attrs.get("cell_methods"))
    )
    # A retrieval is of one moment, even at midnight.
    is_retrieval = "method" in dataset.attrs and not clock.ndim and own is None
    if is_retrieval or clock.encoding.get("is_moment") or (method and method[1] == "point"):
        return Intervals.moments(stamps)

    months = months_in(clock.encoding["time_units"]) if "time_units" in clock.encoding else None
    usual = usual or {1: "month", 12: "year"}.get(months or 0) or _frequency(dataset)
    if own is not None and own.count:
        intervals = Intervals.of(stamps, own)
    elif usual is None and stamps.size == 1 and (whole := _within(coverage, stamps)):
        days = " to ".join(dict.fromkeys(np.datetime_as_string([*whole.start, *whole.last], "D")))
        assumed = (
            f"is taken as a mean over {days}, which its attributes say it covers; --mean-over says otherwise"
        )
        intervals = replace(whole, assumed=assumed)
    else:
        intervals = infer_intervals(stamps, usual, is_mean=method is not None)
    # With no bounds to say otherwise, a day of observations is a day of daylight.
    return replace(intervals, solar=intervals.are_whole_days)


def _within(coverage: Coverage | None, stamps: np.ndarray) -> Intervals | None:
    """The coverage, if it is whole days and the one stamp is at its start or its middle."""
    if coverage is None or coverage.end is None:
        return None
    whole = Intervals.between(stamps, *(np.array([edge], "datetime64[ns]") for edge in coverage))
    if not whole.are_whole_days:
        return None
    length, into = (whole.end - whole.start)[0], (stamps - whole.start)[0]
    return (
        whole
        if 0 * HOUR <= into <= np.timedelta64(30, "m") or abs(into - length / 2) <= length / 20
        else None
    )


def _frequency(dataset: xr.Dataset) -> str | None:
    """The period that attributes name, if it is days or longer. Shorter steps are usually moments."""
    for key in _FREQUENCIES:
        text = str(dataset.attrs.get(key, ""))
        if text.endswith("Pt"):
            return MOMENT  # as CMIP marks instantaneous output
        with suppress(InputError):
            if (period := parse_period(text)).count and period.is_whole_days:
                return str(period)
    return None


def _bounds(
    dataset: xr.Dataset, clock: xr.DataArray, stamps: np.ndarray
) -> tuple[np.ndarray, np.ndarray] | None:
    """From CF's variable of bounds, or from HARP's start, stop and length."""
    names = [clock.attrs.get("bounds"), clock.encoding.get("bounds"), clock.attrs.get("climatology")]
    for name in [*filter(None, names), f"{clock.name}_bnds", f"{clock.name}_bounds", "time_bnds"]:
        bounds = dataset.variables.get(str(name))
        if bounds is not None and bounds.dtype.kind == "M" and bounds.size == 2 * stamps.size:
            pairs = bounds.transpose(*(dim for dim in clock.dims if dim in bounds.dims), ...).values
            starts, ends = np.sort(pairs.astype("datetime64[ns]").reshape(-1, 2)).T
            return starts, ends
    start, stop, length = (dataset.variables.get(f"datetime_{part}") for part in ("start", "stop", "length"))
    start, stop = (
        each if each is not None and each.dtype.kind == "M" and each.size == stamps.size else None
        for each in (start, stop)
    )
    if start is not None and stop is not None:
        return start.values.ravel(), stop.values.ravel()
    if length is not None and length.size in (1, stamps.size) and length.dtype.kind in "fiu":
        seconds = length.values.ravel() * ((microseconds_in(length.attrs.get("units", "s")) or np.nan) / 1e6)
        duration = np.round(np.where(np.abs(seconds) < 1e9, seconds, np.nan)).astype("timedelta64[s]")
        starts = stamps - duration / 2 if start is None else start.values.ravel()
        return starts, starts + duration
    return None


def _within_one_year(intervals: Intervals) -> Intervals:
    """A climatology's bounds run from the start of its first January, say, to the end of its last."""
    first, last = (each.astype("datetime64[M]") for each in (intervals.start, intervals.last))
    years = np.where(np.isnat(last), 0, (last - first).astype(np.int64) // 12)
    ends = intervals.last - last + (last - 12 * years) + np.timedelta64(1, "s")
    return replace(intervals, end=np.where(np.isnat(intervals.end), NO_TIME, ends), recurring=True)
