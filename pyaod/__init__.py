"""Aerosol optical depth, with uncertainties, from satellite reflectances.

Open a file with `open_scene`, or make a scene with `simulate`, and pass it to `retrieve`:

>>> import pyaod
>>> scene, truth = pyaod.simulate(shape=(4, 8))
>>> pyaod.retrieve(scene, method="map")["aod"].shape
(4, 8)
"""

from typing import TYPE_CHECKING

from pyaod._lazy import lazy_names
from pyaod._version import __version__
from pyaod.errors import InputError

if TYPE_CHECKING:
    from pyaod._batch import BatchReport, batch
    from pyaod._c_library.config import config
    from pyaod._c_library.export import export_c
    from pyaod._info import info
    from pyaod._profile import Profile
    from pyaod.calibration._calibrate import calibrate
    from pyaod.extraction import extract
    from pyaod.fusion import Gridding, cycle_variograms, fuse, grid_aod
    from pyaod.imputation import Training, downscale, impute, prepare_maiac
    from pyaod.interpolation import interpolate
    from pyaod.io import open_result, open_scene, read_aeronet, save_result
    from pyaod.optics import Table, build_table, open_table
    from pyaod.plot import export, plot_result
    from pyaod.retrieval import (
        Bar,
        Calibration,
        Patches,
        Sampling,
        SteepestDescent,
        Subchains,
        Wind,
        aerosol_properties,
        coarsen_result,
        open_calibration,
        rank_components,
        retrieve,
        size_distribution,
    )
    from pyaod.scene import Scene
    from pyaod.simulation import score, simulate
    from pyaod.validation import collocate, score_matchups

__all__ = [
    "Bar",
    "BatchReport",
    "Calibration",
    "Gridding",
    "InputError",
    "Patches",
    "Profile",
    "Sampling",
    "Scene",
    "SteepestDescent",
    "Subchains",
    "Table",
    "Training",
    "Wind",
    "__version__",
    "aerosol_properties",
    "batch",
    "build_table",
    "calibrate",
    "coarsen_result",
    "collocate",
    "config",
    "cycle_variograms",
    "downscale",
    "export",
    "export_c",
    "extract",
    "fuse",
    "grid_aod",
    "impute",
    "info",
    "interpolate",
    "open_calibration",
    "open_result",
    "open_scene",
    "open_table",
    "plot_result",
    "prepare_maiac",
    "rank_components",
    "read_aeronet",
    "retrieve",
    "save_result",
    "score",
    "score_matchups",
    "simulate",
    "size_distribution",
]

# Imported on first use, so that `pyaod --help` does not wait for NumPy, xarray and Matplotlib.
_MODULES = {
    "Bar": "pyaod.retrieval",
    "Calibration": "pyaod.retrieval",
    "calibrate": "pyaod.calibration._calibrate",
    "open_calibration": "pyaod.retrieval",
    "Gridding": "pyaod.fusion",
    "BatchReport": "pyaod._batch",
    "Patches": "pyaod.retrieval",
    "Profile": "pyaod._profile",
    "Sampling": "pyaod.retrieval",
    "Scene": "pyaod.scene",
    "SteepestDescent": "pyaod.retrieval",
    "Subchains": "pyaod.retrieval",
    "Table": "pyaod.optics",
    "Wind": "pyaod.retrieval",
    "aerosol_properties": "pyaod.retrieval",
    "batch": "pyaod._batch",
    "build_table": "pyaod.optics",
    "coarsen_result": "pyaod.retrieval",
    "collocate": "pyaod.validation",
    "cycle_variograms": "pyaod.fusion",
    "export": "pyaod.plot",
    "extract": "pyaod.extraction",
    "fuse": "pyaod.fusion",
    "grid_aod": "pyaod.fusion",
    "config": "pyaod._c_library.config",
    "export_c": "pyaod._c_library.export",
    "info": "pyaod._info",
    "Training": "pyaod.imputation",
    "downscale": "pyaod.imputation",
    "impute": "pyaod.imputation",
    "prepare_maiac": "pyaod.imputation",
    "interpolate": "pyaod.interpolation",
    "open_result": "pyaod.io",
    "open_scene": "pyaod.io",
    "open_table": "pyaod.optics",
    "plot_result": "pyaod.plot",
    "rank_components": "pyaod.retrieval",
    "read_aeronet": "pyaod.io",
    "retrieve": "pyaod.retrieval",
    "save_result": "pyaod.io",
    "score": "pyaod.simulation",
    "score_matchups": "pyaod.validation",
    "simulate": "pyaod.simulation",
    "size_distribution": "pyaod.retrieval",
}
_SUBPACKAGES = "retrieval sensors simulation io optics validation fusion imputation plot"
__getattr__ = lazy_names(__name__, _MODULES, _SUBPACKAGES.split())


def __dir__() -> list[str]:
    return sorted(__all__)
