"""The optics of a retrieved mixture."""

import numpy as np

from pyaod._kernels._named import call
from pyaod._mixture import Changes
from pyaod.optics._angstrom import angstrom_exponent
from pyaod.optics._record import QUANTITIES, table_record
from pyaod.optics._table import Table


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
    by_quantity = np.stack([np.broadcast_to(changes.get(name, np.nan), aod.shape) for name in QUANTITIES], 1)
    record = table_record(table, terms=False, variants=bool(changes))
    return call("spectra", table=record, aod=aod, mixing=mixing, changes=by_quantity)["spectra"]
