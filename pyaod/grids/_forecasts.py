"""Forecasts, whose maps are filed by the start of a run and a lead time, as a series by valid time."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from pyaod import _limits as limits
from pyaod._guesses import report_guess
from pyaod.grids._calendars import microseconds_in
from pyaod.io._stored import Key, Stored, as_variable

_LEADS = (
    *("forecast_period", "step", "leadtime", "lead_time", "leadtime_hour", "forecast_hour", "lead"),
    *("fhr", "fhour", "fcst_hour", "forecast_time", "forecast_step", "prediction_timedelta"),
)
_STARTS = ("forecast_reference_time", "reference_time", "reftime", "init_time", "init")


def _named(dataset: xr.Dataset, names: tuple[str, ...], kinds: str) -> Hashable | None:
    for key, variable in dataset.variables.items():
        is_named = str(key).lower() in names or str(variable.attrs.get("standard_name")) == names[0]
        if is_named and variable.dtype.kind in kinds and variable.ndim <= 2:
            return key
    return None


def _as_durations(lead: xr.Variable, name: Hashable) -> xr.Variable | None:
    if lead.dtype.kind == "m":
        return xr.Variable(lead.dims, lead.values)
    step = microseconds_in(lead.attrs.get("units", "hours" if str(name).endswith(("hour", "hr")) else ""))
    if step is None:
        return None
    return xr.Variable(lead.dims, np.round(lead.values * (step / 1e6)).astype("timedelta64[s]"))


def by_valid_time(dataset: xr.Dataset, source: str) -> xr.Dataset:
    """One axis `time`. Of several runs that reach the same moment, the latest counts."""
    if (lead_name := _named(dataset, _LEADS, "fium")) is None:
        return dataset
    lead = _as_durations(dataset.variables[lead_name], lead_name)
    start_name, plain = _named(dataset, _STARTS, "M"), _named(dataset, ("time",), "M")
    valid_name = _named(dataset, ("valid_time",), "M") or (plain if start_name not in (None, plain) else None)
    start_name = start_name or (plain if plain != valid_name else None)
    if start_name is None:
        return dataset
    if lead is None:
        if valid_name is None:
            report_guess(source, f"{lead_name} has no unit of time, so it is not added to the times")
        return dataset
    start = xr.Variable(dataset.variables[start_name].dims, dataset.variables[start_name].values)
    if valid_name is None and start_name == plain and set(lead.dims) & set(start.dims):
        return dataset  # a series by valid time, with each map's lead beside it
    said = dataset.variables[start_name].attrs.get("standard_name")
    if valid_name is None and start_name == plain and said == "time" and lead.size == 1:
        # In CF the start of a run has another standard name.
        if lead.values.any():
            report_guess(source, f"its times are taken as valid times, so {lead_name} is not added to them")
        return dataset
    limits.MAPS.check(math.prod({**start.sizes, **lead.sizes}.values()), source)
    valid = start + lead if valid_name is None else dataset.variables[valid_name].to_base_variable()
    sizes = {**valid.sizes, **start.sizes, **lead.sizes}
    if len(sizes) > 2:
        return dataset
    times, leads = (each.set_dims(sizes).values.ravel() for each in (valid, lead))
    order = np.lexsort((leads, times))
    order = order[~np.isnat(times[order])]
    kept = order[np.unique(times[order], return_index=True)[1]]
    if len(kept) < len(order):
        report_guess(source, "several runs forecast the same time; that with the shortest lead is taken")
    picks = dict(zip(sizes, np.unravel_index(kept, tuple(sizes.values()) or (1,)), strict=False))
    rest = dataset.drop_vars(
        {lead_name, start_name, valid_name or lead_name, *sizes, "time"}, errors="ignore"
    )
    along = [name for name, variable in rest.variables.items() if set(variable.dims) & set(sizes)]
    series = {name: _restacked(rest.variables[name], picks, source) for name in along}
    axis = xr.Variable(
        "time", times[kept].astype("datetime64[ns]"), {"standard_name": "time"}, {"is_moment": True}
    )
    return rest.drop_vars(along).assign_coords(time=axis if sizes else axis[0]).assign(series)


def _restacked(variable: xr.Variable, picks: dict[Any, np.ndarray], source: str) -> xr.Variable:
    others = tuple(str(dim) for dim in variable.dims if dim not in picks)
    count = len(next(iter(picks.values())))

    def one(index: int, key: Key) -> np.ndarray:
        at = {dim: picks[dim][index] for dim in variable.dims if dim in picks}
        return variable.isel(at | dict(zip(others, key, strict=True))).values

    def read(key: Key) -> np.ndarray:
        chosen = range(count)[key[0]]
        return (
            one(chosen, key[1:]) if isinstance(chosen, int) else np.array([one(at, key[1:]) for at in chosen])
        )

    shape = (count, *(variable.sizes[dim] for dim in others))
    restacked = as_variable(
        Stored(("time", *others), shape, variable.dtype, dict(variable.attrs), read), source
    )
    restacked.encoding = dict(variable.encoding)
    return restacked
