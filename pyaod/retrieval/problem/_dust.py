"""Where and when dust is likely. One view says little of the mixing, so this prior largely decides it.

The regions and their seasons are the well-known ones (see Prospero et al. 2002 and Ginoux et al. 2012).
The boxes and shares are our own round numbers, and were fitted to nothing.
"""

from typing import NamedTuple

import numpy as np

from pyaod.retrieval._calibration import time_of_year
from pyaod.retrieval.problem._pixels import Pixels

# Dark Target's fine models are whole size distributions that have a coarse mode already.
_BACKGROUND = 0.1
# The mean over a scene of unknown place.
_ANYWHERE = 0.25
# Beyond a region's edge, its dust fades over this many degrees.
_FADING = 5.0


class _Region(NamedTuple):
    south: float
    north: float
    west: float
    east: float
    peak_month: float
    peak: float  # dust's share of the AOD then
    trough: float  # and half a year later


_REGIONS = {
    "Sahara and Arabia": _Region(15, 32, -17, 60, 6, 0.85, 0.65),
    "Sahel and Guinea coast": _Region(6, 15, -25, 45, 4, 0.8, 0.5),
    "Mediterranean": _Region(32, 39, -10, 45, 6, 0.4, 0.25),
    "Iran and central Asia": _Region(26, 44, 45, 70, 6, 0.7, 0.35),
    "Indus and Ganges": _Region(22, 31, 68, 82, 5.5, 0.65, 0.1),
    "Taklamakan and Gobi": _Region(36, 45, 76, 110, 4.5, 0.8, 0.5),
    "north China and Korea": _Region(34, 43, 110, 130, 4, 0.35, 0.1),
    "Caribbean": _Region(8, 22, -80, -25, 6.5, 0.65, 0.3),
    "Mojave, Sonora and Chihuahua": _Region(27, 37, -116, -103, 4.5, 0.4, 0.2),
    "inner Australia": _Region(-32, -20, 118, 145, 12, 0.45, 0.3),
    "Patagonia": _Region(-50, -38, -71, -64, 1, 0.45, 0.3),
}


def dust_share(latitude: np.ndarray, longitude: np.ndarray, month: np.ndarray) -> np.ndarray:
    """Return dust's expected share of the AOD. `month` is 1 in mid-January; NaN gives the year's mean."""
    share = np.full(np.shape(latitude), _BACKGROUND)
    for region in _REGIONS.values():
        across = (
            abs((longitude - (region.west + region.east) / 2 + 180) % 360 - 180)
            - (region.east - region.west) / 2
        )
        along = np.maximum(region.south - latitude, latitude - region.north)
        nearness = np.exp(-(across.clip(0) ** 2 + along.clip(0) ** 2) / _FADING**2)
        season = (1 + np.nan_to_num(np.cos(2 * np.pi * (month - region.peak_month) / 12))) / 2
        inside = region.trough + (region.peak - region.trough) * season
        share = np.maximum(share, _BACKGROUND + (inside - _BACKGROUND) * nearness)
    return np.where(np.isnan(share), _ANYWHERE, share)


def expected_dust(pixels: Pixels) -> np.ndarray | None:
    """Return that share for each pixel; None unless there is one view, of one model and then dust."""
    names = pixels.table.component_names
    mixes_dust = pixels.n_components == 2 and names[pixels.slots[0, 1]] == "dust"
    if not (pixels.knowledge.regional and pixels.n_views == 1 and mixes_dust):
        return None
    return regional_dust(pixels)


def regional_dust(pixels: Pixels) -> np.ndarray:
    scene = pixels.scene
    if scene.latitude is None or scene.longitude is None:
        return np.full(len(pixels), _ANYWHERE)
    month = np.full(len(pixels), np.nan) if scene.time is None else time_of_year(pixels.take(scene.time))
    return dust_share(pixels.take(scene.latitude), pixels.take(scene.longitude), month)
