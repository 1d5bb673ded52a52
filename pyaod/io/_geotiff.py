"""GeoTIFF files, read through rasterio."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from pyaod import _limits as limits
from pyaod._files import PathLike
from pyaod._netcdf import blaming_the_file
from pyaod.errors import InputError, MissingExtraError
from pyaod.io._text import container


def is_geotiff(path: PathLike) -> bool:
    return container(path) == "tiff"


@contextmanager
def open_geotiff(path: PathLike) -> Iterator[Any]:
    try:
        import rasterio
    except ImportError:
        raise MissingExtraError("Reading GeoTIFF", "geo") from None
    quietly = warnings.catch_warnings(action="ignore", category=rasterio.errors.NotGeoreferencedWarning)
    with blaming_the_file(path), rasterio.Env(), quietly:
        # An absolute Path and a fixed driver keep GDAL from taking the name or content for an address.
        file = rasterio.open(Path(path).absolute(), driver="GTiff")
    with file:
        limits.AXIS_LENGTH.check(max(file.shape), path)
        # A block is inflated whole, and with all its bands if they are interleaved.
        together = file.count if file.interleaving == rasterio.enums.Interleaving.pixel else 1
        limits.MAP_CELLS.check(
            np.prod(file.block_shapes[0], dtype=float) * together / 4, path, "store it in tiles"
        )
        yield file


def find_band(file: Any, band: str | None, path: PathLike) -> int:
    """A band's number, from its description or its number as text."""
    if band is None and file.count == 1:
        return 1
    if band is not None and band in file.descriptions:
        return int(file.descriptions.index(band)) + 1
    if band is not None and band.isdecimal() and 1 <= int(band) <= file.count:
        return int(band)
    names = ", ".join(list(filter(None, file.descriptions))[:30])
    raise InputError(f"{path}: choose one of the bands 1 to {file.count}" + (f" ({names})" if names else ""))


def read_bands(file: Any, path: PathLike, bands: list[int], rows: slice, columns: slice) -> np.ndarray:
    """Values as stored, as floats (band, row, column), with NaN for no data."""
    import rasterio

    down, across = range(file.height)[rows], range(file.width)[columns]
    limits.MAP_CELLS.check(len(down) * len(across), path, "choose a region with --bounds")
    limits.OUTPUT_VALUES.check(len(down) * len(across) * len(bands), path)
    window = (down.start, max(down.start, down.stop)), (across.start, max(across.start, across.stop))
    with blaming_the_file(path), rasterio.Env():
        stored = file.read(bands, window=window, masked=True)[:, :: down.step, :: across.step]
        values = np.asarray(stored.data, np.float32 if stored.dtype == np.float32 else np.float64)
    values[np.ma.getmaskarray(stored)] = np.nan
    return values
