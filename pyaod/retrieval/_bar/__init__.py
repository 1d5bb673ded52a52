"""The Bayesian Aerosol Retrieval of Lipponen et al. (2018)."""

from pyaod.io._mcd43c3 import build_surface_prior
from pyaod.retrieval._bar.approximation_error import build_approximation_error
from pyaod.retrieval._bar.options import Bar
from pyaod.retrieval._bar.solve import retrieve_bar

__all__ = ["Bar", "build_approximation_error", "build_surface_prior", "retrieve_bar"]
