"""AOD at any wavelength, from a sun photometer's channels.

`aod` is (record, channel), NaN where not measured, and `channels` are rising wavelengths in nm.
"""

import numpy as np

from pyaod.errors import InputError
from pyaod.io._aod_names import WAVELENGTH_LIMITS

INTERPOLATIONS = ("log-log", "angstrom", "angstrom-440-675", "quadratic")
# Channels closer than this, in log wavelength, give a slope that is mostly noise.
_LEAST_SPAN = 0.1
# With no exponent, a channel stands in for a wavelength this near: 550 nm for MISR's 557.5.
_NEAR_NM = 10
_QUADRATIC_RANGE = (340, 1020)


def check_conversion(wavelength: float, interpolation: str) -> None:
    if interpolation not in INTERPOLATIONS:
        raise InputError(f"the interpolation is one of {', '.join(INTERPOLATIONS)}, not {interpolation!r}")
    lowest, highest = WAVELENGTH_LIMITS
    if not lowest <= wavelength <= highest:
        raise InputError(f"the wavelength is in nm, from {lowest} to {highest}, not {wavelength:g}")


def fit_exponent(
    channels: np.ndarray, aod: np.ndarray, limits: tuple[float, float] = (440, 870)
) -> np.ndarray:
    """The Angstrom exponent as AERONET defines it: a line through the channels in `limits`, in log-log."""
    inside = (channels > limits[0] - _NEAR_NM) & (channels < limits[1] + _NEAR_NM)
    return -_fit(np.log(channels[inside] / 550), aod[:, inside], degree=1)[:, 1]


def convert(
    channels: np.ndarray, aod: np.ndarray, exponent: np.ndarray, wavelength: float, interpolation: str
) -> np.ndarray:
    """AOD at `wavelength`. A record with too few channels for the method takes the Angstrom law."""
    if not len(channels):
        return np.full(len(aod), np.nan)
    position = np.log(channels / wavelength)
    values = np.full(len(aod), np.nan)
    if interpolation == "quadratic":
        lowest, highest = _QUADRATIC_RANGE
        used = (channels >= lowest) & ((channels <= highest + _NEAR_NM) | (wavelength > highest))
        values = np.exp(_fit(position[used], aod[:, used], degree=2)[:, 0])
    elif interpolation == "log-log":
        (left, below), (right, above) = (
            _nearest(position[side], aod[:, side]) for side in (position < 0, position > 0)
        )
        values = below * (above / below) ** (left / (left - right))
    elif interpolation == "angstrom-440-675":
        exponent = _or_else(fit_exponent(channels, aod, (440, 675)), exponent)

    rest = np.isnan(values)
    offset, nearest = _nearest(position, aod[rest])
    slope = _or_else(exponent[rest], fit_exponent(channels, aod[rest], WAVELENGTH_LIMITS))
    slope[np.isnan(slope) & (np.abs(np.expm1(offset)) * wavelength <= _NEAR_NM)] = 0
    values[rest] = nearest * np.exp(slope * offset)
    if wavelength in channels:
        values = _or_else(aod[:, np.searchsorted(channels, wavelength)], values)
    return values


def _or_else(values: np.ndarray, fallback: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(values), fallback, values)


def _nearest(position: np.ndarray, aod: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Position and AOD of each record's nearest channel that has a logarithm."""
    offset, value = np.full((2, len(aod)), np.nan)
    for channel in np.argsort(-np.abs(position)):
        usable = aod[:, channel] > 0
        np.copyto(offset, position[channel], where=usable)
        np.copyto(value, aod[:, channel], where=usable)
    return offset, value


def _fit(position: np.ndarray, aod: np.ndarray, degree: int) -> np.ndarray:
    """Each record's polynomial of log AOD, constant first. Records with the same channels share a solve."""
    coefficients = np.full((len(aod), degree + 1), np.nan)
    usable = aod > 0
    patterns = usable @ 2.0 ** np.arange(len(position))
    for pattern, first in zip(*np.unique(patterns, return_index=True), strict=True):
        used = usable[first]
        n_distinct = 1 + (np.diff(position[used]) > _LEAST_SPAN / 2).sum()
        if n_distinct > degree and np.ptp(position[used]) >= _LEAST_SPAN:
            rows = patterns == pattern
            solver = np.linalg.pinv(np.vander(position[used], degree + 1, increasing=True))
            coefficients[rows] = np.log(aod[rows][:, used]) @ solver.T
    return coefficients
