"""Reading of HDF4 files, safe against damaged ones.

The HDF4 library trusts the offsets and lengths in a file, so a damaged one can crash or hang it. It is
not thread-safe either. It therefore runs in a process of its own. `describe_hdf4` and `read_fields_of` do
without it where they can.
"""

import os
import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from pyaod._files import ALWAYS_BELIEVED_VALUES, BEST_COMPRESSION, PathLike
from pyaod.io._hdf4_direct import Directory, UnusualLayoutError
from pyaod.io._hdf4_integrity import match_checksums, read_index, verify_checksums
from pyaod.io._hdf4_process import ask_worker


@dataclass(frozen=True)
class Hdf4Content:
    """Some of a file's fields as stored, their attributes, and the HDF-EOS inventory metadata."""

    fields: dict[str, np.ndarray]
    attributes: dict[str, dict[str, Any]]
    file_attributes: dict[str, Any]
    shapes: dict[str, list[int]]  # of every field in the file, read or not
    dimensions: dict[str, list[str]]
    grid_attributes: dict[str, dict[str, Any]]
    columns: dict[str, list[Any]]  # empty where the file lacks one
    elements: np.recarray
    directory: Directory | None = None

    @cached_property
    def inventory(self) -> str:
        # Long metadata continues in CoreMetadata.1 and so on; the capitals vary between products.
        parts = {key.lower(): text for key, text in self.file_attributes.items()}
        return "".join(str(parts[key]) for key in sorted(parts) if key.startswith("coremetadata"))

    def metadata(self, name: str) -> str | None:
        """Return the value of an object in the inventory, such as SHORTNAME."""
        # A pattern that starts with plain letters is found many times faster than one with a boundary.
        pattern = rf'OBJECT(?<!\wOBJECT)\s*=\s*{name}\s.*?\bVALUE\s*=\s*"?([\w.:-]+)'
        match = re.search(pattern, self.inventory, re.DOTALL)
        return match[1] if match else None


def read_hdf4(
    path: PathLike,
    names: Iterable[str] = (),
    *,
    rows: range | None = None,
    grids: Iterable[str] = (),
    columns: Iterable[tuple[str, str]] = (),
    verify: bool = True,
) -> Hdf4Content:
    """Read those of the named fields that the file has, or only some `rows` of their first axis.

    `grids` names the HDF-EOS grids whose attributes are wanted, and `columns` pairs of Vdata and field.
    `verify` can be turned off for a file whose checksums an earlier call has passed.
    """
    elements = read_index(path)
    request = {"rows": None if rows is None else (rows.start, rows.stop), "grids": list(grids)}
    header, fields = _ask(path, names, request | {"columns": list(columns)})
    unread_chunks, _ = set(header.pop("unread_chunks")), header.pop("plain")
    if verify and fields:
        verify_checksums(path, elements, unread_chunks)
    return Hdf4Content(fields, **header, elements=elements)


def describe_hdf4(path: PathLike) -> Hdf4Content:
    """The file's attributes and the shapes of its fields."""
    elements = read_index(path)
    try:
        found = Directory(path, elements)
    except UnusualLayoutError:
        return read_hdf4(path)
    return Hdf4Content({}, {}, found.attributes, found.shapes, {}, {}, {}, elements, found)


def read_fields_of(path: PathLike, described: Hdf4Content, names: Iterable[str]) -> Hdf4Content:
    """Add fields to a description. Damage to the file's other fields is not looked for."""
    names = list(names)
    if described.directory is not None:
        with suppress(UnusualLayoutError):
            fields, attributes, dimensions = described.directory.read(names, _most_values(path))
            return replace(described, fields=fields, attributes=attributes, dimensions=dimensions)
    header, fields = _ask(path, names, {"only_fields": True})
    deflated = [values for name, values in fields.items() if name not in header["plain"]]
    if not match_checksums(path, described.elements, deflated):
        verify_checksums(path, described.elements, set())
    return replace(described, fields=fields, attributes=header["attributes"], dimensions=header["dimensions"])


def _ask(
    path: PathLike, names: Iterable[str], request: dict[str, Any]
) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    usual = {"fields": sorted(names), "rows": None, "grids": [], "columns": [], "only_fields": False}
    with _plain_name(path) as name:
        return ask_worker(usual | request | {"path": name, "most_values": _most_values(path)}, path)


def _most_values(path: PathLike) -> int:
    return max(ALWAYS_BELIEVED_VALUES, BEST_COMPRESSION * os.path.getsize(path) // 2)


@contextmanager
def _plain_name(path: PathLike) -> Iterator[str]:
    """Yield a short ASCII path to the file: pyhdf cannot open other names on every system."""
    name = str(Path(path).absolute())
    if name.isascii() and len(name) < 256:
        yield name
        return
    with tempfile.TemporaryDirectory() as folder:
        alias = os.path.join(folder, "input.hdf")
        try:
            os.symlink(name, alias)
        except OSError:
            shutil.copyfile(name, alias)
        yield alias
