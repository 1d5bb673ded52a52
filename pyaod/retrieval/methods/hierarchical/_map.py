"""The posterior mode by Armijo descent, with hyperparameters that maximise the Laplace evidence."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pyaod._kernels import _core
from pyaod._kernels._named import call
from pyaod._kernels.arguments import Hyperparameters, Mode
from pyaod._profile import Progress, stage
from pyaod.retrieval.methods.hierarchical._estimate import Estimate
from pyaod.retrieval.problem._hyperparameters import ALPHA_RANGE, KAPPA_RATE, KAPPA_SHAPE, AlphaPosterior
from pyaod.retrieval.problem._whitening import Aerosol, Problem

_MAX_ROUNDS = 100
# In conditional standard deviations.
_STEP_TOLERANCE = 0.01
# In units of each hyperparameter's own sampling error.
_HYPERPARAMETER_TOLERANCE = 0.1


class Guess(NamedTuple):
    aerosol: Aerosol
    hyperparameters: Hyperparameters


@dataclass(frozen=True)
class Fit:
    mode: Mode
    hyperparameters: Hyperparameters
    n_rounds: int
    settled: bool

    @property
    def aerosol(self) -> Aerosol:
        return Aerosol(self.mode.aod, self.mode.mixing)

    def widened(self, n_channels: int) -> "Fit":
        """As a start for a problem that may have spare channels."""
        precision = self.hyperparameters.precision
        precision = np.append(precision, np.ones(n_channels - len(precision)))
        return replace(self, hyperparameters=self.hyperparameters._replace(precision=precision))


def estimate_by_descent(
    problem: Problem, start: Fit | Guess | None, progress: Progress
) -> tuple[Estimate, Fit]:
    fit = find_mode(problem, start, _MAX_ROUNDS, lambda done: progress("descending", done, _MAX_ROUNDS))
    step = fit.mode.last_step
    pixel_converged = np.full(len(fit.mode.aod), step <= 10 * _STEP_TOLERANCE)
    estimate = laplace_estimate(problem, fit, pixel_converged, fit.settled and step <= _STEP_TOLERANCE)
    return replace(estimate, attributes=estimate.attributes | {"objective": fit.mode.objective}), fit


def laplace_estimate(problem: Problem, fit: Fit, pixel_converged: np.ndarray, converged: bool) -> Estimate:
    mode, upper = fit.mode, problem.model.max_aod
    return Estimate(
        **call("laplace_spread", problem.execution, aod=mode.aod, variance=mode.aod_variance, max_aod=upper),
        aod=mode.aod,
        mixing=mode.mixing,
        kappa=float(fit.hyperparameters.kappa),
        alpha=fit.hyperparameters.alpha,
        noise_variance=1 / fit.hyperparameters.precision,
        pixel_converged=pixel_converged,
        converged=converged,
        attributes={"rounds": fit.n_rounds},
    )


@stage("descent")
def find_mode(
    problem: Problem, start: Fit | Guess | None, max_rounds: int, report: Callable[[int], None] | None = None
) -> Fit:
    """Alternate descent with updates of the hyperparameters, until both are still or the rounds run out."""
    descent = _core.Descent(problem.model, problem.execution)
    start = start or _first_guess(problem)
    (aod, mixing), current = start.aerosol, start.hyperparameters
    accelerator = _Anderson()
    size = np.inf
    for n_rounds in range(1, max_rounds + 1):
        # AOD must follow ever more closely, or the hyperparameters settle on a field that has not.
        tolerance = float(np.clip(size / 10, _STEP_TOLERANCE, 30 * _STEP_TOLERANCE))
        mode = Mode(**descent.run(aod, mixing, current, 4 if n_rounds == 1 else 2, tolerance))
        aod, mixing = mode.aod, mode.mixing
        position = _pack(current)
        change = _pack(_update(problem, mode, current)) - position
        size = np.abs(change).max() * np.sqrt(problem.hyperprior.n_pixels)
        settled = bool(size < _HYPERPARAMETER_TOLERANCE and mode.last_step < 5 * _STEP_TOLERANCE)
        if settled or n_rounds == max_rounds:
            break
        current = _unpack(accelerator.advance(position, change), len(current.alpha))
        if report:
            report(n_rounds)
    if settled or report:
        mode = Mode(**descent.run(aod, mixing, current, 200, _STEP_TOLERANCE))
    return Fit(mode, current, n_rounds, settled)


def _first_guess(problem: Problem) -> Guess:
    """The node that fits best with even mixing, and weak smoothing."""
    *_, n_components, n_channels = problem.model.misfit.shape
    aerosol = Aerosol(**call("first_guess", problem.execution, model=problem.model))
    alpha = problem.hyperprior.expected_alpha
    alpha = np.ones(n_components) if alpha is None else alpha
    return Guess(aerosol, Hyperparameters(np.array(30.0), alpha, np.ones(n_channels)))


def _update(problem: Problem, mode: Mode, current: Hyperparameters) -> Hyperparameters:
    """One EM step under the Laplace approximation. Its posterior variances keep kappa finite."""
    prior = problem.hyperprior
    sums = call("mode_sums", problem.execution, mode=mode, alpha_sum=current.alpha.sum())
    # MacKay's form has EM's fixed point, and comes to it in far fewer steps.
    n_determined = max(sums["n_determined"] - prior.n_pixels + prior.rank, 0)
    kappa = (n_determined + 2 * KAPPA_SHAPE) / (mode.roughness + 2 * KAPPA_RATE)

    level = 1.0
    if prior.noise_is_free:
        level_shape, level_rate = prior.noise_level(current.precision)
        level = level_shape / float(level_rate)
    shape, rate = prior.precision(sums["squared_residual"], level)

    step = AlphaPosterior(current.alpha, *prior.alpha_evidence(sums["log_mixing"])).newton_step
    alpha = (current.alpha * np.exp(step.clip(-1, 1))).clip(*ALPHA_RANGE)
    return Hyperparameters(np.array(kappa), alpha, shape / rate)


def _pack(hyperparameters: Hyperparameters) -> np.ndarray:
    return np.log(np.hstack(hyperparameters))


def _unpack(position: np.ndarray, n_components: int) -> Hyperparameters:
    kappa, alpha, precision = np.split(np.exp(position), [1, 1 + n_components])
    return Hyperparameters(kappa.reshape(()), alpha.clip(*ALPHA_RANGE), precision)


class _Anderson:
    """Anderson acceleration of a fixed-point iteration (Walker and Ni 2011)."""

    _MEMORY = 6
    _MAX_LEAP = 0.7

    def __init__(self) -> None:
        self._history: list[tuple[np.ndarray, np.ndarray]] = []

    def advance(self, position: np.ndarray, change: np.ndarray) -> np.ndarray:
        self._history = [*self._history[-self._MEMORY :], (position + change, change)]
        if len(self._history) < 3:
            return position + change
        targets, changes = np.diff(self._history, axis=0).transpose(1, 2, 0)
        leap = -targets @ np.linalg.lstsq(changes, change, rcond=1e-6)[0]
        if (change + leap) @ change < 0:
            # Turning back means that the plain steps are still growing: follow them faster instead.
            leap = 3 * change
        return position + change + leap / max(1, np.abs(leap).max() / self._MAX_LEAP)
