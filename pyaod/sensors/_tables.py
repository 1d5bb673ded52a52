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
    """Open the look-up table that comes with a sensor, or a table file.

    Parameters
    ----------
    name_or_path : str or path
        "misr", "modis", "viirs", a sensor that another package adds, or a file from `Table.save` or
        ``pyaod table``. The tables for water are "misr-sea", "modis-sea" and "viirs-sea".

    Returns
    -------
    Table
        The table, in memory.

    Examples
    --------
    >>> import pyaod
    >>> pyaod.open_table("modis")
    <Table modis: components (1, 2, 3, 4, 5), bands [466.0, 554.0, 645.0, 2113.0] nm>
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
    """Compute a look-up table by polarised radiative transfer.

    This needs the ``tables`` extra. A table of full size takes minutes.

    Parameters
    ----------
    sensor : pyaod.optics.Sensor or str
        The description of the table, or a name that `pyaod.optics.builtin_sensor` takes.
    streams : int, default 16
        The number of directions in which the solver follows light: an even number from 8 to 64. More are
        slower and more accurate.
    workers : int, default 1
        The number of threads, which does not change the result.
    progress : callable, optional
        Called as ``progress(stage, done, total)`` with the name of a stage, the steps done, and the most
        steps that the stage can take.

    Returns
    -------
    Table
        The table, in memory. `Table.save` writes it.

    Examples
    --------
    A table with one band, one component and far too few nodes for real work:

    >>> import pyaod
    >>> from pyaod.optics import Grid, Sensor, builtin_component
    >>> grid = Grid((0, 0.5, 1), (0, 40), 40, (0, 180), (900, 1050))
    >>> sensor = Sensor("my-radiometer", (550,), 550, (0.097,), (builtin_component("misr", 8),), (8,), grid)
    >>> pyaod.build_table(sensor, streams=8).aod.tolist()
    [0.0, 0.5, 1.0]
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
    """Convert NASA's own look-up tables, so that `pyaod.retrieve` can use them.

    Parameters
    ----------
    paths : path or iterable of paths
        Either MISR's SMART files (HDF4) or Dark Target's land tables for MODIS (text), in any order. They are
        recognised by their content. Of SMART, the SS and MS files are required, and EDIFF is optional.
    components : sequence of int, optional
        The ids of the components to convert. By default the eight of pyaod's MISR table, or all of MODIS's.
        MISR's other components need the ``tables`` extra.
    progress : callable, optional
        Called as ``progress(stage, done, total)`` with the name of a stage, the steps done, and the most
        steps that the stage can take.

    Returns
    -------
    Table
        The table, in memory. `pyaod.Table.save` writes it.

    Examples
    --------
    This needs NASA's files in the current folder:

    >>> from pathlib import Path
    >>> from pyaod.optics import convert_table
    >>> files = sorted(Path().glob("MISR_AM1_SMART_*.hdf"))
    >>> convert_table(files, components=[2, 6]).save("smart.nc")  # doctest: +SKIP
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
