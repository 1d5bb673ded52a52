"""Takes pixels through the kernel of BAR to a solution."""

import time
import warnings

import numpy as np

from pyaod._kernels import _bar
from pyaod._profile import stage
from pyaod.retrieval.methods._fine_and_coarse import (
    MAX_AOD,
    VARIABLES,
    gather_terms,
    mixing_of,
    require_layout,
)
from pyaod.retrieval.methods._method import ONE_VIEW_OPTIONS, Method, Task
from pyaod.retrieval.methods.bar import _priors as priors
from pyaod.retrieval.methods.bar._options import covariances
from pyaod.retrieval.result._solution import NORMAL_SCORES, Doubts, Solution

_MAX_STEPS = 500


@stage("bar")
def _solve(task: Task) -> Solution:
    """The mode of eq. 2 of Lipponen et al. (2018), with the standard deviations of eq. 3."""
    began = time.perf_counter()
    pixels, options, execution, progress = task.pixels, task.request.bar, task.execution, task.progress
    relation = require_layout(pixels, "bar")
    progress("reading the priors", 0, 1)
    expected_aod, aod_source = priors.field_prior(pixels, options, "aod_prior")
    expected_fine, fine_source = priors.field_prior(pixels, options, "fine_prior")
    surface = priors.surface_prior(pixels, relation, options.surface_prior)
    error, noise_source = priors.observation_error(pixels, relation.roles, options.approximation_error)
    position = priors.positions(pixels, options.spatial)
    cells = {
        # Far below zero a reflectance is nonsense, and below -1 it has no logarithm.
        "observed": np.log1p(pixels.reflectance.astype(float).clip(-0.5)) - error.mean,
        "error_covariance": error.covariance,
        "surface_mean": surface.mean,
        "surface_covariance": surface.covariance,
        "field_mean": np.stack([np.log1p(expected_aod), expected_fine], axis=1),
        "position": position,
    }
    order = _bar.order_cells(position)
    rank = np.empty_like(order)
    rank[order] = np.arange(len(order))
    progress("reading the table", 0, 1)
    atmosphere = gather_terms(pixels, rank, execution)

    progress("solving", 0, 1)
    max_aod = min(MAX_AOD, pixels.table.aod[-1])
    *arrays, n_steps = _bar.solve(
        aod_nodes=pixels.table.aod,
        atmosphere=atmosphere,
        covariance=covariances(options),
        max_aod=max_aod,
        max_steps=_MAX_STEPS,
        execution=execution,
        **{name: values.take(order, axis=0) for name, values in cells.items()},
    )
    progress("solving", 1, 1)
    state, variance, chi_square, last_step = (array.take(rank, axis=0) for array in arrays)

    log_aod, sd = state[:, 0], np.sqrt(variance)
    error_sd = np.sqrt(np.einsum("pbb->pb", error.covariance)) * (1 + pixels.reflectance)
    not_converged = ~(last_step <= 1)
    if not_converged.any():
        warnings.warn(f"bar stopped with {not_converged.sum()} pixels flagged as not converged", stacklevel=4)
    return Solution(
        aod=np.expm1(log_aod),
        aod_sd=sd[:, 0] * np.exp(log_aod),
        aod_quantile=np.expm1(log_aod + NORMAL_SCORES[:, None] * sd[:, 0]).clip(0, max_aod),
        mixing=mixing_of(state[:, 1]),
        chi_square=chi_square,
        n_fitted=pixels.valid.sum(axis=1),
        doubts=Doubts(
            no_data=np.isnan(log_aod),
            at_bound=log_aod >= np.log1p(max_aod) - 1e-12,
            not_converged=not_converged,
        ),
        converged=not not_converged.any(),
        noise_sd=_typical(error_sd, pixels.valid),
        variables={
            "fine_fraction": state[:, 1],
            "fine_fraction_sd": sd[:, 1],
            "surface_reflectance": state[:, 2:],
            "surface_reflectance_sd": sd[:, 2:],
        },
        attributes={
            "surface": surface.source,
            "aod_prior": aod_source,
            "fine_prior": fine_source,
            "noise": noise_source,
            "approximation_error": error.source,
            "n_steps": n_steps,
            "solver_seconds": time.perf_counter() - began,
        },
    )


def _typical(values: np.ndarray, valid: np.ndarray) -> np.ndarray:
    return np.array(
        [band[used].mean() if used.any() else np.nan for band, used in zip(values.T, valid.T, strict=True)]
    )


BAR = Method(name="bar", solve=_solve, options=("bar", *ONE_VIEW_OPTIONS), variables=VARIABLES)
