"""Pixels kriged from others, to see what kriging misses there."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pyaod.imputation._kriging import Kriging, RasterCovariance

# These only bound the work, and were not tuned.
_PIXELS_IN_A_TRIAL, _PIXELS_IN_A_STEP = 1500, 1000
_KEPT_IN_A_STEP, _FEWEST_KEPT = 0.6, 12


@dataclass(frozen=True)
class Trial:
    """Flat `pixels`, with their kriging weights and variances."""

    pixels: np.ndarray
    weights: sparse.csr_array
    variance: np.ndarray

    @classmethod
    def at(cls, kriging: Kriging, pixels: np.ndarray) -> "Trial":
        return cls(pixels, *kriging.weights(pixels))

    @classmethod
    def among(cls, kriging: Kriging, mask: np.ndarray, random: np.random.Generator) -> "Trial":
        return cls.at(kriging, np.sort(random.permutation(np.flatnonzero(mask))[:_PIXELS_IN_A_TRIAL]))

    def missed(self, field: np.ndarray) -> np.ndarray:
        """What kriging misses of a flattened field, or of each column. Adding it corrects an estimate."""
        return field[self.pixels] - self.weights.astype(field.dtype) @ field


def thinned(known: np.ndarray, covariance: RasterCovariance, random: np.random.Generator) -> Iterator[Trial]:
    """The known pixels in random order, each batch kriged from those that remain.

    No pixel helps to predict one that predicts it, so the errors are nearly independent, as in Vecchia's
    likelihood. They span all distances, from adjacent pixels to the width of the map.
    """
    remaining, seen = random.permutation(np.flatnonzero(known)), known.copy()
    while len(remaining) > _FEWEST_KEPT:
        remaining, batch = np.split(remaining, [int(_KEPT_IN_A_STEP * len(remaining))])
        seen.put(batch, False)
        yield Trial.at(Kriging(seen, covariance), np.sort(batch[:_PIXELS_IN_A_STEP]))
