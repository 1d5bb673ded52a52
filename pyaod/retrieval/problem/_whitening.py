"""Puts a scene in the one form that the solvers know: whitened least squares on a lattice."""

from dataclasses import dataclass, replace

import numpy as np

from pyaod._forward import mix_components
from pyaod._kernels import _core
from pyaod._kernels.arguments import Model
from pyaod._kernels.execution import Execution
from pyaod._profile import stage
from pyaod.retrieval.problem._dust import expected_dust
from pyaod.retrieval.problem._hyperparameters import Hyperprior
from pyaod.retrieval.problem._pixels import Chunk, Pixels
from pyaod.retrieval.problem._surface import Sky, Surface
from pyaod.retrieval.problem._thin_cloud import cloud_variance
from pyaod.sensors._instrument import Noise

# The unit of a channel's noise over a known surface: a share of its mean reflectance, with a floor.
_NOISE_UNIT = 0.05, 0.005
# The same as the operational algorithm that Wang et al. (2013) compare with fixes it.
_OPERATIONAL_NOISE = 0.05, 0.04
_FIRST_GUESS_AOD = 0.2
# No ground or aerosol brings a pixel down to this share of the brightness of clean air.
_DARKEST_SHARE = 0.5

Aerosol = tuple[np.ndarray, np.ndarray]
"""AOD (pixel) and mixing (pixel, component)."""


@dataclass(frozen=True)
class Problem:
    pixels: Pixels
    surface: Surface
    model: Model
    hyperprior: Hyperprior
    execution: Execution
    # (channel): the reflectance that a noise of 1 stands for, the surface's part aside.
    noise_unit: np.ndarray
    # (pixel, channel, band): the whitened change of the data when a band's calibration is off by 100 %.
    calibration_response: np.ndarray
    # (pixel): a free surface or noise would hide this from the chi-square.
    impossibly_dark: np.ndarray


@stage("table and whitening")
def build_problem(
    pixels: Pixels,
    surface: Surface,
    execution: Execution,
    guess: Aerosol | None,
    *,
    spare_channel: bool = False,
    operational_noise: bool = False,
    whiteners: np.ndarray | None = None,
) -> Problem:
    """`guess` sets how much of the surface's uncertainty shows through the atmosphere.

    `whiteners` (pixel, channel, channel) receives the matrices that the misfit is multiplied by.
    """
    n_pixels, n_channels = pixels.valid.shape
    n_padded = -(-(n_channels + spare_channel) // _core.CHANNEL_MULTIPLE) * _core.CHANNEL_MULTIPLE
    nodes, noise = pixels.table.aod, pixels.instrument.noise
    dust = expected_dust(pixels)
    expected = None if dust is None else np.array([1 - dust.mean(), dust.mean()])
    if guess is None:
        even = np.full((n_pixels, pixels.n_components), 1 / pixels.n_components)
        guess = np.full(n_pixels, min(_FIRST_GUESS_AOD, nodes[-1])), even
    counts = np.maximum(pixels.valid.sum(axis=0), 1)
    mean_reflectance = pixels.reflectance.sum(axis=0, dtype=float) / counts
    # With few channels the fit can absorb the residuals, and the noise needs a firm prior.
    noise_is_free = not surface.shared_part and n_channels > 2 * pixels.n_components + 2
    if operational_noise:
        unit = _OPERATIONAL_NOISE[0] * np.maximum(mean_reflectance, _OPERATIONAL_NOISE[1])
    elif noise_is_free:
        unit = _NOISE_UNIT[0] * np.maximum(mean_reflectance, _NOISE_UNIT[1])
    else:
        unit = _channel_error(mean_reflectance, noise)

    misfit = np.zeros((n_pixels, len(nodes), pixels.n_components, n_padded), dtype=np.float32)
    in_band = pixels.by_channel(np.eye(len(pixels.scene.wavelength), dtype=np.float32)).T
    calibration_response = pixels.reflectance[:, :, None] * in_band
    max_aod, impossibly_dark = np.empty(n_pixels), np.empty(n_pixels, dtype=bool)
    correlation = np.eye(n_channels) if operational_noise else _channel_correlation(pixels)
    noise_is_uniform = noise_is_free or operational_noise
    serial = execution._replace(n_threads=1)

    def whiten(chunk: Chunk) -> None:
        index, atmosphere = chunk.index, chunk.atmosphere
        valid = pixels.valid[index]
        difference = surface.reflectance(chunk, serial)
        difference -= pixels.reflectance[index, None, None, :]
        if not valid.all():
            np.copyto(difference, 0, where=~valid[:, None, None, :])
        max_aod[index] = np.minimum(surface.max_aod(chunk), nodes[-1])
        clean = np.where(valid, atmosphere.path_reflectance[:, :, 0, 0].reshape(valid.shape), 0)
        impossibly_dark[index] = (pixels.reflectance[index] - _DARKEST_SHARE * clean).sum(axis=1) < 0
        if noise_is_uniform and not surface.shared_part and not pixels.scene.model_error:
            weight = (1 / unit).astype(np.float32)
            difference *= weight
            whitener = np.diag(weight)
        else:
            sd = unit[None] if noise_is_uniform else _channel_error(pixels.reflectance[index], noise)
            covariance = sd[:, :, None] * correlation * sd[:, None, :]
            if (cloud := cloud_variance(pixels, index)) is not None:
                covariance = covariance + cloud[:, None] * np.eye(n_channels)
            if surface.shared_part:
                sky = _sky(pixels, chunk, guess, serial)
                covariance = covariance + surface.covariance(index, sky)
                if surface.has_gain_errors:
                    by_band = noise.calibration * calibration_response[index]
                    covariance += by_band @ by_band.transpose(0, 2, 1)
            whitener = _whitener(covariance, valid)
            rows = difference.reshape(len(index), -1, n_channels)
            difference = (rows @ whitener.transpose(0, 2, 1)).reshape(difference.shape)
            calibration_response[index] = whitener @ calibration_response[index]
        misfit[index, :, :, :n_channels] = difference
        if whiteners is not None:
            whiteners[index] = whitener * valid[:, None, :]

    pixels.read_table(whiten, execution.n_threads)
    model = Model(surface.scale.of(nodes), misfit, pixels.row, pixels.column, surface.scale.of(max_aod))
    valid = np.pad(pixels.valid, ((0, 0), (0, n_padded - n_channels)))
    hyperprior = Hyperprior.for_lattice(
        model, valid.sum(axis=0), noise_is_free, pixels.scene.model_error, expected
    )
    if (alpha := surface.expected_alpha()) is not None:
        # Left to the pixels, alpha would follow the errors that they share to a single component.
        # And a channel that they all misfit would be written off as noisy, and leave AOD to the rest.
        hyperprior = replace(hyperprior.with_known_noise(), expected_alpha=alpha, alpha_weight=n_pixels)
    return Problem(pixels, surface, model, hyperprior, execution, unit, calibration_response, impossibly_dark)


def _sky(pixels: Pixels, chunk: Chunk, guess: Aerosol, execution: Execution) -> Sky:
    index, atmosphere = chunk.index, chunk.atmosphere
    aod, mixing = guess[0][index], guess[1][index]
    extinction = pixels.table.extinction_ratio[:, pixels.slots[pixels.choice[index]]].swapaxes(0, 1)
    path, transmittance, albedo, ratio = (
        mix_components(pixels.table.aod, values, aod, mixing, execution)
        for values in (
            atmosphere.path_reflectance,
            atmosphere.transmittance,
            atmosphere.spherical_albedo,
            extinction,
        )
    )
    return Sky(path, atmosphere.path_reflectance[:, :, 0, 0], transmittance, albedo, aod[:, None] * ratio)


def _channel_error(reflectance: np.ndarray, noise: Noise) -> np.ndarray:
    return np.hypot(noise.relative * reflectance, noise.absolute, dtype=float)


def _channel_correlation(pixels: Pixels) -> np.ndarray:
    n_bands, n_views = pixels.scene.reflectance.shape[2:]
    between_bands = pixels.instrument.noise.band_correlation * pixels.scene.model_error
    return np.kron(np.eye(n_views), between_bands + (1 - between_bands) * np.eye(n_bands))


def _whitener(covariance: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """The upper triangular W of each pixel that makes the errors of its valid channels independent.

    Whitened channel c is what is new in c after the later ones, such as a shortwave infrared band.
    """
    covariance = np.where(valid[:, :, None] & valid[:, None, :], covariance, np.eye(valid.shape[1]))
    return np.linalg.inv(np.linalg.cholesky(covariance[:, ::-1, ::-1])[:, ::-1, ::-1]).astype(np.float32)
