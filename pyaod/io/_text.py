"""The lines of a text file, or the rows of a workbook, however it was saved."""

import codecs
import datetime
import gzip
import html
import re
import warnings
import zlib
from collections.abc import Iterator
from typing import IO

from pyaod._files import PathLike, identify
from pyaod.errors import InputError

_GZIP, _ZIP, _OLD_EXCEL = b"\x1f\x8b", b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_HEAD_BYTES = 4096
_PAGE = re.compile(r"\A\s*<(!doctype|html|head|body|pre)\b|<br\s*/?>\s*$", re.IGNORECASE | re.MULTILINE)
_BREAK = re.compile(r"<br\s*/?>[ \t]*\n?", re.IGNORECASE)
_HIDDEN = re.compile(r"<(head|script|style)\b.*?</\1>|<!--.*?-->", re.IGNORECASE | re.DOTALL)
_TAG = re.compile(r"</?[a-z!][^<>\n]*>", re.IGNORECASE)


def _as_windows_text(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return bytes(error.object[error.start : error.end]).decode("cp1252", errors="replace"), error.end


# Bytes that are not UTF-8 are read as Windows-1252, which contains Latin-1, in the same single pass.
codecs.register_error("pyaod_windows", _as_windows_text)


def container(path: PathLike) -> str:
    """Return "text", "gzip" or "workbook", or else what `identify` calls a binary format."""
    try:
        return _container_of_plain_file(path)
    except InputError as error:
        # Archives and web pages are no scenes, but they can be tables.
        if not str(error).startswith((f"{path}: is a compressed", f"{path}: is an HTML")):
            raise
        with open(path, "rb") as file:
            head = file.read(4)
        if head.startswith(b"BZh"):
            raise
    return "gzip" if head.startswith(_GZIP) else "workbook" if head == _ZIP else "text"


def is_table(path: PathLike) -> bool:
    kind = container(path)
    return kind in ("gzip", "workbook") or (kind == "text" and not _is_tiff(path))


def _is_tiff(path: PathLike) -> bool:
    with open(path, "rb") as file:
        return file.read(3) in (b"II*", b"MM\0", b"II+")


def _container_of_plain_file(path: PathLike) -> str:
    kind = identify(path)
    return "text" if kind == "unknown" else kind


def read_lines(path: PathLike) -> Iterator[str]:
    """Yield decoded lines. A web page yields its text."""
    opener = gzip.open if container(path) == "gzip" else open
    try:
        with opener(path, "rb") as binary:
            encoding = _encoding(binary.read(_HEAD_BYTES), path)
        errors = "pyaod_windows" if encoding.startswith("utf-8") else "strict"
        file: IO[str]
        with opener(path, "rt", encoding=encoding, errors=errors) as file:
            is_page = _PAGE.search(file.read(_HEAD_BYTES))
            file.seek(0)
            if is_page:
                text = _TAG.sub("", _BREAK.sub("\n", _HIDDEN.sub("", file.read())))
                yield from (html.unescape(line) + "\n" for line in text.split("\n"))
            else:
                yield from file
    except (EOFError, zlib.error, gzip.BadGzipFile, UnicodeError) as error:
        raise InputError(f"{path}: the file is damaged or truncated ({error})") from error


def _encoding(head: bytes, path: PathLike) -> str:
    if head.startswith(_OLD_EXCEL):
        raise InputError(f"{path}: is an old or encrypted Excel file; save it as .xlsx or CSV")
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 50:
        return "utf-16-le" if odd > even else "utf-16-be"
    if even or odd:
        raise InputError(f"{path}: is a binary file, not a table")
    return "utf-8-sig"


def read_sheets(path: PathLike) -> dict[str, list[list[str]]]:
    """The cells of every sheet of an .xlsx workbook, as text. A formula gives its stored value."""
    import openpyxl

    try:
        with open(path, "rb") as file, warnings.catch_warnings():
            # They concern styles and extensions, which are not read.
            warnings.simplefilter("ignore")
            workbook = openpyxl.load_workbook(file, read_only=True, data_only=True)
            sheets = {}
            for sheet in workbook.worksheets:
                # Some programs declare too small a range.
                sheet.reset_dimensions()
                sheets[sheet.title] = [[_cell_text(cell) for cell in row] for row in sheet.values]
            return sheets
    except MemoryError:
        raise
    except Exception as error:
        # Damage surfaces from the zip and XML parsers under almost any exception type.
        raise InputError(f"{path}: is not a sound .xlsx workbook; if it is an archive, unpack it") from error


def _cell_text(value: object) -> str:
    if isinstance(value, datetime.datetime):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, float) and re.fullmatch(r"-?\d+\.\d{3}", repr(value)):
        # A fourth decimal shows that the point does not group thousands.
        return f"{value!r}0"
    return "" if value is None else str(value)
