"""Turns an estimate on the whitened problem into a solution: its fit, its doubts and its common error."""

from dataclasses import replace

import numpy as np

from pyaod._kernels import _core
from pyaod._profile import stage
from pyaod.retrieval.methods.hierarchical._common_error import CommonError, widen
from pyaod.retrieval.methods.hierarchical._estimate import Estimate
from pyaod.retrieval.problem._scale import Scale
from pyaod.retrieval.problem._whitening import Problem
from pyaod.retrieval.result._solution import Doubts, Solution


@stage("result")
def conclude(problem: Problem, estimate: Estimate, common: CommonError, mode: np.ndarray) -> Solution:
    """`mode` is the most probable AOD, which may be rough."""
    pixels, model = problem.pixels, problem.model
    residual = _core.mix(model.aod_nodes, model.misfit, estimate.aod, estimate.mixing, problem.execution)
    n_channels = pixels.valid.shape[1]
    chi_square = (residual**2 / estimate.noise_variance)[:, :n_channels].sum(axis=1)
    # Only the upper bound is a reason for doubt: air can be clean.
    # Sampling never lands on a bound, so nearness is judged against the spread that the data leave.
    # Neighbours that crowd against one hold each other further off, but their mode lies on it.
    margin, mode_margin = (model.max_aod - aod for aod in (estimate.aod, mode))
    doubts = Doubts(
        at_bound=np.minimum(margin - 1.5 * estimate.aod_sd, mode_margin) < 2 * _core.MIN_AOD,
        poor_fit=np.isnan(chi_square) | problem.impossibly_dark,
        not_converged=~estimate.pixel_converged,
    )
    noise_sd = problem.noise_unit * np.sqrt(estimate.noise_variance[:n_channels])
    noise_sd[~pixels.valid.any(axis=0)] = np.nan
    estimate = _unscaled(widen(estimate, common), problem.surface.scale)
    return Solution(
        aod=estimate.aod,
        aod_sd=estimate.aod_sd,
        aod_quantile=estimate.aod_quantile,
        mixing=estimate.mixing,
        chi_square=chi_square,
        n_fitted=pixels.valid.sum(axis=1),
        doubts=doubts,
        converged=estimate.converged,
        kappa=estimate.kappa,
        alpha=estimate.alpha,
        noise_sd=noise_sd,
        variables=estimate.variables,
        attributes={"surface": problem.surface.name, **estimate.attributes},
    )


def _unscaled(estimate: Estimate, scale: Scale) -> Estimate:
    """As AOD. `kappa` stays on the scale."""
    if scale.knee is None:
        return estimate
    aod = scale.aod(estimate.aod)
    stretch, variables = scale.stretch(aod), dict(estimate.variables)
    variables["aod_common_sd"] = stretch * variables["aod_common_sd"]
    for name in variables.keys() & {"aod_draws", "trace_mean_aod"}:
        variables[name] = scale.aod(variables[name])
    quantiles = scale.aod(estimate.aod_quantile)
    return replace(
        estimate, aod=aod, aod_sd=stretch * estimate.aod_sd, aod_quantile=quantiles, variables=variables
    )
