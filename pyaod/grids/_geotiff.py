"""A GeoTIFF as a lattice, and as a dataset."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from pyproj import CRS

from pyaod._files import PathLike, file_name
from pyaod._guesses import report_guess
from pyaod._netcdf import blaming_the_file
from pyaod.errors import InputError, _naming
from pyaod.grids._cells import LONLAT
from pyaod.grids._coverage import coverage_in_name
from pyaod.grids._dataset import as_dataset
from pyaod.grids._lattice import Lattice
from pyaod.io._geotiff import find_band, open_geotiff, read_bands
from pyaod.io._stored import Contents, Key, Stored

# As pyaod's exports and Earth Engine's stacks date their bands.
_DATE_IN_LABEL = re.compile(
    r" \d{4}-\d\d-\d\d.*|[_ .]?(?<!\d)(?:19|20)\d\d[-_.]?\d\d[-_.]?\d\d(?:T[\d:]+)?(?!\d)"
    r"|^\w*?_A(?:19|20)\d{5}(?:_(?:h\d\dv\d\d|\d+))*"
)
# A download has a file for each of a product's layers.
_OTHER_LAYER = re.compile(
    r"AO[DT]_?(QA|Uncertainty|Model)(?!.?(filt|mask|screen))|Column_WV|Fine.?Mode.?Fraction|Injection_Height",
    re.IGNORECASE,
)


def geotiff_grid(file: Any, path: PathLike) -> Lattice:
    if file.transform.is_identity:
        raise InputError(f"{path}: is a plain TIFF, with no place on a map")
    if file.transform.b or file.transform.d:
        raise InputError(f"{path}: its grid is rotated; warp it to north-up first")
    x = file.transform.c + file.transform.a * (np.arange(file.width) + 0.5)
    y = file.transform.f + file.transform.e * (np.arange(file.height) + 0.5)
    with blaming_the_file(path):
        crs = CRS.from_wkt(file.crs.to_wkt()) if file.crs else None
    if crs is None:
        if abs(y).max() > 90 or abs(x).max() > 360:
            raise InputError(f"{path}: has no map projection")
        report_guess(path, "has no map projection; taking it as longitude and latitude")
    elif not (crs.is_geographic or crs.is_projected):
        raise InputError(f"{path}: its coordinates ({crs.name}) are not of the Earth")
    crs = crs or LONLAT
    size_km = abs(file.transform.a) * (111.195 if crs.is_geographic else 1e-3)
    with _naming(path):
        grid = Lattice(x, y, crs, size_km)
    if grid.is_lonlat and (abs(y).max() > 91 or abs(x).max() > 540):
        raise InputError(f"{path}: its latitudes or longitudes are out of range")
    return grid


def read_band(file: Any, path: PathLike, band: int, rows: slice, columns: slice) -> np.ndarray:
    """Physical values, by the scale and the offset that the file declares."""
    values = read_bands(file, path, [band], rows, columns)[0]
    scale, offset = file.scales[band - 1], file.offsets[band - 1]
    return values if (scale, offset) == (1, 0) else values * scale + offset


def orbit_times(attrs: dict[str, Any]) -> np.ndarray:
    """The times of the layers of a daily file that has one for each orbit."""
    stamps = re.findall(r"(\d{11})[TA]", str(attrs.get("Orbit_time_stamp", "")))
    return np.asarray(pd.to_datetime(stamps, format="%Y%j%H%M", errors="coerce"), "datetime64[ns]")


@contextmanager
def open_geotiff_dataset(path: PathLike, band: str | None) -> Iterator[xr.Dataset]:
    """Bands with one name and different times are a series. `band` is a number or a name."""
    with open_geotiff(path) as file:
        grid = geotiff_grid(file, path)
        with blaming_the_file(path):
            tags, labels = file.tags(), [text or "" for text in file.descriptions]
            times = _band_times(file, tags, labels)
        if band is None and not any(labels) and (layer := _OTHER_LAYER.search(file_name(path))):
            raise InputError(f"{path}: by its name it holds {layer[0]}; if it holds AOD, give --variable 1")
        is_dated = not np.isnat(times[:, 0]).any()
        names = [(_DATE_IN_LABEL.sub("", text).strip("_") if is_dated else text) or "aod" for text in labels]
        numbers = list(range(1, file.count + 1))
        if band is not None and band not in names:
            numbers = [find_band(file, band, path)]
        groups: dict[str, list[int]] = {}
        for number in numbers:
            groups.setdefault(names[number - 1], []).append(number)
        contents, first = Contents(attrs=tags), groups.get(band or "") or next(iter(groups.values()))
        if len(first) > 1 and (not is_dated or len(np.unique(times[np.array(first) - 1, 0])) < len(first)):
            find_band(file, None, path)
        own = times[np.array(first) - 1]
        for name, bands in groups.items():
            if len(bands) == len(first):
                contents.variables[name] = _stored(
                    file, path, bands, tags.get("long_name") if bands is first else None
                )
        if is_dated:
            contents.variables["time"] = Stored.of(["time"], own[:, 0])
            if not np.isnat(own[:, 1]).any():
                contents.variables["time_bounds"] = Stored.of(["time", "bound"], own)
        dataset = as_dataset(contents, path)
        for name, bands in groups.items():
            if name in dataset:
                encoding = dataset.variables[name].encoding
                encoding |= {"scale": scale} if (scale := file.scales[bands[0] - 1]) != 1 else {}
                encoding |= {"is_count": file.dtypes[0].startswith(("int", "uint"))}
                if "quantity" in tags and bands is first:
                    dataset.variables[name].attrs["quantity"] = tags["quantity"]
                encoding |= {} if labels[bands[0] - 1] else {"also_named": file_name(path)}
        if "time" in dataset.variables and ("start" in file.tags(first[0]) or len(orbit_times(tags))):
            dataset.variables["time"].encoding["is_moment"] = "product" not in tags or "periods" in tags
        dataset.encoding["cells"] = grid
        yield dataset


def _band_times(file: Any, tags: dict[str, str], labels: list[str]) -> np.ndarray:
    """The start and the end of each band, NaT where it does not say."""
    times = np.full((file.count, 2), np.datetime64("NaT", "ns"))
    if len(orbits := orbit_times(tags)) == file.count:
        times[:, 0] = orbits
        return times
    for row, label in enumerate(labels):
        own = file.tags(row + 1)
        with suppress(ValueError):
            if "start" in own:
                times[row] = [own.get(key, "NaT").removesuffix("Z") for key in ("start", "end")]
            elif _DATE_IN_LABEL.search(label) and (coverage := coverage_in_name(label.replace("/", "-"))):
                times[row, 0] = coverage.start
                if coverage.end is not None:
                    times[row, 1] = coverage.end
    return times


def _stored(file: Any, path: PathLike, bands: list[int], long_name: str | None) -> Stored:
    is_single = file.dtypes[0] == "float32"

    def read(key: Key) -> np.ndarray:
        rows, columns = (slice(at, at + 1) if isinstance(at, int) else at for at in key[1:])
        layers = [read_band(file, path, int(band), rows, columns) for band in np.ravel(bands[key[0]])]
        values = layers[0][np.newaxis] if len(layers) == 1 else np.array(layers)
        return values[tuple(0 if isinstance(at, int) else slice(None) for at in key)]

    shape, attrs = (len(bands), *file.shape), {"long_name": long_name} if long_name else {}
    return Stored(("time", "y", "x"), shape, np.dtype(np.float32 if is_single else float), attrs, read)
