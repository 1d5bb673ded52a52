"""The Earth as a sphere. On unit vectors the date line and the poles are ordinary."""

import numpy as np
from numpy.typing import ArrayLike

EARTH_RADIUS_KM = 6371.0
KM_IN_A_DEGREE = EARTH_RADIUS_KM * np.pi / 180


def unit_vectors(latitude: ArrayLike, longitude: ArrayLike) -> np.ndarray:
    north, east = np.radians(latitude), np.radians(longitude)
    # A projection gives infinity for places off the Earth.
    with np.errstate(invalid="ignore"):
        return np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], axis=-1)
