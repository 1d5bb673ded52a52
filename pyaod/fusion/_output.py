"""Fused maps, grids and variograms as files."""

from pathlib import Path

import pandas as pd
import xarray as xr

from pyaod._files import PathLike
from pyaod._netcdf import write_dataset
from pyaod.errors import InputError
from pyaod.fusion._periods import TIME_ENCODING
from pyaod.io import write_points

_BIN_COLUMNS = ["distance", "semivariance", "n_pairs"]


def save(dataset: xr.Dataset, path: PathLike) -> None:
    """Write a fused map, a grid or variograms, whole or not at all: as a table if named .csv, else netCDF."""
    kind = str(dataset.attrs.get("pyaod_format")).partition("/")[0]
    if kind not in ("fused", "grid", "variogram"):
        raise InputError("the dataset is not a fused map, a grid or variograms made by pyaod")
    if Path(path).suffix.lower() == ".csv":
        write_points(_bins(dataset) if kind == "variogram" else _cells(dataset), path)
        return
    times = [name for name, variable in dataset.variables.items() if variable.dtype.kind == "M"]
    write_dataset(dataset, path, dict.fromkeys(times, TIME_ENCODING | {"_FillValue": None}))


def _cells(dataset: xr.Dataset) -> pd.DataFrame:
    others = {"bound", "station", "term"}
    maps = dataset.drop_dims(others & set(dataset.dims))
    dims = next(iter(maps.data_vars.values())).dims
    first = [name for name in ("time", "latitude", "longitude") if name in maps.coords]
    table = maps.to_dataframe(dims).reset_index()[
        list(dict.fromkeys([*first, *maps.coords, *maps.data_vars]))
    ]
    counts = [name for name in table if name.endswith("_count")]
    return table[table[counts].any(axis=1)] if counts else table


def _bins(dataset: xr.Dataset) -> pd.DataFrame:
    """The pooled rows have neither a cycle nor a lag."""
    parts = [dataset[_BIN_COLUMNS].to_dataframe()]
    for prefix in ("cycle", "lag"):
        if f"{prefix}_n_pairs" in dataset:
            names = {f"{prefix}_{name}": name for name in _BIN_COLUMNS}
            parts.append(dataset[list(names)].rename(names).to_dataframe().reset_index())
    table = pd.concat(parts).rename(columns={"time": "cycle"})
    return table[[name for name in ("cycle", "lag", "lower", "upper", *_BIN_COLUMNS) if name in table]]
