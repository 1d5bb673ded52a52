"""From the numbers that a source holds to AOD: undeclared fills, and counts that lost their scale."""

import re

import numpy as np
import xarray as xr

from pyaod._guesses import report_guess
from pyaod.errors import InputError
from pyaod.io._aod_names import is_aod
from pyaod.io._fills import HIGHEST_AOD, are_counts, as_floats, drop_aod_fills
from pyaod.products._catalogue import Product
from pyaod.products._selection import Hints

_LARGEST_BELIEVED = 50
_POLLUTANT = re.compile(r"(?<![a-z])(pm|no[2x]|o3|ozone|so2|co2?|bc|temp(erature)?)(?![a-z])", re.IGNORECASE)


class Converter:
    """Turns one source's maps into AOD, all by the scale that the first with values settles.

    `declared` is the scale that the file gave and that is already applied. Only `is_aod` values are checked.
    """

    def __init__(
        self,
        source: str,
        variable: str,
        product: Product | None,
        hints: Hints,
        is_aod: bool,
        declared: float | None = None,
        is_count: bool = False,
    ) -> None:
        self._source, self._variable, self._is_aod, self._is_count = source, variable, is_aod, is_count
        self._declared, self._fill, self._given = declared, hints.fill, None if declared else hints.scale
        self._count = product.count if product and not declared else None
        self.scale = self._given

    def __call__(self, stored: np.ndarray) -> np.ndarray:
        values = as_floats(stored)
        if self._fill is not None:
            for fill in {self._fill, self._fill * (self._declared or 1)}:
                values[np.isclose(values, fill, rtol=1e-6, atol=0)] = np.nan
        if self._is_aod and self.scale is None and np.isfinite(values).any():
            self.scale = self._settle(values)
        if self.scale not in (None, 1):
            values /= 1 / float(self.scale or 1)
        if self._is_aod and self._given != 1:
            drop_aod_fills(values, self._source)
            if (largest := np.fmax.reduce(values, axis=None, initial=0)) > _LARGEST_BELIEVED:
                raise self._refusal(largest)
        return values

    def _settle(self, values: np.ndarray) -> float:
        if self._declared:
            return 1
        largest = np.fmax.reduce(values, axis=None)
        if self._count and (self._is_count or (largest > HIGHEST_AOD and are_counts(values))):
            report_guess(
                self._source,
                f"{self._variable} holds counts, which are scaled by {self._count:g}; see --scale",
            )
            return self._count
        if self._is_count and largest > HIGHEST_AOD / 2:
            raise self._refusal(largest)
        return 1

    def _refusal(self, largest: float) -> InputError:
        return InputError(
            f"{self._source}: {self._variable} holds {largest:g}, which is no AOD; give its scale "
            "(--scale, such "
            "as 0.001, or 1 to take it as it is) or its fill value (--fill)"
        )

    def __str__(self) -> str:
        if self._declared:
            return f"{self._declared:g}, as the file declares"
        if self.scale in (None, 1):
            return "none"
        return f"{self.scale:g}, {'as given' if self._given else 'as the product has it'}"


def own_quantity(dataset: xr.Dataset, variable: str) -> str | None:
    """What a file of pyaod's holds under this name, if that is not AOD. It fuses and grids anything."""
    attrs = dataset.variables[variable].attrs
    if "quantity" in attrs:
        return str(attrs["quantity"])
    name, fused, _ = str(attrs.get("long_name")).partition(", fused by kriging")
    if not fused or is_aod(name):
        return None
    measured = dataset.variables.get("station_value")
    is_large = measured is not None and bool((np.abs(measured.values) > HIGHEST_AOD).any())
    return name if is_large or _POLLUTANT.search(name) else None
