"""Which variable of a source is its AOD, and at which wavelength."""

import re
from collections.abc import Collection, Hashable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from pyaod._guesses import report_guess
from pyaod.errors import InputError
from pyaod.grids._dataset import source_name
from pyaod.io._aod_names import (
    WAVELENGTH_LIMITS,
    is_aod,
    is_part_of_aod,
    wavelength_in_name,
    wavelength_with_unit,
)
from pyaod.products._catalogue import Product, usual_variable

_GREEN_NM, _SAME_BAND = 550.0, 0.03
_STANDARD_NAME = re.compile(
    r"atmosphere_(extinction_)?optical_thickness_due_to_(ambient_)?aerosol(_particles)?"
)
_SPECTRAL = re.compile(r"wave|lambda|band|spectral|channel|^wv?l\b| nm$", re.IGNORECASE)


def says_aod(variable: xr.Variable) -> bool:
    """Whether its attributes do."""
    standard, long_name = (str(variable.attrs.get(key, "")) for key in ("standard_name", "long_name"))
    return bool(_STANDARD_NAME.fullmatch(standard)) or is_aod(long_name)


def variable_at(names: Sequence[str], wavelength: float | None) -> str | None:
    """The one AOD whose name has this wavelength, or else a band beside it."""
    named = {name: nm for name in names if wavelength and is_aod(name) and (nm := wavelength_in_name(name))}
    for tolerance in (0, _SAME_BAND):
        found = [name for name, nm in named.items() if wavelength and abs(nm / wavelength - 1) <= tolerance]
        if len(found := [name for name in found if not is_part_of_aod(name)] or found * (not tolerance)) == 1:
            return found[0]
    return None


def choose_variable(
    names: Sequence[str],
    source: str,
    identity: str = "",
    described: Collection[str] = (),
    wavelength: float | None = None,
) -> str:
    """The one that is AOD; of several wavelengths, the green one. Attributes call `described` AOD."""
    for name in names:
        if name.casefold() in ("aod", "predicted"):
            return name
    if stated := variable_at(names, wavelength):
        return stated
    if usual := usual_variable(names, identity):
        return usual
    found = [name for name in names if is_aod(name)] or [name for name in names if name in described]
    found = (
        [name for name in found if not is_part_of_aod(name)]
        or found
        or (list(names) if len(names) == 1 else [])
    )
    if len(found) > 1:
        found = [name for name in found if 540 <= (wavelength_in_name(name) or 0) <= 560] or found
    if len(found) != 1:
        listed = ", ".join(list(found or names)[:30]) or "none"
        raise InputError(f"{source}: name the variable that holds AOD with --variable (it has {listed})")
    if is_part_of_aod(found[0]) and is_aod(found[0]):
        report_guess(source, f"its only AOD, {found[0]}, is by its name a part of the total")
    return found[0]


def settle_wavelength(
    stated: float | None, product: Product | None, given: float | None, source: str
) -> float | None:
    """A known product's own counts first, then the user's, then what names and attributes say."""
    known = product.wavelength if product else None
    if given and (own := known or stated) and abs(given / own - 1) > _SAME_BAND:
        taken = "" if known else f", but is taken as at {given:g} nm"
        report_guess(source, f"is at {own:g} nm by its own account{taken or f', not at {given:g} nm'}")
    return known or given or stated


def rows_of_one_band(
    column: np.ndarray, wanted: float | None, source: str
) -> tuple[np.ndarray, float | None]:
    """For a table with a column of wavelengths: the rows at that nearest the wanted one, and its nm."""
    stated = np.unique(column[np.isfinite(column)])
    if (bands := _in_nanometres(stated)) is None:
        return np.ones(len(column), bool), None
    index = int(np.abs(bands - (wanted or _GREEN_NM)).argmin())
    if len(bands) > 1 and bands[index] != wanted:
        listed = ", ".join(f"{band:g}" for band in bands[:20])
        report_guess(
            source, f"of its bands ({listed} nm), that at {bands[index]:g} is read; see --wavelength"
        )
    return column == stated[index], float(bands[index])


def stated_wavelength(dataset: xr.Dataset, array: xr.DataArray) -> float | None:
    """Of a variable with one band."""
    own = {str(key).lower(): value for key, value in array.attrs.items()}
    whole = _in_attributes({str(key).lower(): value for key, value in dataset.attrs.items()})
    if stated := _in_attributes(own) or (whole if str(array.name).lower() == "aod" else None):
        return stated
    described = wavelength_with_unit(str(own.get("long_name")))
    named = wavelength_in_name(str(array.name)) or wavelength_in_name(array.encoding.get("also_named", ""))
    single = [each for key, each in dataset.variables.items() if each.size == 1 and _is_wavelength(key, each)]
    beside = _in_nanometres(single[0].values.ravel()) if len(single) == 1 else None
    if beside is None:
        lone = (_band_wavelengths(dataset, array, dim) for dim, size in array.sizes.items() if size == 1)
        beside = next((band for band in lone if band is not None), None)
    if stated := described or named or (None if beside is None else float(beside[0])):
        return stated
    if not (is_aod(str(array.name)) or says_aod(array.variable)):
        return None
    remarked = (wavelength_with_unit(str(own.get(key))) for key in ("description", "title", "units"))
    return wavelength_in_name(str(own.get("long_name"))) or next(filter(None, remarked), whole)


def _in_attributes(attrs: dict[str, Any]) -> float | None:
    for said in (attrs[key] for key in ("wavelength_nm", "wavelength") if key in attrs):
        if isinstance(said, str) and (stated := wavelength_with_unit(said)):
            return stated
        with suppress(ValueError, TypeError):
            if (found := _in_nanometres(np.ravel(said).astype(float))) is not None and found.size == 1:
                return float(found[0])
    return None


def _is_wavelength(key: Hashable, variable: xr.Variable) -> bool:
    return (
        "wavelength" in f"{key} {variable.attrs.get('standard_name')}".lower()
        and variable.dtype.kind in "fiu"
    )


def _in_nanometres(values: np.ndarray) -> np.ndarray | None:
    """Metres, micrometres and nanometres are so far apart that the size tells the unit."""
    for scale in (1, 1e3, 1e9) if values.dtype.kind in "fiu" and values.size else ():
        found = np.round(values.astype(float) * scale, 2)
        if WAVELENGTH_LIMITS[0] <= found.min() <= WAVELENGTH_LIMITS[1]:
            return found
    return None


def choose_band(
    dataset: xr.Dataset, array: xr.DataArray, dim: Hashable, product: Product | None, wanted: float | None
) -> tuple[int, float] | None:
    """The index and the wavelength to read along a dimension; None if it is not one of bands."""
    bands, source = _band_wavelengths(dataset, array, dim), source_name(dataset)
    if bands is None:
        if product is None or product.green_band is None or product.green_band >= array.sizes[dim]:
            return None
        settle_wavelength(None, product, wanted, source)
        return product.green_band, product.wavelength
    for target in dict.fromkeys([wanted or _GREEN_NM, _GREEN_NM]):
        index = int(np.abs(bands - target).argmin())
        if abs(bands[index] / target - 1) <= _SAME_BAND:
            break
    if abs(bands[index] / (wanted or _GREEN_NM) - 1) > _SAME_BAND:
        listed = ", ".join(f"{band:g}" for band in bands[:20])
        report_guess(
            source, f"of its bands ({listed} nm), that at {bands[index]:g} is read; see --wavelength"
        )
    return index, float(bands[index])


def _band_wavelengths(dataset: xr.Dataset, array: xr.DataArray, dim: Hashable) -> np.ndarray | None:
    for key, variable in dataset.variables.items():
        described = f"{key} {variable.attrs.get('long_name')} {variable.attrs.get('units')}"
        is_axis = variable.dims == (dim,) and _SPECTRAL.search(described)
        if is_axis or (dim in variable.dims and variable.ndim == 2 and _is_wavelength(key, variable)):
            values = variable.isel({other: 0 for other in variable.dims if other != dim}).values
            # Bands that are only numbered would pass for micrometres.
            is_numbered = values.dtype.kind in "fiu" and (values % 1 == 0).all() and values.max() < 100
            if not is_numbered and (found := _in_nanometres(values)) is not None:
                return found
    listed = re.search(r"\bat\b(.*?(?:micro|um|µm|nm)(?!.*nm))", str(array.attrs.get("long_name")))
    numbers = np.array(re.findall(r"\d+(?:\.\d+)?", listed[1] if listed else ""), float)
    return _in_nanometres(numbers) if len(numbers) == array.sizes[dim] else None
