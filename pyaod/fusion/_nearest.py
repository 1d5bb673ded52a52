"""Kriging from each target's nearest stations, for when there are too many to solve together."""

from __future__ import annotations

from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from pyaod._kernels import _geostatistics
from pyaod._kernels.execution import choose_execution
from pyaod.errors import InputError
from pyaod.fusion._covariance import Covariance, kernel_model
from pyaod.fusion._kriging import SINGULAR, Estimate, standard_deviation
from pyaod.fusion._observations import Drift, Targets, observe

_MAX_NEIGHBOURS = 1024
_INDICES_PER_CHUNK = 2**19


def krige_nearest(
    x: ArrayLike,
    y: ArrayLike,
    values: ArrayLike,
    covariance: Covariance,
    target_x: ArrayLike,
    target_y: ArrayLike,
    *,
    neighbours: int = 32,
    mean: float | None = None,
    drift: Drift = None,
    target_drift: Drift = None,
    planar: bool = False,
    threads: int | None = None,
) -> Estimate:
    """Krige each target from its nearest stations, for when there are too many to solve together.

    The trend is fitted anew in each neighbourhood, without any drift variable that is constant there or a
    linear function of the others. With a known `mean` there is no trend to fit, which is simple kriging.

    Parameters
    ----------
    x, y : array_like, shape (station,)
        The stations' longitude and latitude in degrees, or their planar coordinates if `planar`.
    values : array_like, shape (station,)
        The measurements, in any unit. None may be missing.
    covariance : Covariance
        That of the residuals about the trend, such as `fit_covariance` finds.
    target_x, target_y : array_like
        The places to estimate at, in the unit of `x` and `y`. They broadcast, so shapes (column,) and (row,
        1) give a grid.
    neighbours : int, default 32
        The number of stations for each target, from 1 to 1024.
    mean : float, optional
        The values' known mean, such as 0 for a model's residuals. It cannot go with `drift`. By default the
        mean is estimated.
    drift : mapping of str to array_like, optional
        Each drift variable's name and its values at the stations, shape (station,). The trend is a constant
        plus a multiple of each. By default it is the constant alone.
    target_drift : mapping of str to array_like, optional
        The same variables at the targets. They broadcast with `target_x` and `target_y`.
    planar : bool, default False
        Take `x` and `y` as coordinates on a plane, and measure distances in their unit. By default distances
        are along great circles, in km.
    threads : int, optional
        The number of threads, which does not change the answer. By default it is the value of
        `OMP_NUM_THREADS`, or else every core.

    Returns
    -------
    value : numpy.ndarray
        The estimates, in the unit of the stations' values and the broadcast shape of the targets. A target
        that lacks its position or a drift variable gets NaN.
    sd : numpy.ndarray
        Their standard deviations, nugget included, in the same unit and shape. The two come as a named tuple.

    Examples
    --------
    >>> from pyaod.fusion import Covariance, krige_nearest
    >>> covariance = Covariance(sill=0.01, range_parameter=200)
    >>> longitude, latitude, aod = [10, 11, 12, 20], [45, 45, 45, 45], [0.2, 0.3, 0.4, 0.9]
    >>> value, sd = krige_nearest(longitude, latitude, aod, covariance, [10.5, 11.5], 45, neighbours=2)
    >>> print(value.round(3), sd.round(3))
    [0.25 0.35] [0.044 0.044]
    """
    if not isinstance(neighbours, Integral) or not 1 <= neighbours <= _MAX_NEIGHBOURS:
        raise InputError(f"neighbours must be a whole number from 1 to {_MAX_NEIGHBOURS}, not {neighbours!r}")
    data, execution = observe(x, y, values, drift, None, planar), choose_execution(threads)
    if mean is not None and (data.trend.names or not np.isfinite(mean)):
        raise InputError("a known mean must be finite, and cannot go with drift variables")
    used = slice(None if mean is None else 0)
    offset = mean or 0.0
    centred, station_terms = data.values - offset, np.ascontiguousarray(data.terms[:, used])
    model, tree = kernel_model(covariance, data.points, planar), KDTree(data.points)
    size = min(int(neighbours), len(centred))

    targets = Targets(target_x, target_y, target_drift, data)
    value, sd = np.full(targets.shape, np.nan), np.full(targets.shape, np.nan)
    for where, points, terms in targets.chunks(_INDICES_PER_CHUNK // max(size, 32)):
        nearest = tree.query(points, size, workers=execution.n_threads)[1].reshape(-1, size)
        terms = np.ascontiguousarray(terms[:, used])
        estimate, share = _geostatistics.krige_nearest(
            model, data.points, centred, station_terms, nearest, points, terms, execution
        )
        if np.isnan(share).any():
            raise InputError(SINGULAR)
        value.reshape(-1)[where] = estimate + offset
        sd.reshape(-1)[where] = standard_deviation(covariance.variance * share)
    return Estimate(value, sd)
