"""Turns an estimate on the whitened problem into a solution: its fit, its doubts and its common error."""

import numpy as np

from pyaod._kernels._named import call
from pyaod._profile import stage
from pyaod.retrieval.methods.hierarchical._common_error import CommonError
from pyaod.retrieval.methods.hierarchical._estimate import Estimate
from pyaod.retrieval.problem._whitening import Problem
from pyaod.retrieval.result._solution import Doubts, Solution

_CONCLUDED = "aod", "aod_sd", "aod_quantile", "mixing", "noise_variance"


@stage("result")
def conclude(problem: Problem, estimate: Estimate, common: CommonError, mode: np.ndarray) -> Solution:
    """`mode` is the most probable AOD, which may be rough. `kappa` stays on the surface's scale."""
    answer = call(
        "conclude",
        problem.execution,
        problem=problem.record(),
        surface=problem.surface.handle,
        estimate={name: getattr(estimate, name) for name in _CONCLUDED},
        common=common,
        mode=mode,
    )
    variables = estimate.variables | {"aod_common_sd": answer.pop("aod_common_sd")}
    if "aod_draws" in variables and common.correction.any():
        variables["aod_draws"] = np.maximum(variables["aod_draws"] + common.correction.astype(np.float32), 0)
    for name in variables.keys() & {"aod_draws", "trace_mean_aod"}:
        variables[name] = problem.surface.scale.aod(variables[name])
    doubts = Doubts(
        at_bound=answer.pop("at_bound"),
        poor_fit=answer.pop("poor_fit"),
        not_converged=~estimate.pixel_converged,
    )
    return Solution(
        **answer,
        mixing=estimate.mixing,
        n_fitted=problem.pixels.valid.sum(axis=1),
        doubts=doubts,
        converged=estimate.converged,
        kappa=estimate.kappa,
        alpha=estimate.alpha,
        variables=variables,
        attributes={"surface": problem.surface.name, **estimate.attributes},
    )
