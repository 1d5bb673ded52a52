"""What the lines above a table's header say of its place, its time zone and its fill value."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pyaod._guesses import report_guess
from pyaod._sphere import EARTH_RADIUS_KM
from pyaod.io._aod_names import is_aod
from pyaod.io._roles import DATED, find_roles
from pyaod.io._zones import LOCAL, zone_in

_NUMBER = r"([-+]?\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)"
_SIDE = r"(north|south|east|west|[nsew])(?![a-z])"
_PART = r"([0-5]?\d(?:\.\d+)?)"
# Degrees, then perhaps minutes and seconds, with the hemisphere on either side.
_AFTER_NAME = (
    rf"\b[ \t:=,]*(?:{_SIDE}[ \t:=,]*)?{_NUMBER}"
    rf"(?:(?:[°º:] ?| ){_PART}(?:(?:['\u2032:] ?| ){_PART})?(?=['\"\u2032\u2033]| ?[nsew]\b|:|$))?"
    rf"[ °º'\"\u2032\u2033]*(?:deg(?:rees?)?[ _]?)?(?:{_SIDE})?"
)
_SIDE_IN_BRACKETS = re.compile(rf"\((?:°|deg(?:rees?)?)?[ _]?{_SIDE}\)")
_LATITUDE, _LONGITUDE = (
    re.compile(rf"(?<![a-z]){name}{_AFTER_NAME}", re.MULTILINE)
    for name in ("lat(?:itude)?", "lon(?:g|gitude)?")
)
_PLAIN = r"([-+]?\d+(?:\.\d+)?)"
_PAIR = re.compile(rf"\blat(?:itude)?[ ,/]+lon(?:g|gitude)?[ :=,]+{_PLAIN}[ ,;/]+{_PLAIN}")
_BOX = re.compile(rf"(data|user|)[ _]?(?:bounding box|bbox)[ :=,\"]*{'[ ,;]+'.join([_PLAIN] * 4)}")
_FILL = re.compile(rf"(?:fill|missing|no.?data)[ _]?value[ :=,]*{_NUMBER}")
_NAMED_ZONE = re.compile(r"(?:time[ _]?zone|\btz|(?:utc|gmt)[ _]offset)(?: is)?[ :=,]+(.*)", re.IGNORECASE)
_ZONE = re.compile(
    r"(?:times? (?:are |is )?in|times are|\d in(?= LST)|\btimes?(?= ?[:=] ?[a-z]| local))[ :=,]+(.*)"
    r"|\b((?:local|beijing|(?:[a-z]+ ){1,3}(?:standard|daylight|summer))(?: solar)? time)"
    r"|((?:utc|gmt) ?[-+\u2212] ?\d[\d:.]*)",
    re.IGNORECASE,
)
_SAYS_TIMES = re.compile(r"times? (?:are|is|in) |in LST", re.IGNORECASE)
_UNIVERSAL_IN_WORDS = re.compile(r"universal|greenwich|zulu", re.IGNORECASE)
_SAME_PLACE_DEGREES = 0.001


@dataclass(frozen=True)
class Place:
    """`size_km` is the longer side of the box that the values are a mean over, if there is one."""

    latitude: float
    longitude: float
    size_km: float | None = None


def _text(rows: list[list[str]]) -> str:
    # Brackets hold units and names, whose digits are not the value.
    text = "\n".join(",".join(row)[:1000] for row in rows).lower().replace("\N{MINUS SIGN}", "-")
    return re.sub(r"\([^()\n]*\)", "", _SIDE_IN_BRACKETS.sub(r" \1 ", text))


def _number(text: str) -> float:
    return float(text.replace(",", "."))


def _degrees(match: re.Match[str]) -> float:
    before, *parts, after = match.groups()
    size = sum(abs(_number(part)) / 60**power for power, part in enumerate(parts) if part)
    return -size if parts[0].startswith("-") or (after or before or "n")[0] in "sw" else size


def stated_place(rows: list[list[str]]) -> Place | None:
    text, place = _text(rows), None
    north, east = _LATITUDE.search(text), _LONGITUDE.search(text)
    if boxes := {match[1]: list(map(float, match.groups()[1:])) for match in _BOX.finditer(text)}:
        place = place_of_boxes([boxes[kind] for kind in ("data", "user", "") if kind in boxes])
    elif pair := _PAIR.search(text):
        place = Place(float(pair[1]), float(pair[2]))
    elif north and east:
        place = Place(_degrees(north), _degrees(east))
    if place is None or not (abs(place.latitude) <= 90 and -180 <= place.longitude <= 360):
        return None
    return Place(place.latitude, place.longitude - 360 * (place.longitude > 180), place.size_km)


def fold_place_table(rows: list[list[str]]) -> list[list[str]]:
    """A row of names over one of values, above a series' header, becomes one cell of "name=value" lines.

    That cannot be taken for the header, and is read like any other remark. Each row keeps its line.
    """
    filled = [at for at, row in enumerate(rows) if len(row) > 1]
    for top, below, header in zip(filled, filled[1:], filled[2:], strict=False):
        if "lat" not in "".join(rows[top]).lower():
            continue
        roles, own = find_roles(rows[top]), find_roles(rows[header])
        is_place = roles.keys() >= {"latitude", "longitude"} and not roles.keys() & DATED
        # A table that names or places its own rows may hold other sites than this one.
        is_series = own.keys() & DATED and not own.keys() & {"site", "latitude", "longitude"}
        if is_place and is_series and not any(map(is_aod, rows[top])):
            names = list(rows[top])
            for axis in ("latitude", "longitude"):
                unit = re.search(r"[(\[]([^)\]]*)", names[roles[axis]])
                names[roles[axis]] = f"{axis} ({unit[1]})" if unit else axis
            said = "\n".join(
                f"{name}={value}" for name, value in zip(names, rows[below], strict=False) if value
            )
            return [[] if at == top else [said] if at == below else row for at, row in enumerate(rows)]
    return rows


def report_unused_position(
    source: object, latitude: ArrayLike, longitude: ArrayLike, position: tuple[float, float] | None
) -> None:
    """For a series whose one place is not `position`.

    Its own stands, since the option also names the site to extract, and places the other files of a run.
    """
    if position is None:
        return
    north, east = np.asarray(latitude, float), np.asarray(longitude, float)
    north, east = north[np.isfinite(north)], east[np.isfinite(east)]
    if not (north.size and east.size) or max(np.ptp(north), np.ptp(east)) > _SAME_PLACE_DEGREES:
        return
    if max(abs(north[0] - position[0]), abs((east[0] - position[1] + 180) % 360 - 180)) > _SAME_PLACE_DEGREES:
        given = f"--position {position[0]:g},{position[1]:g}"
        report_guess(source, f"keeps its own place, which differs from {given}")


def place_of_boxes(boxes: list[list[float]]) -> Place:
    """The middle of the first box (west, south, east, north), and the size of the largest.

    Giovanni's box of the data runs through the centres of its cells, so for one cell it has no size.
    """
    west, south, east, north = np.array(boxes).T
    width = np.where(east - west == 360, 360, (east - west) % 360)
    size = np.radians(max(width.max(), np.abs(north - south).max())) * EARTH_RADIUS_KM
    middle = (west[0] + width[0] / 2 + 180) % 360 - 180
    return Place(float(south[0] + north[0]) / 2, float(middle), float(size) or None)


def stated_fills(rows: list[list[str]]) -> list[float]:
    return [_number(text) for text in _FILL.findall(_text(rows))]


def stated_zone(rows: list[list[str]]) -> str | None:
    """LOCAL if a zone is named that pyaod does not know."""
    lines = [",".join(row)[:1000] for row in rows]
    if match := _NAMED_ZONE.search("\n".join(lines)):
        return named_zone(match[1])
    # A zone after a time of day is that of the download, not of the rows.
    remarks = (line for line in lines if not re.search(r"\d\d:\d\d.*(?:UTC|GMT|Time)", line))
    for match in filter(None, map(_ZONE.search, [*remarks, *filter(_SAYS_TIMES.search, lines)])):
        if zone := zone_in(next(filter(None, match.groups()), "")):
            return zone
    return None


def named_zone(text: str) -> str:
    """For text that is known to name a zone, where a bare number is hours east of Greenwich."""
    if _UNIVERSAL_IN_WORDS.search(text) or re.fullmatch(r"[-+]?[0:.]+", text := text.strip()):
        return zone_in(text) or "UTC"
    return zone_in(f"+{text}" if text[:1].isdecimal() else text) or LOCAL
