"""A regular grid, and the satellites to average on it."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from numbers import Integral

import numpy as np

from pyaod import _limits as limits
from pyaod._files import PathLike
from pyaod._version import __version__
from pyaod.errors import InputError
from pyaod.grids._boxes import Bounds, check_bounds
from pyaod.products import Hints, Source

AXIS_ATTRIBUTES = {
    "latitude": {"standard_name": "latitude", "units": "degrees_north"},
    "longitude": {"standard_name": "longitude", "units": "degrees_east"},
}
_RESERVED = ("time", "time_bounds", "bound", "latitude", "longitude")


@dataclass(frozen=True, kw_only=True)
class Gridding:
    """A regular grid, and the satellites to average on it.

    Parameters
    ----------
    satellites : mapping of str to sources
        A name for each, and whatever `pyaod.io.read_aod` reads.
    cell_size : float, default 0.2
        In degrees.
    bounds : (west, south, east, north), optional
        The grid's edges. Default: those of `region`, or else of the pixels.
    variables : mapping of str to str, optional
        The variable or column to take of a satellite, if not the usual one.
    best_quality : bool, default False
        Use only the pixels that their maker recommends.
    footprints : bool, optional
        Give a cell that holds no pixel's centre the pixel that covers it. Default: yes for `grid_aod`, and
        no for `fuse`, whose paper goes by centres.
    min_count : int, default 1
        A cell with fewer pixels in a period has no mean.
    region : path, optional
        GeoJSON or a shapefile. Cells whose centres are outside its polygons are left empty.
    hints : Hints, optional
        What the satellites' files do not say about themselves.
    """

    satellites: Mapping[str, Source | Iterable[Source]] = field(default_factory=dict)
    cell_size: float = 0.2
    bounds: Bounds | None = None
    variables: Mapping[str, str] = field(default_factory=dict)
    best_quality: bool = False
    footprints: bool | None = None
    min_count: int = 1
    region: PathLike | None = None
    hints: Hints | None = None

    def __post_init__(self) -> None:
        if not 1e-4 <= self.cell_size <= 180:
            raise InputError(f"the cell size must be from 0.0001 to 180 degrees, not {self.cell_size:g}")
        if self.bounds is not None:
            check_bounds(self.bounds, planar=False)
        elif not self.satellites and self.region is None:
            raise InputError("a grid needs bounds, or satellites to take them from")
        if not isinstance(self.min_count, Integral) or self.min_count < 1:
            raise InputError(f"the least count must be a whole number from 1, not {self.min_count!r}")
        for name in self.satellites:
            if not re.fullmatch(r"[A-Za-z][\w.-]*", name) or name in _RESERVED or name.endswith("_count"):
                raise InputError(f"a satellite needs a plain name, such as modis, not {name!r}")
        if unknown := set(self.variables) - set(self.satellites):
            raise InputError(f"a variable is given for {min(unknown)}, which is not among the satellites")


def check_size(shape: tuple[int, ...]) -> None:
    if np.prod(shape, dtype=float) > limits.OUTPUT_VALUES.most:
        raise InputError(
            f"{shape[0]:,} period(s) of {' x '.join(map(str, shape[1:]))} cells are too many to hold; "
            "choose fewer dates, smaller bounds or larger cells"
        )


def file_attributes(kind: str, title: str) -> dict[str, str]:
    return {
        "Conventions": "CF-1.8",
        "pyaod_format": f"{kind}/1",
        "title": title,
        "source": f"pyaod {__version__}",
    }
