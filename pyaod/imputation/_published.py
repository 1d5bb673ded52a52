"""The method as Li et al. (2020) give it: full and non-full models, and nothing after them."""

import numpy as np

from pyaod.imputation._background import Background
from pyaod.imputation._ensemble import Ensemble, train_ensemble
from pyaod.imputation._training import Training
from pyaod.imputation._window import MIN_SAMPLES, Window

_MIN_STEPS, _PASSES = 800, 2


class Published:
    def __init__(self, window: Window, training: Training, seed: list[int], threads: int) -> None:
        self.window, self.training, self.seed, self.threads = window, training, seed, threads
        self.ensembles: dict[str, Ensemble] = {}
        self.scores: dict[str, float] = {}
        self._monthly = [window.cube.monthly_mean(index) for index in window.indices]

    def ensemble(self, name: str) -> Ensemble | None:
        """The "full" or "non_full" model, trained on first use. None if it has too few samples."""
        if name not in self.ensembles:
            inputs, aod, periods, _ = self.window.samples(self._monthly if name == "full" else None)
            if len(aod) < MIN_SAMPLES:
                return None
            steps = max(_MIN_STEPS, _PASSES * len(aod) // self.training.batch_size)
            self.ensembles[name] = train_ensemble(
                inputs, aod, periods, self.training, steps=steps, seed=self.seed, threads=self.threads
            )
        return self.ensembles[name]

    def fill(self, gaps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Estimates at flat `gaps`. The variance is that among members plus the test's mean square error."""
        estimate, variance = np.full((2, len(gaps)), np.nan)
        for name, mean in (("full", self._monthly[0]), ("non_full", None)):
            chosen = np.isnan(estimate) if mean is None else np.isfinite(mean.take(gaps))
            if chosen.any() and (ensemble := self.ensemble(name)):
                members = ensemble.predict(self.window.inputs(0, gaps[chosen], mean), self.threads)
                estimate[chosen] = members.mean(axis=0)
                variance[chosen] = members.var(axis=0) + ensemble.scores["test_rmse"] ** 2
        cube, index = self.window.cube, self.window.index
        if np.isfinite(cube.aod(index)).sum() < MIN_SAMPLES:
            # The test says nothing of a period that the networks have not seen.
            variance += Background(cube, index).forecast(self.window.observed())[1]
        return estimate, np.sqrt(variance)
