"""Users' own tables of points, and the CSV files that pyaod writes."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from pyaod._files import PathLike, atomic_output
from pyaod.errors import InputError
from pyaod.io._delimited import RawTable, find_tables
from pyaod.io._roles import (
    TEXT_ROLES,
    assign_roles,
    find_column,
    find_roles,
    list_columns,
    read_roles,
    require_column,
)

_FORMULA = re.compile(r"^(?='*[-=+@\t\r])")


@dataclass(frozen=True, kw_only=True)
class TableFormat:
    """What a table cannot always say about itself.

    `columns` maps a role (site, time, date, latitude, longitude, elevation) to a column's name.
    `date_order` is "dmy", "mdy" or "ymd"; `decimal` is "." or ","; `sheet` is a workbook's sheet.
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    date_order: str | None = None
    decimal: str | None = None
    sheet: str | None = None


def read_points(
    path: PathLike,
    values: Sequence[str] | str | None = None,
    *,
    require: Sequence[str] = ("time", "latitude", "longitude"),
    table_format: TableFormat | None = None,
) -> pd.DataFrame:
    """Read a CSV, TSV (either may be gzipped) or .xlsx table with a row for each observation.

    The result has those of `site`, `time` (UTC), `latitude`, `longitude` and `elevation` that the file has,
    then the `values` as floats, under the names given; by default, every other column of numbers.
    Blanks and fill values are NaN or NaT, and no row is dropped. An unnamed site is named by its position.
    """
    table_format = table_format or TableFormat()
    names = [values] if isinstance(values, str) else list(values or ())
    table = find_point_table(path, names, table_format)
    return load_points(table, None if values is None else names, require, table_format)


def load_points(
    table: RawTable, values: Sequence[str] | None, require: Sequence[str], table_format: TableFormat
) -> pd.DataFrame:
    roles = assign_roles(table, table_format.columns)
    positions = {name: require_column(table, name) for name in values or ()}
    if values is None:
        positions = _other_columns(table, set(roles.values()))

    texts = {roles[role] for role in TEXT_ROLES if role in roles}
    cells = table.load([*roles.values(), *positions.values()], texts)
    points = read_roles(table, cells, roles, table_format.date_order)
    name_by_position(points)
    for role in require:
        if role not in points:
            raise InputError(
                f"{table.name}: no column gives the {role}; name it with --column {role}=NAME "
                f"(it has {list_columns(table)})"
            )
    for name, position in positions.items():
        if values is not None or _holds_numbers(table, cells, position):
            points[name] = table.numbers(cells, position)
    return points.reset_index(drop=True)


def find_point_table(path: PathLike, names: Sequence[str], table_format: TableFormat) -> RawTable:
    """The table whose header has the most of these names and of the usual ones."""
    wanted = [*names, *table_format.columns.values()]

    def score(row: list[str]) -> float:
        words = sum(bool(re.match(r"[^\W\d]", cell)) for cell in row)
        known = len(find_roles(row)) + sum(find_column(row, name) is not None for name in wanted)
        # Among rows with as many known names, the widest is the header and the others are titles.
        return known + words / (words + 1)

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
    places = points.loc[points["site"] == "", ["latitude", "longitude"]].dropna()
    points.loc[places.index, "site"] = [_position_name(*place) for place in places.to_numpy().tolist()]


def _position_name(latitude: float, longitude: float) -> str:
    return f"{abs(latitude):.4f}{'NS'[int(latitude < 0)]} {abs(longitude):.4f}{'EW'[int(longitude < 0)]}"


def write_points(points: pd.DataFrame, path: PathLike) -> None:
    """Write a table as UTF-8 CSV, whole or not at all, with times in ISO 8601 UTC.

    Text that a spreadsheet would run as a formula gets a leading apostrophe, which `read_points` removes.
    """
    columns = {}
    for name, column in points.items():
        if column.dtype.kind == "M":
            times = pd.to_datetime(column, utc=True).dt.round("s").dt.tz_localize(None).to_numpy()
            text = np.datetime_as_string(times, unit="s", timezone="UTC")
            column = pd.Series(np.where(np.isnat(times), "", text), column.index)
        elif column.dtype.kind == "O":
            column = column.map({cell: _guard(cell) for cell in column.dropna().unique()})
        elif column.dtype == np.float64:
            # Fewer digits than a float has hide the rounding of its arithmetic.
            column = column.map("{:.10g}".format, na_action="ignore")
        columns[_guard(name)] = column
    with atomic_output(path) as temporary:
        pd.DataFrame(columns).to_csv(temporary, index=False, lineterminator="\n", errors="replace")


def _guard(cell: object) -> object:
    return _FORMULA.sub("'", cell.replace("\r", " ")) if isinstance(cell, str) else cell
