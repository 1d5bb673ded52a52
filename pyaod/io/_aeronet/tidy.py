"""The tidy table of many files: one wavelength, and each measurement once."""

import warnings
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from pyaod._files import PathLike
from pyaod._many import OnError, each_readable
from pyaod._profile import Progress
from pyaod.errors import InputError
from pyaod.io._aeronet.records import Records, find_ground_tables, is_site_list, read_records
from pyaod.io._delimited import RawTable
from pyaod.io._inputs import list_files, unwrap
from pyaod.io._points import check_position, name_by_position, read_site_list
from pyaod.io._preamble import report_unused_position
from pyaod.io._spectrum import check_conversion, convert, fit_exponent
from pyaod.io._table_format import TableFormat
from pyaod.io._wide import PLACE, index_sites, place_by_name

COLUMNS = ["site", "time", *PLACE, "aod", "angstrom_exponent"]
_PREFERRED_PRODUCTS = ("sun", "sda", "inversion", "table")
_PERIODS = {"day": "datetime64[D]", "month": "datetime64[M]"}


def read_aeronet(
    paths: PathLike | Iterable[PathLike],
    wavelength: float = 550.0,
    *,
    interpolation: str = "log-log",
    min_level: float | None = None,
    all_columns: bool = False,
    values: Sequence[str] | str = (),
    position: tuple[float, float] | None = None,
    table_format: TableFormat | None = None,
    progress: Progress | None = None,
    on_error: OnError | None = None,
) -> pd.DataFrame:
    r"""Read sun photometers' measurements, with their AOD brought to one wavelength.

    AERONET's files are recognised by their columns: direct sun, the spectral deconvolution (SDA) and
    inversions, in versions 2 and 3, and the maritime network's. A table of your own will do too. Where
    downloads overlap, each measurement counts once, at its highest quality level, and a daily or monthly mean
    is dropped if finer records of its period are present.

    Parameters
    ----------
    paths : path or iterable of paths
        Files, folders, patterns or archives. A list of sites among them places the records that have no
        position.
    wavelength : float, default 550
        The wavelength of the AOD to return, from 300 to 2500 nm.
    interpolation : {"log-log", "angstrom", "angstrom-440-675", "quadratic"}, default "log-log"
        How AOD comes to that wavelength. A channel that was measured there is returned as it is.

        - "log-log": a straight line in log AOD against log wavelength, between the nearest channel on each
          side.
        - "angstrom": the nearest channel, moved by the record's Angstrom exponent.
        - "angstrom-440-675": the same, with the exponent fitted from 440 to 675 nm.
        - "quadratic": a quadratic in the logarithms through the channels from 340 to 1020 nm; for SDA, its
          own.

        A record with too few channels for its method takes "angstrom". With one channel and no exponent, it
        is usable only within 10 nm of that channel.
    min_level : float, optional
        Leave out records below this AERONET quality level, such as 1.5 or 2. Records that state no level
        stay. By default all levels are read, and level 1.0 includes clouds.
    all_columns : bool, default False
        Add all else that the files hold, and keep every record that has any value.
    values : str or sequence of str, default ()
        The columns of AOD in a table of your own, each with its wavelength in its name; a name without one
        means 550 nm. By default they are the columns named like `aod` or `aod_500`.
    position : (float, float), optional
        Latitude and longitude, in degrees, for records that have none.
    table_format : pyaod.io.TableFormat, optional
        How to read a table of your own. By default its form is found from the file, and every sheet of a
        workbook is read.
    progress : callable, optional
        Called as `progress(stage, done, total)`: the stage's name, its steps finished, and their number.
    on_error : callable, optional
        Called with the `InputError` of each file that cannot be read, which is then skipped. By default the
        error is raised. It is raised too if no file can be read.

    Returns
    -------
    pandas.DataFrame
        A row for each record that gives AOD at the wavelength, sorted by site and time. The columns are
        `site`, `time` (UTC), `latitude`, `longitude` (degrees), `elevation` (m), `aod` and
        `angstrom_exponent` (for 440 to 870 nm; SDA's is at 500 nm). `attrs["wavelength_nm"]` is the
        wavelength. Lists of sites alone give a row for each site.

        `all_columns` adds `averaging` ("none", "day" or "month"), `level`, and those of these that the files
        hold, where the number is a wavelength in nm: `aod_440`, `fine_aod_500`, `coarse_aod_500`,
        `fine_fraction_500`, `ssa_440` (single-scattering albedo), `absorption_aod_440`, `real_index_440`,
        `imaginary_index_440` and `asymmetry_440`. It also adds `water_vapour` (cm), and the volume size
        distribution (um3/um2) by radius in um, from `dv_dlnr_0.05` to `dv_dlnr_15`.

    Examples
    --------
    >>> from pathlib import Path
    >>> import pyaod
    >>> _ = Path("sun.csv").write_text(
    ...     "site,time,latitude,longitude,aod_500,aod_675\nKanpur,2024-03-01 05:20,26.51,80.23,0.50,0.35\n"
    ... )
    >>> measured = pyaod.read_aeronet("sun.csv", wavelength=550)
    >>> print(measured[["site", "aod", "angstrom_exponent"]].round(2))
         site   aod  angstrom_exponent
    0  Kanpur  0.45               1.19
    """
    check_conversion(wavelength, interpolation)
    files = load(paths, values, position, all_columns, table_format, progress, on_error)
    table = tidy(files, wavelength, interpolation, min_level, all_columns)
    table = table if all_columns else table[COLUMNS]
    table.attrs["wavelength_nm"] = float(wavelength)
    return table


def load(
    paths: PathLike | Iterable[PathLike],
    values: Sequence[str] | str = (),
    position: tuple[float, float] | None = None,
    with_properties: bool = False,
    table_format: TableFormat | None = None,
    progress: Progress | None = None,
    on_error: OnError | None = None,
) -> list[Records]:
    """Every file's records, placed by the site lists among them, or by `position`, if they say no place."""
    paths = list_files(paths)
    if not paths:
        raise InputError("no AERONET file is given")
    check_position(position)
    names = [values] if isinstance(values, str) else values
    table_format = table_format or TableFormat()

    def find(path: PathLike) -> list[RawTable]:
        return [table for file in unwrap(path) for table in find_ground_tables(file, names, table_format)]

    tables = [table for found in each_readable(paths, find, "opening", progress, on_error) for table in found]
    undated = [table for table in tables if is_site_list(table, table_format)]
    lists = [read_records(table, names, with_properties, table_format) for table in undated]
    listed = read_site_list(table_format)
    sites = index_sites([*(each.rows for each in lists), *([] if listed is None else [listed])])

    def read(table: RawTable) -> Records:
        file = read_records(table, names, with_properties, table_format, sites)
        rows = file.rows
        if sites is not None:
            place_by_name(rows, sites)
        for role, degrees in zip(PLACE, position or (), strict=False):
            rows[role] = rows[role].fillna(degrees)
        report_unused_position(file.name, rows["latitude"], rows["longitude"], position)
        if len(rows) and rows[PLACE[:2]].isna().any(axis=1).all():
            raise InputError(
                f"{file.name}: gives no latitude and longitude; add --position LAT,LON, a site list, "
                "or --column latitude=NAME"
            )
        name_by_position(rows)
        return file

    dated = [table for table in tables if not is_site_list(table, table_format)]
    return list(each_readable(dated, read, "reading", progress, on_error)) or lists


def tidy(
    files: Sequence[Records],
    wavelength: float,
    interpolation: str,
    min_level: float | None = None,
    all_columns: bool = False,
) -> pd.DataFrame:
    """COLUMNS, then averaging, level and whatever else the records hold."""
    if files and files[0].product == "sites":
        sites = pd.concat([file.rows for file in files]).dropna(subset=PLACE[:2]).drop_duplicates("site")
        return sites.reindex(columns=[*COLUMNS, "averaging", "level"]).reset_index(drop=True)
    files = sorted(files, key=lambda file: (-file.version, _PREFERRED_PRODUCTS.index(file.product)))
    parts = [_usable(file, wavelength, interpolation, min_level, all_columns) for file in files]
    parts = [part.assign(file=number) for number, part in enumerate(parts) if len(part)]
    if not parts:
        types = {"site": object, "time": "datetime64[ns]", "averaging": object}
        return pd.DataFrame(columns=[*COLUMNS, "averaging", "level"], dtype=float).astype(types)
    table = pd.concat(parts, ignore_index=True)
    codes, names = pd.factorize(table["site"])
    spellings = {name.casefold(): name for name in names[::-1]}
    table["site"] = np.array([spellings[name.casefold()] for name in names], dtype=object)[codes]
    inverted = np.array([file.product == "inversion" for file in files])[table["file"]]
    table = _once(table, inverted, all_columns)
    return table[[*COLUMNS, *table.columns.drop([*COLUMNS, "file"])]].reset_index(drop=True)


def _usable(
    file: Records, wavelength: float, interpolation: str, min_level: float | None, all_columns: bool
) -> pd.DataFrame:
    rows = file.rows.drop(columns="curvature", errors="ignore")
    exponent = rows.reindex(columns=["angstrom_exponent"]).to_numpy(copy=True)[:, 0]
    exponent[np.isnan(exponent)] = fit_exponent(file.channels, file.aod[np.isnan(exponent)])
    aod = convert(file.channels, file.aod, exponent, wavelength, interpolation)
    if interpolation == "quadratic" and "curvature" in file.rows:
        # SDA states its own quadratic, about 500 nm.
        aod *= np.exp(-file.rows["curvature"].fillna(0).to_numpy() * np.log(wavelength / 500) ** 2 / 2)
    if not file.states_wavelength and wavelength != file.channels.max(initial=0) and len(file.channels):
        message = "its AOD column states no wavelength and is taken as 550 nm; if not, name it like aod_470"
        warnings.warn(f"{file.name}: {message}", stacklevel=2)

    rows = rows.assign(aod=aod, angstrom_exponent=exponent)
    usable = np.isfinite(aod)
    if all_columns:
        rows = rows.assign(**{f"aod_{nm:g}": aod for nm, aod in zip(file.channels, file.aod.T, strict=True)})
        usable = (
            rows.drop(columns=["site", "time", *PLACE, "averaging", "level"]).notna().any(axis=1).to_numpy()
        )
    if not usable.any():
        cause = " (it has one channel and no Angstrom exponent)" if len(file.channels) == 1 else ""
        if file.product == "inversion":
            cause += "; `pyaod aeronet --all-columns` gives its other products"
        wanted = "a value" if all_columns else f"AOD at {wavelength:g} nm{cause}"
        warnings.warn(f"{file.name}: no record gives {wanted}", stacklevel=2)
    placed = rows[["time", *PLACE[:2]]].notna().all(axis=1).to_numpy()
    if n_lost := (usable & ~placed).sum():
        warnings.warn(f"{file.name}: {n_lost:,} records with no time or position are left out", stacklevel=2)
    return rows[usable & placed & ~(rows["level"] < (min_level or 0))]


def _once(table: pd.DataFrame, inverted: np.ndarray, join_products: bool) -> pd.DataFrame:
    """Sort by site and time. Of a record's copies, keep that of the highest level, then of the first file."""
    site = pd.factorize(table["site"], sort=True)[0]
    time = table["time"].to_numpy()
    keep = np.ones(len(table), dtype=bool)
    finer = (table["averaging"] == "none").to_numpy()
    for averaging, unit in _PERIODS.items():
        means = (table["averaging"] == averaging).to_numpy()
        if means.any():
            # A mean repeats the measurements that it was made from. Versions stamp it at different hours.
            period = time.astype(unit)
            key = pd.MultiIndex.from_arrays([site, inverted, period.astype(np.int64)])
            keep &= ~(means & key.isin(key[finer]))
            time = np.where(means, period, time)
            finer = finer | means

    level, file = table["level"].fillna(0).to_numpy(), table["file"].to_numpy()
    order = np.lexsort((file, -level, time, site))
    order = order[keep[order]]
    table, site, time, level, file = table.iloc[order], site[order], time[order], level[order], file[order]
    starts = np.concatenate([[True], (site[1:] != site[:-1]) | (time[1:] != time[:-1])])
    if starts.all():
        return table
    record = np.cumsum(starts) - 1
    best = np.flatnonzero(starts)[record]
    # Within one file, different values at one time are two instruments, or times cut to the minute.
    keep = (level == level[best]) & (file == file[best])
    shared = np.bincount(record)[record] > 1
    keep[shared] &= ~table[shared].duplicated().to_numpy()
    if join_products:
        peers = level == level[best]
        joined = table[peers].groupby(record[peers]).transform("first")
        return table[keep].fillna(joined)
    return table[keep]
