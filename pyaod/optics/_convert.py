"""Tables from those that NASA distributes, recognised by content."""

import os
from collections.abc import Iterable, Sequence

from pyaod._files import PathLike, identify
from pyaod.errors import InputError
from pyaod.optics._build import Progress
from pyaod.optics._components import require
from pyaod.optics._table import Table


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
    containers = [identify(file) for file in files]
    if "hdf4" in containers:
        # Its splines take longer to import than the rest of the package.
        from pyaod.optics._convert_smart import convert_smart

        return convert_smart(files, components, progress or (lambda stage, done, total: None))
    if set(containers) == {"unknown"}:
        from pyaod.optics._convert_modis import convert_modis_tables

        return convert_modis_tables(files).select(components)
    raise InputError(
        f"{files[0]}: is neither one of MISR's SMART files (HDF4) nor a Dark Target land table (text)"
    )
