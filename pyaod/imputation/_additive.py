"""Additive models, by pyGAM."""

import warnings
from collections.abc import Sequence

import numpy as np

from pyaod.errors import MissingExtraError


class AdditiveModel:
    """A sum of penalised splines, one for each column. Each stays level beyond the range of its data."""

    def __init__(self, x: np.ndarray, y: np.ndarray, n_splines: Sequence[int], penalty: float) -> None:
        try:
            from pygam import LinearGAM, l, s
            from pygam.terms import TermList
        except ImportError:
            raise MissingExtraError("An additive model", "impute") from None
        self._lower, self._upper = x.min(axis=0), x.max(axis=0)
        self._varying = np.flatnonzero(self._upper > self._lower)
        self._mean, self._model = float(y.mean()), None
        # A spline needs four functions or more; fewer stand for a straight line.
        terms = [
            s(at, n_splines=n_splines[column], lam=penalty) if n_splines[column] > 3 else l(at)
            for at, column in enumerate(self._varying.tolist())
        ]
        if terms and y.max() > y.min():
            with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
                self._model = LinearGAM(TermList(*terms)).fit(self._scale(x), y)

    def _scale(self, x: np.ndarray) -> np.ndarray:
        lower, upper = self._lower[self._varying], self._upper[self._varying]
        return np.clip((x[:, self._varying] - lower) / (upper - lower), 0, 1)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        if self._model is None or not len(x):
            return np.full(len(x), self._mean)
        chunks = np.array_split(self._scale(x), 1 + len(x) // 50_000)
        return np.concatenate([self._model.predict(chunk) for chunk in chunks])
