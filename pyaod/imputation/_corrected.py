"""The default method: networks corrected by kriging, with everything judged in cloud-shaped holes."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage, sparse

from pyaod.imputation._background import Background, spread
from pyaod.imputation._calibration import calibrate, cut_holes
from pyaod.imputation._ensemble import Ensemble, train_ensemble
from pyaod.imputation._kriging import Kriging, fit_covariance
from pyaod.imputation._training import Training
from pyaod.imputation._window import Window

_MIN_STEPS, _PASSES = 200, 0.25
_N_HOLES = 5
_PIXELS_IN_A_TRIAL = 1500
# With fewer observed pixels a time cannot calibrate itself.
_MIN_KNOWN = 100
_RIDGE, _PRIOR = 0.1, 0.05


@dataclass(frozen=True)
class _Trial:
    """Observed pixels, with their kriging from others."""

    pixels: np.ndarray
    weights: sparse.csr_array
    variance: np.ndarray

    def missed(self, field: np.ndarray) -> np.ndarray:
        """What kriging misses of a flattened field, or of each column. Adding it corrects an estimate."""
        return field[self.pixels] - self.weights @ field


class Corrected:
    def __init__(self, window: Window, training: Training, seed: list[int], threads: int) -> None:
        self.window, self.training, self.seed, self.threads = window, training, seed, threads
        self.ensembles: dict[str, Ensemble] = {}
        self.scores: dict[str, float] = {}
        self._aod = window.cube.aod(window.index)
        self._known = np.isfinite(self._aod)
        self._background = Background(window.cube, window.index)

    def _holes(self, n_members: int) -> list[np.ndarray]:
        if self._known.sum() < _MIN_KNOWN:
            return []
        gaps = [~self._known, *np.isnan(self._background.anomalies)]
        return cut_holes(self._known, gaps, min(_N_HOLES, n_members), np.random.default_rng(self.seed))

    def ensemble(self, name: str = "full") -> Ensemble:
        """Each member is kept from one hole, where it can then be judged as it would be under a cloud."""
        if name not in self.ensembles:
            means = [self._background.pattern] * len(self.window.indices)
            inputs, aod, periods, pixels = self.window.samples(means)
            self.ensembles[name] = train_ensemble(
                inputs,
                aod - self._background.pattern.take(pixels),
                periods,
                self.training,
                steps=max(_MIN_STEPS, int(_PASSES * len(aod) / self.training.batch_size)),
                seed=self.seed,
                threads=self.threads,
                withheld=[hole.take(pixels) & (periods == 0) for hole in self._holes(self.training.members)],
            )
        return self.ensembles[name]

    def fill(self, gaps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Estimates and standard deviations at flat `gaps`."""
        inputs = self.window.inputs(0, np.arange(self._aod.size), self._background.pattern)
        members = self.ensemble().predict(inputs, self.threads)
        holes = self._holes(len(members))
        return self._fill_around(gaps, members, holes) if holes else self._fill_overcast(gaps, members)

    def _fill_around(
        self, gaps: np.ndarray, members: np.ndarray, holes: list[np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray]:
        known, pattern = self._known, self._background.pattern
        random = np.random.default_rng([*self.seed, 0, 1])
        covariance = fit_covariance(self._aod - pattern, self._background.anomalies[:8])
        covariance = replace(covariance, level=covariance.sill)
        kriging = Kriging(known, covariance)

        def centred(field: np.ndarray) -> np.ndarray:
            return np.nan_to_num(field - field[known.ravel()].mean(axis=0))

        def trial(kriging: Kriging, among: np.ndarray, count: int = _PIXELS_IN_A_TRIAL) -> _Trial:
            pixels = np.sort(random.permutation(np.flatnonzero(among))[:count])
            return _Trial(pixels, *kriging.weights(pixels))

        single = trial(kriging, known, 2 * _PIXELS_IN_A_TRIAL)
        trials = [trial(Kriging(known & ~hole, covariance), hole) for hole in holes]
        aod = centred(self._aod.ravel().astype(float))
        drift, *blind = _fit_drifts(aod, centred(self._drifts()), [single, *trials], holes)

        # The networks' share is what would have served best in the holes that they never saw.
        unseen = [centred(members[hole :: len(holes)].mean(axis=0)) for hole in range(len(holes))]
        variance = np.concatenate([each.variance for each in trials])
        errors = np.concatenate([t.missed(aod - field) for t, field in zip(trials, blind, strict=True)])
        offers = np.concatenate([t.missed(field) for t, field in zip(trials, unseen, strict=True)])
        share = np.clip(offers @ (errors / variance) / (offers @ (offers / variance) + 1e-12), 0, 1)
        errors -= share * offers
        self.scores = {"hole_rmse": float(np.sqrt(np.mean(errors**2))), "network_share": float(share)}
        trend = drift + share * centred(members.mean(axis=0))

        correction, gap_variance = kriging.estimate(aod - trend, gaps)
        estimate = np.nanmean(self._aod, dtype=float) + trend[gaps] + correction

        def clues(
            pixels: np.ndarray, seen: np.ndarray, estimate: np.ndarray, variance: np.ndarray
        ) -> np.ndarray:
            roughness = _roughness(np.where(seen, (aod - drift).reshape(seen.shape), np.nan)).take(pixels)
            return np.column_stack([variance, np.maximum(estimate, 0) + 0.05, roughness, usual.take(pixels)])

        usual = _variability(self._background.anomalies)
        guesses = np.split(errors, np.cumsum([len(each.pixels) for each in trials])[:-1])
        hole_clues = [
            clues(each.pixels, known & ~hole, self._aod.take(each.pixels) - error, each.variance)
            for each, hole, error in zip(trials, holes, guesses, strict=True)
        ]
        gap_clues = clues(gaps, known, estimate, gap_variance)
        return estimate, calibrate(errors, variance, np.concatenate(hole_clues), gap_variance, gap_clues)

    def _drifts(self) -> np.ndarray:
        """As (pixel, map). A covariate stays within the range that it has at the observed pixels."""
        drifts = self._background.drifts()
        for maps in self.window.covariates:
            lowest, highest = maps[0][self._known].min(), maps[0][self._known].max()
            if highest > lowest:
                drifts.append((maps[0].clip(lowest, highest) - lowest) / (highest - lowest))
        return np.stack([values.ravel() for values in drifts], axis=1)

    def _fill_overcast(self, gaps: np.ndarray, members: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Halfway between the networks and the other times' forecast, with the forecast's own error."""
        background, prior = self._background, self._background.pattern.ravel() + members.mean(axis=0)
        forecast, square_error = background.forecast(self.window.observed())
        if forecast is not None:
            prior = (prior + forecast.ravel()) / 2
        residual = self._aod.ravel() - prior
        covariance = fit_covariance(residual.reshape(self._aod.shape), background.anomalies[:8])
        covariance = replace(covariance, level=max(square_error - covariance.sill, square_error / 4))
        correction, variance = Kriging(self._known, covariance).estimate(residual, gaps)
        return prior[gaps] + correction, np.sqrt(variance)


def _fit_drifts(
    aod: np.ndarray, drifts: np.ndarray, trials: list[_Trial], holes: list[np.ndarray]
) -> list[np.ndarray]:
    """The sum of drifts that best supplies what kriging misses, by ridge regression.

    The first is fitted to all trials. The others each leave out a hole, whose errors would be flattered.
    """
    missed = np.concatenate([trial.missed(drifts) / np.sqrt(trial.variance)[:, None] for trial in trials])
    wanted = np.concatenate([trial.missed(aod) / np.sqrt(trial.variance) for trial in trials])
    pixels = np.concatenate([trial.pixels for trial in trials])
    # Kriging misses little of a smooth drift, which could then take any weight; the prior bounds its size.
    prior = _PRIOR * drifts.var(axis=0) / max(aod.var(), 1e-12)

    def fit(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        normal = x.T @ x
        ridge = (_RIDGE + 10 * x.shape[1] / max(np.count_nonzero(aod), 1)) * np.diag(normal)
        ridge[:2] = _RIDGE * np.diag(normal)[:2] / 3
        return drifts @ np.linalg.solve(normal + np.diag(ridge + prior * (y @ y) + 1e-9), x.T @ y)

    outside = [~hole.take(pixels) for hole in holes]
    return [fit(missed, wanted), *(fit(missed[rows], wanted[rows]) for rows in outside)]


def _roughness(field: np.ndarray) -> np.ndarray:
    """The local mean difference of adjacent pixels, carried into the gaps."""
    steps = np.full((2, *field.shape), np.nan)
    steps[0, 1:], steps[1, :, 1:] = abs(np.diff(field, axis=0)), abs(np.diff(field, axis=1))
    return _smooth_mean(steps, 3)


def _variability(anomalies: np.ndarray) -> np.ndarray:
    """How much each pixel differs from its surroundings at other times."""
    return _smooth_mean(np.abs(anomalies), 1)


def _smooth_mean(maps: np.ndarray, width: float) -> np.ndarray:
    count = np.isfinite(maps).sum(axis=0)
    if not count.any():
        return np.ones(maps.shape[1:])
    mean = spread(np.where(count > 0, np.nansum(maps, axis=0) / np.maximum(count, 1), np.nan))
    return np.maximum(ndimage.gaussian_filter(mean, width), 0.1 * mean.mean() + 1e-9)
