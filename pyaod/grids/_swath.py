"""Cells that are known by the latitude and longitude of each: a swath, a curved grid or scattered pixels."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from pyaod._sphere import EARTH_RADIUS_KM, KM_IN_A_DEGREE, unit_vectors
from pyaod.grids._boxes import Bounds, inside
from pyaod.grids._cells import CORNERS, Cells, Window, chord_of, in_one_turn, search_tree

if TYPE_CHECKING:
    from scipy.spatial import cKDTree


class Swath(Cells):
    """Centres on (row, column), NaN where unknown."""

    def __init__(
        self, latitude: np.ndarray, longitude: np.ndarray, pixel_size_km: float, scattered: bool = False
    ) -> None:
        self._latitude, self._longitude = latitude, longitude
        self.shape, self.pixel_size_km, self.scattered = latitude.shape, pixel_size_km, scattered

    @cached_property
    def located(self) -> np.ndarray:
        return np.isfinite(self._latitude) & np.isfinite(self._longitude)

    @cached_property
    def key(self) -> object:
        return self.shape, hash(self._latitude.tobytes()), hash(self._longitude.tobytes())

    def positions(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        latitude, longitude = (each.take(cells).astype(float) for each in (self._latitude, self._longitude))
        unknown = ~np.isfinite(latitude + longitude)
        latitude[unknown] = longitude[unknown] = np.nan
        return latitude, longitude

    def window(self, bounds: Bounds, margin: int = 0) -> Window:
        if margin:
            # A pixel's size is known only from its neighbours, so none is left out.
            return np.arange(self.shape[0]), np.arange(self.shape[1])
        chosen = inside(bounds, self._longitude, self._latitude, planar=False)
        rows, columns = (np.flatnonzero(chosen.any(axis=axis)) for axis in (1, 0))
        return (
            (np.arange(rows[0], rows[-1] + 1), np.arange(columns[0], columns[-1] + 1))
            if len(rows)
            else (rows, columns)
        )

    def crop(self, window: Window) -> "Swath":
        part = np.ix_(*window)
        return Swath(self._latitude[part], self._longitude[part], self.pixel_size_km, self.scattered)

    @cached_property
    def vectors(self) -> np.ndarray:
        return unit_vectors(*self.positions(np.arange(self._latitude.size).reshape(self.shape)))

    @cached_property
    def steps(self) -> tuple[np.ndarray, np.ndarray]:
        """Each cell's vectors to the next row and to the next column."""
        centres, east = self.vectors, np.radians(self._longitude, dtype=float)
        eastward = np.stack([-np.sin(east), np.cos(east), np.zeros_like(east)], axis=-1)
        across = eastward * self.pixel_size_km / EARTH_RADIUS_KM
        if self.scattered:
            return np.cross(across, centres), across
        down = _step(centres)
        # With no neighbour along one axis, a cell is taken to be square.
        across = _fill(_fill(_step(centres.swapaxes(0, 1)).swapaxes(0, 1), np.cross(centres, down)), across)
        return _fill(down, np.cross(across, centres)), across

    @cached_property
    def _index(self) -> tuple["cKDTree", np.ndarray]:
        tree = search_tree(self.vectors[self.located], balanced_tree=False, compact_nodes=False)
        return tree, np.flatnonzero(self.located)

    @cached_property
    def _reach(self) -> np.ndarray:
        """No point of a cell is farther from its centre."""
        return np.linalg.norm(self.steps, axis=-1).sum(axis=0).ravel()

    def within(
        self, latitude: np.ndarray, longitude: np.ndarray, km: float, usable: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        # No path between two parallels is shorter than a meridian. The spare covers single precision.
        reach = km / KM_IN_A_DEGREE + 1e-3
        south, north = (float(each.reduce(latitude, initial=np.nan)) for each in (np.fmin, np.fmax))
        chosen = self.located & (self._latitude >= south - reach) & (self._latitude <= north + reach)
        cells = np.flatnonzero(chosen if usable is None else chosen & usable)
        tree = search_tree(unit_vectors(*self.positions(cells)), balanced_tree=False, compact_nodes=False)
        points = search_tree(unit_vectors(latitude, longitude))
        pairs = points.sparse_distance_matrix(tree, chord_of(km), output_type="ndarray")
        return pairs["i"], cells[pairs["j"]]

    def containing(self, latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
        """The cells of a swath leave no seams."""
        n_columns = self.shape[1]
        found = np.full(len(latitude), -1)
        if not self.located.any():
            return found
        tree, flat = self._index
        points = np.nan_to_num(unit_vectors(latitude, longitude), nan=9)
        reach = self._reach
        distance, nearest = tree.query(points, distance_upper_bound=np.nanmax(reach))
        near = np.flatnonzero(np.isfinite(distance))
        points, cell = points[near], flat[nearest[near]]

        offset = self._offset(points, cell)
        move = np.round(np.clip(np.nan_to_num(offset), -1, 1)).astype(int) * (not self.scattered)
        row, column = np.divmod(cell, n_columns) + move
        # Past its own edge, a point is still on the map if there is a cell on that side.
        has_neighbour = np.pad(self.located, 1)[row + 1, column + 1] & move.any(axis=0)
        neighbour = np.where(has_neighbour, row * n_columns + column, cell)
        # On a sheared grid the nearest centre may be the neighbour's. Where scans overlap it is the better.
        sheared = (np.abs(self._offset(points, neighbour)) <= 0.5).all(axis=0)
        held = sheared | (has_neighbour & (distance[near] <= reach[cell]))
        found[near[held]] = np.where(sheared, neighbour, cell)[held]
        return found

    def _offset(self, points: np.ndarray, cell: np.ndarray) -> np.ndarray:
        """Rows and columns from the cells' centres to the points."""
        centre, down, across = (vectors.reshape(-1, 3)[cell] for vectors in (self.vectors, *self.steps))
        normals = np.cross(across, centre), np.cross(centre, down)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.vecdot(points - centre, normals) / np.vecdot(down, normals[0])

    @cached_property
    def _mesh(self) -> np.ndarray:
        """Neighbours share the sum of their proposals for a corner, so that no seam opens between them."""
        (n_rows, n_columns), (down, across) = self.shape, self.steps
        mesh = np.zeros((n_rows + 1, n_columns + 1, 3))
        for row, column in CORNERS:
            proposal = self.vectors + (row - 0.5) * down + (column - 0.5) * across
            mesh[row : row + n_rows, column : column + n_columns] += np.nan_to_num(proposal, copy=False)
        return mesh

    def outlines(self, cells: np.ndarray) -> np.ndarray:
        at = rows, columns = np.divmod(cells, self.shape[1])
        if self.scattered:
            centre, down, across = (vectors[at] for vectors in (self.vectors, *self.steps))
            corners = [centre + (row - 0.5) * down + (column - 0.5) * across for row, column in CORNERS]
        else:
            corners = [self._mesh[rows + row, columns + column] for row, column in CORNERS]
        x, y, z = np.stack(corners).T
        longitude = in_one_turn(np.degrees(np.arctan2(y, x)), self.positions(cells)[1])
        return np.stack([longitude, np.degrees(np.arctan2(z, np.hypot(x, y)))], axis=-1)


def _step(centres: np.ndarray) -> np.ndarray:
    """The vector from one row to the next: centred where possible, else one-sided, borrowed or NaN."""
    differences = np.diff(centres, axis=0, prepend=np.nan, append=np.nan)
    before, after = differences[:-1], differences[1:]
    step = (_fill(before, after) + _fill(after, before)) / 2
    # A cell between two holes borrows from the cells on either side.
    padded = np.pad(step, ((0, 0), (1, 1), (0, 0)), constant_values=np.nan)
    return _fill(_fill(step, padded[:, :-2]), padded[:, 2:])


def _fill(values: np.ndarray, fallback: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(values), fallback, values)
