"""Which of a map's pixels belong to each site."""

from dataclasses import dataclass
from numbers import Integral

import numpy as np

from pyaod._sphere import EARTH_RADIUS_KM, unit_vectors
from pyaod.errors import InputError
from pyaod.extraction._sites import Sites
from pyaod.grids._boxes import box_around, width_of
from pyaod.grids._cells import Cells
from pyaod.grids._lattice import Lattice

USUAL_RADIUS_KM = 25.0
_LARGEST_RADIUS_KM, _WIDEST_WINDOW = 2000, 201
Pairs = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Reach:
    """The pixels within `radius_km`, or the `window` x `window` around the one that holds the site."""

    radius_km: float | None
    window: int | None

    def __str__(self) -> str:
        if self.window is None:
            return f"within {self.radius_km:g} km" if self.radius_km else "inside"
        return "at the site" if self.window == 1 else f"in a window of {self.window} x {self.window}"


def choose_reach(sites: Sites, radius_km: float | None, window: int | None, nearest: bool) -> Reach:
    n_given = (radius_km is not None) + (window is not None) + bool(nearest)
    if n_given > 1 or (n_given and sites.regions):
        raise InputError("give one of a radius, a window, the nearest pixel, or regions")
    if radius_km is not None and not 0 < radius_km <= _LARGEST_RADIUS_KM:
        raise InputError(f"the radius must be above 0 and at most {_LARGEST_RADIUS_KM} km, not {radius_km:g}")
    if window is not None and not (
        isinstance(window, Integral) and 0 < window <= _WIDEST_WINDOW and window % 2
    ):
        raise InputError(f"a window is an odd number of pixels, from 1 to {_WIDEST_WINDOW}, not {window!r}")
    return Reach(
        USUAL_RADIUS_KM if not n_given and not sites.regions else radius_km, 1 if nearest else window
    )


def box_of(sites: Sites, reach: Reach) -> tuple[float, ...]:
    """Beyond it and a window's width, no pixel is wanted."""
    if not sites.regions:
        return box_around(sites.latitude, sites.longitude, (reach.radius_km or 0) + 0.1)
    boxes = [region.bounds for region in sites.regions]
    longitude = np.concatenate(
        [box[0] + np.linspace(0, width_of(box), 2 + int(width_of(box))) for box in boxes]
    )
    return box_around(np.array([box[1::2] for box in boxes]), longitude, EARTH_RADIUS_KM / 100)


class Finder:
    """The maps of a series share their cells, and so their pairs."""

    def __init__(self, sites: Sites, reach: Reach) -> None:
        self._sites, self._reach = sites, reach
        self._last_key: object = None
        self._found: Pairs
        self._unsearched: np.ndarray | None = None

    def __call__(self, cells: Cells, aod: np.ndarray) -> Pairs:
        """Each pair of a site and a pixel that has AOD."""
        key = cells.key if isinstance(cells, Lattice) else None
        if key is None or key != self._last_key:
            # A first map, like a swath, may be the only one, so only its usable pixels are placed.
            usable = np.isfinite(aod)
            self._last_key, self._found = key, self._pairs(cells, usable)
            self._unsearched = ~usable if key is not None and self._reach.window is None else None
        elif self._unsearched is not None:
            site, cell = np.concatenate([self._found, self._pairs(cells, self._unsearched)], axis=1)
            self._found, self._unsearched = (site, cell), None
        site, cell = self._found
        usable = np.flatnonzero(np.isfinite(aod.take(cell)))
        return site[usable], cell[usable]

    def _pairs(self, cells: Cells, usable: np.ndarray) -> Pairs:
        sites, window = self._sites, self._reach.window
        if sites.regions:
            return _inside(sites, cells, usable)
        if window is None:
            return cells.within(sites.latitude, sites.longitude, self._reach.radius_km or 0, usable)
        if cells.scattered:
            if window > 1:
                raise InputError(
                    "a table has no rows and columns of pixels; give a radius or take the nearest"
                )
            return cells.within(sites.latitude, sites.longitude, cells.pixel_size_km / np.sqrt(2), usable)
        centre = cells.containing(sites.latitude, sites.longitude)
        site, (n_rows, n_columns) = np.flatnonzero(centre >= 0), cells.shape
        down, across = np.mgrid[:window, :window].reshape(2, 1, -1) - window // 2
        row, column = (
            each[:, np.newaxis] + step
            for each, step in zip(np.divmod(centre[site], n_columns), (down, across), strict=True)
        )
        if isinstance(cells, Lattice) and cells.columns.is_closed and window <= n_columns:
            column %= n_columns
        held = (row >= 0) & (row < n_rows) & (column >= 0) & (column < n_columns)
        return np.broadcast_to(site[:, np.newaxis], held.shape)[held], (row * n_columns + column)[held]


def nearest_of_each(sites: Sites, cells: Cells, pairs: Pairs, group: np.ndarray) -> np.ndarray:
    """The index of the pair, in each group, whose pixel is nearest its site."""
    site, cell = pairs
    apart = unit_vectors(*cells.positions(cell)) - unit_vectors(sites.latitude[site], sites.longitude[site])
    order = np.lexsort((np.vecdot(apart, apart), group))
    return order[np.unique(group[order], return_index=True)[1]]


def _inside(sites: Sites, cells: Cells, usable: np.ndarray) -> Pairs:
    pixels = np.flatnonzero(usable)
    latitude, longitude = cells.positions(pixels)
    # In order of latitude, each region looks at its own band only.
    order = np.argsort(latitude)
    pixels, latitude, longitude, found = pixels[order], latitude[order], longitude[order], []
    for region in sites.regions or ():
        _, south, _, north = region.geometry.bounds
        band = slice(np.searchsorted(latitude, south), np.searchsorted(latitude, north, "right"))
        found.append(pixels[band][region.holds(latitude[band], longitude[band])])
    return np.repeat(np.arange(len(found)), list(map(len, found))), np.concatenate(found)
