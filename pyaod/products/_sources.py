"""Recognition of a source of AOD by its content."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from pyaod._files import PathLike, file_name
from pyaod._guesses import report_guess
from pyaod.errors import InputError
from pyaod.grids._boxes import Bounds
from pyaod.grids._dataset import open_gridded, standardise
from pyaod.grids._geotiff import open_geotiff_dataset
from pyaod.io._hdf4 import describe_hdf4
from pyaod.io._inputs import list_files, unwrap
from pyaod.io._table_format import TableFormat
from pyaod.io._text import container
from pyaod.products._choice import choose_variable
from pyaod.products._field import Field
from pyaod.products._gridded import dataset_fields, needed_variables
from pyaod.products._hdf4 import hdf4_dataset
from pyaod.products._selection import Hints, Selection, select
from pyaod.products._tables import frame_fields, table_fields, with_usual_names
from pyaod.sensors.misr._aerosol import read_misr_aod
from pyaod.sensors.misr._granule import parse_name

Source: TypeAlias = PathLike | xr.Dataset | pd.DataFrame


def read_aod(
    sources: Source | Iterable[Source],
    variable: str | None = None,
    *,
    best_quality: bool = False,
    time: str | None = None,
    bounds: Bounds | None = None,
    table_format: TableFormat | None = None,
    hints: Hints | None = None,
) -> pd.DataFrame:
    """Read maps of AOD as a table, with a row for each pixel that has a value.

    A source is recognised by its content. It may be a result, grid, fused map or cube of pyaod's; a product
    of MODIS, VIIRS, MISR, ABI, PACE, SeaWiFS or MAIAC; the output of MERRA-2, CAMS or CMIP; or any other
    netCDF, HDF5, GeoTIFF or table that holds AOD. Packed values are unpacked and fill values left out. Each
    guess is reported as a warning, and the command `pyaod info FILE` shows what a file is taken for.

    Parameters
    ----------
    sources : path, xarray.Dataset or pandas.DataFrame, or several
        A folder, an archive or a pattern such as `"MOD04_L2.*.hdf"` stands for its files. The folders within
        a folder are read only if it has no files of its own, or with `"folder/**"`. GeoTIFF needs the extra
        `geo`.
    variable : str, optional
        The variable, band or column to read. By default it is the product's usual AOD; in an unknown file,
        the AOD nearest to 550 nm.
    best_quality : bool, default False
        Use only the pixels that the product's maker recommends. Of pyaod's own results, those are the pixels
        with no `quality_flag`. A source that has no flag keeps every pixel, with a warning.
    time : str, optional
        The part of a series to read: a year, month, day or minute such as "2022-01", or a range such as
        "2022-01/2022-06". By default all is read.
    bounds : (float, float, float, float), optional
        West, south, east and north of the box to read, in degrees. By default all is read.
    table_format : pyaod.io.TableFormat, optional
        How to read text tables and workbooks: their columns, date order, decimal mark, sheet and time zone.
        By default these are found from each file.
    hints : pyaod.io.Hints, optional
        What the sources do not say about themselves, such as their wavelength or scale.

    Returns
    -------
    pandas.DataFrame
        The columns are `time` (UTC), `latitude`, `longitude` (degrees) and `aod`. Others, such as the
        standard deviation `aod_sd`, follow where the source has them. For a mean over a period, `time` is its
        start, and `time_end` its end unless it is one day. `attrs["wavelength_nm"]` is the wavelength, or
        None unless all sources state the same.

    Raises
    ------
    InputError
        If a source cannot be read, or would need an unsafe guess. The message names the option that settles
        it.

    Examples
    --------
    >>> import numpy as np
    >>> import xarray as xr
    >>> from pyaod.io import read_aod
    >>> maps = xr.Dataset(
    ...     {"aod_550": (("time", "lat", "lon"), np.linspace(0.1, 0.5, 18).reshape(2, 3, 3))},
    ...     {
    ...         "time": np.array(["2024-03-01T05:20", "2024-03-02T06:05"], "datetime64[ns]"),
    ...         "lat": [26.4, 26.5, 26.6],
    ...         "lon": [80.1, 80.2, 80.3],
    ...     },
    ... )
    >>> maps.to_netcdf("maps.nc")
    >>> pixels = read_aod("maps.nc", time="2024-03-02")
    >>> list(pixels), len(pixels), pixels.attrs["wavelength_nm"]
    (['time', 'latitude', 'longitude', 'aod'], 9, 550.0)
    """
    selection = select(variable, table_format, hints, best_quality=best_quality, time=time, bounds=bounds)
    parts: list[pd.DataFrame] = []
    wavelengths = set()
    for source in as_list(sources):
        for field in read_fields(source, selection):
            field.require_cells()
            parts += field.pieces()
            wavelengths.add(field.wavelength)
    if not parts:
        raise InputError("there is no pixel to read")
    stated = sorted(filter(None, wavelengths))
    if len(stated) > 1 and stated[-1] > 1.03 * stated[0]:
        listed = ", ".join(f"{each:g}" for each in stated)
        report_guess("the sources", f"are at different wavelengths ({listed} nm), and share the column aod")
    points = pd.concat(parts, ignore_index=True)
    points.attrs["wavelength_nm"] = wavelengths.pop() if len(wavelengths) == 1 else None
    return points


def as_list(sources: Any) -> list[Any]:
    """Return one source, or several, as a list. Folders and patterns are left as they are.

    Parameters
    ----------
    sources : path, xarray.Dataset or pandas.DataFrame, or several
        One source of AOD, or any iterable of them.

    Returns
    -------
    list
        The sources, in their order.

    Examples
    --------
    >>> from pyaod.products import as_list
    >>> as_list("a.nc"), as_list(("a.nc", "b.nc"))
    (['a.nc'], ['a.nc', 'b.nc'])
    """
    return [sources] if isinstance(sources, str | os.PathLike | xr.Dataset | pd.DataFrame) else list(sources)


def list_sources(sources: Source | Iterable[Source]) -> list[Source]:
    """With folders and patterns as their files."""
    return [
        each
        for source in as_list(sources)
        for each in ([source] if isinstance(source, xr.Dataset | pd.DataFrame) else list_files([source]))
    ]


def each_source(sources: Source | Iterable[Source]) -> Iterator[Source]:
    r"""Yield the single sources that folders, patterns, archives and tables joined end to end stand for.

    Parameters
    ----------
    sources : path, xarray.Dataset or pandas.DataFrame, or several
        One source of AOD, or any iterable of them.

    Yields
    ------
    path, xarray.Dataset or pandas.DataFrame
        Each source. The members of an archive are unpacked to a temporary folder.

    Examples
    --------
    >>> from pathlib import Path
    >>> from pyaod.products import each_source
    >>> for name in ("day1.csv", "day2.csv"):
    ...     _ = Path(name).write_text("lat,lon,aod\n26.5,80.2,0.4\n")
    >>> [str(source) for source in each_source("day*.csv")]
    ['day1.csv', 'day2.csv']
    """
    for source in list_sources(sources):
        yield from [source] if isinstance(source, xr.Dataset | pd.DataFrame) else unwrap(source)


def source_label(source: Source) -> str:
    return (
        "the dataset"
        if isinstance(source, xr.Dataset)
        else "the table"
        if isinstance(source, pd.DataFrame)
        else str(source)
    )


def read_fields(source: Source, selection: Selection, is_one_of_many: bool = False) -> Iterator[Field]:
    """Yield the maps of a source, or of a folder or archive of them, one at a time.

    Parameters
    ----------
    source : path, xarray.Dataset or pandas.DataFrame
        Anything that `read_aod` reads.
    selection : Selection
        What to read of it.
    is_one_of_many : bool, default False
        Whether the caller reads other sources too. If so, one that lacks the selection's `time` yields
        nothing instead of being an error.

    Yields
    ------
    Field
        Each map.

    Examples
    --------
    >>> import numpy as np
    >>> import xarray as xr
    >>> from pyaod.products import Selection, read_fields
    >>> maps = xr.Dataset(
    ...     {"aod_550": (("time", "lat", "lon"), np.linspace(0.1, 0.5, 18).reshape(2, 3, 3))},
    ...     {
    ...         "time": np.array(["2024-03-01T05:20", "2024-03-02T06:05"], "datetime64[ns]"),
    ...         "lat": [26.4, 26.5, 26.6],
    ...         "lon": [80.1, 80.2, 80.3],
    ...     },
    ... )
    >>> [field.time_label for field in read_fields(maps, Selection())]
    ['2024-03-01 05:20 UTC', '2024-03-02 06:05 UTC']
    """
    files = list_sources(source)
    for file in files:
        parts = list(each_source(file))
        for part in parts:
            if selection.time is None or (len(files) == len(parts) == 1 and not is_one_of_many):
                yield from _fields(part, selection)
                continue
            # Of several files, only some need have the time.
            wanted = partial(_is_at, selection.time)
            own = selection if _is_table(part) else replace(selection, time=None, wanted=wanted)
            yield from (field for field in _fields(part, own) if wanted(field.when).any())


def _is_at(time: str, intervals: Any) -> np.ndarray:
    return intervals.at(time)


def _is_table(source: Source) -> bool:
    if isinstance(source, xr.Dataset | pd.DataFrame):
        return isinstance(source, pd.DataFrame)
    return container(source) in ("text", "gzip", "workbook")


def _fields(source: Source, selection: Selection) -> Iterator[Field]:
    if isinstance(source, xr.Dataset):
        yield from dataset_fields(standardise(source), "the dataset", selection)
    elif isinstance(source, pd.DataFrame):
        source = with_usual_names(source)
        variable = selection.variable or choose_variable(list(map(str, source)), "the table")
        if missing := [key for key in ("latitude", "longitude", variable) if key not in source]:
            raise InputError(f"the table has no column {missing[0]!r}")
        yield from frame_fields(source, "the table", variable, selection)
    elif (kind := container(source)) == "hdf4":
        yield from _hdf4_fields(source, selection)
    elif kind == "tiff":
        with open_geotiff_dataset(source, selection.variable) as dataset:
            named = selection.variable if selection.variable in dataset else None
            yield from dataset_fields(dataset, str(source), replace(selection, variable=named))
    elif kind.startswith("netcdf"):
        focus = partial(needed_variables, file_name(source), selection=selection)
        with open_gridded(source, focus) as dataset:
            yield from dataset_fields(dataset, str(source), selection)
    else:
        yield from table_fields(source, selection)


def _hdf4_fields(path: PathLike, selection: Selection) -> Iterator[Field]:
    header = describe_hdf4(path)
    if parse_name(file_name(path), path) or parse_name(header.metadata("LOCALGRANULEID") or "", path):
        for field in dataset_fields(read_misr_aod(path), str(path), selection):
            yield replace(field, product="NASA MISR", reading=replace(field.reading, product="NASA MISR"))
    else:
        yield from dataset_fields(hdf4_dataset(path, header, selection), str(path), selection)
