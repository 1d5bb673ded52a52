"""Read and write pyaod's own files, sun photometers' measurements, tables of points and maps of AOD.

`open_scene` reads the reflectances that a retrieval starts from, and `save_result` and `open_result` keep
what it finds. `read_aeronet` reads sun photometers' files, `read_aod` any product of AOD, and `read_points` a
table of your own. Each of those three returns a pandas table with times in UTC, which `write_points` writes.
Where a file leaves something in doubt, `TableFormat` and `Hints` settle it.
"""

from typing import TYPE_CHECKING

from pyaod._lazy import lazy_names
from pyaod.io._aeronet import read_aeronet
from pyaod.io._csv import write_points
from pyaod.io._points import read_points
from pyaod.io._result import open_result, save_result
from pyaod.io._table_format import TableFormat

if TYPE_CHECKING:
    from pyaod.products import Hints, read_aod
    from pyaod.sensors._open import open_scene
    from pyaod.sensors.misr._aerosol import read_misr_aod

__all__ = [
    "Hints",
    "TableFormat",
    "open_result",
    "open_scene",
    "read_aeronet",
    "read_aod",
    "read_misr_aod",
    "read_points",
    "save_result",
    "write_points",
]

# These know sensors and products, so they live in the layers above. Users import them from here.
__getattr__ = lazy_names(
    __name__,
    {
        "Hints": "pyaod.products",
        "open_scene": "pyaod.sensors._open",
        "read_aod": "pyaod.products",
        "read_misr_aod": "pyaod.sensors.misr._aerosol",
    },
)


def __dir__() -> list[str]:
    return sorted(__all__)
