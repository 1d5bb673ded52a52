"""Finding the header of a table among other lines, and loading chosen columns of its rows."""

import csv
import io
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from pyaod import _limits as limits
from pyaod._files import PathLike
from pyaod.errors import InputError
from pyaod.io._numbers import MISSING_WORDS, decimal_evidence, parse_numbers
from pyaod.io._preamble import fold_place_table
from pyaod.io._text import check_limits, container, read_lines
from pyaod.io._workbook import read_sheets

_DELIMITERS = (",", ";", "\t", "|", " ")
_HEADER_WITHIN_LINES = 200
# A chunk of this size stays in the processor's cache while it is checked and parsed.
_CHUNK_LINES, _CHUNK_FIELDS, _CHUNK_CHARACTERS = 20_000, 450_000, 2**24
_SAMPLE_ROWS, _SCORED_CHARACTERS = 50, 20_000
_STARTS_NUMBER = re.compile(r"\W?\d")
_SUMMARY = re.compile(r"(?:(?:grand |sub)?totals?|sum|mean|average|avg|median|std|stdev):?\s*", re.IGNORECASE)
_NUMBER_OR_BLANK = re.compile(r"(?:[-+]?[\d.,]+(?:e[-+]?\d+)?)?", re.IGNORECASE)

# Says how much a row looks like the header that is sought; 0 for not at all.
HeaderScore = Callable[[list[str]], float]


@dataclass(frozen=True)
class RawTable:
    """A table whose header has been found. `name` is its file, and sheet, for messages."""

    name: str
    path: PathLike
    preamble: list[list[str]]
    columns: list[str]
    header_line: int
    delimiter: str
    decimal: str | None
    units: list[str]
    sheet: str | None = None
    sheet_rows: list[list[str]] | None = None

    def load(self, numbers: Iterable[int], texts: Iterable[int]) -> pd.DataFrame:
        """Return the columns at these positions, indexed by line. Pass the first kind to `numbers`."""
        texts = set(texts)
        wanted = sorted({*numbers, *texts})
        if self.sheet_rows is not None:
            rows = enumerate(self.sheet_rows[self.header_line :], self.header_line + 1)
            return self._from_rows(rows, wanted)
        lines = islice(read_lines(self.path), self.header_line, None)
        parts, first = [], self.header_line + 1
        while chunk := _next_chunk(lines, min(_CHUNK_LINES, _CHUNK_FIELDS // len(self.columns) + 1)):
            parts.append(self._from_lines(chunk, first, wanted, texts))
            first += len(chunk)
        parts = [part for part in parts if len(part)]
        return pd.concat(parts) if parts else self._from_rows([], wanted)

    def first_rows(self, count: int) -> list[list[str]]:
        if self.sheet_rows is not None:
            rows: Iterable[list[str]] = map(_trim, islice(self.sheet_rows, self.header_line, None))
        else:
            lines = islice(read_lines(self.path), self.header_line, None)
            rows = (split_line(line, self.delimiter) for line in lines)
        return list(islice(filter(None, rows), count))

    def numbers(self, cells: pd.DataFrame, position: int) -> np.ndarray:
        """One loaded column as floats, with NaN for blanks and fill values."""
        return parse_numbers(cells[position], self.describe(position), self.decimal)

    def describe(self, position: int) -> str:
        return f"{self.name}: column {self.columns[position]!r}"

    def _from_lines(self, lines: list[str], first: int, wanted: list[int], texts: set[int]) -> pd.DataFrame:
        numbers = [number for number, line in enumerate(lines, first) if not line.isspace()]
        rows = lines if len(numbers) == len(lines) else [lines[number - first] for number in numbers]
        text = "".join(rows)
        if rows and self._is_plain(rows, text):
            cells = pd.read_csv(
                io.BytesIO(text.encode()),
                sep=self.delimiter,
                decimal="," if self.decimal == "," != self.delimiter else ".",
                header=None,
                usecols=wanted,
                dtype=dict.fromkeys(wanted if self.decimal == "," == self.delimiter else texts, object),
                keep_default_na=False,
                na_values={position: ["", "N/A", "NA"] for position in wanted if position not in texts},
                skip_blank_lines=False,
                low_memory=False,
            )
            return cells.set_axis(numbers)
        reader = _split(lines, self.delimiter)
        try:
            cells = self._from_rows(((first + reader.line_num - 1, row) for row in reader), wanted)
        except csv.Error as error:
            raise InputError(f"{self.name}: line {first + reader.line_num - 1}: {error}") from None
        if self.decimal == ".":
            for position in set(wanted) - texts:
                # What is not a plain number is left to the slower `numbers`.
                with suppress(ValueError):
                    cells[position] = pd.to_numeric(cells[position])
        return cells

    def _is_plain(self, lines: list[str], text: str) -> bool:
        """Whether every line is a full row. pandas would pad a short one and cut a long one unasked."""
        delimiter, n_columns = self.delimiter, len(self.columns)
        if delimiter == " " or '"' in text or "\0" in text:
            return False
        # Rows that start with a date or a number are passed over cheaply.
        labels = {line[: line.find(delimiter)] for line in lines if line >= "A"}
        if any(map(_SUMMARY.fullmatch, labels)):
            return False
        suspect = ("#", delimiter * (n_columns - 1), delimiter.join(self.columns[:2]), " ", "\ufeff")
        return all(line.count(delimiter) == n_columns - 1 and not line.startswith(suspect) for line in lines)

    def _from_rows(self, rows: Iterable[tuple[int, list[str]]], wanted: list[int]) -> pd.DataFrame:
        n_columns, kept, note = len(self.columns), {}, None
        for line, row in rows:
            filled = _trim(row)
            if not filled or (len(filled) == n_columns and _names(filled) == self.columns):
                continue
            if len(filled) == 1 and n_columns > 2 and not re.fullmatch(r"[-+\d:/.T ]+", filled[0]):
                note = note if filled[0].startswith("#") else note or (line, filled[0])
                continue
            if row[0].startswith("#") and len(row) != n_columns:
                continue
            if _SUMMARY.fullmatch(filled[0]) and all(map(_NUMBER_OR_BLANK.fullmatch, filled[1:])):
                note = note or (line, filled[0])
                continue
            if len(filled) > n_columns or (len(row) < n_columns and self.sheet is None):
                cause = "; the file may be truncated" if len(row) < n_columns else ""
                raise InputError(
                    f"{self.name}: line {line} has {len(row)} fields, but the header has {n_columns}{cause}"
                )
            filled += [""] * (n_columns - len(filled))
            kept[line] = [filled[position] for position in wanted]
        if note:
            warnings.warn(
                f"{self.name}: line {note[0]} ({note[1][:40]!r}) is not a row; skipped", stacklevel=2
            )
        return pd.DataFrame(list(kept.values()), index=list(kept), columns=wanted, dtype=object)


def find_tables(path: PathLike, score: HeaderScore, decimal: str | None = None) -> list[RawTable]:
    """Find the best header of a text file, or of each sheet of a workbook. The list may be empty."""
    if decimal not in (None, ".", ","):
        raise InputError(f"the decimal mark (--decimal) is '.' or ',', not {decimal!r}")
    kind = container(path)
    if kind == "workbook":
        found = [_in_sheet(path, title, rows, score, decimal) for title, rows in read_sheets(path).items()]
    elif kind in ("text", "gzip"):
        check_limits(path)
        found = [find_in_text(path, score, decimal)]
    else:
        raise InputError(f"{path}: is a {kind} file, not a table")
    return [table for table in found if table is not None]


def find_in_text(path: PathLike, score: HeaderScore, decimal: str | None) -> RawTable | None:
    whole_lines = _take(read_lines(path), _HEADER_WITHIN_LINES + _SAMPLE_ROWS)
    # The start of a line is enough to tell a header.
    lines = [line[:_SCORED_CHARACTERS] for line in whole_lines]
    best: tuple[float, int, str, list[list[str]]] = (0, 0, "", [])
    for delimiter in _DELIMITERS:
        # Spaces also part the words of titles, so they are the last resort.
        if not any(delimiter in line for line in lines) or (delimiter == " " and best[0] >= 1):
            continue
        rows = fold_place_table([split_line(line, delimiter) for line in lines])
        value, position = _best_row(rows, score)
        if value > best[0] and (delimiter != " " or value >= 1 or not best[0]):
            best = (value, position, delimiter, rows)
    value, position, delimiter, rows = best
    if not value:
        return None
    decimal = decimal or decimal_evidence(cell for row in rows[position + 1 :] for cell in row)
    rows[: position + 2] = fold_place_table(
        [split_line(line, delimiter) for line in whole_lines[: position + 2]]
    )
    names = _names(rows[position])
    limits.TABLE_COLUMNS.check(len(names), path)
    # Last columns with no name are columns all the same, if the first row fills them.
    if delimiter != " " and (first := rows[position + 1 : position + 2]):
        width = len(_cells(whole_lines[position], delimiter))
        names += [""] * (width - len(names)) if len(first[0]) == width else []
    end = _header_end(rows, position)
    units = rows[position + 1] if end > position + 1 else []
    return RawTable(str(path), path, rows[:position], names, end, delimiter, decimal, units)


def _in_sheet(
    path: PathLike, title: str, rows: list[list[str]], score: HeaderScore, decimal: str | None
) -> RawTable | None:
    head = fold_place_table([_trim(row) for row in rows[:_HEADER_WITHIN_LINES]])
    value, position = _best_row(head, score)
    if not value:
        return None
    name = f"{path}, sheet {title!r}"
    end = _header_end(head, position)
    units = head[position + 1] if end > position + 1 else []
    return RawTable(name, path, head[:position], head[position], end, "", decimal, units, title, rows)


def _header_end(rows: list[list[str]], position: int) -> int:
    """The header's last line: a row of units, with words above numbers and no number, belongs to it."""
    units, data = [*rows[position + 1 : position + 3], [], []][:2]
    over_numbers = (unit for unit, cell in zip(units, data, strict=False) if _STARTS_NUMBER.match(cell))
    has_units = any(unit.lower() not in MISSING_WORDS for unit in over_numbers)
    return position + 1 + (has_units and len(units) > 1 and not any(map(_STARTS_NUMBER.match, units)))


def _best_row(rows: Sequence[list[str]], score: HeaderScore) -> tuple[float, int]:
    # Leaving out the numbers makes a row of data cheap to score.
    scores = [
        score([cell for cell in row if cell.strip("-+.,:0123456789")]) if len(row) > 1 else 0
        for row in rows[:_HEADER_WITHIN_LINES]
    ]
    return (max(scores), int(np.argmax(scores))) if scores else (0, 0)


def _names(row: list[str]) -> list[str]:
    # NumPy writes its header as a comment.
    return [row[0].lstrip("# "), *row[1:]]


def split_line(line: str, delimiter: str) -> list[str]:
    """The cells of one line, without the empty ones at its end."""
    return _trim(_cells(line, delimiter))


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        return next(_split([line.rstrip("\n")], delimiter), [])
    except csv.Error:
        return []


def _split(lines: list[str], delimiter: str) -> Any:
    if delimiter == " ":
        lines = [line.strip() + "\n" for line in lines]
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _trim(row: list[str]) -> list[str]:
    cells = [cell.strip(" \t\r\n\xa0\ufeff\u200b\x1a") for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _take(lines: Iterator[str], count: int) -> list[str]:
    """That many lines, or fewer if they are long."""
    chunk: list[str] = []
    size = 0
    while size < _CHUNK_CHARACTERS and (some := list(islice(lines, min(32, count - len(chunk))))):
        chunk += some
        size += sum(map(len, some))
    return chunk


def _next_chunk(lines: Iterator[str], count: int) -> list[str]:
    """The next lines, ending outside any quoted field. A quote that is never closed is not followed far."""
    chunk, added = _take(lines, count), 0
    n_quotes = sum(line.count('"') for line in chunk if '"' in line)
    while n_quotes % 2 and added < limits.LINE_LENGTH.most and (line := next(lines, None)) is not None:
        chunk.append(line)
        n_quotes += line.count('"')
        added += len(line)
    return chunk
