"""Warns of a scene that the model cannot explain, and of the commonest cause: a reversed azimuth."""

import warnings
from dataclasses import replace

from pyaod.retrieval.methods.hierarchical.scene_wide._aerosol import Aerosol
from pyaod.retrieval.methods.hierarchical.scene_wide._equations import Model
from pyaod.retrieval.methods.hierarchical.scene_wide._fit import SharedFit, fit_shared
from pyaod.retrieval.methods.hierarchical.scene_wide._tiles import Tiles
from pyaod.retrieval.problem._pixels import Pixels

# Values of SharedFit.surprise. Simulated scenes had up to 80, and 200-3,300 with the azimuth reversed.
_SUSPECT, _BAD = 90, 200
# The other azimuth must leave less than this share of the surprise.
_CLEARLY_BETTER = 0.6
_TRIAL_ROUNDS = 10


def warn_of_wrong_input(pixels: Pixels, tiles: Tiles, aerosol: Aerosol, fit: SharedFit) -> None:
    if fit.surprise < _SUSPECT:
        return
    name, azimuth, other = pixels.scene.source, 180 - tiles.relative_azimuth, fit
    lowest, highest = pixels.table.ranges["relative_azimuth"]
    if lowest <= azimuth.min() and azimuth.max() <= highest:
        other = fit_shared(Model(pixels, replace(tiles, relative_azimuth=azimuth), aerosol), _TRIAL_ROUNDS)
    if other.surprise < _CLEARLY_BETTER * fit.surprise:
        warnings.warn(
            f"{name} fits clearly better with 180 - relative_azimuth (chi-square {other.surprise:.0f} "
            f"against {fit.surprise:.0f}). If its azimuth is reversed, this AOD is wrong: "
            "0 must be backscatter, with the sensor on the Sun's side",
            stacklevel=7,
        )
    elif fit.surprise > _BAD:
        warnings.warn(
            f"{name} fits badly as a whole (chi-square {fit.surprise:.0f}, where under {_BAD} is usual), so "
            "its AOD may be wrong; check the angles, the order of bands and views, the units and the clouds",
            stacklevel=7,
        )
