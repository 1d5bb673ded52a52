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
        In nm. It chooses among a variable's bands (default: the nearest to 550), or states its wavelength.
    mean_over : str, optional
        The period that each value is a mean over, such as "month" or "8D"; or "moment".
    position : (float, float), optional
        Latitude and longitude, in degrees, of a series at one place.
    pixel_size_km : float, optional
        The size of the pixels of a table.
    scale : float, optional
        Turns stored counts into AOD, such as 0.001. A file that declares its own scale keeps that.
    fill : float, optional
        A stored value that means "missing".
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
    """`time` is a date or FIRST/LAST that a series must have, and `bounds` a box to crop to.

    `apart` makes a map of each of a table's periods. The rest only save work: maps for which `wanted` is
    False, and cells more than `margin` from the box `near`, need not be read.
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
