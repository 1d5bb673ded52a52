"""Opening, building and converting tables, which may be named by their sensor."""

import os
from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path

from pyaod._files import PathLike, identify
from pyaod._netcdf import read_dataset
from pyaod._profile import Progress
from pyaod.errors import InputError
from pyaod.optics import _table_file
from pyaod.optics._build import compute_table
from pyaod.optics._components import require
from pyaod.optics._table import Table
from pyaod.sensors._description import Sensor, builtin_sensor
from pyaod.sensors._registry import builtin_instruments, find_instrument, find_sea

TableLike = Table | str | os.PathLike[str]


def open_table(name_or_path: str | os.PathLike[str]) -> Table:
    """Open a table file, or a sensor's own table by its name: "misr", "modis", "viirs" or an added one.

    The tables for water are "misr-sea", "modis-sea" and "viirs-sea".
    """
    if (path := shipped_table(name_or_path)) is not None:
        return _open_shipped(Path(path), str(name_or_path).lower())
    return Table(read_dataset(name_or_path, "table"), os.fspath(name_or_path))


def shipped_table(name: object) -> PathLike | None:
    """The file of the table that comes with the sensor of this name; None for any other name or a path."""
    owner = (find_sea(name) or find_instrument(name)) if isinstance(name, str) else None
    return owner.table if owner else None


@cache
def _open_shipped(path: Path, name: str) -> Table:
    # The quick reader trusts its file, so another package's table goes through the usual checks.
    is_own = path.is_relative_to(Path(__file__).parent)
    return Table(_table_file.read_shipped(path) if is_own else read_dataset(path, "table"), name)


def build_table(
    sensor: Sensor | str, *, streams: int = 16, workers: int = 1, progress: Progress | None = None
) -> Table:
    """Compute the table of a sensor, given by its description or its name, by polarised radiative transfer.

    `workers` is a number of threads, and does not change the result.
    `progress` is called with the stage, the steps done and the steps in all.
    """
    return compute_table(
        builtin_sensor(sensor) if isinstance(sensor, str) else sensor, streams, workers, progress
    )


def convert_table(
    paths: PathLike | Iterable[PathLike],
    *,
    components: Sequence[int] | None = None,
    progress: Progress | None = None,
) -> Table:
    """Make a table of NASA's SMART files for MISR, or of its Dark Target land tables, given in any order.

    `components` are ids; by default MISR's eight, or all of MODIS's.
    `progress` is called with the stage, the steps done and the steps in all.
    """
    files = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    require(files, "no file to convert is given")
    for file in files:
        identify(file)
    for convert in filter(None, (each._extras.convert_tables for each in builtin_instruments())):
        if (table := convert(files, components, progress or (lambda stage, done, total: None))) is not None:
            return table
    raise InputError(
        f"{files[0]}: is neither one of MISR's SMART files (HDF4) nor a Dark Target land table (text)"
    )
