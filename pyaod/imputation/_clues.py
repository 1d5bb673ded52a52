"""What tells that kriging will err more at one pixel than at another."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from pyaod.imputation._background import spread
from pyaod.imputation._trials import Trial

# The power of each clue in the standard deviation, before a time's own holes adjust it. Chosen by the errors
# under real cloud masks, on the tuning days of benchmarks/gap_filling.py.
USUAL_POWERS = np.array([0.1, 0.5, 0.5, 0.5, 0.15])
# Holes seldom hold the odd places that real gaps do, so they have less say on a place's record. Chosen on
# the same days.
PULLS = np.array([0.02, 0.02, 0.02, 0.3, 0.02])
# Every place starts with this many ordinary times, so that one odd time does not brand it.
_ORDINARY_TIMES = 2
# A calm record does not make a place safe from the day's own weather. Chosen on the same days.
_LEAST_RECORD = 0.25
# Errors do not vanish with the AOD: this is the constant term of MODIS's expected error over land.
_LEAST_AOD = 0.05


class Clues:
    """`anomalies` are the other times' completed maps and `observed` their masks, both as (pixel, time).

    `trials` sample the map, to find how hard each of those times was as a whole.
    """

    def __init__(self, anomalies: np.ndarray, observed: np.ndarray, trials: Sequence[Trial]) -> None:
        self._anomalies, self._observed = anomalies, observed
        totals = sum(self._squares(trial).sum(axis=0) for trial in trials)
        counts = sum(observed[trial.pixels].sum(axis=0) for trial in trials)
        self._usual = (totals + 1e-9) / (counts + 1e-9)

    def _squares(self, trial: Trial) -> np.ndarray:
        return trial.missed(self._anomalies) ** 2 / trial.variance[:, None] * self._observed[trial.pixels]

    def at(self, trial: Trial, estimate: np.ndarray, roughness: np.ndarray) -> np.ndarray:
        """Positive columns in the order of USUAL_POWERS.

        They are the kriging variance, which grows with the distance from data; the AOD; the roughness nearby;
        how badly the same kriging does at this place at other times; and how seldom the place is observed.
        """
        n_seen = self._observed[trial.pixels].sum(axis=1) + _ORDINARY_TIMES
        record = ((self._squares(trial) / self._usual).sum(axis=1) + _ORDINARY_TIMES) / n_seen
        record += _LEAST_RECORD
        aod = np.maximum(estimate, 0) + _LEAST_AOD
        return np.column_stack([trial.variance, aod, roughness.take(trial.pixels), record, 1 / n_seen])


def roughness(field: np.ndarray) -> np.ndarray:
    """The local mean difference of adjacent pixels, carried into the gaps."""
    steps = np.full((2, *field.shape), np.nan)
    steps[0, 1:], steps[1, :, 1:] = abs(np.diff(field, axis=0)), abs(np.diff(field, axis=1))
    count = np.isfinite(steps).sum(axis=0)
    if not count.any():
        return np.ones(field.shape)
    mean = spread(np.where(count > 0, np.nansum(steps, axis=0) / np.maximum(count, 1), np.nan))
    return np.maximum(ndimage.gaussian_filter(mean, 3), 0.1 * mean.mean() + 1e-9)
