"""Checks the options, and takes a scene through a solver to a result."""

import json
import os
import time
import warnings
from collections.abc import Sequence
from dataclasses import asdict, replace
from numbers import Integral

import xarray as xr

from pyaod._kernels.execution import VECTOR_PATHS, choose_execution
from pyaod.errors import InputError
from pyaod.io import open_scene
from pyaod.optics.table import _SHIPPED, Table, open_table
from pyaod.retrieval._aggregate import aggregate, choose_factor
from pyaod.retrieval._common_error import common_sd, widen
from pyaod.retrieval._estimate import Estimate, Progress
from pyaod.retrieval._map import estimate_by_descent, find_mode
from pyaod.retrieval._mcmc import Sampling, estimate_by_sampling
from pyaod.retrieval._pixels import find_pixels
from pyaod.retrieval._prepare import ROUGH_ROUNDS, SURFACES, choose_surface, prepare
from pyaod.retrieval._result import build_result, empty_result
from pyaod.scene import Scene

_METHODS = ("mcmc", "map")
_STARTS = ("auto", "random")


def retrieve(
    scene: Scene | xr.Dataset | str | os.PathLike[str],
    *,
    method: str = "mcmc",
    resolution: float | None = None,
    surface: str = "auto",
    components: Sequence[int] | None = None,
    table: Table | str | os.PathLike[str] | None = None,
    start: str = "auto",
    sampling: Sampling | None = None,
    save_draws: bool = False,
    seed: int = 0,
    threads: int | None = None,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Retrieve aerosol optical depth and mixing, with uncertainties.

    `method` is "mcmc" (posterior mean, by sampling) or "map" (posterior mode, with a Laplace uncertainty).
    `resolution` is in km: by default 4.4 for MISR, else the scene's own. `surface` is "known" (the scene's
    surface_reflectance), "land" or "projection" (for several views), or "auto": the best that the scene allows.
    `components` are ids in `table`, which is by default the shipped one for the scene's sensor.
    The chains `start` scattered about the mode ("auto") or without regard to the data ("random").
    One `seed` gives one result, whatever the number of `threads`. `progress` is called with a stage's
    name, the steps done, and the most that the stage can take.
    """
    _check_options(method, surface, start, sampling, save_draws, seed)
    execution = choose_execution(threads)
    scene = _as_scene(scene)
    sampling = sampling or Sampling()
    progress = progress or _ignore_progress
    if surface in ("land", "projection") and scene.surface_reflectance is not None:
        scene = replace(scene, surface_reflectance=None, surface_reflectance_sd=None)
    factor = choose_factor(scene, resolution)
    pixels = find_pixels(aggregate(scene, factor), _as_table(table, scene), components)

    seconds = 0.0
    if len(pixels) == 0:
        cause = (
            "every view lies outside the table" if pixels.outside_table.any() else "it holds no reflectance"
        )
        warnings.warn(f"{scene.source} has no usable pixel: {cause}", stacklevel=2)
        result = empty_result(pixels, method == "mcmc", sampling.chains if save_draws else 0)
    else:
        problem, fit = prepare(pixels, choose_surface(surface, scene, factor, pixels), execution, progress)
        began = time.perf_counter()
        if method == "map":
            estimate, fit = estimate_by_descent(problem, fit, progress)
        else:
            fit = find_mode(problem, fit, ROUGH_ROUNDS)
            estimate = estimate_by_sampling(problem, fit, start, sampling, int(seed), save_draws, progress)
        seconds = time.perf_counter() - began
        _warn_unless_converged(estimate, method)
        result = build_result(problem, widen(estimate, common_sd(problem, fit, estimate.aod)))

    options: dict[str, object] = {"components": list(pixels.table.components), "surface": surface}
    if method == "mcmc":
        options |= {"start": start} | {name: int(value) for name, value in asdict(sampling).items()}
    return result.assign_attrs(
        method=method,
        options=json.dumps(options),
        seed=int(seed),
        vector_path=VECTOR_PATHS[execution.vector_path],
        solver_seconds=seconds,
    )


def _check_options(
    method: str, surface: str, start: str, sampling: Sampling | None, save_draws: bool, seed: int
) -> None:
    for name, value, choices in (
        ("method", method, _METHODS),
        ("surface", surface, SURFACES),
        ("start", start, _STARTS),
    ):
        if value not in choices:
            raise InputError(f"unknown {name} {value!r}: choose {' or '.join(choices)}")
    if not isinstance(seed, Integral) or not 0 <= seed < 2**63:
        raise InputError(f"seed must be a whole number from 0 to 2**63 - 1, not {seed!r}")
    if sampling is not None and not isinstance(sampling, Sampling):
        raise InputError(f"sampling must be a pyaod.Sampling, not {type(sampling).__name__}")
    if save_draws and method != "mcmc":
        raise InputError(f"method {method} makes no draws to save; use mcmc")


def _as_scene(scene: Scene | xr.Dataset | str | os.PathLike[str]) -> Scene:
    if isinstance(scene, Scene):
        return scene
    if isinstance(scene, xr.Dataset):
        return Scene.from_dataset(scene)
    if isinstance(scene, str | os.PathLike):
        return open_scene(scene)
    raise InputError(f"a scene must be a Scene, an xarray.Dataset or a path, not {type(scene).__name__}")


def _as_table(table: Table | str | os.PathLike[str] | None, scene: Scene) -> Table:
    if table is not None:
        return table if isinstance(table, Table) else open_table(table)
    if scene.sensor.lower() not in _SHIPPED:
        raise InputError(
            f"{scene.source}: no table is shipped for the sensor {scene.sensor!r}; "
            "make one with `pyaod table build` and pass it as the table"
        )
    return open_table(scene.sensor)


def _ignore_progress(stage: str, done: int, total: int) -> None:
    pass


def _warn_unless_converged(estimate: Estimate, method: str) -> None:
    if estimate.converged:
        return
    share = (~estimate.pixel_converged).mean()
    state = (
        f"{share:.1%} of the pixels flagged as not converged" if share else "its hyperparameters still moving"
    )
    warnings.warn(f"{method} reached its limit with {state}", stacklevel=3)
