"""The default method: networks corrected by kriging, with everything judged in cloud-shaped holes."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from pyaod.imputation._background import Background, spread
from pyaod.imputation._calibration import calibrate, cut_holes
from pyaod.imputation._clues import PULLS, USUAL_POWERS, Clues, roughness
from pyaod.imputation._ensemble import Ensemble, train_ensemble
from pyaod.imputation._kriging import Kriging, fit_covariance
from pyaod.imputation._training import Training
from pyaod.imputation._trend import Trend
from pyaod.imputation._trials import Trial, thinned
from pyaod.imputation._window import Window

_MIN_STEPS, _PASSES = 200, 0.25
_N_HOLES = 5
# With fewer observed pixels a time cannot calibrate itself.
_MIN_KNOWN = 100
# Five holes are a small sample, so the networks' share is pulled to the one that usually serves. Both
# numbers were chosen on the tuning days of benchmarks/gap_filling.py.
_USUAL_SHARE, _PULL = 0.3, 0.3
_GAPS_AT_ONCE = 20_000
_PATTERN, _ADJACENT, _COVARIATE, _ANOMALY = range(4)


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
        known, background = self._known, self._background
        random = np.random.default_rng([*self.seed, 0, 1])
        departure = self._aod - background.pattern
        covariance = fit_covariance(departure, background.anomalies[:8])
        covariance = replace(covariance, level=covariance.sill)
        kriging = Kriging(known, covariance)
        trials = [Trial.among(Kriging(known & ~hole, covariance), hole, random) for hole in holes]

        def centred(field: np.ndarray) -> np.ndarray:
            return np.nan_to_num(field - field[known.ravel()].mean(axis=0), copy=False)

        def networks(chosen: np.ndarray) -> np.ndarray:
            return centred(background.pattern.ravel() + chosen.mean(axis=0, dtype=float))

        aod = centred(self._aod.ravel().astype(float))
        drifts, kinds, shares = self._drifts()
        drifts = centred(drifts)
        regression = Trend(aod, drifts, kinds, shares, thinned(known, covariance, random))

        # Each hole is filled twice, from the regression and from networks, both fitted without it.
        missed = [
            [
                trial.missed(aod - regression.fit(~hole)),
                trial.missed(aod - networks(members[n :: len(holes)])),
            ]
            for n, (trial, hole) in enumerate(zip(trials, holes, strict=True))
        ]
        variance = np.concatenate([trial.variance for trial in trials])
        share = networks_share(*np.concatenate(missed, axis=1) / np.sqrt(variance))
        errors = [(1 - share) * by_regression + share * by_networks for by_regression, by_networks in missed]
        self.scores = {
            "hole_rmse": float(np.sqrt(np.mean(np.concatenate(errors) ** 2))),
            "network_share": share,
        }
        trend = (1 - share) * regression.fit(known) + share * networks(members)

        observed = np.isfinite(background.anomalies).reshape(-1, aod.size).T
        anomalies = np.ascontiguousarray(drifts[:, kinds == _ANOMALY])
        clues = Clues(anomalies, observed, [*trials, Trial.among(kriging, ~known, random)])
        hole_clues = [
            clues.at(
                trial, self._aod.take(trial.pixels) - error, roughness(np.where(hole, np.nan, departure))
            )
            for trial, hole, error in zip(trials, holes, errors, strict=True)
        ]
        level, rough = np.nanmean(self._aod, dtype=float), roughness(departure)
        parts = []
        for pixels in np.split(gaps, range(_GAPS_AT_ONCE, len(gaps), _GAPS_AT_ONCE)):
            trial = Trial.at(kriging, pixels)
            estimate = level + trend[pixels] + trial.weights @ (aod - trend)
            parts.append((estimate, trial.variance, clues.at(trial, estimate, rough)))
        estimate, gap_variance, gap_clues = map(np.concatenate, zip(*parts, strict=True))
        in_holes = np.concatenate(errors), variance, np.concatenate(hole_clues)
        return estimate, calibrate(*in_holes, gap_variance, gap_clues, USUAL_POWERS, PULLS)

    def _drifts(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Maps that the time may share detail with, as (pixel, map), their kinds and prior shares."""
        pattern = self._background.pattern
        lags = abs(self._background.others - self.window.index)
        anomalies = [spread(anomaly) for anomaly in self._background.anomalies]
        adjacent = sum((anomalies[n] for n in np.flatnonzero(lags == 1)), np.zeros_like(pattern))
        # With a blurred copy, fine and broad features can take different weights.
        drifts = [(values, _PATTERN, 1.0) for values in (pattern, ndimage.gaussian_filter(pattern, 2))]
        drifts += [(values, _ADJACENT, 1.0) for values in (adjacent, ndimage.gaussian_filter(adjacent, 3))]
        for today, *_ in self.window.covariates:
            # A covariate stays within the range that it has at the observed pixels.
            lowest, highest = today[self._known].min(), today[self._known].max()
            if highest > lowest:
                drifts.append(((today.clip(lowest, highest) - lowest) / (highest - lowest), _COVARIATE, 1.0))
        drifts += [(values, _ANOMALY, 1 / lag) for values, lag in zip(anomalies, lags, strict=True)]
        maps, kinds, shares = zip(*drifts, strict=True)
        return np.stack([values.ravel() for values in maps], axis=1), np.array(kinds), np.array(shares)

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


def networks_share(by_regression: np.ndarray, by_networks: np.ndarray) -> float:
    """The networks' weight in the most accurate mean of two fillings, given the errors of each."""
    gain = by_regression - by_networks
    pull = _PULL * by_regression @ by_regression + 1e-12
    return float(np.clip((gain @ by_regression + pull * _USUAL_SHARE) / (gain @ gain + pull), 0, 1))
