"""The time that a file as a whole covers, from its attributes or its name."""

import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pyaod._files import PathLike, file_name
from pyaod.grids._periods import parse_period

# The attributes for the start and the end, in lower case and without punctuation.
_ATTRIBUTES = (
    ("starttime", "endtime"),
    ("timecoveragestart", "timecoverageend"),
    ("rangebeginningdatetime", "rangeendingdatetime"),
    ("rangebeginningdate", "rangeendingdate"),
    ("startdate", "enddate"),
    ("startdate", "stopdate"),
    ("starttime", "stoptime"),
)
_YEAR = r"(?:19|20)\d\d"
_DATE = rf"({_YEAR})[-_.]?(\d\d)[-_.]?(\d\d)"
# Four digits before a unit, as in 1020nm or 1000m, are no time of day.
_CLOCK = r"(\d\d)[-:h]?(\d\d)(?:[-:]?[0-5]\d)?(?=(?i:z|utc)|[\W_]|$)(?![-_ ]?(?:nm|k?m)(?![a-z]))"
# Patterns, the layout of their digits, and the unit of time that those name.
_NAMES = (
    (rf"(?:\b|_)A({_YEAR}\d{{3}})\.(\d{{4}})\.", "%Y%j%H%M", "m"),
    (rf"_s({_YEAR}\d{{9}})\d_e", "%Y%j%H%M%S", "s"),
    (rf"_s({_YEAR}\d{{10}})\d_e", "%Y%m%d%H%M%S", "s"),
    (rf"(?:\bA|_A|doy)({_YEAR}\d{{3}})[-_.T]{_CLOCK}", "%Y%j%H%M", "m"),
    (rf"(?:\bA|_A|doy)({_YEAR}\d{{3}})", "%Y%j", "D"),
    (rf"(?<!\d)({_YEAR})[-_.]?(?i:doy)[-_]?(\d{{3}})(?!\d)", "%Y%j", "D"),
    (rf"(?<!\d){_DATE}T(\d\d)[-:]?(\d\d)", "%Y%m%d%H%M", "m"),
    (rf"(?<!\d){_DATE}[-_.t ]{_CLOCK}", "%Y%m%d%H%M", "m"),
    (rf"(?<!\d){_DATE}(?!\d)", "%Y%m%d", "D"),
)
# These may be other numbers, such as an orbit's, so they count only where there is no plainer date.
_DOUBTFUL = (
    (rf"(?<![^\W_])({_YEAR}\d{{3}})[-_]({_YEAR}\d{{3}})(?!\d)", "%Y%j", "D"),
    (rf"(?<![^\W_])({_YEAR}\d{{4}}){_CLOCK}", "%Y%m%d%H%M", "m"),
    (rf"(?<!\d)({_YEAR}\d{{3}})[-_.T]{_CLOCK}", "%Y%j%H%M", "m"),
    (rf"(?<!\d)({_YEAR}\d{{3}})(?!\d)", "%Y%j", "D"),
    (rf"(?<!\d)({_YEAR})[-_.]?(\d\d)(?![-_.]?\d)", "%Y%m", "M"),
)
_RANGES = (
    (rf"(?<!\d){_DATE}(?:[-_]|[-_]?to[-_]?){_DATE}(?!\d|T\d)", "%Y%m%d", "D"),
    (rf"(?<!\d)({_YEAR})(\d\d)[-_]({_YEAR})(\d\d)(?!\d)", "%Y%m", "M"),
)
_PERIOD = re.compile(
    r"(?<![a-z])(?:(daily|weekly|monthly|seasonal|yearly|annual)|(month|year)(?=[-_ ]?(?:mean|av))"
    r"|(?<!\d)([1-9]\d?)-?days?(?![a-z]))"
)


class Coverage(NamedTuple):
    """`end` is the first instant after it, or None if only a start is given, at the precision given."""

    start: np.datetime64
    end: np.datetime64 | None


def coverage_in_attributes(attrs: Mapping[Any, Any]) -> Coverage | None:
    said = {re.sub(r"[\W_]", "", str(key).lower()): str(value).strip() for key, value in attrs.items()}
    for keys in _ATTRIBUTES:
        if keys[0] in said:
            # NASA's inventories give the date and the time of day apart.
            clocks = [
                said.get(key.replace("date", "time"), "") if key.endswith("date") else "" for key in keys
            ]
            start, end = (_parse(said.get(key, ""), clock) for key, clock in zip(keys, clocks, strict=True))
            if start is not None:
                # A last date with no time of day is included.
                return Coverage(start, end + 1 if end is not None and end.dtype == "datetime64[D]" else end)
    return None


def _parse(date: str, clock: str) -> np.datetime64 | None:
    text = f"{date}T{clock}" if re.match(r"\d\d:\d\d", clock) and ":" not in date else date
    with suppress(ValueError, TypeError, OverflowError):
        if re.match(rf"{_YEAR}-?\d\d-?\d\d", text):
            text = re.sub(r"\s*UTC$", "", text)
            moment = _in_utc(text).tz_localize(None).as_unit("ns")
            return np.datetime64(moment.to_datetime64(), "D" if len(text) <= 10 else "ns")
    return None


def _in_utc(text: str) -> pd.Timestamp:
    # pandas takes far longer over the usual spelling, which shows in a folder of small files.
    if re.fullmatch(r"\d{4}-\d\d-\d\d(T\d\d:\d\d:\d\d(\.\d{1,6})?Z?)?", text):
        return pd.Timestamp(datetime.fromisoformat(text))
    return pd.to_datetime(text, utc=True, format="ISO8601")


def coverage_in_name(path: PathLike) -> Coverage | None:
    """A range such as 20190301-20190531, or else the first date, such as A2022010, 2022-01-10 or 202201.

    The date may have a time of day, or a word such as "monthly" may give the period that it labels.
    """
    name, found = file_name(path), []
    for rank, layout in enumerate((*_RANGES, *_NAMES, *_DOUBTFUL)):
        pattern, form, unit = layout
        for match in re.finditer(pattern, name):
            digits, size = "".join(match.groups()), len(f"{datetime.max:{form}}")
            parts = [digits[at : at + size] for at in range(0, len(digits), size)]
            with suppress(ValueError):
                read = [datetime.strptime(part, form) for part in parts]
                dates = [np.datetime64(each).astype(f"datetime64[{unit}]") for each in read]
                # strptime would take day 366 of a common year for the next New Year's Day.
                if dates[0] <= dates[-1] and [f"{each:{form}}" for each in read] == parts:
                    coverage = Coverage(dates[0], dates[1] + 1 if len(dates) > 1 else None)
                    # A later date in a name is that of its production.
                    found.append((layout in _DOUBTFUL, match.start(1), rank, coverage))
                    break
    return _over_named_period(min(found, key=lambda each: each[:3])[3], name) if found else None


def _over_named_period(coverage: Coverage, name: str) -> Coverage:
    if coverage.end is not None or not (match := _PERIOD.search(name.lower())):
        return coverage
    period = parse_period(match[1] or match[2] or f"{match[3]}D")
    # "daily_201903" does not say which day.
    if coverage.start.dtype == "datetime64[M]" and period.unit != "M":
        return coverage
    start, end = period.around(np.array([coverage.start], "datetime64[ns]"))
    return Coverage(start[0], end[0])


def date_in_name(path: PathLike) -> np.datetime64 | None:
    coverage = coverage_in_name(path)
    return None if coverage is None else coverage.start.astype("datetime64[D]")
