"""Means of pixels by overpass and by period, with errors that do not shrink as if they were independent."""

import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd

from pyaod._guesses import report_guess
from pyaod.extraction._pixels import Pairs, Reach, nearest_of_each
from pyaod.extraction._sites import Sites
from pyaod.grids._overpasses import number_overpasses
from pyaod.grids._periods import Periods
from pyaod.products import Field
from pyaod.products._envelopes import DARK_TARGET_ERROR

# The correlation between the errors of two overpasses of one site in one month. Against AERONET over North
# America, 2000 to 2007, it is 0.74 for MODIS and 0.56 for MISR (benchmarks.extraction).
PERSISTENCE = 0.6
Sums = dict[str, np.ndarray]


def is_undated(field: Field) -> bool:
    return bool(np.isnat(field.when.start).all())


def sum_by_site(field: Field, pairs: Pairs, sites: Sites, reach: Reach) -> Sums:
    """A row for each site, or in a table for each site and time: count, and sums of AOD and of its sd."""
    cells, (site, cell) = field.require_cells(), pairs
    when, group, n_groups = field.when, site, len(sites.names)
    if when.time.ndim:
        when = field.when_at(cell)
        dated = ~np.isnat(when.time)
        if not (dated.all() or is_undated(field)):
            when, site, cell, group = when[dated], site[dated], cell[dated], site[dated]
    if cells.scattered:
        times, distinct = pd.factorize(np.broadcast_to(when.time, site.shape), use_na_sentinel=False)
        group, keys = pd.factorize(site * len(distinct) + times)
        n_groups = len(keys)
        if reach.window == 1:
            kept = nearest_of_each(sites, cells, (site, cell), group)
            when, site, cell, group = (
                when[kept] if when.time.ndim else when,
                site[kept],
                cell[kept],
                group[kept],
            )
    count, member = np.bincount(group, minlength=n_groups), np.zeros(n_groups, np.intp)
    member[group] = np.arange(len(group))
    used = np.flatnonzero(count)
    count, member = count[used], member[used]

    def total(values: np.ndarray) -> np.ndarray:
        return np.bincount(group, values, n_groups)[used]

    aod = total(field.aod.take(cell))
    own = when[member] if when.time.ndim else field.when_at(member)
    time = own.time
    if when.time.ndim and not cells.scattered and len(cell) and not np.isnat(time[0]):
        time = time[0] + (total((when.time - time[0]).view(np.int64)) / count).astype("timedelta64[ns]")
    # Swaths that abut are joined, but not scans of the same cells, which the first pixel's place tells.
    first = np.broadcast_to(cell[member] if cells.scattered else np.prod(cells.shape) // 2, count.shape)
    latitude, longitude = cells.positions(first if cells.scattered else first[:1])
    return {
        **{"site": site[member], "time": time, "start": own.start, "end": own.end},
        **{"count": count, "aod": aod, "sd": count * _error(field, cell, total, aod / count)},
        "cells": np.broadcast_to(np.nan_to_num(latitude + 1000 * longitude), count.shape),
    }


def _error(
    field: Field, cell: np.ndarray, total: Callable[[np.ndarray], np.ndarray], mean: np.ndarray
) -> np.ndarray:
    """The sd of each mean. Neighbours share their aerosol and calibration, and so their error."""
    stated = np.full(len(mean), np.nan)
    if "aod_sd" in field.values:
        sd = field.values["aod_sd"].take(cell)
        known = total(np.isfinite(sd))
        stated = np.divide(total(np.nan_to_num(sd)), known, out=stated, where=known > 0)
    if not field.reading.is_aod or not np.isnan(stated).any():
        return stated
    if field.reading.expected_error is None:
        report_guess(
            field.name, "states no uncertainty, so aod_sd is Dark Target's over land, 0.05 + 0.15 AOD"
        )
    constant, share = field.reading.expected_error or DARK_TARGET_ERROR
    return np.where(np.isnan(stated), constant + share * np.maximum(mean, 0), stated)


def by_overpass(rows: pd.DataFrame) -> pd.DataFrame:
    """Join the pieces of an overpass that came from granules or tiles that abut."""
    repeated = rows.duplicated(["series", "time", "end", "cells", "count", "aod"])
    if repeated.any():
        warnings.warn("some maps are given more than once; the first of each counts", stacklevel=4)
    rows = rows[~repeated].sort_values(["series", "time", "end"], kind="stable", ignore_index=True)
    if rows.duplicated(["series", "time", "end", "cells"]).any():
        cause = "some maps have the same time and cells, as two satellites' days or two forecasts do"
        warnings.warn(f"{cause}; they are averaged", stacklevel=4)
    number = number_overpasses(rows, "series", ["cells"]).to_numpy()
    starts = np.flatnonzero(np.diff(number, prepend=-1))
    joined = rows.iloc[starts].reset_index(drop=True)
    if len(joined) == len(rows):
        return joined
    later = np.nan_to_num(
        (rows["time"].to_numpy() - joined["time"].to_numpy()[number - 1]) / np.timedelta64(1, "s")
    )
    for name in ("count", "aod", "sd"):
        joined[name] = np.add.reduceat(rows[name].to_numpy(), starts)
    joined["time"] += pd.to_timedelta(
        np.add.reduceat(later * rows["count"].to_numpy(), starts) / joined["count"], "s"
    )
    return joined


def by_period(rows: pd.DataFrame, periods: Periods) -> pd.DataFrame:
    """Every pixel weighs the same. As for an overpass, `sd` is the count times the sd of the mean."""
    starts = periods.start(rows["time"].to_numpy())
    groups = rows.assign(time=starts, square=rows["sd"] ** 2).groupby(["series", "time"])
    means = groups[["count", "aod", "sd", "square"]].sum(min_count=1).reset_index()
    means["sd"] = np.sqrt(PERSISTENCE * means["sd"] ** 2 + (1 - PERSISTENCE) * means["square"])
    return means.assign(start=means["time"], end=periods.start(means["time"].to_numpy(), 1))
