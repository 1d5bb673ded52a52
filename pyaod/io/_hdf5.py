"""The variables of a netCDF-4 or other HDF5 file, from all of its groups."""

import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

import h5py
import numpy as np

from pyaod import _limits as limits
from pyaod._files import PathLike
from pyaod._netcdf import blaming_the_file
from pyaod.errors import InputError
from pyaod.io._stored import Contents, Key, Stored, unnamed_dims

_OF_THE_LIBRARY = frozenset(
    [
        *("CLASS", "NAME", "DIMENSION_LIST", "DIMENSION_LABELS", "REFERENCE_LIST"),
        *("_Netcdf4Dimid", "_Netcdf4Coordinates", "_nc3_strict", "_NCProperties"),
    ]
)
_ONLY_A_DIMENSION = b"This is a netCDF dimension but not a netCDF variable"
_REFERRING = ("coordinates", "grid_mapping", "bounds", "climatology")
_LONGEST_TEXT = 2**16

# From all the variables' names and the file's attributes to the names worth opening, or None for all.
Focus = Callable[[list[str], dict[str, Any]], list[str] | None]


@contextmanager
def open_hdf5(path: PathLike, focus: Focus | None = None) -> Iterator[Contents]:
    """A variable goes by its own name, or by its path if one nearer the root has that name."""
    with ExitStack() as stack:
        with blaming_the_file(path):
            # Through a file object HDF5 takes no lock, which network file systems often refuse.
            root = stack.enter_context(h5py.File(stack.enter_context(open(path, "rb"))))
            contents = _File(root, path).contents(focus)
        yield contents


class _File:
    def __init__(self, root: h5py.File, path: PathLike) -> None:
        self._root, self._path = root, path
        self._attrs: dict[str, Any] = {}
        self._places: dict[str, tuple[str, Any]] = {}
        self._sizes: dict[str, int] = {}
        level, seen, depth = [("", root["/"].id)], set(), 0
        while level:
            limits.NESTING.check(depth, path)
            groups, level, depth = level, [], depth + 1
            for group, identifier in groups:
                if identifier not in seen:
                    seen.add(identifier)
                    limits.VARIABLES.check(len(seen) + len(self._places) + len(identifier), path)
                    level += self._enter(group, identifier)
        self._names = {identifier: name for name, (_, identifier) in self._places.items()}

    def _enter(self, group: str, identifier: Any) -> list[tuple[str, Any]]:
        """Note a group's variables and attributes, and return its groups."""
        if not group or len(identifier) == 0 or "attributes" in group.lower():
            self._attrs = _attributes(h5py.Group(identifier)) | self._attrs
        groups = []
        for stored_name in identifier:
            # Other links may lead out of the file.
            if identifier.links.get_info(stored_name).type != h5py.h5l.TYPE_HARD:
                continue
            name, member = stored_name.decode(errors="replace"), h5py.h5o.open(identifier, stored_name)
            path = f"{group}/{name}".lstrip("/")
            if isinstance(member, h5py.h5g.GroupID):
                groups.append((path, member))
            elif isinstance(member, h5py.h5d.DatasetID):
                self._places[path if name in self._places else name] = group, member
        return groups

    def contents(self, focus: Focus | None) -> Contents:
        chosen = focus(list(self._places), self._attrs) if focus else None
        waiting, variables = list(self._places) if chosen is None else chosen, {}
        for name in waiting:
            if name in self._places and name not in variables:
                stored = variables[name] = self._variable(name)
                if stored is not None and chosen is not None:
                    named = " ".join(str(stored.attrs.get(key, "")) for key in _REFERRING).replace(":", " ")
                    waiting += [*stored.dims, *(word.rpartition("/")[2] for word in named.split())]
        kept = {name.removeprefix("_nc4_non_coord_"): each for name, each in variables.items() if each}
        return Contents(kept, self._attrs, list(self._places))

    def _variable(self, name: str) -> Stored | None:
        group, identifier = self._places[name]
        variable = h5py.Dataset(identifier)
        names = list(variable.attrs)
        is_scale = "CLASS" in names and variable.is_scale
        if (
            is_scale
            and "NAME" in names
            and bytes(np.bytes_(variable.attrs["NAME"])).startswith(_ONLY_A_DIMENSION)
        ):
            return None
        shape, dtype, is_text = variable.shape, variable.dtype, h5py.check_string_dtype(variable.dtype)
        if shape is None or not (is_text or dtype.kind in "fiub") or dtype.itemsize > _LONGEST_TEXT:
            return None
        dims = list(unnamed_dims(shape))
        if "DIMENSION_LIST" in names:
            for axis, scales in enumerate(variable.attrs["DIMENSION_LIST"]):
                if len(scales):
                    dims[axis] = self._names[h5py.h5r.dereference(scales[0], self._root.id)]
        elif is_scale and shape:
            dims[0] = name
        for axis, size in enumerate(shape):
            # Groups often declare the same dimension again. It is one, unless its length differs.
            bare = dims[axis].rpartition("/")[2]
            dims[axis] = bare if self._sizes.setdefault(bare, size) == size else f"{bare}_{size}"
            dims[axis] += "_" * dims[:axis].count(dims[axis])
        dtype = np.dtype(object) if is_text and dtype.kind == "O" else dtype.newbyteorder("=")
        read = partial(self._read, variable)
        return Stored(tuple(dims), shape, dtype, _attributes(variable, names), read, group)

    def _read(self, variable: h5py.Dataset, key: Key) -> Any:
        if variable.external or variable.is_virtual:
            raise InputError(f"{self._path}: {variable.name} is stored in other files, which are not read")
        # A chunk is inflated whole, however little of it is wanted.
        limits.MAP_CELLS.check(math.prod(variable.chunks or ()) / 4, self._path, "store it in smaller chunks")
        return variable.asstr(errors="replace")[key] if variable.dtype.kind == "O" else variable[key]


def _attributes(holder: h5py.Group | h5py.Dataset, names: list[str] | None = None) -> dict[str, Any]:
    """Text as str, one number as a NumPy scalar, several as an array."""
    stored, found = holder.attrs, {}
    for name in stored if names is None else names:
        if name in _OF_THE_LIBRARY or not isinstance(name, str):
            continue
        value = stored[name]
        values = np.ravel("" if isinstance(value, h5py.Empty) else value)
        if values.dtype.kind in "fiub":
            found[name] = values[0] if values.size == 1 else values
        elif all(isinstance(each, str | bytes) for each in values):
            texts = [
                each.decode(errors="replace") if isinstance(each, bytes) else str(each) for each in values
            ]
            found[name] = texts[0] if len(texts) == 1 else texts
    return found
