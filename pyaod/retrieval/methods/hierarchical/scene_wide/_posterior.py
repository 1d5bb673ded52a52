"""Samples the unknowns that a scene shares, by Metropolis-Hastings.

Their posterior is far from Gaussian. Several shares lie near zero, and the mode leaves those components out.
And effects multiply: height matters only as far as the aerosol absorbs. So the chains first run with light
linear in the aerosol's values. The light is then computed in full at their draws, a quadratic is fitted to
it, and they run again with that. The shared errors and each tile's own unknowns are integrated out.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from pyaod._kernels import _core
from pyaod._kernels.execution import choose_execution
from pyaod.retrieval.methods.hierarchical.scene_wide._aerosol import Aerosol, Likelihood
from pyaod.retrieval.methods.hierarchical.scene_wide._equations import Model, Shared
from pyaod.retrieval.methods.hierarchical.scene_wide._fit import (
    LEAST_AOD,
    SharedFit,
    aod_slopes,
    integrate_errors,
    whiten,
)

# Independent groups of chains, whose agreement is the test of convergence, and the chains in half of one.
_GROUPS, _HALF_GROUP = 4, 24
_FIRST_STEPS, _WARM_UP, _KEPT, _THINNING = 200, 200, 40, 10
# A step is this share of the difference between two other chains. 0.47 is best for a Gaussian.
_STEP_RANGE = 0.1, 0.6
# Keeps the quadratic's terms small where the draws say little of them. The values are in their own sd.
_RIDGE = 0.1
# In chi-square, of the quadratic over the linear model. Simulated scenes gained less than 1.
_LARGEST_GAIN = 10

_OfValues = Callable[[np.ndarray], np.ndarray]


class Posterior(NamedTuple):
    fit: SharedFit
    """With the posterior's mean and covariance."""
    values: np.ndarray
    """(draw, group, value): draws of the aerosol."""

    @property
    def rhat(self) -> float:
        """The largest split R-hat of the values, with each group's draws taken as one chain."""
        centred = self.values - self.values.mean(axis=(0, 1))
        # A single component's share is always 1.
        varying = np.ascontiguousarray(centred[..., centred.any(axis=(0, 1))])
        return float(_core.diagnose(varying, choose_execution(1))[0].max()) if varying.size else 1.0


def sample_shared(model: Model, mode: SharedFit, rng: np.random.Generator) -> Posterior:
    aerosol, shared, own = model.aerosol, mode.shared, mode.own
    origin, n = aerosol.values(shared.position), len(shared.position)
    equations = model.linearise(shared, own, with_quantities=True)
    whitener, design, observed, trust = whiten(equations, shared)
    linear = integrate_errors(design, observed, trust, origin)
    jitter = 0.02 * aerosol.sd * rng.standard_normal((2, _GROUPS, _HALF_GROUP, n))
    chains = aerosol.bounded(shared.position + jitter)
    run_chains(aerosol, linear.likelihood.cost, chains, _FIRST_STEPS, rng)

    positions = chains.reshape(-1, n)
    change = aerosol.values(positions) - origin
    slopes = aod_slopes(equations, whitener, design)
    aod = own.aod + change @ (slopes[:, :n] - slopes[:, n:] @ linear.following).T
    rows = model.rows_at(shared, own, positions, aod.clip(LEAST_AOD, model.mixtures.highest_aod))
    scale, (first, second) = np.sqrt((change**2).mean(axis=0)) + 1e-9, np.triu_indices(n)

    def terms(values: np.ndarray) -> np.ndarray:
        change = values - origin
        scaled = change / scale
        return np.concatenate([change, scaled[..., first] * scaled[..., second]], axis=-1)

    by_products = _fit_products(terms(origin + change), n, rows)
    by_products = whitener @ (by_products - equations.pull.on(by_products))
    first_chains, first_cost = chains, linear.likelihood.cost(origin + change).mean()
    # A scene that the model does not suit can lure the chains out of the region where the quadratic holds.
    for kept_products in by_products, 0 * by_products:
        columns = np.concatenate([design[..., :n], kept_products, design[..., n:]], axis=2)
        curved = integrate_errors(columns, observed, trust, np.zeros(n + len(first)))
        cost = partial(_cost_of_terms, curved.likelihood, terms)
        chains = run_chains(aerosol, cost, first_chains.copy(), _WARM_UP, rng)
        if cost(aerosol.values(chains)).mean() > first_cost - _LARGEST_GAIN:
            break
    kept = np.array([aerosol.values(run_chains(aerosol, cost, chains, _THINNING, rng)) for _ in range(_KEPT)])
    values = kept.swapaxes(2, 3).reshape(-1, _GROUPS, n)

    draws = values.reshape(-1, n)
    mean, drawn_terms = draws.mean(axis=0), terms(draws)
    # The tiles are fitted at the mean, so their slopes leave out only the products of the distances from it.
    by_share = aod_slopes(equations, whitener, kept_products).sum(axis=0) / own.aod.sum()
    bend = terms(origin + draws - mean)[:, n:] @ by_share
    # Everything is linear in these, but for the errors' own scatter.
    basis = np.column_stack([drawn_terms, bend])
    to_unknowns = block_diag(np.vstack([np.eye(n, drawn_terms.shape[1]), -curved.following]), 1)
    covariance = to_unknowns @ np.cov(basis.T) @ to_unknowns.T
    covariance[n:-1, n:-1] += curved.of_errors
    errors = curved.errors(drawn_terms.mean(axis=0))
    shared = Shared(aerosol.position_of(mean), errors, shared.scales, float(bend.mean()))
    return Posterior(replace(mode, shared=shared, covariance=covariance), values)


def _cost_of_terms(likelihood: Likelihood, terms: _OfValues, values: np.ndarray) -> np.ndarray:
    return likelihood.cost(terms(values))


def _fit_products(terms: np.ndarray, n_linear: int, rows: np.ndarray) -> np.ndarray:
    """Regress `rows` (state, tile, row) on `terms`, and return the products' slopes (tile, row, product)."""
    terms = terms - terms.mean(axis=0)
    linear, products = terms[:, :n_linear], terms[:, n_linear:]
    products = products - linear @ np.linalg.lstsq(linear, products, rcond=1e-9)[0]
    weights = np.linalg.solve(products.T @ products + _RIDGE * np.eye(products.shape[1]), products.T)
    return np.tensordot(rows - rows.mean(axis=0), weights, (0, 1))


def run_chains(
    aerosol: Aerosol, misfit: _OfValues, chains: np.ndarray, n_steps: int, rng: np.random.Generator
) -> np.ndarray:
    """Move the positions `chains` (half, group, chain, value) in place, and return them.

    A chain steps along the difference of two in its group's other half (ter Braak 2006). It steps in the
    shares and in their logarithms by turns: the data's ridges are straight in one, the prior's in the other.
    """
    n, group = aerosol.n_components, np.arange(_GROUPS)[:, None]

    def cost(position: np.ndarray) -> np.ndarray:
        is_inside = (aerosol.bounded(position) == position).all(axis=-1)
        return np.where(is_inside, misfit(aerosol.values(position)) + aerosol.surprise(position), np.inf)

    costs = cost(chains)
    for step in range(2 * n_steps):
        half, in_shares = step % 2, step % 4 > 1
        moving, others = (aerosol.values(chains) if in_shares else chains)[[half, 1 - half]]
        one, another = others[group, rng.integers(_HALF_GROUP, size=(2, _GROUPS, _HALF_GROUP))]
        trial = moving + rng.uniform(*_STEP_RANGE, (_GROUPS, _HALF_GROUP, 1)) * (one - another)
        jacobian = np.zeros(costs.shape[1:])
        if in_shares:
            is_positive = (trial[..., :n] > 0).all(axis=-1)
            growth = np.log(np.where(is_positive[..., None], trial[..., :n] / moving[..., :n], 1))
            trial[..., :n] = chains[half, ..., :n] + growth
            jacobian = np.where(is_positive, 2 * growth.sum(axis=-1), np.inf)
        new = cost(trial)
        accepted = new + jacobian - costs[half] < 2 * rng.standard_exponential(new.shape)
        chains[half, accepted], costs[half, accepted] = trial[accepted], new[accepted]
    return chains
