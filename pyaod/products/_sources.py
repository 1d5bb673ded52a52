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
    """Read AOD as points: time (UTC), latitude, longitude and aod, a row for each pixel that has it.

    Parameters
    ----------
    sources : path, xarray.Dataset or pandas.DataFrame, or several
        pyaod's results, the agencies' products, gridded files or tables; or folders or archives of them.
    variable : str, optional
        The variable, band or column to read. Default: the product's usual AOD.
    best_quality : bool, default False
        Keep only the pixels that the product's maker recommends.
    time : str, optional
        A year, month, day or minute of a series, such as "2022-01", or FIRST/LAST. The rest is not read.
    bounds : (west, south, east, north), optional
        A box in degrees. The rest of a grid is not read.
    table_format : TableFormat, optional
    hints : Hints, optional
        What a source does not say about itself.

    Returns
    -------
    pandas.DataFrame
        Columns such as aod_sd follow where the source has them, and time_end for means over periods other
        than a day. `attrs["wavelength_nm"]` is None unless all sources state the same.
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
    return [sources] if isinstance(sources, str | os.PathLike | xr.Dataset | pd.DataFrame) else list(sources)


def list_sources(sources: Source | Iterable[Source]) -> list[Source]:
    """With folders and patterns as their files."""
    return [
        each
        for source in as_list(sources)
        for each in ([source] if isinstance(source, xr.Dataset | pd.DataFrame) else list_files([source]))
    ]


def each_source(sources: Source | Iterable[Source]) -> Iterator[Source]:
    """With archives and joined tables as their parts too."""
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
    """Yield the maps of a source, or of a folder or archive of them, one at a time."""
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
