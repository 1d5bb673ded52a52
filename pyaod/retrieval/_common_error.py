"""Errors that a whole scene shares. Many pixels do not average them away, so they are added afterwards."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from pyaod.retrieval._estimate import QUANTILES, Estimate
from pyaod.retrieval._map import Fit
from pyaod.retrieval._problem import Problem

# One standard deviation of a band's calibration.
_CALIBRATION = 0.015
# Particle shape and absorption, layer height and linear mixing, as a share of the AOD.
_AEROSOL_MODEL = 0.1


def common_sd(problem: Problem, fit: Fit, aod: np.ndarray) -> np.ndarray:
    """Smoothing does not resist a shared error, so each pixel answers to it as if it stood alone."""
    if not problem.pixels.scene.model_error:
        return np.zeros_like(aod)
    mode = fit.mode
    upper = problem.model.max_aod
    curvature = mode.aod_curvature + 12 / upper**2
    gain = mode.residual_slope * fit.hyperparameters.precision / curvature[:, None]
    response = problem.calibration_response
    by_band = np.einsum("pc,pcb->pb", gain[:, : response.shape[1]], response)
    variance = _CALIBRATION**2 * (by_band**2).sum(axis=1) + (_AEROSOL_MODEL * aod) ** 2
    variance += problem.surface.shared_part**2 / curvature
    return np.minimum(np.sqrt(variance), upper / np.sqrt(12))


def widen(estimate: Estimate, sd: np.ndarray) -> Estimate:
    """Add an independent Gaussian error: to each quantile's distance from the median, in quadrature."""
    score = ndtri(QUANTILES)[:, None]
    median = estimate.aod_quantile[len(QUANTILES) // 2]
    distance = np.hypot(estimate.aod_quantile - median, score * sd)
    return replace(
        estimate,
        aod_sd=np.hypot(estimate.aod_sd, sd),
        aod_quantile=np.maximum(median + np.sign(score) * distance, 0),
        variables=estimate.variables | {"aod_common_sd": sd},
    )
