"""Maps and tables for other programs: KMZ, GeoTIFF and CSV."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np
import pandas as pd
import xarray as xr

from pyaod import _limits as limits
from pyaod._files import PathLike
from pyaod._many import OnError, each_readable
from pyaod._profile import Progress
from pyaod._suffixes import GEOTIFF, KMZ, TABLE, suffix_of
from pyaod.errors import InputError
from pyaod.grids._boxes import Bounds, inside
from pyaod.grids._raster import is_even, make_raster
from pyaod.io import TableFormat, read_points, write_points
from pyaod.io._aod_names import is_aod, is_near_green
from pyaod.io._csv import write_pieces
from pyaod.io._points import name_by_position
from pyaod.io._preamble import report_unused_position
from pyaod.io._text import is_table
from pyaod.products import Field, Hints, Selection, Source, each_source, read_fields
from pyaod.products._selection import select
from pyaod.products._sources import source_label
from pyaod.products._tables import best_rows, column_as_aod
from pyaod.products._write_geotiff import write_geotiff

_FORMATS = (*KMZ, *GEOTIFF, *TABLE)


def export(
    source: Source,
    path: PathLike,
    *,
    variable: str | None = None,
    time: str | None = None,
    bounds: Bounds | None = None,
    best_quality: bool = False,
    sites: pd.DataFrame | None = None,
    table_format: TableFormat | None = None,
    hints: Hints | None = None,
    progress: Progress | None = None,
    on_error: OnError | None = None,
) -> None:
    """Write maps of AOD, or a table of points, for Google Earth, a GIS or a spreadsheet.

    In KMZ and GeoTIFF, an even grid of latitude and longitude is written cell for cell. A swath or a
    projected grid is sampled about three times across each pixel, and no value is changed.

    Parameters
    ----------
    source : path, xarray.Dataset or pandas.DataFrame
        Anything that `pyaod.io.read_aod` reads. A table of points becomes placemarks in a KMZ file, or a tidy
        table, but not a GeoTIFF.
    path : path
        The file to write. Its suffix chooses the format:

        - .kmz: overlays of AOD and of its standard deviation, with a time slider for a series.
        - .tif, which needs the extra `geo`: float32 bands on EPSG:4326, with NaN in gaps. They are `aod` for
          each time, then `aod_sd` and `imputed` where the source has them.
        - .csv, .tsv, .csv.gz or .xlsx: a row for each pixel that has AOD, with its time, its position, and
          any uncertainty, quantiles, optical properties and flag.

    variable : str, optional
        The variable, band or column to read. By default it is the product's usual AOD.
    time : str, optional
        The part of a series of maps to write: a year, month, day or minute such as "2022-01", or a range such
        as "2022-01/2022-06". By default all is written.
    bounds : (float, float, float, float), optional
        West, south, east and north of the box to write, in degrees. By default all is written.
    best_quality : bool, default False
        Use only the pixels that the product's maker recommends. Of pyaod's own results, those are the pixels
        with no `quality_flag`. A source that has no flag keeps every pixel, with a warning.
    sites : pandas.DataFrame, optional
        Places to mark in a KMZ file, with `site`, `latitude` and `longitude`, as in the table of
        `pyaod.read_aeronet`.
    table_format : pyaod.io.TableFormat, optional
        How to read text tables and workbooks: their columns, date order, decimal mark, sheet and time zone.
        By default these are found from each file.
    hints : pyaod.io.Hints, optional
        What the sources do not say about themselves, such as their wavelength or scale.
    progress : callable, optional
        Called as `progress(stage, done, total)`: the stage's name, its steps finished, and their number.
    on_error : callable, optional
        Called with the `InputError` of each file that cannot be read, which is then skipped. By default the
        error is raised. It is raised too if no file can be read.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import xarray as xr
    >>> import pyaod
    >>> maps = xr.Dataset(
    ...     {"aod_550": (("time", "lat", "lon"), np.linspace(0.1, 0.5, 18).reshape(2, 3, 3))},
    ...     {
    ...         "time": np.array(["2024-03-01T05:20", "2024-03-02T06:05"], "datetime64[ns]"),
    ...         "lat": [26.4, 26.5, 26.6],
    ...         "lon": [80.1, 80.2, 80.3],
    ...     },
    ... )
    >>> pyaod.export(maps, "pixels.csv", time="2024-03-01")
    >>> print(pd.read_csv("pixels.csv").head(2).round(3))
                       time  latitude  longitude    aod
    0  2024-03-01T05:20:00Z      26.4       80.1  0.100
    1  2024-03-01T05:20:00Z      26.4       80.2  0.124
    """
    suffix = suffix_of(path)
    if suffix not in _FORMATS:
        raise InputError(f"{path}: the name must end in one of {', '.join(_FORMATS)}")
    if sites is not None and suffix not in KMZ:
        raise InputError(f"{path}: only a .kmz file can show sites")
    selection = select(variable, table_format, hints, best_quality=best_quality, time=time, bounds=bounds)
    parts = list(each_source(source))
    if len(parts) > 1 and on_error is not None and not all(map(_is_table, parts)):
        parts = list(each_readable(parts, partial(_once_read, selection), "checking", progress, on_error))
    if all(map(_is_table, parts)):
        if time is not None or suffix in GEOTIFF:
            raise InputError(
                f"{path}: a table of points is exported whole, as .kmz or .csv; `pyaod grid` maps it"
            )
        _export_tables(parts, path, selection, sites, progress, on_error)
        return

    def read(with_values: bool = True) -> Iterator[Field]:
        for done, part in enumerate(parts):
            if progress is not None:
                progress("exporting" if with_values else "laying out", done, len(parts))
            yield from read_fields(
                part, replace(selection, with_values=with_values), is_one_of_many=len(parts) > 1
            )

    outline = list(read(with_values=False))
    if not outline:
        raise InputError(f"{source_label(source)}: has nothing at the chosen time and bounds")
    n_values = sum(field.aod.size for field in outline)
    if suffix in TABLE:
        limits.OUTPUT_ROWS.check(n_values, path, "choose less with --time or --bounds")
        is_green = all(is_near_green(field.wavelength) for field in outline)
        write_pieces(chain.from_iterable(_rows(field, is_green) for field in read()), path)
        return
    cells = outline[0].require_cells()
    if any(field.cells is not cells and field.require_cells().key != cells.key for field in outline):
        raise InputError(f"{path}: the maps are on different cells; `pyaod grid` puts them on one grid")
    if suffix in KMZ:
        limits.OVERLAYS.check(len(outline), path, "choose fewer times with --time")
        limits.OVERLAY_VALUES.check(n_values, path, "choose less with --time or --bounds")
    held = list(read()) if suffix in KMZ or len(outline) == 1 else None
    chosen = None
    if not is_even(cells):
        chosen = np.zeros(cells.shape, bool)
        for field in held or read():
            chosen |= np.isfinite(field.aod)
    if held is not None and suffix in KMZ:
        from pyaod.plot._kmz import write_kmz

        write_kmz(path, held, make_raster(cells, chosen), sites)
    else:
        write_geotiff(path, outline, held or read(), make_raster(cells, chosen))


def _is_table(part: Source) -> bool:
    try:
        return isinstance(part, pd.DataFrame) or (not isinstance(part, xr.Dataset) and is_table(part))
    except InputError:
        return False  # its reader will say what is wrong


def _once_read(selection: Selection, part: Source) -> Source:
    """Damage must be found before the output is laid out."""
    deque(read_fields(part, selection, is_one_of_many=True), maxlen=0)
    return part


def _rows(field: Field, is_green: bool) -> Iterator[pd.DataFrame]:
    for piece in field.pieces():
        named = piece.rename(columns=field.column_for)
        yield named if is_green else named.assign(wavelength=field.wavelength or np.nan)


def _export_tables(
    parts: list[Source],
    path: PathLike,
    selection: Selection,
    sites: pd.DataFrame | None,
    progress: Progress | None,
    on_error: OnError | None,
) -> None:
    variable = selection.variable

    def read(part: Source) -> pd.DataFrame:
        if isinstance(part, pd.DataFrame):
            return part[best_rows(part, variable, "the table")] if selection.best_quality else part
        assert not isinstance(part, xr.Dataset)
        require = () if selection.hints.position else ("latitude", "longitude")
        points = read_points(part, variable, require=require, table_format=selection.table_format)
        if selection.best_quality:
            whole = read_points(part, require=require, table_format=selection.table_format)
            points = points[best_rows(whole, variable, str(part))]
        if selection.hints.position and "latitude" not in points:
            points["latitude"], points["longitude"] = selection.hints.position
            name_by_position(points)
        report_unused_position(str(part), points["latitude"], points["longitude"], selection.hints.position)
        for name in [variable] if variable else filter(is_aod, points.select_dtypes(float)):
            points[name] = column_as_aod(points[name].to_numpy(), str(part), name, selection.hints)
        return points

    points = pd.concat(each_readable(parts, read, "reading", progress, on_error), ignore_index=True)
    if selection.bounds is not None:
        points = points[
            inside(selection.bounds, points["longitude"].to_numpy(), points["latitude"].to_numpy(), False)
        ]
    if suffix_of(path) in TABLE:
        write_points(points, path)
        return
    if missing := [
        name for name in ("site", "latitude", "longitude", variable) if name and name not in points
    ]:
        raise InputError(f"the table has no column {missing[0]!r}")
    from pyaod.plot._kmz import write_kmz

    write_kmz(path, [], None, pd.concat([points.assign(aod=points[variable]) if variable else points, sites]))
