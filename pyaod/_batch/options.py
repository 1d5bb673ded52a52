"""A batch's options: checked once, made valid on any worker, and reduced to a fingerprint."""

import hashlib
import json
import os
from collections.abc import Mapping
from dataclasses import asdict, fields, is_dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pyaod._files import identify
from pyaod._options import Options
from pyaod._version import __version__
from pyaod.errors import InputError
from pyaod.io._inputs import split_variable
from pyaod.retrieval._calibration import Calibration
from pyaod.retrieval._request import make_request
from pyaod.sensors._tables import open_table, shipped_table

# Beyond this a file is known by its size and time: an orbit's gigabytes would be read again for each block.
_MOST_BYTES_HASHED = 2**24


def check_options(given: Mapping[str, Any]) -> Options:
    """Take the keyword arguments of `retrieve`. A mistake that would fail all scenes alike is raised here."""
    if unknown := sorted(given.keys() - {field.name for field in fields(Options)}):
        raise InputError(f"{unknown[0]!r} is not an option of retrieve")
    options = Options(**given)
    ground, table, bar = make_request(options).ground, options.table, options.bar
    if not isinstance(table, str | os.PathLike | None):
        raise InputError("each worker of a batch reads the table itself; save it, and give its path")
    if table is not None and shipped_table(table) is None:
        open_table(table)
        table = os.path.abspath(table)
    if bar is not None:
        bar = replace(
            bar, **{name: os.path.abspath(value) for name, value in vars(bar).items() if _is_path(value)}
        )
    calibration = options.calibration
    if isinstance(calibration, str | os.PathLike):
        calibration = os.path.abspath(calibration)
    return replace(options, ground=ground, table=table, bar=bar, calibration=calibration)


def fingerprint_options(options: Options) -> str:
    """Changes with pyaod's version, with any option, and with the content of a file that an option names."""
    described = {name: _describe(value) for name, value in vars(options).items()}
    if options.table is not None and shipped_table(options.table) is None:
        described["table"] = fingerprint_file(str(options.table))
    if isinstance(options.calibration, Calibration):
        content = options.calibration.to_dataset()
        arrays = (
            np.asarray(each, None if each.dtype.kind in "fiu" else str) for each in content.variables.values()
        )
        described["calibration"] = [
            str(content.attrs),
            *(hashlib.sha256(each.tobytes()).hexdigest() for each in arrays),
        ]
    elif options.calibration is not None:
        described["calibration"] = fingerprint_file(str(options.calibration))
    if options.bar is not None:
        for name, value in vars(options.bar).items():
            if _is_path(value):
                path, variable = split_variable(value)
                described["bar"][name] = fingerprint_file(path), variable
    return digest([__version__, described])


def fingerprint_file(path: str) -> str:
    identify(path)
    status = os.stat(path)
    if status.st_size > _MOST_BYTES_HASHED:
        return f"{status.st_size} {status.st_mtime_ns}"
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def digest(description: object) -> str:
    return hashlib.sha256(json.dumps(description, sort_keys=True).encode()).hexdigest()


def _describe(value: Any) -> Any:
    """As JSON, in which 2 and 2.0, or a list and a tuple, are the same."""
    if isinstance(value, pd.DataFrame):
        return value.to_csv()
    if is_dataclass(value) and not isinstance(value, type):
        return {name: _describe(item) for name, item in asdict(value).items()}
    if isinstance(value, list | tuple | range | np.ndarray):
        return [_describe(item) for item in value]
    if isinstance(value, Real) and float(value).is_integer():
        value = int(value)  # type: ignore[call-overload]
    return str(value)


def _is_path(value: object) -> bool:
    return isinstance(value, str | os.PathLike)
