"""Reading of HDF4 files, safe against damaged ones.

The HDF4 library trusts the offsets and lengths in a file, so a damaged one can crash or hang it. It is
not thread-safe either. It therefore runs in a process of its own, at the cost of one interpreter start.
"""

import io
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pyaod._files import ALWAYS_BELIEVED_VALUES, BEST_COMPRESSION, PathLike, too_much_declared
from pyaod.errors import InputError
from pyaod.io._hdf4_integrity import read_index, verify_checksums

_WORKER = Path(__file__).with_name("_hdf4_worker.py")
_TIME_LIMIT_SECONDS = 120
_TOO_LARGE_STATUS = 4


@dataclass(frozen=True)
class Hdf4Content:
    """Some of a file's fields as stored, their attributes, and the HDF-EOS inventory metadata."""

    fields: dict[str, np.ndarray]
    attributes: dict[str, dict[str, Any]]
    inventory: str
    file_attributes: dict[str, Any]
    shapes: dict[str, list[int]]  # of every field in the file, read or not
    grid_attributes: dict[str, dict[str, Any]]
    columns: dict[str, list[Any]]  # empty where the file lacks one

    def metadata(self, name: str) -> str | None:
        """Return the value of an object in the inventory, such as SHORTNAME."""
        pattern = rf'\bOBJECT\s*=\s*{name}\s.*?\bVALUE\s*=\s*"?([\w.-]+)'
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
    request = {
        "fields": sorted(names),
        "rows": None if rows is None else (rows.start, rows.stop),
        "grids": list(grids),
        "columns": list(columns),
        "most_values": max(ALWAYS_BELIEVED_VALUES, BEST_COMPRESSION * os.path.getsize(path) // 2),
    }
    with np.load(io.BytesIO(_run_worker(path, json.dumps(request)))) as archive:
        fields = dict(archive)
    header = json.loads(fields.pop("header").tobytes())
    unread_chunks = set(header.pop("unread_chunks"))
    if verify and fields:
        verify_checksums(path, elements, unread_chunks)
    return Hdf4Content(fields, **header)


def _run_worker(path: PathLike, request: str) -> bytes:
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"}
    with _plain_name(path) as name:
        try:
            worker = subprocess.run(
                [sys.executable, "-P", _WORKER, name, request],
                stdin=subprocess.DEVNULL,
                capture_output=True,
                env=environment,
                timeout=_TIME_LIMIT_SECONDS,
            )
        except subprocess.TimeoutExpired:
            raise InputError(f"{path}: the file is damaged (the HDF4 library hangs on it)") from None

    # Python's own status for an uncaught exception: the installation is at fault, not the file.
    if worker.returncode == 1:
        last_line = worker.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise RuntimeError(f"the HDF4 reader could not run: {last_line}")
    if worker.returncode == _TOO_LARGE_STATUS:
        raise too_much_declared(path)
    if worker.returncode != 0:
        raise InputError(f"{path}: the file is damaged (the HDF4 library cannot read it)")
    return worker.stdout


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
