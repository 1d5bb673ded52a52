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
    """Pair a cube's AOD with that of ground stations, for `fit_bias_correction`.

    Parameters
    ----------
    cube : path or xarray.Dataset
        A series of maps with a time axis and two of space, in any order, such as `prepare_maiac` makes.
    stations : pandas.DataFrame
        Measurements with `site`, `time` (UTC), `latitude`, `longitude` and `aod`, as `pyaod.read_aeronet`
        gives them. They must be at the cube's wavelength.
    variable : str, optional
        The cube's AOD. By default it is `aod`, or else the cube's first series of maps.
    radius : float, default 0
        In km. The pixel that holds the site is averaged with all others whose centres are this near.

    Returns
    -------
    pandas.DataFrame
        A row for each site and time of the cube at which both have a value: `site`, `time`, `latitude`,
        `longitude`, any `elevation`, and the AODs `ground` and `satellite`. `ground` is the mean of the
        station's daily means in that period, with days in local solar time.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import xarray as xr
    >>> from pyaod.imputation import pair_with_stations
    >>> cube = xr.Dataset(
    ...     {"aod": (("time", "lat", "lon"), np.linspace(0.1, 0.5, 432).reshape(3, 12, 12))},
    ...     {
    ...         "time": np.array(["2024-03-01", "2024-03-02", "2024-03-03"], "datetime64[ns]"),
    ...         "lat": 19.005 + 0.01 * np.arange(12),
    ...         "lon": 72.805 + 0.01 * np.arange(12),
    ...     },
    ... )
    >>> times = pd.to_datetime(["2024-03-02 05:00", "2024-03-02 08:00"])
    >>> sun = pd.DataFrame({"site": "Mumbai", "time": times, "latitude": 19.055, "longitude": 72.855})
    >>> pairs = pair_with_stations(cube, sun.assign(aod=[0.24, 0.28]))
    >>> print(pairs[["site", "ground", "satellite"]].round(3))
         site  ground  satellite
    0  Mumbai    0.26      0.294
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
    """Add AOD that is corrected against ground stations to a cube.

    Parameters
    ----------
    cube : path or xarray.Dataset
        A series of maps with a time axis and two of space, in any order, such as `prepare_maiac` makes.
    correction : BiasCorrection
        What `fit_bias_correction` returns.
    variable : str, optional
        The AOD to correct. By default it is `aod`, or else the cube's first series of maps.
    elevation : str, default "elevation"
        The cube's variable of ground heights, in the unit of the pairs' (m). It is read only if the
        correction depends on elevation.
    output : path, optional
        A netCDF file to write one time after another, so that memory does not grow with the series. By
        default the cube is returned instead.
    progress : callable, optional
        Called as `progress(stage, done, total)`: the stage's name, its steps finished, and their number.

    Returns
    -------
    xarray.Dataset or None
        The cube with a new variable `<variable>_corrected` on (time, y, x), or None if it was written to
        `output`.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import xarray as xr
    >>> from pyaod.imputation import correct_bias, fit_bias_correction
    >>> times = pd.date_range("2024-01-01", periods=60)
    >>> pairs = pd.DataFrame({"site": ["A", "B"] * 30, "time": times, "latitude": 19.0, "longitude": 72.8})
    >>> pairs["ground"] = np.random.default_rng(0).uniform(0.1, 0.6, 60)
    >>> pairs["satellite"] = pairs["ground"] + 0.05 + 0.005 * np.sin(np.arange(60))
    >>> cube = xr.Dataset(
    ...     {"aod": (("time", "lat", "lon"), np.linspace(0.1, 0.5, 432).reshape(3, 12, 12))},
    ...     {
    ...         "time": np.array(["2024-03-01", "2024-03-02", "2024-03-03"], "datetime64[ns]"),
    ...         "lat": 19.005 + 0.01 * np.arange(12),
    ...         "lon": 72.805 + 0.01 * np.arange(12),
    ...     },
    ... )
    >>> corrected = correct_bias(cube, fit_bias_correction(pairs))
    >>> round(float((corrected["aod_corrected"] - corrected["aod"]).mean()), 2)
    -0.05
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
