"""Experimental variograms in space and time: equations 2 and 3 of Chatterjee et al. (2010)."""

from __future__ import annotations

from numbers import Integral

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from pyaod._kernels import _geostatistics
from pyaod._kernels.execution import choose_execution
from pyaod.errors import InputError
from pyaod.fusion._observations import number_periods, stack_columns
from pyaod.fusion._space import as_numbers, cartesian, extent, radius_of

_MAX_BINS, _MAX_LAG = 1000, 1000


def variogram(
    x: ArrayLike,
    y: ArrayLike,
    values: ArrayLike,
    *,
    bins: int | ArrayLike = 15,
    max_distance: float | None = None,
    period: ArrayLike | None = None,
    time: ArrayLike | None = None,
    max_lag: int = 7,
    planar: bool = False,
    threads: int | None = None,
) -> xr.Dataset:
    """Compute half the mean squared difference of every pair of points, by the distance between them.

    This is the experimental variogram, in space or in space and time: equations 2 and 3 of Chatterjee et al.
    (2010). Pairs are summed as they are met, and never stored. Points with a missing number or time are
    skipped.

    Parameters
    ----------
    x, y : array_like, shape (point,)
        Longitude and latitude in degrees, or planar coordinates if `planar`.
    values : array_like, shape (point,)
        The values, in any unit.
    bins : int or array_like, default 15
        The number of equal bins of distance, up to 1000; or their edges in km, shape (bin + 1,). A bin holds
        its lower edge.
    max_distance : float, optional
        Where the last of the equal bins ends, in km. By default it is a third of the diagonal of the box
        around the points.
    period : array_like, shape (point,), optional
        A label for each point. Only points with the same label are paired; by default all are.
    time : array_like of datetime64, shape (point,), optional
        The points' times. With them, pairs are also binned by their lag: the number of days between their UTC
        dates.
    max_lag : int, default 7
        The largest lag, in days, up to 1000. It matters only with `time`.
    planar : bool, default False
        Take `x` and `y` as coordinates on a plane, and measure distances in their unit. By default distances
        are along great circles, in km.
    threads : int, optional
        The number of threads, which does not change the answer. By default it is the value of
        `OMP_NUM_THREADS`, or else every core.

    Returns
    -------
    xarray.Dataset
        `semivariance` (in the square of the values' unit), `n_pairs`, and the pairs' mean `distance` (km), on
        (bin), or with `time` on (lag, bin). An empty bin has NaN. The coordinates `lower` and `upper` are the
        bins' edges.

    Examples
    --------
    >>> from pyaod.fusion import variogram
    >>> bins = variogram([0, 1, 2], [0, 0, 0], [0.1, 0.3, 0.5], bins=[0, 1.5, 3], planar=True)
    >>> print(bins["n_pairs"].values, bins["semivariance"].values.round(3))
    [2 1] [0.02 0.08]
    """
    table = stack_columns([("x", x), ("y", y), ("values", values)])
    step = number_periods(period, len(table))[0]
    usable = np.isfinite(table).all(axis=1)
    n_lags = 1
    if time is not None:
        if not isinstance(max_lag, Integral) or not 0 <= max_lag <= _MAX_LAG:
            raise InputError(f"the largest lag is a whole number of days up to {_MAX_LAG}, not {max_lag!r}")
        days = np.ravel(time)
        if days.dtype.kind != "M" or len(days) != len(table):
            raise InputError(f"time must hold a datetime64 for each of the {len(table)} points")
        usable &= ~np.isnat(days)
        # Periods are set so far apart that no lag spans two.
        step = step * 2**32 + days.astype("datetime64[D]").astype(np.int64)
        n_lags = int(max_lag) + 1
    if usable.sum() < 2:
        raise InputError(f"a variogram needs two or more points with a value, not {usable.sum()}")

    order = np.flatnonzero(usable)[np.argsort(step[usable], kind="stable")]
    points = cartesian(table[order, 0], table[order, 1], planar)
    edges = choose_edges(bins, max_distance, points, planar)
    sums = _geostatistics.bin_pairs(
        points, table[order, 2], step[order] - step[order[0]], edges, n_lags, radius_of(planar),
        choose_execution(threads),
    )  # fmt: skip
    result = _describe(sums, edges, planar)
    return result.isel(lag=0, drop=True) if time is None else result


def choose_edges(
    bins: int | ArrayLike, max_distance: float | None, points: np.ndarray, planar: bool
) -> np.ndarray:
    if not isinstance(bins, Integral):
        edges = as_numbers("bins", bins)
        ordered = edges.ndim == 1 and edges.size > 1 and edges[0] >= 0 and (np.diff(edges) > 0).all()
        if not (ordered and np.isfinite(edges[-1]) and max_distance is None):
            raise InputError(
                "the bins' edges must be finite, increase from 0 or more, and come with no max_distance"
            )
        return np.ascontiguousarray(edges)
    if not 1 <= int(bins) <= _MAX_BINS:
        raise InputError(f"the number of bins must be from 1 to {_MAX_BINS}, not {bins}")
    if max_distance is None:
        # Points at one place still have a variogram in time.
        max_distance = extent(points, planar) / 3 or 1.0
    if not 0 < max_distance < np.inf:
        raise InputError(f"the largest distance must be positive and finite, not {max_distance:g}")
    return np.linspace(0, max_distance, int(bins) + 1)


def _describe(sums: np.ndarray, edges: np.ndarray, planar: bool) -> xr.Dataset:
    n_pairs, distance, squared = np.moveaxis(sums, -1, 0)
    divisor = np.where(n_pairs > 0, n_pairs, np.nan)
    dims, units = ("lag", "bin"), {} if planar else {"units": "km"}
    return xr.Dataset(
        {
            "semivariance": (dims, squared / divisor / 2, {"long_name": "half the mean squared difference"}),
            "distance": (dims, distance / divisor, {"long_name": "mean distance of the pairs", **units}),
            "n_pairs": (dims, n_pairs.astype(np.int64), {"long_name": "number of pairs"}),
        },
        {
            "lag": ("lag", np.arange(len(sums)), {"long_name": "days between the two dates"}),
            "lower": ("bin", edges[:-1], {"long_name": "least distance in the bin", **units}),
            "upper": ("bin", edges[1:], {"long_name": "distance where the next bin starts", **units}),
        },
    )
