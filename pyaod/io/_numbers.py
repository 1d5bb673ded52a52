"""Numbers and positions as people write them."""

import re
import unicodedata
from collections.abc import Iterable

import numpy as np
import pandas as pd

from pyaod.errors import InputError

MISSING_WORDS = frozenset(
    ["", "na", "n/a", "#n/a", "n.a.", "<na>", "nan", "-nan", "nat", "null", "none", "missing", "-", "--", "."]
)
_FILL_VALUES = (-999.0, -999.9, -999.99, -9999.0, -99999.0, -28672.0, -32767.0, -32768.0)
_LARGEST = 1e15  # MERRA-2's fill value, and below netCDF's

_SIGNS = str.maketrans({"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", "\xa0": " ", "\u202f": " ", "\u2009": " "})
_SPACED = re.compile(r"[-+]?\d{1,3}([ '\u2019]\d{3})+([.,]\d*)?")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_WITH_MARK = {
    mark: re.compile(rf"[-+]?([1-9]\d{{0,2}}(\{group}\d{{3}})+|\d*)(\{mark}\d*)?([eE][-+]?\d+)?")
    for mark, group in (".,", ",.")
}
_PART = r"(\d+(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"([NSEW-])?\s*{_PART}\s*(?:[°º]\s*(?:{_PART}\s*['\u2032]\s*(?:{_PART}\s*[\"\u2033])?)?)?\s*([NSEW])?",
    re.IGNORECASE,
)


def decimal_evidence(cells: Iterable[str]) -> str | None:
    """The decimal mark that these cells prove, if they prove just one. "1,234" proves nothing."""
    proven = set()
    for cell in cells:
        fits = [mark for mark, pattern in _WITH_MARK.items() if pattern.fullmatch(cell)]
        if len(fits) == 1 and len(cell) > 1:
            proven.add(fits[0])
    return proven.pop() if len(proven) == 1 else None


def parse_numbers(cells: pd.Series, where: str, decimal: str | None) -> np.ndarray:
    """Convert cells, indexed by line, to floats. `decimal` is the mark of the table as a whole."""
    if cells.dtype.kind in "fiu":
        values = cells.to_numpy(np.float64, copy=True)
    else:
        codes, unique = pd.factorize(cells, use_na_sentinel=False)
        # A long table is loaded in parts, of which some may be numbers already.
        texts = {index: _tidy(cell) for index, cell in enumerate(unique) if not isinstance(cell, float)}
        mark = decimal_evidence(texts.values()) or decimal
        converted = np.array([cell if isinstance(cell, float) else np.nan for cell in unique], np.float64)
        for index, text in texts.items():
            try:
                converted[index] = _number(text, mark)
            except ValueError as error:
                line = cells.index[np.argmax(codes == index)]
                raise InputError(f"{where}, line {line}: {text[:40]!r} {error}") from None
        values = converted[codes]
    values[~(np.abs(values) < _LARGEST)] = np.nan
    low = np.flatnonzero(values <= max(_FILL_VALUES))
    values[low[np.isin(values[low], _FILL_VALUES)]] = np.nan
    return values


def _tidy(cell: object) -> str:
    text = unicodedata.normalize("NFKC", str(cell)).translate(_SIGNS).strip()
    return re.sub(r"[ '\u2019]", "", text) if _SPACED.fullmatch(text) else text


def _number(text: str, mark: str | None) -> float:
    if text.lower() in MISSING_WORDS or text.lower().lstrip("+-") == "inf":
        return np.nan
    if mark is None and "," in text and _EITHER.fullmatch(text):
        raise ValueError("may have a decimal comma or a thousands separator; give --decimal , or --decimal .")
    for candidate in ",." if mark == "," else ".,":
        if _WITH_MARK[candidate].fullmatch(text) and re.match(r"[-+]?[.,]?\d", text):
            return float(text.replace("," if candidate == "." else ".", "").replace(",", "."))
    raise ValueError("is not a number")


def parse_degrees(cells: pd.Series, where: str, decimal: str | None, axis: str) -> np.ndarray:
    """Convert a "latitude" or "longitude", which may be written as 23.5 S or 23°30'S."""
    if cells.dtype.kind not in "fiu":
        hemispheres = "NS" if axis == "latitude" else "EW"
        cells = cells.map({cell: _signed_degrees(cell, hemispheres) for cell in cells.unique()})
    values = parse_numbers(cells, where, decimal)
    lowest, highest = (-90, 90) if axis == "latitude" else (-180, 360)
    if (outside := np.flatnonzero((values < lowest) | (values > highest))).size:
        raise InputError(
            f"{where}, line {cells.index[outside[0]]}: {values[outside[0]]:g} is not a {axis} in degrees; "
            "are the columns swapped or projected?"
        )
    return np.where(values > 180, values - 360, values)


def _signed_degrees(cell: object, hemispheres: str) -> object:
    match = _ANGLE.fullmatch(str(cell).translate(_SIGNS).strip())
    if not match:
        return cell
    before, *parts, after = match.groups()
    side = (before or after or hemispheres[0]).upper()
    if (before and after) or side not in hemispheres + "-":
        return cell
    degrees = sum(float(part.replace(",", ".")) / 60**power for power, part in enumerate(parts) if part)
    # No position has thousands, and so many decimals leave no doubt about the mark.
    return f"{degrees if side == hemispheres[0] else -degrees:.12f}"
