"""How much dust a scene's pixels are expected to hold. csrc/problem/dust.cpp has the regions."""

import numpy as np

from pyaod._kernels._named import call
from pyaod.retrieval._calibration import time_of_year
from pyaod.retrieval.problem._pixels import Pixels


def dust_share(latitude: np.ndarray, longitude: np.ndarray, month: np.ndarray) -> np.ndarray:
    """Return dust's expected share of the AOD. `month` is 1 in mid-January; NaN gives the year's mean."""
    return call("dust_share", latitude=latitude, longitude=longitude, month=month)["share"]


def mixes_dust(names: list[str]) -> bool:
    """Whether the components of these names are one model and then dust."""
    return names[1:] == ["dust"]


def expected_dust(pixels: Pixels) -> np.ndarray | None:
    """Return that share for each pixel; None unless there is one view, of one model and then dust."""
    names = [pixels.table.component_names[position] for position in pixels.slots[0]]
    if not (pixels.knowledge.regional and pixels.n_views == 1 and mixes_dust(names)):
        return None
    return regional_dust(pixels)


def regional_dust(pixels: Pixels) -> np.ndarray:
    scene, unknown = pixels.scene, np.full(len(pixels), np.nan)
    if scene.latitude is None or scene.longitude is None:
        return dust_share(unknown, unknown, unknown)
    month = unknown if scene.time is None else time_of_year(pixels.take(scene.time))
    return dust_share(pixels.take(scene.latitude), pixels.take(scene.longitude), month)
