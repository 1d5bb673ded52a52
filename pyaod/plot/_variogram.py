"""Pictures of variograms, after figure 3 of Chatterjee et al. (2010)."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pyaod._files import PathLike
from pyaod._netcdf import check_format, read_dataset
from pyaod.fusion._cycles import fitted_model
from pyaod.plot._figure import MEASURED_COLOUR, RETRIEVED_COLOUR, finish, panel_grid


def plot_variogram(variograms: xr.Dataset | PathLike, path: PathLike | None = None) -> Figure:
    """Draw variograms and their fitted models.

    Parameters
    ----------
    variograms : xarray.Dataset or path
        What `pyaod.cycle_variograms` returns, or its netCDF file.
    path : path, optional
        The picture to write, as PNG, JPEG, PDF or SVG by its suffix. By default nothing is written.

    Returns
    -------
    matplotlib.figure.Figure
        A panel with the bins of all cycles together and their fit. Lags in time add a panel of semivariance
        by distance and lag. Several cycles add two, with each cycle's practical range and variance.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import pyaod
    >>> from pyaod.plot import plot_variogram
    >>> longitude, latitude = np.random.default_rng(0).uniform(0, 10, (2, 200))
    >>> aod = 0.3 + 0.1 * np.sin(2 * longitude) * np.cos(2 * latitude)
    >>> pixels = pd.DataFrame({"longitude": longitude, "latitude": latitude, "aod": aod})
    >>> plot_variogram(pyaod.cycle_variograms(pixels)).axes[0].get_xlabel()
    'distance (km)'
    """
    result = variograms if isinstance(variograms, xr.Dataset) else read_dataset(variograms, "variogram")
    check_format(result, "variogram", "the dataset")
    units = " (km)" if "units" in result["upper"].attrs else ""
    has_lags, has_cycles = "lag" in result.dims, result.sizes.get("time", 0) > 1
    figure, panels = panel_grid(1 + has_lags + 2 * has_cycles, 5.4, 3.9)
    _draw_fit(panels[0], result, units)
    if has_lags:
        _draw_lags(figure, panels[1], result, units)
    if has_cycles:
        variance = result["cycle_sill"] + result["cycle_nugget"]
        _draw_cycles(panels[-2], result["cycle_practical_range"], f"practical range{units}", result)
        panels[-2].axhline(result["upper"][-1], color="0.5", linestyle="--", label="end of the bins")
        panels[-2].legend(fontsize="small")
        _draw_cycles(panels[-1], variance, "sill + nugget", result)
    figure.suptitle(f"Variogram of {result.attrs['variable']}, {result.attrs['n_points']:,} points")
    return finish(figure, path)


def _draw_fit(axes: Axes, result: xr.Dataset, units: str) -> None:
    model, reach = fitted_model(result), float(result["upper"][-1])
    distance = np.linspace(0, reach, 300)[1:]
    label = str(model).replace(": ", "\n").replace(", range", "\nrange")
    axes.plot(distance, model.semivariance(distance), color=RETRIEVED_COLOUR, label=label)
    area = 10 + 50 * result["n_pairs"] / result["n_pairs"].max()
    axes.scatter(
        result["distance"], result["semivariance"], area, MEASURED_COLOUR, label="bins, sized by their pairs"
    )
    axes.set(
        title="In space",
        xlabel=f"distance{units}",
        ylabel="semivariance",
        xlim=(0, reach),
        ylim=(0, 1.1 * axes.get_ylim()[1]),
    )
    axes.legend(loc="best", fontsize="small", frameon=False)


def _draw_lags(figure: Figure, axes: Axes, result: xr.Dataset, units: str) -> None:
    edges = np.append(result["lower"], result["upper"][-1])
    cells = axes.pcolormesh(edges, np.arange(result.sizes["lag"] + 1) - 0.5, result["lag_semivariance"])
    axes.set(title="In space and time", xlabel=f"distance{units}", ylabel="lag (days)", facecolor="0.82")
    axes.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    figure.colorbar(cells, ax=axes, label="semivariance")


def _draw_cycles(axes: Axes, values: xr.DataArray, label: str, result: xr.Dataset) -> None:
    axes.plot(values["time"], values, ".", color=RETRIEVED_COLOUR)
    axes.set(title=f"By cycle of {result.attrs['period']}", ylabel=label)
    if values.max() > 20 * values.min():
        axes.set_yscale("log")
    axes.xaxis.set_major_locator(locator := AutoDateLocator())
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))
