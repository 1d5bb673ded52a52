"""Takes a scene through a method to a result."""

from __future__ import annotations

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
    """Retrieve aerosol optical depth (AOD) and the mixture of aerosol types, with uncertainties.

    Only `scene` is required. The aerosol is described as a mixture of components, which are the types of
    particle in a look-up table. Where a description below starts with a list of methods, only those take the
    option, and the others refuse any value but its default.

    Parameters
    ----------
    scene : Scene, xarray.Dataset or path
        The reflectances: a scene, a dataset in the layout of a scene file, or a path for `open_scene`.
    method : {"mcmc", "map", "bar", "dark-target", "misr-search"}, default "mcmc"
        How to retrieve.

        - "mcmc" samples the Bayesian model of Wang et al. (2013), and gives the posterior mean.
        - "map" finds the most probable state of the same model, which is much quicker. Its uncertainty
          comes from a Gaussian fitted at that state (Laplace's approximation).
        - "bar" is the Bayesian Aerosol Retrieval of Lipponen et al. (2018), for MODIS and VIIRS.
        - "dark-target" is NASA's inversion of each pixel on its own, for MODIS and VIIRS.
        - "misr-search" averages those of NASA's 74 fixed mixtures for MISR that fit a pixel.
    resolution : float, optional
        The size of the result's pixels, in km: 1, 2, 4, 8 or 16 times that of the scene's. By default about
        4.4 for MISR, and the scene's own for MODIS and VIIRS.
    surface : {"auto", "known", "land", "projection"}, default "auto"
        mcmc, map, misr-search: how to account for the light that the land reflects.

        - "known" takes the scene's ``surface_reflectance``.
        - "land" infers the surface from three or more views.
        - "projection" is the papers' way. The differences between nearby samples show how the ground's
          reflectance varies with the view, and those patterns are left out of the fit. It needs three or more
          views, and samples of 2.2 km or finer.
        - "auto" is "known" if the scene has a surface. Otherwise it predicts the surface from a shortwave
          infrared band, as for MODIS and VIIRS, or else it is "land".
    components : sequence of int, optional
        The ids of the table's components to mix. By default the table's ``default_components``, with each
        pixel's own fine component where the scene names one.
    table : Table, str or path, optional
        The look-up table, or what `open_table` takes. A table that has wind speeds is used over water, and
        any other over land. By default the tables that come with the scene's sensor.
    sampler : {"adaptive", "published", "patches"} or Patches, default "adaptive"
        mcmc: pyaod's own sampler, the far slower one of Wang et al. (2013), or their parallel one.
    start : {"auto", "random", "subchains"} or Subchains, default "auto"
        mcmc, map: where to start. "auto" starts map from a first guess, and mcmc's chains around the most
        probable state. "random" starts from random values, and "subchains" from short runs that each mix a
        part of the components.
    sampling : Sampling, optional
        mcmc: the number of chains, and when they stop. By default ``Sampling()``.
    save_draws : bool, default False
        mcmc: keep the posterior draws of AOD, as the variable ``aod_draws``.
    descent : {"newton", "published"} or SteepestDescent, default "newton"
        map: search by Newton's method, or by the steepest descent of Wang's thesis (2012).
    threshold : float, optional
        misr-search: a mixture fits if its chi-square per channel (one band in one view) is below this.
        By default 2.
    wind : Wind, optional
        mcmc, map: smooth the AOD more along the wind than across it. By default all directions are alike.
    ground : pandas.DataFrame or path, optional
        mcmc, map: AOD measured from the ground, to be fitted along with the reflectances. It needs the
        column ``aod``, at the table's reference wavelength, and either ``latitude`` and ``longitude`` in
        degrees or the result's row ``y`` and column ``x``. It may have ``aod_sd`` (0.02 if absent) and
        ``time`` (UTC). Measurements more than an hour from their pixel's time are not used.
    bar : Bar, optional
        bar: its priors and errors. By default ``Bar()``.
    priors : {"auto", "regional", "published"}, default "auto"
        mcmc, map, bar, dark-target, with one view: "regional" priors allow for towns, for pixels of mixed
        ground and for where dust is likely, and "published" ones are those of the papers. "auto" is
        "regional" for mcmc and map, and "published" for the other two.
    calibration : Calibration or path, optional
        mcmc, map, bar, dark-target, with one view: what `calibrate` learned of the region, or its file.
    screen_cloud : bool, default True
        With one view, find and flag patches of thin cloud. Except in dark-target, such pixels take their
        AOD from their neighbours.
    scene_wide : bool, default True
        Over land seen from several views, let mcmc and map first estimate what the whole scene shares: the
        aerosol's height, its particles' size and refractive index, and the instrument's gains. False keeps
        the table's values, and mixes the components' reflectances linearly, as the papers do.
    over : {"all", "land", "water"}, default "all"
        Which pixels to retrieve. The methods bar and misr-search work only over land.
    wind_speed : float, optional
        mcmc, map, dark-target: the wind 10 m above the water, in m/s, which sets its glint and foam.
        By default the scene's, or 6 where it has none.
    seed : int, default 0
        The seed of the random numbers. One seed gives one result on a given kind of processor.
    threads : int, optional
        The number of threads, which does not change the result. By default ``OMP_NUM_THREADS`` if it is
        set, else every core that the process may use.
    progress : callable, optional
        Called as ``progress(stage, done, total)`` with the name of a stage, the steps done, and the most
        steps that the stage can take.

    Returns
    -------
    xarray.Dataset
        The result, on the rows ``y`` and columns ``x`` of its pixels, with NaN where nothing was retrieved.
        It has the coordinates ``latitude``, ``longitude`` and ``time`` if the scene does. The main variables
        have no unit:

        - ``aod`` and ``aod_sd`` (y, x): the AOD and its standard deviation, at the wavelength in their
          attribute ``wavelength_nm``, which is 557.54 for MISR and 550 for MODIS and VIIRS.
        - ``aod_quantile`` (quantile, y, x): the 5, 25, 50, 75 and 95 % quantiles of the AOD.
        - ``mixing`` (y, x, component): each component's fraction of the AOD.
        - ``angstrom_exponent``, ``single_scattering_albedo`` and ``fine_fraction`` (y, x): of that mixture.
        - ``chi_square`` (y, x): the mean squared misfit of the channels, in units of their errors.
        - ``quality_flag`` (y, x): 0 for a good pixel, or else the sum of 1 (no data), 2 (outside the table),
          4 (AOD at its bound), 8 (poor fit), 16 (not converged), 32 (thin cloud) and 64 (uneven AOD).
        - ``surface_type`` (y, x): 0 not retrieved, 1 land, 2 water.

        The manual's page on file formats lists the variables that each method adds.

    Raises
    ------
    InputError
        If the scene, the table or an option is unusable.

    Warns
    -----
    UserWarning
        If the scene has no usable pixel, or the method stops before it has converged.

    See Also
    --------
    open_scene : Read a scene from a satellite's files.
    save_result : Write the result to a file.
    batch : Retrieve many scenes.

    Notes
    -----
    A scene with several views that is longer than twelve MISR blocks is retrieved in overlapping strips,
    unless `ground` or `save_draws` is given. If it is given as a path, it is read in strips too.

    Examples
    --------
    >>> import pyaod
    >>> scene, truth = pyaod.simulate(shape=(6, 8), noise=0.02)
    >>> result = pyaod.retrieve(scene, method="map")
    >>> result["aod"].shape
    (6, 8)
    >>> round(float(result["aod"].mean()), 1)
    0.5
    >>> result["component"].values.tolist()
    [1, 2, 3, 6, 8, 14, 19, 21]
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
        note(pixels=int(result["aod"].count()))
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
