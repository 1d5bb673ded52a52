"""Numbers of a CF time unit, in any CF calendar, as dates of the real one."""

import re
import warnings
from typing import Any

import cftime
import numpy as np

NO_TIME = np.datetime64("NaT", "ns")
_MICROSECONDS = {
    r"nanoseconds?|ns": 1e-3,
    r"microseconds?|us": 1,
    r"milliseconds?|msecs?|ms": 10**3,
    r"seconds?|secs?|s": 10**6,
    r"minutes?|mins?": 60 * 10**6,
    r"hours?|hrs?|h": 3600 * 10**6,
    r"days?|d": 86400 * 10**6,
    r"weeks?": 7 * 86400 * 10**6,
}
_MONTHS = {r"months?": 1, r"(common_)?years?|yrs?": 12}
_UNITS = re.compile(
    r"\s*(\w+) (?:since|after|from) +(-?\d{1,4})(?:[-/](\d\d?)(?:[-/](\d\d?))?)?"
    r"(?:[t _]+(\d\d?)(?::(\d\d?)(?::(\d\d?(?:\.\d*)?))?)?)?"
    r"\s*(?:z|utc|gmt)?\s*(?:([-+]?)(\d\d?):?(\d\d)?)?\s*"
)
_ABSOLUTE = re.compile(r"\s*(day|month|year) as %y(%m)?(%d)?(\.%f)?\s*")
_REAL = ("standard", "gregorian", "proleptic_gregorian")
_OTHER_NAMES = {
    "365": "noleap",
    "365day": "noleap",
    "no_leap": "noleap",
    "360": "360_day",
    "none": "standard",
}
# Nanoseconds reach from 1678 to 2262.
_EARLIEST, _LATEST = np.datetime64("1678-01-01", "us"), np.datetime64("2262-01-01", "us")
_UNDECLARED_FILLS = (-999, -9999)
_FARTHEST = 2.0**61


def is_time_unit(units: object) -> bool:
    return isinstance(units, str) and bool(
        _UNITS.fullmatch(units.lower()) or _ABSOLUTE.fullmatch(units.lower())
    )


def microseconds_in(unit: object) -> float | None:
    return _look_up(_MICROSECONDS, str(unit).strip().lower())


def months_in(units: str) -> int | None:
    """1 for "months since" and 12 for "years since", which mean the calendar's whatever CF says."""
    return _look_up(_MONTHS, units.split()[0].lower())


def _look_up(table: dict[str, Any], word: str) -> Any:
    return next((value for pattern, value in table.items() if re.fullmatch(pattern, word)), None)


def decode_times(
    values: np.ndarray, units: str, calendar: object = None, are_bounds: bool = False
) -> np.ndarray:
    """Dates to the microsecond, in any year. Raises ValueError for units or a calendar that mean nothing.

    A model's date keeps its year, month, day and time of day. One that the real year lacks, such as
    30 February, is NaT; as a bound it is the start of the next month.
    """
    values, name = np.asarray(values), str(calendar or "standard").strip().lower()
    name = _OTHER_NAMES.get(name, name)
    if absolute := _ABSOLUTE.fullmatch(units.lower()):
        return _from_digits(values, bool(absolute[2]), bool(absolute[3]))
    parts = _UNITS.fullmatch(units.lower())
    assert parts is not None
    year, month, day, hour, minute = (int(parts[n] or n in (3, 4)) for n in range(2, 7))
    zone = int(f"{parts[8] or ''}1") * (int(parts[9] or 0) * 60 + int(parts[10] or 0))
    clock = round(((hour * 60 + minute - zone) * 60 + float(parts[7] or 0)) * 10**6)
    step, months = microseconds_in(parts[1]), months_in(units)
    if not (step or months):
        raise ValueError(f"{parts[1]} is no unit of time")
    known = np.abs(values.astype(float)) * (step or 12 * 31 * 86400e6) < _FARTHEST
    if values.dtype == np.int64:
        known &= values != np.iinfo(np.int64).min
    if step == 10**6:
        known &= ~np.isin(values, _UNDECLARED_FILLS)
    values = np.where(known, values, 0).astype(values.dtype)
    if months:
        dates = _in_months(np.asarray(values * float(months)), year, month) + (
            (day - 1) * 86400 * 10**6 + clock
        )
        return np.where(known, dates, np.datetime64("NaT", "us"))
    assert step is not None
    if values.dtype.kind == "f":
        # Rounding must not put midnight in the day before.
        grain = 10**6 if values.dtype == np.float32 else 1000
        elapsed = np.round(values.astype(float) * (step / grain)).astype(np.int64) * grain
    else:
        elapsed = values.astype(np.int64) * int(step) if step >= 1 else values.astype(np.int64) // 1000
    with warnings.catch_warnings(action="ignore", category=cftime.CFWarning):
        dates = _after_epoch(np.asarray(elapsed + clock), (year, month, day), name, known, are_bounds)
    return np.where(known, dates, np.datetime64("NaT", "us"))


def _after_epoch(
    elapsed: np.ndarray, epoch: tuple[int, int, int], calendar: str, known: np.ndarray, are_bounds: bool
) -> np.ndarray:
    options: dict[str, Any] = {"calendar": calendar, "has_year_zero": True if epoch[0] <= 0 else None}
    start = cftime.datetime(*epoch, **options)
    if calendar in _REAL:
        days = start.toordinal() - cftime.datetime(1970, 1, 1, **options).toordinal()
        dates = np.asarray(elapsed + days * 86400 * 10**6).astype("datetime64[us]")
        # Before 1582 the standard calendar is the Julian.
        if not (dates[known] < np.datetime64("1583")).any():
            return dates
    distinct, which = np.unique(elapsed, return_inverse=True)
    labels = cftime.num2date(distinct, "microseconds since {:04}-{:02}-{:02}".format(*epoch), **options)
    return from_labels(labels, are_bounds)[which].reshape(elapsed.shape)


def from_labels(dates: np.ndarray, are_bounds: bool = False) -> np.ndarray:
    """The real dates that have the year, month, day and time of day of cftime's objects."""
    fields = [
        (
            12 * (at.year - 1970) + at.month - 1,
            ((at.day - 1) * 24 + at.hour) * 3600 + at.minute * 60 + at.second,
        )
        for at in dates.ravel()
    ]
    months, seconds = np.array(fields, np.int64).reshape(-1, 2).T
    month = months.astype("datetime64[M]")
    real, following = month + seconds.astype("timedelta64[s]"), month + 1
    missing = following if are_bounds else np.datetime64("NaT", "s")
    return np.where(real < following, real, missing).astype("datetime64[us]").reshape(dates.shape)


def _in_months(elapsed: np.ndarray, year: int, month: int) -> np.ndarray:
    whole = np.floor(elapsed + 1e-4)
    start = (whole + 12 * (year - 1970) + month - 1).astype(np.int64).astype("datetime64[M]")
    length = (start + 1).astype("datetime64[h]") - start.astype("datetime64[h]")
    return start.astype("datetime64[us]") + length * (elapsed - whole).round(3).clip(0)


def _from_digits(values: np.ndarray, has_month: bool, has_day: bool) -> np.ndarray:
    """CDO's absolute times, such as 20190301.5."""
    known = (values > 0) & (values < 1e9)
    whole, fraction = np.divmod(np.where(known, values, 10101).astype(float), 1)
    whole, day = np.divmod(whole, 100) if has_day else (whole, 1)
    year, month = np.divmod(whole, 100) if has_month else (whole, 1)
    seconds = np.round((day - 1 + fraction * has_day) * 86400).astype("timedelta64[s]")
    dates = _in_months(np.asarray(12 * year + month - 1), 0, 1) + seconds
    return np.where(known, dates, np.datetime64("NaT", "us"))


def is_beyond_reach(dates: np.ndarray) -> np.ndarray:
    """Model runs and climatologies may count from year 1, which nanoseconds do not reach."""
    return (dates < _EARLIEST) | (dates >= _LATEST)


def in_nanoseconds(dates: np.ndarray) -> np.ndarray:
    return np.where(is_beyond_reach(dates), np.datetime64("NaT", "us"), dates).astype("datetime64[ns]")
