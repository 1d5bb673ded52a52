"""From stations' records and satellites' pixels to a fitted fusion."""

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
    """What `fuse` returns. `stations` has the means for each place and period, the value as `observed`."""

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
        return self._models[self._models.fullest].covariance

    @property
    def coefficients(self) -> pd.DataFrame:
        """The `estimate` and `sd` of the constant and of each drift variable's coefficient."""
        return self._models[self._models.fullest].coefficients

    def cross_validate(self) -> pd.DataFrame:
        """Site, time, observed, predicted and sd, with each site left out of one period at a time."""
        predicted, sd = self._models.leave_one_out()
        table = self.stations[["site", "time", "observed"]].assign(predicted=predicted, sd=sd)
        return table.assign(time=table["time"].where(table["time"] != TIMELESS))

    def scores(self) -> pd.DataFrame:
        """Leave-one-out n, bias, rmse, rmspe and within_2sd, beside each drift variable taken as it is."""
        models, observed, rows = self._models, self.stations["observed"].to_numpy(), {}
        if models.fullest != models.ordinary:
            rows["universal kriging"] = score(observed, *models.leave_one_out())
        rows["ordinary kriging"] = score(observed, *models[models.ordinary].leave_one_out())
        for name in models.names(0):
            rows[f"{name} alone"] = score(observed, self.stations[name].to_numpy())
        return pd.DataFrame.from_dict(rows, orient="index")

    def correlations(self, regions: Mapping[str, Bounds] | None = None) -> pd.DataFrame:
        """Each drift variable's correlation with the stations' daily means, by region and season.

        `regions` maps names to west, south, east, north; by default, North America's west, centre and east.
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
        """`aod`, `aod_sd` and `quality_flag` on the grid, in the periods that hold `times`.

        By default those are the grid's periods, or if it has none the stations'. A cell that lacks a drift
        variable is estimated from the others and flagged; without `fallback` it is NaN.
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
    """Fit universal kriging to stations' means in each period; ordinary kriging if there is no drift.

    `stations` are tables with site, time, latitude, longitude and `value`, or AERONET files, which are read
    at `wavelength` nm. `drift` lists variables, or maps the grid's names for them to the stations' columns.
    One that the stations lack is taken from their cells of the `grid`: a netCDF file, a dataset, a table of
    places, or a `Gridding`, whose satellites join the drift. `period` is "7D" unless the grid has its own.
    `covariance` is a model to fit by `fit` (see `fit_covariance`), or a known `Covariance`. `planar` names
    the columns of planar coordinates; True stands for x and y. `hints` may give the scale and the fill value
    of the stations' `value`. With `on_error`, a satellite's bad file is passed to it and skipped.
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
