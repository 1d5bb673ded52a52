"""Puts a scene in the one form that the solvers know: whitened least squares on a lattice."""

from dataclasses import dataclass

import numpy as np

from pyaod._kernels import _core
from pyaod._kernels.arguments import Model
from pyaod._kernels.execution import Execution
from pyaod.forward import add_surface
from pyaod.optics.table import Atmosphere
from pyaod.retrieval._hyperparameters import Hyperprior
from pyaod.retrieval._pixels import Pixels
from pyaod.retrieval._surface import SurfacePrior

# The unit of a channel's noise over a known surface: a share of its mean reflectance, with a floor.
_NOISE_UNIT = 0.05, 0.005
# The instrument's and the table's error in one channel: a share of the reflectance, and a constant.
_CHANNEL_ERROR = 0.02, 0.001
_FIRST_GUESS_AOD = 0.2

Aerosol = tuple[np.ndarray, np.ndarray]
"""AOD (pixel) and mixing (pixel, component)."""


@dataclass(frozen=True)
class Problem:
    pixels: Pixels
    surface: SurfacePrior
    model: Model
    hyperprior: Hyperprior
    execution: Execution
    valid: np.ndarray  # (pixel, padded channel)
    noise_unit: (
        np.ndarray
    )  # (channel): the reflectance that a noise of 1 stands for, the surface's part aside
    # (pixel, channel, band): the whitened change of the data when a band's calibration is off by 100 %.
    calibration_response: np.ndarray


def build_problem(
    pixels: Pixels, surface: SurfacePrior, execution: Execution, guess: Aerosol | None
) -> Problem:
    """`guess` sets how much of the surface's uncertainty shows through the atmosphere."""
    n_pixels, n_channels = pixels.valid.shape
    n_padded = -(-n_channels // _core.CHANNEL_MULTIPLE) * _core.CHANNEL_MULTIPLE
    nodes = pixels.table.aod
    if guess is None:
        even = np.full((n_pixels, pixels.n_components), 1 / pixels.n_components)
        guess = np.full(n_pixels, min(_FIRST_GUESS_AOD, nodes[-1])), even
    counts = np.maximum(pixels.valid.sum(axis=0), 1)
    mean_reflectance = pixels.reflectance.sum(axis=0, dtype=float) / counts
    # With few channels the fit can absorb the residuals, and the noise needs a firm prior.
    noise_is_free = surface.root is None and n_channels > 2 * pixels.n_components + 2
    if noise_is_free:
        unit = _NOISE_UNIT[0] * np.maximum(mean_reflectance, _NOISE_UNIT[1])
    else:
        unit = np.hypot(_CHANNEL_ERROR[0] * mean_reflectance, _CHANNEL_ERROR[1])

    misfit = np.zeros((n_pixels, len(nodes), pixels.n_components, n_padded), dtype=np.float32)
    in_band = pixels.by_channel(np.eye(surface.mean.shape[1], dtype=np.float32)).T
    calibration_response = pixels.reflectance[:, :, None] * in_band
    for index, atmosphere in pixels.atmospheres(execution.n_threads):
        valid = pixels.valid[index]
        difference = add_surface(atmosphere, surface.mean[index], execution)
        difference -= pixels.reflectance[index, None, None, :]
        if not valid.all():
            np.copyto(difference, 0, where=~valid[:, None, None, :])
        if noise_is_free:
            weight = (1 / unit).astype(np.float32)
            difference *= weight
            calibration_response[index] *= weight[:, None]
        else:
            root = _noise_root(pixels, surface, index, atmosphere, guess, execution)
            whitener = np.linalg.inv(root).astype(np.float32)
            rows = difference.reshape(len(index), -1, n_channels)
            difference = (rows @ whitener.transpose(0, 2, 1)).reshape(difference.shape)
            calibration_response[index] = whitener @ calibration_response[index]
        misfit[index, :, :, :n_channels] = difference

    model = Model(nodes, misfit, pixels.row, pixels.column, np.full(n_pixels, nodes[-1]))
    valid = np.pad(pixels.valid, ((0, 0), (0, n_padded - n_channels)))
    hyperprior = Hyperprior.for_lattice(
        pixels.row, pixels.column, valid.sum(axis=0), noise_is_free, pixels.scene.model_error
    )
    return Problem(pixels, surface, model, hyperprior, execution, valid, unit, calibration_response)


def _noise_root(
    pixels: Pixels,
    surface: SurfacePrior,
    index: np.ndarray,
    atmosphere: Atmosphere,
    guess: Aerosol,
    execution: Execution,
) -> np.ndarray:
    """An upper triangular R for each pixel, with R R' the covariance of its channels' errors.

    Whitened channel c is then what is new in c after the later ones: after 2.1 um, for MODIS.
    """
    valid = pixels.valid[index]
    variance = (_CHANNEL_ERROR[0] * pixels.reflectance[index]) ** 2 + _CHANNEL_ERROR[1] ** 2
    covariance = variance[:, :, None] * np.eye(valid.shape[1])
    if surface.root is not None:
        # d reflectance / d surface = T / (1 - s surface)^2
        coupling = 1 - atmosphere.spherical_albedo * surface.mean[index, None, None, :].astype(np.float32)
        gain = (atmosphere.transmittance / coupling[:, None] ** 2).transpose(0, 2, 3, 1, 4)
        gain = gain.reshape(*gain.shape[:3], -1)
        gain = _core.mix(pixels.table.aod, gain, guess[0][index], guess[1][index], execution)
        n_views = atmosphere.inside.shape[1]
        seen = np.where(valid, gain, 0)[:, :, None] * np.tile(surface.root[index], (1, n_views, 1))
        covariance += seen @ seen.transpose(0, 2, 1)
    return np.linalg.cholesky(covariance[:, ::-1, ::-1])[:, ::-1, ::-1]
