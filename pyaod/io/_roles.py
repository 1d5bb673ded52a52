"""The columns that say where and when: their many names, and their conversion."""

import re
import unicodedata
import warnings
from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np
import pandas as pd

from pyaod.errors import InputError
from pyaod.io._dates import is_clock, parse_clocks, parse_times
from pyaod.io._delimited import RawTable
from pyaod.io._numbers import MISSING_WORDS, parse_degrees

# Each role's names, the most telling first, as `plain_name` gives them.
_NAMES = {
    "site": (
        "site",
        "sitename",
        "station",
        "stationname",
        "siteid",
        "stationid",
        "location",
        "name",
        "cruise",
    ),
    "time": ("datetime", "timestamp", "time", "dateandtime"),
    "date": ("date", "yearmonth"),
    "latitude": ("latitude", "lat", "geolat"),
    "longitude": ("longitude", "lon", "long", "lng", "geolon"),
    "elevation": ("elevation", "elev", "altitude", "alt"),
    "year": ("year",),
    "month": ("month",),
    "day": ("day",),
    "day_of_year": ("dayofyear", "doy", "julianday"),
    "hour": ("hour",),
    "minute": ("minute",),
    "second": ("second",),
}
TEXT_ROLES = ("site", "time", "date", "month")
_CALENDAR = ("year", "month", "day", "day_of_year", "hour", "minute", "second")
_METRES = {"km": 1000, "ft": 0.3048, "feet": 0.3048}
# What Cyrillic and East Asian code pages look like when read as Windows-1252.
_OTHER_CODE_PAGE = re.compile(r"[\xa1-\xff]{3}|[\u0192\ufffd]")
_FORMULA_GUARD = re.compile(r"^'(?='*[-=+@\t\r])")


def squeeze(name: str) -> str:
    """A name without its letter case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", name.casefold())


@lru_cache(maxsize=4096)
def plain_name(name: str) -> str:
    """A name without units and decoration: "Site_Latitude(Degrees)" gives "latitude"."""
    bare = squeeze(re.sub(r"[(\[].*", "", unicodedata.normalize("NFKC", name)))
    return re.sub(r"^(aeronet)+|^(site|station)(?=lat|lon|elev|alt)|(utc|gmt|deg|degrees)$", "", bare)


def find_column(columns: Sequence[str], name: str) -> int | None:
    """The position of a column, given as written or nearly so. The second "a" is "a.1", as in pandas."""
    for simplify in (str, squeeze, plain_name):
        # What the user typed keeps its units: "aod(500)" must not find "aod(440)".
        wanted = name if simplify is str else squeeze(name)
        found = [position for position, column in enumerate(columns) if simplify(column) == wanted]
        if found and (simplify is str or len({columns[position] for position in found}) == 1):
            return found[0]
        stem, _, count = name.rpartition(".")
        repeats = [position for position, column in enumerate(columns) if column == stem]
        if count.isdecimal() and 0 < int(count) < len(repeats):
            return repeats[int(count)]
    return None


def require_column(table: RawTable, name: str) -> int:
    position = find_column(table.columns, name)
    if position is None:
        raise InputError(f"{table.name}: no single column is named {name!r}; it has {list_columns(table)}")
    if table.columns.count(table.columns[position]) > 1 and squeeze(name) == squeeze(table.columns[position]):
        message = (
            f"{table.name}: several columns are named {name!r}; using the first (the next is '{name}.1')"
        )
        warnings.warn(message, stacklevel=2)
    return position


def list_columns(table: RawTable) -> str:
    names = [name[:40] for name in table.columns if name]
    return ", ".join(names[:30]) + (", ..." if len(names) > 30 else "")


def find_roles(columns: Sequence[str]) -> dict[str, int]:
    """The position of the column for each role that the header has."""
    plain = [plain_name(name) for name in columns]
    return {
        role: found[0]
        for role, names in _NAMES.items()
        if (found := [plain.index(name) for name in names if name in plain])
    }


def assign_roles(table: RawTable, given: Mapping[str, str]) -> dict[str, int]:
    """Roles by name, overridden by the user's `given` columns."""
    if unknown := [role for role in given if role not in _NAMES]:
        raise InputError(f"a column's role is one of {', '.join(_NAMES)}, not {unknown[0]!r}")
    chosen = {role: require_column(table, name) for role, name in given.items()}
    found = find_roles(table.columns)
    if "date" in chosen and "time" in found and plain_name(table.columns[found["time"]]) != "time":
        del found["time"]
    return {role: position for role, position in found.items() if position not in chosen.values()} | chosen


def read_roles(
    table: RawTable, cells: pd.DataFrame, roles: Mapping[str, int], date_order: str | None
) -> pd.DataFrame:
    """Those of site, time, latitude, longitude and elevation that the table has."""
    points = pd.DataFrame(index=cells.index)
    if "site" in roles:
        codes, names = pd.factorize(cells[roles["site"]].fillna(""))
        points["site"] = np.array([site_name(name, table.name) for name in names], dtype=object)[codes]
    if (times := _read_times(table, cells, roles, date_order)) is not None:
        points["time"] = times
    for axis in ("latitude", "longitude"):
        if axis in roles:
            points[axis] = parse_degrees(cells[roles[axis]], table.describe(roles[axis]), table.decimal, axis)
    if "elevation" in roles:
        unit = re.search(r"[(\[](km|ft|feet)[)\]]", table.columns[roles["elevation"]].lower())
        points["elevation"] = table.numbers(cells, roles["elevation"]) * (_METRES[unit[1]] if unit else 1)
    return points


def site_name(text: str, where: str) -> str:
    """One spelling for names that look the same."""
    if _OTHER_CODE_PAGE.search(text):
        warnings.warn(f"{where}: site names look garbled; save the file as UTF-8", stacklevel=2)
    return _FORMULA_GUARD.sub("", " ".join(unicodedata.normalize("NFC", text).split()))


def _read_times(
    table: RawTable, cells: pd.DataFrame, roles: Mapping[str, int], order: str | None
) -> np.ndarray | None:
    def dates(role: str) -> np.ndarray:
        position = roles[role]
        days = table.numbers(cells, roles["day_of_year"]) if "day_of_year" in roles else None
        stated = order or _order_in_name(table.columns[position], cells[position])
        return parse_times(cells[position], table.describe(position), stated, days)

    if "time" in roles:
        if "local" in table.columns[roles["time"]].lower():
            warnings.warn(
                f"{table.describe(roles['time'])}: times with no zone are read as UTC", stacklevel=2
            )
        if not is_clock(_first(cells[roles["time"]]) or "0:00"):
            return dates("time")

    parts = {role: roles[role] for role in _CALENDAR if role in roles}
    if "date" in roles:
        days = dates("date")
    elif "year" in roles and ("month" in roles or "day_of_year" in roles):
        days = _from_calendar(table, cells, parts)
    elif "month" in roles and not _first(cells[roles["month"]]).isdecimal():
        days = dates("month")
    elif "time" in roles:
        return dates("time")
    else:
        return None

    midnight = days.astype("datetime64[D]").astype(days.dtype)
    if "time" in roles:
        return midnight + parse_clocks(cells[roles["time"]], table.describe(roles["time"]))
    if "hour" in roles and not (days > midnight).any():
        units = {"hour": 3600, "minute": 60, "second": 1}
        seconds = sum(
            table.numbers(cells, parts[role]) * unit for role, unit in units.items() if role in parts
        )
        return midnight + np.round(seconds).astype("timedelta64[s]")
    return days


def _from_calendar(table: RawTable, cells: pd.DataFrame, parts: Mapping[str, int]) -> np.ndarray:
    def text(role: str) -> pd.Series:
        return cells[parts[role]].astype(str).str.strip().str.removesuffix(".0")

    if "day_of_year" in parts and not ("month" in parts and "day" in parts):
        whole, fraction = np.divmod(table.numbers(cells, parts["day_of_year"]), 1)
        days = text("year") + pd.Series([f"-{day:03.0f}" for day in whole], cells.index)
        elapsed = np.round(fraction * 86400).astype("timedelta64[s]")
        return parse_times(days, table.describe(parts["day_of_year"])) + elapsed
    days = text("year") + "-" + text("month") + "-" + (text("day") if "day" in parts else "1")
    return parse_times(days, table.describe(parts["year"]), "ymd")


def _first(cells: pd.Series) -> str:
    return next((text for cell in cells if (text := str(cell).strip()).lower() not in MISSING_WORDS), "")


def _order_in_name(name: str, cells: pd.Series) -> str | None:
    """The order that a name such as "date (dd/mm/yyyy)" states, unless the dates were since respelled."""
    match = re.search(r"(dd|mm)([-/.:])(?:dd|mm)\2yy", name.lower())
    if match and re.match(rf"\d\d?{re.escape(match[2])}\d", _first(cells)):
        return "dmy" if match[1] == "dd" else "mdy"
    return None
