"""The covariance of stations about their trend, by restricted maximum likelihood or from their variogram."""

from __future__ import annotations

import warnings
from collections import defaultdict
from collections.abc import Iterator
from itertools import product

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize

from pyaod.errors import InputError
from pyaod.fusion._covariance import POWER_LIMITS, Covariance, check_model, metric_radius, shape
from pyaod.fusion._least_squares import fit_variogram
from pyaod.fusion._observations import Drift, Observations, observe
from pyaod.fusion._space import arcs, distances, extent
from pyaod.fusion._variogram import variogram

METHODS = ("likelihood", "least-squares")
# Stations beyond the trend's coefficients: the least for any fit, and for one that needs no warning.
LEAST_SPARE, _AMPLE_SPARE = 2, 10
_BLOCK_SIZE = 256
_MAX_ELEMENTS = 500_000
_SMALLEST_NUGGET = 1e-8


def fit_covariance(
    x: ArrayLike,
    y: ArrayLike,
    values: ArrayLike,
    *,
    drift: Drift = None,
    period: ArrayLike | None = None,
    model: str = "exponential",
    method: str = "likelihood",
    planar: bool = False,
) -> Covariance:
    """Fit the covariance of stations' values about their trend, for use in kriging.

    Parameters
    ----------
    x, y : array_like, shape (station,)
        The stations' longitude and latitude in degrees, or their planar coordinates if `planar`.
    values : array_like, shape (station,)
        The measurements, in any unit. None may be missing.
    drift : mapping of str to array_like, optional
        Each drift variable's name and its values at the stations, shape (station,). The trend is a constant
        plus a multiple of each. By default it is the constant alone.
    period : array_like, shape (station,), optional
        A label for each station's period, such as a date. Periods share the trend and the covariance, and are
        otherwise independent. By default all stations are of one period.
    model : {"exponential", "spherical", "powered-exponential"}, default "exponential"
        The shape of the covariance; `Covariance` gives the formulas.
    method : {"likelihood", "least-squares"}, default "likelihood"
        "likelihood" is restricted maximum likelihood; a period with more than 256 stations is fitted in
        independent blocks. "least-squares" fits the variogram of the residuals within periods, which needs
        more stations and cannot see the variance that a period's stations share.
    planar : bool, default False
        Take `x` and `y` as coordinates on a plane, and measure distances in their unit. By default distances
        are along great circles, in km.

    Returns
    -------
    Covariance
        The fitted model. If no period has two stations, or the trend fits exactly, it is a nugget alone, with
        a warning.

    Raises
    ------
    InputError
        Unless there are at least two more stations than the trend has coefficients.

    Examples
    --------
    Values are simulated with a range parameter of 10, on a line.

    >>> import numpy as np
    >>> from pyaod.fusion import Covariance, fit_covariance
    >>> x = np.arange(100.0)
    >>> true = Covariance(sill=0.01, range_parameter=10)
    >>> values = np.linalg.cholesky(true(abs(x - x[:, None]))) @ np.random.default_rng(0).normal(size=100)
    >>> fitted = fit_covariance(x, np.zeros(100), values, planar=True)
    >>> fitted.model, round(fitted.sill, 2)
    ('exponential', 0.01)
    """
    check_model(model)
    if method not in METHODS:
        raise InputError(f"the covariance is fitted by {' or '.join(METHODS)}, not {method!r}")
    data = observe(x, y, values, drift, period, planar)
    n_spare = len(data.values) - data.terms.shape[1]
    if n_spare < LEAST_SPARE:
        raise InputError(
            f"{len(data.values)} station(s) are too few to fit a covariance besides {data.terms.shape[1]} "
            "coefficient(s); give the sill, range and nugget"
        )
    if n_spare < _AMPLE_SPARE:
        warnings.warn(f"the covariance rests on only {len(data.values)} stations, and is rough", stacklevel=2)

    residuals = data.residuals()
    variance, rounding = residuals @ residuals / n_spare, (1e-12 * (np.abs(data.values).max() or 1)) ** 2
    if variance <= rounding or len(data.periods) == len(data.values):
        cause = "no period has two stations"
        if variance <= rounding:
            cause = "the trend fits the values exactly" if data.trend.names else "the values are constant"
        warnings.warn(
            f"{cause}, so no spatial correlation can be fitted; using the trend alone", stacklevel=2
        )
        return Covariance(model=model, sill=0, range_parameter=1, nugget=max(variance, rounding))
    if method == "likelihood":
        return _maximise_likelihood(data, residuals, model)
    first = np.unique(data.row, return_index=True)[1]
    x, y = np.ravel(x)[first], np.ravel(y)[first]
    period = None if period is None else np.ravel(period)[first]
    return fit_variogram(variogram(x, y, residuals, period=period, planar=planar), model)


def _maximise_likelihood(data: Observations, residuals: np.ndarray, model: str) -> Covariance:
    spread, size = residuals.std(), extent(data.points, data.planar)
    columns = np.column_stack([data.terms, residuals / spread])
    stacks = [
        (np.stack([distances(points, 0) for points in data.points[rows]]), columns[rows])
        for rows in _stack_blocks(data)
    ]
    n_spare = max(sum(stack[1][..., 0].size for stack in stacks) - data.terms.shape[1], 1)
    # The ridge matters only if a drift variable is constant in the blocks that were kept.
    ridge = 1e-10 * np.eye(columns.shape[1])

    def evaluate(log_range: float, root_nugget: float, power: float = 1.0) -> tuple[float, float]:
        """Minus twice the restricted log likelihood, at the best variance; and that variance."""
        log_determinant, gram = 0.0, ridge.copy()
        for chords, block in stacks:
            scaled = arcs(chords, metric_radius(power, data.planar)) / (size * np.exp(log_range))
            correlation = (1 - root_nugget**2) * shape(model, scaled, power)
            np.einsum("bii->bi", correlation)[...] = 1
            factor = np.linalg.cholesky(correlation)
            log_determinant += 2 * np.log(np.einsum("bii->bi", factor)).sum()
            white = np.linalg.solve(factor, block).reshape(-1, block.shape[-1])
            gram += white.T @ white
        pivots = np.diag(np.linalg.cholesky(gram)) ** 2
        cost = log_determinant + np.log(pivots[:-1]).sum() + n_spare * np.log(pivots[-1])
        return cost, pivots[-1] / n_spare

    # The nugget's share is searched by its root, which resolves small shares.
    bounds = [(np.log(1e-4), np.log(10)), (np.sqrt(_SMALLEST_NUGGET), 1.0)]
    start = np.array(min(product(np.log([0.01, 0.05, 0.2, 1]), [0.3, 0.7]), key=lambda at: evaluate(*at)[0]))
    if model == "powered-exponential":
        bounds, start = [*bounds, POWER_LIMITS], np.append(start, 1.0)
    simplex = np.vstack([start, start + np.diag([0.7, 0.2, 0.3][: len(start)])])
    options = {"initial_simplex": simplex, "xatol": 5e-3, "fatol": 5e-3}
    best = minimize(
        lambda at: evaluate(*at)[0], start, method="Nelder-Mead", bounds=bounds, options=options
    ).x
    variance, share = evaluate(*best)[1] * spread**2, best[1] ** 2
    return Covariance(
        model=model,
        sill=variance * (1 - share),
        nugget=variance * share,
        range_parameter=size * np.exp(best[0]),
        power=best[2] if len(best) > 2 else 1.0,
    )


def _stack_blocks(data: Observations) -> list[np.ndarray]:
    """Indices (block, station) for each size of block. Blocks count as independent, which bounds the cost."""
    indices = np.arange(len(data.values))
    blocks = [block for rows in data.periods.values() for block in _halve(data.points, indices[rows])]
    # Three parameters are well known long before every block is used.
    n_kept = int(np.ceil(len(blocks) * min(1, _MAX_ELEMENTS / sum(len(block) ** 2 for block in blocks))))
    by_size = defaultdict(list)
    for index in np.linspace(0, len(blocks) - 1, n_kept).round().astype(int):
        by_size[len(blocks[index])].append(blocks[index])
    return [np.stack(same) for same in by_size.values()]


def _halve(points: np.ndarray, rows: np.ndarray) -> Iterator[np.ndarray]:
    if len(rows) <= _BLOCK_SIZE:
        yield rows
        return
    along = points[rows, np.argmax(np.ptp(points[rows], axis=0))]
    for half in np.array_split(rows[np.argsort(along, kind="stable")], 2):
        yield from _halve(points, half)
