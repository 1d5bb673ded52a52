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
    """A regular grid in degrees, and the satellites to average on it, for `grid_aod` or `fuse`.

    Parameters
    ----------
    satellites : mapping of str to sources, optional
        A plain name for each satellite, such as "modis", and its files or whatever else `pyaod.io.read_aod`
        reads. With none, `fuse` maps the stations alone within `bounds`.
    cell_size : float, default 0.2
        The width and height of a cell, from 0.0001 to 180 degrees.
    bounds : (float, float, float, float), optional
        The grid's west, south, east and north edges, in degrees. It may cross the date line. By default they
        are those of `region`, or else of the pixels. In `fuse`, stations beyond them still get their pixels.
    variables : mapping of str to str, optional
        For a satellite's name, the variable or column to read. By default it is the product's usual AOD.
    best_quality : bool, default False
        Use only the pixels that the product's maker recommends. Of pyaod's own results, those are the pixels
        with no `quality_flag`. A source that has no flag keeps every pixel, with a warning.
    footprints : bool, optional
        Give a cell that holds no pixel's centre the pixel that covers its middle. By default `grid_aod` does,
        and `fuse` does not, as Chatterjee et al. (2010) go by centres. A table's pixels cover nothing unless
        `hints` gives their size.
    min_count : int, default 1
        A cell with fewer pixels than this in a period has no mean.
    region : path, optional
        GeoJSON or a shapefile, which need the extra `geo`. Cells whose centres are outside its polygons get
        no pixels.
    hints : pyaod.io.Hints, optional
        What the sources do not say about themselves, such as their wavelength or scale.

    Examples
    --------
    >>> import pandas as pd
    >>> import pyaod
    >>> pixels = pd.DataFrame({"latitude": 26.5, "longitude": [80.1, 80.3, 80.7], "aod": [0.2, 0.4, 0.5]})
    >>> gridding = pyaod.Gridding(satellites={"modis": pixels}, cell_size=0.5, bounds=(80, 26, 82, 27))
    >>> pyaod.grid_aod(gridding)["modis"].shape
    (2, 4)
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
