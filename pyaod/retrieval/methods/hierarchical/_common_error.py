"""Errors that a whole scene shares. Many pixels do not average them away, so they are added afterwards."""

import warnings
from typing import NamedTuple

import numpy as np

from pyaod._kernels._named import call
from pyaod._profile import stage
from pyaod.retrieval.methods.hierarchical._ground import Sites
from pyaod.retrieval.methods.hierarchical._map import Fit
from pyaod.retrieval.problem._whitening import Problem

# This share of the common error varies from place to place, so that no site can measure it.
_REGIONAL_SHARE = 0.3
# In standard deviations.
_SUSPECT_DISTANCE = 5


class CommonError(NamedTuple):
    """What must be added to each pixel's AOD, as far as it is known, and the spread of the rest."""

    correction: np.ndarray
    sd: np.ndarray
    local_sd: np.ndarray | None = None
    """A further spread that only nearby pixels share."""


def common_error(problem: Problem, fit: Fit, aod: np.ndarray) -> CommonError:
    return CommonError(np.zeros_like(aod), _responses(problem, fit, aod)["sd"])


def measured_common_error(
    problem: Problem, fit: Fit, sites: Sites, known_sd: np.ndarray | None
) -> CommonError:
    """The same, given how far the sites lie from a fit that has not seen them.

    `known_sd` is its standard deviation, where a fit of the scene-wide unknowns has given that.
    """
    responses = (
        _responses(problem, fit, fit.mode.aod)["by_source"] if known_sd is None else known_sd[:, None].copy()
    )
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
def _responses(problem: Problem, fit: Fit, aod: np.ndarray) -> dict[str, np.ndarray]:
    """The change of AOD "by_source" of error (pixel, source), and the "sd" of all together."""
    if not problem.pixels.scene.model_error:
        return {"by_source": np.zeros((len(aod), 1)), "sd": np.zeros(len(aod))}
    return call(
        "common_error",
        problem.execution,
        problem=problem.record(),
        surface=problem.surface.handle,
        gain_error=problem.pixels.instrument.noise.calibration,
        mode=fit.aerosol,
        hyperparameters=fit.hyperparameters,
        aod=aod,
    )
