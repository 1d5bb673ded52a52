"""Checks on paths, and outputs that appear whole or not at all."""

import os
import secrets
import stat
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pyaod.errors import InputError

PathLike = str | os.PathLike[str]

# HDF files can declare arrays that they do not store. Deflate shrinks nothing by more than 1032 times.
ALWAYS_BELIEVED_VALUES = 2**24
BEST_COMPRESSION = 1100

_HDF4_SIGNATURE = b"\x0e\x03\x13\x01"
_NETCDF4_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_NETCDF3_SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05")
_ARCHIVE_SIGNATURES = (b"\x1f\x8b", b"PK\x03\x04", b"BZh", b"\xfd7zXZ")
_ABANDONED_AFTER_SECONDS = 3600


def identify(path: PathLike) -> str:
    """Name a file's container from its first bytes: "hdf4", "netcdf4", "netcdf3" or "unknown".

    Whatever no reader could use (an absent or empty file, a failed download) raises InputError.
    """
    try:
        mode = os.stat(path).st_mode
        if stat.S_ISDIR(mode):
            raise InputError(f"{path}: is a folder, not a file")
        if not stat.S_ISREG(mode):
            raise InputError(f"{path}: is not a regular file")
        with open(path, "rb") as file:
            head = file.read(1024)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from error

    if not head:
        raise InputError(f"{path}: the file is empty")
    if head.startswith(_HDF4_SIGNATURE):
        return "hdf4"
    if head.startswith(_NETCDF4_SIGNATURE):
        return "netcdf4"
    if head.startswith(_NETCDF3_SIGNATURES):
        return "netcdf3"
    if _HDF4_SIGNATURE.startswith(head) or _NETCDF4_SIGNATURE.startswith(head):
        raise InputError(f"{path}: the file is truncated")
    if head.startswith(_ARCHIVE_SIGNATURES):
        raise InputError(f"{path}: is a compressed archive; unpack it first")
    if b"<html" in head.lower() or b"<!doctype html" in head.lower():
        raise InputError(f"{path}: is an HTML page, not data; the download probably failed or needed a login")
    return "unknown"


def file_name(path: PathLike) -> str:
    """The name without its folder. For a member of an archive, the name that it has there."""
    return Path(getattr(path, "name", None) or path).name


def too_much_declared(path: PathLike) -> InputError:
    return InputError(
        f"{path}: declares arrays too large for a file of {os.path.getsize(path):,} bytes to hold"
    )


def check_writable(path: PathLike) -> None:
    """Raise InputError if `path` cannot be written, so that long work is not done in vain."""
    _reserve_temporary(path).unlink()


@contextmanager
def atomic_output(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path that replaces `path` only if the block finishes."""
    temporary = _reserve_temporary(path)
    target = Path(os.path.realpath(path))
    try:
        yield temporary
        with open(temporary, "rb+") as file:
            os.fsync(file.fileno())
        if target.exists():
            temporary.chmod(stat.S_IMODE(target.stat().st_mode))
        os.replace(temporary, target)
    except OSError as error:
        # The user knows the target's name, not the temporary one.
        if error.errno is not None and error.filename in (None, str(temporary)):
            error.filename = os.fspath(path)
        raise
    finally:
        temporary.unlink(missing_ok=True)


def make_folder(path: PathLike) -> Path:
    try:
        Path(path).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be made a folder ({error.strerror})") from error
    return Path(path)


def remove_abandoned_parts(folder: Path) -> None:
    """Remove what killed writers left. A recent file may belong to one that is still at work."""
    for part in folder.glob(".pyaod-*.part"):
        with suppress(OSError):
            if time.time() - part.stat().st_mtime > _ABANDONED_AFTER_SECONDS:
                part.unlink()


def _reserve_temporary(path: PathLike) -> Path:
    """Create an empty file beside the target: a rename is atomic only within one file system."""
    # Following links updates the file that a link names, and keeps the link.
    target = Path(os.path.realpath(path))
    try:
        if target.is_dir() or os.fspath(path).endswith(("/", os.sep)):
            raise InputError(f"{path}: is a folder; name the file to write")
        if target.exists() and not target.is_file():
            raise InputError(f"{path}: is not a regular file")
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError(f"{path}: is write-protected")
        # Not mkstemp, whose files only their owner can read.
        temporary = target.with_name(f".pyaod-{secrets.token_hex(8)}.part")
        temporary.touch(exist_ok=False)
    except FileNotFoundError:
        raise InputError(f"{path}: the folder {Path(path).parent} does not exist") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror})") from error
    return temporary
