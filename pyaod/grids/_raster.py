"""A map on an even grid of latitude and longitude, as GeoTIFF, Google Earth and large pictures need it."""

import warnings
from dataclasses import dataclass

import numpy as np

from pyaod.grids._boxes import nearest_turn
from pyaod.grids._cells import Cells

_SAMPLES_A_CELL = 3
_MOST_SAMPLES = 8_000_000
_SAMPLES_AT_ONCE = 250_000
_SAMPLED_CELLS = 200_000


@dataclass(frozen=True)
class Raster:
    """`cell` is the flat index of the map's cell under each sample, or -1. North is up.

    For an even grid it is instead the map's row of each row, and its column of each column.
    """

    west: float
    south: float
    east: float
    north: float
    cell: np.ndarray | tuple[np.ndarray, np.ndarray]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.cell)) if isinstance(self.cell, tuple) else self.cell.shape

    def sample(self, values: np.ndarray) -> np.ndarray:
        if isinstance(self.cell, tuple):
            return values[np.ix_(*self.cell)].astype(np.float32, copy=False)
        return np.where(self.cell >= 0, values.take(self.cell), np.nan).astype(np.float32, copy=False)


def is_even(cells: Cells) -> bool:
    edges = cells.edges
    return edges is not None and all(
        np.allclose(np.diff(each), np.diff(each).mean(), rtol=0.02) for each in edges
    )


def outlines_of_extent(cells: Cells, chosen: np.ndarray) -> np.ndarray:
    """The outlines of the chosen cells or, if they are many, of a sample and of those at the rim."""
    flat = np.flatnonzero(chosen if chosen.any() else np.ones(chosen.shape, bool))
    if len(flat) > _SAMPLED_CELLS and not cells.scattered:
        rim = np.zeros(chosen.shape, bool)
        for marks, some in (
            (rim, chosen),
            (rim.T, chosen.T),
            (rim[:, ::-1], chosen[:, ::-1]),
            (rim.T[:, ::-1], chosen.T[:, ::-1]),
        ):
            marks[np.arange(len(some)), some.argmax(axis=1)] |= some.any(axis=1)
        flat = np.union1d(flat[:: 1 + len(flat) // _SAMPLED_CELLS], np.flatnonzero(rim))
    return cells.outlines(flat[np.isfinite(cells.positions(flat)[0])])


def make_raster(cells: Cells, chosen: np.ndarray | None) -> Raster:
    """An even grid keeps its cells, and needs no `chosen`. Elsewhere each sample looks up its cell."""
    if cells.edges is not None and is_even(cells):
        (south, north), (west, east) = (np.sort(edges[[0, -1]]) for edges in cells.edges)
        rows, columns = (
            np.arange(len(edges) - 1)[:: 1 if edges[0] < edges[-1] else -1] for edges in cells.edges
        )
        width = (east - west) / len(columns)
        if abs(east - west - 360) < width / 2:
            # A global grid starts at the date line, whichever meridian its file starts at.
            shift = round((west + 180) / width)
            west, east, columns = west - shift * width, east - shift * width, np.roll(columns, shift)
        return _near_greenwich(west, south, east, north, (rows[::-1], columns))
    assert chosen is not None
    corners = outlines_of_extent(cells, chosen)
    if not len(corners):
        corners = outlines_of_extent(cells, np.ones(chosen.shape, bool))
    (west, south), (east, north) = corners.min(axis=(0, 1)), corners.max(axis=(0, 1))
    east = min(east, west + 360)
    sides = corners[:, [1, 3]] - corners[:, :1]
    lengths = np.hypot(sides[..., 0] * np.cos(np.radians(corners[:, :1, 1])), sides[..., 1])
    step = max(np.median(lengths, axis=0).min(), 1e-6) / _SAMPLES_A_CELL
    counts = np.array([north - south, (east - west) * np.cos(np.radians(np.clip(0, south, north)))]) / step
    coarsening = max(1, np.sqrt(counts.prod() / _MOST_SAMPLES))
    if coarsening > _SAMPLES_A_CELL:
        warnings.warn(
            "the map is too wide for the grid to show every pixel; CSV keeps them all", stacklevel=2
        )
    n_rows, n_columns = np.ceil(counts / coarsening).astype(int).clip(1, _MOST_SAMPLES)
    return _near_greenwich(
        west, south, east, north, cells_under(cells, (west, south, east, north), n_rows, n_columns)
    )


def cells_under(cells: Cells, box: tuple[float, ...], n_rows: int, n_columns: int) -> np.ndarray:
    """The cell under each sample of an even grid, north first."""
    west, south, east, north = box
    latitude = north - (np.arange(n_rows) + 0.5) * (north - south) / n_rows
    longitude = west + (np.arange(n_columns) + 0.5) * (east - west) / n_columns
    bands = np.array_split(latitude, min(n_rows, -(-n_rows * n_columns // _SAMPLES_AT_ONCE)))
    found = [cells.containing(np.repeat(band, n_columns), np.tile(longitude, len(band))) for band in bands]
    return np.concatenate(found, dtype=np.int32, casting="same_kind").reshape(n_rows, n_columns)


def _near_greenwich(west: float, south: float, east: float, north: float, cell: np.ndarray | tuple) -> Raster:
    middle = np.array((west + east) / 2)
    turn = round(float(nearest_turn(middle, 0) - middle))
    return Raster(west + turn, south, east + turn, north, cell)
