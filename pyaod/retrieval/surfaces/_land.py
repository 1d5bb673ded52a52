"""Gaussian priors on the light that land adds to a multi-angle scene. docs/land.md gives the model."""

import numpy as np

from pyaod.optics._recipe import SEA_LEVEL_PRESSURE
from pyaod.retrieval.problem._pixels import Chunk, Pixels
from pyaod.retrieval.problem._surface import Sky
from pyaod.retrieval.surfaces._contrast import Contrast
from pyaod.retrieval.surfaces._lambertian import Lambertian

# Standard deviations, as shares of the surface's own signal.
_BRIGHTNESS = 10.0
_SHARED_SHAPE = 0.4
_BAND_SHAPE = 0.05
_CONTRAST_SHAPE = 0.02
# The mean surface lies this many times farther from the leading contrast than the samples do.
_CONTRAST_SPREAD = 1.0
_NOISE_REMOVED = 0.9
# A contrast counts where its rough part has this many times the variance of the noise.
_LEAST_CONTRAST = 6.0
_POOLING_RADIUS = 2
# The surface error that a scene shares, in units of a pixel's own uncertainty, with contrasts and without.
_COMMON_SHARE = 0.7, 1.5
# The least surface reflectance that uncertainties are scaled by.
_DARKEST_SURFACE = 0.02
# Path reflectance may pass the darkest sample by this much, for noise and calibration.
_DARK_TOLERANCE = 1.03
_EXPLAINED_VARIANCE = 0.95
# The table's error in the aerosol's path reflectance, as a share of it.
_PATH_ERROR, _PATH_BAND_CORRELATION = 0.03, 0.5
# Angular shapes are smooth over this many degrees, but for a small share of their variance.
_SMOOTH_DEGREES, _ROUGH_SHARE = 60, 0.05


class _LandSurface(Lambertian):
    """The mean is black: all the light that the ground adds is left to the covariance."""

    n_refinements = 2
    shared_part = 1.0

    def __init__(self, pixels: Pixels, contrast: Contrast) -> None:
        super().__init__(np.zeros((len(pixels), len(pixels.scene.wavelength))))
        self._pixels, self.contrast = pixels, contrast

    def max_aod(self, chunk: Chunk) -> np.ndarray:
        """The dark-pixel limit: beyond it, every component alone outshines the pixel's darkest sample."""
        index, nodes = chunk.index, chunk.table.aod
        darkest = np.maximum(self.contrast.darkest[index], 1e-4).reshape(
            len(index), -1, 1, 1, self.mean.shape[1]
        )
        ratio = chunk.atmosphere.path_reflectance / darkest
        excess = np.fmax.reduce(np.fmax.reduce(ratio, axis=1), axis=-1).min(axis=-1) - _DARK_TOLERANCE
        # A sample darker than clean air is shadow or a fault, and sets no limit.
        last = np.where(
            excess[:, 0] < 0, len(nodes) - 1 - (excess[:, ::-1] < 0).argmax(axis=1), len(nodes) - 1
        )
        following = np.minimum(last + 1, len(nodes) - 1)
        below, above = (excess[np.arange(len(index)), node] for node in (last, following))
        share = np.divide(-below, above - below, out=np.zeros(len(index), below.dtype), where=above > below)
        return np.maximum(nodes[last] + share * (nodes[following] - nodes[last]), nodes[1] / 2)


class Land(_LandSurface):
    """Joins two statements: bands share an angular shape, and that shape shows in the sub-pixel contrast."""

    def __init__(self, pixels: Pixels, contrast: Contrast) -> None:
        super().__init__(pixels, contrast)
        n_bands, n_views = pixels.scene.reflectance.shape[2:]
        # The contrasts do not depend on the aerosol, so each refinement reuses them.
        self._roots = np.empty((len(pixels), n_bands, n_views, n_views), np.float32)
        self._has_root, self._has_contrast = np.zeros((2, len(pixels)), dtype=bool)
        self.name = "land: contrast and shape" if contrast.is_available else "land: shape"

    def common_share(self) -> np.ndarray | float:
        return np.where(self._has_contrast, *_COMMON_SHARE)

    def covariance(self, index: np.ndarray, sky: Sky) -> np.ndarray:
        aerosol_path = np.where(
            self._pixels.valid[index].reshape(sky.path.shape), sky.path - sky.clean_path, 0
        )
        return self.ground_covariance(index, sky) + path_covariance(aerosol_path, self._nearness(index))

    def ground_covariance(self, index: np.ndarray, sky: Sky) -> np.ndarray:
        """The same without the table's error."""
        pixels = self._pixels
        valid = pixels.valid[index].reshape(sky.path.shape)
        transmittance = np.where(valid, sky.transmittance, 1)
        ground = np.where(valid, pixels.reflectance[index].reshape(valid.shape) - sky.path, 0) / transmittance
        weight = valid * transmittance**2
        brightness = np.maximum(_weighted_mean(ground, weight, axis=1), _DARKEST_SURFACE)
        signal = transmittance * brightness
        nearness = self._nearness(index)

        covariance = self._shape_covariance(
            signal, ground / brightness - 1, self._directness(index, sky), valid, nearness
        )
        if self.contrast.is_available:
            other = self._contrast_covariance(index, signal, valid, nearness)
            # The product of two Gaussians.
            covariance = other @ np.linalg.solve(other + covariance, covariance)
        return covariance

    def _nearness(self, index: np.ndarray) -> np.ndarray:
        scene, pixels = self._pixels.scene, self._pixels
        at = pixels.row[index], pixels.column[index]
        return view_nearness(scene.view_zenith[at], scene.relative_azimuth[at])

    def _directness(self, index: np.ndarray, sky: Sky) -> np.ndarray:
        """How much of the surface's angular shape survives: diffuse light evens it out."""
        scene, table = self._pixels.scene, self._pixels.table
        at = self._pixels.row[index], self._pixels.column[index]
        pressure = (
            1.0
            if scene.surface_pressure is None
            else scene.surface_pressure[at][:, None] / SEA_LEVEL_PRESSURE
        )
        # About half of what aerosol scatters keeps its direction.
        depth = table.rayleigh_depth * pressure + 0.5 * sky.band_aod
        air_mass = (
            1 / np.cos(np.radians(scene.view_zenith[at]))
            + 0.5 / np.cos(np.radians(scene.solar_zenith[at]))[:, None]
        )
        direct = np.exp(-air_mass[:, :, None] * depth[:, None, :]) / sky.transmittance**0.75
        return np.nan_to_num(direct).clip(0, 1)

    def _shape_covariance(
        self,
        signal: np.ndarray,
        departure: np.ndarray,
        directness: np.ndarray,
        valid: np.ndarray,
        nearness: np.ndarray,
    ) -> np.ndarray:
        """surface = signal (brightness_b (1 + directness shape_v) + directness change_v + own_vb)"""
        n_pixels, n_views, n_bands = signal.shape
        seen = signal * directness
        shape = _weighted_mean(departure / np.maximum(directness, 1e-3), valid * seen**2, axis=2)
        same_band = np.eye(n_bands)[None, None, :, None, :]
        nearness = nearness[:, :, None, :, None]
        covariance = _SHARED_SHAPE**2 * _outer(seen) * nearness
        covariance += _BRIGHTNESS**2 * _outer(signal + seen * shape.clip(-0.9, 3)) * same_band
        covariance += _BAND_SHAPE**2 * _outer(signal) * nearness * same_band
        return covariance.reshape(n_pixels, n_views * n_bands, -1)

    def _contrast_covariance(
        self, index: np.ndarray, signal: np.ndarray, valid: np.ndarray, nearness: np.ndarray
    ) -> np.ndarray:
        signal, valid = signal.transpose(0, 2, 1), valid.transpose(0, 2, 1)
        if not self._has_root[index].all():
            self._roots[index], self._has_root[index] = self._contrast_root(index, valid.sum(axis=-1)), True
        root = self._roots[index].astype(float)
        covariance = (valid * signal**2).sum(axis=-1)[..., None, None] * (root @ root.swapaxes(-1, -2))
        covariance += _CONTRAST_SHAPE**2 * signal[..., None] * signal[..., None, :] * nearness[:, None]
        covariance += ~valid[..., None] * np.eye(valid.shape[-1])
        return _by_channel(covariance)

    def _contrast_root(self, index: np.ndarray, n_views: np.ndarray) -> np.ndarray:
        """Scaled by its leading eigenvalue. Where only noise and the aerosol vary, it rules nothing out."""
        scatter, freedom, smooth_variance = self.contrast.scatter(index, _POOLING_RADIUS)
        variance, direction = np.linalg.eigh(scatter)
        lower_middle = scatter.shape[-1] - 1 - n_views // 2
        noise = np.take_along_axis(variance, lower_middle[..., None].clip(0), axis=-1)
        rough = np.maximum(variance[..., -1:] - smooth_variance[..., None], noise + 1e-30)
        variance = np.maximum(variance - _NOISE_REMOVED * noise, (1 - _NOISE_REMOVED) * noise)
        informative = (freedom >= 3 * n_views) & (n_views >= 4) & (noise[..., 0] > 0)
        relative = _CONTRAST_SPREAD**2 * variance / np.maximum(variance[..., -1:], 1e-30)
        relative += np.minimum((_LEAST_CONTRAST * noise / rough) ** 4, _BRIGHTNESS**2)
        relative[..., -1] = _BRIGHTNESS**2
        relative[~informative] = _BRIGHTNESS**2
        self._has_contrast[index] = (informative & (rough > _LEAST_CONTRAST * noise)[..., 0]).any(axis=1)
        return direction * np.sqrt(relative)[..., None, :]


class Projection(_LandSurface):
    """Wang's treatment: in each band, whatever the pixel's own leading contrasts can explain is ignored."""

    name = "land: projection"
    n_refinements = 0

    def covariance(self, index: np.ndarray, sky: Sky) -> np.ndarray:
        variance, direction = np.linalg.eigh(self.contrast.scatter(index, 0).covariance)
        total = variance.sum(axis=-1, keepdims=True)
        larger = total - variance.cumsum(axis=-1)
        leading = direction * (larger <= _EXPLAINED_VARIANCE * total)[..., None, :]
        size = (self._pixels.reflectance[index].reshape(sky.path.shape) ** 2).sum(axis=1)
        return _by_channel(_BRIGHTNESS**2 * size[..., None, None] * leading @ leading.swapaxes(-1, -2))


def view_nearness(view_zenith: np.ndarray, relative_azimuth: np.ndarray) -> np.ndarray:
    """Correlation (place, view, view) of a smooth function of the viewing direction."""
    position = np.nan_to_num(view_zenith * np.exp(1j * np.radians(relative_azimuth)))
    distance = np.abs(position[:, :, None] - position[:, None, :])
    smooth = np.exp(-0.5 * (distance / _SMOOTH_DEGREES) ** 2)
    return (1 - _ROUGH_SHARE) * smooth + _ROUGH_SHARE * np.eye(position.shape[1])


def path_covariance(aerosol_path: np.ndarray, nearness: np.ndarray, error: float = _PATH_ERROR) -> np.ndarray:
    """Without it, a phase function a little unlike the table's would be taken for surface or for AOD."""
    n_pixels, n_views, n_bands = aerosol_path.shape
    between_bands = _PATH_BAND_CORRELATION + (1 - _PATH_BAND_CORRELATION) * np.eye(n_bands)
    covariance = _outer(error * aerosol_path) * nearness[:, :, None, :, None] * between_bands[:, None]
    return covariance.reshape(n_pixels, n_views * n_bands, -1)


def _weighted_mean(values: np.ndarray, weight: np.ndarray, axis: int) -> np.ndarray:
    total = np.maximum(weight.sum(axis=axis, keepdims=True), 1e-30)
    return (values * weight).sum(axis=axis, keepdims=True) / total


def _outer(values: np.ndarray) -> np.ndarray:
    return values[:, :, :, None, None].astype(float) * values[:, None, None]


def _by_channel(by_band: np.ndarray) -> np.ndarray:
    """(pixel, band, view, view) as (pixel, channel, channel), with the bands independent."""
    n_pixels, n_bands, n_views, _ = by_band.shape
    return np.einsum("pbvw,bc->pvbwc", by_band, np.eye(n_bands)).reshape(n_pixels, n_views * n_bands, -1)
