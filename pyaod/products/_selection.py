"""What to read of a source of AOD, and what to assume where it is silent."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pyaod.errors import InputError
from pyaod.grids._boxes import Bounds, check_bounds
from pyaod.grids._intervals import Intervals, check_mean_over
from pyaod.grids._periods import parse_span
from pyaod.io._points import check_position
from pyaod.io._spectrum import check_conversion
from pyaod.io._table_format import TableFormat


@dataclass(frozen=True, kw_only=True)
class Hints:
    """Hints for reading a source of AOD, for what it does not say about itself.

    Parameters
    ----------
    wavelength : float, optional
        In nm. It chooses among a variable's bands, or gives the wavelength of a variable that states none. By
        default the band nearest to 550 nm is read.
    mean_over : str, optional
        The period that each value is a mean over, such as "day", "month" or "8D"; or "moment" for values that
        are not means. By default it comes from the file's time bounds, its product or its attributes, or else
        is guessed from its dates or its name.
    position : (float, float), optional
        Latitude and longitude, in degrees, of a series at one place. A series that gives its own place keeps
        it.
    pixel_size_km : float, optional
        The width of the pixels of a table, in km. By default it is their spacing, or 1 km if each time has
        fewer than nine.
    scale : float, optional
        The AOD of one stored count, such as 0.001. A file that declares its own scale keeps that.
    fill : float, optional
        A stored value that means "missing". Usual ones, such as -999, are known without it.

    Examples
    --------
    >>> import pandas as pd
    >>> from pyaod.io import Hints, read_aod
    >>> counts = pd.DataFrame({"latitude": [26.4, 26.5], "longitude": 80.2, "aod": [250, 7777]})
    >>> counts["time"] = pd.Timestamp("2024-03-01 05:20")
    >>> read_aod(counts, hints=Hints(scale=0.001, fill=7777))["aod"].tolist()
    [0.25]
    """

    wavelength: float | None = None
    mean_over: str | None = None
    position: tuple[float, float] | None = None
    pixel_size_km: float | None = None
    scale: float | None = None
    fill: float | None = None

    def __post_init__(self) -> None:
        if self.wavelength is not None:
            check_conversion(self.wavelength, "log-log")
        check_mean_over(self.mean_over)
        check_position(self.position)
        for name, value in (("scale", self.scale), ("pixel size", self.pixel_size_km)):
            if value is not None and not 0 < value < np.inf:
                raise InputError(f"the {name} must be a positive number, not {value:g}")


@dataclass(frozen=True)
class Selection:
    """What `read_fields` is to read of a source of AOD.

    `wanted` and `near` only save work: a reader may still yield what they rule out.

    Parameters
    ----------
    variable : str, optional
        The variable, band or column to read. By default it is the product's usual AOD.
    best_quality : bool, default False
        Use only the pixels that the product's maker recommends. Of pyaod's own results, those are the pixels
        with no `quality_flag`. A source that has no flag keeps every pixel, with a warning.
    time : str, optional
        A date, or a range "FIRST/LAST", that a series must have. Other times are not read.
    bounds : (float, float, float, float), optional
        West, south, east and north of a box to crop to, in degrees.
    table_format : pyaod.io.TableFormat, optional
        How to read text tables and workbooks: their columns, date order, decimal mark, sheet and time zone.
        By default these are found from each file.
    hints : pyaod.io.Hints, optional
        What the sources do not say about themselves, such as their wavelength or scale.
    wanted : callable, optional
        Is given the maps' times, as in `Field.when`, and returns an array that is False for those that need
        not be read.
    near : (float, float, float, float), optional
        A box like `bounds`. Cells more than `margin` from it need not be read.
    margin : int, default 1
        The number of cells to read beyond `near`.
    with_values : bool, default True
        If False, only the maps' cells and times are needed.
    apart : bool, default False
        Make a map of each of a table's periods, instead of one of the whole table.
    only_aod_and_sd : bool, default False
        Whether other values, such as quantiles, may be left unread.

    Examples
    --------
    >>> import numpy as np
    >>> import xarray as xr
    >>> from pyaod.products import Selection, read_fields
    >>> maps = xr.Dataset(
    ...     {"aod_550": (("time", "lat", "lon"), np.linspace(0.1, 0.5, 18).reshape(2, 3, 3))},
    ...     {
    ...         "time": np.array(["2024-03-01T05:20", "2024-03-02T06:05"], "datetime64[ns]"),
    ...         "lat": [26.4, 26.5, 26.6],
    ...         "lon": [80.1, 80.2, 80.3],
    ...     },
    ... )
    >>> [field.time_label for field in read_fields(maps, Selection(time="2024-03-02"))]
    ['2024-03-02 06:05 UTC']
    """

    variable: str | None = None
    best_quality: bool = False
    time: str | None = None
    bounds: Bounds | None = None
    table_format: TableFormat = field(default_factory=TableFormat)
    hints: Hints = field(default_factory=Hints)
    wanted: Callable[[Intervals], np.ndarray] | None = None
    near: Bounds | None = None
    margin: int = 1
    with_values: bool = True
    apart: bool = False
    only_aod_and_sd: bool = False

    def __post_init__(self) -> None:
        if self.time is not None:
            parse_span(self.time)
        if self.bounds is not None:
            check_bounds(self.bounds, planar=False)


def select(
    variable: str | None, table_format: TableFormat | None, hints: Hints | None, **options: Any
) -> Selection:
    """From a public function's arguments, in which None is the default."""
    return Selection(variable, table_format=table_format or TableFormat(), hints=hints or Hints(), **options)
