"""The edges of the field that cross a coast. csrc/result/shore.hpp says how they are used."""

from typing import NamedTuple

import numpy as np


class Shore(NamedTuple):
    """An entry for each pixel that has neighbours across the coast."""

    pixel: np.ndarray
    n_edges: np.ndarray
    # The neighbours' means: of AOD, of the deviation that is their own, and of that which they share.
    aod: np.ndarray
    sd: np.ndarray
    common_sd: np.ndarray
