"""Square cells of latitude and longitude that run on around the globe, and the pixels that fall in them."""

from collections.abc import Iterator

import numpy as np

from pyaod import _limits as limits
from pyaod.grids._axis import ON_EDGE
from pyaod.grids._boxes import Bounds, width_of
from pyaod.grids._cells import Cells, each_in_boxes

_CANDIDATES_AT_ONCE, _PIXELS_AT_ONCE, _SAMPLED_PIXELS = 500_000, 250_000, 3000


class Globe:
    """Cells are numbered by row and column from the corner of `bounds`, or else from 180 W, 90 S."""

    def __init__(self, size: float, bounds: Bounds | None = None) -> None:
        self.size, (self.west, self.south) = size, (bounds or (-180.0, -90.0))[:2]
        self.n_around = self._count(360)
        self.shape = (
            self._count((bounds[3] if bounds else 90) - self.south),
            self._count(width_of(bounds) if bounds else 360),
        )

    def _count(self, degrees: float) -> int:
        return max(int(np.ceil(degrees / self.size - ON_EDGE)), 1)

    def containing(self, latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
        """Points beyond the bounds have cells too."""
        # The North Pole belongs to the row below it.
        north = np.minimum(latitude, 90 - self.size / 1000) - self.south + ON_EDGE
        east = (longitude - self.west + ON_EDGE) % 360
        return (north // self.size * self.n_around + east // self.size).astype(np.int64)

    def is_inside(self, cells: np.ndarray) -> np.ndarray:
        row, column = np.divmod(cells, self.n_around)
        return (row >= 0) & (row < self.shape[0]) & (column < self.shape[1])

    def centres(self, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.minimum(self.south + (rows + 0.5) * self.size, 90), self.west + (columns + 0.5) * self.size

    def under(self, source: Cells, pixels: np.ndarray, taken: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Pairs of one of these pixels and a cell in the bounds whose centre lies in its footprint.

        The cells that are `taken` are passed over.
        """
        found = [np.zeros((2, 0), np.int64)]
        if self._may_leave_holes(source, pixels):
            for part in np.array_split(pixels, 1 + len(pixels) // _PIXELS_AT_ONCE):
                found += [self._held(source, *pairs, taken) for pairs in self._candidates(source, part)]
        pixel, cell = np.concatenate(found, axis=1)
        if source.scattered:
            return pixel, cell
        cell, first = np.unique(cell, return_index=True)
        is_wanted = np.isin(pixel[first], pixels, kind="table") if len(cell) else np.zeros(0, bool)
        return pixel[first][is_wanted], cell[is_wanted]

    def _may_leave_holes(self, source: Cells, pixels: np.ndarray) -> bool:
        """Not if a sample shows that the pixels are far smaller than the cells."""
        if source.scattered or min(source.shape) < 2 or not len(pixels):
            return bool(len(pixels))
        row, column = np.divmod(pixels[:: 1 + len(pixels) // _SAMPLED_PIXELS], source.shape[1])
        first = np.minimum(row, source.shape[0] - 2) * source.shape[1] + np.minimum(
            column, source.shape[1] - 2
        )
        own, right, below = (np.array(source.positions(first + step)) for step in (0, 1, source.shape[1]))
        extent = sum(np.abs((other - own + 180) % 360 - 180) for other in (right, below))
        return not np.fmax.reduce(extent, axis=None) < self.size / 2

    def _candidates(self, source: Cells, pixels: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Each pixel with every cell whose centre is in the box around its outline."""
        outlines = source.outlines(pixels)
        (west, south), (east, north) = outlines.min(axis=1).T, outlines.max(axis=1).T
        # An outline's sides bow a little, and one that goes round a pole holds all that is beyond it.
        wide, high, is_polar = (
            (east - west) / 20,
            (north - south) / 20,
            (east - west > 150) & (np.abs(north + south) > 150),
        )
        wide, high = wide * (not source.scattered), high * (not source.scattered)
        south, north = (
            np.where(is_polar & (south < 0), -90, south - high),
            np.where(is_polar & (north > 0), 90, north + high),
        )
        span = np.where(is_polar, 360, east - west + 2 * wide)
        # A box that starts west of the bounds may end inside them.
        west = (west - wide - self.west) % 360
        west -= 360 * ((west > self.shape[1] * self.size) & (span < 360))
        top = np.maximum(np.ceil((south - self.south) / self.size - 0.5), 0)
        height = np.minimum(np.floor((north - self.south) / self.size - 0.5) + 1, self.shape[0]) - top
        left, stop = np.ceil(west / self.size - 0.5), np.floor((west + span) / self.size - 0.5) + 1
        is_regional = (self.shape[1] < self.n_around) & (west + span < 360)
        left, stop = (
            np.where(is_regional, np.maximum(left, 0), left),
            np.where(is_regional, np.minimum(stop, self.shape[1]), stop),
        )
        top, height, left, width = (
            np.nan_to_num(each).astype(np.int64) for each in (top, height, left, stop - left)
        )
        counts = height.clip(0) * width.clip(0)
        limits.OUTPUT_VALUES.check(counts.sum() / 4, "the grid", "choose larger cells or smaller bounds")
        for which, down, across in each_in_boxes(counts, width, _CANDIDATES_AT_ONCE):
            yield pixels[which], (top[which] + down) * self.n_around + (left[which] + across) % self.n_around

    def _held(self, source: Cells, pixels: np.ndarray, cells: np.ndarray, taken: np.ndarray) -> np.ndarray:
        is_open = self.is_inside(cells) & ~np.isin(cells, taken)
        if source.scattered:
            return np.stack([pixels[is_open], cells[is_open]])
        cells = np.unique(cells[is_open])
        pairs = np.stack([source.containing(*self.centres(*np.divmod(cells, self.n_around))), cells])
        return pairs[:, pairs[0] >= 0]
