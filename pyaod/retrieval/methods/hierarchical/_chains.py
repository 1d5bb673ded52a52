"""Markov chains on the whole lattice: the kernel sweeps the pixels, and NumPy draws the hyperparameters."""

from typing import NamedTuple

import numpy as np

from pyaod._kernels import _core
from pyaod._kernels.arguments import Hyperparameters, Sweep
from pyaod._profile import Progress
from pyaod.retrieval.methods.hierarchical._map import Guess
from pyaod.retrieval.problem._hyperparameters import KAPPA_RATE, KAPPA_SHAPE, draw_hyperparameters
from pyaod.retrieval.problem._whitening import Aerosol, Problem

# Shares of the warm-up after which the proposals are refitted.
_ADAPTATIONS = 0.03, 0.1, 0.3, 1.0
# The share of it in which alpha follows the mixing without a test.
_SETTLING = 0.3


class Start(NamedTuple):
    """Each has the chains along its first axis."""

    aod: np.ndarray
    mixing: np.ndarray
    hyperparameters: Hyperparameters

    def first(self) -> Guess:
        return Guess(
            Aerosol(self.aod[0], self.mixing[0]),
            Hyperparameters(*(np.array(value[0]) for value in self.hyperparameters)),
        )


class Chains:
    """The published sampler, and the base of the others. All chains advance together."""

    ACCEPTANCE_NAMES = "mixing_acceptance", "aod_acceptance"
    WARM_UP = 1000

    def __init__(self, problem: Problem, start: Start, rng: np.random.Generator) -> None:
        self._prior, self._rng = problem.hyperprior, rng
        self.start, self.hyperparameters = start, start.hyperparameters
        self.sampler = _core.Sampler(problem.model, *start, int(rng.integers(2**63)), problem.execution)

    def step(self, *, settling: bool = False) -> Sweep:
        sweep = self._sweep()
        self.hyperparameters = draw_hyperparameters(
            self._prior, self.hyperparameters, sweep, self._rng, settling=settling
        )
        return sweep

    def warm_up(self, n_sweeps: int, progress: Progress) -> None:
        adaptations = {round(share * n_sweeps) for share in _ADAPTATIONS}
        for done in range(1, n_sweeps + 1):
            self.step(settling=done <= _SETTLING * n_sweeps)
            if done in adaptations:
                self._adapt()
            progress("warming up", done, n_sweeps)

    def moments(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each chain's mean and variance of AOD and mean of mixing, since the warm-up."""
        return self.sampler.moments()

    def _sweep(self) -> Sweep:
        return Sweep(*self.sampler.sweep(self.hyperparameters, published=True))

    def _adapt(self) -> None:
        self.sampler.adapt(self.hyperparameters)


class AdaptiveChains(Chains):
    """Ridge moves fitted during the warm-up, and the broad moves: carries, shifts and stretches."""

    ACCEPTANCE_NAMES = "move_acceptance", "visit_acceptance"
    WARM_UP = 200
    WITH_CARRIES = True

    def __init__(
        self,
        problem: Problem,
        start: Start,
        rng: np.random.Generator,
        curvature: np.ndarray,
        waits_for_all: bool,
    ) -> None:
        """`curvature` is that of each pixel's own terms in AOD."""
        super().__init__(problem, start, rng)
        prior = self._prior.alpha_evidence(np.zeros(start.mixing.shape[-1]))
        self.sampler.start_moves(*prior, curvature, waits_for_all, int(rng.integers(2**63)))
        self._is_tuning, self._is_alpha_fast, self._n_steps = True, False, 0

    def step(self, *, settling: bool = False) -> Sweep:
        kappa, alpha = self.sampler.move(
            self.hyperparameters, KAPPA_SHAPE, KAPPA_RATE, settling, self._is_tuning
        )
        current = Hyperparameters(kappa, alpha, self.hyperparameters.precision)
        sweep = Sweep(*self.sampler.sweep(current))
        # Alpha's draw costs the most, so it is made every second time where that keeps up with the pixels.
        self._n_steps += 1
        holds_alpha = self._is_alpha_fast and not settling and self._n_steps % 2 == 0
        self.hyperparameters = draw_hyperparameters(
            self._prior, current, sweep, self._rng, settling=settling, holds_alpha=holds_alpha
        )
        return sweep

    def warm_up(self, n_sweeps: int, progress: Progress) -> None:
        super().warm_up(n_sweeps, progress)
        self._is_tuning = False

    def _adapt(self) -> None:
        super()._adapt()
        self._is_alpha_fast = self.sampler.adapt_moves(self.hyperparameters, self.WITH_CARRIES)
