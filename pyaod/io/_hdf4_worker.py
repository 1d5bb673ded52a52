"""A script: `_hdf4_worker.py FILE REQUEST` writes what the JSON request names as a NumPy archive.

It imports nothing from pyaod, so that it starts quickly. See `_hdf4.py` for why it is a process.
"""

import io
import json
import math
import sys
from typing import Any

import numpy as np
from pyhdf.error import HDF4Error
from pyhdf.HDF import HC, HDF
from pyhdf.SD import SD
from pyhdf.V import V
from pyhdf.VS import VS

_UNREADABLE_STATUS, _TOO_LARGE_STATUS = 3, 4


def _read(path: str, request: dict[str, Any]) -> bytes:
    file = SD(path)
    present = file.datasets()
    fields = {name: file.select(name) for name in request["fields"] if name in present}
    file_attributes = file.attributes()
    # Long metadata continues in CoreMetadata.1 and so on; the capitals vary between products.
    parts = {key.lower(): text for key, text in file_attributes.items()}
    header = {
        "inventory": "".join(str(parts[key]) for key in sorted(parts) if key.startswith("coremetadata")),
        "attributes": {name: field.attributes() for name, field in fields.items()},
        "file_attributes": file_attributes,
        "shapes": {name: description[1] for name, description in present.items()},
    }
    rows = slice(*request["rows"]) if request["rows"] else None
    shapes = [present[name][1] for name in fields]
    n_values = sum(len(range(shape[0])[rows or slice(None)]) * math.prod(shape[1:]) for shape in shapes)
    if n_values > request["most_values"]:
        sys.exit(_TOO_LARGE_STATUS)
    arrays: dict[str, Any] = {name: _values(field, present[name][1], rows) for name, field in fields.items()}

    container = HDF(path)
    tables, groups = VS(container), V(container)
    header["grid_attributes"] = {grid: _grid_attributes(groups, tables, grid) for grid in request["grids"]}
    header["columns"] = {column: _column(tables, table, column) for table, column in request["columns"]}
    header["unread_chunks"] = _unread_chunks(tables, rows) if rows else []
    archive = io.BytesIO()
    np.savez(archive, header=np.frombuffer(json.dumps(header).encode(), np.uint8), **arrays)
    return archive.getvalue()


def _values(field: Any, shape: tuple[int, ...], rows: slice | None) -> np.ndarray:
    if rows is None:
        return field.get()
    held = range(shape[0])[rows]
    if not held:
        return np.empty((0, *shape[1:]))
    return field.get([held.start] + [0] * (len(shape) - 1), [len(held), *shape[1:]])


def _grid_attributes(groups: Any, tables: Any, grid: str) -> dict[str, Any]:
    """Every grid uses the same names, so only the walk down from the grid finds its own values."""
    try:
        members = groups.attach(groups.find(grid)).tagrefs()
    except HDF4Error:
        return {}
    children = [groups.attach(reference) for tag, reference in members if tag == HC.DFTAG_VG]
    attributes = [
        tables.attach(reference)
        for child in children
        if child._name == "Grid Attributes"
        for tag, reference in child.tagrefs()
        if tag == HC.DFTAG_VH
    ]
    return {attribute._name: attribute.read(1)[0][0] for attribute in attributes}


def _column(tables: Any, name: str | int, column: str) -> list[Any]:
    try:
        table = tables.attach(name)
        table.setfields(column)
    except HDF4Error:
        return []
    return [record[0] for record in table.read(table._nrecs)] if table._nrecs else []


def _unread_chunks(tables: Any, rows: slice) -> list[int]:
    """References of the chunks outside `rows`, in fields that have a chunk for each row."""
    unread = []
    for name, _, reference, *_ in tables.vdatainfo():
        if name.startswith("_HDF_CHK_TBL_"):
            origins, chunks = (_column(tables, reference, column) for column in ("origin", "chk_ref"))
            for origin, chunk in zip(origins, chunks, strict=True):
                if not rows.start <= np.ravel(origin)[0] < rows.stop:
                    unread.append(chunk)
    return unread


if __name__ == "__main__":
    try:
        content = _read(sys.argv[1], json.loads(sys.argv[2]))
    except Exception:
        # On a damaged file pyhdf raises almost any type, MemoryError among them.
        sys.exit(_UNREADABLE_STATUS)
    sys.stdout.buffer.write(content)
