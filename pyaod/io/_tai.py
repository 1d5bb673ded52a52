"""Conversion of the EOS time scale, TAI93, to UTC."""

import numpy as np

_EPOCH = np.datetime64("1993-01-01", "ns")
# The days that began after a leap second (IERS Bulletin C).
_LEAP_DAYS = np.array(
    [
        "1993-07-01", "1994-07-01", "1996-01-01", "1997-07-01", "1999-01-01",
        "2006-01-01", "2009-01-01", "2012-07-01", "2015-07-01", "2017-01-01",
    ],
    dtype="datetime64[ns]",
)  # fmt: skip
_LEAP_STARTS = (_LEAP_DAYS - _EPOCH) / np.timedelta64(1, "s") + np.arange(_LEAP_DAYS.size)
_CENTURY_SECONDS = 3.156e9


def tai93_to_utc(seconds: np.ndarray) -> np.ndarray:
    """Convert atomic seconds since 1993 to UTC, to the millisecond. Missing values become NaT."""
    known = (seconds >= 0) & (seconds < _CENTURY_SECONDS)
    seconds = np.where(known, seconds, 0.0)
    civil_seconds = seconds - np.searchsorted(_LEAP_STARTS, seconds, side="right")
    elapsed = np.round(civil_seconds * 1000).astype(np.int64).astype("timedelta64[ms]")
    return np.where(known, _EPOCH + elapsed, np.datetime64("NaT", "ns"))
