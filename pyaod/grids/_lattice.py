"""Cells that are known by two axes: of latitude and longitude, of a map projection, or of a plane."""

from functools import cached_property

import numpy as np
from pyproj import CRS

from pyaod._sphere import EARTH_RADIUS_KM, KM_IN_A_DEGREE, unit_vectors
from pyaod.grids._axis import Axis
from pyaod.grids._boxes import Bounds, width_of
from pyaod.grids._cells import CORNERS, LONLAT, Cells, Window, chord_of, each_in_boxes, in_one_turn, transform

_BOX_SAMPLES, _CIRCLE_SAMPLES = 65, 12
_CANDIDATES_AT_ONCE = 1_000_000


class Lattice(Cells):
    """Columns along `x` and rows along `y`. `crs` is None if the file does not say what they are."""

    def __init__(
        self, x: np.ndarray | Axis, y: np.ndarray | Axis, crs: CRS | None, pixel_size_km: float = 10.0
    ) -> None:
        self.crs, self.pixel_size_km = crs, pixel_size_km
        self.is_angular = crs is LONLAT or (crs is not None and crs.is_geographic)
        # A rotated pole's axes are in degrees too.
        self.is_lonlat = crs is LONLAT or (crs is not None and self.is_angular and not crs.is_derived)
        steps = [abs(each[1] - each[0]) for each in (x, y) if not isinstance(each, Axis) and len(each) > 1]
        width = min([*steps, 360]) if steps and self.is_angular else next(iter(steps), 0)
        width = width or (pixel_size_km / KM_IN_A_DEGREE if self.is_angular else 1000 * pixel_size_km)
        self.columns = x if isinstance(x, Axis) else Axis(x, self.is_angular, width)
        self.rows = y if isinstance(y, Axis) else Axis(y, False, width)
        self.x, self.y, self.shape = self.columns.values, self.rows.values, (len(y), len(x))

    @cached_property
    def key(self) -> object:
        return self.x.tobytes(), self.y.tobytes(), str(self.crs)

    @property
    def edges(self) -> tuple[np.ndarray, np.ndarray] | None:
        if not (self.is_lonlat and self.rows.is_in_order and self.columns.is_in_order):
            return None
        parallels, meridians = (axis.edges[:: -1 if axis.falls else 1] for axis in (self.rows, self.columns))
        return parallels, meridians

    def _from_lonlat(self, longitude: np.ndarray, latitude: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """On a plane, they are its x and y."""
        return (
            (longitude, latitude)
            if self.is_lonlat or self.crs is None
            else transform(longitude, latitude, LONLAT, self.crs)
        )

    def _to_lonlat(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return (x, y) if self.is_lonlat else transform(x, y, self.crs, LONLAT)

    def positions(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rows, columns = np.divmod(cells, self.shape[1])
        return self._to_lonlat(self.x[columns], self.y[rows])[::-1]

    def centres(self, crs: CRS | None) -> tuple[np.ndarray, np.ndarray]:
        x, y = np.meshgrid(self.x, self.y)
        return transform(x, y, self.crs, crs)

    def locate(self, other: Cells) -> tuple[np.ndarray, np.ndarray]:
        x, y = other.centres(self.crs)
        return self.rows.fraction(y), self.columns.fraction(x)

    def containing(self, latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
        x, y = self._from_lonlat(longitude, latitude)
        # The North Pole belongs to the row below it.
        rows = self.rows.containing(np.minimum(y, 90 - 1e-8) if self.is_angular else y)
        columns = self.columns.containing(x)
        return np.where((rows >= 0) & (columns >= 0), rows * self.shape[1] + columns, -1)

    def within(
        self, latitude: np.ndarray, longitude: np.ndarray, km: float, usable: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Only the cells in a box around each point are placed and measured."""
        west, south, east, north = self._boxes_around(latitude, longitude, km)
        (top, height), (left, width) = (
            self.rows.ranks_between(south, north),
            self.columns.ranks_between(west, east),
        )
        counts = np.where(np.isfinite(south + west), height * width, 0)
        points, found = unit_vectors(latitude, longitude), [np.zeros((2, 0), np.intp)]
        for point, down, across in each_in_boxes(counts, width, _CANDIDATES_AT_ONCE):
            rows, columns = (
                self.rows.order[top[point] + down],
                self.columns.order[(left[point] + across) % self.shape[1]],
            )
            pairs = np.stack([point, rows * self.shape[1] + columns])
            pairs = pairs if usable is None else pairs[:, usable.ravel()[pairs[1]]]
            apart = unit_vectors(*self.positions(pairs[1])) - points[pairs[0]]
            found.append(pairs[:, np.vecdot(apart, apart) <= chord_of(km) ** 2])
        point, cell = np.concatenate(found, axis=1)
        return point, cell

    def _boxes_around(self, latitude: np.ndarray, longitude: np.ndarray, km: float) -> tuple[np.ndarray, ...]:
        """The least and the greatest x and y of a circle around each point."""
        if self.is_lonlat:
            reach = km / KM_IN_A_DEGREE
            ratio = np.sin(np.radians(min(reach, 90))) / np.maximum(np.cos(np.radians(latitude)), 1e-12)
            half = np.where(np.abs(latitude) + reach < 90, np.degrees(np.arcsin(np.minimum(ratio, 1))), 180)
            return longitude - half, latitude - reach, longitude + half, latitude + reach
        # A polygon that holds the circle, with a little to spare for the projection's curvature.
        angle = min(np.pi, 1.01 * km / EARTH_RADIUS_KM / np.cos(np.pi / _CIRCLE_SAMPLES))
        bearing, north = (
            np.linspace(0, 2 * np.pi, _CIRCLE_SAMPLES, endpoint=False)[:, np.newaxis],
            np.radians(latitude),
        )
        sine = np.sin(north) * np.cos(angle) + np.cos(north) * np.sin(angle) * np.cos(bearing)
        outward = np.cos(north) * np.cos(angle) - np.sin(north) * np.sin(angle) * np.cos(bearing)
        turn = np.arctan2(np.sin(bearing) * np.sin(angle), outward)
        x, y = self._from_lonlat(longitude + np.degrees(turn), np.degrees(np.arcsin(sine.clip(-1, 1))))
        low, high = (np.array([reduce(x), reduce(y)]) for reduce in (np.fmin.reduce, np.fmax.reduce))
        # Where part of the circle is beyond the limb, the rest does not bound it.
        spare = np.isnan(x).any(axis=0) * np.maximum((high - low).max(axis=0), 1000 * km)
        return *(low - spare), *(high + spare)

    def outlines(self, cells: np.ndarray) -> np.ndarray:
        rows, columns = np.divmod(cells, self.shape[1])
        rows, columns = np.argsort(self.rows.order)[rows], np.argsort(self.columns.order)[columns]
        x = np.stack([self.columns.edges[columns + across] for _, across in CORNERS], axis=-1)
        y = np.stack([self.rows.edges[rows + down] for down, _ in CORNERS], axis=-1)
        if self.is_lonlat:
            return np.stack([x, y.clip(-90, 90)], axis=-1)
        (x, y), (latitude, longitude) = self._to_lonlat(x, y), self.positions(cells)
        # A corner beyond the limb is drawn in to the centre.
        x, y = (
            np.where(np.isnan(x), longitude[:, np.newaxis], x),
            np.where(np.isnan(y), latitude[:, np.newaxis], y),
        )
        return np.stack([in_one_turn(x, longitude), y], axis=-1)

    def window(self, bounds: Bounds, margin: int = 0) -> Window:
        west, south, east, north = bounds[0], bounds[1], bounds[0] + width_of(bounds), bounds[3]
        if not self.is_lonlat:
            samples = np.meshgrid(
                np.linspace(west, east, _BOX_SAMPLES), np.linspace(south, north, _BOX_SAMPLES)
            )
            x, y = self._from_lonlat(*samples)
            if np.isnan(x).any():
                return self.whole()
            # An edge may bulge between its samples.
            spare = max(np.ptp(x), np.ptp(y)) / _BOX_SAMPLES / 10
            west, south, east, north = x.min() - spare, y.min() - spare, x.max() + spare, y.max() + spare
        return self.rows.between(south, north, margin), self.columns.between(west, east, margin)

    def whole(self) -> Window:
        """Every cell, in an order that runs one way along each axis."""
        rows, columns = (axis.order[:: -1 if axis.falls else 1] for axis in (self.rows, self.columns))
        return rows, columns

    def crop(self, window: Window) -> "Lattice":
        return Lattice(self.columns.take(window[1]), self.rows.take(window[0]), self.crs, self.pixel_size_km)
