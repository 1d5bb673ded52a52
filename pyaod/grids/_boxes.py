"""Boxes of west, south, east and north, which may cross the date line."""

from collections.abc import Sequence

import numpy as np

from pyaod._sphere import EARTH_RADIUS_KM
from pyaod.errors import InputError

Bounds = Sequence[float]


def nearest_turn(longitude: np.ndarray, reference: np.ndarray | float) -> np.ndarray:
    """The same meridians, within 180 degrees of the reference."""
    return (longitude - reference + 180) % 360 - 180 + reference


def check_bounds(bounds: Bounds, planar: bool) -> None:
    if len(bounds) != 4 or not np.isfinite(bounds).all() or bounds[1] >= bounds[3] or bounds[0] == bounds[2]:
        raise InputError(f"a box is west,south,east,north, with south below north, not {tuple(bounds)}")
    if not planar and (bounds[1] < -90 or bounds[3] > 90):
        raise InputError(f"a box is west,south,east,north, with latitudes within 90, not {tuple(bounds)}")


def width_of(bounds: Bounds) -> float:
    """Degrees eastward, across the date line if need be."""
    return (bounds[2] - bounds[0]) % 360 or 360.0


def inside(bounds: Bounds, x: np.ndarray, y: np.ndarray, planar: bool) -> np.ndarray:
    check_bounds(bounds, planar)
    west, south, east, north = bounds
    across = (x >= west) & (x <= east) if planar else (x - west) % 360 <= width_of(bounds)
    return across & (y >= south) & (y <= north)


def box_around(latitude: np.ndarray, longitude: np.ndarray, km: float = 0.0) -> tuple[float, ...]:
    """The narrowest box that holds every place within `km` of these points."""
    reach = np.degrees(km / EARTH_RADIUS_KM)
    south, north = max(-90.0, float(latitude.min()) - reach), min(90.0, float(latitude.max()) + reach)
    east = np.unique(nearest_turn(longitude, 0))
    gaps = np.diff(east, prepend=east[-1] - 360)
    west, width = float(east[gaps.argmax()]), 360 - float(gaps.max())
    sideways = reach / max(np.cos(np.radians(max(-south, north))), 1e-9)
    if width + 2 * sideways >= 360:
        return -180.0, south, 180.0, north
    return west - sideways, south, west + width + sideways, north
