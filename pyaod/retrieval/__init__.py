"""Retrieval of aerosol optical depth from a scene, and what follows from a result."""

from pyaod.retrieval._bar import Bar, build_approximation_error, build_surface_prior
from pyaod.retrieval._coarsen import coarsen_result
from pyaod.retrieval._options import Patches, Sampling, SteepestDescent, Subchains, Wind
from pyaod.retrieval._properties import aerosol_properties, size_distribution
from pyaod.retrieval._ranking import rank_components
from pyaod.retrieval._retrieve import retrieve

__all__ = [
    "Bar",
    "Patches",
    "Sampling",
    "SteepestDescent",
    "Subchains",
    "Wind",
    "aerosol_properties",
    "build_approximation_error",
    "build_surface_prior",
    "coarsen_result",
    "rank_components",
    "retrieve",
    "size_distribution",
]
