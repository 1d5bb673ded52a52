"""Takes a scene and a table, however they were given, to the usable pixels."""

import os
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from pyaod._kernels.execution import Execution
from pyaod._long_scene import LongScene, as_long
from pyaod.errors import InputError
from pyaod.optics._table import Table
from pyaod.retrieval._options import require_ids
from pyaod.retrieval.problem._aggregate import aggregate, choose_factor
from pyaod.retrieval.problem._pixels import Pixels, find_pixels
from pyaod.scene import Scene
from pyaod.sensors._open import open_scene, open_scene_or_long
from pyaod.sensors._tables import TableLike, open_table, shipped_table

SceneLike = Scene | xr.Dataset | str | os.PathLike[str]


def gather_pixels(
    scene: SceneLike,
    resolution: float | None,
    surface: str,
    components: Sequence[int] | None,
    table: TableLike | None,
    execution: Execution | None = None,
) -> tuple[Scene, int, Pixels]:
    """The scene, how many of its samples lie along the side of a pixel, and the usable pixels."""
    scene = as_scene(scene)
    if components is not None:
        require_ids(components)
    if surface in ("land", "projection") and scene.surface_reflectance is not None:
        scene = replace(scene, surface_reflectance=None, surface_reflectance_sd=None)
    factor = choose_factor(scene, resolution)
    averaged = aggregate(scene, factor, execution)
    return scene, factor, find_pixels(averaged, as_table(table, scene), components)


def as_scene(scene: SceneLike) -> Scene:
    if isinstance(scene, Scene):
        return scene
    if isinstance(scene, xr.Dataset):
        return Scene.from_dataset(scene)
    if isinstance(scene, str | os.PathLike):
        return open_scene(scene)
    raise InputError(f"a scene must be a Scene, an xarray.Dataset or a path, not {type(scene).__name__}")


def as_scene_or_long(scene: SceneLike | LongScene) -> Scene | LongScene:
    if isinstance(scene, LongScene):
        return scene
    if isinstance(scene, str | os.PathLike):
        return open_scene_or_long(scene)
    whole = as_scene(scene)
    return as_long(whole) or whole


def as_table(table: TableLike | None, scene: Scene) -> Table:
    if isinstance(table, Table):
        return table
    if isinstance(table, str | os.PathLike):
        return open_table(table)
    if table is not None:
        raise InputError(f"a table must be a Table or a path, not {type(table).__name__}")
    if shipped_table(scene.sensor) is None:
        raise InputError(
            f"{scene.source}: no table is shipped for the sensor {scene.sensor!r}; "
            "make one with `pyaod table build` and pass it as the table"
        )
    return open_table(scene.sensor)


def why_empty(samples: Scene, pixels: Pixels) -> str:
    if pixels.outside_table.any():
        return "every view lies outside the table"
    if np.isfinite(pixels.scene.reflectance).any():
        return "its angles, pressure or surface are missing wherever it has a reflectance"
    if np.isfinite(samples.reflectance).any():
        return "too few of its samples are clear for this resolution"
    return "it holds no reflectance"
