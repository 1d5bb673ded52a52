"""From many files to a series at each site."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from numbers import Integral

import numpy as np
import pandas as pd

from pyaod._guesses import report_guess
from pyaod._many import OnError, each_readable
from pyaod._profile import Progress
from pyaod.errors import InputError
from pyaod.extraction._means import Sums, by_overpass, by_period, is_undated, sum_by_site
from pyaod.extraction._pixels import Finder, Reach, box_of, choose_reach
from pyaod.extraction._sites import Sites, SitesLike, read_sites
from pyaod.grids._intervals import Intervals
from pyaod.grids._periods import DAY, Periods, parse_period
from pyaod.grids._subset import Subset, during, origin_of
from pyaod.io._archives import unpack
from pyaod.io._table_format import TableFormat
from pyaod.io._zones import solar_offset
from pyaod.products import Hints, Selection, Source, read_fields
from pyaod.products._selection import select
from pyaod.products._sources import list_sources

_USUAL_NM = 550.0
_FILES_EXAMINED = 3
_Kind = tuple[str, float | None]


def extract(
    sources: Source | Iterable[Source],
    sites: SitesLike,
    radius_km: float | None = None,
    *,
    window: int | None = None,
    nearest: bool = False,
    variable: str | None = None,
    period: str | None = None,
    min_count: int = 1,
    best_quality: bool = False,
    subset: Subset | None = None,
    name_field: str | None = None,
    table_format: TableFormat | None = None,
    hints: Hints | None = None,
    progress: Progress | None = None,
    on_error: OnError | None = None,
) -> pd.DataFrame:
    """Make a time series of the mean AOD around each site, or over each region.

    There is a value for each overpass of a satellite, or for each `period`. Every pixel weighs the same.
    Granules (the files that an orbit is cut into) make one overpass where they abut, and a file that is given
    twice counts once. Sites that get no value are listed in a warning.

    Parameters
    ----------
    sources : path, xarray.Dataset or pandas.DataFrame, or several
        Maps of AOD or tables of pixels: anything that `pyaod.io.read_aod` reads. A folder, an archive or a
        pattern such as `"MOD04_L2.*.hdf"` stands for its files.
    sites : path, pandas.DataFrame, mapping or sequence
        Where to extract, in degrees. It is one of these:

        - a pair (latitude, longitude), a list of pairs, or a mapping of names to pairs;
        - a table or its file, with the columns site, latitude and longitude; an AERONET file will do;
        - GeoJSON or a shapefile, which need the extra `geo`. Its points are sites, and its polygons are
          regions, each of which takes the pixels whose centres it holds.

    radius_km : float, optional
        Take the pixels whose centres are within this many km of a site, up to 2000. It is 25 km unless
        `window`, `nearest` or regions choose the pixels. Give at most one of these.
    window : int, optional
        Take a square of `window` x `window` pixels, centred on the one that holds the site. It is odd, and at
        most 201. A table of pixels has no rows and columns, and so no window above 1.
    nearest : bool, default False
        Take only the pixel that holds the site. If that has no value, no neighbour stands in.
    variable : str, optional
        The variable, band or column to read. By default it is the product's usual AOD.
    period : str, optional
        The period to average over: "day", "week", "month", "season" (December to February, and so on),
        "year", "all", or a length such as "3h" or "16D". These are in UTC; "solar-day", "solar-month" and so
        on are in local solar time. By default each overpass has its own row.
    min_count : int, default 1
        Leave out the overpasses that have fewer pixels than this.
    best_quality : bool, default False
        Use only the pixels that the product's maker recommends. Of pyaod's own results, those are the pixels
        with no `quality_flag`. A source that has no flag keeps every pixel, with a warning.
    subset : pyaod.fusion.Subset, optional
        The dates and months to use. By default all are used.
    name_field : str, optional
        The column of `sites`, or the property of its shapes, that holds the names. By default a usual one,
        such as `site`, is looked for.
    table_format : pyaod.io.TableFormat, optional
        How to read text tables and workbooks: their columns, date order, decimal mark, sheet and time zone.
        By default these are found from each file.
    hints : pyaod.io.Hints, optional
        What the sources do not say about themselves, such as their wavelength or scale.
    progress : callable, optional
        Called as `progress(stage, done, total)`: the stage's name, its steps finished, and their number.
    on_error : callable, optional
        Called with the `InputError` of each file that cannot be read, which is then skipped. By default the
        error is raised. It is raised too if no file can be read.

    Returns
    -------
    pandas.DataFrame
        A row for each site and overpass or period, with these columns:

        - `site`, and its `latitude` and `longitude` in degrees;
        - `time`: that of the overpass in UTC, or the start of the period;
        - `aod` and `aod_sd`: the mean, and the standard deviation of its error;
        - `count`: the number of pixels in the mean;
        - only where they are needed, `time_end` (the end of the period), `wavelength` (in nm, if not 550) and
          `product` (if there are several).

    Notes
    -----
    Neighbouring pixels share their errors, so an overpass's `aod_sd` is the mean of its pixels' standard
    deviations, and does not shrink with `count`. If the source has none, it is the maker's expected error
    over land, or else 0.05 + 0.15 AOD, with a warning. A period's `aod_sd` takes the errors of its overpasses
    to have a correlation of 0.6. It leaves out the error of missing the cloudy days.

    Examples
    --------
    With files, a call is `extract("granules/", "sites.csv", period="month")`. Here two made-up maps of 3 x 3
    pixels stand in for the granules.

    >>> import numpy as np
    >>> import xarray as xr
    >>> import pyaod
    >>> maps = xr.Dataset(
    ...     {"aod_550": (("time", "lat", "lon"), np.linspace(0.1, 0.5, 18).reshape(2, 3, 3))},
    ...     {
    ...         "time": np.array(["2024-03-01T05:20", "2024-03-02T06:05"], "datetime64[ns]"),
    ...         "lat": [26.4, 26.5, 26.6],
    ...         "lon": [80.1, 80.2, 80.3],
    ...     },
    ... )
    >>> maps["aod_550_sd"] = xr.full_like(maps["aod_550"], 0.05)
    >>> sites = {"Kanpur": (26.51, 80.23)}
    >>> series = pyaod.extract(maps, sites)
    >>> print(series.round({"aod": 3, "aod_sd": 3}))
         site                time  latitude  longitude    aod  aod_sd  count
    0  Kanpur 2024-03-01 05:20:00     26.51      80.23  0.194    0.05      9
    1  Kanpur 2024-03-02 06:05:00     26.51      80.23  0.406    0.05      9
    >>> monthly = pyaod.extract(maps, sites, nearest=True, period="month")
    >>> print(monthly[["time", "time_end", "aod", "count"]].round({"aod": 3}))
            time   time_end  aod  count
    0 2024-03-01 2024-04-01  0.3      2
    """
    subset, form = subset or Subset(), table_format or TableFormat()
    if subset.region is not None:
        warnings.warn("the subset's region is not used: the sites say where to look", stacklevel=2)
    length = None if period is None else parse_period(period)
    if not isinstance(min_count, Integral) or min_count < 1:
        raise InputError(f"the least count must be a whole number from 1, not {min_count!r}")
    places = read_sites(sites, name_field, form)
    reach, files = choose_reach(places, radius_km, window, nearest), list_sources(sources)
    if not files:
        raise InputError("no file is given")

    def may_be_chosen(when: Intervals) -> np.ndarray:
        return np.any([during(subset, when.time + hours * DAY // 24) for hours in (-12, 0, 12)], axis=0)

    options = {"near": box_of(places, reach), "margin": (reach.window or 1) // 2 + 1, "wanted": may_be_chosen}
    selection = select(variable, form, hints, best_quality=best_quality, only_aod_and_sd=True, **options)
    find, kinds, doubts = Finder(places, reach), {}, {}

    def gather(source: Source) -> list[tuple[_Kind, Sums]]:
        found = []
        for field in read_fields(source, selection):
            if period is not None and is_undated(field) and np.isfinite(field.aod).any():
                raise InputError(f"{field.name}: gives no time, so it belongs to no period")
            if field.when.assumed:
                doubts.setdefault(field.when.assumed, field.name)
            sums = sum_by_site(field, find(field.require_cells(), field.aod), places, reach)
            sums["is_guess"] = np.full(len(sums["site"]), bool(field.when.assumed))
            found.append(((field.product, field.wavelength), sums))
        return found

    parts = []
    for found in each_readable(files, gather, "extracting", progress, on_error, unpack):
        for kind, sums in found:
            number = kinds.setdefault(kind, len(kinds))
            if len(sums["site"]):
                parts.append(sums | {"series": number * len(places.names) + sums.pop("site")})
    for text, name in doubts.items():
        report_guess(name, text)
    rows = _join(parts)
    largest = rows.groupby(rows["series"] % len(places.names))["count"].max()
    too_few = np.isin(np.arange(len(places.names)), largest.index[largest < min_count])
    rows = rows[rows["count"] >= min_count].reset_index(drop=True)
    offset = solar_offset(places.longitude[rows["series"].to_numpy() % len(places.names)])
    local = rows["time"] + offset * rows["end"].isna().to_numpy()
    if length is not None and length.solar:
        rows["time"] = local
    # A date with no end is read as a day of solar time, which will not do if an overpass has another date.
    other_date = (local.dt.floor("D") != rows["time"].dt.floor("D")) & local.notna()
    needs_end = period is not None and bool(other_date.any())
    if is_dated := bool(subset.start or subset.end or subset.months):
        rows = rows[during(subset, rows["time"].to_numpy())]
    if period is not None and len(rows):
        periods = Periods(period, rows["time"].to_numpy(), origin_of(subset))
        for is_guess, part in rows.groupby("is_guess"):
            periods.admit_means(
                part["start"].to_numpy(), part["end"].to_numpy(), "the sources", bool(is_guess)
            )
        rows = by_period(rows, periods)
    table = _layout(rows, places, list(kinds), needs_end)
    if too_few.any():
        warnings.warn(
            f"{too_few.sum():,} of {len(too_few):,} {places.kind}(s) never have the least count of "
            f"{min_count:,} pixels {reach}: {places.listed(too_few)}",
            stacklevel=2,
        )
    absent = ~pd.Index(places.names).isin(table["site"]) & ~too_few
    _explain_absences(absent, places, reach, files, selection, is_dated)
    return table


def _join(parts: list[Sums]) -> pd.DataFrame:
    if not parts:
        types = dict.fromkeys(("time", "start", "end"), "datetime64[ns]") | dict.fromkeys(
            ("series", "count"), "int64"
        )
        return pd.DataFrame(columns=[*types, "aod", "sd"], dtype=float).astype(types)
    names = [name for name in parts[0] if name != "site"]
    return by_overpass(pd.DataFrame({name: np.concatenate([part[name] for part in parts]) for name in names}))


def _layout(rows: pd.DataFrame, places: Sites, kinds: list[_Kind], needs_end: bool) -> pd.DataFrame:
    kind, site = np.divmod(rows["series"].to_numpy(), len(places.names))
    time, start, end = (rows[name].to_numpy("datetime64[ns]") for name in ("time", "start", "end"))
    time, count = (
        (time + np.timedelta64(500, "ms")).astype("datetime64[s]").astype(time.dtype),
        rows["count"].to_numpy(),
    )
    columns = {
        "site": places.names[site],
        "time": time,
        "latitude": places.latitude[site],
        "longitude": places.longitude[site],
    }
    columns |= {
        "aod": rows["aod"].to_numpy() / count,
        "aod_sd": rows["sd"].to_numpy() / count,
        "count": count,
    }
    if needs_end or ((end > start) & (time == start) & (end - start != DAY)).any():
        columns["time_end"] = end
    wavelengths, products = (np.array([each[at] for each in kinds], object) for at in (1, 0))
    if any(nm not in (None, _USUAL_NM) for nm in wavelengths):
        columns["wavelength"] = wavelengths.astype(float)[kind]
    if len(set(products)) > 1:
        columns["product"] = products[kind]
    order = np.lexsort((time, site))
    table = pd.DataFrame({name: values[order] for name, values in columns.items()})
    table.attrs["wavelength_nm"] = wavelengths[0] if len(set(wavelengths)) == 1 else None
    return table


def _explain_absences(
    absent: np.ndarray, places: Sites, reach: Reach, files: list[Source], selection: Selection, is_dated: bool
) -> None:
    if not absent.any():
        return
    advice = ""
    # The files are looked at again only where that may explain most of the sites.
    if absent.mean() > 0.5:
        covered, swapped = _coverage(places, files, selection)
        if absent.all() and swapped.any() and not covered.any() and not places.regions:
            raise InputError(
                f"no site is on the maps, but {places.listed(swapped)} would be if latitude and "
                "longitude were swapped"
            )
        if (absent & covered).any() and reach.radius_km and not is_dated:
            advice = "; if the pixels are larger than that, take --nearest"
        elif not covered.any():
            advice = "; they seem to lie outside the maps"
        if (absent & swapped & ~covered).any() and not places.regions:
            advice += (
                f"; are the latitude and longitude of {places.listed(absent & swapped & ~covered)} swapped?"
            )
    quality, dates = " of the best quality" * selection.best_quality, " at the chosen dates" * is_dated
    warnings.warn(
        f"{absent.sum():,} of {len(absent):,} {places.kind}(s) have no pixel with a value{quality} "
        f"{reach}{dates}: {places.listed(absent)}{advice}",
        stacklevel=3,
    )


def _coverage(places: Sites, files: list[Source], selection: Selection) -> np.ndarray:
    """Whether the first few files' maps hold each site, as it is and with its coordinates swapped."""
    found = np.zeros((2, len(places.names)), bool)
    outline = replace(selection, near=None, wanted=None, with_values=False)
    can_swap = np.abs(places.longitude) <= 90
    for source in files[:: -(-len(files) // _FILES_EXAMINED)]:
        with warnings.catch_warnings(action="ignore"), suppress(InputError):
            for field in islice(read_fields(source, outline), 1):
                cells = field.require_cells()
                found[0] |= cells.containing(places.latitude, places.longitude) >= 0
                found[1] |= can_swap & (cells.containing(places.longitude * can_swap, places.latitude) >= 0)
    return found
