"""The fused map, as a CF dataset."""

import re
import warnings
from collections.abc import Mapping
from dataclasses import asdict

import numpy as np
import pandas as pd
import xarray as xr

from pyaod._profile import Progress
from pyaod.fusion._gridding import check_size, file_attributes
from pyaod.fusion._grids import Grid
from pyaod.fusion._models import Models, missing_bits
from pyaod.fusion._stations import central_longitude
from pyaod.grids._boxes import nearest_turn
from pyaod.grids._periods import Periods

_CHUNK = 65536


def make_map(
    models: Models,
    stations: pd.DataFrame,
    grid: Grid,
    periods: Periods,
    starts: np.ndarray,
    fallback: bool,
    threads: int | None,
    progress: Progress | None,
) -> xr.Dataset:
    check_size(shape := (len(starts), *grid.shape))
    aod, sd, flag = np.full(shape, np.nan), np.full(shape, np.nan), np.zeros(shape, np.int32)
    names, position = models.names(0), list(grid.coordinates)
    x, y = (np.broadcast_to(axis, grid.shape) for axis in (grid.x, grid.y))
    for index, layers in enumerate(grid.layers(periods, starts)):
        if progress is not None:
            progress("kriging", index, len(starts))
        in_period = (stations["time"] == starts[index]).to_numpy()
        outputs = [array[index].reshape(-1) for array in (aod, sd, flag)]
        for begin in range(0, x.size, _CHUNK):
            cells = {name: array.flat[begin : begin + _CHUNK] for name, array in layers.items()}
            cells |= {
                name: axis.flat[begin : begin + _CHUNK] for name, axis in zip(position, (x, y), strict=True)
            }
            if "longitude" in names and "longitude" in position:
                # As a drift variable it must be in the stations' turn.
                middle = central_longitude(stations["longitude"].to_numpy())
                cells["longitude"] = nearest_turn(cells["longitude"], middle)
            missing = missing_bits([cells[name] for name in names], len(cells[position[0]]))
            for pattern in map(int, np.unique(missing)):
                where, without = np.flatnonzero(missing == pattern), models.feasible(pattern)
                outputs[2][begin + where] = without << 1 | (not (in_period & models.rows(without)).any())
                if fallback or without == models.fullest:
                    drift = {name: cells[name][where] for name in models.names(without)}
                    outputs[0][begin + where], outputs[1][begin + where] = models[without].predict(
                        *(cells[name][where] for name in position),
                        drift=drift,
                        period=starts[index],
                        threads=threads,
                    )
    if n_empty := (~np.isin(starts, stations["time"].to_numpy())).sum():
        warnings.warn(
            f"{n_empty} of {len(starts)} period(s) have no station, and get the trend alone", stacklevel=3
        )

    dims = ("time", *grid.output_dims)
    meanings = ["no_station_in_period", *("without_" + re.sub(r"[^\w.+@-]", "_", name) for name in names)]
    flags = {"flag_masks": 2 ** np.arange(len(meanings), dtype=np.int32), "flag_meanings": " ".join(meanings)}
    variables = {
        "aod": (dims, aod, {"units": "1", "ancillary_variables": "aod_sd quality_flag"}),
        "aod_sd": (dims, sd, {"long_name": "kriging standard deviation", "units": "1"}),
        "quality_flag": (dims, flag, {"long_name": "what the estimate had to do without", **flags}),
    }
    fused = periods.axis(starts).assign_coords(grid.coordinates).assign(variables)
    fused = fused.assign(_describe_stations(stations[stations["time"].isin(starts)], grid.coordinates))
    fused.attrs |= file_attributes("fused", "Stations fused by kriging")
    return _describe_model(fused.assign_attrs(horizontal_coordinates=",".join(position)), models)


def _describe_stations(stations: pd.DataFrame, coordinates: Mapping[str, xr.Variable]) -> dict[str, tuple]:
    x, y = coordinates
    return {
        f"station_{name}": ("station", stations[column].to_numpy(), {"long_name": meaning})
        for name, column, meaning in (
            ("x", x, f"station's {x}"),
            ("y", y, f"station's {y}"),
            ("period", "time", "start of the period of the station's mean"),
            ("value", "observed", "station's mean"),
        )
    }


def _describe_model(fused: xr.Dataset, models: Models) -> xr.Dataset:
    kriging = models[models.fullest]
    table, covariance = kriging.coefficients, kriging.covariance
    fused = fused.assign_coords(
        term_name=("term", table.index.to_numpy(object), {"long_name": "term of the trend"})
    )
    fused["coefficient"] = "term", table["estimate"].to_numpy(), {"long_name": "coefficient of the trend"}
    fused["coefficient_sd"] = "term", table["sd"].to_numpy(), {"long_name": "its standard deviation"}
    parameters = asdict(covariance) | {"practical_range": covariance.practical_range}
    return fused.assign_attrs({f"covariance_{name}": value for name, value in parameters.items()})
