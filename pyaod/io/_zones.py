"""Time zones as headers and options name them."""

import re
import zoneinfo
from contextlib import suppress
from datetime import timedelta, timezone, tzinfo

import numpy as np
import pandas as pd

from pyaod.errors import InputError

SOLAR, LOCAL = "solar", "local"
# Hours east of Greenwich, for the abbreviations that have one common meaning.
_HOURS = {
    **{"wet": 0, "west": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3, "msk": 3, "wat": 1, "cat": 2, "eat": 3},
    **{"sast": 2, "pkt": 5, "npt": 5.75, "ict": 7, "wib": 7, "wita": 8, "wit": 9, "hkt": 8, "sgt": 8},
    **{"myt": 8, "pht": 8, "bjt": 8, "beijing": 8, "jst": 9, "kst": 9, "awst": 8, "acst": 9.5, "aest": 10},
    **{"aedt": 11, "nzst": 12, "nzdt": 13, "brt": -3, "art": -3, "est": -5, "edt": -4, "mdt": -6, "pdt": -7},
    **{"akst": -9, "akdt": -8, "hst": -10},
}
# India, Ireland or Israel; China, Cuba or Chicago; and so on. LST is local solar or local standard time.
_AMBIGUOUS = ("ist", "cst", "cdt", "bst", "ast", "pst", "mst", "gst", "sst", "lst", "lt")
_UNIVERSAL = ("utc", "gmt", "ut", "z")
_OFFSET = re.compile(r"(?:utc|gmt|^|[(\[])\s*([-+\u2212])\s*(\d{1,2})(?:([:.,]?)(\d{1,2}))?(?!\d)", re.I)
_OFFSET_IN_WORDS = re.compile(r"(utc|gmt)[ _]?(?:(minus)|plus)[ _]?(?=\d)|(utc|gmt)(?=\d\d?(?!\d))", re.I)
# What stands in brackets after "time" and is no zone.
_FORMAT = re.compile(
    r"[ymdhs]+|iso|unix|epoch|posix|sec.*|min.*|hours?|hrs?|days?|decimal|local|start|end|mid.*|excel"
    r"|date.*|time.*|overpass|text|string|universal|greenwich|zulu",
    re.IGNORECASE,
)
_REGION = re.compile(r"\b(?:Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific|US)/[\w/-]+", re.I)
_OTHER_ABBREVIATION = re.compile(r"[(\[]([A-Z]{2,3}T)[)\]]")
_SPELT_OUT = re.compile(
    r"(?<![a-z])(?:(?:[a-z]+ ){1,3}(?:standard|daylight|summer) time|(?:central|eastern|western) european"
    r"|(?:eastern|pacific|central|mountain)(?= time|\s*[)\]]))",
    re.IGNORECASE,
)
_WORDS = (*_HOURS, *_AMBIGUOUS, SOLAR, LOCAL, *_UNIVERSAL)
_DECORATION = re.compile(
    rf"(utc|gmt)\s*[-+\u2212][\s\d:.]+|(?<![a-z])({'|'.join(_WORDS)}|standard)(?![a-z])|^local|local$", re.I
)


def without_zone(name: str) -> str:
    """A column's name less its zone: "time_IST" gives "time_"."""
    return _DECORATION.sub("", _REGION.sub("", _with_signs(name)))


def _with_signs(text: str) -> str:
    """A name that can hold no sign may have UTC8 or utc_minus_3."""
    return _OFFSET_IN_WORDS.sub(lambda match: "UTC-" if match[2] else "UTC+", text)


def zone_of_column(name: str) -> str | None:
    """LOCAL for a name such as "time (China)", whose word in brackets may be a zone."""
    match = re.search(r"[(\[]([^\W\d_]{2,})[)\]]", name)
    return LOCAL if match and not _FORMAT.fullmatch(match[1]) else None


def zone_in(text: str) -> str | None:
    """The zone that a header or remark names, as `to_utc` takes it, or LOCAL, or an ambiguous name."""
    if match := _OFFSET.search(_with_signs(text)):
        sign, hours, mark, rest = match.groups("")
        is_fraction = mark in (".", ",") and rest in ("5", "50", "25", "75")
        minutes = round(60 * float(f"0.{rest}")) if is_fraction else int(rest or 0)
        return f"UTC{'+' if sign == '+' else '-'}{int(hours):02}:{minutes:02}"
    if match := _REGION.search(text):
        return match[0]
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower())
    word = next((word for word in _WORDS if word in words), None)
    if word is None:
        if match := _SPELT_OUT.search(text):
            return match[0]
        return match[1] if (match := _OTHER_ABBREVIATION.search(text)) else None
    return "UTC" if word in _UNIVERSAL else word if word in (SOLAR, LOCAL) else word.upper()


def is_definite(zone: str) -> bool:
    """Whether the name leaves no doubt, as an abbreviation does."""
    return zone.startswith("UTC") or "/" in zone or zone == SOLAR


def parse_zone(text: str) -> tzinfo | None:
    """None for local solar time."""
    zone = zone_in(f"+{text}" if text[:1].isdecimal() else text) or text
    if zone == SOLAR:
        return None
    with suppress(ValueError, KeyError, OSError):
        if zone.startswith("UTC"):
            hours, _, minutes = zone[3:].partition(":")
            if abs(int(hours or 0)) <= 14 and int(minutes or 0) < 60:
                return timezone(timedelta(hours=int(hours or 0), minutes=int(hours[:1] + (minutes or "0"))))
        elif zone.lower() in _HOURS:
            return timezone(timedelta(hours=_HOURS[zone.lower()]))
        elif "/" in zone:
            return zoneinfo.ZoneInfo(zone.title() if zone.islower() or zone.isupper() else zone)
    cause = (
        "may mean several zones" if zone.lower() in (*_AMBIGUOUS, LOCAL) else "is no zone that pyaod knows"
    )
    raise InputError(f"{text[:40]!r} {cause}; give --time-zone, such as UTC+5:30, Asia/Kolkata or solar")


def solar_offset(longitude: np.ndarray) -> np.ndarray:
    """Mean local solar time less UTC: four minutes a degree, and none where the place is unknown."""
    east = np.nan_to_num((np.asarray(longitude, float) + 180) % 360 - 180)
    return np.round(east * 240).astype("timedelta64[s]")


def to_utc(times: np.ndarray, zone: str, longitude: np.ndarray | None) -> np.ndarray:
    if (clocks := parse_zone(zone)) is None:
        if longitude is None:
            raise InputError("solar time needs a column of longitudes")
        return times - solar_offset(longitude)
    local = pd.DatetimeIndex(times)
    placed = local.tz_localize(clocks, ambiguous="NaT", nonexistent="NaT")
    if (doubtful := placed.isna() & ~local.isna()).any():
        raise InputError(
            f"{local[doubtful][0]} falls in a change of the clocks of {zone}; give that row its offset, or "
            "if the clock was not changed, give --time-zone as an offset"
        )
    return placed.tz_convert("UTC").tz_localize(None).to_numpy("datetime64[ns]")
