"""The data files in zip and tar archives, and in files that gzip, bzip2 or xz compressed."""

import bz2
import errno
import gzip
import lzma
import os
import re
import tarfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import IO, Any

from pyaod import _limits as limits
from pyaod._files import PathLike, file_name
from pyaod.errors import InputError
from pyaod.io._members import Scratch

_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_STREAMS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_BINARY_DATA = (b"\x0e\x03\x13\x01", b"\x89HDF", b"CDF", b"II*", b"II+", b"MM\0", *_ZIP, *_STREAMS)
_PIECE_BYTES = 2**20
_OF_THE_DISK = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
# Downloads come with metadata, browse images, and what an operating system leaves in a folder.
_COMPANION = re.compile(
    r"\..*|(readme|licen[cs]e|manifest|checksums?)([^a-z].*)?|.*granule-list\.txt|thumbs\.db|desktop\.ini"
    r"|.*\.(xml|met|jpe?g|png|md5|sha\d*|md|json|pdf|tfw|prj|ovr|dmrpp)",
    re.IGNORECASE,
)


def is_companion(name: str) -> bool:
    """Whether a file that is found among data is, by its name, something else."""
    return bool(_COMPANION.fullmatch(name))


def unpack(path: PathLike, keep: Callable[[str], bool] | None = None) -> list[PathLike]:
    """The data files of an archive, or any other file as it is. `keep` chooses members by their names."""
    return _Unpacker(path, keep or (lambda name: not is_companion(name))).files(path, 1)


def unpack_one(path: PathLike) -> PathLike:
    """For readers of one file, such as a cube, which may come zipped."""
    first, *others = unpack(path)
    if others:
        raise InputError(f"{path}: holds {len(others) + 1:,} files, and one is wanted here; unpack it")
    return first


def _head(path: PathLike) -> bytes:
    # Whatever is wrong with the path, the reader that follows will say.
    with suppress(OSError, ValueError):
        if os.path.isfile(path):
            with open(path, "rb") as file:
                return file.read(512)
    return b""


def _is_tar(head: bytes) -> bool:
    return head[257:263] in (b"ustar\0", b"ustar ")


class _Unpacker:
    """The limits count all levels of one archive together."""

    def __init__(self, path: PathLike, keep: Callable[[str], bool]) -> None:
        self._outermost, self._keep = path, keep
        self._scratch: Scratch | None = None
        self._n_bytes = self._n_members = 0

    def files(self, path: PathLike, level: int) -> list[PathLike]:
        head = _head(path)
        opener = next((opener for start, opener in _STREAMS.items() if head.startswith(start)), None)
        if not (opener or head.startswith(_ZIP) or _is_tar(head)):
            return [path]
        try:
            found = self._zip(path) if head.startswith(_ZIP) else self._stream(path, opener or open)
        except (InputError, MemoryError):
            raise
        except Exception as error:
            if isinstance(error, OSError) and error.filename is None and error.errno in _OF_THE_DISK:
                raise
            # Damage surfaces from the decompressors and the archives' parsers under many exception types.
            detail = " ".join(str(error).split())[:100]
            kind = "archive or .xlsx workbook" if head.startswith(_ZIP) else "compressed file or archive"
            raise InputError(f"{path}: the {kind} is damaged or truncated ({detail})") from error
        if found is None:
            return [path]
        limits.ARCHIVE_NESTING.check(level, self._outermost)
        if not found:
            raise InputError(f"{path}: the archive holds no data file")
        return [file for member in sorted(found, key=str) for file in self.files(member, level + 1)]

    def _zip(self, path: PathLike) -> list[PathLike] | None:
        with open(path, "rb") as file, zipfile.ZipFile(file) as archive:
            entries = archive.infolist()
            if any(entry.filename == "[Content_Types].xml" for entry in entries):
                return None  # a workbook
            self._count(len(entries), sum(entry.file_size for entry in entries))
            found = []
            for entry in entries:
                is_link = entry.external_attr >> 28 == 0o12
                if not entry.is_dir() and not is_link and self._is_wanted(entry.filename):
                    if entry.flag_bits & 1:
                        raise InputError(f"{path}: the archive is encrypted; unpack it yourself")
                    # zipfile bounds only deflate's output, and would expand the others without end.
                    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                        raise InputError(f"{path}: is not compressed by deflate; unpack it yourself")
                    with archive.open(entry) as stream:
                        found.append(self._copy(_pieces(stream), f"{path}/{entry.filename}", entry.filename))
            return found

    def _stream(self, path: PathLike, opener: Any) -> list[PathLike] | None:
        with opener(path, "rb") as stream:
            head = stream.read(512)
            stream.seek(0)
            if _is_tar(head):
                return self._tar(path, stream)
            if opener is gzip.open and not head.startswith(_BINARY_DATA):
                return None  # text, which its reader inflates as it goes
            name = re.sub(r"\.(gz|bz2|xz)$", "", file_name(path))
            return [self._copy(self._counted(stream), str(path), name)]

    def _tar(self, path: PathLike, stream: IO[bytes]) -> list[PathLike]:
        found = []
        with tarfile.open(fileobj=stream, mode="r:", tarinfo=_BoundedEntry) as archive:
            for entry in archive:
                self._count(1, max(entry.size, 0))
                # Links and devices are never made.
                if entry.isfile() and self._is_wanted(entry.name):
                    content = archive.extractfile(entry)
                    assert content is not None
                    found.append(self._copy(_pieces(content), f"{path}/{entry.name}", entry.name))
            # tarfile takes a broken header for the end, and stops before the stream's checksum.
            stream.seek(archive.offset)
            if any(piece.strip(b"\0") for piece in self._counted(stream)) or stream.tell() <= archive.offset:
                raise InputError(f"{path}: the archive is damaged or truncated (it has no proper end)")
        return found

    def _is_wanted(self, name: str) -> bool:
        return "__MACOSX" not in name and self._keep(_last_part(name))

    def _count(self, n_members: int, n_bytes: int) -> None:
        self._n_members += n_members
        self._n_bytes += n_bytes
        path = self._outermost
        limits.ARCHIVE_MEMBERS.check(self._n_members, path)
        limits.check_unpacked(limits.ARCHIVE_BYTES, self._n_bytes, os.path.getsize(path), path)

    def _counted(self, stream: IO[bytes]) -> Iterator[bytes]:
        for piece in _pieces(stream):
            self._count(0, len(piece))
            yield piece

    def _copy(self, pieces: Iterator[bytes], label: str, name: str) -> PathLike:
        self._scratch = self._scratch or Scratch()
        member = self._scratch.new_member(label, _last_part(name))
        with open(member, "wb") as file:
            file.writelines(pieces)
        return member


class _BoundedEntry(tarfile.TarInfo):
    """tarfile reads an entry's long name or extended header whole, however long it claims to be."""

    @classmethod
    def frombuf(cls, buf: Any, encoding: str, errors: str) -> Any:
        return cls._bounded(super().frombuf(buf, encoding, errors))

    @classmethod
    def _frombuf(cls, *arguments: Any, **options: Any) -> Any:
        # Later versions of Python call this one instead.
        return cls._bounded(super()._frombuf(*arguments, **options))  # type: ignore[misc]

    @staticmethod
    def _bounded(entry: tarfile.TarInfo) -> tarfile.TarInfo:
        if entry.size < 0 or (entry.type in (b"L", b"K", b"x", b"g", b"X") and entry.size > _PIECE_BYTES):
            raise ValueError(f"a header of {entry.size:,} bytes")
        return entry


def _pieces(stream: IO[bytes]) -> Iterator[bytes]:
    return iter(lambda: stream.read(_PIECE_BYTES), b"")


def _last_part(name: str) -> str:
    return re.split(r"[/\\]", name)[-1]
