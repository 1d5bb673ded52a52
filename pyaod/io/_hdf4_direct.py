"""The commonest layout of an HDF4 file, read without the library.

The library takes longer to open a granule than its AOD takes to read, and needs a process of its own. A file
of fixed-size fields, each stored whole, needs neither. Whatever is otherwise, or does not add up, raises
`UnusualLayoutError` and is left to the library. No offset or length is trusted.
"""

import math
import os
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from pyaod._files import PathLike

_COMPRESSED, _NUMBER_TYPE, _SHAPE, _DATA = 40, 106, 701, 702
_TABLE_HEADER, _TABLE, _GROUP, _SPECIAL = 1962, 1963, 1965, 0x4000
_TEXT = 4
_TYPES = {3: "u1", 5: "f4", 6: "f8", 20: "i1", 21: "u1", 22: "i2", 23: "u2", 24: "i4", 25: "u4"}
_BIG_ENDIAN, _IS_COMPRESSED, _DEFLATE = 1, 3, 4
# Interlace, records, record size, columns; then the one column's type, size, offset and values.
_ONE_COLUMN = struct.Struct(">hiHhhHHH")
# Kind, version, inflated length, reference of the stream, model, method.
_COMPRESSION = struct.Struct(">HHiHHH")


class UnusualLayoutError(Exception):
    pass


class _Group(NamedTuple):
    name: str
    kind: str
    tags: tuple[int, ...]
    references: tuple[int, ...]

    def members(self, tag: int) -> list[int]:
        return [reference for own, reference in zip(self.tags, self.references, strict=True) if own == tag]

    def member(self, tag: int) -> int:
        return self.references[self.tags.index(tag)]


class Directory:
    """Where a file's fields are. `elements` is its checked index."""

    def __init__(self, path: PathLike, elements: np.recarray) -> None:
        self._path, index = path, elements.view(np.ndarray)
        keys = index["tag"].astype(np.int64) << 16 | index["reference"]
        self._rows = dict(zip(keys.tolist(), range(len(keys)), strict=True))
        self._offsets, self._lengths = index["offset"].tolist(), index["length"].tolist()
        with self._opened():
            _require(len(self._rows) == len(keys))
            references = index["reference"][index["tag"] == _GROUP].tolist()
            self._groups = {reference: self._group(reference) for reference in references}
            (root,) = (group for group in self._groups.values() if group.kind == "CDF0.0")
            members = [self._groups[reference] for reference in root.members(_GROUP)]
            _require(all(group.kind in ("Var0.0", "Dim0.0") for group in members))
            fields = [group for group in members if group.kind == "Var0.0"]
            self._fields = {group.name: group for group in fields}
            _require(len(self._fields) == len(fields))
            self.shapes = {group.name: self._shape(group) for group in fields}
            self.attributes = self._attributes(root)

    def read(self, names: list[str], most_values: int) -> tuple[dict[str, Any], ...]:
        """The fields' values, attributes and dimensions."""
        values, attributes, dimensions = {}, {}, {}
        with self._opened():
            _require(sum(math.prod(self.shapes[name]) for name in names) <= most_values)
            for name in sorted(names):
                group, shape = self._fields[name], self.shapes[name]
                dimensions[name] = [self._groups[each].name for each in group.members(_GROUP)]
                _require(len(dimensions[name]) == len(shape))
                values[name], attributes[name] = self._values(group, shape), self._attributes(group)
        return values, attributes, dimensions

    @contextmanager
    def _opened(self) -> Iterator[None]:
        with open(self._path, "rb", buffering=0) as file:
            self._descriptor = file.fileno()
            try:
                yield
            except (LookupError, ValueError, struct.error, zlib.error) as error:
                raise UnusualLayoutError from error

    def _element(self, tag: int, reference: int) -> bytes:
        row = self._rows[tag << 16 | reference]
        return os.pread(self._descriptor, max(self._lengths[row], 0), self._offsets[row])

    def _group(self, reference: int) -> _Group:
        stored = self._element(_GROUP, reference)
        count = int.from_bytes(stored[:2])
        members = struct.unpack_from(f">{2 * count}H", stored, 2)
        name, end = _text(stored, 2 + 4 * count)
        return _Group(name, _text(stored, end)[0], members[:count], members[count:])

    def _shape(self, group: _Group) -> list[int]:
        stored = self._element(_SHAPE, group.member(_SHAPE))
        shape = list(struct.unpack_from(f">{int.from_bytes(stored[:2])}i", stored, 2))
        _require(min(shape) > 0)
        return shape

    def _attributes(self, group: _Group) -> dict[str, Any]:
        """As pyhdf gives them: text, a number, or a list of numbers."""
        found: dict[str, Any] = {}
        for reference in group.members(_TABLE_HEADER):
            header = self._element(_TABLE_HEADER, reference)
            _, n_records, _, n_columns, kind, _, _, order = _ONE_COLUMN.unpack_from(header)
            name, end = _text(header, _text(header, _ONE_COLUMN.size)[1])
            role = _text(header, end)[0]
            _require(n_columns == 1 and role in ("Attr0.0", "SDSVar", "CoordVar"))
            if role != "Attr0.0":
                continue
            stored = self._element(_TABLE, reference)
            values = stored.decode("latin-1") if kind == _TEXT else np.frombuffer(stored, f">{_TYPES[kind]}")
            _require(len(values) == n_records * order > 0)
            found[name] = values if isinstance(values, str) else values.squeeze().tolist()
        return found

    def _values(self, group: _Group, shape: list[int]) -> np.ndarray:
        _, kind, _, order = self._element(_NUMBER_TYPE, group.member(_NUMBER_TYPE))
        dtype, reference = np.dtype(_TYPES[kind]), group.member(_DATA)
        _require(order == _BIG_ENDIAN)
        size = math.prod(shape) * dtype.itemsize
        if _DATA << 16 | reference in self._rows:
            stored = self._element(_DATA, reference)
        else:
            header = self._element(_SPECIAL | _DATA, reference)
            special, _, length, stream, _, method = _COMPRESSION.unpack_from(header)
            _require((special, method, length) == (_IS_COMPRESSED, _DEFLATE, size))
            inflater = zlib.decompressobj()
            stored = inflater.decompress(self._element(_COMPRESSED, stream), size + 1)
            # The end is reached only if the checksum holds.
            _require(inflater.eof)
        return np.frombuffer(stored, dtype.newbyteorder(">")).reshape(shape).astype(dtype)


def _text(stored: bytes, start: int) -> tuple[str, int]:
    """The text that follows its length, and where it ends."""
    end = start + 2 + (stored[start] << 8 | stored[start + 1])
    _require(end <= len(stored))
    return stored[start + 2 : end].decode("ascii"), end


def _require(holds: bool) -> None:
    if not holds:
        raise UnusualLayoutError
