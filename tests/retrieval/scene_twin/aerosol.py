"""The aerosol that a scene shares: its prior, and its most probable value under a Gaussian likelihood.

The prior is Gaussian in `position`: the logarithms of the components' shares, the logarithm of the layer's
height, and the changes of the particles. Light is nearly linear in `values`, which has the shares themselves.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from pyaod._mixture import variant_quantities
from pyaod.optics._angstrom import angstrom_exponent
from pyaod.optics._table import Table

HEIGHT = "layer_height"


class _Quantity(NamedTuple):
    mean: float
    sd: float
    lowest: float
    highest: float


_PRIORS = {
    HEIGHT: _Quantity(np.log(2.2), 0.55, np.log(0.3), np.log(9)),
    "real_index_change": _Quantity(0, 0.045, -0.12, 0.12),
    "log_fine_radius_change": _Quantity(0.2, 0.15, -0.35, 0.6),
    "log_fine_width_change": _Quantity(-0.2, 0.1, -0.45, 0.1),
    "coarse_absorption_change": _Quantity(0.08, 0.035, 0, 0.15),
}
_OWN_SD, _COARSE_SD = 1.2, 2.0
_COARSE_BELOW, _USUAL_FINE, _RARITY = 0.6, (1.3, 2.5), 1.5
_LINEAR_SHARE = 0.3


class Likelihood(NamedTuple):
    """Its logarithm is slope'd - d'curvature d / 2, where d is the change of the values from `origin`."""

    origin: np.ndarray
    curvature: np.ndarray
    slope: np.ndarray

    def cost(self, values: np.ndarray) -> np.ndarray:
        """Twice its negative logarithm, for each row."""
        change = values - self.origin
        return ((change @ self.curvature - 2 * self.slope) * change).sum(axis=-1)


class Aerosol:
    def __init__(self, table: Table) -> None:
        exponent = angstrom_exponent(table.extinction_ratio[1], table.wavelength)
        self.is_coarse = exponent < _COARSE_BELOW
        self.n_components = n = len(exponent)
        self.quantities = [name for name in _PRIORS if name in variant_quantities(table)]
        is_usual = (exponent > _USUAL_FINE[0]) & (exponent < _USUAL_FINE[1])
        shares = [_Quantity(-_RARITY * (not usual), _OWN_SD, -np.inf, np.inf) for usual in is_usual]
        self.mean, self.sd, self._lowest, self._highest = np.transpose(
            shares + [_PRIORS[name] for name in self.quantities]
        )
        self.covariance = np.diag(self.sd**2)
        self.covariance[:n, :n] += _COARSE_SD**2 * np.outer(self.is_coarse, self.is_coarse)
        self._precision = np.linalg.inv(self.covariance)
        self._restraint = np.diag(np.r_[np.full(n, _LINEAR_SHARE), self.sd[n:]] ** -2)

    def values(self, position: np.ndarray) -> np.ndarray:
        n = self.n_components
        return np.concatenate([softmax(position[..., :n], axis=-1), position[..., n:]], axis=-1)

    def position_of(self, values: np.ndarray) -> np.ndarray:
        return np.r_[np.log(values[: self.n_components]), values[self.n_components :]]

    def bounded(self, position: np.ndarray) -> np.ndarray:
        return np.clip(position, self._lowest, self._highest)

    def changes(self, position: np.ndarray) -> dict[str, float]:
        """As `Mixtures.varied` takes them."""
        pairs = zip(self.quantities, position[self.n_components :], strict=True)
        return {name: float(np.exp(value) if name == HEIGHT else value) for name, value in pairs}

    def surprise(self, position: np.ndarray) -> np.ndarray:
        """Twice the negative logarithm of the prior, from 0 at its mean."""
        offset = position - self.mean
        return ((offset @ self._precision) * offset).sum(axis=-1)

    def most_probable(self, start: np.ndarray, likelihood: Likelihood) -> tuple[np.ndarray, np.ndarray]:
        """Return the position, and the covariance of its values."""
        origin, curvature, slope = likelihood
        position, held = start, curvature + self._restraint
        restrained = Likelihood(origin, held, slope)

        def cost(trials: np.ndarray) -> np.ndarray:
            return restrained.cost(self.values(trials)) + self.surprise(trials)

        for _ in range(30):
            jacobian = self._jacobian(position)
            gradient = jacobian @ (held @ (self.values(position) - origin) - slope)
            hessian = jacobian @ held @ jacobian + self._precision
            # A share that the data push down bends as an exponential does.
            hessian += np.diag(gradient.clip(0) * (np.arange(len(start)) < self.n_components))
            gradient += self._precision @ (position - self.mean)
            is_free = np.where(gradient > 0, position > self._lowest, position < self._highest)
            step = np.zeros(len(start))
            step[is_free] = -np.linalg.solve(hessian[np.ix_(is_free, is_free)], gradient[is_free])
            trials = self.bounded(position + np.outer(0.5 ** np.arange(6), step))
            position = trials[cost(trials).argmin()]
            if np.abs(step / self.sd).max() < 0.01:
                break
        jacobian = self._jacobian(position)
        return position, jacobian @ np.linalg.solve(
            jacobian @ curvature @ jacobian + self._precision, jacobian
        )

    def _jacobian(self, position: np.ndarray) -> np.ndarray:
        """Of the values by the position. It is symmetric."""
        n, jacobian = self.n_components, np.eye(len(position))
        shares = softmax(position[:n])
        jacobian[:n, :n] = np.diag(shares) - np.outer(shares, shares)
        return jacobian
