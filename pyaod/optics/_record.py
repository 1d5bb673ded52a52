"""A table as the kernels take it. csrc/table/table.hpp lists the fields."""

from functools import lru_cache
from typing import Any

import numpy as np

from pyaod.optics._angstrom import is_fine
from pyaod.optics._table import Table

# In the order of the kernels' Quantity.
QUANTITIES = (
    "layer_height",
    "real_index_change",
    "log_fine_radius_change",
    "log_fine_width_change",
    "coarse_absorption_change",
)
_DUST_WORDS = "dust", "grains", "spheroid"
_AS_THEY_ARE = (
    *("aod", "wavelength", "rayleigh_depth", "reference_wavelength"),
    *("extinction_ratio", "single_scattering_albedo", "asymmetry"),
)


def table_record(table: Table, *, terms: bool = True, variants: bool = False) -> dict[str, Any]:
    """Unpacking the `terms` and the `variants` takes time, so each can be left out."""
    record = dict(_optics(table))
    if terms:
        record["terms"] = [_grid(*each) for each in table._grids.values()]
    if terms and table._serves_water:
        axes, glint, depth = table._sea_terms
        record |= {"sky_glint": _grid(axes, glint), "direct_depth": depth}
    if variants:
        record["variants"] = [
            table_record(varied, terms=terms)
            | {
                "quantity": QUANTITIES.index(name) if name in QUANTITIES else -1,
                "value": value,
                "usual": usual,
            }
            for (name, value, usual), varied in table._variants.items()
        ]
    return record


def range_record(table: Table) -> dict[str, Any]:
    """The geometry that it covers, as a grid without values."""
    return _grid([np.array(limits) for limits in table.ranges.values()], np.zeros(0, np.float32))


@lru_cache(maxsize=32)
def _optics(table: Table) -> dict[str, Any]:
    return {name: getattr(table, name) for name in _AS_THEY_ARE} | {
        "components": np.array(table.components),
        "is_fine": is_fine(table),
        "is_dust": np.array([any(word in name for word in _DUST_WORDS) for name in table.component_names]),
        "quantity": -1,
        "value": 0.0,
        "usual": 0.0,
    }


def _grid(axes: list[np.ndarray], values: np.ndarray) -> dict[str, Any]:
    return {
        "lengths": np.array([len(axis) for axis in axes]),
        "nodes": np.concatenate(axes),
        "values": values,
    }
