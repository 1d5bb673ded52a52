"""Evenly thinned draws, in bounded memory."""

import numpy as np


class Draws:
    """Holds every draw until it is full, then every second one, then every fourth, and so on."""

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity - capacity % 2
        self._buffer = np.empty(0)
        self._stride = 1
        self._n_seen = 0
        self._n_held = 0

    def append(self, draw: np.ndarray) -> None:
        if self._n_seen == 0:
            self._buffer = np.empty((self._capacity, *draw.shape), draw.dtype)
        if self._n_seen % self._stride == 0:
            if self._n_held == self._capacity:
                self._n_held //= 2
                self._stride *= 2
                # Row by row, as one overlapping assignment would copy the whole buffer first.
                for index in range(1, self._n_held):
                    self._buffer[index] = self._buffer[2 * index]
            self._buffer[self._n_held] = draw
            self._n_held += 1
        self._n_seen += 1

    @property
    def values(self) -> np.ndarray:
        return self._buffer[: self._n_held]
