"""The variables of a classic netCDF file: CDF-1, CDF-2 (64-bit offsets) or CDF-5 (64-bit data).

SciPy reads only the first two. The layout is that of Unidata's "NetCDF Classic Format Specification" and of
PnetCDF's "CDF-5 file format specification".
"""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, BinaryIO

import numpy as np

from pyaod import _limits as limits
from pyaod._files import PathLike
from pyaod.errors import InputError
from pyaod.io._stored import Contents, Key, Stored

_TYPES = dict(enumerate(("i1", "S1", ">i2", ">i4", ">f4", ">f8", "u1", ">u2", ">u4", ">i8", ">u8"), 1))
_DIMENSIONS, _VARIABLES, _ATTRIBUTES = 10, 11, 12
_LONGEST_HEADER, _MAPPED_BYTES = 2**26, 2**26


@contextmanager
def open_classic(path: PathLike) -> Iterator[Contents]:
    with open(path, "rb") as file:
        yield _Header(file, path).contents()


class _Header:
    def __init__(self, file: BinaryIO, path: PathLike) -> None:
        self._file, self._path, self._size = file, path, os.path.getsize(path)
        version = self._bytes(4)[3]
        self._count_bytes, self._offset_bytes = 8 if version == 5 else 4, 4 if version == 1 else 8

    def _refusal(self, cause: str) -> InputError:
        return InputError(f"{self._path}: the file is damaged or truncated ({cause})")

    def _bytes(self, count: int) -> bytes:
        """That many, and then on to a multiple of four."""
        padded = count + -count % 4
        if self._file.tell() + padded > min(self._size, _LONGEST_HEADER):
            raise self._refusal("its header does not end")
        return self._file.read(padded)[:count]

    def _number(self, n_bytes: int | None = None) -> int:
        return int.from_bytes(self._bytes(n_bytes or self._count_bytes), "big")

    def _name(self) -> str:
        return self._bytes(self._number()).decode(errors="replace")

    def _list(self, tag: int) -> range:
        found, count = self._number(4), self._number()
        if found != tag and (found, count) != (0, 0):
            raise self._refusal("its header is out of order")
        limits.VARIABLES.check(count, self._path)
        return range(count)

    def _type(self) -> np.dtype:
        if (code := self._number(4)) not in _TYPES:
            raise self._refusal(f"it has the unknown type {code}")
        return np.dtype(_TYPES[code])

    def _attributes(self) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for _ in self._list(_ATTRIBUTES):
            name, dtype = self._name(), self._type()
            content = self._bytes(self._number() * dtype.itemsize)
            if dtype.kind == "S":
                found[name] = content.rstrip(b"\0").decode(errors="replace")
            else:
                values = np.frombuffer(content, dtype).astype(dtype.newbyteorder("="))
                found[name] = values[0] if values.size == 1 else values
        return found

    def contents(self) -> Contents:
        n_records = self._number()
        dimensions = [(self._name(), self._number()) for _ in self._list(_DIMENSIONS)]
        contents, declared = Contents(attrs=self._attributes()), []
        for _ in self._list(_VARIABLES):
            name, rank = self._name(), self._number()
            limits.NESTING.check(rank, self._path)
            numbers = [self._number() for _ in range(rank)]
            if any(number >= len(dimensions) for number in numbers):
                raise self._refusal(f"{name} has a dimension that is not declared")
            attrs, dtype, _ = self._attributes(), self._type(), self._number()
            declared.append(
                (name, [dimensions[n] for n in numbers], attrs, dtype, self._number(self._offset_bytes))
            )
        if len(dict(dimensions)) < len(dimensions):
            raise self._refusal("two dimensions have one name")

        # A length of 0 marks the records. Each holds a slab of every such variable, padded unless it is
        # alone.
        slabs = {
            begin: dtype.itemsize * math.prod(size for _, size in dims[1:])
            for _, dims, _, dtype, begin in declared
            if dims and dims[0][1] == 0
        }
        record_bytes = sum(slab + -slab % 4 * (len(slabs) > 1) for slab in slabs.values())
        if n_records == 256**self._count_bytes - 1 and record_bytes:
            n_records = max(0, self._size - min(slabs)) // record_bytes  # still being written
        for name, dims, attrs, dtype, begin in declared:
            is_record = bool(dims) and dims[0][1] == 0
            if any(size == 0 for _, size in dims[1:]):
                raise self._refusal(f"{name} has records along a later dimension")
            shape = tuple(size or n_records for _, size in dims)
            strides = [dtype.itemsize * math.prod(shape[axis + 1 :]) for axis in range(len(shape))]
            strides[:1] = [record_bytes] if is_record else strides[:1]
            if 0 in shape:
                limits.MAP_CELLS.check(math.prod(shape[1:]), self._path)
            elif begin + _span(shape, strides, dtype) > self._size:
                raise self._refusal(f"it ends before {name} does")
            names = [
                dim + "_" * [each for each, _ in dims[:at]].count(dim) for at, (dim, _) in enumerate(dims)
            ]
            read = partial(_read, self._file, begin, shape, tuple(strides), dtype)
            contents.variables[name] = Stored(tuple(names), shape, dtype.newbyteorder("="), attrs, read)
        return contents


def _span(shape: tuple[int, ...], strides: Any, dtype: np.dtype) -> int:
    return sum((size - 1) * stride for size, stride in zip(shape, strides, strict=True)) + dtype.itemsize


def _read(
    file: BinaryIO, begin: int, shape: tuple[int, ...], strides: tuple[int, ...], dtype: np.dtype, key: Key
) -> np.ndarray:
    """Only the bytes from the first value to the last are mapped, a bounded stretch at a time."""
    ranges = [range(size)[each] for size, each in zip(shape, key, strict=True)]
    begin += sum(
        stride * (at if isinstance(at, int) else at.start) for at, stride in zip(ranges, strides, strict=True)
    )
    kept = [
        (len(at), stride * at.step)
        for at, stride in zip(ranges, strides, strict=True)
        if isinstance(at, range)
    ]
    sizes, steps = tuple(size for size, _ in kept) or (1,), tuple(step for _, step in kept) or (1,)
    values = np.empty(sizes, dtype.newbyteorder("="))
    height = max(1, _MAPPED_BYTES // steps[0])
    for top in range(0, sizes[0] if values.size else 0, height):
        part = values[top : top + height]
        stretch = np.memmap(file, np.uint8, "r", begin + top * steps[0], _span(part.shape, steps, dtype))
        part[...] = np.ndarray(part.shape, dtype, stretch, 0, steps)
    return values if kept else values.reshape(())
