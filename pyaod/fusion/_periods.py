"""Periods of time, and the choice of records by time and place."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from pyaod.errors import InputError

Bounds = Sequence[float]
Date = str | np.datetime64

HOUR, DAY = np.timedelta64(1, "h"), np.timedelta64(24, "h")
# Records with no time are all given this one.
TIMELESS = np.datetime64(0, "s")
TIME_ENCODING = {"units": "hours since 1970-01-01", "calendar": "standard", "dtype": "float64"}
_HOURS = {"h": 1, "d": 24, "w": 168}


def as_times(times: ArrayLike) -> np.ndarray:
    try:
        return pd.DatetimeIndex(pd.to_datetime(times, utc=True)).tz_localize(None).to_numpy("datetime64[s]")
    except (ValueError, TypeError):
        raise InputError("the time column must hold dates") from None


def parse_date(date: Date) -> np.datetime64:
    """At the precision given, so that "2005-04" is a month."""
    text = date.isoformat() if hasattr(date, "isoformat") else str(date)
    try:
        if re.match(r"\d{4}(-|$)", text):
            return np.datetime64(text.removesuffix("Z").removesuffix("+00:00"))
    except ValueError:
        pass
    raise InputError(f"a date is written as 2005-04-18 or 2005-04-18T12:00, not {date!r}")


def check_period(length: str) -> tuple[int, str]:
    """A count of hours ("h") or calendar months ("M"); 0 stands for all the time there is."""
    if str(length).lower() == "all":
        return 0, "h"
    match = re.fullmatch(r"(\d{0,5}) ?([hHdDwW]|MS?)", str(length).strip())
    if not match or int(match[1] or 1) == 0:
        raise InputError(f"a period is a length such as 12h, 7D, 2W or 1M, or 'all', not {length!r}")
    count = int(match[1] or 1)
    return (count, "M") if match[2][0] == "M" else (count * _HOURS[match[2].lower()], "h")


class Periods:
    """Equal periods that run both ways from `origin`, or else from the first midnight of `times`."""

    def __init__(self, length: str, times: np.ndarray, origin: np.datetime64 | None = None) -> None:
        self.length = length
        self._count, unit = check_period(length)
        self._type = np.dtype(f"datetime64[{unit}]")
        first, last = np.array([times.min(), times.max()]).astype("datetime64[D]")
        self._origin = self._ticks(first if origin is None or not self._count else origin)
        self._count = self._count or int(self._ticks(last + DAY) - self._origin)

    def _ticks(self, times: ArrayLike) -> np.ndarray:
        return np.asarray(times).astype(self._type).astype(np.int64)

    def start(self, times: ArrayLike, later: int = 0) -> np.ndarray:
        """The start of each time's period, or of one that many `later`."""
        index = (self._ticks(times) - self._origin) // self._count + later
        return np.asarray(self._origin + index * self._count).astype(self._type).astype("datetime64[s]")

    def axis(self, starts: np.ndarray) -> xr.Dataset:
        """A CF time axis with bounds."""
        limits = np.stack([starts, self.start(starts, 1)], axis=-1).astype("datetime64[ns]")
        attrs = {"standard_name": "time", "long_name": "start of the period", "bounds": "time_bounds"}
        return xr.Dataset(
            {"time_bounds": (("time", "bound"), limits)},
            {"time": ("time", limits[:, 0], attrs)},
            {"period": self.length},
        )


@dataclass(frozen=True, kw_only=True)
class Subset:
    """Which records to use. `end` is included, and `region` is west, south, east, north."""

    start: Date | None = None
    end: Date | None = None
    months: Sequence[int] | None = None
    region: Bounds | None = None

    def __post_init__(self) -> None:
        first, last = (None if date is None else parse_date(date) for date in (self.start, self.end))
        if first is not None and last is not None and first.astype(last.dtype) > last:
            raise InputError(f"the start, {self.start}, is after the end, {self.end}")
        if self.months is not None and not set(self.months) <= set(range(1, 13)):
            raise InputError(f"months are numbered from 1 to 12, not {self.months}")
        if self.region is not None:
            check_bounds(self.region, planar=True)


def origin_of(subset: Subset) -> np.datetime64 | None:
    return None if subset.start is None else parse_date(subset.start)


def during(subset: Subset, times: np.ndarray) -> np.ndarray:
    chosen = ~np.isnat(times)
    if subset.start is not None:
        chosen &= times >= parse_date(subset.start)
    if subset.end is not None:
        end = parse_date(subset.end)
        chosen &= times.astype(end.dtype) <= end
    if subset.months is not None:
        chosen &= np.isin(month_of(times), subset.months)
    return chosen


def month_of(times: np.ndarray) -> np.ndarray:
    return times.astype("datetime64[M]").astype(np.int64) % 12 + 1


def check_bounds(bounds: Bounds, planar: bool) -> None:
    if len(bounds) != 4 or not np.isfinite(bounds).all() or bounds[1] >= bounds[3] or bounds[0] == bounds[2]:
        raise InputError(f"a box is west,south,east,north, with south below north, not {tuple(bounds)}")
    if not planar and (bounds[1] < -90 or bounds[3] > 90):
        raise InputError(f"a box is west,south,east,north, with latitudes within 90, not {tuple(bounds)}")


def width_of(bounds: Bounds) -> float:
    """Degrees eastward, across the date line if need be."""
    return (bounds[2] - bounds[0]) % 360 or 360.0


def inside(bounds: Bounds, x: np.ndarray, y: np.ndarray, planar: bool) -> np.ndarray:
    check_bounds(bounds, planar)
    west, south, east, north = bounds
    across = (x >= west) & (x <= east) if planar else (x - west) % 360 <= width_of(bounds)
    return across & (y >= south) & (y <= north)
