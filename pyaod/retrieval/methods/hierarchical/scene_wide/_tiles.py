"""Gathers pixels into tiles, and finds the directions in which each tile's ground varies."""

from dataclasses import dataclass, fields

import numpy as np

from pyaod.retrieval.problem._aggregate import by_pixel, usable_samples
from pyaod.retrieval.problem._pixels import Geometry, Pixels
from pyaod.retrieval.surfaces._contrast import Contrast

# The side of MISR's own regions (Martonchik et al. 1998).
TILE_KM = 17.6
# Samples are compared within square cells of this many on a side.
_CELL = 4
# A tile with fewer degrees of freedom borrows the cells around it.
_ENOUGH_FREEDOM = 100
# The ground is taken to vary in at most this share of the directions. The rest measure the noise.
_GROUND_SHARE, _MOST_DIRECTIONS = 1 / 3, 8
# Those smallest eigenvalues of pure noise fall short of its variance by about this factor.
_NOISE_SHORTFALL = 1.1
_LEAST_NOISE = 0.002
# A tile has contrast if its leading direction has this many times the variance of the noise.
_LEAST_CONTRAST = 6.0
# In the logarithm of blue reflectance: the width of a kind of pixel, and a view that is unlike the others.
_HAZE_STEP, _ODD_VIEW = 0.3, 0.6
_BATCH = 32


@dataclass(frozen=True)
class Tiles:
    """The pixels of a square that have the same channels and a like haze. Arrays run over the tiles first."""

    row: np.ndarray
    column: np.ndarray
    n_samples: np.ndarray
    reflectance: np.ndarray  # (tile, channel): the mean; 1 where not valid
    valid: np.ndarray
    solar_zenith: np.ndarray
    view_zenith: np.ndarray
    relative_azimuth: np.ndarray
    surface_pressure: np.ndarray
    # The contrasts are of reflectance over the tile's mean.
    directions: np.ndarray  # (tile, channel, direction): unit vectors
    variance: np.ndarray  # (tile, direction): without the noise; 0 for one that does not stand out of it
    noise_variance: np.ndarray
    freedom: np.ndarray

    def __len__(self) -> int:
        return len(self.row)

    def __getitem__(self, index: np.ndarray) -> "Tiles":
        return Tiles(*(getattr(self, each.name)[index] for each in fields(self)))

    @property
    def geometry(self) -> Geometry:
        return Geometry(self.solar_zenith, self.view_zenith, self.relative_azimuth, self.surface_pressure)

    @property
    def has_contrast(self) -> np.ndarray:
        return self.variance[:, -1] > _LEAST_CONTRAST * self.noise_variance


def gather_tiles(pixels: Pixels, contrast: Contrast) -> tuple[Tiles, np.ndarray]:
    """Return the tiles in row-major order, and each pixel's tile."""
    factor, size = contrast.factor, contrast.samples.pixel_size_km
    side = max(_CELL * max(round(TILE_KM / (size or TILE_KM) / _CELL), 1) // factor, 1)
    patterns = np.packbits(pixels.valid, axis=1)
    pattern = np.unique(patterns.view(f"V{patterns.shape[1]}").ravel(), return_inverse=True)[1]
    place = pixels.row // side, pixels.column // side, pattern, _kinds(pixels, side)
    key = np.ravel_multi_index(place, [int(each.max()) + 1 for each in place])
    _, first, tile, counts = np.unique(key, return_index=True, return_inverse=True, return_counts=True)

    def mean(values: np.ndarray) -> np.ndarray:
        by_tile = np.add.reduceat(values[tile.argsort(kind="stable")], counts.cumsum() - counts, dtype=float)
        return (by_tile.T / counts).T

    valid, (sun, view, azimuth, pressure) = pixels.valid[first], pixels.geometry()
    reflectance = np.where(valid, np.maximum(mean(pixels.reflectance), 1e-3), 1)
    # A view that the tile lacks takes the angles of one that it has, so that the table can be read.
    has_view = valid.reshape(len(first), pixels.n_views, -1).any(axis=2)
    stand_in = np.where(has_view, np.arange(pixels.n_views), has_view.argmax(axis=1)[:, None])
    folded = np.abs((azimuth + 180) % 360 - 180)
    angles = (
        mean(sun),
        *(np.take_along_axis(mean(each), stand_in, 1) for each in (view, folded)),
        mean(pressure),
    )
    sun, view, azimuth, pressure = (
        np.clip(each, *limits) for each, limits in zip(angles, pixels.table.ranges.values(), strict=True)
    )

    row, column = place[0][first], place[1][first]
    scatter, freedom = np.zeros((*valid.shape, valid.shape[1])), np.zeros(len(first))
    if contrast.is_available:
        cells = _Cells(contrast.samples.reflectance)
        for start in range(0, len(first), _BATCH):
            some = slice(start, start + _BATCH)
            scatter[some], freedom[some] = cells.scatter(row[some], column[some], side * factor, valid[some])
    scatter /= reflectance[:, :, None] * reflectance[:, None]
    spread = _ground_directions(scatter, freedom, valid.sum(axis=1))
    return Tiles(
        row, column, counts * factor**2, reflectance, valid, sun, view, azimuth, pressure, *spread, freedom
    ), tile


def _kinds(pixels: Pixels, side: int) -> np.ndarray:
    """Small numbers that part the pixels of a square which one AOD cannot stand for: plumes and clouds."""
    blue = np.where(pixels.valid, np.maximum(pixels.reflectance, 1e-3), np.nan)
    on_map = np.full((*pixels.scene.shape, pixels.n_views), np.nan, np.float32)
    on_map[pixels.row, pixels.column] = blue[
        :, pixels.scene.wavelength.argmin() :: len(pixels.scene.wavelength)
    ]
    ordered = np.sort(by_pixel(on_map, side), axis=2)
    medians = np.take_along_axis(ordered, np.isfinite(ordered).sum(axis=2, keepdims=True) // 2, axis=2)
    usual = medians[pixels.row // side, pixels.column // side, 0]
    excess = np.log(pixels.take(on_map) / usual)
    # The most slanting view sees the most aerosol and the least ground.
    slanting = np.where(np.isnan(excess), -1, pixels.take(pixels.scene.view_zenith)).argmax(axis=1)
    haze = np.nan_to_num(excess[np.arange(len(pixels)), slanting])
    is_odd = np.fmax.reduce(np.abs(excess - haze[:, None]), axis=1) > _ODD_VIEW
    return 2 * (np.rint(haze / _HAZE_STEP).clip(-4, 4).astype(int) + 4) + is_odd


class _Cells:
    """What is left of the samples about a plane in each cell. Aerosol is too smooth to leave much."""

    def __init__(self, reflectance: np.ndarray) -> None:
        values = usable_samples(reflectance, _CELL).swapaxes(-1, -2)
        values = values.reshape(*values.shape[:3], -1)
        self._has_channel = np.isfinite(values).any(axis=2)
        used = np.isfinite(values).any(axis=3)
        plane = used[..., None] * np.vstack([np.ones(_CELL**2), np.indices((_CELL, _CELL)).reshape(2, -1)]).T
        normal = plane.swapaxes(-1, -2) @ plane + 1e-9 * np.eye(3)
        smoother = (plane @ np.linalg.solve(normal, plane.swapaxes(-1, -2))).astype(np.float32)
        self._rough = np.nan_to_num(values)
        self._rough -= smoother @ self._rough
        self._freedom = used.sum(axis=2) - np.trace(smoother, axis1=-1, axis2=-2).round()

    def scatter(
        self, row: np.ndarray, column: np.ndarray, side: int, valid: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The covariance and its degrees of freedom, from the cells that have all of a tile's channels."""
        n_cells = side // _CELL
        margin = (n_cells + 1) // 2
        steps = np.indices((n_cells + 2 * margin,) * 2).reshape(2, 1, -1) - margin
        at = n_cells * np.array([row, column])[..., None] + steps
        inside = ((at >= 0) & (at < np.reshape(self._freedom.shape, (2, 1, 1)))).all(axis=0)
        cell = tuple(at * inside)
        suits = inside & (self._has_channel[cell] | ~valid[:, None]).all(axis=-1)
        is_own = ((steps >= 0) & (steps < n_cells)).all(axis=0)
        has_enough = (self._freedom[cell] * suits * is_own).sum(axis=1) >= _ENOUGH_FREEDOM
        suits &= is_own | ~has_enough[:, None]
        freedom = (self._freedom[cell] * suits).sum(axis=1)
        scatter = np.empty((*valid.shape, valid.shape[1]))
        for index, chosen in enumerate(suits):
            rough = self._rough[cell[0][index, chosen], cell[1][index, chosen]] * valid[index].astype(float)
            rough = rough.reshape(-1, valid.shape[1])
            scatter[index] = rough.T @ rough / max(freedom[index], 1)
        return scatter, freedom


def _ground_directions(
    scatter: np.ndarray, freedom: np.ndarray, n_channels: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The leading eigenvectors, the ground's variance along them, and the noise's."""
    variance, directions = np.linalg.eigh(scatter)
    n_leading = np.minimum(_GROUND_SHARE * n_channels, _MOST_DIRECTIONS).astype(int)[:, None]
    is_leading = np.arange(scatter.shape[1])[::-1] < n_leading
    noise = _NOISE_SHORTFALL * (variance * ~is_leading).sum(axis=1) / (n_channels - n_leading[:, 0])
    noise = np.maximum(noise, _LEAST_NOISE**2)[:, None]
    # Noise alone gives eigenvalues up to (1 + sqrt(ratio))^2 times its variance (Marchenko and Pastur 1967).
    ratio = (n_channels / np.maximum(freedom, 1))[:, None]
    stands_out = is_leading & (variance > noise * (1 + np.sqrt(ratio)) ** 2) & (ratio < 1)
    variance = np.where(stands_out, variance - noise * (1 + ratio), 0)
    kept = slice(-max(int(stands_out.sum(axis=1).max()), 1), None)
    return directions[..., kept], variance[:, kept], noise[:, 0]
