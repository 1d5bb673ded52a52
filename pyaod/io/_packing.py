"""From stored numbers to physical values: signs, fill values, valid ranges, scales and offsets."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pyaod.errors import InputError
from pyaod.io._stored import Stored

# CF's names first, then those of HDF-EOS 5 and of other agencies, in lower case.
_SCALES = ("scale_factor", "scalefactor", "slope", "scale")
_OFFSETS = ("add_offset", "offset", "intercept")
_FILLS = ("_fillvalue", "missing_value", "fmissing_value", "missingvalue", "fillvalue", "fill_value")
_RANGES = ("valid_range", "valid_min", "valid_max")
_SPENT = frozenset((*_SCALES, *_OFFSETS, *_FILLS, *_RANGES, "_unsigned"))
# What netCDF leaves in values that were never written, if the file names no fill.
_UNWRITTEN = {"i2": -32767, "u2": 65535, "i4": -2147483647, "u4": 4294967295}
_MANY_COUNTS = 2**17


def is_packed(attrs: Mapping[Any, Any]) -> bool:
    """Whether a variable in memory is still as it was stored."""
    return any(
        key in attrs for key in ("scale_factor", "add_offset", "_FillValue", "missing_value", "_Unsigned")
    )


def unpacked(stored: Stored, where: str) -> Stored:
    """Floats with NaN for what is missing. Integers with no fill or scale stay as they are."""
    if stored.dtype.kind not in "fiu":
        return stored
    said = _numbers(stored.attrs, where)
    dtype = stored.dtype
    sign = {"true": "u", "false": "i"}.get(str(stored.attrs.get("_Unsigned")).lower())
    if sign and dtype.kind in "iu":
        dtype = np.dtype(f"{sign}{dtype.itemsize}")

    def as_stored(values: np.ndarray) -> np.ndarray:
        # The attributes of an unsigned variable are stored signed, as it is.
        return values.astype(dtype) if dtype != stored.dtype and values.dtype.kind in "iu" else values

    scale, offset = (
        next((said[key][0] for key in keys if key in said), None) for keys in (_SCALES, _OFFSETS)
    )
    factor, shift = 1.0 if scale is None else _decimal(scale), 0.0 if offset is None else _decimal(offset)
    if not (np.isfinite(factor + shift) and factor):
        raise InputError(f"{where} has the scale {factor:g} and the offset {shift:g}, which unpack nothing")
    is_scaled = (factor, shift) != (1, 0)
    fills = [fill for key in _FILLS if key in said for fill in as_stored(said[key]) if fill == fill]
    if is_scaled and "_fillvalue" not in said and dtype.str[1:] in _UNWRITTEN and dtype.itemsize > 2:
        fills.append(_UNWRITTEN[dtype.str[1:]])
    valid = _valid_range({key: as_stored(said[key]) for key in _RANGES if key in said}, stored, is_scaled)
    attrs = {key: value for key, value in stored.attrs.items() if key.lower() not in _SPENT}
    if not (is_scaled or fills or valid):
        return replace(
            stored,
            dtype=dtype,
            attrs=attrs,
            read=lambda key: np.asarray(stored.read(key)).astype(dtype, copy=False),
        )

    # Single precision holds any 16-bit count, and halves the memory of a large map.
    is_single = dtype == np.float32 or (dtype.itemsize <= 2 and len(stored.shape) > 1)
    is_single &= not is_scaled or np.asarray(offset if scale is None else scale).dtype == np.float32
    result = np.dtype(np.float32 if is_single else np.float64)

    def read(key: Any) -> np.ndarray:
        raw = np.asarray(stored.read(key)).astype(dtype, copy=False)
        if dtype.itemsize > 2 or dtype.kind == "f" or raw.size < _MANY_COUNTS:
            return convert(raw)
        # Each possible count is converted once, and a large map then takes one pass.
        unsigned = np.dtype(f"u{dtype.itemsize}")
        table = convert(np.arange(256**dtype.itemsize, dtype=unsigned).view(dtype))
        counts, values = np.ascontiguousarray(raw).view(unsigned).ravel(), np.empty(raw.size, result)
        for start in range(0, raw.size, _MANY_COUNTS):
            part = slice(start, start + _MANY_COUNTS)
            table.take(counts[part], out=values[part], mode="wrap")
        return values.reshape(raw.shape)

    def convert(raw: np.ndarray) -> np.ndarray:
        values = raw.astype(result)
        if is_scaled:
            # 212 / 1000 is the float nearest to 0.212, and 212 * 0.001 need not be.
            if (1 / factor).is_integer():
                values /= 1 / factor
            else:
                values *= factor
            values += shift
        with np.errstate(over="ignore"):
            for fill in fills:
                np.putmask(values, raw == (dtype.type(fill) if dtype.kind == "f" else fill), np.nan)
        if valid:
            lowest, highest, is_physical = valid
            compared = values if is_physical else raw
            np.putmask(values, (compared < lowest) | (compared > highest), np.nan)
        return values

    return replace(stored, dtype=result, attrs=attrs | ({"_scale": factor} if is_scaled else {}), read=read)


def _numbers(attrs: Mapping[str, Any], where: str) -> dict[str, np.ndarray]:
    found = {}
    for name, value in attrs.items():
        if (key := name.lower()) in _SPENT and key != "_unsigned":
            try:
                values = np.ravel(value.replace(",", " ").split() if isinstance(value, str) else value)
                values = values if values.dtype.kind in "fiu" else values.astype(float)
            except (ValueError, TypeError):
                if key in ("scale_factor", "add_offset"):
                    raise InputError(f"{where} has {name} {str(value)[:40]!r}, which is no number") from None
                continue
            if key in (*_SCALES, *_OFFSETS) and len(np.unique(values)) > 1:
                raise InputError(f"{where} has several values of {name}, and pyaod takes one")
            if values.size:
                found[key] = values
    return found


def _decimal(number: np.number) -> float:
    """0.001, if it went through single precision, is stored as 0.0010000000475."""
    with np.errstate(over="ignore"):
        short = float(str(np.float32(number)))
    is_rounded = np.float32(short) == number and float(f"{short:.6g}") == short
    return short if is_rounded else float(number)


def _valid_range(
    said: dict[str, np.ndarray], stored: Stored, is_scaled: bool
) -> tuple[float, float, bool] | None:
    """The limits, and whether they are of physical values.

    Those of flags and of positions are often wrong, and whole-number limits of floats are left over from
    counts. Neither kind is used.
    """
    limits = [*said.get("valid_range", ())]
    if len(limits) != 2:
        limits = [
            said.get(key, [default])[0] for key, default in (("valid_min", -np.inf), ("valid_max", np.inf))
        ]
    are_floats = any(values.dtype.kind == "f" for values in said.values())
    is_float, units = stored.dtype.kind == "f", str(stored.attrs.get("units", "")).lower()
    if not said or not limits[0] < limits[1] or units.startswith("degree") or " since " in units:
        return None
    if not is_scaled and not (is_float and are_floats):
        return None
    lowest, highest = map(float, limits)
    if is_float or not are_floats or (lowest.is_integer() and highest.is_integer() and highest > 1000):
        return lowest, highest, False
    return lowest - 1e-6 * abs(lowest), highest + 1e-6 * abs(highest), True
