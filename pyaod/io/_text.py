"""The lines of a text file, however it was saved."""

import codecs
import gzip
import html
import io
import os
import re
import zlib
from collections import deque
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from functools import partial
from typing import IO, Any

from pyaod import _limits as limits
from pyaod._files import PathLike, identify
from pyaod.errors import InputError

_GZIP, _ZIP, _OLD_EXCEL = b"\x1f\x8b", b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_KINDS = {_GZIP: "gzip", _ZIP: "workbook"} | dict.fromkeys(_TIFF, "tiff")
_HEAD_BYTES = 4096
_TELLING_CHARACTERS, _MARGIN = 2**27, 1.2
_SURVEYED: deque[tuple[int, ...]] = deque(maxlen=8)
_PAGE = re.compile(r"\A\s*<(!doctype|html|head|body|pre)\b|<br\s*/?>\s*$", re.IGNORECASE | re.MULTILINE)
_BREAK = re.compile(r"<br\s{0,9}/?>[ \t]*\n?", re.IGNORECASE)
_HIDDEN = re.compile(r"<(head|script|style)\b|<!--", re.IGNORECASE)
_TAG = re.compile(r"</?[a-z!][^<>\n]*>", re.IGNORECASE)


def _as_windows_text(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return bytes(error.object[error.start : error.end]).decode("cp1252", errors="replace"), error.end


# Bytes that are not UTF-8 are read as Windows-1252, which contains Latin-1, in the same single pass.
codecs.register_error("pyaod_windows", _as_windows_text)


def container(path: PathLike) -> str:
    """Return "text", "gzip", "workbook" or "tiff", or else what `identify` calls a binary format."""
    try:
        kind = identify(path)
    except InputError as error:
        # Gzipped text, workbooks and web pages are no scenes, but they can be tables.
        is_packed = str(error).startswith(f"{path}: is a compressed")
        if not (is_packed or str(error).startswith(f"{path}: is an HTML")):
            raise
        if is_packed and not _first_bytes(path).startswith((_GZIP, _ZIP)):
            raise
        kind = "unknown"
    if kind != "unknown":
        return kind
    head = _first_bytes(path)
    return next((name for start, name in _KINDS.items() if head.startswith(start)), "text")


def _first_bytes(path: PathLike) -> bytes:
    with open(path, "rb") as file:
        return file.read(4)


def is_text(path: PathLike) -> bool:
    return container(path) in ("text", "gzip")


def is_table(path: PathLike) -> bool:
    return container(path) in ("text", "gzip", "workbook")


@contextmanager
def _open_text(path: PathLike) -> Iterator[tuple[IO[str], IO[bytes]]]:
    """The decoded text, and the file as it is stored."""
    is_packed = container(path) == "gzip"
    try:
        with open(path, "rb") as stored:
            binary: Any = gzip.GzipFile(fileobj=stored) if is_packed else stored
            encoding = _encoding(binary.read(_HEAD_BYTES), path)
            binary.seek(0)
            errors = "pyaod_windows" if encoding.startswith("utf-8") else "strict"
            with io.TextIOWrapper(binary, encoding, errors) as text:
                yield text, stored
    except (EOFError, zlib.error, gzip.BadGzipFile, UnicodeError) as error:
        raise InputError(f"{path}: the file is damaged or truncated ({error})") from error


def read_document(path: PathLike, limit: limits.Limit = limits.DOCUMENT_LENGTH) -> str:
    """The whole text."""
    with _open_text(path) as (file, _):
        text = file.read(limit.most + 1)
    limit.check(len(text), path)
    return text


def _is_page(file: IO[str]) -> bool:
    head = file.read(_HEAD_BYTES)
    file.seek(0)
    return bool(_PAGE.search(head))


def _page_text(path: PathLike) -> IO[str]:
    page, kept, position = read_document(path), [], 0
    # One pattern from opening to closing would search the rest of the page again for each that is not closed.
    while opening := _HIDDEN.search(page, position):
        closing = re.compile(f"</{opening[1]}>" if opening[1] else "-->", re.IGNORECASE)
        if not (end := closing.search(page, opening.end())):
            break
        kept.append(page[position : opening.start()])
        position = end.end()
    text = _TAG.sub("", _BREAK.sub("\n", "".join(kept) + page[position:]))
    return io.TextIOWrapper(io.BytesIO(f"{html.unescape(text)}\n".encode(errors="replace")), "utf-8")


def read_lines(path: PathLike) -> Iterator[str]:
    """Yield decoded lines. A web page yields its text."""
    longest = limits.LINE_LENGTH.most
    with _open_text(path) as (file, _):
        for line in iter(partial((_page_text(path) if _is_page(file) else file).readline, longest + 2), ""):
            if len(line) > longest + 1:
                limits.LINE_LENGTH.check(len(line), path)
            yield line


def survey(path: PathLike, words: Collection[str] = ()) -> Iterator[tuple[int, str]]:
    """Check a text against the limits, far faster than it is parsed. Yield the lines that hold a word."""
    size, n_lines, n_characters, rest = os.path.getsize(path), 0, 0, ""
    with _open_text(path) as (file, stored):
        source = _page_text(path) if _is_page(file) else file
        while block := source.read(limits.LINE_LENGTH.most):
            n_characters += len(block)
            limits.LINE_LENGTH.check(len(rest) + len(block.partition("\n")[0]), path)
            text, newline, rest = (rest + block).rpartition("\n")
            yield from _lines_with(words, text + newline, n_lines)
            n_lines += block.count("\n")
            # Where the start of a file shows that it is far too long, the rest is not waited for.
            is_telling = n_characters > _TELLING_CHARACTERS and source is file
            ahead = max(1, size / max(stored.tell(), 1) / _MARGIN) if is_telling else 1
            limits.TABLE_ROWS.check(n_lines * ahead, path, "split it")
            limits.TEXT_LENGTH.check(n_characters * ahead, path, "split it")
            limits.check_unpacked(limits.TEXT_LENGTH, n_characters, size, path)
    _SURVEYED.append(_identity(path))


def check_limits(path: PathLike) -> None:
    """As `survey`, unless that has just passed the file."""
    if _identity(path) not in tuple(_SURVEYED):
        list(survey(path))


def _identity(path: PathLike) -> tuple[int, ...]:
    status = os.stat(path)
    return status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns


def _lines_with(words: Collection[str], text: str, n_before: int) -> Iterator[tuple[int, str]]:
    starts = {}
    for word in words:
        end = 0
        while (found := text.find(word, end)) >= 0:
            end = text.index("\n", found) + 1
            starts[text.rfind("\n", 0, found) + 1] = end
    counted = 0
    for start in sorted(starts):
        n_before, counted = n_before + text.count("\n", counted, start), start
        yield n_before + 1, text[start : starts[start]]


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
