"""A variable as its file stores it, whatever the container, read only as far as it is asked for."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr
from xarray.core import indexing

from pyaod import _limits as limits
from pyaod._netcdf import blaming_the_file

Key = tuple[int | slice, ...]


@dataclass(frozen=True)
class Stored:
    """`read` takes an index or a rising slice for each dimension. `group` is "" at the file's root."""

    dims: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: np.dtype
    attrs: dict[str, Any]
    read: Callable[[Key], Any]
    group: str = ""

    @classmethod
    def of(cls, dims: Sequence[str], values: Any, attrs: dict[str, Any] | None = None) -> "Stored":
        """For values that are already in memory."""
        array = np.asarray(values)
        return cls(tuple(dims), array.shape, array.dtype, attrs or {}, array.__getitem__)

    def whole(self) -> np.ndarray:
        return np.asarray(self.read((slice(None),) * len(self.shape)))


@dataclass
class Contents:
    """A file's variables, from all of its groups, and its attributes. `names` lists those not opened too."""

    variables: dict[str, Stored] = field(default_factory=dict)
    attrs: dict[str, Any] = field(default_factory=dict)
    names: list[str] = field(default_factory=list)


def unnamed_dims(shape: Sequence[int]) -> tuple[str, ...]:
    """Names by length, so that arrays of one shape share their dimensions."""
    return tuple(f"unnamed_{size}" + "_" * list(shape[:at]).count(size) for at, size in enumerate(shape))


class _Lazy(xr.backends.BackendArray):
    def __init__(self, stored: Stored, source: object) -> None:
        self.shape, self.dtype, self._stored, self._source = stored.shape, stored.dtype, stored, source

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.BASIC, self._read)

    def __deepcopy__(self, _: object) -> "_Lazy":
        return self

    def _read(self, key: Key) -> np.ndarray:
        sizes = [
            len(range(size)[each])
            for size, each in zip(self.shape, key, strict=True)
            if isinstance(each, slice)
        ]
        limits.MAP_CELLS.check(math.prod(sizes), self._source, "choose a region with --bounds")
        with blaming_the_file(self._source):
            return np.asarray(self._stored.read(key), self.dtype)


def as_variable(stored: Stored, source: object) -> xr.Variable:
    lazy = indexing.LazilyIndexedArray(_Lazy(stored, source))
    return xr.Variable(stored.dims, lazy, stored.attrs, {"group": stored.group} if stored.group else {})
