"""Variograms of files, for each repeat cycle and pooled: section 3.2 of Chatterjee et al. (2010)."""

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
    """The variogram and fitted model of each cycle, and of all cycles' pairs together.

    `sources` are whatever `pyaod.io.read_aod` reads, AERONET files (at 550 nm), or tables with `value`, from
    which the least-squares trend in `drift` is first removed. The pooled `semivariance`, `distance` and
    `n_pairs` are on `bin`, with the fit's parameters beside them. The same names with `cycle_` in front are
    by `time`, where a fit is NaN if its cycle has too few pairs, and its range if it is flat.
    With `max_lag`, those with `lag_` are the pooled space-time variogram. `hints` is as for `read_aod`.
    With `on_error`, a source that cannot be read is passed to it and skipped.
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
