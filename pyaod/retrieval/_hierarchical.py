"""Takes the usable pixels through one of the solvers of Wang's model."""

import time
import warnings

import numpy as np
import pandas as pd
import xarray as xr

from pyaod._kernels.execution import Execution
from pyaod.retrieval._common_error import CommonError, common_error, measured_common_error
from pyaod.retrieval._estimate import Estimate, Progress
from pyaod.retrieval._ground import find_sites, observe
from pyaod.retrieval._map import Fit, estimate_by_descent, find_mode
from pyaod.retrieval._mcmc import awaits_scene_wide, estimate_by_sampling, start_chains
from pyaod.retrieval._options import SteepestDescent
from pyaod.retrieval._pixels import Pixels
from pyaod.retrieval._prepare import ROUGH_ROUNDS, guess_aerosol
from pyaod.retrieval._problem import Problem, build_problem
from pyaod.retrieval._request import Request
from pyaod.retrieval._result import build_result
from pyaod.retrieval._search import DEFAULT_THRESHOLD, estimate_by_search, find_mixtures
from pyaod.retrieval._steepest import estimate_by_steepest_descent
from pyaod.retrieval._surface import Surface
from pyaod.retrieval._wind import apply_wind

# Rounds of descent for a fit that the wind or the sites are judged by.
_FAIR_ROUNDS = 15


def retrieve_hierarchical(
    pixels: Pixels,
    surface: Surface,
    request: Request,
    ground: pd.DataFrame | None,
    execution: Execution,
    progress: Progress,
) -> xr.Dataset:
    guess = guess_aerosol(pixels, surface, execution, progress)
    problem = build_problem(
        pixels, surface, execution, guess.aerosol if guess else None, spare_channel=ground is not None
    )
    fit = guess and guess.widened(problem.model.misfit.shape[-1])
    began = time.perf_counter()
    attributes: dict[str, float] = {}
    common = None
    if request.wind is not None:
        fit = find_mode(problem, fit, _FAIR_ROUNDS)
        problem, attributes["wind_anisotropy"] = apply_wind(problem, fit, request.wind)
    if ground is not None:
        sites = find_sites(ground, pixels)
        attributes["ground_sites"] = len(sites.pixel)
        if len(sites.pixel):
            fit = find_mode(problem, fit, _FAIR_ROUNDS)
            common = measured_common_error(problem, fit, sites)
            # The solver works on the satellite's scale, which the correction leaves afterwards.
            observe(problem, sites._replace(aod=sites.aod - common.correction[sites.pixel]))

    estimate, fit = _solve(problem, fit, request, progress)
    attributes["solver_seconds"] = time.perf_counter() - began
    common = common or common_error(problem, fit, estimate.aod)
    return build_result(problem, estimate, common, fit.mode.aod).assign_attrs(attributes)


def retrieve_by_search(
    pixels: Pixels, surface: Surface, request: Request, execution: Execution, progress: Progress
) -> xr.Dataset:
    find_mixtures(pixels)
    guess = guess_aerosol(pixels, surface, execution, progress)
    problem = build_problem(
        pixels, surface, execution, guess.aerosol if guess else None, operational_noise=True
    )
    began = time.perf_counter()
    estimate = estimate_by_search(problem, request.threshold or DEFAULT_THRESHOLD)
    seconds = time.perf_counter() - began
    if np.isnan(estimate.aod).all():
        warnings.warn("no mixture fits any pixel; a higher threshold accepts more", stacklevel=3)
    common = CommonError(*np.zeros((2, len(pixels))))
    return build_result(problem, estimate, common, estimate.aod).assign_attrs(solver_seconds=seconds)


def _solve(problem: Problem, fit: Fit | None, request: Request, progress: Progress) -> tuple[Estimate, Fit]:
    start, seed = request.start, request.seed
    if request.method == "mcmc":
        fit = find_mode(problem, fit, ROUGH_ROUNDS)
        waits = awaits_scene_wide(problem, request.sampling)
        chains = start_chains(
            problem, fit, request.sampler, start, request.sampling.chains, seed, progress, waits
        )
        return estimate_by_sampling(problem, chains, request.sampling, request.save_draws, progress), fit
    guess = None
    if start != "auto":
        fit = find_mode(problem, fit, ROUGH_ROUNDS)
        guess = start_chains(problem, fit, "adaptive", start, 1, seed, progress).start.first()
    if isinstance(request.descent, SteepestDescent):
        return estimate_by_steepest_descent(problem, guess, request.descent, seed, progress)
    return estimate_by_descent(problem, guess or fit, progress)
