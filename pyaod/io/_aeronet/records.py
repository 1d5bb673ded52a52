"""One file's records as they stand, before a wavelength is chosen."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pandas as pd

from pyaod._files import PathLike
from pyaod._guesses import report_guess
from pyaod.errors import InputError
from pyaod.io._aeronet import columns as known
from pyaod.io._aeronet.preamble import Preamble, parse_preamble
from pyaod.io._aod_names import wavelength_in_name, wavelength_with_unit
from pyaod.io._delimited import RawTable, find_tables
from pyaod.io._fills import drop_aod_fills
from pyaod.io._preamble import stated_fills
from pyaod.io._role_values import read_roles
from pyaod.io._roles import (
    DATED,
    TEXT_ROLES,
    assign_roles,
    find_column,
    find_roles,
    require_column,
    site_name,
)
from pyaod.io._table_format import TableFormat
from pyaod.io._text import container, read_lines
from pyaod.io._wide import PLACE, WIDE_ADVICE, read_wide

_UNSTATED_NM = 550.0
# No photometer reads the Sun through more, and calibration explains no less.
_AOD_LIMITS = (-1, 20)


@dataclass(frozen=True)
class Records:
    """`rows` has site, time, PLACE, averaging, level and any other products; `aod` is (row, channel)."""

    name: str
    product: str
    version: int
    rows: pd.DataFrame
    channels: np.ndarray
    aod: np.ndarray
    states_wavelength: bool = True


def find_ground_tables(path: PathLike, values: Sequence[str], table_format: TableFormat) -> list[RawTable]:
    """The table of a text file, or of each sheet of a workbook. `values` names the columns of AOD."""

    def score(row: list[str]) -> float:
        named = sum(find_column(row, name) is not None for name in [*values, *table_format.columns.values()])
        roles = find_roles(row).keys()
        if not (named or roles & DATED or {"latitude", "longitude"} <= roles):
            return 0
        return named + len(roles) + bool(known.find_spectrum(row)[1])

    tables = find_tables(path, score, table_format.decimal)
    if table_format.sheet is not None:
        wanted = table_format.sheet.casefold()
        chosen = [table for table in tables if table.sheet is None or table.sheet.casefold() == wanted]
        if tables and not chosen:
            raise InputError(f"{path}: choose one of the sheets {', '.join(repr(t.sheet) for t in tables)}")
        tables = chosen
    if not tables:
        _explain_absence(path)
    return tables


def _explain_absence(path: PathLike) -> None:
    head = [] if container(path) == "workbook" else list(islice(filter(str.strip, read_lines(path)), 3))
    if len(head) == 1 and head[0].lower().lstrip().startswith("aeronet data download"):
        warnings.warn(f"{path}: AERONET had no data for this query", stacklevel=2)
        return
    start = f"; it starts {head[0].strip()[:60]!r}" if head else ""
    raise InputError(
        f"{path}: is not an AERONET file: no line names a date column (a failed download?){start}"
    )


def is_site_list(table: RawTable, table_format: TableFormat) -> bool:
    return not assign_roles(table, table_format.columns).keys() & DATED


def _read_stations(
    table: RawTable, form: TableFormat, sites: pd.DataFrame | None, name: str
) -> Records | None:
    """A table with a column for each station. `name` may say the wavelength, as aod_500 does."""
    if (rows := read_wide(table, form, sites)) is None:
        return None
    stated = wavelength_in_name(name) or wavelength_with_unit(" ".join(map(" ".join, table.preamble)))
    nm, advice = stated or _UNSTATED_NM, "" if stated else "; --value aod_500 would say otherwise"
    report_guess(table.name, f"each column is taken as a station's AOD at {nm:g} nm{advice}")
    aod = _without_absurd(rows.pop("value").to_numpy(), table.name)
    rows = rows.drop(columns="time_end", errors="ignore").assign(level=np.nan)
    rows["averaging"] = infer_averaging(rows)
    return Records(table.name, "table", 0, rows, np.array([nm]), aod[:, np.newaxis])


def read_records(
    table: RawTable,
    values: Sequence[str],
    with_properties: bool,
    table_format: TableFormat,
    sites: pd.DataFrame | None = None,
) -> Records:
    """`sites` are the places that site lists give."""
    is_named = any(find_column(table.columns, name) is not None for name in [*values, "aod"])
    if not is_named and not known.find_spectrum(table.columns)[1]:
        stations = _read_stations(table, table_format, sites, "".join(values[:1]))
        if stations is not None:
            return stations
    preamble = parse_preamble(table.preamble)
    roles = assign_roles(table, table_format.columns)
    if "elevation" in preamble.place and "elevation" not in table_format.columns:
        # Version 2's inversions have a column of altitudes for their fluxes.
        roles.pop("elevation", None)
    product, spectrum, states_wavelength = _spectrum(table, values)
    properties = known.find_properties(table.columns)
    numbers = known.find_slopes(table.columns) | (properties if with_properties else {})
    level = known.find_level(table.columns)

    texts = {roles[role] for role in TEXT_ROLES if role in roles} | ({level} if level is not None else set())
    cells = table.load([*roles.values(), *spectrum.values(), *numbers.values()], texts)
    rows = read_roles(table, cells, roles, table_format)
    ends = rows.pop("time_end") if "time_end" in rows else None
    if "time" not in rows:
        if spectrum or not {"site", "latitude", "longitude"} <= set(rows):
            raise InputError(f"{table.name}: no column gives the time; name it with --column time=NAME")
        product, rows["time"] = "sites", np.datetime64("NaT", "ns")
    elif not spectrum and not properties:
        raise InputError(
            f"{table.name}: no column holds AOD or another AERONET product; name one with --value"
            + ("" if "site" in roles else f", or {WIDE_ADVICE}")
        )
    if "site" not in rows:
        rows["site"] = site_name(str(preamble.place.get("site", "")), table.name)
    for role in PLACE:
        if role not in rows:
            rows[role] = preamble.place.get(role, np.nan)
    rows["averaging"] = _averaging(table, roles, preamble, rows)
    if ends is not None:
        _apply_ends(rows, ends, table.name)
    rows["level"] = np.nan if level is None else _levels(cells[level])
    rows["level"] = rows["level"].fillna(preamble.level or np.nan)
    rows = rows.assign(**{name: table.numbers(cells, position) for name, position in numbers.items()})

    measured = {nm: _aod(table, cells, spectrum[nm]) for nm in sorted(spectrum)}
    measured = {nm: aod for nm, aod in measured.items() if not np.isnan(aod).all()}
    aod = np.array(list(measured.values())).reshape(len(measured), len(rows)).T
    channels = np.array(list(measured))
    rows = rows.reset_index(drop=True)
    return Records(table.name, product, preamble.version, rows, channels, aod, states_wavelength)


def _spectrum(table: RawTable, values: Sequence[str]) -> tuple[str, dict[float, int], bool]:
    product, spectrum = known.find_spectrum(table.columns)
    # AERONET's own files and site lists may be given beside the table that `values` is meant for.
    is_aeronet = (spectrum and product != "table") or not find_roles(table.columns).keys() & DATED
    if values and not (is_aeronet and find_column(table.columns, values[0]) is None):
        named = known.named_spectrum(table.columns, [require_column(table, name) for name in values])
        if len(values) > 1 and (len(named) < len(values) or None in named):
            raise InputError(
                f"{table.name}: each of several AOD columns needs its own wavelength in its name"
            )
        return "table", {nm or _UNSTATED_NM: position for nm, position in named.items()}, None not in named
    if not spectrum and (position := find_column(table.columns, "aod")) is not None:
        stated = known.named_spectrum(table.columns, [position]).popitem()[0]
        return "table", {stated or _UNSTATED_NM: position}, stated is not None
    return product, spectrum, True


def _aod(table: RawTable, cells: pd.DataFrame, position: int) -> np.ndarray:
    values = table.numbers(cells, position)
    values[np.isin(values, stated_fills(table.preamble))] = np.nan
    return _without_absurd(values, table.describe(position), cells.index)


def _without_absurd(values: np.ndarray, where: str, lines: pd.Index | None = None) -> np.ndarray:
    if (absurd := (values <= _AOD_LIMITS[0]) | (values > _AOD_LIMITS[1])).any():
        first = np.argmax(absurd)
        warnings.warn(
            f"{where}{'' if lines is None else f', line {lines[first]}'}: {values[first]:g} is no AOD; "
            f"{absurd.sum():,} such values are taken as missing",
            stacklevel=2,
        )
    values = np.where(absurd, np.nan, values)
    drop_aod_fills(values, where)
    return values


def _levels(cells: pd.Series) -> np.ndarray:
    codes, names = pd.factorize(cells, use_na_sentinel=False)
    matches = (re.search(r"([12])[.,]?([05])?$", str(name).strip()) for name in names)
    return np.array([float(f"{match[1]}.{match[2] or 0}") if match else np.nan for match in matches])[codes]


def _averaging(
    table: RawTable, roles: dict[str, int], preamble: Preamble, rows: pd.DataFrame
) -> pd.Series | str:
    if "month" in roles and not roles.keys() & {"date", "time", "day", "day_of_year"}:
        return "month"
    # The web service's daily files, and those cut from their preamble, show it only by their counts.
    if preamble.daily or any(name.lower().startswith("n[") for name in table.columns):
        return "day"
    return "none" if preamble.version else infer_averaging(rows)


def _apply_ends(rows: pd.DataFrame, ends: pd.Series, where: str) -> None:
    """A mean of a few hours at most stands at its middle. Longer ones are of a day or of a month."""
    hours = (ends - rows["time"]) / pd.Timedelta(hours=1)
    kinds = [hours.between(0, 6), hours.between(23, 25), hours.between(27 * 24, 31 * 24)]
    if (other := hours.notna() & ~np.any(kinds, axis=0)).any():
        raise InputError(
            f"{where}, line {other.idxmax()}: is a mean of {hours[other].iloc[0]:g} hours; "
            "measurements may be "
            "single, or means of up to 6 hours, a day or a month"
        )
    rows["averaging"] = np.select(kinds, ["none", "day", "month"], rows["averaging"].to_numpy(object))
    middle = rows["time"] + (ends - rows["time"]) / 2
    rows["time"] = middle.where(hours.notna(), rows["time"])


def infer_averaging(rows: pd.DataFrame) -> pd.Series:
    """For a table that does not say: a site's means are all stamped with midnight or noon."""
    time = rows["time"]
    hour = (time - time.dt.normalize()) / pd.Timedelta(hours=1)
    signs = pd.DataFrame(
        {"odd": hour % 12 > 0, "noon": hour == 12, "later": time.dt.day > 1, "known": hour >= 0}
    )
    counts = signs.groupby(rows["site"].to_numpy()).transform("sum")
    # A few measurements could fall on noon by chance or by rounding.
    means = (counts["odd"] == 0) & ((counts["noon"] == 0) | (counts["known"] >= 5))
    monthly = means & (counts["later"] == 0) & (counts["known"] > 2)
    return pd.Series(np.array(["none", "day", "month"], object)[means.astype(int) + monthly], rows.index)
