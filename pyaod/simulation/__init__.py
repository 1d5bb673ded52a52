"""Simulated scenes whose true aerosol is known, and the score of a retrieval against that truth."""

from pyaod.simulation._score import Score, score
from pyaod.simulation._simulate import simulate

__all__ = ["Score", "score", "simulate"]
