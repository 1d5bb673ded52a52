"""GeoTIFF files, read through rasterio."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from pyproj import CRS

from pyaod._files import PathLike, identify
from pyaod.errors import InputError, MissingExtraError
from pyaod.io._raster_grid import Grid, assume_lonlat
from pyaod.io._raster_netcdf import reading

_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_DATES = (
    (r"(?:\bA|_A|doy)((?:19|20)\d{5})", "%Y%j"),
    (r"(?<!\d)((?:19|20)\d\d)[-_.]?(\d\d)[-_.]?(\d\d)(?!\d)", "%Y%m%d"),
)


def is_geotiff(path: PathLike) -> bool:
    identify(path)
    with open(path, "rb") as file:
        return file.read(4) in _SIGNATURES


@contextmanager
def open_geotiff(path: PathLike) -> Iterator[Any]:
    try:
        import rasterio
    except ImportError:
        raise MissingExtraError("Reading GeoTIFF", "geo") from None
    with reading(path), rasterio.Env():
        with warnings.catch_warnings(action="ignore", category=rasterio.errors.NotGeoreferencedWarning):
            # An absolute Path and a fixed driver keep GDAL from taking the name or content for an address.
            file = rasterio.open(Path(path).absolute(), driver="GTiff")
        with file:
            yield file


def geotiff_grid(file: Any, path: PathLike) -> Grid:
    if file.transform.is_identity:
        raise InputError(f"{path}: is a plain TIFF, with no place on a map")
    if file.transform.b or file.transform.d:
        raise InputError(f"{path}: its grid is rotated; warp it to north-up first")
    x = file.transform.c + file.transform.a * (np.arange(file.width) + 0.5)
    y = file.transform.f + file.transform.e * (np.arange(file.height) + 0.5)
    return assume_lonlat(Grid(x, y, CRS.from_wkt(file.crs.to_wkt()) if file.crs else None), path)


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


def read_band(file: Any, band: int | list[int], window: Any = None) -> np.ndarray:
    """Values as stored, with NaN for no data."""
    return np.asarray(file.read(band, window=window, masked=True).astype(float).filled(np.nan))


def date_in_name(path: PathLike) -> np.datetime64 | None:
    """A2022010, doy2022010, 2022-01-10, 2022_01_10 or 20220110."""
    for pattern, form in _DATES:
        if match := re.search(pattern, Path(path).name):
            with suppress(ValueError):
                return np.datetime64(datetime.strptime("".join(match.groups()), form), "D")
    return None
