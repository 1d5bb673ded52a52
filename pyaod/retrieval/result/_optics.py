"""The optics of a retrieved mixture."""

import numpy as np

from pyaod._mixture import Changes, component_optics
from pyaod.optics._angstrom import angstrom_exponent
from pyaod.optics._table import Table

_BATCH = 2048


def particle_optics(
    table: Table,
    aod: np.ndarray,
    mixing: np.ndarray,
    changes: Changes | None = None,
    bands: np.ndarray | slice = slice(None),
) -> dict[str, np.ndarray]:
    """Return each pixel's Angstrom exponent and albedo. `mixing` runs over all of the table's components.

    The exponent is fitted to the table's `bands`.
    """
    extinction, albedo = mixture_spectra(table, aod, mixing, changes or {})
    green = np.abs(table.wavelength - table.reference_wavelength).argmin()
    return {
        "angstrom_exponent": angstrom_exponent(extinction[:, bands], table.wavelength[bands]),
        "single_scattering_albedo": albedo[:, green],
    }


def mixture_spectra(table: Table, aod: np.ndarray, mixing: np.ndarray, changes: Changes) -> np.ndarray:
    """Return the extinction ratio and the albedo, as (2, pixel, band)."""
    spectra = np.empty((2, len(aod), len(table.wavelength)))
    for first in range(0, len(aod), _BATCH):
        some = slice(first, first + _BATCH)
        own = {name: np.broadcast_to(values, aod.shape)[some] for name, values in changes.items()}
        extinction, albedo, _ = component_optics(table, aod[some], own)
        spectra[:, some] = np.einsum("qpmb,pm->qpb", [extinction, extinction * albedo], mixing[some])
    spectra[1] = np.minimum(spectra[1] / spectra[0], 1)
    return spectra
