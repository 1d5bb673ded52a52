"""What the lines above AERONET's column line say."""

import re
from dataclasses import dataclass
from itertools import pairwise

from pyaod.io._preamble import stated_place

_ELEVATION = re.compile(r"\belev\s*=\s*([-+]?\d+(?:[.,]\d+)?)", re.IGNORECASE)
_TITLE = re.compile(r"aeronet version 3|.*maritime aerosol network", re.IGNORECASE)
_NO_NAME = re.compile(r"version \d|the following|due to|aeronet version", re.IGNORECASE)


@dataclass(frozen=True)
class Preamble:
    """`place` holds those of site, latitude, longitude and elevation that are stated."""

    place: dict[str, str | float]
    version: int
    level: float | None
    daily: bool


def parse_preamble(rows: list[list[str]]) -> Preamble:
    lines = [",".join(row) for row in rows if row]
    text = "\n".join(lines)
    place: dict[str, str | float] = {}
    if site := _site(lines, text):
        place["site"] = site
    if stated := stated_place(rows):
        place |= {"latitude": stated.latitude, "longitude": stated.longitude}
    if match := _ELEVATION.search(text):
        place["elevation"] = float(match[1].replace(",", "."))
    version = re.search(r"version\s*([23])\b", text, re.IGNORECASE)
    level = re.search(r"level\s*([12])[.,]([05])", text, re.IGNORECASE)
    return Preamble(
        place,
        int(version[1]) if version else 0,
        float(f"{level[1]}.{level[2]}") if level else None,
        bool(re.search(r"daily averages", text, re.IGNORECASE)),
    )


def _site(lines: list[str], text: str) -> str | None:
    if match := re.search(r"\blocations?\s*=\s*([^,;\n]+)", text, re.IGNORECASE):
        return match[1].strip()
    # Version 3 and the maritime network name the site or cruise under their title. The web service does not.
    for title, line in pairwise(lines):
        if _TITLE.match(title) and not _NO_NAME.match(line):
            return line.partition(",")[0].strip()
    return None
