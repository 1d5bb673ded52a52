"""Gaussian priors on a Lambertian surface: a climatology, or the relation between 2.1 um and the visible."""

import numpy as np

from pyaod.optics._geometry import scattering_angle
from pyaod.retrieval._pixels import Pixels
from pyaod.retrieval._surface import Sky, Surface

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


class Lambertian(Surface):
    n_refinements = 1
    shared_part = 0.7

    def __init__(self, name: str, mean: np.ndarray, root: np.ndarray) -> None:
        """The covariance between bands is root root', with root of shape (pixel, band, source)."""
        super().__init__(mean)
        self._name, self._root = name, root

    @property
    def name(self) -> str:
        return self._name

    def covariance(self, index: np.ndarray, sky: Sky) -> np.ndarray:
        # d reflectance / d surface = T / (1 - s surface)^2
        gain = sky.transmittance / (1 - sky.spherical_albedo * self.mean[index])[:, None] ** 2
        seen = (gain[..., None] * self._root[index, None]).reshape(len(index), -1, self._root.shape[-1])
        return seen @ seen.transpose(0, 2, 1)


def relation_bands(wavelength: np.ndarray) -> np.ndarray | None:
    """Each band's place in the relation; None unless all have one and 2.1 um is among them."""
    distance = np.abs(wavelength[:, None] / _RELATION_BANDS - 1)
    bands = distance.argmin(axis=1)
    return bands if distance.min(axis=1).max() < 0.05 and len(_RELATION_BANDS) - 1 in bands else None


def infrared_relation(pixels: Pixels, bands: np.ndarray) -> Lambertian:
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
    return Lambertian("2.1 um relation", mean[:, bands], root[:, bands])
