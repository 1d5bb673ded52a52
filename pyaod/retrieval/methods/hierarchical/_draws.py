"""What is kept of a run: thinned draws of every pixel in bounded memory, and traces of the whole scene."""

import numpy as np
import scipy

from pyaod._kernels.arguments import Hyperparameters, Sweep
from pyaod.retrieval.problem._hyperparameters import Hyperprior

_LAGS = np.array([0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128])
_AUTOCORRELATED_PIXELS = 64


class Draws:
    """Holds every draw until it is full, then every second one, then every fourth, and so on."""

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity - capacity % 2
        self._buffer = np.empty(0)
        self.stride = 1
        self._n_seen = 0
        self._n_held = 0

    def append(self, draw: np.ndarray) -> None:
        if self._n_seen == 0:
            self._buffer = np.empty((self._capacity, *draw.shape), draw.dtype)
        if self._n_seen % self.stride == 0:
            if self._n_held == self._capacity:
                self._n_held //= 2
                self.stride *= 2
                # Row by row, as one overlapping assignment would copy the whole buffer first.
                for index in range(1, self._n_held):
                    self._buffer[index] = self._buffer[2 * index]
            self._buffer[self._n_held] = draw
            self._n_held += 1
        self._n_seen += 1

    @property
    def values(self) -> np.ndarray:
        return self._buffer[: self._n_held]


class Traces:
    def __init__(self, prior: Hyperprior) -> None:
        self._prior = prior
        self._sweeps: list[Sweep] = []
        self._hyperparameters: list[Hyperparameters] = []

    def append(self, sweep: Sweep, hyperparameters: Hyperparameters) -> None:
        self._sweeps.append(Sweep(*sweep[:-1], np.add.reduce(sweep.aod, 1) / sweep.aod.shape[1]))
        self._hyperparameters.append(hyperparameters)

    def series(self) -> dict[str, np.ndarray]:
        """Each as (draw, chain, ...). The log posterior leaves out constants and the hyperpriors."""
        prior = self._prior
        roughness, log_mixing, squared_residual, _, mean_aod = map(np.array, zip(*self._sweeps, strict=True))
        kappa, alpha, precision = map(np.array, zip(*self._hyperparameters, strict=True))
        data = (prior.n_observed * np.log(precision) - precision * squared_residual).sum(axis=-1) / 2
        field = (prior.rank * np.log(kappa) - kappa * roughness) / 2
        mixing = ((alpha - 1) * log_mixing - prior.n_pixels * scipy.special.gammaln(alpha)).sum(axis=-1)
        log_posterior = data + field + mixing + prior.n_pixels * scipy.special.gammaln(alpha.sum(axis=-1))
        return {"mean_aod": mean_aod, "kappa": kappa, "alpha": alpha, "log_posterior": log_posterior}

    def noise_variance(self) -> np.ndarray:
        return (1 / np.array([drawn.precision for drawn in self._hyperparameters])).mean(axis=(0, 1))

    def acceptance(self) -> np.ndarray:
        return np.array([sweep.acceptance for sweep in self._sweeps]).mean(axis=(0, 1))


def autocorrelation(draws: np.ndarray, stride: int) -> tuple[np.ndarray, np.ndarray]:
    """Lags in sweeps, and the median autocorrelation of a sample of the pixels within their chains."""
    series = draws[:, :, :: -(-draws.shape[2] // _AUTOCORRELATED_PIXELS)].astype(float)
    series -= series.mean(axis=0)
    lags = _LAGS[len(series) // 2 >= _LAGS]
    covariance = np.array(
        [np.einsum("dcp,dcp->p", series[lag:], series[: len(series) - lag]) for lag in lags]
    )
    # A pixel that never moved is wholly correlated.
    ratio = np.divide(covariance, covariance[0], out=np.ones_like(covariance), where=covariance[0] > 0)
    return lags * stride, np.median(ratio, axis=1)
