"""Reading of HDF4 files, safe against damaged ones.

The HDF4 library trusts the offsets and lengths in a file, so a damaged one can crash or hang it. It is
not thread-safe either. It therefore runs in a process of its own.
"""

import os
import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from pyaod._files import ALWAYS_BELIEVED_VALUES, BEST_COMPRESSION, PathLike
from pyaod.io._hdf4_integrity import match_checksums, read_index, verify_checksums
from pyaod.io._hdf4_process import ask_worker


@dataclass(frozen=True)
class Hdf4Content:
    """Some of a file's fields as stored, their attributes, and the HDF-EOS inventory metadata."""

    fields: dict[str, np.ndarray]
    attributes: dict[str, dict[str, Any]]
    inventory: str
    file_attributes: dict[str, Any]
    shapes: dict[str, list[int]]  # of every field in the file, read or not
    dimensions: dict[str, list[str]]
    grid_attributes: dict[str, dict[str, Any]]
    columns: dict[str, list[Any]]  # empty where the file lacks one
    elements: np.recarray

    def metadata(self, name: str) -> str | None:
        """Return the value of an object in the inventory, such as SHORTNAME."""
        pattern = rf'\bOBJECT\s*=\s*{name}\s.*?\bVALUE\s*=\s*"?([\w.:-]+)'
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


def read_fields_of(path: PathLike, described: Hdf4Content, names: Iterable[str]) -> Hdf4Content:
    """Add fields to what `read_hdf4` gave. Damage to the file's other fields is not looked for."""
    header, fields = _ask(path, names, {"only_fields": True})
    deflated = [values for name, values in fields.items() if name not in header["plain"]]
    if not match_checksums(path, described.elements, deflated):
        verify_checksums(path, described.elements, set())
    return replace(described, fields=fields, attributes=header["attributes"], dimensions=header["dimensions"])


def _ask(
    path: PathLike, names: Iterable[str], request: dict[str, Any]
) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    usual = {"fields": sorted(names), "rows": None, "grids": [], "columns": [], "only_fields": False}
    most_values = max(ALWAYS_BELIEVED_VALUES, BEST_COMPRESSION * os.path.getsize(path) // 2)
    with _plain_name(path) as name:
        return ask_worker(usual | request | {"path": name, "most_values": most_values}, path)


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
