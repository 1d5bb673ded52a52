"""Match-ups of satellite pixels with measurements from the ground."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from pyaod._files import PathLike
from pyaod._guesses import report_guess
from pyaod._many import each_readable
from pyaod._sphere import EARTH_RADIUS_KM, unit_vectors
from pyaod.errors import InputError
from pyaod.grids._boxes import box_around, nearest_turn
from pyaod.grids._cells import Cells
from pyaod.grids._intervals import Intervals
from pyaod.grids._overpasses import number_overpasses
from pyaod.io._aeronet.tidy import load, tidy
from pyaod.io._archives import unpack
from pyaod.io._table_format import TableFormat
from pyaod.products import Field, Hints, Source, read_fields
from pyaod.products._selection import select
from pyaod.products._sources import list_sources
from pyaod.validation._ground import Ground, shift_table
from pyaod.validation._matchups import COLUMNS, ESTIMATES
from pyaod.validation._protocols import Protocol, choose_protocol

_DEGREE_KM = np.radians(EARTH_RADIUS_KM)
_USUAL_NM = 550.0


def collocate(
    sources: Source | Iterable[Source],
    aeronet: PathLike | Iterable[PathLike] | pd.DataFrame,
    protocol: str | Protocol = "lipponen",
    *,
    variable: str | None = None,
    wavelength: float | None = None,
    pixel_size_km: float | None = None,
    values: Sequence[str] | str = (),
    position: tuple[float, float] | None = None,
    min_level: float | None = None,
    table_format: TableFormat | None = None,
    hints: Hints | None = None,
    progress: Callable[[str, int, int], None] | None = None,
    on_error: Callable[[InputError], None] | None = None,
) -> pd.DataFrame:
    """Pair maps of AOD with sun photometers' measurements at the same place and time.

    Each pair, or match-up, is of one product, site and overpass. It holds the mean of the pixels around the
    site and the mean of the measurements around the overpass. A map that is a mean over a period takes all
    the measurements of that period. If nothing matches, there is a warning and the table is empty.

    Parameters
    ----------
    sources : path, xarray.Dataset or pandas.DataFrame, or several
        Maps of AOD or tables of pixels: anything that `pyaod.io.read_aod` reads. A folder, an archive or a
        pattern such as `"MOD04_L2.*.hdf"` stands for its files.
    aeronet : path, iterable of paths, or pandas.DataFrame
        The measurements: files that `pyaod.read_aeronet` reads, or the table that it returns. A table is
        brought to the sources' wavelength by its Angstrom exponents, whatever the protocol's interpolation.
    protocol : str or pyaod.validation.Protocol, default "lipponen"
        Which pixels and measurements count. Each named protocol takes the measurements within 30 minutes of
        the overpass:

        - "lipponen": three or more pixels within 25 km, and two or more measurements, interpolated by
          "angstrom-440-675" (Lipponen et al. 2018).
        - "wang": the pixel that holds the site, with "angstrom" (Wang et al. 2013). Take it for a coarse
          grid, or a series at one place.
        - "chatterjee": the pixels in a box 0.5 degrees wide, with "log-log" (Chatterjee et al. 2010).
        - "li-1", "li-3", "li-5", "li-7" and "li-9" or "li": the pixels within 1 to 9 km, with "log-log" (Li
          et al. 2020).

    variable : str, optional
        The variable, band or column to read. By default it is the product's usual AOD.
    wavelength : float, optional
        The band of the sources to read, or the wavelength of those that state none, in nm. By default they
        are taken to be at 550 nm, with a warning. It overrides that of `hints`, as the next does.
    pixel_size_km : float, optional
        The width of a table's pixels in km, for a protocol that takes one pixel. By default it is their
        spacing, or 1 km if each time has fewer than nine.
    values : str or sequence of str, default ()
        The columns of AOD in your own files of measurements, each with its wavelength in its name. By default
        they are those named like `aod` or `aod_500`.
    position : (float, float), optional
        Latitude and longitude, in degrees, for files of measurements or sources that give none.
    min_level : float, optional
        Leave out the files' measurements below this AERONET quality level, such as 1.5 or 2. By default all
        count.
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
        A row for each match-up: `product`, `site`, `time` (UTC), the site's `latitude` and `longitude`
        (degrees), `wavelength` (nm), the mean AODs `measured` and `retrieved`, `n_pixels` and
        `n_measurements`. Where the source has them, `sd` is the mean of the pixels' standard deviations, and
        `q05`, `q25`, `q50`, `q75` and `q95` are the means of their quantiles.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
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
    >>> times = pd.to_datetime(["2024-03-01 05:10", "2024-03-01 05:25"])
    >>> sun = pd.DataFrame({"site": "Kanpur", "time": times, "latitude": 26.51, "longitude": 80.23})
    >>> matchups = pyaod.collocate(maps, sun.assign(aod=[0.20, 0.22]))
    >>> print(matchups[["site", "measured", "retrieved", "n_pixels", "n_measurements"]].round(3))
         site  measured  retrieved  n_pixels  n_measurements
    0  Kanpur      0.21      0.194         9               2
    """
    protocol = choose_protocol(protocol)
    table_format = table_format or TableFormat()
    given: dict = {"wavelength": wavelength, "pixel_size_km": pixel_size_km, "position": position}
    hints = replace(hints or Hints(), **{key: value for key, value in given.items() if value is not None})
    files = (
        []
        if isinstance(aeronet, pd.DataFrame)
        else load(aeronet, values, position, False, table_format, progress, on_error)
    )
    if files and files[0].product == "sites":
        raise InputError(f"{files[0].name}: is a list of sites, with no measurements")

    @cache
    def ground_at(nm: float) -> Ground:
        if isinstance(aeronet, pd.DataFrame):
            return Ground(shift_table(aeronet, nm))
        return Ground(tidy(files, nm, protocol.interpolation, min_level))

    measured = (
        [shift_table(aeronet, None)] if isinstance(aeronet, pd.DataFrame) else [each.rows for each in files]
    )
    selection = select(
        variable, table_format, hints, best_quality=protocol.best_quality, **_reach(measured, protocol)
    )

    def gather(source: Source) -> list[tuple[str, float, pd.DataFrame]]:
        found = []
        for field in read_fields(source, selection):
            if field.wavelength is None:
                report_guess(
                    field.name,
                    f"{field.variable} states no wavelength and is taken as 550 nm; see --wavelength",
                )
                if not (field.reading.is_aod or field.reading.is_other or variable):
                    report_guess(field.name, f"{field.variable} is not named as AOD, but is taken for it")
            nm = field.wavelength or _USUAL_NM
            found.append((field.product, nm, pixels_near(field, ground_at(nm), protocol)))
        return found

    near: dict[tuple[str, float], list[pd.DataFrame]] = {}
    for found in each_readable(list_sources(sources), gather, "collocating", progress, on_error, unpack):
        for product, nm, pixels in found:
            if len(pixels) or (product, nm) not in near:
                near.setdefault((product, nm), []).append(pixels)

    parts, n_pixels = [], 0
    for (product, nm), pieces in near.items():
        pixels = pd.concat(pieces, ignore_index=True)
        n_pixels += len(pixels)
        pairs = match(pixels, ground_at(nm), protocol, ["aod"])
        parts.append(pairs.assign(product=product, wavelength=nm).rename(columns={"aod": "measured"}))
    matchups = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()
    if matchups.empty:
        cause = (
            "too few pixels or measurements; for a coarse grid or a series at one place, try --protocol wang"
            if n_pixels
            else "no site measured near these pixels' place and date"
        )
        warnings.warn(f"no match-up: {cause} (needed: {protocol})", stacklevel=2)
    absent = [name for name in ESTIMATES.values() if name != "retrieved" and name not in matchups]
    return matchups.reindex(columns=[name for name in COLUMNS if name not in absent])


def _reach(measured: list[pd.DataFrame], protocol: Protocol) -> dict[str, object]:
    """The box and the times beyond which no pixel can be matched, and so need not be read."""
    rows = [each[["time", "latitude", "longitude"]].dropna() for each in measured]
    if not sum(map(len, rows)):
        return {}
    table = pd.concat(rows)
    km = protocol.radius_km or (protocol.box_degrees or 0) * _DEGREE_KM
    times = np.unique(table["time"].to_numpy("datetime64[ns]"))
    is_monthly = any((each.get("averaging", pd.Series()) == "month").any() for each in measured)
    margin = np.timedelta64(32 if is_monthly else 1, "D")

    def wanted(when: Intervals) -> np.ndarray:
        return np.searchsorted(times, when.last + margin, "right") > np.searchsorted(
            times, when.start - margin
        )

    return {
        "near": box_around(table["latitude"].to_numpy(), table["longitude"].to_numpy(), km + 1),
        "wanted": wanted,
    }


def pixels_near(
    field: Field, ground: Ground, protocol: Protocol, names: dict[str, str] = ESTIMATES
) -> pd.DataFrame:
    """A row for each place and each of its pixels that has AOD. `names` renames the values that are kept."""
    cells, usable = field.require_cells(), np.isfinite(field.aod)
    if np.isnat(field.span[0]) and usable.any():
        raise InputError(f"{field.name}: has no time, so no measurement can be matched with it")
    if field.when.recurring:
        raise InputError(f"{field.name}: holds means of many separate times, which match no one measurement")
    if field.reading.is_other:
        raise InputError(f"{field.name}: holds {field.variable}, not AOD")
    field.report_period()
    places = ground.active(*field.span)
    latitude, longitude = places["latitude"].to_numpy(), places["longitude"].to_numpy()
    point, cell = _neighbours(cells, latitude, longitude, protocol, usable)
    if "count" in field.values and len(cell):
        # Of an extracted series, a site takes the nearest station's rows, and not its neighbours' too.
        apart = np.linalg.norm(
            unit_vectors(*cells.positions(cell)) - unit_vectors(latitude[point], longitude[point]), axis=1
        )
        nearest = apart <= pd.Series(apart).groupby(point).transform("min").to_numpy() + 1e-9
        point, cell = point[nearest], cell[nearest]
    when, (north, east) = field.when_at(cell), cells.positions(cell)
    sideways = nearest_turn(east - longitude[point], 0) * np.cos(np.radians(latitude[point]))
    pixels = pd.DataFrame(
        {
            "place": places.index[point],
            **{
                "time": when.time,
                "start": when.start,
                "end": when.end,
                "solar": np.full(len(cell), when.solar),
            },
            "pixel": north + 1j * east,
            # A row of an extracted series is already the mean of so many pixels.
            "count": np.nan_to_num(field.values["count"].take(cell), nan=1).astype(int)
            if "count" in field.values
            else 1,
            "distance": np.hypot(north - latitude[point], sideways),
            **{
                new: field.values[old].take(cell).astype(float)
                for old, new in names.items()
                if old in field.values
            },
        }
    )
    return pixels[usable.take(cell) & ~np.isnat(when.time)]


def _neighbours(
    cells: Cells, latitude: np.ndarray, longitude: np.ndarray, protocol: Protocol, usable: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    if protocol.radius_km:
        return cells.within(latitude, longitude, protocol.radius_km, usable)
    if protocol.one_pixel and not cells.scattered:
        cell = cells.containing(latitude, longitude)
        return np.flatnonzero(cell >= 0), cell[cell >= 0]
    # A table's pixels are taken as squares, of which `match` keeps each overpass's nearest.
    width = protocol.box_degrees or cells.pixel_size_km / _DEGREE_KM
    point, cell = cells.within(latitude, longitude, width * _DEGREE_KM, usable)
    north, east = cells.positions(cell)
    north, east = north - latitude[point], nearest_turn(east - longitude[point], 0)
    east *= np.cos(np.radians(latitude[point])) if protocol.one_pixel else 1
    inside = np.maximum(np.abs(north), np.abs(east)) <= width / 2 + 1e-9
    return point[inside], cell[inside]


def match(pixels: pd.DataFrame, ground: Ground, protocol: Protocol, measured: list[str]) -> pd.DataFrame:
    """Join the pixels of each overpass of a site with the means of the ground's `measured` columns."""
    estimates = list(
        pixels.columns.drop(["place", "time", "start", "end", "solar", "pixel", "count", "distance"])
    )
    repeated = pixels.duplicated(["place", "time", "end", "pixel"])
    if repeated.any():
        warnings.warn("some pixels are given more than once; the first of each counts", stacklevel=3)
    pixels = (
        pixels[~repeated]
        .join(ground.places["site"], on="place")
        .sort_values(["site", "time", "end"], kind="stable")
    )
    pixels["overpass"] = number_overpasses(pixels, "site", ["place", "pixel"])
    if protocol.one_pixel:
        pixels = pixels.sort_values("distance", kind="stable").drop_duplicates(["overpass", "place"])
        # A photometer that was carried from pixel to pixel gives a match-up in each.
        pixels["overpass"] = pixels["overpass"] * len(pixels) + pd.factorize(pixels["pixel"])[0]

    means = {name: (name, "mean") for name in ["time", *estimates]}
    seen = pixels.groupby(["overpass", "place"]).agg(
        **means, start=("start", "min"), end=("end", "max"), solar=("solar", "any"), n_pixels=("count", "sum")
    )
    seen = seen[seen["n_pixels"] >= protocol.min_pixels].reset_index()
    seen["time"] = seen["time"].dt.round("s")
    seen = seen.join(ground.totals(seen, protocol.minutes, measured)).join(ground.places, on="place")
    seen = seen[seen["n_measurements"] > 0]

    # Each position of a moving site weighs as much as it measured.
    seen[estimates] = seen[estimates].mul(seen["n_measurements"], axis=0)
    groups = seen.groupby("overpass")
    pairs = groups[["site", "time", "end", "latitude", "longitude", "averaging", "n_pixels"]].first()
    pairs["n_measurements"] = groups["n_measurements"].sum()
    pairs = pairs.join(groups[estimates + measured].sum(min_count=1).div(pairs["n_measurements"], axis=0))
    averaged = pairs["averaging"] != "none"
    if (averaged & pairs["end"].isna()).any():
        message = "some measurements are daily means; they are matched by UTC date, not by minutes"
        warnings.warn(message, stacklevel=3)
    if (ground.table["averaging"] == "month").any() and pixels["end"].isna().any():
        warnings.warn("monthly means cannot be matched with an overpass, and are left out", stacklevel=3)
    return pairs[averaged | (pairs["n_measurements"] >= protocol.min_measurements)].reset_index(drop=True)
