"""Gauss-Newton for the unknowns that tiles share, with each tile's own integrated out."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tests.retrieval.scene_twin.aerosol import Likelihood
from tests.retrieval.scene_twin.equations import FREE_AOD, Equations, Model, Own, Shared

_FIRST_AOD, LEAST_AOD, _LONGEST_AOD_STEP = 0.2, 0.003, 0.5
_ROUNDS_OF_AOD, MAX_ROUNDS, _MAX_TILE_ROUNDS = 2, 24, 6
_TOLERANCE, _TILE_TOLERANCE = 0.15, 2.0
_SCALE_RANGE, _SCALE_INERTIA = ((1, 0.3, 1), (30, 3, 15)), 2
_OUTLIER = 2.5


@dataclass(frozen=True)
class SharedFit:
    shared: Shared
    own: Own
    covariance: np.ndarray
    """Of the aerosol's values, the errors, and the bend."""
    surprise: float
    """The squared distance of the shared unknowns from their prior, in standard deviations."""
    settled: bool


class Reduced(NamedTuple):
    """The tiles' evidence on the aerosol, with the shared errors integrated out."""

    likelihood: Likelihood
    errors_at_origin: np.ndarray
    following: np.ndarray  # (source, value): how the errors make up for a change of the values
    of_errors: np.ndarray  # their covariance, given the values

    def errors(self, change: np.ndarray) -> np.ndarray:
        return self.errors_at_origin - self.following @ change


def whiten(equations: Equations, shared: Shared) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Each tile's whitener, its whitened slopes by values and errors, its residual, and its weight."""
    whitener = np.linalg.inv(np.linalg.cholesky(equations.covariance))
    design = whitener @ np.concatenate([equations.by_aerosol, equations.by_error], axis=2)
    observed = (whitener @ equations.residual[..., None])[..., 0]
    return whitener, design, observed, _trust(observed - design[..., -len(shared.errors) :] @ shared.errors)


def integrate_errors(
    design: np.ndarray, observed: np.ndarray, trust: np.ndarray, origin: np.ndarray
) -> Reduced:
    """The errors are linear and Gaussian, so this is exact. The first columns of `design` are `origin`'s."""
    rows, n = (trust[..., None] * design).reshape(observed.size, -1), len(origin)
    normal, pull = rows.T @ rows, rows.T @ (trust * observed).ravel()
    of_errors = np.linalg.inv(normal[n:, n:] + np.eye(len(pull) - n))
    following = of_errors @ normal[n:, :n]
    likelihood = Likelihood(
        origin, normal[:n, :n] - normal[:n, n:] @ following, pull[:n] - following.T @ pull[n:]
    )
    return Reduced(likelihood, of_errors @ pull[n:], following, of_errors)


def aod_slopes(equations: Equations, whitener: np.ndarray, design: np.ndarray) -> np.ndarray:
    """How each tile's AOD answers to the shared unknowns, as (tile, unknown)."""
    return -(FREE_AOD**2) * np.einsum("pi,pik->pk", (whitener @ equations.by_aod[..., None])[..., 0], design)


def fit_shared(model: Model, max_rounds: int = MAX_ROUNDS) -> SharedFit:
    aerosol, shared, own = model.aerosol, model.start, _start(model, np.full(len(model.tiles), _FIRST_AOD))
    n_values, share, last_step, settled = len(aerosol.mean), 1.0, np.zeros(len(aerosol.mean)), False
    for done in range(max_rounds):
        equations = model.linearise(shared, own, with_quantities=True)
        whitener, design, observed, trust = whiten(equations, shared)
        reduced = integrate_errors(design, observed, trust, aerosol.values(shared.position))
        position, of_values = aerosol.most_probable(shared.position, reduced.likelihood)
        step = (position - shared.position) / aerosol.sd
        if done >= _ROUNDS_OF_AOD:
            # A step that undoes most of the last one has overshot.
            share = (
                max(share / 2, 0.25)
                if step @ last_step < -0.5 * last_step @ last_step
                else min(1.3 * share, 1)
            )
            position, last_step = shared.position + share * (position - shared.position), step
        change = aerosol.values(position) - aerosol.values(shared.position)
        errors = reduced.errors(change)
        left = observed - design @ np.r_[change, errors]
        both = np.vstack([np.eye(n_values), -reduced.following])
        covariance = both @ of_values @ both.T
        covariance[n_values:, n_values:] += reduced.of_errors

        before, own = (
            own,
            _advance(model, shared, own, equations, np.einsum("pij,pi->pj", whitener, left), share),
        )
        if done < _ROUNDS_OF_AOD:
            shared, own = shared._replace(errors=errors), own._replace(departure=before.departure)
            continue
        scales = (
            _rescaled(shared.scales, equations, trust[..., None] * whitener, trust * left)
            if done > _ROUNDS_OF_AOD
            else shared.scales
        )
        shared = Shared(position, errors, scales)
        response = aod_slopes(equations, whitener, design).mean(axis=0)
        moved = abs((own.aod - before.aod).mean()) / np.sqrt(response @ covariance @ response)
        if settled := bool(done > _ROUNDS_OF_AOD and max(moved / share, np.abs(step).max()) < _TOLERANCE):
            break
    surprise = float(shared.errors @ shared.errors + aerosol.surprise(shared.position))
    return SharedFit(shared, own, np.pad(covariance, (0, 1)), surprise, settled)


def fit_tiles(
    model: Model, shared: Shared, first_aod: np.ndarray
) -> tuple[Own, np.ndarray, np.ndarray, np.ndarray]:
    """Fit each tile alone, given what they share.

    Also return the slopes (tile, shared unknown) of its AOD, the standard deviation that is its own, and its
    chi-square for each channel.
    """
    own, is_last = _start(model, first_aod), False
    for done in range(1, _MAX_TILE_ROUNDS + 1):
        is_last = is_last or done == _MAX_TILE_ROUNDS
        equations = model.linearise(shared, own, with_quantities=is_last)
        wanted = np.stack(
            [equations.residual - equations.by_error @ shared.errors, equations.by_aod], axis=-1
        )
        pull, gain = np.moveaxis(np.linalg.solve(equations.covariance, wanted), -1, 0)
        sd = FREE_AOD * np.sqrt((1 - FREE_AOD**2 * (gain * equations.by_aod).sum(axis=1)).clip(1e-12))
        before, own = own, _advance(model, shared, own, equations, pull, 1.0)
        if is_last:
            break
        is_last = bool(np.quantile(np.abs(own.aod - before.aod) / sd, 0.9) < _TILE_TOLERANCE)
    chi_square = (wanted[..., 0] * pull).sum(axis=1) / (2 * model.tiles.valid.sum(axis=1))
    design = np.concatenate([equations.by_aerosol, equations.by_error], axis=2)
    return (
        own,
        np.column_stack([-(FREE_AOD**2) * np.einsum("pi,pik->pk", gain, design), own.aod]),
        sd * np.sqrt(np.maximum(chi_square, 1)),
        chi_square,
    )


def _trust(left: np.ndarray) -> np.ndarray:
    """Weights (tile, 1) on the rows, so that a tile with cloud, snow or a fault cannot drag the scene."""
    squares = (left**2).sum(axis=1, keepdims=True)
    return np.minimum(_OUTLIER * np.median(squares) / np.maximum(squares, 1e-30), 1)


def _start(model: Model, aod: np.ndarray) -> Own:
    aod = aod.clip(LEAST_AOD, model.mixtures.highest_aod / 2)
    return Own(aod, np.zeros((len(aod), model.aerosol.n_components)), np.zeros(model.tiles.valid.shape))


def _advance(
    model: Model, shared: Shared, own: Own, equations: Equations, pull: np.ndarray, share: float
) -> Own:
    """`pull` is what the shared unknowns leave of the residual, times the inverse of its covariance."""
    step = share * FREE_AOD**2 * (equations.by_aod * pull).sum(axis=1)
    aod = own.aod + step.clip(-own.aod / 2 - 0.02, _LONGEST_AOD_STEP)
    departure = model.departure(np.einsum("pik,pi->pk", equations.scaled[2], pull), shared)
    return Own(
        aod.clip(LEAST_AOD, 0.98 * model.mixtures.highest_aod),
        own.departure + share * (departure - own.departure).clip(-1, 1),
        equations.span_variance * pull[:, : own.span_error.shape[1]],
    )


def _rescaled(scales: np.ndarray, equations: Equations, whitener: np.ndarray, left: np.ndarray) -> np.ndarray:
    """MacKay's step towards the scales that make the tiles' differences most probable."""
    ratios = []
    for sources in equations.scaled:
        white = whitener @ sources
        expected = (white**2).sum() * (1 - 1 / len(left))
        ratios.append((((left[:, None] @ white) ** 2).sum() + _SCALE_INERTIA) / (expected + _SCALE_INERTIA))
    return np.clip(scales * np.sqrt(ratios), *_SCALE_RANGE)
