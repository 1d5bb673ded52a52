"""Errors that a whole scene shares. Many pixels do not average them away, so they are added afterwards."""

import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from pyaod._kernels import _core
from pyaod._kernels.arguments import Mode
from pyaod._profile import stage
from pyaod.retrieval.methods.hierarchical._estimate import Estimate
from pyaod.retrieval.methods.hierarchical._ground import Sites
from pyaod.retrieval.methods.hierarchical._map import Fit
from pyaod.retrieval.problem._whitening import Problem
from pyaod.retrieval.result._solution import QUANTILES

# A shared error moves the mixing of all pixels at once, so alpha holds it no more firmly than this.
_FREE_ALPHA = 0.5
# This share of the common error varies from place to place, so that no site can measure it.
_REGIONAL_SHARE = 0.3
# In standard deviations.
_SUSPECT_DISTANCE = 5


class CommonError(NamedTuple):
    """What must be added to each pixel's AOD, as far as it is known, and the spread of the rest."""

    correction: np.ndarray
    sd: np.ndarray
    local_sd: np.ndarray | float = 0.0
    """A further spread that only nearby pixels share."""


def common_error(problem: Problem, fit: Fit, aod: np.ndarray, known_sd: np.ndarray | None) -> CommonError:
    """`known_sd` is its standard deviation, where a fit of the scene-wide unknowns has given that."""
    sd = np.linalg.norm(_responses(problem, fit, aod), axis=1) if known_sd is None else known_sd
    return CommonError(np.zeros_like(aod), sd)


def measured_common_error(
    problem: Problem, fit: Fit, sites: Sites, known_sd: np.ndarray | None
) -> CommonError:
    """The same, given how far the sites lie from a fit that has not seen them."""
    responses = _responses(problem, fit, fit.mode.aod) if known_sd is None else known_sd[:, None].copy()
    regional = _REGIONAL_SHARE * np.linalg.norm(responses, axis=1)
    responses *= np.sqrt(1 - _REGIONAL_SHARE**2)
    at_sites = responses[sites.pixel]
    own_variance = sites.sd**2 + (fit.mode.aod_variance + regional**2)[sites.pixel]
    difference = sites.aod - fit.mode.aod[sites.pixel]
    suspect = difference**2 > _SUSPECT_DISTANCE**2 * (own_variance + (at_sites**2).sum(axis=1))
    if suspect.any():
        warnings.warn(
            f"{suspect.sum()} of {len(suspect)} ground sites differ from the satellite by more than "
            f"{_SUSPECT_DISTANCE} standard deviations, and may distort the result",
            stacklevel=4,
        )
    weighted = at_sites.T / own_variance
    covariance = np.linalg.inv(np.eye(responses.shape[1]) + weighted @ at_sites)
    sources = covariance @ weighted @ difference
    variance = np.einsum("pi,ij,pj->p", responses, covariance, responses) + regional**2
    return CommonError(np.einsum("pi,i->p", responses, sources), np.sqrt(variance))


@stage("common error")
def _responses(problem: Problem, fit: Fit, aod: np.ndarray) -> np.ndarray:
    """The change of AOD (pixel, source) for one standard deviation of each independent source of error.

    Smoothing does not resist a shared error, so each pixel answers to it as if it stood alone.
    """
    if not problem.pixels.scene.model_error:
        return np.zeros((len(aod), 1))
    upper = problem.model.max_aod
    free = fit.hyperparameters._replace(alpha=np.minimum(fit.hyperparameters.alpha, _FREE_ALPHA))
    mode = Mode(**_core.Descent(problem.model, problem.execution).run(*fit.aerosol, free, 0, 0))
    curvature = mode.aod_curvature + 12 / upper**2
    gain = mode.residual_slope * free.precision / curvature[:, None]
    by_band = problem.calibration_response
    gain_error = problem.pixels.instrument.noise.calibration
    calibration = gain_error * np.einsum("pc,pcb->pb", gain[:, : by_band.shape[1]], by_band)
    surface = problem.surface.common_share() / np.sqrt(curvature)
    plain = problem.surface.scale.aod(aod)
    aerosol = problem.surface.aerosol_error * plain / problem.surface.scale.stretch(plain)
    responses = np.column_stack([calibration, aerosol, surface])
    # No spread can pass that of a flat distribution between the bounds.
    return responses / np.maximum(np.linalg.norm(responses, axis=1) * np.sqrt(12) / upper, 1)[:, None]


def widen(estimate: Estimate, common: CommonError) -> Estimate:
    """Add an independent Gaussian error: to each quantile's distance from the median, in quadrature."""
    score = ndtri(QUANTILES)[:, None]
    median = estimate.aod_quantile[len(QUANTILES) // 2]
    sd = np.hypot(common.sd, common.local_sd)
    distance = np.hypot(estimate.aod_quantile - median, score * sd)
    variables = estimate.variables | {"aod_common_sd": common.sd}
    if "aod_draws" in variables and common.correction.any():
        variables["aod_draws"] = np.maximum(variables["aod_draws"] + common.correction.astype(np.float32), 0)
    return replace(
        estimate,
        aod=np.maximum(estimate.aod + common.correction, 0),
        aod_sd=np.hypot(estimate.aod_sd, sd),
        aod_quantile=np.maximum(median + common.correction + np.sign(score) * distance, 0),
        variables=variables,
    )
