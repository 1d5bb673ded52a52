"""The columns that say where and when: their many names."""

from __future__ import annotations

import re
import unicodedata
import warnings
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING

from pyaod.errors import InputError
from pyaod.io._zones import without_zone, zone_in

if TYPE_CHECKING:
    from pyaod.io._delimited import RawTable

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
    "time": (
        "datetime",
        "timestamp",
        "time",
        "dateandtime",
        "validtime",
        "timestart",
        "starttime",
        "systemtimestart",
    ),
    "date": ("date", "yearmonth", "startdate", "acqdate", "obsdate"),
    "latitude": ("latitude", "lat", "geolat"),
    "longitude": ("longitude", "lon", "long", "lng", "geolon"),
    "elevation": ("elevation", "elev", "altitude", "alt"),
    "year": ("year", "yyyy", "yr"),
    "month": ("month", "mo"),
    "day": ("day", "dy"),
    "day_of_year": ("dayofyear", "doy", "julianday"),
    "hour": ("hour", "hr"),
    "minute": ("minute",),
    "second": ("second",),
    "time_end": ("timeend", "endtime", "enddate"),
    "time_zone": ("timezone", "tz", "utcoffset"),
}
# These names mean other things too, so they count only right after the next larger part of a date.
_AFTER = {
    "month": (("year",), ("mm", "mon")),
    "day": (("month",), ("dd",)),
    "hour": (("day", "day_of_year", "date"), ("hh",)),
    "minute": (("hour",), ("min", "mm", "mn", "mi")),
    "second": (("minute",), ("sec", "ss")),
}
TEXT_ROLES = ("site", "time", "date", "month", "time_end", "time_zone")
DATED = frozenset({"date", "time", "month", "year"})
_ROLES = {name: (role, rank) for role, names in _NAMES.items() for rank, name in enumerate(names)}
_ZONED, _LONGEST_NAME = ("time", "date", "hour"), 200
# What Cyrillic and East Asian code pages look like when read as Windows-1252.
_OTHER_CODE_PAGE = re.compile(r"[\xa1-\xff]{3}|[\u0192\ufffd]")
_HAS_CLOCK = re.compile(r"(?<![\d:])\d\d?:\d\d(?::\d\d)?(?![\d:])")
_LIKE_CLOCK = re.compile(
    r"time(?:stamp)?(?![a-z])|(?<![a-z])(?:hour|hhmm(?:ss)?|utc|gmt)(?![a-z])", re.IGNORECASE
)
# Other times, such as those of processing or of sunrise, are not when a value was measured.
_OBSERVED = re.compile(r"overpass|acq|(?<![a-z])obs|scan|sensing|measur|sampl|time.?of.?day", re.IGNORECASE)
_SAMPLE_ROWS = 50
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
    found: dict[str, tuple[int, int, int]] = {}
    for position, name in enumerate(columns):
        if (match := _role_of(name)) and (match[0] not in found or match[1:] < found[match[0]][:2]):
            found[match[0]] = (*match[1:], position)
    for role, (larger, names) in _AFTER.items():
        for at in (found[each][2] + 1 for each in larger if each in found):
            name, following = [*map(squeeze, columns[at : at + 2]), "", ""][:2]
            if name in names and following != "max":
                found.setdefault(role, (0, 0, at))
    return {role: found[role][2] for role in _NAMES if role in found}


@lru_cache(maxsize=4096)
def _role_of(name: str) -> tuple[str, int, int] | None:
    """The role, then its rank among others: a time in UTC goes before a local one."""
    if len(name) > _LONGEST_NAME:
        return None
    role, rank = _ROLES.get(plain_name(name)) or _ROLES.get(plain_name(without_zone(name))) or ("", 0)
    if role in _ZONED:
        return role, zone_in(name) not in (None, "UTC"), rank
    return (role, 0, rank) if plain_name(name) in _ROLES else None


def header_score(row: list[str], wanted: Sequence[str] = ()) -> float:
    """How many usual and `wanted` names a row has. Of rows with as many, the widest is the header."""
    words = sum(bool(re.match(r"[^\W\d]", cell)) for cell in row)
    known = len(find_roles(row)) + sum(find_column(row, name) is not None for name in wanted)
    return known + words / (words + 1)


def assign_roles(table: RawTable, given: Mapping[str, str]) -> dict[str, int]:
    """Roles by name, overridden by the user's `given` columns."""
    if unknown := [role for role in given if role not in _NAMES]:
        raise InputError(f"a column's role is one of {', '.join(_NAMES)}, not {unknown[0]!r}")
    chosen = {role: require_column(table, name) for role, name in given.items()}
    found = find_roles(table.columns)
    if (
        "date" in chosen
        and "time" in found
        and plain_name(without_zone(table.columns[found["time"]])) != "time"
    ):
        del found["time"]
    roles = {role: position for role, position in found.items() if position not in chosen.values()} | chosen
    if roles.keys() & {"date", "day", "day_of_year"} and not roles.keys() & {"time", "hour", "time_end"}:
        named = [at for at in unread_clocks(table, roles) if _OBSERVED.search(table.columns[at])]
        dates_are_timed = named and "date" in roles and roles["date"] in _with_clocks(table)
        if len(named) == 1 and named[0] in _with_clocks(table) and not dates_are_timed:
            roles["time"] = named[0]
    return roles


def unread_clocks(table: RawTable, roles: Mapping[str, int]) -> list[int]:
    """The columns with no role that, by their names or their first cells, may give a time of day."""
    timed = _with_clocks(table)
    return [
        at
        for at, name in enumerate(table.columns)
        if at not in roles.values() and not _role_of(name) and (at in timed or _LIKE_CLOCK.search(name))
    ]


def _with_clocks(table: RawTable) -> set[int]:
    rows = table.first_rows(_SAMPLE_ROWS)
    return {at for row in rows for at, cell in enumerate(row) if ":" in cell and _HAS_CLOCK.search(cell)}


def site_name(text: str, where: str) -> str:
    """One spelling for names that look the same."""
    if _OTHER_CODE_PAGE.search(text):
        warnings.warn(f"{where}: site names look garbled; save the file as UTF-8", stacklevel=2)
    return _FORMULA_GUARD.sub("", " ".join(unicodedata.normalize("NFC", text).split()))
