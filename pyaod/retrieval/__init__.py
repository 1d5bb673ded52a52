"""Retrieval of aerosol optical depth (AOD) from a scene, and what follows from a result.

`retrieve` runs every method, and the classes here hold its options. `aerosol_properties`,
`size_distribution` and `coarsen_result` work on its result. `build_surface_prior` and
`build_approximation_error` make the files that the method "bar" can take.
"""

from pyaod.retrieval._calibration import Calibration, open_calibration
from pyaod.retrieval._options import Patches, Sampling, SteepestDescent, Subchains, Wind
from pyaod.retrieval._ranking import rank_components
from pyaod.retrieval._retrieve import retrieve
from pyaod.retrieval.methods.bar._approximation_error import build_approximation_error
from pyaod.retrieval.methods.bar._options import Bar
from pyaod.retrieval.result._coarsen import coarsen_result
from pyaod.retrieval.result._properties import aerosol_properties, size_distribution
from pyaod.sensors.modis._mcd43c3 import build_surface_prior

__all__ = [
    "Bar",
    "Calibration",
    "Patches",
    "Sampling",
    "SteepestDescent",
    "Subchains",
    "Wind",
    "aerosol_properties",
    "build_approximation_error",
    "build_surface_prior",
    "coarsen_result",
    "open_calibration",
    "rank_components",
    "retrieve",
    "size_distribution",
]
