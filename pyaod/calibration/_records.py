"""Takes ground data, however they were given, to usable records."""

import os
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from pyaod._files import PathLike
from pyaod._many import OnError
from pyaod.errors import InputError
from pyaod.io import read_aeronet
from pyaod.io._inputs import list_files
from pyaod.retrieval.problem._sites import usable_records

GroundLike: TypeAlias = pd.DataFrame | PathLike | Iterable[PathLike]

_TABLE = "the table of ground data"
# Anything lower is a fill value, such as AERONET's -999.
_LEAST = {"aod": -0.5, "latitude": -90.0, "longitude": -360.0, "elevation": -500.0}


def ground_files(given: PathLike | Iterable[PathLike]) -> list[PathLike]:
    """The files that are named, and all but the hidden ones in the folders that are."""
    paths = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    files: list[PathLike] = []
    for path in paths:
        if not isinstance(path, str | os.PathLike):
            found_type = f"{'a list with a ' * (path is not given)}{type(path).__name__}"
            raise InputError(f"aeronet must be one table, or files and folders, not {found_type}")
        files += list_files(path)
    return files


def read_records(aeronet: GroundLike, on_error: OnError | None = None) -> pd.DataFrame:
    table = (
        _from_table(aeronet)
        if isinstance(aeronet, pd.DataFrame)
        else read_aeronet(ground_files(aeronet), on_error=on_error)
    )
    records = usable_records(table)
    if len(records) == 0:
        raise InputError("the ground data hold no record with a site, a time, a position and an AOD")
    return records


def _from_table(table: pd.DataFrame) -> pd.DataFrame:
    if "aod" in table:
        return table.assign(**{name: _column(table, name) for name in ("time", *_LEAST) if name in table})
    # The reader of files knows how to find AOD at 550 nm in columns such as aod_440 and aod_675.
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(path := Path(folder, "aeronet.csv"), index=False)
        try:
            return read_aeronet(path)
        except InputError as error:
            raise InputError(str(error).replace(str(path), _TABLE)) from None


def _column(table: pd.DataFrame, name: str) -> pd.Series:
    try:
        if name == "time":
            return pd.to_datetime(table[name], utc=True)
        values = pd.to_numeric(table[name]).astype(float)
    except (ValueError, TypeError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"{_TABLE}: its column {name} cannot be read ({cause})") from None
    return values.where(np.isfinite(values) & (values >= _LEAST[name]))
