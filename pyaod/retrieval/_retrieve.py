"""Takes a scene through a method to a result."""

import os
import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from pyaod._kernels.execution import VECTOR_PATHS, Execution, choose_execution
from pyaod._long_scene import LongScene
from pyaod._options import Options
from pyaod._profile import Progress, note, stage
from pyaod.retrieval import _one_view, _over_water
from pyaod.retrieval._calibration import Calibration
from pyaod.retrieval._options import Patches, Sampling, SteepestDescent, Subchains, Wind
from pyaod.retrieval._request import describe, make_request
from pyaod.retrieval._strips import retrieve_in_strips
from pyaod.retrieval.methods._method import Request, Task
from pyaod.retrieval.methods.bar._options import Bar
from pyaod.retrieval.methods.hierarchical._solve import estimates_scene_wide
from pyaod.retrieval.problem._gather import SceneLike, as_scene_or_long, gather_pixels, why_empty
from pyaod.retrieval.problem._water import part_water, why_no_water
from pyaod.retrieval.result._assemble import assemble_result, no_solution
from pyaod.retrieval.result._join import join_results
from pyaod.retrieval.result._layout import FLAGS, SCENE_WIDE
from pyaod.retrieval.surfaces import choose_surface
from pyaod.scene import Scene
from pyaod.sensors._tables import TableLike


def retrieve(
    scene: SceneLike | LongScene,
    *,
    method: str = "mcmc",
    resolution: float | None = None,
    surface: str = "auto",
    components: Sequence[int] | None = None,
    table: TableLike | None = None,
    sampler: str | Patches = "adaptive",
    start: str | Subchains = "auto",
    sampling: Sampling | None = None,
    save_draws: bool = False,
    descent: str | SteepestDescent = "newton",
    threshold: float | None = None,
    wind: Wind | None = None,
    ground: pd.DataFrame | str | os.PathLike[str] | None = None,
    bar: Bar | None = None,
    priors: str = "auto",
    calibration: Calibration | str | os.PathLike[str] | None = None,
    screen_cloud: bool = True,
    scene_wide: bool = True,
    over: str = "all",
    wind_speed: float | None = None,
    seed: int = 0,
    threads: int | None = None,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Retrieve aerosol optical depth and mixing, with uncertainties.

    `method` is "mcmc" (posterior mean, by sampling), "map" (posterior mode, with a Laplace uncertainty),
    "bar" (Lipponen's, set by `bar`) or "dark-target" (NASA's) for MODIS and VIIRS, or
    "misr-search" (the mean of the fixed mixtures whose chi-square for each channel is under `threshold`).
    `resolution` is in km: by default 4.4 for MISR, else the scene's own. `surface` is "known" (the scene's
    surface_reflectance), "land" or "projection" (for several views), or "auto": the best for the scene.
    `components` are ids in `table`, which is by default the shipped one for the scene's sensor.

    "mcmc" runs the `sampler` "adaptive", "published" or "patches" for as long as `sampling` says. Its chains
    `start` about the mode ("auto"), at "random" or from "subchains". "map" takes the `descent` "newton" or
    "published". Both take a `wind`, and `ground` measurements: a table with aod, latitude and longitude
    (or y and x), and optionally time and aod_sd.

    Over land seen from several views, both first estimate what the whole scene shares: the aerosol's height,
    its particles and the instrument's gains. `scene_wide=False` leaves that out, and mixes linearly as the
    papers do.

    `over` is "all", "land" or "water". "mcmc" and "map" join land and water into one field; "bar" and
    "misr-search" are for land. `wind_speed` (m/s) replaces the scene's wind over water. A `table` that has
    winds serves the water, and any other the land.

    Three options are for a scene with one view. `priors` is "regional" (they know towns, mixed cells, and
    where dust is likely), "published" (the papers'), or "auto": regional for "mcmc" and "map" alone.
    `calibration` is what `calibrate` returned, or its file. `screen_cloud` flags patches of thin cloud.

    A scene of several views that is longer than twelve MISR blocks is retrieved in overlapping strips, unless
    there is `ground` or `save_draws`. Given as a path, it is read in strips too.

    One `seed` gives one result, whatever the number of `threads`. `progress` is called with a stage's
    name, the steps done, and the most that the stage can take.
    """
    request = make_request(
        Options(
            method=method,
            surface=surface,
            sampler=sampler,
            start=start,
            sampling=sampling,
            save_draws=save_draws,
            descent=descent,
            threshold=threshold,
            wind=wind,
            ground=ground,
            bar=bar,
            priors=priors,
            calibration=calibration,
            screen_cloud=screen_cloud,
            scene_wide=scene_wide,
            over=over,
            wind_speed=wind_speed,
            seed=seed,
        )
    )
    execution, report = choose_execution(threads), progress or _ignore_progress
    opened = as_scene_or_long(scene)
    if isinstance(opened, LongScene) and (save_draws or ground is not None):
        # Draws are joint, and a site measures what the whole scene shares.
        opened = opened.whole()

    def solve_strip(strip: Scene, number: int, n_strips: int) -> xr.Dataset:
        def named(stage: str, done: int, total: int) -> None:
            report(f"strip {number + 1} of {n_strips}: {stage}", done, total)

        own = replace(request, seed=(request.seed + number) % 2**63)
        return _retrieve_whole(strip, own, resolution, components, table, execution, named, is_strip=True)

    if isinstance(opened, LongScene):
        result = retrieve_in_strips(opened, resolution, solve_strip)
        if not result["surface_type"].any():
            warnings.warn(f"{opened.source} has no usable pixel", stacklevel=2)
    else:
        result = _retrieve_whole(opened, request, resolution, components, table, execution, report)
    facts = ("acceptance", "draws", "rounds", "converged")
    note(**{name: result.attrs[name] for name in result.attrs if name.endswith(facts)})
    _warn_unless_converged(result, method)
    return result.assign_attrs(
        method=method, seed=request.seed, vector_path=VECTOR_PATHS[execution.vector_path]
    )


def _retrieve_whole(
    scene: Scene,
    request: Request,
    resolution: float | None,
    components: Sequence[int] | None,
    table: TableLike | None,
    execution: Execution,
    progress: Progress,
    is_strip: bool = False,
) -> xr.Dataset:
    over, surface = request.over, request.surface
    with stage("gathering pixels"):
        for_land, for_water = _over_water.share_out(scene, table, components)
        scene, water_scene = part_water(scene, over)
        samples, factor, pixels = gather_pixels(
            scene, resolution, surface, for_land.components, for_land.table, execution
        )
        if over == "water":
            pixels = replace(pixels.subset(np.arange(0)), no_data=np.ones_like(pixels.no_data))
        pixels, survey = _one_view.prepare(pixels, request, execution.n_threads)
    water = None
    if water_scene and over != "land" and request.method.solve_water:
        water = _over_water.find_water(water_scene, factor, for_water, pixels, request, execution)
    n_pixels = len(pixels) + (len(water.pixels) if water else 0)
    note(vector_path=VECTOR_PATHS[execution.vector_path], threads=execution.n_threads, pixels=n_pixels)
    if n_pixels == 0 and not is_strip:
        reason = why_no_water(water) if over == "water" or water else why_empty(samples, pixels)
        warnings.warn(f"{samples.source} has no usable pixel: {reason}", stacklevel=3)

    land_request, shore, solution = request, None, no_solution(pixels)
    if water:
        land_request, water_request = _over_water.share_request(request, water)
        of_water = _over_water.solve_water(water, water_request, execution, progress)
        shore = _over_water.shore_of(pixels, water.pixels, of_water)
    if len(pixels):
        task = Task(
            pixels=pixels,
            choose_surface=partial(choose_surface, surface, samples, factor, pixels, execution),
            samples=samples,
            factor=factor,
            request=land_request,
            execution=execution,
            progress=progress,
            shore=shore,
        )
        solution = _one_view.finish(pixels, survey, request.method.solve(task), request)

    promised, n_chains = (
        [*request.method.variables, *["aod_draws"] * request.save_draws],
        request.sampling.chains,
    )
    for_land_only = ["calibration_weight"] * (request.calibration is not None)
    for_land_only += list(SCENE_WIDE) * estimates_scene_wide(pixels, request)
    result = assemble_result(pixels, solution, promised + for_land_only, n_chains)
    if water:
        of_water = _over_water.answer_to_land(of_water, water, pixels, solution)
        result = join_results(
            result, _over_water.water_result(water, of_water, pixels, promised, n_chains), water.flags
        )
    else:
        result = join_results(result, None, 0)
    if water_scene and not water:
        result.attrs["water"] = "left out" + f": {request.method.name} is a method for land" * (
            not request.method.solve_water
        )
    mixed = tuple(components) if water and components is not None else pixels.table.components
    return result.assign_attrs(options=describe(request, mixed))


def _ignore_progress(stage: str, done: int, total: int) -> None:
    pass


def _warn_unless_converged(result: xr.Dataset, method: str) -> None:
    if result.attrs["converged"]:
        return
    n_flagged = np.count_nonzero(result["quality_flag"].to_numpy() & FLAGS["not_converged"])
    share = n_flagged / max(int(result["aod"].count()), 1)
    states = [f"{share:.1%} of the pixels flagged as not converged"] if share else []
    if (lagging := result.attrs.get("not_converged", "none")) != "none":
        states.append(f"R-hat above 1.05 for {lagging.replace(' ', ', ')}")
    state = " and ".join(states) or "its hyperparameters still moving"
    warnings.warn(f"{method} reached its limit with {state}", stacklevel=3)
