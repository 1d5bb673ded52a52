"""Tests for cloud and water, for orbits that come without NASA's masks.

MISR has no thermal band, and brightness alone would reject smoke, dust and desert. Cloud is told
from those by being white as well as bright, or by standing above the ground, so that the cameras
see it in different places. Reflectance is (line, sample, band, camera) throughout.
"""

import numpy as np
import scipy

from pyaod._median import lower_median
from pyaod.scene import Scene
from pyaod.sensors.misr._granule import CAMERAS

_BLUE, _RED, _NEAR_INFRARED = 0, 2, 3
_NADIR = CAMERAS.index("AN")
_NOMINAL_ZENITH = (70.5, 60.0, 45.6, 26.1, 0.0, 26.1, 45.6, 60.0, 70.5)
_SAMPLE_KM = 1.1

_BRIGHT_BLUE, _DAZZLING_BLUE = 0.4, 0.6
_WHITE_RATIO = 1.25  # of the brightest band to the darkest
_CLOUD_TOP_KM = 12.0
_WINDOW = 15  # samples: a patch narrower than this stands out from its background
_PATCH_CONTRAST, _GROUND_ALLOWANCE = 0.05, 1.5
# The second allows for thick dust, and so takes in dark towns too.
_WATER_NEAR_INFRARED, _HAZY_WATER_NEAR_INFRARED = 0.10, 0.3


def find_cloud(reflectance: np.ndarray) -> np.ndarray:
    """(line, sample, camera): cloud or snow, and the samples that touch it."""
    cloud = _displaced_patches(reflectance[:, :, _BLUE])
    overhead = _bright_and_white(reflectance[..., _NADIR]) | (
        reflectance[..., _BLUE, _NADIR] > _DAZZLING_BLUE
    )
    for camera, zenith in enumerate(_NOMINAL_ZENITH):
        # On a long slant path haze is bright and white too, so a cloud seen from above must be in reach.
        reach = int(np.ceil(_CLOUD_TOP_KM * np.tan(np.radians(zenith)) / _SAMPLE_KM))
        suspect = scipy.ndimage.maximum_filter(overhead, (2 * reach + 1, 3))
        suspect |= np.isnan(reflectance[..., _BLUE, _NADIR])
        cloud[..., camera] |= suspect & _bright_and_white(reflectance[..., camera])
    # A camera that looks in beneath a cloud sees shaded ground.
    cloud |= (overhead | cloud[..., _NADIR])[..., None]
    return scipy.ndimage.maximum_filter(cloud, (3, 3, 1))


def find_water(reflectance: np.ndarray) -> np.ndarray:
    """(line, sample): dark in the near infrared, and darker there than in the red."""
    steep = reflectance[..., _NADIR - 2 : _NADIR + 3]
    return _is_water(steep[:, :, _RED], steep[:, :, _NEAR_INFRARED], is_expected=False)


def _is_water(red: np.ndarray, infrared: np.ndarray, is_expected: bool) -> np.ndarray:
    # Sun glint can hide water from one or two of the steep cameras, but not from all five.
    limit = _HAZY_WATER_NEAR_INFRARED if is_expected else _WATER_NEAR_INFRARED
    return np.logical_or.reduce((infrared < limit) & (infrared < red), axis=-1)


def water_of_scene(scene: Scene, is_expected: bool) -> np.ndarray | None:
    """None unless the scene has MISR's bands and cameras. They may come in any order."""
    if scene.reflectance.shape[2:] != (_NEAR_INFRARED + 1, len(CAMERAS)):
        return None
    steepest = np.fmax.reduce(scene.view_zenith, axis=(0, 1)).argsort()[:5]
    bands = scene.wavelength.argsort()[[_RED, _NEAR_INFRARED]]
    red, infrared = (scene.reflectance[:, :, band, steepest] for band in bands)
    found = _is_water(red, infrared, is_expected)
    # A few such samples alone are shadow or asphalt. Cloud does not break up a patch.
    return (
        found & scipy.ndimage.grey_opening(found | np.isnan(red).all(axis=-1), size=3)
        if found.any()
        else found
    )


def _bright_and_white(bands: np.ndarray) -> np.ndarray:
    white = np.fmax.reduce(bands, axis=-1) < _WHITE_RATIO * np.fmin.reduce(bands, axis=-1)
    return white & (bands[..., _BLUE] > _BRIGHT_BLUE)


def _displaced_patches(blue: np.ndarray) -> np.ndarray:
    """Small bright patches that most cameras do not see at that place, as they would bright ground."""
    known = np.isfinite(blue)
    # An opening removes narrow peaks, but keeps the slopes and edges of a wide plume.
    background = scipy.ndimage.grey_opening(np.where(known, blue, np.inf), size=(_WINDOW, _WINDOW, 1))
    contrast = blue - background
    return contrast > _PATCH_CONTRAST + _GROUND_ALLOWANCE * lower_median(contrast, axis=-1)
