"""The rows of an .xlsx workbook."""

import datetime
import os
import re
import warnings
import zipfile

from pyaod import _limits as limits
from pyaod._files import PathLike
from pyaod.errors import InputError


def read_sheets(path: PathLike) -> dict[str, list[list[str]]]:
    """The cells of every sheet, as text. A formula gives its stored value."""
    import openpyxl

    try:
        # The warnings concern styles and extensions, which are not read.
        with open(path, "rb") as file, warnings.catch_warnings(action="ignore"):
            _check_size(zipfile.ZipFile(file), path)
            sheets: dict[str, list[list[str]]] = {}
            n_cells = 0
            for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
                # Some programs declare too small a range.
                sheet.reset_dimensions()
                rows = sheets[sheet.title] = []
                for row in sheet.values:
                    n_cells += len(row) or 1
                    limits.WORKBOOK_CELLS.check(n_cells, path, "save it as CSV")
                    limits.SHEET_ROWS.check(len(rows) + 1, path)
                    rows.append(["" if cell is None else _cell_text(cell) for cell in row])
            return sheets
    except (InputError, MemoryError):
        raise
    except Exception as error:
        # Damage surfaces from the zip and XML parsers under almost any exception type.
        raise InputError(f"{path}: is not a sound .xlsx workbook; if it is an archive, unpack it") from error


def _check_size(archive: zipfile.ZipFile, path: PathLike) -> None:
    entries = archive.infolist()
    unpacked = sum(entry.file_size for entry in entries)
    limits.check_unpacked(limits.WORKBOOK_BYTES, unpacked, os.path.getsize(path), path)
    if any(entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for entry in entries):
        raise ValueError("a workbook is compressed by deflate")
    # Counting the tags is a hundred times as fast as parsing up to the limit.
    n_cells = 0
    for entry in entries if unpacked > 4 * limits.SHEET_ROWS.most else ():
        n_rows = 0
        with archive.open(entry) as stream:
            while piece := stream.read(2**20):
                n_rows += piece.count(b"<row")
                n_cells += (
                    piece.count(b"<c ") + piece.count(b"<c>") + piece.count(b"<c/") + piece.count(b"<si")
                )
                limits.SHEET_ROWS.check(n_rows - 1, path)
                limits.WORKBOOK_CELLS.check(n_cells, path, "save it as CSV")


def _cell_text(value: object) -> str:
    if isinstance(value, datetime.datetime):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, float) and re.fullmatch(r"-?\d+\.\d{3}", repr(value)):
        # A fourth decimal shows that the point does not group thousands.
        return f"{value!r}0"
    return str(value)
