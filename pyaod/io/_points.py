"""Users' own tables of points."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial

import numpy as np
import pandas as pd

from pyaod._files import PathLike
from pyaod._guesses import report_guess
from pyaod.errors import InputError
from pyaod.io._aod_names import is_aod
from pyaod.io._delimited import RawTable, find_tables
from pyaod.io._fills import are_counts, drop_aod_fills
from pyaod.io._inputs import unwrap
from pyaod.io._preamble import report_unused_position, stated_fills, stated_place
from pyaod.io._role_values import read_roles
from pyaod.io._roles import (
    DATED,
    TEXT_ROLES,
    assign_roles,
    find_column,
    header_score,
    list_columns,
    require_column,
)
from pyaod.io._table_format import TableFormat
from pyaod.io._wide import WIDE_ADVICE, index_sites, place_by_name, read_wide

POSITION = ("latitude", "longitude")


def read_points(
    path: PathLike,
    values: Sequence[str] | str | None = None,
    *,
    require: Sequence[str] = ("time", "latitude", "longitude"),
    table_format: TableFormat | None = None,
) -> pd.DataFrame:
    r"""Read a table of your own that has a row for each observation.

    The encoding, the delimiter, the header and the forms of dates and positions are found from the file.
    Columns are recognised by their usual names, such as `station`, `date`, `lat` and `lon`, in any letter
    case.

    Parameters
    ----------
    path : path
        CSV, TSV or other delimited text, or an .xlsx workbook. It may be compressed or in an archive.
    values : str or sequence of str, optional
        The columns of numbers to read. By default all are read.
    require : sequence of str, default ("time", "latitude", "longitude")
        Which of "site", "time", "latitude", "longitude" and "elevation" the table must give.
    table_format : pyaod.io.TableFormat, optional
        How to read text tables and workbooks: their columns, date order, decimal mark, sheet and time zone.
        By default these are found from each file.

    Returns
    -------
    pandas.DataFrame
        Those of `site`, `time` (UTC), `latitude`, `longitude` (degrees) and `elevation` that the file has,
        then the `values` as floats, under the names given. Blanks and fill values such as -999 are NaN or
        NaT, and only wholly blank rows are dropped. A site that has no name is named by its position.

    Raises
    ------
    InputError
        If a column is missing or the file leaves a value in doubt. The message names the option that settles
        it.

    Examples
    --------
    >>> from pathlib import Path
    >>> from pyaod.io import read_points
    >>> _ = Path("own.csv").write_text("Station;Date;Lat;Lon;PM25\nKanpur;31.01.2024;26,51;80,23;88,5\n")
    >>> print(read_points("own.csv"))
         site       time  latitude  longitude  PM25
    0  Kanpur 2024-01-31     26.51      80.23  88.5
    """
    table_format = table_format or TableFormat()
    names = [values] if isinstance(values, str) else list(values or ())
    parts = []
    for file in unwrap(path):
        table = find_point_table(file, names, table_format)
        parts.append(load_points(table, None if values is None else names, require, table_format))
        name_by_position(parts[-1])
        for name in filter(is_aod, parts[-1].select_dtypes(float)):
            aod = parts[-1][name].to_numpy(copy=True)
            if not are_counts(aod):
                drop_aod_fills(aod, table.name)
                parts[-1][name] = aod
    points = pd.concat(parts, ignore_index=True)
    points.attrs = {}
    return points


def load_points(
    table: RawTable,
    values: Sequence[str] | None,
    require: Sequence[str],
    form: TableFormat,
    position: tuple[float, float] | None = None,
    with_times: bool = True,
) -> pd.DataFrame:
    """`position` places a table that does not say where it is. attrs may give a `pixel_size_km`."""
    sites = read_site_list(form)
    # In a table with a column for each station, no column has the value's name.
    is_unnamed = values is None or (len(values) == 1 and find_column(table.columns, values[0]) is None)
    points = read_wide(table, form, sites) if is_unnamed else None
    if points is not None:
        return points.rename(columns={"value": values[0] if values else "aod"})
    roles = assign_roles(table, form.columns)
    roles = {role: at for role, at in roles.items() if with_times or role in ("site", *POSITION)}
    may_be_wide = bool(roles.keys() & DATED) and not roles.keys() & {"site", *POSITION}
    if values and is_unnamed and may_be_wide:
        raise InputError(
            f"{table.name}: no single column is named {values[0]!r}; it has {list_columns(table)}; "
            f"{WIDE_ADVICE}"
        )
    positions = {name: require_column(table, name) for name in values or ()}
    if values is None:
        positions = _other_columns(table, set(roles.values()))
    texts = {roles[role] for role in TEXT_ROLES if role in roles}
    cells = table.load([*roles.values(), *positions.values()], texts)
    points = read_roles(table, cells, roles, form)
    if sites is not None and "site" in points:
        place_by_name(points, sites)
    if not points.columns.isin(POSITION).any() and ".geo" in table.columns:
        points = points.assign(**_in_geometries(table))
    if not points.columns.isin(POSITION).any():
        _place_whole_table(points, table, position)
    report_unused_position(table.name, points.get("latitude", ()), points.get("longitude", ()), position)
    for role in require:
        if role not in points:
            elsewhere = ", or give a --site-list" if role in POSITION and "site" in points else ""
            raise InputError(
                f"{table.name}: no column gives the {role}; name it with --column {role}=NAME{elsewhere} "
                f"(it has {list_columns(table)})"
            )
    fills = stated_fills(table.preamble)
    for name, at in positions.items():
        if values is not None or _holds_numbers(table, cells, at):
            numbers = table.numbers(cells, at)
            points[name] = np.where(np.isin(numbers, fills), np.nan, numbers)
    # A row of nothing but marks for "missing" is as blank as an empty one.
    return points[(points.notna() & (points != "")).any(axis=1)].reset_index(drop=True)


def _in_geometries(table: RawTable) -> dict[str, pd.Series]:
    """Earth Engine writes each row's point as GeoJSON."""
    at, number = table.columns.index(".geo"), r"\s*(-?\d+(?:\.\d+)?(?:[eE]-?\d+)?)\s*"
    found = table.load([], [at])[at].astype(str).str.extract(rf'"coordinates":\s*\[{number},{number}\]')
    if found.isna().all(axis=None):
        return {}
    return {"latitude": found[1].astype(float), "longitude": found[0].astype(float)}


def _place_whole_table(points: pd.DataFrame, table: RawTable, position: tuple[float, float] | None) -> None:
    if place := stated_place(table.preamble):
        position, points.attrs["pixel_size_km"] = (place.latitude, place.longitude), place.size_km
        report_guess(table.name, f"is placed at {_position_name(*position)} by the lines above its header")
    if position is not None:
        points["latitude"], points["longitude"] = map(float, position)


def check_position(position: tuple[float, float] | None) -> None:
    if position is not None and not (
        len(position) == 2 and abs(position[0]) <= 90 and abs(position[1]) <= 180
    ):
        raise InputError(f"a position (--position) is latitude,longitude in degrees, not {position}")


def read_site_list(form: TableFormat) -> pd.DataFrame | None:
    if form.site_list is None:
        return None
    plain = TableFormat(decimal=form.decimal)
    return index_sites([read_points(form.site_list, (), require=("site", *POSITION), table_format=plain)])


def find_point_table(path: PathLike, names: Sequence[str], table_format: TableFormat) -> RawTable:
    """The table whose header has the most of these names and of the usual ones."""
    score = partial(header_score, wanted=[*names, *table_format.columns.values()])
    tables = find_tables(path, score, table_format.decimal)
    if not tables:
        raise InputError(f"{path}: no table found; it needs a header that names two or more columns")
    if table_format.sheet is not None and tables[0].sheet is not None:
        chosen = [table for table in tables if str(table.sheet).casefold() == table_format.sheet.casefold()]
    else:
        best = max(int(score(table.columns)) for table in tables)
        chosen = [table for table in tables if int(score(table.columns)) == best]
    if len(chosen) != 1:
        sheets = ", ".join(repr(table.sheet) for table in chosen or tables)
        raise InputError(f"{path}: choose one of the sheets {sheets} with --sheet")
    return chosen[0]


def _other_columns(table: RawTable, taken: set[int]) -> dict[str, int]:
    positions = {}
    for position, name in enumerate(table.columns):
        if name and position not in taken:
            n_earlier = table.columns[:position].count(name)
            positions[f"{name}.{n_earlier}" if n_earlier else name] = position
    return {
        name: at for name, at in positions.items() if name not in ("site", "time", "latitude", "longitude")
    }


def _holds_numbers(table: RawTable, cells: pd.DataFrame, position: int) -> bool:
    """False for a column of text. One of numbers with a stray word in it must be reported, not dropped."""
    with suppress(InputError):
        table.numbers(cells, position)
        return True
    return bool(cells[position].dropna().astype(str).str.fullmatch(r"\s*[-+]?\d+([.,]\d+)?\s*").mean() > 0.5)


def name_by_position(points: pd.DataFrame) -> None:
    if "latitude" not in points or "longitude" not in points:
        return
    if "site" not in points:
        points.insert(0, "site", "")
    places = points.loc[points["site"] == "", ["latitude", "longitude"]].dropna().to_numpy(float) @ [1, 1j]
    codes, distinct = pd.factorize(places)
    names = np.array([_position_name(place.real, place.imag) for place in distinct.tolist()], object)
    points.loc[(points["site"] == "") & points[list(POSITION)].notna().all(axis=1), "site"] = names[codes]


def _position_name(latitude: float, longitude: float) -> str:
    return f"{abs(latitude):.4f}{'NS'[int(latitude < 0)]} {abs(longitude):.4f}{'EW'[int(longitude < 0)]}"
