"""The edges of the field that cross a coast.

Land and water have different bands and particles, so each is solved on its own lattice. With the water
integrated out, an edge to it is a Gaussian observation of the land's pixel.
"""

from typing import NamedTuple

import numpy as np

from pyaod.retrieval.problem._pixels import Pixels

_SIDES = np.array([(0, 1), (0, -1), (1, 0), (-1, 0)])


class Shore(NamedTuple):
    """An entry for each pixel that has neighbours across the coast."""

    pixel: np.ndarray
    n_edges: np.ndarray
    # The neighbours' means: of AOD, of the deviation that is their own, and of that which they share.
    aod: np.ndarray
    sd: np.ndarray
    common_sd: np.ndarray


def find_shore(pixels: Pixels, others: Pixels, *values: np.ndarray) -> Shore | None:
    """What the `others` are to their neighbours among `pixels`. `values` are theirs, as a Shore has them."""
    on_map = np.full((len(values), *np.add(pixels.scene.shape, 2)), np.nan)
    on_map[:, others.row + 1, others.column + 1] = values
    around = on_map[:, pixels.row[:, None] + 1 + _SIDES[:, 0], pixels.column[:, None] + 1 + _SIDES[:, 1]]
    n_edges = np.isfinite(around[0]).sum(axis=1)
    pixel = np.flatnonzero(n_edges)
    return Shore(pixel, n_edges[pixel], *np.nanmean(around[:, pixel], axis=2)) if len(pixel) else None
