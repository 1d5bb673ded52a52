"""Angles, in degrees. Relative azimuth 0 puts the sensor on the Sun's side."""

import numpy as np
from numpy.typing import ArrayLike


def cosine(angle: ArrayLike) -> np.ndarray:
    return np.cos(np.radians(angle))


def scattering_angle(
    solar_zenith: ArrayLike, view_zenith: ArrayLike, relative_azimuth: ArrayLike
) -> np.ndarray:
    sun, view = np.radians(solar_zenith), np.radians(view_zenith)
    backward = np.cos(sun) * np.cos(view) + np.sin(sun) * np.sin(view) * cosine(relative_azimuth)
    return np.degrees(np.arccos(np.clip(-backward, -1, 1)))
