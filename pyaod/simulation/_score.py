"""Compares a retrieval with the truth of a simulated scene."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from pyaod.errors import InputError
from pyaod.retrieval.result._layout import require_maps


@dataclass(frozen=True)
class Score:
    """How a retrieved AOD compares with the true one. `score` returns it.

    Parameters
    ----------
    n_pixels : int
        The number of pixels that have both values. If it is 0, the other fields are NaN.
    correlation : float
        Pearson's correlation between the two; NaN if either is constant.
    rmse : float
        The root-mean-square error of the retrieved AOD.
    bias : float
        The mean of the retrieved AOD less the true one.
    coverage_90 : float
        The share of true values, from 0 to 1, that lie between the retrieved 5 % and 95 % quantiles.

    Examples
    --------
    >>> import dataclasses
    >>> import pyaod
    >>> scene, truth = pyaod.simulate(shape=(6, 8), noise=0.02)
    >>> list(dataclasses.asdict(pyaod.score(pyaod.retrieve(scene, method="map"), truth)))
    ['n_pixels', 'correlation', 'rmse', 'bias', 'coverage_90']
    """

    n_pixels: int
    correlation: float
    rmse: float
    bias: float
    coverage_90: float


def score(result: xr.Dataset, truth: xr.Dataset) -> Score:
    """Compare a result with the truth of the simulated scene that it was retrieved from.

    Parameters
    ----------
    result : xarray.Dataset
        What `retrieve` returned, with ``aod`` and ``aod_quantile``.
    truth : xarray.Dataset
        What `simulate` returned, or any dataset with ``aod`` (y, x) of the same shape as the result's.

    Returns
    -------
    pyaod.simulation.Score
        ``n_pixels``, ``correlation``, ``rmse``, ``bias`` and ``coverage_90``, over the retrieved pixels.

    Examples
    --------
    >>> import pyaod
    >>> scene, truth = pyaod.simulate(shape=(6, 8), noise=0.02)
    >>> score = pyaod.score(pyaod.retrieve(scene, method="map"), truth)
    >>> score.n_pixels, score.rmse < 0.05
    (48, True)
    """
    require_maps("a result", result, "aod", "aod_quantile")
    require_maps("a truth", truth, "aod")
    estimate, true = (dataset["aod"].transpose("y", "x").to_numpy() for dataset in (result, truth))
    if estimate.shape != true.shape:
        raise InputError(f"the result has shape {estimate.shape} and the truth {true.shape}")
    both = np.isfinite(estimate) & np.isfinite(true)
    if not both.any():
        return Score(0, np.nan, np.nan, np.nan, np.nan)
    interval = result["aod_quantile"].sel(quantile=[0.05, 0.95]).transpose("quantile", "y", "x")
    lower, upper = interval.to_numpy()[:, both]
    estimate, true = estimate[both], true[both]
    varies = np.ptp(estimate) > 0 and np.ptp(true) > 0
    return Score(
        n_pixels=int(both.sum()),
        correlation=float(np.corrcoef(estimate, true)[0, 1]) if varies else np.nan,
        rmse=float(np.sqrt(np.mean((estimate - true) ** 2))),
        bias=float(np.mean(estimate - true)),
        coverage_90=float(np.mean((lower <= true) & (true <= upper))),
    )
