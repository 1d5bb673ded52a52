"""Finds patches of thin cloud in a scene with one view, by their whiteness.

Cloud adds about as much light in the shortwave infrared as in the blue. Smoke and haze add almost none
there, and bright ground adds far more there than in the blue. A sheet of cloud that is wider than the
surroundings looked at here is not found.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pyaod._median import lower_median
from pyaod.retrieval.problem._pixels import Pixels
from pyaod.sensors._instrument import BLUE, INFRARED, RED

# A pixel is compared with the median of those that lie this many pixels off, in eight directions.
_DISTANCES = 3, 6, 9
_FEWEST_AROUND = 4
# In blue reflectance. This much passes for an AOD of about 0.5.
_LEAST_EXCESS = 0.05
# Of the excess in blue. Ice absorbs in the infrared; roofs and soil are twice as bright there as in blue.
_LEAST_RED, _INFRARED_RANGE = 0.85, (0.6, 1.6)
_FEWEST_CLOUDY_NEIGHBOURS = 3
# A cloudy pixel's bands get errors of this many times the light that cloud adds.
_DISTRUST = 5.0


def find_thin_cloud(pixels: Pixels, roles: np.ndarray) -> np.ndarray:
    """Return the reflectance that cloud seems to add, as (y, x); 0 where there is none."""
    added = np.zeros(pixels.scene.shape)
    if not {BLUE, RED, INFRARED} <= set(roles):
        return added
    bands = [list(roles).index(role) for role in (BLUE, RED, INFRARED)]
    own = np.where(pixels.valid, pixels.reflectance, np.nan)[:, bands]
    reach = max(_DISTANCES)
    padded = np.full((*np.add(pixels.scene.shape, 2 * reach), 3), np.nan, np.float32)
    padded[pixels.row + reach, pixels.column + reach] = own
    steps = [
        (d * down, d * right)
        for d in _DISTANCES
        for down in (-1, 0, 1)
        for right in (-1, 0, 1)
        if down or right
    ]
    down, right = reach + np.transpose(steps)

    def excess(index: np.ndarray, band: int) -> np.ndarray:
        around = padded[pixels.row[index, None] + down, pixels.column[index, None] + right, band]
        count, median = np.isfinite(around).sum(axis=1), lower_median(around, axis=1)[:, 0]
        return np.where(count >= _FEWEST_AROUND, own[index, band] - median, np.nan)

    blue = excess(np.arange(len(pixels)), 0)
    bright = np.flatnonzero(blue > _LEAST_EXCESS)
    red, infrared = (excess(bright, band) / blue[bright] for band in (1, 2))
    cloudy = bright[(red > _LEAST_RED) & (infrared > _INFRARED_RANGE[0]) & (infrared < _INFRARED_RANGE[1])]
    added[pixels.row[cloudy], pixels.column[cloudy]] = blue[cloudy]
    # Odd ground can hide a pixel's whiteness, but not that it is bright amid cloud.
    windows = sliding_window_view(np.pad(added > 0, 1), (3, 3))[pixels.row[bright], pixels.column[bright]]
    amid = bright[windows.sum(axis=(1, 2)) >= _FEWEST_CLOUDY_NEIGHBOURS]
    added[pixels.row[amid], pixels.column[amid]] = blue[amid]
    return added


def cloud_variance(pixels: Pixels, index: np.ndarray | slice = slice(None)) -> np.ndarray | None:
    """Return the variance that cloud adds to each band, as (pixel, 1); None if no cloud was found.

    It is so large that a cloudy pixel takes its AOD from its neighbours, and tells them nothing.
    """
    cloud = pixels.knowledge.thin_cloud
    return None if cloud is None else (_DISTRUST * pixels.take(cloud)[index, None]) ** 2
