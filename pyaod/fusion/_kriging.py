"""Ordinary and universal kriging: equations 8 to 13 of Chatterjee et al. (2010)."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.linalg import lapack

from pyaod._kernels import _geostatistics
from pyaod._kernels.execution import choose_execution
from pyaod.errors import InputError
from pyaod.fusion._covariance import Covariance, kernel_model
from pyaod.fusion._observations import Drift, Targets, observe
from pyaod.fusion._space import distances

MAX_STATIONS = 15_000
SINGULAR = (
    "the stations' covariance matrix is singular: some are too close together for so smooth a model; "
    "give it a nugget"
)
_SMALLEST_PIVOT = 1e-13


class Estimate(NamedTuple):
    value: np.ndarray
    sd: np.ndarray


def standard_deviation(variance: np.ndarray) -> np.ndarray:
    # At a station the variance is a difference of equal terms, which rounding can leave below zero.
    return np.sqrt(np.maximum(variance, 0))


class Kriging:
    """Kriging from all stations of a period, with a constant and the `drift` variables as the trend.

    `x` and `y` are longitude and latitude in degrees, unless `planar`. `drift` maps names to values at the
    stations. `period` labels each station; periods share the trend's coefficients and are otherwise
    independent. Stations at one place in one period are averaged.
    """

    def __init__(
        self,
        x: ArrayLike,
        y: ArrayLike,
        values: ArrayLike,
        covariance: Covariance,
        *,
        drift: Drift = None,
        period: ArrayLike | None = None,
        planar: bool = False,
    ) -> None:
        self.covariance = covariance
        self._data = data = observe(x, y, values, drift, period, planar)
        self._model = kernel_model(covariance, data.points, planar)

        # With W'W the inverse of a period's correlations, W turns equation 11 into ordinary least squares.
        self._whiteners = {label: self._whitener(data.points[rows]) for label, rows in data.periods.items()}
        white = np.column_stack([data.terms, data.values])
        for label, rows in data.periods.items():
            white[rows] = self._whiteners[label] @ white[rows]
        basis, triangle = np.linalg.qr(white[:, :-1])
        self._to_basis = np.linalg.inv(triangle)
        self._in_basis = basis.T @ white[:, -1]

        # Row 0 is Q^-1 (z - X beta) of equation 13; the others are Q^-1 X in the orthonormal basis.
        self._rows = np.vstack([white[:, -1] - basis @ self._in_basis, basis.T])
        for label, rows in data.periods.items():
            self._rows[:, rows] = self._rows[:, rows] @ self._whiteners[label]

    @property
    def coefficient_covariance(self) -> np.ndarray:
        """Equation 12, in the order of `coefficients`."""
        root = self._data.trend.to_own_units() @ self._to_basis
        return self.covariance.variance * root @ root.T

    @property
    def coefficients(self) -> pd.DataFrame:
        """The `estimate` (equation 11) and `sd` for the constant and each drift variable."""
        estimate = self._data.trend.to_own_units() @ self._to_basis @ self._in_basis
        sd = standard_deviation(np.diag(self.coefficient_covariance))
        return pd.DataFrame({"estimate": estimate, "sd": sd}, ["constant", *self._data.trend.names])

    def predict(
        self,
        x: ArrayLike,
        y: ArrayLike,
        *,
        drift: Drift = None,
        period: object = None,
        threads: int | None = None,
    ) -> Estimate:
        """Estimates in one period. The arrays broadcast; a target that lacks any of them gets NaN.

        A period with no station gets the trend alone.
        """
        data, execution = self._data, choose_execution(threads)
        period = self._label(period)
        rows = data.periods.get(period, slice(0))
        stations, weights = data.points[rows], np.ascontiguousarray(self._rows[:, rows])
        targets = Targets(x, y, drift, data)
        value, sd = np.full(targets.shape, np.nan), np.full(targets.shape, np.nan)
        for where, points, terms in targets.chunks():
            products, explained = _geostatistics.project(
                self._model, stations, weights, self._whiteners.get(period), points, execution
            )
            # Not `@`: BLAS would leave its threads spinning against the kernel's.
            trend = np.einsum("ij,jk->ik", terms, self._to_basis)
            value.reshape(-1)[where] = np.einsum("ij,j", trend, self._in_basis) + products[:, 0]
            share = 1 - explained + np.square(trend - products[:, 1:]).sum(axis=1)
            sd.reshape(-1)[where] = standard_deviation(self.covariance.variance * share)
        return Estimate(value, sd)

    def leave_one_out(self) -> Estimate:
        """Each station as all the others predict it, coefficients refitted, in closed form."""
        data = self._data
        whole = np.concatenate([np.einsum("ij,ij->j", w, w) for w in self._whiteners.values()])
        precision = whole - np.square(self._rows[1:]).sum(axis=0)
        if len(whole) <= len(self._in_basis):
            raise InputError(f"{len(whole)} station(s) are too few to leave one out and still fit the trend")
        if (precision < 1e-10 * whole).any():
            raise InputError(
                f"cannot leave out the station whose value is {data.values[np.argmin(precision / whole)]:g}: "
                "without it the drift variables are constant or collinear"
            )
        value = data.values - self._rows[0] / precision
        return Estimate(value[data.row], np.sqrt(self.covariance.variance / precision)[data.row])

    def _label(self, period: object) -> object:
        first = next(iter(self._data.periods))
        if period is None and len(self._data.periods) > 1:
            raise InputError(f"the stations span {len(self._data.periods)} periods; say which to predict")
        if period is None or first is None:
            return first
        return pd.Timestamp(period) if isinstance(first, pd.Timestamp) else period

    def _whitener(self, points: np.ndarray) -> np.ndarray:
        if len(points) > MAX_STATIONS:
            raise InputError(
                f"{len(points):,} stations in one period are more than the {MAX_STATIONS:,} that are solved "
                "together; average them on a grid, or use pyaod.fusion.krige_nearest"
            )
        correlation = self.covariance(distances(points, self._model.radius)) / self.covariance.variance
        # LAPACK's upper triangle, in its own order, is the lower one in C's.
        factor, status = lapack.dpotrf(correlation.T, lower=False, overwrite_a=True)
        if status != 0 or np.diag(factor).min() ** 2 < _SMALLEST_PIVOT:
            raise InputError(SINGULAR)
        return np.ascontiguousarray(lapack.dtrtri(factor, lower=False, overwrite_c=True)[0].T)
