"""Ordinary and universal kriging: equations 8 to 13 of Chatterjee et al. (2010)."""

from __future__ import annotations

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
    """Estimate values between stations by ordinary or universal kriging, from all stations of a period.

    The values are modelled as a linear trend plus a residual with the given covariance, as in equations 8 to
    13 of Chatterjee et al. (2010). Stations at one place in one period are averaged. A period may have up to
    15,000 stations; `krige_nearest` has no such limit.

    Parameters
    ----------
    x, y : array_like, shape (station,)
        The stations' longitude and latitude in degrees, or their planar coordinates if `planar`.
    values : array_like, shape (station,)
        The measurements, in any unit. None may be missing.
    covariance : Covariance
        That of the residuals about the trend, such as `fit_covariance` finds.
    drift : mapping of str to array_like, optional
        Each drift variable's name and its values at the stations, shape (station,). The trend is a constant
        plus a multiple of each. By default it is the constant alone.
    period : array_like, shape (station,), optional
        A label for each station's period, such as a date. Periods share the trend and the covariance, and are
        otherwise independent. By default all stations are of one period.
    planar : bool, default False
        Take `x` and `y` as coordinates on a plane, and measure distances in their unit. By default distances
        are along great circles, in km.

    Examples
    --------
    >>> from pyaod.fusion import Covariance, Kriging
    >>> covariance = Covariance(sill=0.01, range_parameter=200)
    >>> kriging = Kriging([10, 11, 12], [45, 46, 45], [0.2, 0.3, 0.4], covariance)
    >>> value, sd = kriging.predict([10, 11], 45)
    >>> print(value.round(3), sd.round(3))
    [0.2 0.3] [0.   0.06]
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
        """The covariance matrix of the `coefficients`, shape (term, term), in their order."""
        root = self._data.trend.to_own_units() @ self._to_basis
        return self.covariance.variance * root @ root.T

    @property
    def coefficients(self) -> pd.DataFrame:
        """A table of the trend's `estimate` and `sd`, for "constant" and for each drift variable."""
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
        """Estimate the value at target places, in one period.

        Parameters
        ----------
        x, y : array_like
            The targets' longitude and latitude in degrees, or their planar coordinates. They broadcast, so
            shapes (column,) and (row, 1) give a grid.
        drift : mapping of str to array_like, optional
            The values at the targets of each drift variable that the stations have. They broadcast with `x`
            and `y`.
        period : object, optional
            The label of the period, which is needed if the stations span several. A period with no station
            gets the trend alone.
        threads : int, optional
            The number of threads, which does not change the answer. By default it is the value of
            `OMP_NUM_THREADS`, or else every core.

        Returns
        -------
        value : numpy.ndarray
            The estimates, in the unit of the stations' values and the broadcast shape of the targets. A
            target that lacks its position or a drift variable gets NaN.
        sd : numpy.ndarray
            Their standard deviations, nugget included, in the same unit and shape. The two come as a named
            tuple.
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
        """Predict each station from all the others, with the coefficients refitted and the covariance kept.

        Returns
        -------
        value : numpy.ndarray, shape (station,)
            The predictions, in the order in which the stations were given.
        sd : numpy.ndarray, shape (station,)
            Their standard deviations. The two come as a named tuple.
        """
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
