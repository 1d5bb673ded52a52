"""Retrieval of aerosol optical depth and mixing from a scene."""

from pyaod.retrieval._mcmc import Sampling
from pyaod.retrieval._retrieve import retrieve

__all__ = ["Sampling", "retrieve"]
