"""Tables that were joined end to end, each with its own header and perhaps its own lines above it."""

from collections.abc import Iterator
from itertools import islice, pairwise

from pyaod import _limits as limits
from pyaod._files import PathLike, file_name
from pyaod.io._delimited import RawTable, find_in_text, split_line
from pyaod.io._members import Scratch
from pyaod.io._roles import find_roles, header_score
from pyaod.io._text import is_text, read_lines, survey

_DATED_OR_PLACED = ("date", "time", "month", "year", "latitude")
_LONGEST_PREAMBLE = 200
_STEM = 4


def split_joined(path: PathLike) -> list[PathLike]:
    """Each table as a file of its own. A file with one table, or one header throughout, stays whole."""
    table = find_in_text(path, _is_header, None) if is_text(path) else None
    if table is None:
        return [path]
    roles = find_roles(table.columns)
    position = next(roles[role] for role in _DATED_OR_PLACED if role in roles)
    stem, headers = table.columns[position][:_STEM], {}
    for number, line in survey(path, {stem, stem.lower(), stem.upper(), stem.capitalize()}):
        if number > table.header_line and not _is_row(line, table, position):
            cells = split_line(line, table.delimiter)
            if _is_header(cells) >= min(2, len(roles)) and len(cells) > 1 and not _holds_date(cells):
                headers[number] = cells
                limits.ARCHIVE_MEMBERS.check(len(headers), path)
    if not headers or (not any(table.preamble) and all(each == table.columns for each in headers.values())):
        return [path]
    return list(_write_parts(path, table.delimiter, {table.header_line: table.columns} | headers))


def _is_header(row: list[str]) -> float:
    return header_score(row) if find_roles(row).keys() & _DATED_OR_PLACED else 0


def _is_row(line: str, table: RawTable, position: int) -> bool:
    """A cheap test, for a table in which every row holds the header's word, as a site's name may."""
    cells = line.split(table.delimiter, position + 1)
    return len(cells) > position and cells[position][:1].isdecimal()


def _holds_date(cells: list[str]) -> bool:
    """Lines above a header may name a date and give one. A header gives none."""
    return any(cell[:1].isdecimal() and sum(map(cell.count, "-/:")) > 1 for cell in cells)


def _write_parts(path: PathLike, delimiter: str, headers: dict[int, list[str]]) -> Iterator[PathLike]:
    scratch, lines, name = Scratch(), read_lines(path), file_name(path)
    carried: list[str] = []
    done = 0
    for index, (header, following) in enumerate(pairwise([*headers, None]), 1):
        assert header is not None
        part = scratch.new_member(f"{path}, part {index}", name)
        with open(part, "w", encoding="utf-8") as file:
            file.writelines(carried)
            if following is None:
                file.writelines(lines)
            else:
                sure = max(header, following - 1 - _LONGEST_PREAMBLE)
                file.writelines(islice(lines, sure - done))
                tail, done = list(islice(lines, following - 1 - sure)), following - 1
                n_rows = _count_rows(tail, delimiter, headers[header])
                file.writelines(tail[:n_rows])
                carried = tail[n_rows:]
        yield part


def _count_rows(lines: list[str], delimiter: str, columns: list[str]) -> int:
    """Up to the last line with a number where the table has its time or place. The rest is the next's."""
    roles = find_roles(columns)
    position = next(roles[role] for role in _DATED_OR_PLACED if role in roles)
    for count in range(len(lines), 0, -1):
        cells = split_line(lines[count - 1], delimiter)
        is_full = len(cells) > position and lines[count - 1].count(delimiter) >= len(columns) - 1
        is_remark = is_full and (cells[0].endswith(":") or cells[0].startswith("#"))
        if is_full and not is_remark and any(map(str.isdecimal, cells[position][:5])):
            return count
    return 0
