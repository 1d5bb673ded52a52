"""Checks for damage that the HDF4 library would miss, or report without its cause."""

import os
import struct
import zlib
from typing import BinaryIO

import numpy as np

from pyaod._files import PathLike
from pyaod.errors import InputError

_BLOCK_HEADER = struct.Struct(">Hi")  # number of descriptors, offset of the next block
_DESCRIPTOR = np.dtype([("tag", ">u2"), ("reference", ">u2"), ("offset", ">i4"), ("length", ">i4")])
_UNUSED_TAG, _COMPRESSED_TAG, _COMPRESSED_CHUNK_TAG = 1, 40, 0x4000 | 61
_ZLIB_HEADERS = (b"\x78\x01", b"\x78\x5e", b"\x78\x9c", b"\x78\xda")
# Deflate expands at most about 1,000 times, so this bounds the memory used.
_PIECE_BYTES = 4096


def read_index(path: PathLike) -> np.recarray:
    """Walk the chain of descriptor blocks, and check that everything it lists lies inside the file."""
    size = os.path.getsize(path)
    truncated = InputError(f"{path}: the file is truncated (its index points beyond its {size:,} bytes)")
    block, visited, blocks = 4, set(), []
    with open(path, "rb") as file:
        while block:
            if block < 0 or block in visited:
                raise InputError(f"{path}: the file is damaged (its index is broken)")
            visited.add(block)
            if block + _BLOCK_HEADER.size > size:
                raise truncated
            file.seek(block)
            n_descriptors, block = _BLOCK_HEADER.unpack(file.read(_BLOCK_HEADER.size))
            descriptors = file.read(n_descriptors * _DESCRIPTOR.itemsize)
            if len(descriptors) < n_descriptors * _DESCRIPTOR.itemsize:
                raise truncated
            blocks.append(descriptors)
    elements = np.frombuffer(b"".join(blocks), _DESCRIPTOR)
    elements = elements.compress((elements["tag"] != _UNUSED_TAG) & (elements["offset"] >= 0))
    if (elements["offset"].astype(np.int64) + elements["length"] > size).any():
        raise truncated
    return elements.view(np.recarray)


def _tagged(elements: np.recarray, tag: int) -> list[tuple[int, int, int]]:
    return [element[1:] for element in elements[elements.tag == tag].tolist()]


def match_checksums(path: PathLike, elements: np.recarray, fields: list[np.ndarray]) -> bool:
    """Whether each field, as read, has the checksum that ends a stream. A field in chunks has not."""
    with open(path, "rb") as file:
        stored = {
            int.from_bytes(os.pread(file.fileno(), 4, offset + length - 4), "big")
            for _, offset, length in _tagged(elements, _COMPRESSED_TAG)
            if length > 4
        }
    return all(zlib.adler32(each.astype(each.dtype.newbyteorder(">")).data) in stored for each in fields)


def verify_checksums(path: PathLike, elements: np.recarray, unread_chunks: set[int]) -> None:
    """Inflate each deflated field to its checksum. The library stops short of it and can return garbage."""
    with open(path, "rb") as file:
        # A compressed chunk is a header of kind, version and length, then the reference of its data.
        skipped = {
            int.from_bytes(os.pread(file.fileno(), 2, offset + 8), "big")
            for reference, offset, _ in _tagged(elements, _COMPRESSED_CHUNK_TAG)
            if reference in unread_chunks
        }
        for reference, offset, length in _tagged(elements, _COMPRESSED_TAG):
            if reference not in skipped and not _is_intact(file, offset, length):
                raise InputError(f"{path}: the file is damaged (compressed data fail their checksum)")


def _is_intact(file: BinaryIO, offset: int, length: int) -> bool:
    file.seek(offset)
    stream = file.read(max(length, 0))
    if not stream.startswith(_ZLIB_HEADERS):
        # HDF4's other compression methods have no checksum.
        return True
    inflater = zlib.decompressobj()
    try:
        for start in range(0, len(stream), _PIECE_BYTES):
            inflater.decompress(stream[start : start + _PIECE_BYTES])
    except zlib.error:
        return False
    return inflater.eof
