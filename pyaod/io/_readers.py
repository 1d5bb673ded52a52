"""Recognition of an input file by its content."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from pyaod._files import PathLike, identify
from pyaod._netcdf import read_dataset
from pyaod.errors import InputError
from pyaod.io import _modis
from pyaod.io._hdf4 import Hdf4Content, read_hdf4
from pyaod.io._misr.granule import parse_name
from pyaod.io._misr.scene import open_orbit
from pyaod.scene import Scene

# By the product's short name in its HDF-EOS metadata: the fields to read, and what makes a scene of them.
_HDF4_READERS: dict[str, tuple[tuple[str, ...], Callable[[Hdf4Content, str], Scene]]] = dict.fromkeys(
    _modis.PRODUCTS, (_modis.FIELDS, _modis.build_scene)
)


def open_scene(
    path: PathLike | Iterable[PathLike], *, blocks: int | str | Iterable[int] | None = None
) -> Scene:
    """Read a scene file, a MODIS Dark Target granule, or the files or folder of one MISR orbit.

    `blocks` chooses consecutive MISR blocks, as 60, "59-61" or range(59, 62).
    """
    paths = list(path) if isinstance(path, Iterable) and not isinstance(path, str) else [path]
    if not paths or not all(isinstance(each, str | os.PathLike) for each in paths):
        raise InputError("a scene is opened from a path, or from a list of one or more paths")
    first = paths[0]
    if len(paths) > 1 or os.path.isdir(first) or parse_name(Path(first).name, first):
        return open_orbit(paths, blocks)
    scene = _open_file(first)
    if blocks is not None:
        raise InputError(f"{first}: has no blocks to choose; only NASA's MISR files have")
    return scene


def _open_file(path: PathLike) -> Scene:
    container = identify(path)
    # A name that is not valid UTF-8 could not be stored in the result's attributes.
    source = os.fsencode(Path(path).name).decode(errors="replace")
    if container == "hdf4":
        return _open_hdf4(path, source)
    if container == "unknown":
        raise InputError(f"{path}: unknown format; pyaod reads scene files (netCDF-4), MODIS and MISR (HDF4)")
    dataset = read_dataset(path, "scene")
    with _naming(path):
        return Scene.from_dataset(dataset, source=source)


def _open_hdf4(path: PathLike, source: str) -> Scene:
    # Each read starts a process, so one read asks for the fields of every product.
    content = read_hdf4(path, {field for fields, _ in _HDF4_READERS.values() for field in fields})
    product = content.metadata("SHORTNAME")
    if parse_name(content.metadata("LOCALGRANULEID") or "", path):
        raise InputError(
            f"{path}: is one MISR file; give an orbit's nine cameras and geometry, or their folder"
        )
    if product not in _HDF4_READERS:
        found = f"the product {product}" if product else "no product name"
        raise InputError(
            f"{path}: unsupported HDF4 file with {found}; pyaod reads {', '.join(_HDF4_READERS)}"
        )
    _, build_scene = _HDF4_READERS[product]
    with _naming(path):
        return build_scene(content, source)


@contextmanager
def _naming(path: PathLike) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
