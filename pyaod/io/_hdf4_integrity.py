"""Checks for damage that the HDF4 library would miss, or report without its cause."""

import os
import struct
import zlib
from typing import BinaryIO, NamedTuple

from pyaod._files import PathLike
from pyaod.errors import InputError

_BLOCK_HEADER = struct.Struct(">Hi")  # number of descriptors, offset of the next block
_DESCRIPTOR = struct.Struct(">HHii")
_UNUSED_TAG, _COMPRESSED_TAG, _COMPRESSED_CHUNK_TAG = 1, 40, 0x4000 | 61
_ZLIB_HEADERS = (b"\x78\x01", b"\x78\x5e", b"\x78\x9c", b"\x78\xda")
# Deflate expands at most about 1,000 times, so this bounds the memory used.
_PIECE_BYTES = 4096


class Element(NamedTuple):
    tag: int
    reference: int
    offset: int
    length: int


def read_index(path: PathLike) -> list[Element]:
    """Walk the chain of descriptor blocks, and check that everything it lists lies inside the file."""
    size = os.path.getsize(path)
    truncated = InputError(f"{path}: the file is truncated (its index points beyond its {size:,} bytes)")
    elements: list[Element] = []
    block, visited = 4, set()
    with open(path, "rb") as file:
        while block:
            if block < 0 or block in visited:
                raise InputError(f"{path}: the file is damaged (its index is broken)")
            visited.add(block)
            if block + _BLOCK_HEADER.size > size:
                raise truncated
            file.seek(block)
            n_descriptors, block = _BLOCK_HEADER.unpack(file.read(_BLOCK_HEADER.size))
            descriptors = file.read(n_descriptors * _DESCRIPTOR.size)
            if len(descriptors) < n_descriptors * _DESCRIPTOR.size:
                raise truncated
            elements.extend(map(Element._make, _DESCRIPTOR.iter_unpack(descriptors)))
    elements = [element for element in elements if element.tag != _UNUSED_TAG and element.offset >= 0]
    if any(element.offset + element.length > size for element in elements):
        raise truncated
    return elements


def verify_checksums(path: PathLike, elements: list[Element], unread_chunks: set[int]) -> None:
    """Inflate each deflated field to its checksum. The library stops short of it and can return garbage."""
    with open(path, "rb") as file:
        skipped = {
            _stream_reference(file, element)
            for element in elements
            if element.tag == _COMPRESSED_CHUNK_TAG and element.reference in unread_chunks
        }
        for element in elements:
            wanted = element.tag == _COMPRESSED_TAG and element.reference not in skipped
            if wanted and not _is_intact(file, element):
                raise InputError(f"{path}: the file is damaged (compressed data fail their checksum)")


def _stream_reference(file: BinaryIO, chunk: Element) -> int:
    # A compressed chunk is a header of kind, version and length, then the reference of its data.
    file.seek(chunk.offset + 8)
    return int.from_bytes(file.read(2), "big")


def _is_intact(file: BinaryIO, element: Element) -> bool:
    file.seek(element.offset)
    stream = file.read(max(element.length, 0))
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
