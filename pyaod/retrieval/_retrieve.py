"""Takes a scene through a method to a result."""

import os
import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from pyaod._kernels.execution import VECTOR_PATHS, choose_execution
from pyaod._profile import note, stage
from pyaod.errors import InputError
from pyaod.io import open_scene
from pyaod.optics._table import SHIPPED, Table, open_table
from pyaod.retrieval._aggregate import aggregate, choose_factor
from pyaod.retrieval._bar import Bar, retrieve_bar
from pyaod.retrieval._dark_target import retrieve_dark_target
from pyaod.retrieval._estimate import Progress
from pyaod.retrieval._fine_and_coarse import extra_maps
from pyaod.retrieval._ground import read_ground
from pyaod.retrieval._hierarchical import retrieve_by_search, retrieve_hierarchical
from pyaod.retrieval._options import Patches, Sampling, SteepestDescent, Subchains, Wind, require_ids
from pyaod.retrieval._pixels import Pixels, find_pixels
from pyaod.retrieval._prepare import choose_surface
from pyaod.retrieval._request import make_request, require_method
from pyaod.retrieval._result import FLAGS, empty_result
from pyaod.scene import Scene

SceneLike = Scene | xr.Dataset | str | os.PathLike[str]
TableLike = Table | str | os.PathLike[str]


def retrieve(
    scene: SceneLike,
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
    seed: int = 0,
    threads: int | None = None,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Retrieve aerosol optical depth and mixing, with uncertainties.

    `method` is "mcmc" (posterior mean, by sampling), "map" (posterior mode, with a Laplace uncertainty),
    "bar" (Lipponen's, set by `bar`) or "dark-target" (NASA's) for MODIS, or
    "misr-search" (the mean of the fixed mixtures whose chi-square for each channel is under `threshold`).
    `resolution` is in km: by default 4.4 for MISR, else the scene's own. `surface` is "known" (the scene's
    surface_reflectance), "land" or "projection" (for several views), or "auto": the best for the scene.
    `components` are ids in `table`, which is by default the shipped one for the scene's sensor.

    "mcmc" runs the `sampler` "adaptive", "published" or "patches" for as long as `sampling` says. Its chains
    `start` about the mode ("auto"), at "random" or from "subchains". "map" takes the `descent` "newton" or
    "published". Both take a `wind`, and `ground` measurements: a table with aod, latitude and longitude
    (or y and x), and optionally time and aod_sd.

    One `seed` gives one result, whatever the number of `threads`. `progress` is called with a stage's
    name, the steps done, and the most that the stage can take.
    """
    request = make_request(
        method,
        threshold,
        save_draws,
        seed,
        surface=surface,
        sampler=sampler,
        start=start,
        sampling=sampling,
        descent=descent,
        wind=wind,
        bar=bar,
    )
    if ground is not None:
        require_method("ground", method, ("mcmc", "map"))
        ground = read_ground(ground)
    execution = choose_execution(threads)
    progress = progress or _ignore_progress
    with stage("gathering pixels"):
        samples, factor, pixels = gather_pixels(scene, resolution, surface, components, table)
    note(vector_path=VECTOR_PATHS[execution.vector_path], threads=execution.n_threads, pixels=len(pixels))

    if len(pixels) == 0:
        warnings.warn(f"{samples.source} has no usable pixel: {_why_empty(samples, pixels)}", stacklevel=2)
        result = empty_result(pixels, method, request.sampling.chains, save_draws)
        if method in ("bar", "dark-target"):
            result = result.drop_vars("aod_common_sd").assign(extra_maps(pixels, {}))
    elif method == "bar":
        with stage("bar"):
            result = retrieve_bar(pixels, request.bar, execution, progress)
    elif method == "dark-target":
        with stage("dark target"):
            result = retrieve_dark_target(pixels, execution)
    elif method == "misr-search":
        land = choose_surface(surface, samples, factor, pixels)
        result = retrieve_by_search(pixels, land, request, execution, progress)
    else:
        land = choose_surface(surface, samples, factor, pixels)
        result = retrieve_hierarchical(pixels, land, request, ground, execution, progress)
    note(
        **{
            name: result.attrs[name]
            for name in result.attrs
            if name.endswith(("acceptance", "draws", "rounds", "converged"))
        }
    )
    _warn_unless_converged(result, method)
    return result.assign_attrs(
        method=method,
        options=request.describe(pixels.table.components),
        seed=request.seed,
        vector_path=VECTOR_PATHS[execution.vector_path],
    )


def gather_pixels(
    scene: SceneLike,
    resolution: float | None,
    surface: str,
    components: Sequence[int] | None,
    table: TableLike | None,
) -> tuple[Scene, int, Pixels]:
    """The scene, how many of its samples lie along the side of a pixel, and the usable pixels."""
    scene = _as_scene(scene)
    if components is not None:
        require_ids(components)
    if surface in ("land", "projection") and scene.surface_reflectance is not None:
        scene = replace(scene, surface_reflectance=None, surface_reflectance_sd=None)
    factor = choose_factor(scene, resolution)
    return scene, factor, find_pixels(aggregate(scene, factor), _as_table(table, scene), components)


def _as_scene(scene: SceneLike) -> Scene:
    if isinstance(scene, Scene):
        return scene
    if isinstance(scene, xr.Dataset):
        return Scene.from_dataset(scene)
    if isinstance(scene, str | os.PathLike):
        return open_scene(scene)
    raise InputError(f"a scene must be a Scene, an xarray.Dataset or a path, not {type(scene).__name__}")


def _as_table(table: TableLike | None, scene: Scene) -> Table:
    if isinstance(table, Table):
        return table
    if isinstance(table, str | os.PathLike):
        return open_table(table)
    if table is not None:
        raise InputError(f"a table must be a Table or a path, not {type(table).__name__}")
    if scene.sensor.lower() not in SHIPPED:
        raise InputError(
            f"{scene.source}: no table is shipped for the sensor {scene.sensor!r}; "
            "make one with `pyaod table build` and pass it as the table"
        )
    return open_table(scene.sensor)


def _why_empty(samples: Scene, pixels: Pixels) -> str:
    if pixels.outside_table.any():
        return "every view lies outside the table"
    if np.isfinite(pixels.scene.reflectance).any():
        return "its angles, pressure or surface are missing wherever it has a reflectance"
    if np.isfinite(samples.reflectance).any():
        return "too few of its samples are clear for this resolution"
    return "it holds no reflectance"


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
