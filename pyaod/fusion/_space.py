"""Positions on the Earth or on a plane, as Cartesian points: the date line and the poles need no care."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from pyaod._sphere import EARTH_RADIUS_KM, unit_vectors
from pyaod.errors import InputError


def as_numbers(name: str, values: ArrayLike) -> np.ndarray:
    """Floats, with masked elements as NaN."""
    try:
        if isinstance(values, np.ma.MaskedArray):
            return np.ma.filled(values.astype(np.float64), np.nan)
        return np.asarray(values, np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold numbers") from None


def check_degrees(longitude: np.ndarray, latitude: np.ndarray) -> None:
    for name, degrees, limit in (("latitude", latitude, 90), ("longitude", longitude, 360)):
        # A grid may run on past the date line, and rounding past a pole.
        outside = np.abs(degrees) > (limit + 1e-6 if name == "latitude" else 540)
        if outside.any():
            raise InputError(
                f"a {name} of {degrees[outside][0]:g} is outside -{limit} to {limit} degrees: "
                "longitude and latitude are swapped, or the coordinates are planar"
            )


def cartesian(x: np.ndarray, y: np.ndarray, planar: bool) -> np.ndarray:
    """(point, 3), in km unless planar."""
    if planar:
        return np.stack([x, y, np.zeros_like(x)], axis=-1)
    check_degrees(x, y)
    return EARTH_RADIUS_KM * unit_vectors(y, x)


def radius_of(planar: bool) -> float:
    return 0.0 if planar else EARTH_RADIUS_KM


def arcs(chords: np.ndarray, radius: float) -> np.ndarray:
    return 2 * radius * np.arcsin(np.minimum(chords / (2 * radius), 1)) if radius else chords


def distances(points: np.ndarray, radius: float) -> np.ndarray:
    return arcs(cdist(points, points), radius)


def extent(points: np.ndarray, planar: bool) -> float:
    """The length of the diagonal of the points' box."""
    return float(arcs(np.linalg.norm(np.ptp(points, axis=0), axis=0, keepdims=True), radius_of(planar))[0])


def rounding_distance(points: np.ndarray) -> float:
    """Points closer than this differ only by rounding, such as 350 and -10 degrees do."""
    return 1e-13 * float(np.abs(points).max())


def find_places(points: np.ndarray, within: float) -> np.ndarray:
    """A label for each point, shared by those that steps of at most `within` connect."""
    # Near repeats go first, or a long record at one site would list every pair of its rows.
    coarse = np.round(points / (within / 8 or 1))
    _, chosen, which = np.unique(coarse, axis=0, return_index=True, return_inverse=True)
    distinct = points[chosen]
    first, second = KDTree(distinct).query_pairs(within, output_type="ndarray").T
    links = coo_array((np.ones(len(first)), (first, second)), shape=(len(distinct),) * 2)
    return connected_components(links, directed=False)[1][which.ravel()]
