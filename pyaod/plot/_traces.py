"""Traces and autocorrelation of a sampled result."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from pyaod._files import PathLike
from pyaod.errors import InputError
from pyaod.plot._figure import finish
from pyaod.plot._maps import named_result

_MOST_LAGS = 100


def plot_traces(
    result: xr.Dataset | PathLike, path: PathLike | None = None, *, pixel: tuple[int, int] | None = None
) -> Figure:
    r"""Draw the chains of a sampled result, to see whether they have settled and agree.

    Parameters
    ----------
    result : xarray.Dataset or path
        A result of `pyaod.retrieve` with the method "mcmc", or its file. Its `trace_*` variables are drawn,
        and one pixel's `aod_draws` if it was retrieved with `save_draws=True`.
    path : path, optional
        The picture to write, as PNG, JPEG, PDF or SVG by its suffix. By default nothing is written.
    pixel : (int, int), optional
        The row and column of that pixel, counted from 0. By default it is the one with the fewest effective
        samples.

    Returns
    -------
    matplotlib.figure.Figure
        A row for each quantity: its chains on the left, and the autocorrelation of their second halves on the
        right.

    Examples
    --------
    These chains are kept so short that `retrieve` warns that they have not converged.

    >>> import pyaod
    >>> from pyaod.plot import plot_traces
    >>> scene, truth = pyaod.simulate(shape=(3, 3))
    >>> sampling = pyaod.Sampling(chains=2, warmup=20, max_draws=40)
    >>> result = pyaod.retrieve(scene, sampling=sampling, save_draws=True)
    >>> plot_traces(result, pixel=(1, 2)).axes[-2].get_ylabel()
    'AOD at row 1,\ncolumn 2'
    """
    result, name = named_result(result)
    series = {
        str(key).removeprefix("trace_").replace("_", " ").replace("aod", "AOD"): array
        for key, array in result.data_vars.items()
        if str(key).startswith("trace_") and set(array.dims) == {"chain", "iteration"}
    }
    if "aod_draws" in result and result["aod_draws"].notnull().any():
        draws = result["aod_draws"]
        series.setdefault("mean AOD", draws.mean(("y", "x")))
        row, column = pixel or _slowest_pixel(result)
        if (
            not (0 <= row < draws.sizes["y"] and 0 <= column < draws.sizes["x"])
            or draws.isel(y=row, x=column).isnull().all()
        ):
            raise InputError(f"{name}: row {row}, column {column} is not a retrieved pixel")
        series[f"AOD at row {row},\ncolumn {column}"] = draws.isel(y=row, x=column)
    elif pixel or not series:
        raise InputError(f"{name}: has no draws; retrieve with --method mcmc --save-draws")

    figure = Figure(figsize=(10, 0.5 + 2 * len(series)), layout="constrained")
    grid = figure.subplots(len(series), 2, squeeze=False, width_ratios=(2, 1))
    for (left, right), (label, array) in zip(grid, series.items(), strict=True):
        step = next(str(dim) for dim in array.dims if dim != "chain")
        for number, chain in enumerate(array.transpose("chain", step).values.astype(float)):
            left.plot(array[step], chain, linewidth=0.6, alpha=0.8, label=f"chain {number + 1}")
            right.plot(autocorrelation(chain[len(chain) // 2 :])[: _MOST_LAGS + 1], linewidth=1)
        left.set(xlabel=step, ylabel=label)
        right.axhline(0, color="0.5", linewidth=0.6)
        right.set(xlabel=f"lag ({step}s)", ylabel="autocorrelation", ylim=(-0.5, 1.05))
    grid[0, 0].set_title("Traces")
    grid[0, 1].set_title("Second half of each chain")
    legend = figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=8)
    for line in legend.get_lines():
        line.set_linewidth(2)
    return finish(figure, path)


def _slowest_pixel(result: xr.Dataset) -> tuple[int, int]:
    has_ess = "aod_ess" in result and result["aod_ess"].notnull().any()
    values = result["aod_ess"] if has_ess else -result["aod_draws"].mean(("chain", "draw"))
    row, column = np.divmod(np.nanargmin(values.transpose("y", "x")), result.sizes["x"])
    return int(row), int(column)


def autocorrelation(chain: np.ndarray) -> np.ndarray:
    """By lag, up to half the chain's length. A constant chain has none."""
    chain = chain[np.isfinite(chain)]
    if len(chain) < 2 or not np.ptp(chain):
        return np.empty(0)
    power = np.abs(np.fft.rfft(chain - chain.mean(), 2 * len(chain))) ** 2
    covariance = np.fft.irfft(power)[: len(chain) // 2 + 1]
    return covariance / covariance[0]
