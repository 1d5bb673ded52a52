"""The three periods that train the networks of one time."""

from collections.abc import Sequence

import numpy as np

from pyaod.imputation._cube import Cube

MIN_SAMPLES = 30


class Window:
    """The time itself comes first in `indices`. An empty window is widened to the nearest observed times."""

    def __init__(self, cube: Cube, index: int) -> None:
        self.cube, self.index = cube, index
        self.indices = [index, *(other for other in cube.around(index) if abs(other - index) == 1)]
        if self.n_samples < MIN_SAMPLES:
            observed = [other for other in cube.around(index) if np.isfinite(cube.aod(other)).any()]
            self.indices = [index, *observed[:2]]
            while self.n_samples < MIN_SAMPLES and len(self.indices) <= len(observed):
                self.indices = [index, *observed[: len(self.indices)]]
        self.covariates = [self._read(name) for name in cube.covariates]

    @property
    def n_samples(self) -> int:
        return sum(int(np.isfinite(self.cube.aod(index)).sum()) for index in self.indices)

    def observed(self) -> np.ndarray:
        return np.concatenate([values[np.isfinite(values)] for values in map(self.cube.aod, self.indices)])

    def _read(self, name: str) -> np.ndarray:
        maps = np.array([self.cube.covariate(name, index) for index in self.indices])
        if np.isnan(maps).any():
            self.cube.warn(f"{name} is missing at some times, and is not used near them")
            return np.zeros_like(maps)
        if maps.min() == maps.max():
            self.cube.warn(f"{name} is constant over three periods, and is not used there")
        return maps

    def inputs(self, period: int, pixels: np.ndarray, mean: np.ndarray | None) -> np.ndarray:
        """Li et al.'s inputs at flat `pixels`: covariates, position to second order, time index, mean AOD."""
        rows, columns = np.unravel_index(pixels, self.cube.shape)
        y, x = rows / self.cube.shape[0] - 0.5, columns / self.cube.shape[1] - 0.5
        time_index = np.full(len(pixels), self.indices[period] - self.index)
        features = [maps[period].take(pixels) for maps in self.covariates]
        features += [x, y, x * x, y * y, x * y, time_index]
        if mean is not None:
            features.append(mean.take(pixels))
        return np.stack(features, axis=1, dtype=np.float32)

    def samples(self, means: Sequence[np.ndarray] | None) -> tuple[np.ndarray, ...]:
        """Inputs, AOD, period and pixel of every observation that has a mean, if `means` are given."""
        found = []
        for period, index in enumerate(self.indices):
            aod, mean = self.cube.aod(index), None if means is None else means[period]
            pixels = np.flatnonzero(np.isfinite(aod if mean is None else aod + mean))
            inputs = self.inputs(period, pixels, mean)
            found.append((inputs, aod.take(pixels), np.full(len(pixels), period), pixels))
        return tuple(np.concatenate(column) for column in zip(*found, strict=True))
