"""Kriging from each target's nearest stations, for when there are too many to solve together."""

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
    """Krige each target from its `neighbours` nearest stations. The other arguments are as in `Kriging`.

    With a known `mean`, such as 0 for a model's residuals, this is simple kriging. Otherwise the trend is
    fitted in each neighbourhood, less any drift variable that is constant or collinear there.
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
