"""Sampling the hierarchical model: warm-up, then sweeps until the chains agree."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import cycle
from numbers import Integral

import numpy as np

from pyaod._kernels import _core
from pyaod._kernels.arguments import Hyperparameters, Sweep
from pyaod.errors import InputError
from pyaod.retrieval._draws import Draws
from pyaod.retrieval._estimate import QUANTILES, Estimate, Progress
from pyaod.retrieval._hyperparameters import ALPHA_RANGE, draw_hyperparameters
from pyaod.retrieval._map import Fit
from pyaod.retrieval._problem import Problem

MAX_RHAT = 1.05
_CONVERGED_SHARE = 0.99
# Shares of the warm-up after which the proposals are refitted.
_ADAPTATIONS = 0.03, 0.1, 0.3, 1.0
# Draws of AOD held for quantiles and diagnostics, over all chains and pixels, and for each chain.
_HELD_VALUES = 2**25
_HELD_RANGE = 64, 1024


@dataclass(frozen=True, kw_only=True)
class Sampling:
    """How long `mcmc` runs. Sweeps and draws are counted for each chain."""

    chains: int = 4
    warmup: int = 300
    min_draws: int = 256
    """Draws before convergence is first checked, unless `max_draws` is less."""
    max_draws: int = 4096
    min_ess: int = 200
    """A pixel has converged at this effective sample size, with R-hat at most 1.05."""

    def __post_init__(self) -> None:
        limits = {"chains": (1, 64), "warmup": (0, 10**6), "min_draws": (4, 10**6), "max_draws": (4, 10**6)}
        for name, (lowest, highest) in (limits | {"min_ess": (0, 10**6)}).items():
            value = getattr(self, name)
            if not isinstance(value, Integral) or not lowest <= int(value) <= highest:
                raise InputError(f"{name} must be a whole number from {lowest} to {highest}, not {value!r}")


class Chains:
    """All chains, advanced together: the kernel sweeps the pixels, and NumPy draws the hyperparameters."""

    def __init__(self, problem: Problem, fit: Fit, start: str, n_chains: int, seed: int) -> None:
        self._prior = problem.hyperprior
        self._rng = np.random.default_rng(seed)
        aod, mixing, self.hyperparameters = _disperse(problem, fit, start, n_chains, self._rng)
        self._curvature = float(np.quantile(fit.mode.aod_curvature, 0.25))
        self._tile_sizes: Iterator[int | None] = cycle([None])
        kernel_seed = int(self._rng.integers(2**63))
        self.sampler = _core.Sampler(
            problem.model, aod, mixing, self.hyperparameters, kernel_seed, problem.execution
        )

    def step(self, *, settling: bool = False) -> Sweep:
        if tile_size := next(self._tile_sizes):
            self.sampler.shift(self.hyperparameters, tile_size)
        sweep = Sweep(*self.sampler.sweep(self.hyperparameters))
        self.hyperparameters = draw_hyperparameters(
            self._prior, self.hyperparameters, sweep, self._rng, settling=settling
        )
        return sweep

    def warm_up(self, n_sweeps: int, progress: Progress) -> None:
        adaptations = {round(share * n_sweeps) for share in _ADAPTATIONS}
        for done in range(1, n_sweeps + 1):
            self.step(settling=done <= _ADAPTATIONS[1] * n_sweeps)
            if done in adaptations:
                self.sampler.adapt(self.hyperparameters)
                self._tile_sizes = cycle(
                    _plan_shifts(float(self.hyperparameters.kappa.mean()), self._curvature)
                )
            progress("warming up", done, n_sweeps)


def _plan_shifts(kappa: float, curvature: float) -> list[int | None]:
    """Tile sizes to take in turn, up to a few times the distance over which smoothing outweighs the data."""
    reach = 8 * np.sqrt(kappa / curvature)
    sizes: list[int | None] = [size for size in (6, 16, 48, 144, 432) if size / 2 < reach]
    return sizes + [None] * (3 - len(sizes))


def estimate_by_sampling(
    problem: Problem,
    fit: Fit,
    start: str,
    sampling: Sampling,
    seed: int,
    save_draws: bool,
    progress: Progress,
) -> Estimate:
    n_pixels, n_components = len(problem.pixels), problem.pixels.n_components
    chains = Chains(problem, fit, start, sampling.chains, seed)
    chains.warm_up(sampling.warmup, progress)

    held = Draws(int(np.clip(_HELD_VALUES // (n_pixels * sampling.chains), *_HELD_RANGE)))
    saved, block_draws = [], []
    variance_sum, acceptance_sum = np.zeros(problem.valid.shape[1]), np.zeros(2)
    next_check = min(sampling.min_draws, sampling.max_draws)
    for n_draws in range(1, sampling.max_draws + 1):
        sweep = chains.step()
        kappa, alpha, precision = chains.hyperparameters
        held.append(sweep.aod)
        if save_draws:
            saved.append(sweep.aod)
        block_draws.append(np.concatenate([sweep.aod.mean(axis=1)[:, None], kappa[:, None], alpha], axis=1))
        variance_sum += (1 / precision).sum(axis=0)
        acceptance_sum += sweep.acceptance.sum(axis=0)
        progress("sampling", n_draws, sampling.max_draws)
        if n_draws < next_check:
            continue
        next_check = min(n_draws + max(n_draws // 3, 64), sampling.max_draws)
        rhat, ess = _core.diagnose(held.values, problem.execution)
        if _has_converged(rhat, ess, sampling).mean() >= _CONVERGED_SHARE:
            break

    block = np.array(block_draws)
    block_rhat = _core.diagnose(np.log(block), problem.execution)[0]
    draws = held.values
    variables = {}
    if save_draws:
        draws = np.array(saved)
        rhat, ess = _core.diagnose(draws, problem.execution)
        variables["aod_draws"] = draws.transpose(1, 0, 2)
    pixel_converged = _has_converged(rhat, ess, sampling)
    means, variances, mixing = chains.sampler.moments()
    n_total = n_draws * sampling.chains
    return Estimate(
        aod=means.mean(axis=0),
        aod_sd=np.sqrt(variances.mean(axis=0) + means.var(axis=0)),
        aod_quantile=_quantiles(draws.reshape(-1, n_pixels)),
        mixing=mixing.mean(axis=0),
        kappa=float(block[:, :, 1].mean()),
        alpha=block[:, :, 2:].mean(axis=(0, 1)),
        noise_variance=variance_sum / n_total,
        pixel_converged=pixel_converged,
        converged=bool(pixel_converged.mean() >= _CONVERGED_SHARE),
        variables=variables | {"aod_rhat": rhat, "aod_ess": ess},
        attributes={
            "draws": n_draws,
            "mean_aod_rhat": block_rhat[0],
            "kappa_rhat": block_rhat[1],
            "alpha_rhat": block_rhat[2 : 2 + n_components],
            "move_acceptance": acceptance_sum[0] / n_total,
            "visit_acceptance": acceptance_sum[1] / n_total,
        },
    )


def _has_converged(rhat: np.ndarray, ess: np.ndarray, sampling: Sampling) -> np.ndarray:
    return (rhat <= MAX_RHAT) & (ess >= sampling.min_ess)


def _quantiles(draws: np.ndarray) -> np.ndarray:
    """As numpy.quantile along the first axis, whose selection is several times slower than sorting."""
    position = QUANTILES * (len(draws) - 1)
    below = position.astype(int)
    parts = []
    for first in range(0, draws.shape[1], 64):
        ordered = np.ascontiguousarray(draws[:, first : first + 64].T)
        ordered.sort(axis=1)
        parts.append(ordered[:, below] + (position - below) * (ordered[:, below + 1] - ordered[:, below]))
    return np.concatenate(parts).T


def _disperse(
    problem: Problem, fit: Fit, start: str, n_chains: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, Hyperparameters]:
    """Starting points wider apart than the posterior, so that R-hat can tell whether the chains have met."""
    n_pixels, _, n_components, n_channels = problem.model.misfit.shape
    if start == "random":
        aod = rng.uniform(0.05, 1, (n_chains, 1)) * rng.uniform(0.5, 1.5, (n_chains, n_pixels))
        mixing = rng.dirichlet(np.ones(n_components), (n_chains, n_pixels))
        centre = Hyperparameters(np.array(30.0), np.ones(n_components), np.full(n_channels, 0.1))
    else:
        mode, centre = fit.mode, fit.hyperparameters
        sd = np.minimum(np.sqrt(mode.aod_variance), 0.1 + mode.aod)
        shared = rng.standard_normal((n_chains, 1))
        aod = np.abs(mode.aod + sd * (shared + rng.standard_normal((n_chains, n_pixels))))
        spread = np.minimum(np.sqrt(mode.mixing_variance) / mode.mixing, 1)
        mixing = mode.mixing * np.exp(spread * rng.standard_normal((n_chains, n_pixels, n_components)))
    kappa, alpha, precision = (
        value * np.exp(0.3 * rng.standard_normal((n_chains, *value.shape))) for value in centre
    )
    return aod, mixing, Hyperparameters(kappa, alpha.clip(*ALPHA_RANGE), precision)
