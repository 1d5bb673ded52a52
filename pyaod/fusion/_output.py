"""Fused maps, grids and variograms as files."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from pyaod._files import PathLike
from pyaod._netcdf import write_dataset
from pyaod._suffixes import GEOTIFF, NETCDF, TABLE, check_suffix, suffix_of
from pyaod.errors import InputError
from pyaod.grids._periods import DAY, TIME_ENCODING, parse_period
from pyaod.grids._raster import make_raster
from pyaod.io._aod_names import is_near_green
from pyaod.io._csv import write_pieces
from pyaod.products import Field, Selection, read_fields
from pyaod.products._values import own_quantity
from pyaod.products._write_geotiff import write_geotiff

_CELLS_AT_ONCE = 250_000
_BIN_COLUMNS = ["distance", "semivariance", "n_pairs"]


def save(dataset: xr.Dataset, path: PathLike) -> None:
    """Write a fused map, a grid or variograms. If the writing fails, no partial file is left.

    Parameters
    ----------
    dataset : xarray.Dataset
        What `Fusion.map`, `grid_aod` or `cycle_variograms` returns.
    path : path
        The file to write. It is netCDF, unless its suffix asks for one of these:

        - a table (.csv, .tsv, .csv.gz or .xlsx), with a row for each cell and period, or for each bin of the
          variograms without their fits;
        - GeoTIFF (.tif), for a fused map or a grid of one satellite. It needs the extra `geo`.

    Examples
    --------
    >>> import pandas as pd
    >>> from pyaod.fusion import Gridding, grid_aod, save
    >>> pixels = pd.DataFrame({"latitude": 26.5, "longitude": [80.1, 80.3, 80.7], "aod": [0.2, 0.4, 0.5]})
    >>> save(grid_aod(Gridding(satellites={"modis": pixels}, cell_size=0.5)), "grid.csv")
    >>> print(pd.read_csv("grid.csv").round(2))
       latitude  longitude  modis  modis_count
    0     26.75      80.25    0.3            2
    1     26.75      80.75    0.5            1
    """
    kind = str(dataset.attrs.get("pyaod_format")).partition("/")[0]
    if kind not in ("fused", "grid", "variogram"):
        raise InputError("the dataset is not a fused map, a grid or variograms made by pyaod")
    check_suffix(path, NETCDF, TABLE, *([] if kind == "variogram" else [GEOTIFF]))
    if suffix_of(path) in TABLE:
        write_pieces([_bins(dataset)] if kind == "variogram" else _cells(dataset), path)
        return
    if suffix_of(path) in GEOTIFF:
        _write_raster(dataset, path)
        return
    times = [name for name, variable in dataset.variables.items() if variable.dtype.kind == "M"]
    write_dataset(dataset, path, dict.fromkeys(times, TIME_ENCODING | {"_FillValue": None}))


def _cells(dataset: xr.Dataset) -> Iterator[pd.DataFrame]:
    """Some rows of one map at a time."""
    maps = dataset.drop_dims({"bound", "station", "term"} & set(dataset.dims))
    dims = next(iter(maps.data_vars.values())).dims
    first = [name for name in ("time", "latitude", "longitude") if name in maps.coords]
    columns = list(dict.fromkeys([*first, *maps.coords, *maps.data_vars]))
    counts = [name for name in map(str, maps.data_vars) if name.endswith("_count")]
    quantity = own_quantity(dataset, "aod") if "aod" in dataset else None
    names = {f"aod{ending}": f"{quantity}{ending}" for ending in ("", "_sd", "_count")} if quantity else {}
    edges = dataset["time_bounds"].values if "time" in dims else None
    stated = {each.attrs.get("wavelength_nm") for each in maps.data_vars.values()} - {None}
    down = dims["time" in dims]
    height = max(
        1,
        _CELLS_AT_ONCE
        * maps.sizes[down]
        * maps.sizes.get("time", 1)
        // math.prod(maps.sizes[dim] for dim in dims),
    )
    for index in range(maps.sizes.get("time", 1)):
        for top in range(0, maps.sizes[down], height):
            part = maps.isel({"time": [index], down: slice(top, top + height)}, missing_dims="ignore")
            table = part.to_dataframe(dims).reset_index()[columns]
            table = table[table[counts].any(axis=1)] if counts else table
            if edges is not None and _needs_end(dataset):
                table = table.assign(time_end=edges[index, 1])
            if len(stated) == 1 and not is_near_green(*stated):
                table = table.assign(wavelength=next(iter(stated)))
            yield table.rename(columns=names)


def _needs_end(dataset: xr.Dataset) -> bool:
    """A date alone is read as a solar day. Beyond 90 degrees of longitude, UTC has other daylight."""
    if (np.diff(dataset["time_bounds"].values) != DAY).any():
        return True
    is_utc = "longitude" in dataset.coords and not parse_period(dataset.attrs.get("period", "day")).solar
    return is_utc and bool((np.cos(np.radians(dataset["longitude"].values)) < 0).any())


def _write_raster(dataset: xr.Dataset, path: PathLike) -> None:
    """The means for each period, then their uncertainties or their counts."""
    names = [str(name) for name in dataset.data_vars if f"{name}_count" in dataset] or ["aod"]
    if len(names) > 1:
        raise InputError(
            f"{path}: a GeoTIFF holds one satellite; write netCDF, and export each with --variable"
        )
    fields = list(read_fields(dataset, Selection(names[0], with_values=False)))
    cells = fields[0].require_cells()

    def filled() -> Iterator[Field]:
        for index, field in enumerate(read_fields(dataset, Selection(names[0]))):
            if f"{names[0]}_count" in dataset:
                counts = dataset[f"{names[0]}_count"].isel(time=index, missing_dims="ignore")
                field.values["aod_count"] = counts.transpose("latitude", "longitude").values
            yield field

    if f"{names[0]}_count" in dataset:
        fields[0].values["aod_count"] = fields[0].aod
    write_geotiff(path, fields, filled(), make_raster(cells, np.ones(cells.shape, bool)))


def _bins(dataset: xr.Dataset) -> pd.DataFrame:
    """The pooled rows have neither a cycle nor a lag."""
    parts = [dataset[_BIN_COLUMNS].to_dataframe()]
    for prefix in ("cycle", "lag"):
        if f"{prefix}_n_pairs" in dataset:
            names = {f"{prefix}_{name}": name for name in _BIN_COLUMNS}
            parts.append(dataset[list(names)].rename(names).to_dataframe().reset_index())
    table = pd.concat(parts).rename(columns={"time": "cycle"})
    return table[[name for name in ("cycle", "lag", "lower", "upper", *_BIN_COLUMNS) if name in table]]
