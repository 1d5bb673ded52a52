"""Variograms of files, for each repeat cycle and pooled: section 3.2 of Chatterjee et al. (2010)."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from pyaod._many import OnError, each_readable
from pyaod._profile import Progress
from pyaod.errors import InputError
from pyaod.fusion._covariance import Covariance, check_model
from pyaod.fusion._gridding import file_attributes
from pyaod.fusion._least_squares import check_weights, fit_variogram, pool
from pyaod.fusion._observations import make_trend
from pyaod.fusion._space import cartesian
from pyaod.fusion._stations import Planar, choose_records, is_aeronet, position_names, read_table
from pyaod.fusion._variogram import choose_edges, variogram
from pyaod.grids._periods import TIMELESS, Periods, parse_period
from pyaod.grids._subset import Subset, origin_of
from pyaod.io import TableFormat, read_aeronet
from pyaod.io._archives import unpack
from pyaod.io._text import is_table
from pyaod.products import Hints, Source, read_aod
from pyaod.products._sources import each_source, list_sources
from pyaod.products._tables import column_as_aod

PARAMETERS = ("nugget", "sill", "range_parameter", "practical_range", "power")


def cycle_variograms(
    sources: Source | Iterable[Source],
    value: str | None = None,
    drift: Sequence[str] = (),
    *,
    cycle: str = "16D",
    max_lag: int | None = None,
    bins: int | ArrayLike = 15,
    max_distance: float | None = None,
    model: str = "exponential",
    weights: str = "near",
    subset: Subset | None = None,
    planar: Planar = False,
    table_format: TableFormat | None = None,
    hints: Hints | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
    on_error: OnError | None = None,
) -> xr.Dataset:
    """Measure how AOD decorrelates with distance, in each cycle of days and in all cycles together.

    Every two points of one cycle are paired. The variogram is half the mean squared difference of the pairs
    in each bin of distance. A `Covariance` is fitted to each cycle's variogram and to that of all cycles'
    pairs, as in section 3.2 of Chatterjee et al. (2010).

    Parameters
    ----------
    sources : path, xarray.Dataset or pandas.DataFrame, or several
        Anything that `pyaod.io.read_aod` reads, AERONET files (read at 550 nm), or tables of points. A
        folder, an archive or a pattern stands for its files.
    value : str, optional
        The variable or column to analyse. By default it is the source's usual AOD.
    drift : sequence of str, default ()
        Columns of a table of points. The values' least-squares linear trend in them is removed first.
    cycle : str, default "16D"
        The period within which points are paired, written as for `grid_aod`. The default is Terra's repeat
        cycle. Over a small region, change from day to day swamps that with distance: take "1D" there.
    max_lag : int, optional
        Add a variogram in space and time, for pairs whose UTC dates are 0 to this many days apart. By default
        there is none.
    bins : int or array_like, default 15
        The number of equal bins of distance, up to 1000; or their edges in km, shape (bin + 1,). A bin holds
        its lower edge.
    max_distance : float, optional
        Where the last of the equal bins ends, in km. By default it is a third of the diagonal of the box
        around the points.
    model : {"exponential", "spherical", "powered-exponential"}, default "exponential"
        The shape of the covariance; `Covariance` gives the formulas.
    weights : {"near", "pairs"}, default "near"
        The weight of a bin in the fit. "near" is its number of pairs over its squared distance, as in gstat.
        "pairs" is that number alone, which weighs all pairs alike, as Chatterjee et al. (2010) do.
    subset : pyaod.fusion.Subset, optional
        The dates, months and region to use. By default all are used.
    planar : bool or (str, str), default False
        The names of two columns of coordinates on a plane, to use instead of longitude and latitude; True
        stands for ("x", "y"). Distances are then in their unit instead of km.
    table_format : pyaod.io.TableFormat, optional
        How to read text tables and workbooks: their columns, date order, decimal mark, sheet and time zone.
        By default these are found from each file.
    hints : pyaod.io.Hints, optional
        What the sources do not say about themselves, such as their wavelength or scale.
    threads : int, optional
        The number of threads, which does not change the answer. By default it is the value of
        `OMP_NUM_THREADS`, or else every core.
    progress : callable, optional
        Called as `progress(stage, done, total)`: the stage's name, its steps finished, and their number.
    on_error : callable, optional
        Called with the `InputError` of each file that cannot be read, which is then skipped. By default the
        error is raised. It is raised too if no file can be read.

    Returns
    -------
    xarray.Dataset
        `pyaod.fusion.save` writes it, and `pyaod.plot.plot_variogram` draws it. It holds:

        - `semivariance`, `n_pairs` and their mean `distance` (km) for all cycles together, on (bin), with the
          bins' edges `lower` and `upper`;
        - their fit: `nugget`, `sill`, `range_parameter` (km), `practical_range` (km) and `power`;
        - if the points have times, the same for each cycle, as `cycle_semivariance` on (time, bin),
          `cycle_sill` on (time) and so on. A cycle with too few pairs has NaN for its fit, and one with a
          flat variogram for its ranges;
        - with `max_lag`, `lag_semivariance`, `lag_n_pairs` and `lag_distance` on (lag, bin).

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import pyaod
    >>> longitude, latitude = np.random.default_rng(0).uniform(0, 10, (2, 200))
    >>> aod = 0.3 + 0.1 * np.sin(2 * longitude) * np.cos(2 * latitude)
    >>> pixels = pd.DataFrame({"longitude": longitude, "latitude": latitude, "aod": aod})
    >>> pixels["time"] = pd.to_datetime(["2024-03-01 10:30", "2024-03-02 11:10"] * 100)
    >>> variograms = pyaod.cycle_variograms(pixels, cycle="1D", bins=8)
    >>> variograms["semivariance"].shape, variograms["cycle_semivariance"].shape
    ((8,), (2, 8))
    """
    check_model(model)
    check_weights(weights)
    parse_period(cycle)
    subset = subset or Subset()
    read = partial(
        _read, value=value, drift=drift, planar=planar, form=table_format or TableFormat(), hints=hints
    )
    found = [
        each
        for some in each_readable(list_sources(sources), read, "reading", progress, on_error, unpack)
        for each in some
    ]
    points = _join(found, planar, table_format or TableFormat())
    points = choose_records(points, value or "AOD", subset, planar)
    x, y, values, times = (points[name].to_numpy() for name in (*position_names(planar), "observed", "time"))
    if drift:
        columns = points[list(drift)].to_numpy()
        terms = make_trend(tuple(drift), columns).terms(columns)
        values = values - terms @ np.linalg.lstsq(terms, values)[0]
    timeless = bool((times == TIMELESS).all())
    if timeless and max_lag is not None:
        raise InputError("a space-time variogram needs a time column")

    periods = Periods(cycle, times, origin_of(subset))
    own = periods.start(periods.local(times, x))
    edges = choose_edges(bins, max_distance, cartesian(x, y, bool(planar)), bool(planar))
    options: dict[str, Any] = {"bins": edges, "planar": bool(planar), "threads": threads}
    members = {start: rows for start, rows in points.groupby(own).indices.items() if len(rows) > 1}
    if not members:
        raise InputError(f"no cycle of {cycle} has two points; choose a longer one")
    parts, fits = [], np.full((len(members), len(PARAMETERS)), np.nan)
    for index, rows in enumerate(members.values()):
        if progress is not None:
            progress("variograms", index, len(members))
        parts.append(variogram(x[rows], y[rows], values[rows], **options))
        with suppress(InputError):
            fit = fit_variogram(parts[-1], model, weights=weights)
            fits[index] = [getattr(fit, name) for name in PARAMETERS]
    cycles = xr.concat(parts, "time", coords="minimal", compat="override", join="override")

    result = pool(cycles, "time")
    fit = fit_variogram(result, model, weights=weights)
    result = result.assign({name: getattr(fit, name) for name in PARAMETERS})
    if fit.sill == 0:
        advice = "" if timeless else "; if change from day to day swamps it, try a cycle of 1D"
        warnings.warn(f"the variogram is flat and shows no spatial correlation{advice}", stacklevel=2)
    elif fit.practical_range > 2 * edges[-1]:
        warnings.warn("the variogram still rises at its end, so sill and range are uncertain", stacklevel=2)
    if not timeless:
        # With no sill, any range fits.
        fits[fits[:, 1] == 0, 2:] = np.nan
        if n_failed := np.isnan(fits[:, 0]).sum():
            warnings.warn(
                f"{n_failed} of {len(fits)} cycles have too few pairs for a fit of their own", stacklevel=2
            )
        cycles = cycles.assign(
            {name: ("time", column) for name, column in zip(PARAMETERS, fits.T, strict=True)}
        )
        axis = periods.axis(np.array(list(members), "datetime64[s]"))
        result = result.assign(_prefixed(cycles, "cycle")).assign(axis).assign_attrs(axis.attrs)
    if max_lag is not None:
        lagged = variogram(x, y, values, period=own, time=times, max_lag=max_lag, **options)
        result = result.assign(_prefixed(lagged, "lag"))
    described = {"model": model, "weights": weights, "variable": value or "AOD", "n_points": len(values)}
    return result.assign_attrs(
        file_attributes("variogram", "Experimental variograms and their fits") | described
    )


def _prefixed(dataset: xr.Dataset, prefix: str) -> dict[str, xr.DataArray]:
    return {f"{prefix}_{name}": array for name, array in dataset.data_vars.items()}


def _read(
    given: Source,
    value: str | None,
    drift: Sequence[str],
    planar: Planar,
    form: TableFormat,
    hints: Hints | None,
) -> list[Source]:
    """Tables of points with their value as `observed`. AERONET's files are left to be read together."""
    parts: list[Source] = []
    for source in each_source(given):
        is_tabular = isinstance(source, pd.DataFrame) or (
            not isinstance(source, xr.Dataset) and is_table(source)
        )
        if is_tabular and (value or drift or planar):
            name = value or "aod"
            table = read_table(source, [name, *drift], planar, form).dropna(subset=list(drift))
            where = "the table" if isinstance(source, pd.DataFrame) else str(source)
            parts.append(
                table.assign(observed=column_as_aod(table[name].to_numpy(), where, name, hints or Hints()))
            )
        elif is_tabular and is_aeronet(source, form):
            parts.append(source)
        elif drift or planar:
            raise InputError("drift variables and planar coordinates need a table of points")
        else:
            pixels = read_aod(source, value, table_format=form, hints=hints)
            is_undated = len(pixels) and pixels["time"].isna().all()
            kept = ["latitude", "longitude", "aod", *(() if is_undated else ("time",))]
            parts.append(pixels[kept].rename(columns={"aod": "observed"}))
    return parts


def _join(found: list[Any], planar: Planar, form: TableFormat) -> pd.DataFrame:
    parts = [each for each in found if isinstance(each, pd.DataFrame)]
    if aeronet := [each for each in found if not isinstance(each, pd.DataFrame)]:
        records = read_table(read_aeronet(aeronet, table_format=form), ["aod"], planar, form)
        parts.append(records.rename(columns={"aod": "observed"}))
    if not parts:
        raise InputError("no file is given")
    return pd.concat(parts, ignore_index=True)


def fitted_model(result: xr.Dataset) -> Covariance:
    parameters = {name: result[name].item() for name in PARAMETERS if name != "practical_range"}
    return Covariance(model=result.attrs["model"], **parameters)
