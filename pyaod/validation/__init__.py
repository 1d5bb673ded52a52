"""Compare AOD with the measurements of sun photometers.

A match-up is a satellite's mean AOD around a site at one overpass, beside the mean of the site's measurements
at about that time. `collocate` finds match-ups by the rules of a `Protocol`, and `read_matchups` reads those
that were made elsewhere. `score_matchups` scores them, and `compare_sizes` compares size distributions.
`PROTOCOLS` maps the names of the published protocols, which `collocate` lists, to their `Protocol`.
"""

from pyaod.validation._collocate import collocate
from pyaod.validation._matchups import read_matchups
from pyaod.validation._protocols import PROTOCOLS, Protocol
from pyaod.validation._scores import score_matchups
from pyaod.validation._sizes import compare_sizes

__all__ = ["PROTOCOLS", "Protocol", "collocate", "compare_sizes", "read_matchups", "score_matchups"]
