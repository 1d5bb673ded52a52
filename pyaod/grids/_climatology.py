"""Gridded monthly climatologies of AOD or fine fraction in netCDF, such as MAC-v2."""

import numpy as np
import xarray as xr

from pyaod._files import PathLike
from pyaod._guesses import report_guess
from pyaod.errors import InputError
from pyaod.grids._boxes import box_around
from pyaod.grids._calendars import decode_times, is_time_unit
from pyaod.grids._clock import find_clock
from pyaod.grids._coordinates import find_position
from pyaod.grids._dataset import open_gridded
from pyaod.grids._layout import Layout, find_layout
from pyaod.grids._periods import month_of
from pyaod.io._inputs import split_variable

# Variables are tried in this order, in any case of letters. MAC-v2 has `aod` and `aer_data`.
_NAMES = {
    "aod": ("aod", "aod550", "aod_550", "od550aer", "totexttau"),
    "fine": ("fine_fraction", "fmf", "ff", "fine_mode_fraction"),
}
_HIGHEST = {"aod": 10.0, "fine": 1.01}
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")


def read_climatology(
    source: PathLike, quantity: str, month: int, latitude: np.ndarray, longitude: np.ndarray
) -> np.ndarray:
    """The "aod" or "fine" in each point's cell; NaN off the grid. `source` is FILE or FILE:VARIABLE."""
    path, name = split_variable(source)
    placed, found = np.isfinite(latitude + longitude), np.full(np.shape(latitude), np.nan)
    with open_gridded(path) as dataset:
        field = _choose_variable(dataset, quantity, name, path)
        layout = find_layout(dataset, field) if field.ndim > 1 else None
        cells = layout.cells() if layout else None
        if layout is None or cells is None:
            raise InputError(
                f"{path}: has no latitude axis; a climatology needs a grid of latitude and longitude"
            )
        picks = _choose_month(layout, month, path)
        window = cells.window(box_around(latitude[placed], longitude[placed]), 1) if placed.any() else None
        if window is None or not all(map(len, window)):
            return found
        total, count = np.zeros((2, *map(len, window)))
        for each in picks:
            values = layout.read(field.variable, each, window).astype(float)
            # Fill values that the file did not declare.
            known = (values >= -0.1) & (values <= 900)
            total += np.where(known, values, 0)
            count += known
    grid = np.divide(total, count, out=np.full(total.shape, np.nan), where=count > 0)
    if np.mean(grid > _HIGHEST[quantity]) > 0.01 * np.mean(np.isfinite(grid)):
        meaning = "an AOD" if quantity == "aod" else "a fraction from 0 to 1"
        raise InputError(f"{path}: {field.name} reaches {np.nanmax(grid):.4g}, so it is not {meaning}")
    held = cells.crop(window).containing(latitude[placed], longitude[placed])
    found[placed] = np.where(held >= 0, grid.take(held), np.nan)
    return found


def _choose_variable(dataset: xr.Dataset, quantity: str, name: str | None, path: str) -> xr.DataArray:
    places = [find_position(dataset, None, role) for role in ("latitude", "longitude")]
    grid = {dim for place in places if place is not None for dim in place.dims}
    gridded = {
        str(key): field
        for key, field in dataset.data_vars.items()
        if field.ndim > 1 and field.dtype.kind in "fiu" and grid <= set(field.dims)
        if not any(field.variable is place for place in places)
    }
    lower = {key.lower(): key for key in gridded}
    if name is None:
        name = next((lower[usual] for usual in _NAMES[quantity] if usual in lower), None)
    other = _NAMES["fine" if quantity == "aod" else "aod"]
    if name is None and len(gridded) == 1 and not set(lower) & set(other):
        (name,) = gridded
    if name not in gridded:
        wanted = "AOD" if quantity == "aod" else "the fine fraction"
        raise InputError(
            f"{path}: name {wanted} as FILE:VARIABLE; on the grid are {', '.join(gridded) or 'none'}"
        )
    return gridded[name]


def _choose_month(layout: Layout, month: int, path: str) -> list[dict]:
    """Where the month's maps are. A field with no other dimension serves all months; years are averaged."""
    field = layout.array
    others = [dim for dim, size in field.sizes.items() if size > 1 and dim not in layout.dims]
    if not others:
        return [{}]
    months = _months(layout, others[0], path) if len(others) == 1 else None
    if months is None:
        raise InputError(
            f"{path}: {field.name} has the sizes {dict(field.sizes)}; it needs 12 months or dates"
        )
    if month not in months:
        raise InputError(f"{path}: has no values for month {month}")
    return [{others[0]: int(index)} for index in np.flatnonzero(months == month)]


def _months(layout: Layout, dim: object, path: str) -> np.ndarray | None:
    dataset, axis = layout.dataset, layout.array[dim]
    values = axis.to_numpy()
    if is_time_unit(units := axis.attrs.get("units")):
        # The dates are of a year such as 1, or are not understood.
        try:
            return month_of(decode_times(values, str(units), axis.attrs.get("calendar")))
        except (ValueError, OverflowError) as error:
            raise InputError(f"{path}: its times are not understood ({error})") from None
    if values.dtype.kind == "M":
        intervals = find_clock(dataset, layout.array, layout.dims).intervals
        return month_of(intervals.start + (intervals.last - intervals.start) // 2)
    words = [str(value).lower()[:3] for value in values]
    if set(words) <= set(_MONTHS):
        return np.array([_MONTHS.index(word) + 1 for word in words])
    numbered = values.dtype.kind in "fiu" and np.isin(values, np.arange(1, 13)).all()
    if numbered and (len(values) == 12 or str(axis.name).lower().startswith("month")):
        return values
    if len(values) != 12:
        return None
    report_guess(path, "its 12 maps have no dates, and are taken as January to December")
    return np.arange(1, 13)
