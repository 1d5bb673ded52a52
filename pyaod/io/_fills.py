"""Values that stand for "missing" in files that do not declare them."""

import numpy as np

from pyaod._guesses import report_guess

# -999 and its like lie below these; MERRA-2's 1e15 and netCDF's 9.97e36 above.
_ORDINARY = (-999, 1e14)
# No product reports less than -0.1, and a map made by kriging may undershoot a little more.
_LOWEST_AOD = -0.5
# The densest smoke that has been measured is about 10.
HIGHEST_AOD = 10
# The largest counts of 16 bits and the usual runs of nines, as they are and after a scale of 0.001.
_HIGH_FILLS = (9.99, 9.999, 32.767, 65.535, 99.9, 99.99, 99.999, 999.9, 999.99, 9999, 32767, 65535, 99999)


def as_floats(stored: np.ndarray) -> np.ndarray:
    """A copy with NaN for the fill values that no quantity could be. Single precision stays so."""
    values: np.ndarray = stored.astype(np.float32 if stored.dtype == np.float32 else np.float64, order="C")
    if not _lie_within(values, *_ORDINARY):
        values[(values <= _ORDINARY[0]) | (values >= _ORDINARY[1])] = np.nan
    return values


def _lie_within(values: np.ndarray, low: float, high: float) -> bool:
    return not values.size or not (
        np.fmin.reduce(values, axis=None) <= low or np.fmax.reduce(values, axis=None) >= high
    )


def are_counts(aod: np.ndarray) -> bool:
    """Whether most values, apart from fills, are too large for AOD."""
    high = aod[aod > HIGHEST_AOD]
    return bool((~_is_high_fill(high)).sum() > (np.abs(aod) <= HIGHEST_AOD).sum())


def _is_high_fill(values: np.ndarray) -> np.ndarray:
    found = np.zeros(values.shape, bool)
    for fill in _HIGH_FILLS if values.size else ():
        found |= np.abs(values / fill - 1) < 2e-7
    return found


def drop_aod_fills(aod: np.ndarray, where: object) -> None:
    """Set to NaN, in place, the fill values that were scaled with the AOD, such as -28.672."""
    if _lie_within(aod, _LOWEST_AOD, 0.999 * _HIGH_FILLS[0]):
        return
    suspect = np.flatnonzero((aod < _LOWEST_AOD) | (aod > 0.999 * _HIGH_FILLS[0]))
    values = aod.flat[suspect]
    is_fill = (values < _LOWEST_AOD) | _is_high_fill(values)
    if is_fill.any():
        report_guess(where, f"values such as {values[is_fill][0]:g} are no AOD, and are taken as missing")
        aod.flat[suspect[is_fill]] = np.nan
