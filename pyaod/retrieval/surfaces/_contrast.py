"""What the samples within pixels say of the ground.

The atmosphere changes smoothly, so the rough part of their differences is the surface's alone,
as seen through it.
"""

from typing import NamedTuple

import numpy as np

from pyaod.retrieval.problem._aggregate import usable_samples
from pyaod.retrieval.problem._pixels import Pixels
from pyaod.scene import Scene

# Samples coarser than this differ as much by their aerosol as by their ground.
_MAX_SAMPLE_KM = 2.5
# The side of the cells within which samples are compared, as in Wang et al. (2013).
_CELL_KM = 4.4


class Scatter(NamedTuple):
    covariance: np.ndarray  # (pixel, band, view, view)
    freedom: np.ndarray  # (pixel, band)
    smooth_variance: np.ndarray  # (pixel, band): how much of the trace is owed to gradients across the cells


class Contrast:
    """Scatter of the samples about their mean in 4.4 km cells, and each pixel's darkest sample."""

    def __init__(self, samples: Scene, factor: int, pixels: Pixels) -> None:
        self.samples, self.factor = samples, factor
        darkest = np.fmin.reduce(usable_samples(samples.reflectance, factor), axis=2)
        self.darkest = pixels.take(darkest).transpose(0, 2, 1).reshape(len(pixels), -1)

        size = samples.pixel_size_km or np.inf
        self.is_available = size < _MAX_SAMPLE_KM
        if not self.is_available:
            return
        cell = round(_CELL_KM / size)
        values = usable_samples(samples.reflectance, cell).transpose(0, 1, 3, 4, 2)
        present = np.isfinite(values)
        counts = present.sum(axis=-1, keepdims=True)
        values = np.nan_to_num(values, copy=False)
        values -= values.sum(axis=-1, keepdims=True) / np.maximum(counts, 1)
        values *= present
        self._scatter = values @ values.swapaxes(-1, -2)  # (row, column, band, view, view)
        self._has_view = counts[..., 0] > 0
        self._freedom = np.maximum(counts.max(axis=(-1, -2)) - 1, 0)
        # What a plane leaves has two degrees of freedom fewer.
        scale = self._freedom / np.maximum(self._freedom - 2, 1)
        rough = _squares_about_planes(values, present.any(axis=(2, 3)), cell) * scale[..., None]
        self._smooth = self._scatter.diagonal(axis1=-1, axis2=-2) - rough
        self._row, self._column = (
            (index * factor + factor // 2) // cell for index in (pixels.row, pixels.column)
        )
        self._needs_view = pixels.valid.reshape(len(pixels), -1, values.shape[2]).transpose(0, 2, 1)

    def scatter(self, index: np.ndarray, radius: int) -> Scatter:
        """It pools the cells within `radius` that have every view that the pixel has."""
        needs = self._needs_view[index]
        total = np.zeros((*needs.shape, needs.shape[-1]))
        freedom, smooth = np.zeros(needs.shape[:2]), np.zeros(needs.shape)
        n_rows, n_columns = self._freedom.shape[:2]
        centre = np.minimum(self._row[index], n_rows - 1), np.minimum(self._column[index], n_columns - 1)
        for row in centre[0] + np.arange(-radius, radius + 1)[:, None]:
            for column in centre[1] + np.arange(-radius, radius + 1)[:, None]:
                inside = (row >= 0) & (row < n_rows) & (column >= 0) & (column < n_columns)
                cell = row * inside, column * inside
                suits = (self._has_view[cell] | ~needs).all(axis=-1) & inside[:, None]
                total += self._scatter[cell] * suits[..., None, None]
                smooth += self._smooth[cell] * suits[..., None]
                freedom += self._freedom[cell] * suits
        total *= needs[..., None] & needs[..., None, :]
        divisor = np.maximum(freedom, 1)
        return Scatter(total / divisor[..., None, None], freedom, (smooth * needs).sum(axis=-1) / divisor)


def _squares_about_planes(centred: np.ndarray, used: np.ndarray, cell: int) -> np.ndarray:
    """`centred` is (row, column, band, view, sample), and `used` is (row, column, sample)."""
    position = np.indices((cell, cell), np.float32).reshape(2, -1) * used[:, :, None]
    position -= position.sum(axis=-1, keepdims=True) / np.maximum(used.sum(axis=-1), 1)[..., None, None]
    position *= used[:, :, None]
    moments = centred @ position.swapaxes(-1, -2)[:, :, None]
    inverse = np.linalg.pinv(position @ position.swapaxes(-1, -2), 1e-5, hermitian=True)[:, :, None]
    return np.einsum("...s,...s->...", centred, centred) - (moments @ inverse * moments).sum(axis=-1)
