"""Map grids, and the carrying of values from one to another."""

import warnings
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr
from pyproj import CRS, Transformer
from pyproj.exceptions import CRSError

from pyaod._sphere import unit_vectors
from pyaod.errors import InputError
from pyaod.io._raster_netcdf import Axes, source_name

LONLAT = CRS.from_epsg(4326)


@dataclass(frozen=True, eq=False)
class Grid:
    """Cell centres: two axes, or two maps for a curved grid. `crs` is None if the file does not say."""

    x: np.ndarray
    y: np.ndarray
    crs: CRS | None

    @property
    def shape(self) -> tuple[int, ...]:
        return self.x.shape if self.x.ndim == 2 else (len(self.y), len(self.x))

    @cached_property
    def key(self) -> tuple[bytes, bytes, str]:
        return self.x.tobytes(), self.y.tobytes(), str(self.crs)

    def centres(self, crs: CRS | None) -> tuple[np.ndarray, np.ndarray]:
        x, y = (self.x, self.y) if self.x.ndim == 2 else np.meshgrid(self.x, self.y)
        if crs == self.crs:
            return x, y
        if crs is None or self.crs is None:
            raise InputError("a grid has neither latitude and longitude nor a map projection (grid_mapping)")
        return Transformer.from_crs(self.crs, crs, always_xy=True).transform(x, y)

    def locate(self, other: "Grid") -> tuple[np.ndarray, np.ndarray]:
        """Fractional row and column of each of another grid's cells. On a curved grid, whole ones."""
        if self.x.ndim == 2:
            return self._nearest(other)
        x, y = other.centres(self.crs)
        own_x = self.x
        if self.crs is not None and self.crs.is_geographic:
            own_x = np.unwrap(own_x, period=360)
            west = (own_x[0] + own_x[-1]) / 2 - 180
            x = (np.where(np.isfinite(x), x, np.nan) - west) % 360 + west
        return _position(self.y, y), _position(own_x, x)

    def _nearest(self, other: "Grid") -> tuple[np.ndarray, np.ndarray]:
        own, wanted = (unit_vectors(*grid.centres(LONLAT)[::-1]) for grid in (self, other))
        diagonal = np.nanmax(np.linalg.norm(own[1:, 1:] - own[:-1, :-1], axis=-1))
        from scipy.spatial import KDTree

        tree = KDTree(np.nan_to_num(own, nan=9).reshape(-1, 3))
        distance, cells = tree.query(np.nan_to_num(wanted, nan=-9))
        rows, columns = np.where(distance <= diagonal / 2, np.unravel_index(cells, self.shape), np.nan)
        return rows, columns


def _position(axis: np.ndarray, values: np.ndarray) -> np.ndarray:
    steps = np.diff(axis)
    if not len(steps) or not ((steps > 0).all() or (steps < 0).all()):
        raise InputError("a grid needs two or more cells each way, with coordinates in order")
    nodes = np.concatenate([[axis[0] - steps[0]], axis, [axis[-1] + steps[-1]]]) * np.sign(steps[0])
    found = np.interp(values * np.sign(steps[0]), nodes, np.arange(-1, len(axis) + 1), np.nan, np.nan)
    # Rounding must not blur a grid that is the same.
    return np.where(abs(found - found.round()) < 1e-4, found.round(), found)


def containing_cells(rows: np.ndarray, columns: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The flat index of the cell that holds each place, or -1."""
    row, column = np.floor(rows + 0.5), np.floor(columns + 0.5)
    inside = (row >= 0) & (row < shape[0]) & (column >= 0) & (column < shape[1])
    return np.where(inside, row * shape[1] + column, -1).astype(np.int64)


class Bilinear:
    """Interpolation that leaves out missing cells. A place has a value if the cell that holds it has one."""

    def __init__(self, rows: np.ndarray, columns: np.ndarray, shape: tuple[int, ...]) -> None:
        self.places = np.flatnonzero(np.isfinite(rows + columns))
        rows, columns = rows.take(self.places), columns.take(self.places)
        self.cells = containing_cells(rows, columns, shape)
        corners, weights = [], []
        for down, across in np.ndindex(2, 2):
            row, column = np.floor(rows) + down, np.floor(columns) + across
            corners.append(containing_cells(row, column, shape))
            weights.append((1 - abs(rows - row)) * (1 - abs(columns - column)) * (corners[-1] >= 0))
        entries = np.ravel(weights, "F"), np.maximum(np.ravel(corners, "F"), 0), 4 * np.arange(len(rows) + 1)
        from scipy import sparse

        self._matrix = sparse.csr_array(entries, (len(rows), shape[0] * shape[1]))

    def add(self, values: np.ndarray, sums: np.ndarray) -> None:
        """Add to flat sums of (value, weight, whether held), in which adjoining tiles meet without a seam."""
        known = np.isfinite(values).ravel()
        sums[0, self.places] += self._matrix @ np.where(known, values.ravel(), 0)
        sums[1, self.places] += self._matrix @ known
        sums[2, self.places] += known[self.cells] & (self.cells >= 0)

    @staticmethod
    def finish(sums: np.ndarray) -> np.ndarray:
        return np.divide(sums[0], sums[1], out=np.full(sums.shape[1], np.nan), where=sums[2] > 0)


def dataset_grid(dataset: xr.Dataset, array: xr.DataArray, axes: Axes) -> Grid:
    """From projected axes with a CF grid mapping, else from latitude and longitude."""
    source = source_name(dataset)
    mapping = array.attrs.get("grid_mapping", array.encoding.get("grid_mapping"))
    has_axes = axes.x in dataset.coords and axes.y in dataset.coords
    x, y = dataset[axes.x].values.astype(float), dataset[axes.y].values.astype(float)
    longitude, latitude = _find(dataset, axes, "lon", "east"), _find(dataset, axes, "lat", "north")
    if longitude is not None and latitude is not None and longitude.ndim == latitude.ndim == 1:
        return Grid(longitude.values.astype(float), latitude.values.astype(float), LONLAT)
    if mapping in dataset.variables and has_axes:
        try:
            crs = CRS.from_cf(dataset[mapping].attrs)
        except (CRSError, KeyError) as error:
            raise InputError(f"{source}: the map projection in {mapping} is not understood") from error
        scale = 1000 if dataset[axes.x].attrs.get("units") == "km" else 1
        return Grid(x * scale, y * scale, crs)
    if longitude is not None and latitude is not None:
        x, y = (
            part.transpose(axes.y, axes.x).values.astype(float) for part in xr.broadcast(longitude, latitude)
        )
        return Grid(x, y, LONLAT)
    if not has_axes:
        raise InputError(f"{source}: {array.name} has no coordinates that place it on a map")
    return Grid(x, y, None)


def _find(dataset: xr.Dataset, axes: Axes, short: str, direction: str) -> xr.DataArray | None:
    for name, variable in dataset.variables.items():
        named = str(name).lower() in (short, {"lon": "longitude", "lat": "latitude"}[short])
        measured = str(variable.attrs.get("units")) in (f"degrees_{direction}", f"degree_{direction}")
        if (named or measured) and variable.ndim and set(variable.dims) <= {axes.y, axes.x}:
            return dataset[name]
    return None


def assume_lonlat(grid: Grid, source: object) -> Grid:
    if grid.crs is not None:
        return grid
    if abs(grid.y).max() > 90 or abs(grid.x).max() > 360:
        raise InputError(f"{source}: has no map projection")
    warnings.warn(f"{source}: has no map projection; taking it as longitude and latitude", stacklevel=2)
    return Grid(grid.x, grid.y, LONLAT)
