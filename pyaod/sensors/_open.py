"""Opens a scene from any file that pyaod or a registered sensor recognises by its content."""

import os
from collections.abc import Iterable
from pathlib import Path

from pyaod._files import PathLike
from pyaod._long_scene import MOST_WHOLE_BLOCKS, LongScene, as_long, if_long
from pyaod._netcdf import declared_kind, open_own, read_dataset
from pyaod._scene_checks import check_pixel_size, check_size
from pyaod._scene_layout import VARIABLES
from pyaod.errors import InputError, _naming
from pyaod.scene import Scene
from pyaod.sensors._input_file import InputFile
from pyaod.sensors._instrument import is_one_of
from pyaod.sensors._registry import builtin_instruments, each_instrument, orbit_reader


def open_scene(
    path: PathLike | Iterable[PathLike], *, blocks: int | str | Iterable[int] | None = None
) -> Scene:
    """Read the reflectances that a retrieval needs from a satellite's files, or from a scene file.

    Parameters
    ----------
    path : path or iterable of paths
        A Dark Target granule of MODIS or VIIRS (such as MOD04_L2), a scene file from `Scene.save`, or a file
        of a sensor that another package adds; each is recognised by its content. For MISR, the files of one
        orbit (nine cameras and the geometry) or their folder.
    blocks : int, str or iterable of int, optional
        For MISR's files, the consecutive blocks to read, from 1 to 180: ``60``, ``"59-61"`` or
        ``range(59, 62)``. By default all, unless the files hold more than 20; then you must choose.

    Returns
    -------
    Scene
        The reflectances and their geometry.

    Raises
    ------
    InputError
        If a file is missing, damaged or of an unknown kind.

    Examples
    --------
    >>> import pyaod
    >>> scene, truth = pyaod.simulate(shape=(2, 3))
    >>> scene.save("scene.nc")
    >>> pyaod.open_scene("scene.nc")
    <Scene MISR (y: 2, x: 3, band: 4, view: 9) from scene.nc>
    """
    paths = _list_paths(path)
    first = paths[0]
    if _is_orbit(paths):
        return orbit_reader().open(paths, blocks)
    with _naming(first):
        scene = _open_file(first)
    if blocks is not None:
        raise InputError(f"{first}: has no blocks to choose; only NASA's MISR files have")
    return scene


def open_scene_or_long(
    path: PathLike | Iterable[PathLike], blocks: int | str | Iterable[int] | None = None
) -> Scene | LongScene:
    """As `open_scene`, but a long run of blocks, or a long scene file, is left to be read in strips."""
    paths, orbits = _list_paths(path), orbit_reader()
    if blocks is not None and _is_orbit(paths):
        blocks = orbits.parse_blocks(blocks)
        if len(blocks) > MOST_WHOLE_BLOCKS:
            return orbits.open_long(paths, blocks)
    elif blocks is None and len(paths) == 1 and (in_file := _long_file(paths[0])):
        return in_file
    scene = open_scene(paths, blocks=blocks)
    return as_long(scene) or scene


def _list_paths(path: PathLike | Iterable[PathLike]) -> list[PathLike]:
    paths = list(path) if isinstance(path, Iterable) and not isinstance(path, str) else [path]
    if not paths or not all(isinstance(each, str | os.PathLike) for each in paths):
        raise InputError("a scene is opened from a path, or from a list of one or more paths")
    return paths


def _is_orbit(paths: list[PathLike]) -> bool:
    return len(paths) > 1 or os.path.isdir(paths[0]) or orbit_reader().is_member(paths[0])


def _long_file(path: PathLike) -> LongScene | None:
    if declared_kind(path) != "scene":
        return None
    name = Path(path).name

    def read_rows(rows: slice) -> Scene:
        with _naming(path):
            with open_own(path, "scene") as dataset:
                part = dataset.isel(y=rows).load()
            return Scene.from_dataset(part, source=name)

    with _naming(path), open_own(path, "scene") as dataset:
        shape = tuple(dataset.sizes.get(each, 1) for each in VARIABLES["reflectance"].dimensions)
        check_size(shape)
        return if_long(name, shape, check_pixel_size(dataset.attrs.get("pixel_size_km")), read_rows)


def scene_files(path: PathLike) -> list[PathLike]:
    """A file, or the granules and scene files in a folder, which may hold results and climatologies too."""
    if not os.path.isdir(path):
        return [path]

    def is_input(file: Path) -> bool:
        if file.name.startswith(".") or file.suffix.lower() not in (".nc", ".nc4"):
            return file.suffix.lower() == ".hdf" and not file.name.startswith(".")
        try:
            product, kind = InputFile(file).product, declared_kind(file)
        except InputError:
            return True  # its reader names the damage, and the folder's other files can still be used
        return kind == "scene" or any(is_one_of(product, each.products) for each in each_instrument())

    files: list[PathLike] = [*filter(is_input, sorted(Path(path).iterdir()))]
    if not files:
        raise InputError(f"{path}: is a folder that holds no granule or scene file")
    return files


def _open_file(path: PathLike) -> Scene:
    file = InputFile(path, {field for each in builtin_instruments() for field in each._extras.hdf4_fields})
    if file.container == "netcdf4" and "pyaod_format" in file.attributes:
        return Scene.from_dataset(read_dataset(path, "scene"), source=file.name)
    for instrument in each_instrument():
        scene = instrument.read(file) if instrument.read else None
        if isinstance(scene, Scene):
            return scene
        if scene is not None:
            raise TypeError(f"the reader of {instrument.name} returned a {type(scene).__name__}, not a Scene")
    raise InputError(_why_unread(file))


def _why_unread(file: InputFile) -> str:
    products = ", ".join(product for instrument in each_instrument() for product in instrument.products)
    offer = f"pyaod retrieves from scene files, MISR's orbits and {products}"
    if file.container == "unknown":
        return f"unknown format; {offer}"
    if file.container == "netcdf3":
        return "is netCDF-3; a pyaod scene file is netCDF-4"
    if file.container == "netcdf4" and file.product is None:
        return (
            'is not a pyaod scene file (no attribute pyaod_format = "scene/1"), '
            f"and names no product (no attribute ShortName); {offer}"
        )
    container = "HDF4" if file.container == "hdf4" else "netCDF"
    found = f"the product {file.product}" if file.product else "no product name"
    return f"unsupported {container} file with {found}; {offer}"
