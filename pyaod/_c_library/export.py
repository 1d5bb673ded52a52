"""A table and a scene as flat little-endian files. docs/c-interface.md gives their layout."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyaod._c_library.whole import whole_records
from pyaod._files import PathLike, atomic_output, check_writable, make_folder
from pyaod._kernels._named import flatten
from pyaod._kernels.execution import choose_execution
from pyaod.errors import InputError
from pyaod.optics._table import Table
from pyaod.retrieval._options import require_choice
from pyaod.retrieval.methods.hierarchical._guess import guess_aerosol
from pyaod.retrieval.problem._gather import SceneLike, as_scene, gather_pixels
from pyaod.retrieval.problem._pixels import Pixels
from pyaod.retrieval.problem._whitening import Problem, build_problem
from pyaod.retrieval.surfaces import SURFACES, choose_surface, surface_kind
from pyaod.retrieval.surfaces._infrared import InfraredRelation
from pyaod.sensors._registry import relation_for
from pyaod.sensors._tables import TableLike

_Record = tuple[ArrayLike, str]
_TYPE_LETTERS = {"u1": "B", "i4": "i", "i8": "q", "f4": "f", "f8": "d"}


def export_c(
    scene: SceneLike,
    folder: PathLike,
    *,
    resolution: float | None = None,
    surface: str = "auto",
    components: Sequence[int] | None = None,
    table: TableLike | None = None,
    whole: bool = False,
) -> tuple[Path, Path]:
    """Write a look-up table and a scene as flat binary files, for programs that use the C library.

    Parameters
    ----------
    scene : Scene, xarray.Dataset or path
        The reflectances, as for `retrieve`.
    folder : path
        Where to write. It is made if it does not exist.
    resolution : float, optional
        The size of a pixel in km, as for `retrieve`. It cannot be given with `whole`.
    surface : {"auto", "known", "land", "projection"}, default "auto"
        The model of the land's surface, as for `retrieve`. With `whole` it must be "auto".
    components : sequence of int, optional
        The ids of the components to mix, as for `retrieve`.
    table : Table, str or path, optional
        The look-up table. By default the one that comes with the scene's sensor.
    whole : bool, default False
        True writes the files for ``pyaod_retrieve``, which makes a whole retrieval in one call: the table
        then holds all that the library needs to know of the sensor, and the scene is as it was given. False
        writes the usable pixels, prepared for the library's separate steps.

    Returns
    -------
    table_path : pathlib.Path
        The file table.bin, for ``pyaod_table_open``.
    scene_path : pathlib.Path
        The file scene.bin, which the example programs read.

    Examples
    --------
    >>> import pyaod
    >>> scene, truth = pyaod.simulate(shape=(2, 3))
    >>> [path.name for path in pyaod.export_c(scene, "for_c", components=[2, 6])]
    ['table.bin', 'scene.bin']
    """
    require_choice("surface", surface, SURFACES)
    if whole and (resolution is not None or surface != "auto"):
        raise InputError("a whole export takes no resolution or surface; the C call has its own options")
    if whole:
        contents = [_named_arrays(each) for each in whole_records(as_scene(scene), components, table)]
    else:
        contents = _for_the_steps(scene, resolution, surface, components, table)
    folder, version = make_folder(folder), 2 if whole else 1
    paths = folder / "table.bin", folder / "scene.bin"
    for path in paths:
        check_writable(path)
    # Both are written before either appears.
    with atomic_output(paths[0]) as table_file:
        _write(table_file, f"pyaod-c-table/{version}", contents[0])
        with atomic_output(paths[1]) as scene_file:
            _write(scene_file, f"pyaod-c-scene/{version}", contents[1])
    return paths


def _write(path: Path, signature: str, records: Iterable[_Record]) -> None:
    with open(path, "wb") as file:
        file.write(f"{signature}\n".encode())
        for values, dtype in records:
            file.write(np.ascontiguousarray(values, f"<{dtype}").data)


def _named_arrays(parts: dict[str, Any]) -> list[_Record]:
    arrays = flatten(parts)
    records: list[_Record] = [(len(arrays), "i8")]
    for name, array in arrays.items():
        dtype = "u1" if array.dtype == bool else array.dtype.str[1:]
        label = list(f"{name}{_TYPE_LETTERS[dtype]}".encode())
        records += [(len(name), "i8"), (label, "u1"), ([array.ndim, *array.shape], "i8"), (array, dtype)]
    return records


def _for_the_steps(
    scene: SceneLike,
    resolution: float | None,
    surface: str,
    components: Sequence[int] | None,
    table: TableLike | None,
) -> list[list[_Record]]:
    samples, factor, pixels = gather_pixels(scene, resolution, surface, components, table)
    if len(pixels) == 0:
        raise InputError(f"{samples.source}: has no usable pixel to export")
    execution = choose_execution()
    land = choose_surface(surface, samples, factor, pixels, execution)
    guess = guess_aerosol(pixels, land, execution, lambda *_: None)
    problem = build_problem(pixels, land, execution, guess.aerosol if guess else None, keep_whiteners=True)
    return [_table_records(pixels.table), _scene_records(problem, _mean_surface(surface, pixels))]


def _mean_surface(choice: str, pixels: Pixels) -> np.ndarray:
    scene = pixels.scene
    if scene.surface_reflectance is not None:
        return np.nan_to_num(pixels.take(scene.surface_reflectance))
    relation = relation_for(pixels.instrument, scene.wavelength)
    if relation and surface_kind(choice, pixels) == "relation":
        return InfraredRelation(pixels, relation).mean
    return np.zeros((len(pixels), len(scene.wavelength)))


def _table_records(table: Table) -> list[_Record]:
    records: list[_Record] = [
        ([len(table.aod), len(table.components), len(table.wavelength)], "i8"),
        (table.aod, "f8"),
        (table.components, "i8"),
        (table.wavelength, "f8"),
    ]
    for axes, values in table._grids.values():
        records += [([len(axis) for axis in axes], "i8"), (np.concatenate(axes), "f8"), (values, "f4")]
    return records


def _scene_records(problem: Problem, mean_surface: np.ndarray) -> list[_Record]:
    pixels, prior = problem.pixels, problem.hyperprior
    n_bands, n_views = pixels.scene.reflectance.shape[2:]
    channels = slice(n_views * n_bands)
    return [
        ([len(pixels), n_views, n_bands, pixels.n_components], "i8"),
        (pixels.row, "i4"),
        (pixels.column, "i4"),
        (pixels.slots[pixels.choice], "i4"),
        *((field, "f8") for field in pixels.geometry()),
        (problem.model.max_aod, "f8"),
        (mean_surface, "f4"),
        (pixels.reflectance, "f4"),
        (problem.whitening["whiteners"], "f4"),
        (prior.n_observed[channels], "f8"),
        (prior.noise_weight[channels], "f8"),
        ([prior.alpha_weight, prior.rank], "f8"),
    ]
