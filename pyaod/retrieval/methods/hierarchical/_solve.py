"""Takes the usable pixels through one of the solvers of Wang's model."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from pyaod._kernels._named import call
from pyaod._profile import Progress
from pyaod.retrieval._options import SteepestDescent
from pyaod.retrieval.methods._method import ONE_VIEW_OPTIONS, Method, Request, Task
from pyaod.retrieval.methods.hierarchical._common_error import (
    CommonError,
    common_error,
    measured_common_error,
)
from pyaod.retrieval.methods.hierarchical._conclude import conclude
from pyaod.retrieval.methods.hierarchical._estimate import Estimate
from pyaod.retrieval.methods.hierarchical._ground import Sites, find_sites, observe
from pyaod.retrieval.methods.hierarchical._guess import ROUGH_ROUNDS, guess_aerosol
from pyaod.retrieval.methods.hierarchical._map import Fit, estimate_by_descent, find_mode
from pyaod.retrieval.methods.hierarchical._mcmc import awaits_scene_wide, estimate_by_sampling, start_chains
from pyaod.retrieval.methods.hierarchical._scene_wide import SceneWide, pose_anchored
from pyaod.retrieval.methods.hierarchical._steepest import estimate_by_steepest_descent
from pyaod.retrieval.methods.hierarchical._wind import apply_wind
from pyaod.retrieval.problem._pixels import Pixels
from pyaod.retrieval.problem._shore import Shore
from pyaod.retrieval.problem._whitening import Problem, build_problem
from pyaod.retrieval.result._solution import Solution
from pyaod.retrieval.surfaces import takes_land_model

# Rounds of descent for a fit that the wind or the sites are judged by.
_FAIR_ROUNDS = 15

_Solver = Callable[[Problem, Fit | None, Request, Progress], tuple[Estimate, Fit]]


def estimates_scene_wide(pixels: Pixels, request: Request) -> bool:
    """A scene free of model errors has none, and the published descent mixes as published."""
    if isinstance(request.descent, SteepestDescent):
        return False
    is_wanted = request.scene_wide and "scene_wide" in request.method.options and pixels.scene.model_error
    return bool(is_wanted and len(pixels.slots) == 1 and takes_land_model(request.surface, pixels))


def _solve(solver: _Solver, task: Task) -> Solution:
    request = task.request
    scene, problem, fit = _pose(task, request.seed if solver is _sample else None)
    began = time.perf_counter()
    attributes: dict[str, float] = {}
    if request.wind is not None:
        fit = find_mode(problem, fit, _FAIR_ROUNDS)
        problem, attributes["wind_anisotropy"] = apply_wind(problem, fit, request.wind)

    common, observed = scene.common if scene else None, []
    if request.ground is not None:
        sites = find_sites(request.ground, task.pixels)
        attributes["ground_sites"] = len(sites.pixel)
        if len(sites.pixel):
            fit = find_mode(problem, fit, _FAIR_ROUNDS)
            sites, common = _hear_ground(problem, fit, sites, common)
            observed.append(sites)
    if task.shore:
        # Only the land's own pixels can say how smooth the field is there.
        fit = find_mode(problem, fit, _FAIR_ROUNDS)
        sites, common = _hear_shore(problem, fit, task.shore, common)
        observed.append(sites)
    if observed:
        observe(problem, *observed)

    estimate, fit = solver(problem, fit, request, task.progress)
    attributes["solver_seconds"] = time.perf_counter() - began
    solution = conclude(problem, estimate, common or common_error(problem, fit, estimate.aod), fit.mode.aod)
    if scene:
        attributes |= scene.attributes
        solution = replace(
            solution,
            converged=solution.converged and scene.settled,
            doubts=replace(solution.doubts, poor_fit=solution.doubts.poor_fit | scene.poor_fit),
            mixing=call("true_mixing", surface=problem.surface.handle, mixing=solution.mixing)["mixing"],
            variables=solution.variables | scene.variables,
        )
    return replace(solution, attributes=solution.attributes | attributes)


def _pose(task: Task, seed: int | None) -> tuple[SceneWide | None, Problem, Fit | None]:
    """The whitened problem, with the rough fit that making it needed."""
    spare_channel = task.request.ground is not None or task.shore is not None
    if task.samples is not None and estimates_scene_wide(task.pixels, task.request):
        return pose_anchored(task, seed, spare_channel)
    surface = task.choose_surface()
    guess = guess_aerosol(task.pixels, surface, task.execution, task.progress)
    problem = build_problem(
        task.pixels, surface, task.execution, guess.aerosol if guess else None, spare_channel=spare_channel
    )
    return None, problem, guess.widened(problem.model.misfit.shape[-1]) if guess else None


def _hear_ground(
    problem: Problem, fit: Fit, sites: Sites, known: CommonError | None
) -> tuple[Sites, CommonError]:
    """The sites as observations, and the common error once it has them. `fit` has not seen them."""
    scale, before = problem.surface.scale, known.correction if known else np.zeros(len(fit.mode.aod))
    sites = Sites(sites.pixel, scale.of(sites.aod) - before[sites.pixel], sites.sd / scale.stretch(sites.aod))
    correction, sd, _ = measured_common_error(problem, fit, sites, known.sd if known else None)
    # The solver works on the satellite's scale, which the correction leaves afterwards.
    sites = sites._replace(aod=sites.aod - correction[sites.pixel])
    return sites, CommonError(before + correction, sd, known.local_sd if known else None)


def _hear_shore(
    problem: Problem, fit: Fit, shore: Shore, known: CommonError | None
) -> tuple[Sites, CommonError]:
    """The same for the water."""
    common = known or common_error(problem, fit, fit.mode.aod)
    of_fit = {"curvature": fit.mode.aod_curvature, "kappa": fit.hyperparameters.kappa}
    heard = call("hear_shore", model=problem.model, shore=shore, common=common, **of_fit)
    return Sites(**heard["sites"]), common._replace(sd=heard["common_sd"])


def _sample(problem: Problem, fit: Fit | None, request: Request, progress: Progress) -> tuple[Estimate, Fit]:
    sampling = request.sampling
    fit = find_mode(problem, fit, ROUGH_ROUNDS)
    waits = awaits_scene_wide(problem, sampling)
    chains = start_chains(
        problem, fit, request.sampler, request.start, sampling.chains, request.seed, progress, waits
    )
    return estimate_by_sampling(problem, chains, sampling, request.save_draws, progress), fit


def _descend(problem: Problem, fit: Fit | None, request: Request, progress: Progress) -> tuple[Estimate, Fit]:
    guess = None
    if request.start != "auto":
        fit = find_mode(problem, fit, ROUGH_ROUNDS)
        guess = start_chains(problem, fit, "adaptive", request.start, 1, request.seed, progress).start.first()
    if isinstance(request.descent, SteepestDescent):
        return estimate_by_steepest_descent(problem, guess, request.descent, request.seed, progress)
    return estimate_by_descent(problem, guess or fit, progress)


MCMC = Method(
    name="mcmc",
    solve=partial(_solve, _sample),
    solve_water=partial(_solve, _sample),
    options=(
        "surface",
        "sampler",
        "start",
        "sampling",
        "wind",
        "ground",
        "scene_wide",
        "wind_speed",
        "save_draws",
        *ONE_VIEW_OPTIONS,
    ),
    priors="regional",
    variables=(
        *("aod_common_sd", "aod_rhat", "aod_ess", "alpha_rhat", "lag", "aod_autocorrelation"),
        *("trace_mean_aod", "trace_kappa", "trace_alpha", "trace_log_posterior"),
    ),
)
MAP = Method(
    name="map",
    solve=partial(_solve, _descend),
    solve_water=partial(_solve, _descend),
    options=("surface", "start", "descent", "wind", "ground", "scene_wide", "wind_speed", *ONE_VIEW_OPTIONS),
    priors="regional",
    variables=("aod_common_sd",),
)
