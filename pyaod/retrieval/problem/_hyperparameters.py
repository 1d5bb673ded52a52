"""Priors on kappa, alpha and the noise, and draws of them given a sweep's sufficient statistics."""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
import scipy

from pyaod._kernels.arguments import Hyperparameters, Model, Sweep
from pyaod.retrieval.problem._lattice import count_pieces

# Wang's 1 / kappa leaves the posterior improper at a flat field. This gamma prior differs from it
# only by sqrt(kappa), up to 1e5.
KAPPA_SHAPE, KAPPA_RATE = 0.5, 5e-6
# Single precision cannot follow a Dirichlet distribution beyond these.
ALPHA_RANGE = 5e-3, 2e3
# A real scene's pixels share their errors, so they say less of alpha than their number suggests.
# Its prior then counts for this share of the pixels, with mixing spread evenly over the simplex.
_ALPHA_PRIOR_SHARE = 0.03
# With one view an error of the surface looks just like a change of mixing, so the prior counts for more.
_ONE_VIEW_PRIOR_SHARE = 0.1
# That error is shared, so more pixels than this say no more of alpha. Left to them, it would drift.
_ONE_VIEW_PIXELS = 600

# Free noise: each variance is scaled inverse chi-square about a level that all channels share.
_FREE_WEIGHT = 4.0
_LEVEL_SHAPE, _LEVEL_RATE = 0.5, 0.05
# In noise units. Keeps a noiseless simulation from driving the noise down to rounding error.
_NOISE_FLOOR = 0.005
# So many observations that a precision stays at 1.
_KNOWN = 1e12


@dataclass(frozen=True)
class Hyperprior:
    n_pixels: int
    rank: int  # of the field's prior: pixels less connected pieces
    n_observed: np.ndarray  # (channel)
    noise_weight: np.ndarray  # (channel): how many observations the noise prior counts for
    noise_is_free: bool
    alpha_weight: float  # how many pixels the prior on alpha counts for
    expected_alpha: np.ndarray | None = None  # what that prior is centred on; all ones if None

    @classmethod
    def for_lattice(
        cls,
        model: Model,
        n_observed: np.ndarray,
        noise_is_free: bool,
        model_error: bool,
        expected_mixing: np.ndarray | None = None,
    ) -> "Hyperprior":
        weight = np.full(len(n_observed), _FREE_WEIGHT) + (0 if noise_is_free else n_observed)
        n_pixels, share = len(model.row), _ALPHA_PRIOR_SHARE
        if expected_mixing is not None:
            share = _ONE_VIEW_PRIOR_SHARE * max(n_pixels / _ONE_VIEW_PIXELS, 1)
        return cls(
            n_pixels,
            n_pixels - count_pieces(model),
            n_observed,
            weight,
            noise_is_free,
            share * n_pixels * model_error,
            None if expected_mixing is None else len(expected_mixing) * expected_mixing,
        )

    def with_known_noise(self) -> "Hyperprior":
        return replace(self, noise_weight=np.full(len(self.n_observed), _KNOWN), noise_is_free=False)

    def alpha_evidence(self, log_mixing: np.ndarray) -> tuple[np.ndarray, float]:
        """The sum of log mixing and the number of pixels, the prior's included."""
        if self.alpha_weight == 0:
            return log_mixing, self.n_pixels
        alpha = np.ones(log_mixing.shape[-1]) if self.expected_alpha is None else self.expected_alpha
        usual = scipy.special.digamma(alpha) - scipy.special.digamma(alpha.sum())
        return log_mixing + self.alpha_weight * usual, self.n_pixels + self.alpha_weight

    def noise_level(self, precision: np.ndarray) -> tuple[float, np.ndarray]:
        """Shape and rate of the shared level's gamma distribution, given the channels' precisions."""
        terms = self._noise_terms
        return terms.level_shape, _LEVEL_RATE + precision.dot(terms.by_level)

    def precision(
        self, squared_residual: np.ndarray, level: np.ndarray | float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Shape and rate of the gamma distribution of each channel's precision."""
        terms = self._noise_terms
        return terms.shape, terms.rate + terms.by_residual * squared_residual + terms.by_level * level

    @cached_property
    def _noise_terms(self) -> "_NoiseTerms":
        # Channels beyond the satellite's are for ground measurements, whose noise is known.
        observed = self.n_observed > 0
        shape = np.where(observed, self.n_observed + self.noise_weight, _KNOWN) / 2
        rate = np.where(observed, self.n_observed * _NOISE_FLOOR**2, _KNOWN) / 2
        by_level = observed * self.noise_weight / 2
        return _NoiseTerms(shape, rate, observed / 2, by_level, _LEVEL_SHAPE + by_level.sum())


class _NoiseTerms(NamedTuple):
    """What is the same in every update. Arrays run over the channels."""

    shape: np.ndarray
    rate: np.ndarray
    by_residual: np.ndarray
    by_level: np.ndarray
    level_shape: float


def draw_hyperparameters(
    prior: Hyperprior,
    current: Hyperparameters,
    sweep: Sweep,
    rng: np.random.Generator,
    *,
    settling: bool,
    holds_alpha: bool = False,
) -> Hyperparameters:
    """One Gibbs step for all chains. While `settling`, alpha is not held to detailed balance."""
    n_chains = len(current.kappa)
    kappa = rng.standard_gamma(KAPPA_SHAPE + prior.rank / 2, n_chains) / (KAPPA_RATE + sweep.roughness / 2)
    level: np.ndarray | float = 1.0
    if prior.noise_is_free:
        level_shape, level_rate = prior.noise_level(current.precision)
        level = (rng.standard_gamma(level_shape, n_chains) / level_rate)[:, None]
    shape, rate = prior.precision(sweep.squared_residual, level)
    precision = rng.standard_gamma(shape, rate.shape) / rate
    if holds_alpha:
        return Hyperparameters(kappa, current.alpha, precision)
    alpha = draw_alpha(current.alpha, *prior.alpha_evidence(sweep.log_mixing), rng, settling=settling)
    return Hyperparameters(kappa, alpha, precision)


class AlphaPosterior:
    """The density of log alpha given the mixing vectors, at one point a chain, with its Fisher metric.

    p(alpha | theta) = exp(sum (alpha_m - 1)(S_m - 1)) (Gamma(sum alpha) / prod Gamma(alpha_m))^P,
    with S the sum of log theta over the P pixels. In coordinates multiplied by `scale`, the metric is
    I - v v'. A small scene spends much of its time here, so NumPy is called as seldom as it can be.
    """

    def __init__(self, alpha: np.ndarray, log_mixing: np.ndarray, n_pixels: float) -> None:
        # Multiplying by this sums over the components, and keeps their axis.
        self._ones = ones = _column_of_ones(alpha.shape[-1])
        special, total = scipy.special, alpha.dot(ones)
        linear, weighted = alpha * (log_mixing - 1), n_pixels * alpha
        self.scale = scale = np.sqrt((weighted * special.zeta(2, alpha) + 1) * alpha + 1)
        self._v = v = np.sqrt(n_pixels * special.zeta(2, total)) * alpha / scale
        self._gap = gap = 1 - (v * v).dot(ones)
        # The logarithm of the density, times the root of the metric's determinant.
        own = (linear + np.log(alpha * scale) - n_pixels * special.gammaln(alpha)).dot(ones)
        self.log_weight = own + n_pixels * special.gammaln(total) + 0.5 * np.log(gap)
        gradient = (linear + 1 + weighted * (special.digamma(total) - special.digamma(alpha))) / scale
        self.newton_step = (gradient + v * ((v * gradient).dot(ones) / gap)) / scale

    def colour(self, white: np.ndarray) -> np.ndarray:
        """Noise whose precision is the metric."""
        along = (self._v * white).dot(self._ones) / (np.sqrt(self._gap) + self._gap)
        return (white + self._v * along) / self.scale

    def squared_length(self, offset: np.ndarray) -> np.ndarray:
        """Under the metric."""
        scaled = offset * self.scale
        return (scaled * scaled).dot(self._ones) - (self._v * scaled).dot(self._ones) ** 2


@cache
def _column_of_ones(n: int) -> np.ndarray:
    return np.ones((n, 1))


def draw_alpha(
    alpha: np.ndarray, log_mixing: np.ndarray, n_pixels: float, rng: np.random.Generator, *, settling: bool
) -> np.ndarray:
    """Metropolis-Hastings with a proposal that is exact for a Gaussian.

    It goes a share `h` of the Newton step: 1 is an independent draw, and nearly 2 over-relaxes,
    which pays where many pixels make the density Gaussian.
    """
    here = AlphaPosterior(alpha, log_mixing, n_pixels)
    h = 1.0 if settling else _choose_step(n_pixels, rng)
    variance, white = h * (2 - h), rng.standard_normal(alpha.shape)
    step = h * here.newton_step + variance**0.5 * here.colour(white)
    if settling:
        return (alpha * np.exp(step.clip(-0.5, 0.5))).clip(*ALPHA_RANGE)
    unbounded = alpha * np.exp(np.minimum(step, 50))
    proposed = np.minimum(np.maximum(unbounded, ALPHA_RANGE[0]), ALPHA_RANGE[1])
    there = AlphaPosterior(proposed, log_mixing, n_pixels)
    # A step past a limit is never accepted.
    forth = np.where(proposed == unbounded, white * white, -np.inf).dot(_column_of_ones(alpha.shape[-1]))
    back = there.squared_length(step + h * there.newton_step) / variance
    log_ratio = there.log_weight - here.log_weight + (forth - back) / 2
    return np.where(log_ratio > -rng.standard_exponential(log_ratio.shape), proposed, alpha)


def _choose_step(n_pixels: float, rng: np.random.Generator) -> float:
    # Far from the mode, where a moving mixing can leave alpha, only short steps are accepted.
    if rng.random() < 0.15:
        return 0.01 ** rng.random()
    return 1.85 if n_pixels >= 100 else rng.uniform(0.2, 1.4)
