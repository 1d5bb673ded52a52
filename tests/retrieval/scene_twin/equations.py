"""The equations of some tiles, made linear about an estimate.

Each tile's light is its path reflectance plus what the ground adds, and two statements describe the latter.
"Contrast": it lies in the span of the directions in which the tile's samples differ. "Shape": its bands
share an angular shape. The channels are written once for each, so a tile has twice as many rows as channels.
Every source of error is scaled to a standard deviation of 1.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from pyaod._mixture import Light, Mixtures
from pyaod.optics._coupling import reflected_once
from pyaod.retrieval.problem._pixels import Pixels
from tests.retrieval.scene_twin.aerosol import Aerosol
from tests.retrieval.scene_twin.ross_li import kernels
from tests.retrieval.scene_twin.tiles import Tiles

_CAMERA_GAIN, _CHANNEL_GAIN = 0.007, 0.007
_PATH_ERROR, _COARSE_PATH_ERROR, _BAND_CORRELATION = 0.015, 0.06, 0.7
_THICK_ERROR = 0.01
_OUTSIDE_SPAN = 0.005, 0.015
_UNSEEN = 0.5
_PULL = 1.2
_USUAL_SHAPE, _SHARED_SHAPE, _BAND_SHAPE = (0.4, 0.12, 0.0), (0.4, 0.12, 0.15), (0.1, 0.03, 0.03)
_DIFFUSE_ERROR = 0.25
_OWN_GROUND, _OWN_MIXING = 0.5, 0.1
_LEAST_NOISE, _SHAPE_NOISE = 0.001, 0.003
_FREE_CONTRAST, _FREE_BRIGHTNESS, FREE_AOD = 100.0, 10.0, 3.0
_DARKEST_GROUND = 0.01
_AOD_STEP, _SHARE_STEP, _QUANTITY_STEP = 0.01, 0.02, 0.1


class Shared(NamedTuple):
    """What the tiles have in common."""

    position: np.ndarray  # as in Aerosol
    errors: np.ndarray  # (source): the instrument's, the table's and the ground's
    scales: np.ndarray  # of the tiles' own errors: outside the span, of the shape, and of the mixing
    # The share by which AOD, averaged over the posterior, exceeds AOD at these values.
    bend: float = 0.0


class Own(NamedTuple):
    aod: np.ndarray
    departure: np.ndarray  # (tile, component): added to the logarithms of the scene's shares
    span_error: np.ndarray  # (tile, channel): the part of the residual that is noise in the contrasts


class Pull(NamedTuple):
    """The contrasts' noise grows with the ground's light, so plain least squares would favour less of that
    light, and more aerosol. Total least squares takes that pull out of the slopes.
    """

    span_error: np.ndarray  # as in Own
    lever: np.ndarray  # (tile, channel): the slope of the noise's log deviation by the ground's light

    def on(self, slopes: np.ndarray) -> np.ndarray:
        """Its part of any slopes (tile, row, unknown)."""
        in_span = slopes[:, : self.lever.shape[1]]
        return _stack(self.span_error[..., None] * (self.lever[:, None] @ in_span), None)


@dataclass(frozen=True)
class Equations:
    """residual = by_aerosol (change of values) + by_error errors + the tile's own terms"""

    residual: np.ndarray  # (tile, row)
    by_aerosol: np.ndarray  # (tile, row, value)
    by_error: np.ndarray  # (tile, row, source)
    by_aod: np.ndarray  # (tile, row)
    scaled: tuple[np.ndarray, ...]  # for each scale, (tile, row, source)
    span_variance: np.ndarray  # (tile, channel)
    covariance: np.ndarray  # (tile, row, row): of all the tile's own terms
    pull: Pull


class Model:
    """All that does not change while some tiles are fitted."""

    def __init__(self, pixels: Pixels, tiles: Tiles, aerosol: Aerosol) -> None:
        self.tiles, self.aerosol, self.mixtures = tiles, aerosol, Mixtures(pixels.table, *tiles.geometry)
        n_views, n_bands = pixels.n_views, len(pixels.scene.wavelength)
        self._kernels = kernels(*tiles.geometry[:3])
        self._by_view = _root(view_nearness(tiles.view_zenith, tiles.relative_azimuth))
        self._by_band = np.tile(np.eye(n_bands), (n_views, 1))
        self._smooth = np.kron(self._by_view, np.eye(n_bands))
        self._alike = np.kron(
            self._by_view, _root(_BAND_CORRELATION + (1 - _BAND_CORRELATION) * np.eye(n_bands))
        )
        self.gains = gain_sources(pixels)
        counts = 1, 1, n_views
        self._usual_shape, self._shared_shape, self._band_shape = (
            np.repeat(each, counts) for each in (_USUAL_SHAPE, _SHARED_SHAPE, _BAND_SHAPE)
        )
        relative_noise = np.hypot(_LEAST_NOISE, pixels.instrument.noise.relative / np.sqrt(tiles.n_samples))
        self._noise = tiles.reflectance * relative_noise[:, None]
        self._used = np.hstack([tiles.valid & tiles.has_contrast[:, None], tiles.valid])
        self._mixing_sources = _OWN_MIXING * np.column_stack(
            [np.eye(aerosol.n_components), aerosol.is_coarse]
        )

    @cached_property
    def start(self) -> Shared:
        n_channels, n_bands = self._by_band.shape
        n_sources = self.gains.shape[1] + 4 * n_channels + n_bands + (1 + n_bands) * len(self._usual_shape)
        return Shared(self.aerosol.mean, np.zeros(n_sources), np.ones(3))

    def mixing(self, position: np.ndarray, departure: np.ndarray) -> np.ndarray:
        return softmax(position[: self.aerosol.n_components] + departure, axis=1)

    def departure(self, sources: np.ndarray, shared: Shared) -> np.ndarray:
        return shared.scales[2] * sources @ self._mixing_sources.T

    def shape(self, shared: Shared) -> np.ndarray:
        """The scene's shape stands for each tile's in the slopes. A tile's own would bias its AOD."""
        return self._usual_shape + self._shared_shape * shared.errors[-len(self._usual_shape) :]

    def ground_form(self, light: Light, shape: np.ndarray) -> np.ndarray:
        """What ground of this shape and of unit albedo adds, as (tile, view, band)."""
        beams = light.beams
        form = (
            light.transmittance + beams.direct_down * beams.direct_up * (self._by_view @ shape[2:])[..., None]
        )
        return form + sum(
            weight * reflected_once(beams, each)
            for weight, each in zip(shape[:2], self._kernels, strict=True)
        )

    def linearise(self, shared: Shared, own: Own, *, with_quantities: bool) -> Equations:
        """Without the quantities, `by_aerosol` holds only the shares' columns."""
        tiles, shape = self.tiles, self.shape(shared)
        mixtures = self.mixtures.varied(self.aerosol.changes(shared.position))
        light = mixtures.light(own.aod, self.mixing(shared.position, own.departure))
        path, form = _flat(light.path), self.ground_form(light, shape)
        ground = (tiles.reflectance - path) * tiles.valid
        brightness, unbounced, rows = self._fit_ground(light, shape)
        slopes = self._slopes(rows, mixtures, shared, own, with_quantities)
        # A contrast is the slope of the ground's light, which the bounces between it and the sky steepen.
        in_span = ground / _flat(np.broadcast_to(unbounced, form.shape))
        span_variance, lever = self._span_noise(in_span)

        size = brightness.clip(_DARKEST_GROUND)
        signal = _flat(size * light.transmittance)
        smooth, by_band = (
            np.hypot(share * signal, _UNSEEN * np.sqrt(span_variance)) for share in _OUTSIDE_SPAN
        )
        outside = _join(smooth[..., None] * self._smooth, by_band[..., None] * self._by_band)
        by_shape, of_shape = self._shape_sources(light, size)
        residual = np.hstack(
            [in_span, ground - _flat(brightness * form) + by_shape @ (shape - self._usual_shape)]
        )
        share = self.aerosol.values(shared.position)[: self.aerosol.n_components]
        path_error = np.hypot(_PATH_ERROR, _COARSE_PATH_ERROR * (share @ self.aerosol.is_coarse))
        of_table = path_error * (path - _flat(mixtures.clean_path))[..., None] * self._alike
        of_table = _join(of_table, _THICK_ERROR * (own.aod[:, None] * path)[..., None] * self._alike)
        by_error = _join(
            # The contrasts have the ground's gains already. Measured light as a slope would bias the gains.
            _stack(path[..., None] * self.gains, (path + _flat(brightness * form))[..., None] * self.gains),
            _stack(of_table, of_table),
            _stack(np.sqrt(shared.scales[0]) * outside, None),
            _stack(None, of_shape),
        )

        n_channels, pull = path.shape[1], Pull(own.span_error, lever)
        residual -= pull.on(by_error @ shared.errors[:, None])[..., 0]
        slopes, by_error = (each - pull.on(each) for each in (slopes, by_error))

        by_aod, by_aerosol = slopes[..., 0], slopes[..., 1:]
        by_logarithm = by_aerosol[..., : len(share)] * share
        residual += (by_logarithm @ own.departure[..., None])[..., 0]
        scaled = (
            _stack(shared.scales[0] * _OWN_GROUND * outside, None),
            _stack(None, shared.scales[1] * _OWN_GROUND * of_shape),
            shared.scales[2] * by_logarithm @ self._mixing_sources,
        )
        contrasts = tiles.reflectance[..., None] * tiles.directions * np.sqrt(tiles.variance)[:, None]
        free = (
            FREE_AOD * by_aod[..., None],
            _stack(_FREE_CONTRAST * contrasts, None),
            _stack(None, _FREE_BRIGHTNESS * _flat(size * form)[..., None] * self._by_band),
        )
        used = self._used[..., None]
        sources = _join(*scaled, *free) * used
        covariance = sources @ sources.swapaxes(1, 2)
        # The noise is the same in both statements.
        covariance += np.tile(self._noise[..., None] ** 2 * np.eye(n_channels), (2, 2)) * (
            used & used.swapaxes(1, 2)
        )
        diagonal = np.where(self._used, np.hstack([span_variance, (_SHAPE_NOISE * signal) ** 2]), 1)
        covariance += diagonal[..., None] * np.eye(2 * n_channels)
        return Equations(
            residual * self._used,
            by_aerosol * used,
            by_error * used,
            by_aod * self._used,
            tuple(each * used for each in scaled),
            span_variance,
            covariance,
            pull,
        )

    def _fit_ground(
        self, light: Light, shape: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, Callable[[Light], np.ndarray]]:
        """Each band's brightness, one less the bounces' share in it, and the rows under any other light."""
        form = self.ground_form(light, shape)
        ground = self.tiles.reflectance.reshape(form.shape) - light.path
        weight = form * self.tiles.valid.reshape(form.shape)
        brightness = (ground * weight).sum(1, keepdims=True) / np.maximum(
            (weight * form).sum(1, keepdims=True), 1e-12
        )
        albedo = (brightness / (1 + light.spherical_albedo * brightness.clip(0))).clip(0, 1)
        unbounced = 1 - light.spherical_albedo * albedo

        def rows(other: Light) -> np.ndarray:
            bounced = brightness * unbounced / (1 - other.spherical_albedo * albedo)
            added = bounced * self.ground_form(other, shape)
            return np.hstack([_flat(other.path), _flat(other.path + added)])

        return brightness, unbounced, rows

    def _slopes(
        self,
        rows: Callable[[Light], np.ndarray],
        mixtures: Mixtures,
        shared: Shared,
        own: Own,
        with_quantities: bool,
    ) -> np.ndarray:
        """By finite differences: in AOD, towards each component, and in each quantity.

        They are taken at the scene's mixing. A tile's own is fitted to its noise, and would bias the scene.
        """
        aerosol, n = self.aerosol, self.aerosol.n_components
        mixing = aerosol.values(shared.position)[:n]
        moved = [(mixtures.light(own.aod + _AOD_STEP, mixing), _AOD_STEP)]
        for pure in np.eye(n):
            moved.append((mixtures.light(own.aod, mixing + _SHARE_STEP * (pure - mixing)), _SHARE_STEP))
        for step in np.diag(_QUANTITY_STEP * aerosol.sd)[n:] if with_quantities else ():
            varied = self.mixtures.varied(aerosol.changes(shared.position + step))
            moved.append((varied.light(own.aod, mixing), step.sum()))
        here = rows(mixtures.light(own.aod, mixing))
        return np.stack([(rows(light) - here) / step for light, step in moved], axis=-1)

    def _span_noise(self, ground: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The variance of the span's noise in the ground's light, and the slope of its log deviation.

        That light is a weighted sum of contrasts, so its noise is theirs times the weights' norm.
        """
        tiles = self.tiles
        sharpness = tiles.variance**2 / (tiles.variance + tiles.noise_variance[:, None])
        squares = np.where(tiles.variance > 0, sharpness * tiles.freedom[:, None], np.inf)
        to_weights = tiles.directions / np.sqrt(squares)[:, None] / tiles.reflectance[..., None]
        weights = np.einsum("pck,pc->pk", to_weights, ground)
        norm = (weights**2).sum(axis=1, keepdims=True) + 0.01
        variance = tiles.reflectance**2 * tiles.noise_variance[:, None] * norm
        return variance, np.einsum("pck,pk->pc", to_weights, _PULL * weights / norm)

    def _shape_sources(self, light: Light, size: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The slopes (tile, channel, weight) of the ground's light by its shape, and its errors."""
        direct = light.beams.direct_down * light.beams.direct_up
        of_kernels = np.stack([reflected_once(light.beams, each) for each in self._kernels], axis=-1)
        slopes = size[..., None] * _join(of_kernels, direct[..., None] * self._by_view[:, :, None])
        slopes = slopes.reshape(len(size), -1, slopes.shape[-1])
        by_band = (slopes[:, :, None] * self._band_shape * self._by_band[..., None]).reshape(
            *slopes.shape[:2], -1
        )
        diffuse = _DIFFUSE_ERROR * _flat(size * (light.transmittance - direct))[..., None] * self._alike
        return slopes, _join(diffuse, by_band, slopes * self._shared_shape)


def view_nearness(view_zenith: np.ndarray, relative_azimuth: np.ndarray) -> np.ndarray:
    position = view_zenith * np.exp(1j * np.radians(relative_azimuth))
    distance = np.abs(position[:, :, None] - position[:, None, :])
    return 0.95 * np.exp(-0.5 * (distance / 60) ** 2) + 0.05 * np.eye(position.shape[1])


def gain_sources(pixels: Pixels) -> np.ndarray:
    """The gain's error (channel, source): by band, by camera, and by channel. They are the first sources."""
    n_views, n_bands = pixels.n_views, len(pixels.scene.wavelength)
    return np.hstack(
        [
            pixels.instrument.noise.calibration * np.tile(np.eye(n_bands), (n_views, 1)),
            _CAMERA_GAIN * np.repeat(np.eye(n_views), n_bands, axis=0),
            _CHANNEL_GAIN * np.eye(n_views * n_bands),
        ]
    )


def _flat(values: np.ndarray) -> np.ndarray:
    return values.reshape(len(values), -1).astype(float)


def _join(*parts: np.ndarray) -> np.ndarray:
    """Side by side. All but the last axis are broadcast."""
    shape = np.broadcast_shapes(*(part.shape[:-1] for part in parts))
    return np.concatenate([np.broadcast_to(part, (*shape, part.shape[-1])) for part in parts], axis=-1)


def _stack(contrast: np.ndarray | None, shape: np.ndarray | None) -> np.ndarray:
    """The rows of the two statements; zeros for None."""
    zeros = np.zeros_like(shape if contrast is None else contrast)
    return np.concatenate([zeros if each is None else each for each in (contrast, shape)], axis=1)


def _root(matrix: np.ndarray) -> np.ndarray:
    """The symmetric square root, so that a source means the same in tiles of different geometry."""
    variance, directions = np.linalg.eigh(matrix)
    return (directions * np.sqrt(variance.clip(0))[..., None, :]) @ directions.swapaxes(-1, -2)
