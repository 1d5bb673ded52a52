"""What the times around one time say about it, without a look at that time itself."""

import numpy as np
from scipy import ndimage

from pyaod.imputation._cube import Cube

_MIN_OBSERVED_SHARE = 0.1


class Background:
    """Each other time is split into its level, the `pattern` common to all, and an anomaly."""

    def __init__(self, cube: Cube, index: int) -> None:
        counts = {other: np.isfinite(cube.aod(other)).sum() for other in cube.around(index)}
        least = max(1, _MIN_OBSERVED_SHARE * max(counts.values(), default=0))
        self.index = index
        self.others = np.array([other for other, count in counts.items() if count >= least], int)
        maps = np.array([cube.aod(other) for other in self.others], np.float32).reshape(-1, *cube.shape)
        n_seen = np.isfinite(maps).sum(axis=0)
        self.pattern = np.zeros(cube.shape, np.float32)
        self.levels = np.zeros(0)
        # A plain mean would print the shapes of clouds, as each pixel averages different days.
        for _ in range(3 if len(maps) else 0):
            self.levels = np.array([np.nanmean(values - self.pattern) for values in maps])
            total = sum(
                np.nan_to_num(values - level) for values, level in zip(maps, self.levels, strict=True)
            )
            self.pattern = spread(np.where(n_seen > 0, total / (n_seen + 0.5), np.nan))
        maps -= self.pattern
        maps -= self.levels[:, None, None]
        self.anomalies = maps

    def forecast(self, observed: np.ndarray) -> tuple[np.ndarray | None, float]:
        """A map for the time, if there are others, and the mean square error of the same rule at them."""
        # With few other times the error is unknown; AOD commonly changes by half its value in a day.
        assumed = max(observed.var(), (observed.mean() / 2) ** 2, 1e-6)
        n = len(self.others)
        if not n:
            return None, assumed
        departures = [spread(anomaly) for anomaly in self.anomalies]
        for departure, level in zip(departures, self.levels, strict=True):
            departure += level - self.levels.mean()

        def adjacent(index: int) -> np.ndarray:
            near = [departures[at] for at in np.flatnonzero(abs(self.others - index) == 1)]
            return sum(near, np.zeros_like(self.pattern)) / 2

        moments = np.zeros(3)
        for other, departure, anomaly in zip(self.others, departures, self.anomalies, strict=True):
            x, y = adjacent(other)[np.isfinite(anomaly)], departure[np.isfinite(anomaly)]
            moments += np.mean([x * x, x * y, y * y], axis=1) / len(self.others)
        xx, xy, yy = moments
        persistence = np.clip(xy / max(xx, 1e-12), 0, 1)
        estimate = self.pattern + self.levels.mean() + persistence * adjacent(self.index)
        # The other times made the mean that they are compared with, which flatters them.
        measured = (yy - 2 * persistence * xy + persistence**2 * xx) * (n + 1) / max(n - 1, 1)
        return estimate, assumed + (measured - assumed) * (n - 1) / (n + 1)


def spread(values: np.ndarray) -> np.ndarray:
    """Fill gaps smoothly and cheaply, from coarse scales to fine."""
    known = np.isfinite(values)
    weight = known.astype(np.float32)
    estimate = np.full(values.shape, values[known].mean(), np.float32)
    for width in (37, 11, 3):
        pair = np.stack([np.where(known, values - estimate, 0).astype(np.float32), weight])
        for _ in range(2):
            pair = ndimage.uniform_filter(pair, (0, width, width), mode="constant")
        estimate += pair[0] / (pair[1] + 0.05)
    return np.where(known, values, estimate).astype(np.float32)
