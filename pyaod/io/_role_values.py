"""The columns that say where and when, converted to names, degrees, metres and UTC."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from pyaod._guesses import report_guess
from pyaod.errors import InputError, _naming
from pyaod.io._dates import is_clock, parse_clocks, parse_times
from pyaod.io._delimited import RawTable
from pyaod.io._numbers import MISSING_WORDS, parse_degrees
from pyaod.io._preamble import stated_zone
from pyaod.io._roles import find_roles, site_name, unread_clocks
from pyaod.io._table_format import TableFormat
from pyaod.io._zones import LOCAL, is_definite, to_utc, zone_in, zone_of_column

_CALENDAR = ("year", "month", "day", "day_of_year", "hour", "minute", "second")
_METRES = {"km": 1000, "ft": 0.3048, "feet": 0.3048}
# A time with its own zone, or seconds since 1970.
_ABSOLUTE = re.compile(
    r"(?::\d\d.*?[-+]\d[\d:]*|\d\s*z|utc|gmt|^(?:1[0-8]|[6-9])\d{8}(?:\.\d+|\d{3})?)\s*$", re.I
)
_OTHER_SIDE = {
    axis: re.compile(
        rf"[(\[]\s*(?:°|º|deg(?:rees?)?)?[ _.]?(?<![a-z])({side}|{side[0]})\s*[)\]]", re.IGNORECASE
    )
    for axis, side in (("latitude", "south"), ("longitude", "west"))
}
_AERONET_DATE = re.compile(r"dd:mm:yyyy|^date\(dd-mm-yy", re.IGNORECASE)


def read_roles(
    table: RawTable, cells: pd.DataFrame, roles: Mapping[str, int], form: TableFormat
) -> pd.DataFrame:
    """Those of site, time, time_end, latitude, longitude and elevation that the table has."""
    points = pd.DataFrame(index=cells.index)
    if "site" in roles:
        codes, names = pd.factorize(cells[roles["site"]].fillna(""))
        points["site"] = np.array([site_name(name, table.name) for name in names], dtype=object)[codes]
    place = {
        axis: _degrees(table, cells, roles[axis], axis) for axis in ("latitude", "longitude") if axis in roles
    }
    if (times := _read_times(table, cells, roles, form.date_order)) is not None:
        _report_clocks(times, table, roles, form)
        points["time"] = _in_utc(times, table, cells, roles, form.time_zone, place.get("longitude"))
        if "time_end" in roles:
            ends = _read_ends(times, table, cells[roles["time_end"]], roles["time_end"], form.date_order)
            points["time_end"] = ends + (points["time"].to_numpy() - times)
    points = points.assign(**place)
    if "elevation" in roles:
        unit = re.search(r"[(\[](km|ft|feet)[)\]]", table.columns[roles["elevation"]].lower())
        points["elevation"] = table.numbers(cells, roles["elevation"]) * (_METRES[unit[1]] if unit else 1)
    return points


def _report_clocks(times: np.ndarray, table: RawTable, roles: Mapping[str, int], form: TableFormat) -> None:
    """Say which column of an unusual name gave the time of day, or which might have."""
    if "time" in roles and "time" not in form.columns and not find_roles([table.columns[roles["time"]]]):
        report_guess(
            table.describe(roles["time"]), "is taken as the time of each row; see --column time=NAME"
        )
    elif "time_end" not in roles and not (times > times.astype("datetime64[D]")).any():
        first = table.first_rows(1)
        stamp = "".join(first[0][roles["time"] :][:1]) if first and "time" in roles else ""
        if ":" in stamp or ("hour" in roles and "time" not in roles):
            return
        if unread := [*([roles["hour"]] if "hour" in roles else []), *unread_clocks(table, roles)]:
            names = ", ".join(repr(table.columns[at][:40]) for at in unread[:5])
            dates = f"--column date={table.columns[roles['time']]} " if stamp and "date" not in roles else ""
            advice = f"if a column gives it, say {dates}--column time=NAME"
            report_guess(table.name, f"is read with no time of day, though it has {names}; {advice}")


def _degrees(table: RawTable, cells: pd.DataFrame, at: int, axis: str) -> np.ndarray:
    values = parse_degrees(cells[at], table.describe(at), table.decimal, axis)
    if not (side := _OTHER_SIDE[axis].search(f"{table.columns[at]} ({''.join(table.units[at : at + 1])})")):
        return values
    # Some write "W" above numbers that already have their sign.
    is_unsigned = not (values < 0).any()
    taken = "counted that way" if is_unsigned else "signed already, as some are negative"
    report_guess(table.describe(at), f"is headed {side[1]!r}, and its values are taken as {taken}")
    return -values if is_unsigned else values


def _read_ends(
    starts: np.ndarray, table: RawTable, cells: pd.Series, position: int, order: str | None
) -> np.ndarray:
    day = np.timedelta64(1, "D")
    if is_clock(_first(cells)):
        ends = starts.astype("datetime64[D]") + parse_clocks(cells, table.describe(position))
        return np.where(ends < starts, ends + day, ends)
    ends = parse_times(cells, table.describe(position), order)
    # "End date" names the period's last day, and "end time" the moment after it.
    return ends + day * ("date" in table.columns[position].lower() and ":" not in _first(cells))


def _in_utc(
    times: np.ndarray,
    table: RawTable,
    cells: pd.DataFrame,
    roles: Mapping[str, int],
    given: str | None,
    longitude: np.ndarray | None,
) -> np.ndarray:
    """A time's own offset counts first; then a header's plain zone, the option, and what else is said."""
    dated = [roles[role] for role in ("time", "hour", "date") if role in roles]
    names = [f"{table.columns[at]} {''.join(table.units[at : at + 1])}" for at in dated]
    stated = "UTC" if any(map(_AERONET_DATE.search, names)) else next(filter(None, map(zone_in, names)), None)
    stated = stated or next(filter(None, (zone_of_column(table.columns[at]) for at in dated)), None)
    zone = stated if stated and is_definite(stated) else given
    by_row = zone is None and "time_zone" in roles
    is_chosen = zone is not None and zone == given
    zone = zone or (stated if stated != LOCAL else None) or stated_zone(table.preamble) or stated
    if not dated or (zone in (None, "UTC") and not by_row):
        return times
    codes, texts = pd.factorize(cells[dated[0]].fillna("").astype(str))
    # A date with no time of day is in no zone.
    is_timed = len(dated) > 1 or "hour" in roles or any(":" in text for text in texts)
    if not is_timed and not (times > times.astype("datetime64[D]")).any():
        return times
    is_local = np.array([not _ABSOLUTE.search(text) for text in texts], bool)[codes] & ~np.isnat(times)
    zones = cells[roles["time_zone"]].fillna("").astype(str).to_numpy() if by_row else np.array(zone or "")
    times, where = times.copy(), table.describe(dated[0])
    for name in pd.unique(
        np.broadcast_to(zones, times.shape)[is_local] if by_row else zones.ravel()
    ).tolist():
        rows = is_local & (zones == name)
        if not rows.any() or not name or name == "UTC":
            continue
        if name == LOCAL:
            report_guess(where, "times with no zone are read as UTC; see --time-zone")
            continue
        with _naming(where):
            moved = to_utc(times[rows], name, None if longitude is None else longitude[rows])
        if not is_chosen:
            hours = (times[rows][0] - moved[0]) / np.timedelta64(1, "h")
            offset = "" if is_definite(name) else f", UTC{hours:+g},"
            report_guess(where, f"times are read as {name}{offset} and turned to UTC")
        times[rows] = moved
    return times


def _read_times(
    table: RawTable, cells: pd.DataFrame, roles: Mapping[str, int], order: str | None
) -> np.ndarray | None:
    def dates(role: str) -> np.ndarray:
        position = roles[role]
        days = table.numbers(cells, roles["day_of_year"]) if "day_of_year" in roles else None
        stated = order or _order_in_name(table.columns[position], cells[position])
        return parse_times(cells[position], table.describe(position), stated, days)

    if "time" in roles and not is_clock(_first(cells[roles["time"]]) or "0:00"):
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
        hours = table.numbers(cells, roles["hour"])
        if (large := np.flatnonzero(hours >= 100)).size:
            raise InputError(
                f"{table.describe(roles['hour'])}, line {cells.index[large[0]]}: {hours[large[0]]:g} is no "
                f"hour; for hours and minutes, give --column time={table.columns[roles['hour']]}"
            )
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
