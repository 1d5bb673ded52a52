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
_MULTIPLIED = re.compile(r"(?:(?<![a-z\d])x|ao[dt]x|[*\u00d7]) ?(10{2,4})(?![\d.]| ?k?m)", re.IGNORECASE)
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
        if declared and hints.scale not in (None, 1, declared):
            report_guess(source, f"{variable} declares the scale {declared:g}, so --scale is not applied")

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
            if largest > HIGHEST_AOD:
                advice = "if they are counts or a fill value, give --scale or --fill"
                report_guess(self._source, f"values above {HIGHEST_AOD} are kept as AOD; {advice}")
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
        if factor := _MULTIPLIED.search(self._variable):
            report_guess(self._source, f"{self._variable} is divided by {factor[1]}; see --scale")
            return 1 / int(factor[1])
        if self._is_count and largest > HIGHEST_AOD / 2:
            raise self._refusal(largest)
        # A table does not keep the type of its numbers, but counts are still whole.
        if largest > HIGHEST_AOD and are_counts(values) and not (values % 1 > 0).any():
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
        origin = "the product" if self.scale == self._count else "its name"
        return f"{self.scale:g}, {'as given' if self._given else f'as {origin} has it'}"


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
