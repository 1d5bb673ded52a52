"""Aerosol optical depth, with uncertainties, from satellite reflectances.

>>> scene = pyaod.open_scene("MOD04_L2.A2017215.1935.061.hdf")
>>> result = pyaod.retrieve(scene)
>>> pyaod.save_result(result, "smoke.nc")
"""

from importlib import import_module
from typing import TYPE_CHECKING

from pyaod._version import __version__
from pyaod.errors import InputError

if TYPE_CHECKING:
    from pyaod.interpolation import interpolate
    from pyaod.io import open_result, open_scene, save_result
    from pyaod.optics import build_table
    from pyaod.optics.table import Table, open_table
    from pyaod.plot import plot_result
    from pyaod.retrieval import Sampling, retrieve
    from pyaod.scene import Scene
    from pyaod.simulation import score, simulate

__all__ = [
    "InputError",
    "Sampling",
    "Scene",
    "Table",
    "__version__",
    "build_table",
    "interpolate",
    "open_result",
    "open_scene",
    "open_table",
    "plot_result",
    "retrieve",
    "save_result",
    "score",
    "simulate",
]

# Imported on first use, so that `pyaod --help` does not wait for NumPy, xarray and Matplotlib.
_MODULES = {
    "Sampling": "pyaod.retrieval",
    "Scene": "pyaod.scene",
    "Table": "pyaod.optics.table",
    "build_table": "pyaod.optics",
    "interpolate": "pyaod.interpolation",
    "open_result": "pyaod.io",
    "open_scene": "pyaod.io",
    "open_table": "pyaod.optics.table",
    "plot_result": "pyaod.plot",
    "retrieve": "pyaod.retrieval",
    "save_result": "pyaod.io",
    "score": "pyaod.simulation",
    "simulate": "pyaod.simulation",
}


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module 'pyaod' has no attribute {name!r}")
    globals()[name] = getattr(import_module(_MODULES[name]), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted(__all__)
