"""Dates and times as people write them. Nothing ambiguous is guessed."""

import calendar
import re
from collections.abc import Callable
from datetime import date, timedelta

import numpy as np
import pandas as pd

from pyaod._guesses import report_guess
from pyaod.errors import InputError
from pyaod.io._numbers import MISSING_WORDS

DATE_ORDERS = ("dmy", "mdy", "ymd")

# Not the calendar module's names, which follow the locale.
_MONTHS = (
    "january", "february", "march", "april", "may", "june",
    "july", "august", "september", "october", "november", "december",
)  # fmt: skip
_CLOCK = (
    r"(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*([ap])?(?:\.?m\.?)?\s*(?:z|utc|gmt)?\s*"
    r"(?:([-+])(\d{1,2}):?(\d\d)?)?"
)
_CLOCK_ALONE = re.compile(_CLOCK)
_CLOCK_AT_END = re.compile(r"(.*?\d),?(?:t|_|\s+(?:at\s+)?)(\d{1,2}:\d\d.*)")
_COMPACT = re.compile(r"((?:19|20)\d{5,6})[t_ .]?(\d\d)(\d\d)(\d\d)?z?")
# A column of whole numbers that has a gap is written so by pandas.
_STAMP_AS_FLOAT = re.compile(r"(\d{7,14})[.,]0")
_THREE_NUMBERS = re.compile(r"(\d{1,2})([-/.: ])\s?(\d{1,2})\2\s?(\d{4}|\d\d)")
# As a spreadsheet's days these are after 2036; as modified Julian dates, after 1995.
_LATE_SERIAL = re.compile(r"[56]\d{4}([.,]\d+)?")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
_ISO = r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[-+]\d\d:\d\d)?)?"
_SPREADSHEET_EPOCH, _UNIX_EPOCH = date(1899, 12, 30), date(1970, 1, 1)
_YEARS = range(1800, 2200)
_DAY_SECONDS = 86400


def parse_times(
    cells: pd.Series, where: str, order: str | None = None, day_of_year: np.ndarray | None = None
) -> np.ndarray:
    """Convert dates, with or without a time of day and a zone, to UTC. Blanks become NaT.

    `cells` is indexed by line. Failing `order`, the dates themselves or `day_of_year` must settle it.
    """
    if order not in (None, *DATE_ORDERS):
        raise InputError(f"the date order (--date-order) is one of {', '.join(DATE_ORDERS)}, not {order!r}")
    codes, unique = pd.factorize(cells, use_na_sentinel=False)
    texts = pd.Series(unique, dtype=object).fillna("").astype(str).str.strip()
    if len(texts) and texts.str.fullmatch(_ISO).all():
        times = pd.to_datetime(texts, format="ISO8601", utc=True, errors="coerce")
        if times.dt.year.isin(_YEARS).all():
            return times.dt.tz_localize(None).to_numpy("datetime64[ns]")[codes]

    parts = pd.DataFrame([_split(text.lower()) for text in texts], columns=["day", "clock"], dtype=object)
    days, clocks = (pd.Series(parts[name].to_numpy()[codes], cells.index, dtype=object) for name in parts)
    return _parse_days(days, where, order, day_of_year) + parse_clocks(clocks, where, blank=0.0)


def parse_clocks(cells: pd.Series, where: str, blank: float = np.nan) -> np.ndarray:
    """Convert times of day to the time since midnight UTC."""
    seconds = _convert(cells, where, lambda text: blank if text in MISSING_WORDS else _seconds(text), "time")
    return _duration(seconds)


def is_clock(text: str) -> bool:
    """Whether this is a time of day with no date."""
    return bool(
        _CLOCK_ALONE.fullmatch(text.strip().lower()) or re.fullmatch(r"\d{1,4}|0[.,]\d+", text.strip())
    )


def _duration(seconds: np.ndarray) -> np.ndarray:
    return np.round(seconds * 1000).astype("timedelta64[ms]").astype("timedelta64[ns]")


def _convert(cells: pd.Series, where: str, convert: Callable[[str], float], kind: str) -> np.ndarray:
    codes, unique = pd.factorize(cells, use_na_sentinel=False)
    values = np.empty(len(unique))
    for index, cell in enumerate(unique):
        try:
            values[index] = convert(str(cell).strip().lower())
        except (ValueError, OverflowError):
            line = cells.index[np.argmax(codes == index)]
            raise InputError(f"{where}, line {line}: {str(cell)[:40]!r} is not a valid {kind}") from None
    return values[codes]


def _split(text: str) -> tuple[str, str]:
    if match := _STAMP_AS_FLOAT.fullmatch(text):
        text = match[1]
    if match := _COMPACT.fullmatch(text):
        return match[1], f"{match[2]}:{match[3]}:{match[4] or '00'}"
    if match := _CLOCK_AT_END.fullmatch(text):
        return match[1], match[2]
    return text, ""


def _seconds(text: str) -> float:
    if re.fullmatch(r"0[.,]\d+", text):
        # A spreadsheet's fraction of a day.
        return round(float(text.replace(",", ".")) * _DAY_SECONDS)
    if re.fullmatch(r"\d{3,4}", text):
        text = f"{text[:-2]}:{text[-2:]}"
    if not (match := _CLOCK_ALONE.fullmatch(text)):
        raise ValueError(text)
    hour, minute, second = int(match[1]), int(match[2]), float((match[3] or "0").replace(",", "."))
    if minute > 59 or second >= 61 or (hour, minute, second) > (24, 0, 0) or (match[4] and hour > 12):
        raise ValueError(text)
    if match[4]:
        hour = hour % 12 + (12 if match[4] == "p" else 0)
    offset = int(f"{match[5]}1") * (int(match[6]) * 60 + int(match[7] or 0)) if match[5] else 0
    return (hour * 60 + minute - offset) * 60 + second


def _parse_days(
    cells: pd.Series, where: str, order: str | None, day_of_year: np.ndarray | None
) -> np.ndarray:
    def read(candidate: str) -> np.ndarray:
        kind = f"date in the order {candidate}" if doubtful else "date"
        seconds = _convert(cells, where, lambda text: _day_seconds(text, candidate), kind)
        return np.datetime64(_UNIX_EPOCH, "ns") + _duration(seconds)

    if late := next(filter(_LATE_SERIAL.fullmatch, cells.unique()), None):
        report_guess(where, f"numbers such as {late} are read as a spreadsheet's days, not as Julian dates")
    doubtful = [match for text in cells.unique() if (match := _THREE_NUMBERS.fullmatch(text))]
    if order or not doubtful:
        return read(order or "dmy")

    short_year_may_lead = all(match[2] == "-" and len(match[4]) == 2 for match in doubtful)
    readings, errors = {}, []
    for candidate in DATE_ORDERS if short_year_may_lead else DATE_ORDERS[:2]:
        try:
            readings[candidate] = read(candidate)
        except InputError as error:
            errors.append(error)
    if not readings:
        raise InputError(f"{errors[0]}, and no other order fits every row")
    if day_of_year is not None:
        agreeing = {key: days for key, days in readings.items() if _has_days_of_year(days, day_of_year)}
        readings = agreeing or readings
    # Only the day-first convention uses dots, and only AERONET uses colons.
    if "dmy" in readings and all(match[2] in ".:" for match in doubtful):
        return readings["dmy"]
    first, *others = readings.values()
    differs = np.any([(other != first) & ~np.isnat(first) for other in others], axis=0)
    if differs.any():
        row = np.argmax(differs)
        choices = " or ".join(f"--date-order {key}" for key in readings)
        raise InputError(
            f"{where}, line {cells.index[row]}: day and month cannot be told apart in {cells.iloc[row]!r} "
            f"(the date is ambiguous); give {choices}"
        )
    return first


def _has_days_of_year(days: np.ndarray, day_of_year: np.ndarray) -> bool:
    return not (np.abs(pd.DatetimeIndex(days).day_of_year.to_numpy() - np.floor(day_of_year)) > 0).any()


def _day_seconds(text: str, order: str) -> float:
    """Seconds from 1970 to the date."""
    if text in MISSING_WORDS:
        return np.nan
    if re.fullmatch(r"[2-6]\d{4}([.,]\d+)?", text):
        days = float(text.replace(",", ".")) + (_SPREADSHEET_EPOCH - _UNIX_EPOCH).days
        return round(days * _DAY_SECONDS)
    if re.fullmatch(r"(1[0-8]|[6-9])\d{8}(\.\d+)?", text):
        return float(text)
    if re.fullmatch(r"(1[0-8]|[6-9])\d{11}", text):
        return int(text) / 1000
    day = _date(_WEEKDAY.sub("", text), order)
    if day.year not in _YEARS:
        raise ValueError(text)
    return (day - _UNIX_EPOCH).days * _DAY_SECONDS


def _date(text: str, order: str) -> date:
    if match := _THREE_NUMBERS.fullmatch(text):
        part = dict(zip(order, match.group(1, 3, 4), strict=True))
        return date(_year(part["y"]), int(part["m"]), int(part["d"]))
    if match := re.fullmatch(r"(\d{4})-?(\d{3})", text):
        if not 1 <= int(match[2]) <= 365 + calendar.isleap(int(match[1])):
            raise ValueError(text)
        return date(int(match[1]), 1, 1) + timedelta(int(match[2]) - 1)
    if match := re.fullmatch(r"(\d{4})(\d\d)(\d\d)|(\d{4})[-/.: ](\d\d?)(?:[-/.: ](\d\d?))?", text):
        year, month, day = match.groups()[:3] if match[1] else match.groups()[3:]
        return date(int(year), int(month), int(day or 1))
    return _date_with_month_name(re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text), order)


def _date_with_month_name(text: str, order: str) -> date:
    words, numbers = re.findall(r"[^\W\d]+", text), re.findall(r"\d+", text)
    if len(words) != 1 or len(words[0]) < 3 or len(numbers) not in (1, 2):
        raise ValueError(text)
    month = [name.startswith(words[0]) for name in _MONTHS].index(True) + 1
    if len(numbers) == 1:
        # "Jul-10" is what a spreadsheet makes of 2010-JUL, but "10-Jul" is a day with no year.
        if len(numbers[0]) != 4 and not re.fullmatch(r"[a-z]+-\d\d", text):
            raise ValueError(text)
        return date(_year(numbers[0]), month, 1)
    year, day = numbers if len(numbers[0]) == 4 or order == "ymd" else numbers[::-1]
    return date(_year(year), month, int(day))


def _year(text: str) -> int:
    # POSIX's rule for two digits.
    return int(text) + (0 if len(text) != 2 else 1900 if int(text) >= 69 else 2000)
