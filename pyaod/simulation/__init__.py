"""Simulated scenes, and the score of a retrieval from one."""

from pyaod.simulation._score import Score, score
from pyaod.simulation._simulate import simulate

__all__ = ["Score", "score", "simulate"]
