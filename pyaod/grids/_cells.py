"""What every kind of map can say about where its cells are."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
from pyproj import CRS, Transformer

from pyaod._sphere import EARTH_RADIUS_KM
from pyaod.errors import InputError
from pyaod.grids._boxes import Bounds

if TYPE_CHECKING:
    from scipy.spatial import cKDTree

LONLAT = CRS.from_epsg(4326)
# The rows and the columns of a part of a map.
Window = tuple[np.ndarray, np.ndarray]
CORNERS = ((0, 0), (0, 1), (1, 1), (1, 0))


class Cells(ABC):
    """The cells of a map on (row, column). Indices are flat, and -1 is no cell."""

    shape: tuple[int, ...]
    crs: CRS | None = LONLAT
    scattered = False
    """Whether the cells are a column of pixels in no order."""
    pixel_size_km: float
    """The size of a cell that has no neighbour."""

    @property
    def edges(self) -> tuple[np.ndarray, np.ndarray] | None:
        """The parallels between rows and meridians between columns, if they are such."""
        return None

    @property
    @abstractmethod
    def key(self) -> object:
        """Equal for the same cells."""

    @abstractmethod
    def positions(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Latitude and longitude of these cells' centres, NaN where unknown."""

    @abstractmethod
    def containing(self, latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
        """The cell that holds each point."""

    @abstractmethod
    def within(
        self, latitude: np.ndarray, longitude: np.ndarray, km: float, usable: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Every pair of a point's index and a `usable` cell whose centre is within `km` of it."""

    @abstractmethod
    def outlines(self, cells: np.ndarray) -> np.ndarray:
        """(cell, 4 corners, longitude and latitude), with no jump at the date line."""

    @abstractmethod
    def window(self, bounds: Bounds, margin: int = 0) -> Window:
        """A part that has every centre in the box; with a margin, every cell that reaches into it."""

    @abstractmethod
    def crop(self, window: Window) -> "Cells": ...

    def centres(self, crs: CRS | None) -> tuple[np.ndarray, np.ndarray]:
        """Maps of x and y."""
        latitude, longitude = self.positions(np.arange(np.prod(self.shape)).reshape(self.shape))
        return transform(longitude, latitude, LONLAT, crs)

    def locate(self, other: "Cells") -> tuple[np.ndarray, np.ndarray]:
        """The row and column of each of another map's centres: fractional on a lattice, whole elsewhere."""
        longitude, latitude = other.centres(LONLAT)
        cells = self.containing(latitude.ravel(), longitude.ravel()).reshape(other.shape)
        rows, columns = np.where(cells >= 0, np.divmod(cells, self.shape[1]), np.nan)
        return rows, columns


def transform(x: Any, y: Any, source: CRS | None, target: CRS | None) -> tuple[np.ndarray, np.ndarray]:
    """NaN for places that the target does not show."""
    if source is target or source == target:
        return x, y
    if source is None or target is None:
        raise InputError("a grid has neither latitude and longitude nor a map projection (grid_mapping)")
    shape = np.shape(x)
    # pyproj takes an array of one value for a number.
    x, y = (np.append(np.ravel(each), [np.nan] * 2) for each in (x, y))
    x, y = (each[:-2].reshape(shape) for each in _transformer(source, target).transform(x, y, inplace=True))
    off = ~np.isfinite(x + y)
    x[off] = y[off] = np.nan
    return x, y


@lru_cache(maxsize=32)
def _transformer(source: CRS, target: CRS) -> Transformer:
    return Transformer.from_crs(source, target, always_xy=True)


def search_tree(points: np.ndarray, **options: bool) -> "cKDTree":
    # Imported late: SciPy's spatial module takes longer to load than a granule takes to read.
    from scipy.spatial import cKDTree

    return cKDTree(points, **options)


def each_in_boxes(counts: np.ndarray, width: np.ndarray, most: int) -> Iterator[tuple[np.ndarray, ...]]:
    """The box, row and column of every cell of boxes with so many cells and columns, `most` at a time."""
    ends = np.cumsum(counts)
    for begin in range(0, int(counts.sum()), most):
        stop = min(begin + most, int(ends[-1]))
        box = np.repeat(np.arange(len(counts)), np.diff(ends.clip(begin, stop), prepend=begin))
        yield box, *np.divmod(np.arange(begin, stop) - (ends - counts)[box], width[box])


def chord_of(km: float) -> float:
    """The straight distance between unit vectors that are this far apart on the Earth."""
    return float(2 * np.sin(min(km / EARTH_RADIUS_KM, np.pi) / 2))


def in_one_turn(corners: np.ndarray, longitude: np.ndarray) -> np.ndarray:
    """Longitudes of corners (cell, corner) beside their centres, and those around the middle of all."""
    middle = np.angle(
        np.nansum(np.exp(1j * np.radians(longitude[:: max(1, len(longitude) // 10_000)]))), deg=True
    )
    centres = longitude - 360 * np.round((longitude - middle) / 360)
    return corners - 360 * np.round((corners - centres[:, np.newaxis]) / 360)
