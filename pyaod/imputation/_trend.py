"""How much of each drift map belongs in a time's trend: a regression with spatially correlated errors."""

from collections.abc import Iterable

import numpy as np

from pyaod.imputation._trials import Trial

_ITERATIONS = 30
# Student's t with four degrees of freedom, the usual choice for a robust regression.
_FREEDOM = 4


class Trend:
    """Regresses what kriging misses of flat `aod` on what it misses of `drifts` (pixel, map).

    Drifts of one kind share a prior variance, which the data choose. `shares` scale it for each drift.
    """

    def __init__(
        self,
        aod: np.ndarray,
        drifts: np.ndarray,
        kinds: np.ndarray,
        shares: np.ndarray,
        trials: Iterable[Trial],
    ) -> None:
        self._drifts, self._kinds = drifts, kinds
        sizes = np.array([column.std(dtype=float) for column in drifts.T])
        self._units = np.sqrt(shares) / np.where(sizes > 0, sizes, np.inf)
        pixels, rows = [], []
        for trial in trials:
            missed = np.column_stack([trial.missed(aod), trial.missed(drifts) * self._units])
            pixels.append(trial.pixels)
            rows.append(missed / np.sqrt(trial.variance)[:, None])
        self._pixels, self._rows = np.concatenate(pixels), np.concatenate(rows)
        # Only where the search for the prior variances begins.
        self._start = float(aod.var()) / 20

    def fit(self, allowed: np.ndarray) -> np.ndarray:
        """The flat trend, from the errors at `allowed` pixels."""
        rows = self._rows[allowed.take(self._pixels)]
        y, x = rows[:, 0], rows[:, 1:]
        if not self._start or not y.any():
            return np.zeros(len(self._drifts))
        squares = (y - x @ regress(x, y, self._kinds, self._start)) ** 2
        # A plume or a bright shore would otherwise set the weights for the whole map.
        trust = np.sqrt((_FREEDOM + 1) / (_FREEDOM + squares / squares.mean()))
        weights = regress(x * trust[:, None], y * trust, self._kinds, self._start) * self._units
        return (self._drifts @ weights.astype(self._drifts.dtype)).astype(float)


def regress(x: np.ndarray, y: np.ndarray, kinds: np.ndarray, start: float) -> np.ndarray:
    """Ridge regression with the penalty for each kind of column that makes `y` most likely.

    These are MacKay's updates of the prior variances, from `start`, and of the noise's.
    """
    normal, right, total = x.T @ x, x.T @ y, y @ y
    prior, noise = np.full(len(kinds), start), total / len(y)
    for _ in range(_ITERATIONS):
        posterior = np.linalg.inv(normal / noise + np.diag(1 / prior))
        weights = posterior @ right / noise
        determined = np.maximum(1 - np.diag(posterior) / prior, 1e-9)
        # The floors keep the system regular where a kind is useless, or the fit exact.
        prior = (np.bincount(kinds, weights**2)[kinds] / np.bincount(kinds, determined)[kinds]).clip(
            start / 1e5
        )
        left = max(total - 2 * weights @ right + weights @ normal @ weights, total / 1e6)
        noise = left / max(len(y) - determined.sum(), 1)
    return weights
