"""Stations' records: read, chosen, and averaged for each place and period."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TypeAlias

import numpy as np
import pandas as pd

from pyaod._files import PathLike
from pyaod._guesses import report_guess
from pyaod.errors import InputError
from pyaod.fusion._space import as_numbers, cartesian, find_places, rounding_distance
from pyaod.grids._boxes import inside, nearest_turn
from pyaod.grids._periods import TIMELESS, Periods, as_times
from pyaod.grids._subset import Subset, during
from pyaod.io import TableFormat, read_aeronet, read_points
from pyaod.io._aeronet.preamble import parse_preamble
from pyaod.io._aod_names import is_aod
from pyaod.io._points import find_point_table
from pyaod.io._roles import DATED, find_column, find_roles
from pyaod.products import Hints, each_source
from pyaod.products._tables import column_as_aod

Tables: TypeAlias = PathLike | pd.DataFrame | Iterable[PathLike | pd.DataFrame]
Planar = bool | tuple[str, str]

DEGREES = ("longitude", "latitude")
_SAME_PLACE_KM, _SAME_SITE_KM = 0.01, 5.0


def position_names(planar: Planar) -> tuple[str, str]:
    if isinstance(planar, bool):
        return ("x", "y") if planar else DEGREES
    if len(planar) != 2 or planar[0] == planar[1]:
        raise InputError(f"planar coordinates are two columns, such as x,y, not {','.join(planar)}")
    return planar[0], planar[1]


def columns_present(source: PathLike | pd.DataFrame, names: Sequence[str], form: TableFormat) -> list[str]:
    if isinstance(source, pd.DataFrame):
        return [name for name in names if name in source]
    # The reader that follows will say what is wrong with the file.
    with suppress(InputError):
        header = find_point_table(source, names, form).columns
        return [name for name in names if find_column(header, name) is not None]
    return []


def is_aeronet(source: PathLike | pd.DataFrame, form: TableFormat) -> bool:
    """Whether the lines above a table's header state an AERONET version or level."""
    if isinstance(source, pd.DataFrame):
        return False
    preamble = parse_preamble(find_point_table(source, [], form).preamble)
    return bool(preamble.version or preamble.level)


def _is_site_list(source: PathLike | pd.DataFrame, value: str, form: TableFormat) -> bool:
    if isinstance(source, pd.DataFrame):
        return False
    columns = find_point_table(source, [value], form).columns
    roles = find_roles(columns).keys()
    return roles >= {"site", *DEGREES} and not roles & DATED and find_column(columns, value) is None


def read_table(
    source: PathLike | pd.DataFrame, columns: Sequence[str], planar: Planar, form: TableFormat
) -> pd.DataFrame:
    """The position and the columns as floats, with the site and time if there are any."""
    position = position_names(planar)
    if not isinstance(source, pd.DataFrame):
        wanted = [*position, *columns] if planar else [name for name in columns if name not in DEGREES]
        source = read_points(source, wanted, require=() if planar else DEGREES, table_format=form)
    if absent := [name for name in (*position, *columns) if name not in source]:
        raise InputError(f"the table has no column {absent[0]!r}; it has {', '.join(map(str, source))}")
    table = pd.DataFrame({name: as_numbers(name, source[name]) for name in (*position, *columns)})
    table = table.where(np.isfinite(table))
    if "site" in source:
        table["site"] = source["site"].astype(object).fillna("").astype(str).to_numpy()
    for name in ("time", "time_end"):
        if name in source:
            table[name] = as_times(source[name])
    return table


def read_stations(
    sources: Tables,
    value: str,
    drift: Mapping[str, str],
    optional: bool,
    planar: Planar,
    wavelength: float,
    form: TableFormat,
    hints: Hints,
) -> pd.DataFrame:
    """Records with their value as `observed`. If `optional`, drift that is not renamed may be absent."""
    parts, aeronet = [], []
    listed = list(each_source(sources))
    lists = [source for source in listed if _is_site_list(source, value, form)]
    if len(lists) == 1 < len(listed) and value != "aod" and form.site_list is None:
        form, listed = replace(form, site_list=lists[0]), [each for each in listed if each is not lists[0]]
    for source in listed:
        is_file = not isinstance(source, pd.DataFrame)
        if is_file and value == "aod" and not planar and not columns_present(source, ["aod"], form):
            aeronet.append(source)
        else:
            parts.append(source)
    if aeronet:
        parts.append(read_aeronet(aeronet, wavelength, table_format=form))
    if not parts:
        raise InputError("no table of stations is given")

    tables, stated = [], {wavelength} if aeronet else set()
    for source in parts:
        if value == "aod" and columns_present(source, ["wavelength"], form):
            stated |= set(read_table(source, ["wavelength"], planar, form)["wavelength"].dropna())
        present = columns_present(source, list(drift.values()), form) if optional else []
        own = {name: key for name, key in drift.items() if not optional or key in present or name != key}
        table = read_table(source, [value, *own.values()], planar, form)
        if is_aod(value) or hints.scale or hints.fill is not None:
            where = "the table" if isinstance(source, pd.DataFrame) else str(source)
            table[value] = column_as_aod(table[value].to_numpy(), where, value, hints)
        kept = [name for name in ("site", "time", "time_end", *position_names(planar)) if name in table]
        tables.append(
            table[kept].assign(observed=table[value], **{name: table[key] for name, key in own.items()})
        )
    records = pd.concat(tables, ignore_index=True)
    if len(stated) > 1 and max(stated) > 1.03 * min(stated):
        report_guess("the stations", f"mix AOD at {min(stated):g} nm with AOD at {max(stated):g} nm")
    records.attrs["wavelength_nm"] = wavelength if aeronet else stated.pop() if len(stated) == 1 else None
    return records


def choose_records(records: pd.DataFrame, value: str, subset: Subset, planar: Planar) -> pd.DataFrame:
    """Those that are complete and in the subset. A table with no times gets TIMELESS."""
    if "time" not in records:
        if subset.start or subset.end or subset.months:
            raise InputError("the table has no time column, so it cannot be cut by dates or months")
        records = records.assign(time=TIMELESS)
    records = records[records["observed"].notna()]
    if records.empty:
        raise InputError(f"no row has a value of {value}")
    x, y = (records[name].to_numpy() for name in position_names(planar))
    times = records["time"].to_numpy()
    chosen = np.isfinite(x + y) & ~np.isnat(times)
    if not chosen.all():
        warnings.warn(f"left out {(~chosen).sum():,} row(s) with no time or position", stacklevel=2)
    chosen &= during(subset, times)
    if subset.region is not None:
        chosen &= inside(subset.region, x, y, bool(planar))
    if not chosen.any():
        raise InputError(f"no row with a value of {value} is in the chosen dates and region")
    return records[chosen]


def central_longitude(longitude: np.ndarray) -> float:
    return float(np.angle(np.exp(1j * np.radians(longitude)).sum(), deg=True))


def average(records: pd.DataFrame, periods: Periods, planar: Planar, min_days: int = 1) -> pd.DataFrame:
    """A row for each place and period that has `min_days` dates. Sites at one place join their names."""
    x, y = position_names(planar)
    points = cartesian(records[x].to_numpy(), records[y].to_numpy(), bool(planar))
    if not planar:
        # One turn of longitude for all, so that means hold at the date line.
        longitude = records[x].to_numpy()
        records = records.assign(longitude=nearest_turn(longitude, central_longitude(longitude)))
        if "site" in records:
            points = _pin_sites(points, records["site"].fillna("").to_numpy())
    place = find_places(points, rounding_distance(points) if planar else _SAME_PLACE_KM)
    times = periods.local(records["time"].to_numpy(), records[x].to_numpy())
    records = records.drop(columns="time_end", errors="ignore")
    group = records.groupby([periods.start(times), place]).ngroup().to_numpy()

    means = records.drop(columns=["site", "time"], errors="ignore").groupby(group).mean()
    means.insert(0, "time", periods.start(times[np.unique(group, return_index=True)[1]]))
    means.insert(0, "site", _names(records, group, means[x], means[y]))
    means["n_days"] = pd.Series(times.astype("datetime64[D]")).groupby(group).nunique()
    if means["n_days"].max() < min_days:
        raise InputError(f"no site has {min_days} days in a period; the most is {means['n_days'].max()}")
    return means[means["n_days"] >= min_days].reset_index(drop=True)


def _pin_sites(points: np.ndarray, sites: np.ndarray) -> np.ndarray:
    """One position for a named site that was moved or resurveyed, lest it be validated against itself."""
    # A fourth coordinate keeps different names apart.
    apart = np.column_stack([points, 2 * _SAME_SITE_KM * pd.factorize(sites)[0]])
    _, first, site = np.unique(find_places(apart, _SAME_SITE_KM), return_index=True, return_inverse=True)
    return np.where((sites != "")[:, np.newaxis], points[first[site]], points)


def _names(records: pd.DataFrame, group: np.ndarray, x: pd.Series, y: pd.Series) -> list[str]:
    sites = records["site"].fillna("").to_numpy() if "site" in records else ""
    distinct = pd.DataFrame({"group": group, "site": sites}).drop_duplicates().sort_values("site")
    names: list[list[str]] = [[] for _ in x]
    for index, site in distinct[distinct["site"] != ""].to_numpy():
        names[index].append(site)
    return [
        "+".join(own) or f"at {east:.8g} {north:.8g}" for own, east, north in zip(names, x, y, strict=True)
    ]
