"""Dates and periods as users write them."""

import re
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from pyaod._guesses import report_guess
from pyaod.errors import InputError
from pyaod.grids._calendars import NO_TIME, is_beyond_reach
from pyaod.io._zones import solar_offset

Date = str | np.datetime64

HOUR, DAY = np.timedelta64(1, "h"), np.timedelta64(24, "h")
# Records with no time are all given this one.
TIMELESS = np.datetime64(0, "s")
TIME_ENCODING = {"units": "hours since 1970-01-01", "calendar": "standard", "dtype": "float64"}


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


def parse_span(text: str) -> tuple[np.datetime64, np.datetime64]:
    """The start and end of a year, month, day or minute, or of FIRST/LAST."""
    try:
        first, last = (parse_date(part.strip()) for part in (text.split("/", 1) * 2)[:2])
        if is_beyond_reach(np.array([first, last], "datetime64[s]")).any():
            raise InputError(text)
    except InputError:
        raise InputError(
            f"a time (--time) is written 2022-01-31, 2022-01-31T17:05, 2022-01 or FIRST/LAST, not {text!r}"
        ) from None
    return first, last + 1


@dataclass(frozen=True)
class Period:
    """`count` minutes ("m"), hours ("h") or calendar months ("M"); a count of 0 is all the time there is.

    Years and seasons keep to the calendar: `first_month` is the month, from 0, in which one of them starts.
    The days of a `solar` period run from local midnight to local midnight, by mean solar time.
    """

    count: int
    unit: str
    first_month: int | None = None
    solar: bool = False

    @property
    def is_whole_days(self) -> bool:
        return self.unit == "M" or (self.unit == "h" and self.count % 24 == 0)

    @property
    def length(self) -> np.timedelta64:
        return np.timedelta64(self.count, cast(Any, self.unit))

    def __str__(self) -> str:
        named = {period: name for name, period in _NAMED.items()}.get(replace(self, solar=False))
        days = f"{self.count // 24}D" if self.unit == "h" and self.is_whole_days else None
        return "solar-" * self.solar + (named or days or f"{self.count}{self.unit.replace('m', 'min')}")

    def around(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The start and end of the period that each of these times labels."""
        known = times[~np.isnat(times)]
        if not self.count or not known.size:
            ends = (known.min(), known.max() + DAY) if known.size else (NO_TIME, NO_TIME)
            starts, stops = (np.full(times.shape, end, "datetime64[D]") for end in ends)
        elif self.is_whole_days:
            starts = times.astype("datetime64[M]" if self.unit == "M" else "datetime64[D]")
            if self.first_month is not None:
                starts = starts - (starts.astype(np.int64) - self.first_month) % self.count
            stops = starts + self.length
        else:
            half = self.length.astype("timedelta64[s]") // 2
            is_centred = not ((known - known.astype("datetime64[D]") - half) % self.length).any()
            starts = times - half * is_centred
            stops = starts + self.length
        return starts.astype("datetime64[ns]"), stops.astype("datetime64[ns]")


_NAMED = {
    "all": Period(0, "h"),
    "day": Period(24, "h"),
    "week": Period(168, "h"),
    "month": Period(1, "M"),
    "season": Period(3, "M", first_month=11),
    "year": Period(12, "M", first_month=0),
}
_SPELLINGS = {
    r"min(ute)?s?": Period(1, "m"),
    r"h|hrs?|hours?|hourly": Period(1, "h"),
    r"d|days?|daily": _NAMED["day"],
    r"w|weeks?|weekly": _NAMED["week"],
    r"m[se]?|mo|mon|months?|monthly": _NAMED["month"],
    r"seasons?|seasonal|qs-dec": _NAMED["season"],
    r"[ya][se]?|yrs?|years?|yearly|annual": _NAMED["year"],
}
PERIOD_HELP = "day, week, month, season, year, all, or a length such as 3h or 16D"


def parse_period(text: object) -> Period:
    """Any usual spelling: words ("monthly"), pandas' ("7D", "MS"), ISO 8601's ("P1M"), or "solar-day"."""
    spelt = re.sub(r"^PT(\d+)M$", r"\1min", str(text).strip())
    match = re.fullmatch(
        r"((?:local[-_ ]?)?solar|local)?[-_ ]?(?:pt?(?=\d))?(\d{0,5})[-_ ]?([a-z-]+)", spelt.lower()
    )
    # To pandas, "m" has been both minutes and months.
    if match and not re.search(r"(?<![a-z])m$", spelt):
        solar, count = bool(match[1]), int(match[2] or 1)
        if match[3] == "all" and not match[2]:
            return replace(_NAMED["all"], solar=solar)
        for pattern, unit in _SPELLINGS.items():
            if count and re.fullmatch(pattern, match[3]):
                if unit.unit == "m" and count % 60 == 0:
                    unit, count = Period(1, "h"), count // 60
                return replace(unit, count=count * unit.count, solar=solar)
    raise InputError(f"a period is {PERIOD_HELP} (1M for months, 30min for minutes), not {text!r}")


class Periods:
    """Equal periods that run both ways from `origin`, or else from the first midnight of `times`."""

    def __init__(self, length: str, times: np.ndarray, origin: np.datetime64 | None = None) -> None:
        self.length, self.period = length, parse_period(length)
        count, first_month = self.period.count, self.period.first_month
        self._type = np.dtype(f"datetime64[{self.period.unit}]")
        first, last = np.array([times.min(), times.max()]).astype("datetime64[D]")
        self._origin = self._ticks(first if origin is None or not count else origin)
        if first_month is not None:
            self._origin -= (self._origin - first_month) % (3 if first_month else 12)
        self._count = count or int(self._ticks(last + DAY) - self._origin)

    def _ticks(self, times: ArrayLike) -> np.ndarray:
        return np.asarray(times).astype(self._type).astype(np.int64)

    def start(self, times: ArrayLike, later: int = 0) -> np.ndarray:
        """The start of each time's period, or of one that many `later`."""
        index = (self._ticks(times) - self._origin) // self._count + later
        return np.asarray(self._origin + index * self._count).astype(self._type).astype("datetime64[s]")

    def local(self, times: np.ndarray, longitude: np.ndarray) -> np.ndarray:
        """The times by the clock that the periods keep."""
        return solar_times(times, longitude) if self.period.solar else times

    def require_fit(self, starts: np.ndarray, ends: np.ndarray, source: object) -> None:
        """A mean over a longer time, or across two periods, belongs to none of them."""
        if (over := np.flatnonzero(ends > self.start(starts, 1))).size:
            first, last = np.datetime_as_string([starts[over[0]], ends[over[0]]], "m")
            raise InputError(
                f"{source}: its means, such as that of {first} to {last}, do not fit within periods of "
                f"{self.length}; change the period (--period) or the start"
            )

    def admit_means(self, starts: np.ndarray, ends: np.ndarray, source: object, are_guessed: bool) -> None:
        """For averaging further: a mean that lies across two periods counts in the first, as 8 days may."""
        first, stop = self.start(starts), self.start(starts, 1)
        if not are_guessed:
            too_long = ends - starts > stop - first
            self.require_fit(starts[too_long], ends[too_long], source)
        if (ends > stop).any():
            report_guess(
                source, f"means that outlast a period of {self.length} count in the one where they start"
            )

    def axis(self, starts: np.ndarray) -> xr.Dataset:
        """A CF time axis with bounds."""
        limits = np.stack([starts, self.start(starts, 1)], axis=-1).astype("datetime64[ns]")
        attrs = {"standard_name": "time", "long_name": "start of the period", "bounds": "time_bounds"}
        return xr.Dataset(
            {"time_bounds": (("time", "bound"), limits)},
            {"time": ("time", limits[:, 0], attrs)},
            {"period": self.length},
        )


def solar_times(times: np.ndarray, longitude: np.ndarray) -> np.ndarray:
    """Mean local solar time. A stamp of exactly midnight is a date, not a time, and stays."""
    return np.where(times == times.astype("datetime64[D]"), times, times + solar_offset(longitude))


def month_of(times: np.ndarray) -> np.ndarray:
    return times.astype("datetime64[M]").astype(np.int64) % 12 + 1
