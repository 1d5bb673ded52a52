"""A cube paired with ground stations, and a cube with its bias corrected."""

import numpy as np
import pandas as pd
import xarray as xr

from pyaod._files import PathLike
from pyaod.errors import InputError
from pyaod.grids._cells import LONLAT
from pyaod.grids._dataset import open_gridded
from pyaod.grids._periods import solar_times
from pyaod.imputation._bias import BiasCorrection
from pyaod.imputation._cube import Cube
from pyaod.imputation._output import Progress, check_output, extend, map_layer, require_new_names, silent
from pyaod.io._cubes import Step


def pair_with_stations(
    cube: PathLike | xr.Dataset, stations: pd.DataFrame, *, variable: str | None = None, radius: float = 0.0
) -> pd.DataFrame:
    """Pair a cube with `read_aeronet`'s table, which must be at the cube's wavelength.

    `ground` is the mean of a period's daily means. `satellite` is the site's pixel, with all others within
    `radius` km.
    """
    if absent := [name for name in ("site", "time", "latitude", "longitude", "aod") if name not in stations]:
        raise InputError(f"the stations have no {', '.join(absent)}")
    if not radius >= 0:
        raise InputError(f"the radius must be 0 km or more, not {radius:g}")
    with open_gridded(cube) as dataset:
        source = Cube(dataset, variable)
        grid, pairs = source.grid(), _period_means(stations, *source.periods())
        if grid.crs is None:
            raise InputError(f"{source.source}: has neither latitude and longitude nor a map projection")
        around = {}
        for place in set(zip(pairs["longitude"], pairs["latitude"], strict=True)):
            point = np.array(place[1:]), np.array(place[:1])
            own = grid.containing(*point)
            around[place] = np.union1d(own, grid.within(*point, radius)[1]) if own[0] >= 0 else own[:0]
        satellite = [
            pd.Series(source.aod(index).take(around[longitude, latitude])).mean()
            for index, longitude, latitude in pairs[["period", "longitude", "latitude"]].itertuples(
                index=False
            )
        ]
        pairs.insert(1, "time", source.times[pairs.pop("period").to_numpy(int)])
        pairs = pairs.assign(satellite=np.array(satellite, float)).dropna(subset="satellite")
        if pairs.empty:
            raise InputError(f"{source.source}: no station has a measurement where and when it has a value")
        return pairs.reset_index(drop=True)


def _period_means(stations: pd.DataFrame, starts: np.ndarray, ends: np.ndarray) -> pd.DataFrame:
    stations = stations.dropna(subset=["time", "latitude", "longitude", "aod"])
    times = pd.to_datetime(stations["time"], utc=True).dt.tz_localize(None)
    local = solar_times(times.to_numpy("datetime64[ns]"), stations["longitude"].to_numpy())
    dates = local.astype("datetime64[D]").astype("datetime64[ns]")
    periods = np.searchsorted(starts, dates, "right") - 1
    table = stations.assign(period=periods, date=dates)[(periods >= 0) & (dates < ends[periods])]
    rules = {name: "first" for name in ("latitude", "longitude", "elevation") if name in table} | {
        "aod": "mean"
    }
    daily = table.groupby(["period", "site", "date"]).agg(rules)
    means = daily.groupby(["period", "site"]).agg(rules).reset_index()
    return means.rename(columns={"aod": "ground"})


def correct_bias(
    cube: PathLike | xr.Dataset,
    correction: BiasCorrection,
    *,
    variable: str | None = None,
    elevation: str = "elevation",
    output: PathLike | None = None,
    progress: Progress = silent,
) -> xr.Dataset | None:
    """Add `<variable>_corrected` to a cube. `elevation` names its heights, if the correction needs them.

    With `output`, nothing is returned.
    """
    check_output(output, [cube])
    with open_gridded(cube) as dataset:
        heights = [elevation] if "elevation" in correction.terms else []
        source = Cube(dataset, variable, heights)
        name = f"{source.variable}_corrected"
        require_new_names(source, [name])
        longitude, latitude = source.grid().centres(LONLAT)
        places = pd.DataFrame(
            {"latitude": latitude.ravel(), "longitude": (longitude.ravel() + 180) % 360 - 180}
        )

        def step(index: int) -> Step:
            points = places.assign(satellite=source.aod(index).ravel(), time=source.times[index])
            if heights:
                points["elevation"] = source.covariate(elevation, index).ravel()
            return {name: correction.correct(points).reshape(source.shape)}

        attrs = {key: value for key, value in source.array.attrs.items() if key in ("units", "wavelength_nm")}
        attrs |= {"long_name": "AOD corrected against ground stations", "comment": str(correction)}
        return extend(source, {}, {name: map_layer(source, np.float32, attrs)}, step, output, progress)
