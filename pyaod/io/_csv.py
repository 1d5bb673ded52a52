"""The tables that pyaod writes."""

import gzip
import io
import re
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from pyaod import _limits as limits
from pyaod._files import PathLike, atomic_output
from pyaod._suffixes import suffix_of
from pyaod.errors import InputError

_FORMULA = re.compile(r"^(?='*[-=+@\t\r])")
_NOT_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")
_CELLS_AT_ONCE = 250_000


def write_points(points: pd.DataFrame, path: PathLike) -> None:
    """Write a table with its times in UTC. If the writing fails, no partial file is left.

    Text is UTF-8, with times in ISO 8601 to the second. Text that a spreadsheet would run as a formula gets a
    leading apostrophe, which `read_points` removes.

    Parameters
    ----------
    points : pandas.DataFrame
        Any table. Times that have no zone are taken as UTC. The index is not written.
    path : path
        The file to write. It is CSV, unless its name ends in .tsv, .csv.gz or .xlsx.

    Examples
    --------
    >>> from pathlib import Path
    >>> import pandas as pd
    >>> from pyaod.io import write_points
    >>> points = pd.DataFrame({"site": ["Kanpur"], "time": pd.Timestamp("2024-03-01 05:20"), "aod": 0.42})
    >>> write_points(points, "points.csv")
    >>> print(Path("points.csv").read_text(), end="")
    site,time,aod
    Kanpur,2024-03-01T05:20:00Z,0.42
    """
    write_pieces([points], path)


def write_pieces(pieces: Iterable[pd.DataFrame], path: PathLike) -> None:
    """As `write_points`, for a table that need not be held whole. The first piece sets the columns."""
    suffix = suffix_of(path)
    with atomic_output(path) as temporary:
        if suffix == ".xlsx":
            _write_workbook(_aligned(pieces, path), temporary, path)
            return
        with open(temporary, "wb") as stored:
            # With no name and no time in it, the same table gives the same bytes.
            binary: Any = gzip.GzipFile("", "wb", 6, stored, 0) if suffix == ".csv.gz" else stored
            with io.TextIOWrapper(binary, "utf-8", "replace", newline="") as file:
                options: dict[str, Any] = {"sep": "\t" if suffix == ".tsv" else ",", "lineterminator": "\n"}
                for number, piece in enumerate(_aligned(pieces, path)):
                    _as_text(piece).to_csv(file, header=number == 0, index=False, **options)


def _aligned(pieces: Iterable[pd.DataFrame], path: PathLike) -> Iterator[pd.DataFrame]:
    """Pieces of a bounded size, all with the columns of the first."""
    columns = None
    for piece in pieces:
        if columns is None:
            columns = piece.columns
        elif not piece.columns.equals(columns):
            if len(extra := piece.columns.difference(columns)):
                raise InputError(f"{path}: only some of the maps have {extra[0]}; write them apart")
            piece = piece.reindex(columns=columns)
        step = max(1, _CELLS_AT_ONCE // max(1, len(columns)))
        for start in range(0, max(len(piece), 1), step):
            yield piece.iloc[start : start + step]


def _write_workbook(pieces: Iterable[pd.DataFrame], temporary: PathLike, path: PathLike) -> None:
    import openpyxl

    kept, n_rows = [], 1
    for piece in pieces:
        kept.append(piece)
        n_rows += len(piece)
        limits.SHEET_ROWS.check(n_rows, path, "write .csv")
        limits.WORKBOOK_CELLS.check(n_rows * len(piece.columns), path, "write .csv")
    workbook = openpyxl.Workbook(write_only=True)
    sheet = workbook.create_sheet("pyaod")
    sheet.append([_cell(name) for name in kept[0].columns])
    for piece in kept:
        columns = [
            pd.to_datetime(each, utc=True).dt.round("s").dt.tz_localize(None)
            if each.dtype.kind == "M"
            else each
            for _, each in piece.items()
        ]
        for row in zip(
            *(each.to_numpy() if each.dtype == np.float32 else each for each in columns), strict=True
        ):
            sheet.append([_cell(value) for value in row])
    workbook.save(temporary)


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return _guard(_NOT_XML.sub(" ", value))
    if pd.isna(value) or (isinstance(value, float | np.floating) and np.isinf(value)):
        return None
    return float(str(value)) if isinstance(value, np.float32) else value


def _as_text(points: pd.DataFrame) -> pd.DataFrame:
    columns = {}
    for name, column in points.items():
        if column.dtype.kind == "M" or column.dtype == np.float64 or column.dtype.kind == "O":
            # Times, axes and packed values repeat, so each is written out once.
            codes, distinct = pd.factorize(column)
            column = pd.Series(np.array([*_words(distinct), ""], object)[codes], column.index, object)
        columns[_guard(name)] = column
    return pd.DataFrame(columns)


def _words(values: pd.Index) -> list[object]:
    if values.dtype.kind == "M":
        times = pd.to_datetime(values, utc=True).round("s").tz_localize(None).to_numpy()
        return list(np.datetime_as_string(times, unit="s", timezone="UTC").tolist())
    # Fewer digits than a float has hide the rounding of its arithmetic.
    return list(map("{:.10g}".format if values.dtype == np.float64 else _guard, values.tolist()))


def _guard(cell: object) -> object:
    return _FORMULA.sub("'", cell.replace("\r", " ")) if isinstance(cell, str) else cell
