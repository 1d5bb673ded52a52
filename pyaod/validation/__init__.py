"""Comparison of AOD with sun photometers: match-ups, and their scores."""

from pyaod.validation._collocate import collocate
from pyaod.validation._matchups import read_matchups
from pyaod.validation._protocols import PROTOCOLS, Protocol
from pyaod.validation._scores import score_matchups
from pyaod.validation._sizes import compare_sizes

__all__ = ["PROTOCOLS", "Protocol", "collocate", "compare_sizes", "read_matchups", "score_matchups"]
