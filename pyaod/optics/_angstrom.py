"""The Angstrom exponent, and the components that it marks as fine."""

import numpy as np

from pyaod.optics._table import Table

# The Angstrom exponent is fitted to the bands below this wavelength, in nm.
_ANGSTROM_LIMIT = 1100
# Components with a steeper spectrum than this are fine: for MISR, effective radii up to 0.26 um.
_FINE = 0.75


def is_fine(table: Table) -> np.ndarray:
    """Whether each component counts as fine."""
    return (
        angstrom_exponent(table.extinction_ratio[np.abs(table.aod - 0.5).argmin()], table.wavelength) > _FINE
    )


def angstrom_exponent(extinction: np.ndarray, wavelength: np.ndarray) -> np.ndarray:
    bands = wavelength < _ANGSTROM_LIMIT
    if bands.sum() < 2:
        return np.full(extinction.shape[:-1], np.nan)
    position = np.log(wavelength[bands]) - np.log(wavelength[bands]).mean()
    return -(np.log(extinction[..., bands]) * position).sum(axis=-1) / (position @ position)
