"""From stations' records and satellites' pixels to a fitted fusion."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from numbers import Integral

import numpy as np
import pandas as pd
import xarray as xr

from pyaod._many import OnError
from pyaod._profile import Progress
from pyaod.errors import InputError
from pyaod.fusion._binning import BinnedPixels
from pyaod.fusion._covariance import Covariance, check_model
from pyaod.fusion._gridding import Gridding
from pyaod.fusion._grids import Grid, GridSource
from pyaod.fusion._maps import make_map
from pyaod.fusion._models import Models
from pyaod.fusion._scores import correlate, score
from pyaod.fusion._stations import Planar, Tables, average, choose_records, position_names, read_stations
from pyaod.grids._boxes import Bounds
from pyaod.grids._periods import TIMELESS, Date, Periods, parse_date, parse_period
from pyaod.grids._subset import Subset, during, origin_of
from pyaod.io import TableFormat
from pyaod.products import Hints

_MAX_DRIFT = 30
_RESERVED = ("site", "time", "observed", "predicted", "sd", "n_days", "constant")


@dataclass(frozen=True, repr=False, eq=False)
class Fusion:
    """A fitted fusion of stations and satellites. Get one from `fuse`; it is not built by hand.

    Parameters
    ----------
    stations : pandas.DataFrame
        The means that were fitted, with a row for each station and period: `site`, `time` (the period's
        start), the position, the mean value as `observed`, the drift variables, and the number of dates
        `n_days`.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import pyaod
    >>> stations = pd.DataFrame({"longitude": np.linspace(-75, -70, 20), "latitude": [40, 41, 42, 43] * 5})
    >>> stations["aod"] = 0.3 + 0.1 * np.sin(stations["longitude"]) + 0.01 * np.cos(np.arange(20))
    >>> fitted = pyaod.fuse(stations, grid=pyaod.Gridding(bounds=(-75, 40, -70, 43), cell_size=0.5))
    >>> list(fitted.cross_validate())
    ['site', 'time', 'observed', 'predicted', 'sd']
    >>> print(fitted.scores()[["n", "rmse"]].round(2))
                       n  rmse
    ordinary kriging  20  0.03
    >>> fitted.map()["aod_sd"].shape
    (6, 10)
    """

    stations: pd.DataFrame
    _records: pd.DataFrame
    _models: Models
    _periods: Periods
    _subset: Subset
    _grid: Grid | BinnedPixels | None
    _planar: Planar
    _attributes: dict[str, object]
    _settings: dict[str, object]

    @property
    def covariance(self) -> Covariance:
        """The `Covariance` of the stations' residuals about the trend, as it was fitted or given."""
        return self._models[self._models.fullest].covariance

    @property
    def coefficients(self) -> pd.DataFrame:
        """A table of the trend's `estimate` and `sd`, for "constant" and for each drift variable."""
        return self._models[self._models.fullest].coefficients

    def cross_validate(self) -> pd.DataFrame:
        """Predict each station's mean in each period from all the other means.

        The coefficients are fitted again without it, and the covariance is kept. A station that lacks a drift
        variable is predicted without it, as a cell of the map would be.

        Returns
        -------
        pandas.DataFrame
            A row for each row of `stations`: `site`, `time`, `observed`, `predicted`, and the prediction's
            standard deviation `sd`.
        """
        predicted, sd = self._models.leave_one_out()
        table = self.stations[["site", "time", "observed"]].assign(predicted=predicted, sd=sd)
        return table.assign(time=table["time"].where(table["time"] != TIMELESS))

    def scores(self) -> pd.DataFrame:
        """Score the predictions of `cross_validate`, beside those of simpler estimates.

        Returns
        -------
        pandas.DataFrame
            A row for "universal kriging" if there is drift, for "ordinary kriging", and for each drift
            variable taken as it is, such as "modis alone". The columns are the count `n`, and the `bias` and
            `rmse` of predicted minus observed values. Kriging also has `rmspe`, the root mean square of its
            standard deviations, which should match `rmse`; and `within_2sd`, the share of errors within two
            of them.
        """
        models, observed, rows = self._models, self.stations["observed"].to_numpy(), {}
        if models.fullest != models.ordinary:
            rows["universal kriging"] = score(observed, *models.leave_one_out())
        rows["ordinary kriging"] = score(observed, *models[models.ordinary].leave_one_out())
        for name in models.names(0):
            rows[f"{name} alone"] = score(observed, self.stations[name].to_numpy())
        return pd.DataFrame.from_dict(rows, orient="index")

    def correlations(self, regions: Mapping[str, Bounds] | None = None) -> pd.DataFrame:
        """Correlate each drift variable with the stations' daily means, by region and season.

        Parameters
        ----------
        regions : mapping of str to (float, float, float, float), optional
            Each region's name, and its west, south, east and north edges in degrees. By default North America
            is cut at 105 W and 85 W into "western", "central" and "eastern".

        Returns
        -------
        pandas.DataFrame
            `region`, `season` (DJF, MAM, JJA or SON), `drift`, the number of daily means `n`, and Pearson's
            `correlation`. The region and the season "all" hold everything.
        """
        drift = self._models.names(0)
        if not drift:
            raise InputError("correlations need a drift variable or a satellite")
        days = Periods("solar-day" if self._periods.period.solar else "1D", self._records["time"].to_numpy())
        means = _with_drift(average(self._records, days, self._planar), drift, self._grid, days)
        return correlate(means, drift, regions, self._planar)

    def map(
        self,
        times: Sequence[Date] | Date | None = None,
        *,
        fallback: bool = True,
        threads: int | None = None,
        progress: Progress | None = None,
    ) -> xr.Dataset:
        """Estimate the stations' quantity in every cell of the grid that was given to `fuse`.

        Parameters
        ----------
        times : str or numpy.datetime64, or several, optional
            Map only the periods that hold these dates; the fit still rests on all periods. By default the
            grid's periods are mapped, or if it has none the stations'.
        fallback : bool, default True
            Estimate a cell that lacks a drift variable by a model of the others, or by ordinary kriging if it
            has none. If False, such a cell is NaN, as in the paper.
        threads : int, optional
            The number of threads, which does not change the answer. By default it is the value of
            `OMP_NUM_THREADS`, or else every core.
        progress : callable, optional
            Called as `progress(stage, done, total)`: the stage's name, its steps finished, and their number.

        Returns
        -------
        xarray.Dataset
            `pyaod.fusion.save` writes it, and `pyaod.plot.plot_fused` draws it. It has no time axis if the
            stations have no times. It holds:

            - `aod` and `aod_sd`, on time and the grid's dimensions: the estimate, which is not clipped at
              zero, and the standard deviation of a station's mean at the cell's centre;
            - `quality_flag`, on the same: the sum of 1 if the period had no station to use, and of 2, 4 and
              so on for each drift variable that was done without;
            - `time_bounds`: each period's start and end;
            - `coefficient` and `coefficient_sd` on (term), with the covariance in the attributes;
            - `station_x`, `station_y`, `station_period` and `station_value` on (station): the stations' means
              in these periods.
        """
        grid, periods, own = self._grid, self._periods, self.stations["time"].to_numpy()
        if grid is None:
            raise InputError("a map needs a grid: a file, satellites or bounds")
        timeless = bool((own == TIMELESS).all())
        known = (
            own if grid.times is None or not len(grid.times) else grid.times[during(self._subset, grid.times)]
        )
        if times is not None:
            dates = np.ravel(np.asarray(times))
            wanted = np.array([parse_date(date) for date in dates], "datetime64[s]")
            if absent := list(wanted[~np.isin(periods.start(wanted), periods.start(np.append(own, known)))]):
                raise InputError(f"neither the stations nor the grid have data in the period of {absent[0]}")
            known = wanted
        if not len(known):
            raise InputError("the grid has no map within the chosen dates")
        starts = np.unique(periods.start(known))
        if isinstance(grid, BinnedPixels):
            grid = Grid(grid.on_grid(periods, starts), self._models.names(0), False, TableFormat())
        fused = make_map(self._models, self.stations, grid, periods, starts, fallback, threads, progress)
        fused["aod"].attrs |= self._attributes
        fused.attrs |= self._settings
        if timeless:
            fused = fused.isel(time=0, drop=True).drop_vars(["time_bounds", "station_period"])
            del fused.attrs["period"]
        return fused


def fuse(
    stations: Tables,
    value: str = "aod",
    drift: Sequence[str] | Mapping[str, str] = (),
    *,
    grid: GridSource | Gridding | None = None,
    period: str | None = None,
    min_days: int = 1,
    subset: Subset | None = None,
    covariance: Covariance | str = "exponential",
    fit: str = "likelihood",
    planar: Planar = False,
    wavelength: float = 550.0,
    table_format: TableFormat | None = None,
    hints: Hints | None = None,
    progress: Progress | None = None,
    on_error: OnError | None = None,
) -> Fusion:
    """Fit a model that joins ground stations and satellites into one map of AOD, with its uncertainty.

    The method is the universal kriging of Chatterjee et al. (2010). Each station's records are averaged in
    each period. The means are modelled as a trend plus a residual that is correlated in space. The trend is a
    constant plus a multiple of each *drift variable*: a quantity that is known at the stations and across the
    map, usually a satellite's AOD. With no drift variable, this is ordinary kriging, which interpolates the
    stations alone. All periods share the trend's coefficients and the covariance, and are otherwise
    independent.

    This function only fits. Call `map` on what it returns to get the map, and `scores` to see how well it
    predicts stations that are left out.

    Parameters
    ----------
    stations : path or pandas.DataFrame, or several
        AERONET files, or tables with latitude, longitude (degrees) and the column `value`, and usually site
        and time. A folder, an archive or a pattern stands for its files. Sites within 10 m of each other are
        one station, and so are those within 5 km that share a name.
    value : str, default "aod"
        The stations' column to map.
    drift : sequence of str, or mapping of str to str, default ()
        The names of up to 30 drift variables. Each is read from the stations' column of that name, or if they
        have none, from the cell of `grid` that holds the station. Where the names differ, give a mapping from
        the grid's name to the stations' column. The satellites of a `Gridding` are drift variables without
        being listed.
    grid : path, xarray.Dataset, pandas.DataFrame or pyaod.Gridding, optional
        Where to map, with the drift variables there. It is netCDF or a dataset with 1-D or 2-D latitude and
        longitude, such as `grid_aod` makes; a table of places; or a `Gridding`, which names satellites' files
        to average on a grid. A grid with no time axis holds for all periods. Without a grid, the fit can be
        scored but not mapped.
    period : str, optional
        The period to average over: "day", "week", "month", "season" (December to February, and so on),
        "year", "all", or a length such as "3h" or "16D". These are in UTC; "solar-day", "solar-month" and so
        on are in local solar time. By default it is that of a grid made by `grid_aod`, or else "7D". Days and
        weeks count from the start of `subset`, or else from the grid's or the stations' first date.
    min_days : int, default 1
        Leave out a station's period if it has records on fewer UTC dates than this. The paper asks for 3,
        which suits all-day records, but would drop nearly all of a table that holds only the times of
        overpasses.
    subset : pyaod.fusion.Subset, optional
        The dates, months and region of the stations' records to use. By default all are used. Choose a season
        or a region where one set of coefficients would not hold for all.
    covariance : str or pyaod.fusion.Covariance, default "exponential"
        The model to fit to the residuals: "exponential", "spherical" or "powered-exponential". A `Covariance`
        is used as it is.
    fit : {"likelihood", "least-squares"}, default "likelihood"
        How the covariance is fitted: by restricted maximum likelihood, or to the residuals' variogram as in
        the paper, which needs more stations in each period.
    planar : bool or (str, str), default False
        The names of two columns of coordinates on a plane, to use instead of longitude and latitude; True
        stands for ("x", "y"). Distances are then in their unit instead of km.
    wavelength : float, default 550
        The wavelength at which AERONET files are read, in nm.
    table_format : pyaod.io.TableFormat, optional
        How to read text tables and workbooks: their columns, date order, decimal mark, sheet and time zone.
        By default these are found from each file.
    hints : pyaod.io.Hints, optional
        Its `scale` and `fill` apply to the stations' `value`. Hints for the satellites go in the `Gridding`.
    progress : callable, optional
        Called as `progress(stage, done, total)`: the stage's name, its steps finished, and their number.
    on_error : callable, optional
        Called with the `InputError` of each satellite's file that cannot be read, which is then skipped. By
        default the error is raised, as it always is for a file of stations.

    Returns
    -------
    pyaod.fusion.Fusion
        The fitted model, with its `coefficients` and `covariance`, and the methods `map`, `scores`,
        `cross_validate` and `correlations`.

    Raises
    ------
    InputError
        If a drift variable is constant, or a linear function of the others, at the stations; or if a period
        has more than 15,000 stations.

    Examples
    --------
    With files, a call is `fuse("aeronet/", grid=Gridding(satellites={"modis": "granules/"}))`. Here a
    simulated satellite sees a whole grid, but reads 25 % too high, and simulated stations in every seventh
    cell measure the truth with a little noise. The fit finds that the satellite must be scaled by 0.8.

    >>> import numpy as np
    >>> import pandas as pd
    >>> import pyaod
    >>> random = np.random.default_rng(0)
    >>> latitude, longitude = np.mgrid[40.25:45:0.5, -79.75:-70:0.5].reshape(2, -1)
    >>> truth = pd.DataFrame({"latitude": latitude, "longitude": longitude})
    >>> truth["time"] = pd.Timestamp("2024-07-01 15:30")
    >>> truth["aod"] = 0.3 + 0.2 * np.sin(longitude) * np.cos(latitude)
    >>> pixels = truth.assign(aod=1.25 * truth["aod"])
    >>> stations = truth[::7].assign(aod=lambda rows: rows["aod"] + random.normal(0, 0.005, len(rows)))
    >>> fitted = pyaod.fuse(stations, grid=pyaod.Gridding(satellites={"modis": pixels}, cell_size=0.5))
    >>> print(fitted.coefficients.loc["modis", "estimate"].round(1))
    0.8
    >>> fused = fitted.map()
    >>> fused["aod"].dims, fused["aod"].shape
    (('time', 'latitude', 'longitude'), (1, 10, 20))
    """
    subset, form = subset or Subset(), table_format or TableFormat()
    columns = _drift_columns(drift, grid, value)
    parse_period(period or "7D")
    names = list(columns)
    if not isinstance(min_days, Integral) or min_days < 1:
        raise InputError(f"the least number of days must be a whole number from 1, not {min_days!r}")
    if not isinstance(covariance, Covariance):
        check_model(covariance)
    own = {name: column for name, column in columns.items() if name not in position_names(planar)}
    # A drift variable that shares the value's name, as "aod" may, is the grid's.
    in_table = {name: column for name, column in own.items() if column != value}
    records = read_stations(
        stations, value, in_table, grid is not None, planar, wavelength, form, hints or Hints()
    )
    is_timed, records = "time" in records, choose_records(records, value, subset, planar)

    places: Grid | BinnedPixels | None = None
    if isinstance(grid, Gridding):
        if planar:
            raise InputError("satellites and bounds are gridded on latitude and longitude, not on a plane")
        if absent := [name for name in own if name not in grid.satellites]:
            raise InputError(
                f"the drift variable {absent[0]} is not among the satellites, so the map lacks it"
            )
        places = BinnedPixels(grid, period or "7D", subset, records)
        places.read(form, progress, on_error)
    elif grid is not None:
        places = Grid(grid, names, planar, form)
        period = period or places.period

    times, origin = records["time"].to_numpy(), origin_of(subset)
    if places is not None and places.times is not None and len(places.times):
        if not is_timed:
            raise InputError("the grid has times, but the stations have no time column")
        times = np.append(times, places.times)
        if origin is None:
            has_bounds = isinstance(places, Grid) and places.ends is not None
            origin = places.times.min() if has_bounds else places.times.min().astype("datetime64[D]")
    periods = Periods(period or "7D", times, origin)
    if planar and periods.period.solar:
        raise InputError("solar time needs longitudes, which planar coordinates do not give")
    if "time_end" in records:
        periods.require_fit(
            records["time"].to_numpy(), records["time_end"].to_numpy(), "the table of stations"
        )
    if isinstance(places, BinnedPixels):
        places.check_means(periods)
    means = _with_drift(average(records, periods, planar, min_days), names, places, periods)
    if grid is None and (empty := [name for name in names if means[name].isna().all()]):
        raise InputError(f"the drift variable {empty[0]} has no value at any station")

    models = Models(means, names, covariance, fit, planar)
    # Fitting now reports bad data here rather than at the first use.
    models[models.fullest]
    attributes: dict[str, object] = {"long_name": f"{value}, fused by kriging"}
    if nanometres := records.attrs.get("wavelength_nm"):
        attributes["wavelength_nm"] = nanometres
    settings: dict[str, object] = {
        "min_days": min_days,
        "covariance_fit": "given" if isinstance(covariance, Covariance) else fit,
        **{f"subset_{name}": str(limit) for name, limit in asdict(subset).items() if limit is not None},
    }
    return Fusion(means, records, models, periods, subset, places, planar, attributes, settings)


def _drift_columns(drift: Sequence[str] | Mapping[str, str], grid: object, value: str) -> dict[str, str]:
    listed = [drift] if isinstance(drift, str) else list(drift)
    columns = dict(drift) if isinstance(drift, Mapping) else {name: name for name in listed}
    if len(columns) < len(listed):
        raise InputError(
            f"a drift variable is given twice, and is collinear with itself: {', '.join(listed)}"
        )
    if isinstance(grid, Gridding):
        columns |= {name: name for name in grid.satellites if name not in columns}
    for name, column in columns.items():
        if name in _RESERVED or (column == value and (grid is None or name != value)):
            raise InputError(f"a drift variable cannot be {name!r}: the stations' own values use that name")
    if len(columns) > _MAX_DRIFT:
        raise InputError(f"at most {_MAX_DRIFT} drift variables can be used, not {len(columns)}")
    return columns


def _with_drift(
    means: pd.DataFrame, drift: Sequence[str], grid: Grid | BinnedPixels | None, periods: Periods
) -> pd.DataFrame:
    absent = [name for name in drift if name not in means]
    return (
        means
        if grid is None
        else means.assign(**{name: grid.at_stations(name, means, periods) for name in absent})
    )
