"""A script that answers each line of JSON with a length, a JSON header, and the arrays that it lists.

It imports nothing from pyaod, so that it starts quickly. See `_hdf4.py` for why it is a process.
"""

import ctypes
import json
import math
import os
import sys
from typing import Any

import numpy as np
from pyhdf import hdfext
from pyhdf.error import HDF4Error
from pyhdf.HDF import HC, HDF
from pyhdf.SD import SD, SDC
from pyhdf.V import V
from pyhdf.VS import VS

_UNREADABLE_STATUS, _TOO_LARGE_STATUS = 3, 4


def _read(request: dict[str, Any]) -> tuple[dict[str, Any], list[np.ndarray]]:
    file = SD(request["path"])
    if request["only_fields"]:
        fields, header = {name: file.select(name) for name in request["fields"]}, {}
    else:
        header = _describe(file)
        fields = {name: file.select(name) for name in request["fields"] if name in header["shapes"]}
    sizes = {name: _name_and_shape(field)[1] for name, field in fields.items()}
    header |= {
        "attributes": {name: _attributes(field, field.info()[4]) for name, field in fields.items()},
        "dimensions": {
            name: [field.dim(axis).info()[0] for axis in range(len(sizes[name]))]
            for name, field in fields.items()
        },
        "plain": [name for name, field in fields.items() if not _is_deflated(field)],
    }
    rows = slice(*request["rows"]) if request["rows"] else None
    n_values = sum(
        len(range(shape[0])[rows or slice(None)]) * math.prod(shape[1:]) for shape in sizes.values()
    )
    if n_values > request["most_values"]:
        sys.exit(_TOO_LARGE_STATUS)
    arrays: dict[str, Any] = {name: _values(field, sizes[name], rows) for name, field in fields.items()}

    header["arrays"] = [(name, values.shape, values.dtype.str) for name, values in arrays.items()]
    header |= {"grid_attributes": {}, "columns": {}, "unread_chunks": []}
    # The library remembers a file by its name until all its handles are closed, so the process ends with
    # them.
    header["is_closed"] = not (request["grids"] or request["columns"] or rows)
    if header["is_closed"]:
        for field in fields.values():
            field.endaccess()
        file.end()
    else:
        container = HDF(request["path"])
        tables, groups = VS(container), V(container)
        header["grid_attributes"] = {
            grid: _grid_attributes(groups, tables, grid) for grid in request["grids"]
        }
        header["columns"] = {column: _column(tables, table, column) for table, column in request["columns"]}
        header["unread_chunks"] = _unread_chunks(tables, rows) if rows else []
    return header, list(arrays.values())


def _describe(file: Any) -> dict[str, Any]:
    n_fields, n_attributes = file.info()
    return {
        "file_attributes": _attributes(file, n_attributes),
        "shapes": dict(_name_and_shape(file.select(index)) for index in range(n_fields)),
    }


def _name_and_shape(field: Any) -> tuple[str, list[int]]:
    name, rank, shape, *_ = field.info()
    return name, shape if rank > 1 else [shape]


def _attributes(holder: Any, count: int) -> dict[str, Any]:
    """pyhdf copies text a letter at a time, which takes five times as long as reading a granule's AOD."""
    found = {}
    for index in range(count):
        name, kind, length = holder.attr(index).info()
        if kind != SDC.CHAR8 or length < 2:
            found[name] = holder.attr(index).get()
            continue
        text: Any = hdfext.array_byte(length)
        if hdfext.SDreadattr(holder._id, index, text) < 0:
            raise HDF4Error(name)
        found[name] = ctypes.string_at(int(text.this), length).decode("latin-1")
    return found


def _is_deflated(field: Any) -> bool:
    try:
        return bool(field.getcompress()[0] == SDC.COMP_DEFLATE)
    except HDF4Error:
        return False


def _values(field: Any, shape: list[int], rows: slice | None) -> np.ndarray:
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
    # Whatever the library prints must not mix with the answers.
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    for line in sys.stdin:
        try:
            described, values = _read(json.loads(line))
            text = json.dumps(described).encode()
        except Exception:
            # On a damaged file pyhdf raises almost any type, MemoryError among them.
            sys.exit(_UNREADABLE_STATUS)
        answers.writelines([len(text).to_bytes(8, "little"), text, *(each.tobytes() for each in values)])
        answers.flush()
