"""Files in and out: containers (HDF4, netCDF, text tables), AERONET, and pyaod's own formats."""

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
