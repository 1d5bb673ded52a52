"""The parallel sampler of Wang et al. (2013). It draws from an approximation to the posterior."""

from dataclasses import replace

import numpy as np
import scipy

from pyaod._kernels import _core
from pyaod._kernels.arguments import Sweep
from pyaod.retrieval._options import Patches
from pyaod.retrieval.methods.hierarchical._chains import Chains, Start
from pyaod.retrieval.problem._hyperparameters import draw_hyperparameters
from pyaod.retrieval.problem._lattice import edges, index_map
from pyaod.retrieval.problem._whitening import Problem


def cut_axis(length: int, size: int, overlap: int) -> tuple[np.ndarray, np.ndarray]:
    """The patches' places along one axis, end to end, and how far each place lies from a cut.

    A place of -1 follows each patch, so that no edge joins two of them.
    """
    size = min(size, length)
    count = -(-(length - overlap) // (size - overlap)) if length > size else 1
    places = np.linspace(0, length - size, count).round().astype(int)[:, None] + np.arange(size + 1)
    before = np.where(places[:, :1] > 0, np.arange(size + 1), length)
    after = np.where(places[:, -1:] < length, size - 1 - np.arange(size + 1), length)
    places[:, -1] = -1
    return places.ravel(), np.minimum(before, after).ravel()


class PatchChains(Chains):
    """The kernel sees each patch as an island of copied pixels, and gives the islands to its threads."""

    def __init__(self, problem: Problem, start: Start, rng: np.random.Generator, patches: Patches) -> None:
        model = problem.model
        (rows, row_depth), (columns, column_depth) = (
            cut_axis(length, size, patches.overlap)
            for length, size in zip(problem.pixels.scene.shape, patches.shape, strict=True)
        )
        index = index_map(model.row, model.column)
        laid_out = index[
            np.ix_(np.minimum(rows, index.shape[0] - 1), np.minimum(columns, index.shape[1] - 1))
        ]
        row, column = np.nonzero(laid_out >= 0)
        self._original = original = laid_out[row, column]
        # A pixel's copies stand together in this order, the one farthest from a cut first.
        self._order = np.lexsort((-np.minimum(row_depth[row], column_depth[column]), original))
        self._n_copies = np.bincount(original)
        self._first = self._n_copies.cumsum() - self._n_copies

        islands = model._replace(
            misfit=model.misfit[original], row=row, column=column, max_aod=model.max_aod[original]
        )
        copied = start._replace(aod=start.aod[:, original], mixing=start.mixing[:, original])
        super().__init__(replace(problem, model=islands), copied, rng)
        self._problem, self._edges = problem, edges(model)
        self._period, self._n_sweeps = patches.exchange, 0
        self._statistics = self._exchange()

    def step(self, *, settling: bool = False) -> Sweep:
        sweep = self._sweep()
        self._n_sweeps += 1
        if self._n_sweeps % self._period == 0:
            self._statistics = self._exchange()
        self.hyperparameters = draw_hyperparameters(
            self._prior, self.hyperparameters, self._statistics, self._rng, settling=settling
        )
        # An average of copies would vary less than the posterior does, so a draw is the deepest copy's.
        return self._statistics._replace(
            acceptance=sweep.acceptance, aod=sweep.aod[:, self._order[self._first]]
        )

    def moments(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        mean, variance, mixing = map(self._average, super().moments())
        return mean, variance, mixing

    def _average(self, copies: np.ndarray) -> np.ndarray:
        total = np.add.reduceat(copies[:, self._order], self._first, axis=1)
        return total / self._n_copies.reshape(-1, *[1] * (copies.ndim - 2))

    def _exchange(self) -> Sweep:
        """Average the overlaps, and return the whole lattice's summary statistics."""
        aod, log_mixing = self.sampler.get_state()
        aod = self._average(aod)
        log_mixing = np.logaddexp.reduceat(log_mixing[:, self._order], self._first, axis=1)
        log_mixing -= scipy.special.logsumexp(log_mixing, axis=-1, keepdims=True)
        self.sampler.set_state(aod[:, self._original], log_mixing[:, self._original])

        model, execution = self._problem.model, self._problem.execution
        states = zip(np.minimum(aod, model.max_aod), np.exp(np.maximum(log_mixing, -40)), strict=True)
        residuals = (_core.mix(model.aod_nodes, model.misfit, *state, execution) for state in states)
        squared_residual = np.array([(residual**2).sum(axis=0, dtype=float) for residual in residuals])
        first, second, weight = self._edges
        roughness = ((aod[:, first] - aod[:, second]) ** 2 * weight).sum(axis=1)
        return Sweep(roughness, log_mixing.sum(axis=1), squared_residual, np.zeros((len(aod), 2)), aod)
