"""Priors on a Lambertian surface. A Gaussian one is integrated out by adding it to the noise."""

from dataclasses import dataclass

import numpy as np

from pyaod.errors import InputError
from pyaod.optics._geometry import scattering_angle
from pyaod.retrieval._pixels import Pixels

# The bands of the Dark Target relation: blue, green, red and shortwave infrared.
_RELATION_BANDS = np.array([466.0, 554.0, 645.0, 2113.0])

# Scatter about that relation: a constant, and a share of the 2.1 um reflectance.
_RED_SCATTER = 0.005, 0.06
_BLUE_SCATTER = 0.003, 0.025
# Green is not part of the relation. It follows red loosely, and more so over vegetation.
_GREEN_SCATTER = 0.02
# Wide enough that the observation alone decides the 2.1 um surface.
_INFRARED_SD = 0.3
_USUAL_INFRARED = 0.1


@dataclass(frozen=True)
class SurfacePrior:
    name: str
    mean: np.ndarray  # (pixel, band)
    root: np.ndarray | None  # (pixel, band, source): the covariance is root root'; None if known


def choose_surface(pixels: Pixels) -> SurfacePrior:
    scene = pixels.scene
    if scene.surface_reflectance is not None:
        mean = np.nan_to_num(pixels.take(scene.surface_reflectance))
        if scene.surface_reflectance_sd is None:
            return SurfacePrior("known", mean, None)
        sd = np.nan_to_num(pixels.take(scene.surface_reflectance_sd))
        return SurfacePrior("climatology", mean, sd[:, :, None] * np.eye(sd.shape[1]))
    distance = np.abs(scene.wavelength[:, None] / _RELATION_BANDS - 1)
    bands = distance.argmin(axis=1)
    if distance.min(axis=1).max() < 0.05 and len(_RELATION_BANDS) - 1 in bands:
        return _infrared_relation(pixels, bands)
    raise InputError(
        f"{scene.source}: the scene has no surface_reflectance, and its bands do not allow the surface to be "
        "estimated from 2.1 um"
    )


def _infrared_relation(pixels: Pixels, bands: np.ndarray) -> SurfacePrior:
    """The visible surface from that at 2.1 um, as in collection 6 of Dark Target (Levy et al. 2013)."""
    scene = pixels.scene
    valid = pixels.valid.reshape(len(pixels), -1, len(bands))
    view = valid.any(axis=2).argmax(axis=1)
    each = np.arange(len(pixels))
    angle = scattering_angle(
        pixels.take(scene.solar_zenith),
        pixels.take(scene.view_zenith)[each, view],
        pixels.take(scene.relative_azimuth)[each, view],
    )
    greenness = np.full(len(pixels), 0.5)
    if scene.vegetation_index is not None:
        greenness = np.nan_to_num(pixels.take(scene.vegetation_index), nan=0.5).clip(0.25, 0.75)

    # The atmosphere is nearly clear at 2.1 um, so the observation is a fair point to linearise about.
    band = bands.argmax()
    observed = pixels.reflectance.reshape(valid.shape)[each, view, band].clip(0, 1)
    infrared = np.where(valid[each, view, band], observed, _USUAL_INFRARED)

    slope = 0.58 - 0.2 * (greenness - 0.25) + 0.002 * angle - 0.27
    red = slope * infrared + 0.033 - 0.00025 * angle
    mean = np.stack([0.49 * red + 0.005, 0.8 * red + 0.04 * greenness, red, infrared], axis=1)

    follows_red = np.array([0.49, 0.8, 1.0, 0.0])
    root = np.zeros((len(pixels), 4, 4))
    root[:, 0, 0] = np.hypot(_BLUE_SCATTER[0], _BLUE_SCATTER[1] * infrared)
    root[:, 1, 1] = _GREEN_SCATTER
    root[:, :, 2] = np.hypot(_RED_SCATTER[0], _RED_SCATTER[1] * infrared)[:, None] * follows_red
    root[:, :, 3] = _INFRARED_SD * (slope[:, None] * follows_red + [0, 0, 0, 1])
    return SurfacePrior("2.1 um relation", mean[:, bands], root[:, bands])
