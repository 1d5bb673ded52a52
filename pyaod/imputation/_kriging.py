"""Local kriging on a raster. Distances are in pixels, so a covariance is a table of lags.

Unlike `fusion.krige_nearest` it returns weights, which then serve the dozens of maps that make a trend.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import least_squares
from scipy.spatial import KDTree

# (block size, neighbours): the nearest pixels all lie on one edge of a gap, and thinned ones reach round it.
_RINGS = ((1, 14), (3, 10), (8, 10), (24, 6))
_LAG_LENGTHS = (1, 2, 3, 5, 8, 12, 18, 27, 40, 60)
_LAG_DIRECTIONS = ((0, 1), (1, 0), (1, 1), (1, -1))
_MAX_PAIRS = 40_000
# What other times' variograms count for at each lag; chosen on the tuning days of benchmarks/gap_filling.py.
_BORROWED_PAIRS = 3000
_CHUNK, _LARGE_CHUNK = 256, 20_000
_IGNORED = 1e8


@dataclass(frozen=True)
class RasterCovariance:
    """A nugget, a short exponential that may be stretched and sheared, a long one, and a common level."""

    nugget: float
    short_sill: float
    long_sill: float
    short_range: float
    long_range: float
    stretch: float = 1.0
    shear: float = 0.0
    level: float = 0.0

    @property
    def sill(self) -> float:
        return self.nugget + self.short_sill + self.long_sill + self.level

    def between(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Covariance of two different pixels, this many rows and columns apart."""
        short = np.hypot(rows * self.stretch, (columns + self.shear * rows) / self.stretch) / self.short_range
        long = np.hypot(rows, columns) / self.long_range
        return self.short_sill * np.exp(-short) + self.long_sill * np.exp(-long) + self.level


def fit_covariance(field: np.ndarray, others: np.ndarray) -> RasterCovariance:
    """Fit a map's directional variogram. `others` (map, row, column) decide lags where it has few pairs."""
    lags = [
        (down, across)
        for length in _LAG_LENGTHS
        for down, across in np.multiply(_LAG_DIRECTIONS, length)
        if down <= field.shape[0] / 2 and abs(across) <= field.shape[1] / 2
    ]
    own, n_own = _variogram(field[None], lags)
    borrowed, n_borrowed = _variogram(others, lags)
    n_borrowed = np.minimum(n_borrowed, _BORROWED_PAIRS)
    n_pairs = n_own + n_borrowed
    semivariance = (own * n_own + borrowed * n_borrowed)[n_pairs > 0] / n_pairs[n_pairs > 0]
    rows, columns = np.reshape(lags, (-1, 2))[n_pairs > 0].T
    n_pairs = n_pairs[n_pairs > 0]
    scale = float(semivariance.mean()) if len(rows) else 0.0
    start = np.array([np.log(0.05), np.log(0.4), np.log(1.0), np.log(3.0), np.log(40.0), 0.0, 0.0])

    def model(parameters: np.ndarray, scale: float) -> RasterCovariance:
        positive = np.exp(parameters[:6])
        return RasterCovariance(*np.concatenate([positive[:3] * scale, positive[3:], parameters[6:]]))

    if scale < 1e-12:
        return model(start, 1e-12)
    weights = np.sqrt(n_pairs / (n_pairs + 200) / np.hypot(rows, columns) ** 0.5)
    observed = np.log(np.maximum(semivariance / scale, 1e-6))

    def misfit(parameters: np.ndarray) -> np.ndarray:
        covariance = model(parameters, 1.0)
        predicted = np.log(covariance.sill - covariance.between(rows, columns))
        # The weak pull to the start decides what the lags cannot.
        return np.concatenate([weights * (predicted - observed), 0.03 * (parameters - start)])

    lower = [*np.log([1e-4, 1e-4, 1e-4, 0.3, 8.0, 0.4]), -2.0]
    upper = [*np.log([1e1, 1e2, 1e2, 15.0, 500.0, 2.5]), 2.0]
    return model(least_squares(misfit, start, bounds=(lower, upper), ftol=1e-4).x, scale)


def _variogram(fields: np.ndarray, lags: list[tuple[int, int]]) -> tuple[np.ndarray, np.ndarray]:
    """The semivariance and the number of pairs at each lag."""
    n_rows, n_columns = fields.shape[1:]
    step = max(1, int(np.sqrt(np.isfinite(fields).sum() / _MAX_PAIRS)))
    sums, n_pairs = np.zeros((2, len(lags)))
    for lag, (down, across) in enumerate(lags):
        left, right = max(0, -across), n_columns - max(0, across)
        first = fields[:, : n_rows - down : step, left:right:step]
        second = fields[:, down::step, left + across : right + across : step]
        squares = (first - second) ** 2
        sums[lag], n_pairs[lag] = np.nansum(squares), np.isfinite(squares).sum()
    return sums / (2 * np.maximum(n_pairs, 1)), n_pairs


class Kriging:
    """Simple kriging of fields of mean zero from the pixels that are `known`."""

    def __init__(self, known: np.ndarray, covariance: RasterCovariance) -> None:
        self._shape = n_rows, n_columns = known.shape
        self._covariance = covariance
        lags = np.ogrid[1 - n_rows : n_rows, 1 - n_columns : n_columns]
        self._table = covariance.between(*lags).ravel() / covariance.sill
        pixels = np.argwhere(known)
        self._rings = []
        for block, n_neighbours in _RINGS if len(pixels) else ():
            chosen = _one_in_each_block(pixels, block)
            tree = KDTree(chosen, balanced_tree=False, compact_nodes=False)
            self._rings.append((tree, chosen, min(n_neighbours, len(chosen))))

    def weights(self, targets: np.ndarray) -> tuple[sparse.csr_array, np.ndarray]:
        """The matrix that takes a flattened field to its estimates at flat `targets`, and their variances.

        A target that is itself known is estimated from the other pixels.
        """
        shape = (len(targets), self._shape[0] * self._shape[1])
        if not self._rings or not len(targets):
            return sparse.csr_array(shape), np.full(len(targets), self._covariance.sill)
        places = np.column_stack(np.unravel_index(targets, self._shape))
        found = [chosen[tree.query(places, range(1, k + 1))[1]] for tree, chosen, k in self._rings]
        # In this numbering the difference of two pixels' numbers is their lag's place in the table.
        width = 2 * self._shape[1] - 1
        neighbours = np.sort(np.concatenate(found, axis=1) @ [width, 1], axis=1)
        centres = places @ [width, 1]
        solved = [
            self._solve(centres[start : start + _CHUNK], neighbours[start : start + _CHUNK])
            for start in range(0, len(targets), _CHUNK)
        ]
        weights, variance = map(np.concatenate, zip(*solved, strict=True))
        flat = neighbours // width * self._shape[1] + neighbours % width
        starts = np.arange(len(targets) + 1) * neighbours.shape[1]
        return sparse.csr_array((weights.ravel(), flat.ravel(), starts), shape), variance

    def estimate(self, field: np.ndarray, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Estimates of a flattened field and their variances, in bounded memory."""
        estimate, variance = np.empty((2, len(targets)))
        for start in range(0, len(targets), _LARGE_CHUNK):
            chunk = slice(start, start + _LARGE_CHUNK)
            weights, variance[chunk] = self.weights(targets[chunk])
            estimate[chunk] = weights @ field
        return estimate, variance

    def _solve(self, centres: np.ndarray, neighbours: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        origin = len(self._table) // 2
        system = self._table.take((neighbours + origin)[:, :, None] - neighbours[:, None, :])
        towards = self._table.take(neighbours - centres[:, None] + origin)
        ignored = neighbours == centres[:, None]
        ignored[:, 1:] |= neighbours[:, 1:] == neighbours[:, :-1]
        diagonal = np.arange(neighbours.shape[1])
        system[:, diagonal, diagonal] = np.where(ignored, _IGNORED, 1 + 1e-7)
        weights = np.linalg.solve(system, towards[..., None])[..., 0]
        weights[ignored] = 0
        return weights, self._covariance.sill * np.maximum(1 - (weights * towards).sum(axis=1), 1e-7)


def _one_in_each_block(pixels: np.ndarray, block: int) -> np.ndarray:
    """The pixel nearest to the middle of each block."""
    if block == 1:
        return pixels
    blocks = (pixels // block) @ [pixels[:, 1].max() + 1, 1]
    order = np.lexsort((((pixels % block - block // 2) ** 2).sum(axis=1), blocks))
    return pixels[order[np.unique(blocks[order], return_index=True)[1]]]
