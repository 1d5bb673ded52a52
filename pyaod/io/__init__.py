"""Files in and out: a module for each format."""

from pyaod.io._aeronet import read_aeronet
from pyaod.io._aod import read_aod
from pyaod.io._misr import read_misr_aod
from pyaod.io._points import TableFormat, read_points, write_points
from pyaod.io._readers import open_scene
from pyaod.io._result import open_result, save_result

__all__ = [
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
