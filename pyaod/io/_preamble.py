"""What the lines above a table's header say of its place, its time zone and its fill value."""

import re
from dataclasses import dataclass

import numpy as np

from pyaod._sphere import EARTH_RADIUS_KM
from pyaod.io._zones import zone_in

_NUMBER = r"([-+]?\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)"
_AFTER_NAME = rf"\b[ \t:=,]*{_NUMBER}[ °]*([nsew](?![a-z]))?"
_LATITUDE, _LONGITUDE = (
    re.compile(rf"(?<![a-z]){name}{_AFTER_NAME}") for name in ("lat(?:itude)?", "lon(?:g|gitude)?")
)
_PLAIN = r"([-+]?\d+(?:\.\d+)?)"
_PAIR = re.compile(rf"\blat(?:itude)?[ ,/]+lon(?:g|gitude)?[ :=,]+{_PLAIN}[ ,;/]+{_PLAIN}")
_BOX = re.compile(rf"(data|user|)[ _]?(?:bounding box|bbox)[ :=,\"]*{'[ ,;]+'.join([_PLAIN] * 4)}")
_FILL = re.compile(rf"(?:fill|missing|no.?data)[ _]?value[ :=,]*{_NUMBER}")
_ZONE = re.compile(
    r"(?:time[ _]?zone|times? (?:are |is )?in|times are|utc[ _]offset|\d in(?= LST))[ :=,]+(.*)",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Place:
    """`size_km` is the longer side of the box that the values are a mean over, if there is one."""

    latitude: float
    longitude: float
    size_km: float | None = None


def _text(rows: list[list[str]]) -> str:
    # Brackets hold units and names, whose digits are not the value.
    return re.sub(r"\([^()\n]*\)", "", "\n".join(",".join(row)[:1000] for row in rows).lower())


def _number(text: str) -> float:
    return float(text.replace(",", "."))


def stated_place(rows: list[list[str]]) -> Place | None:
    text, place = _text(rows), None
    north, east = _LATITUDE.search(text), _LONGITUDE.search(text)
    if boxes := {match[1]: list(map(float, match.groups()[1:])) for match in _BOX.finditer(text)}:
        place = place_of_boxes([boxes[kind] for kind in ("data", "user", "") if kind in boxes])
    elif pair := _PAIR.search(text):
        place = Place(float(pair[1]), float(pair[2]))
    elif north and east:
        place = Place(*(-abs(_number(m[1])) if m[2] in ("s", "w") else _number(m[1]) for m in (north, east)))
    if place is None or not (abs(place.latitude) <= 90 and -180 <= place.longitude <= 360):
        return None
    return Place(place.latitude, place.longitude - 360 * (place.longitude > 180), place.size_km)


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
    match = _ZONE.search("\n".join(",".join(row)[:1000] for row in rows))
    return zone_in(match[1]) if match else None
