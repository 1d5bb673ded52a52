"""Takes the usable pixels through one of the solvers of Wang's model."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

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
from pyaod.retrieval.methods.hierarchical._shore import hear_shore
from pyaod.retrieval.methods.hierarchical._steepest import estimate_by_steepest_descent
from pyaod.retrieval.methods.hierarchical._wind import apply_wind
from pyaod.retrieval.methods.hierarchical.scene_wide._estimate import estimate_scene
from pyaod.retrieval.methods.hierarchical.scene_wide._problem import anchored_problem
from pyaod.retrieval.problem._pixels import Pixels
from pyaod.retrieval.problem._whitening import Problem, build_problem
from pyaod.retrieval.result._solution import Solution
from pyaod.retrieval.surfaces import takes_land_model
from pyaod.retrieval.surfaces._anchored import AnchoredLand
from pyaod.retrieval.surfaces._land import Land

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
    pixels, request, execution, progress = task.pixels, task.request, task.execution, task.progress
    surface, ground = task.choose_surface(), request.ground
    spare_channel, scene = ground is not None or task.shore is not None, None
    if isinstance(surface, Land) and estimates_scene_wide(pixels, request):
        seed = request.seed if solver is _sample else None
        scene = estimate_scene(pixels, surface.contrast, seed, execution.n_threads, progress)
        surface = AnchoredLand(pixels, surface, scene.anchors)
        problem, fit = anchored_problem(pixels, surface, execution, spare_channel)
    else:
        guess = guess_aerosol(pixels, surface, execution, progress)
        problem = build_problem(
            pixels, surface, execution, guess.aerosol if guess else None, spare_channel=spare_channel
        )
        fit = guess and guess.widened(problem.model.misfit.shape[-1])
    began = time.perf_counter()
    attributes: dict[str, float] = {}
    common, known_sd = None, scene and scene.common_sd
    if request.wind is not None:
        fit = find_mode(problem, fit, _FAIR_ROUNDS)
        problem, attributes["wind_anisotropy"] = apply_wind(problem, fit, request.wind)
    observed: list[Sites] = []
    if ground is not None:
        pixel, measured, sd = find_sites(ground, pixels)
        sites = Sites(pixel, surface.scale.of(measured), sd / surface.scale.stretch(measured))
        attributes["ground_sites"] = len(sites.pixel)
        if len(sites.pixel):
            if scene:
                sites = sites._replace(aod=sites.aod - scene.correction[sites.pixel])
            fit = find_mode(problem, fit, _FAIR_ROUNDS)
            common = measured_common_error(problem, fit, sites, known_sd)
            # The solver works on the satellite's scale, which the correction leaves afterwards.
            observed.append(sites._replace(aod=sites.aod - common.correction[sites.pixel]))

    def with_scene(common: CommonError) -> CommonError:
        if scene is None:
            return common
        return common._replace(correction=common.correction + scene.correction, local_sd=scene.tile_sd)

    common = common and with_scene(common)
    if task.shore:
        # Only the land's own pixels can say how smooth the field is there.
        fit = find_mode(problem, fit, _FAIR_ROUNDS)
        alone = common or with_scene(common_error(problem, fit, fit.mode.aod, known_sd))
        sites, common = hear_shore(problem, fit, task.shore, alone)
        observed.append(sites)
    if observed:
        observe(problem, *observed)

    estimate, fit = solver(problem, fit, request, progress)
    attributes["solver_seconds"] = time.perf_counter() - began
    common = common or with_scene(common_error(problem, fit, estimate.aod, known_sd))
    if scene:
        estimate = replace(estimate, converged=estimate.converged and scene.settled)
    solution = conclude(problem, estimate, common, fit.mode.aod)
    if scene and isinstance(surface, AnchoredLand):
        attributes |= scene.attributes
        solution = replace(
            solution,
            doubts=replace(solution.doubts, poor_fit=solution.doubts.poor_fit | scene.poor_fit),
            mixing=surface.true_mixing(solution.mixing),
            variables=solution.variables | scene.variables,
        )
    return replace(solution, attributes=solution.attributes | attributes)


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
