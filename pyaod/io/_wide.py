"""Tables with a column for each station, and lists of the stations' places."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from pyaod._guesses import report_guess
from pyaod.errors import InputError
from pyaod.io._delimited import RawTable
from pyaod.io._numbers import parse_degrees, parse_numbers
from pyaod.io._role_values import read_roles
from pyaod.io._roles import DATED, TEXT_ROLES, assign_roles, find_roles, site_name, squeeze
from pyaod.io._table_format import TableFormat

PLACE = ["latitude", "longitude", "elevation"]
WIDE_ADVICE = "if each column is a station, give their places in a site list (--site-list)"
_ROWS_OF_PLACES = 4


def index_sites(lists: Iterable[pd.DataFrame]) -> pd.DataFrame | None:
    """The places of site lists, by the sites' names less letter case and punctuation."""
    if not (lists := list(lists)):
        return None
    sites = pd.concat(lists).reindex(columns=["site", *PLACE]).dropna(subset=PLACE[:2])
    sites = sites.set_axis(sites["site"].map(squeeze))
    return sites[~sites.index.duplicated()]


def place_by_name(rows: pd.DataFrame, sites: pd.DataFrame) -> None:
    """Give the rows that have no place that of their site."""
    codes, names = pd.factorize(rows["site"])
    listed = sites.reindex([squeeze(name) for name in names])
    for role in PLACE:
        values = pd.Series(listed[role].to_numpy(float)[codes], rows.index)
        if role in rows or values.notna().any():
            rows[role] = rows[role].fillna(values) if role in rows else values


def read_wide(table: RawTable, form: TableFormat, sites: pd.DataFrame | None) -> pd.DataFrame | None:
    """Rows of site, time, PLACE and `value`; None unless the columns are known to be stations.

    They are if `sites` has their names, or if rows of latitude and longitude stand by the header.
    """
    roles = assign_roles(table, form.columns)
    if roles.keys() & {"site", "latitude", "longitude"} or not roles.keys() & DATED:
        return None
    names = {at: name for at, name in enumerate(table.columns) if name and at not in roles.values()}
    label = min(roles.values())
    beside = {
        role: row
        for row in [*table.preamble[-_ROWS_OF_PLACES:], *table.first_rows(_ROWS_OF_PLACES)]
        for role in find_roles(row[label : label + 1]).keys() & PLACE
    }
    if {"latitude", "longitude"} <= beside.keys():
        places = pd.DataFrame({role: _along(table, row, role, list(names)) for role, row in beside.items()})
    elif sites is not None and sites.index.isin([squeeze(name) for name in names.values()]).any():
        places = sites.reindex([squeeze(name) for name in names.values()])
    else:
        return None
    places = places.reindex(columns=PLACE).set_axis(list(names))
    if len(lost := places.index[places[PLACE[:2]].isna().any(axis=1)]):
        unknown = ", ".join(names[at][:40] for at in lost[:10])
        report_guess(
            table.name, f"{len(lost)} column(s) name no station with a place, and are left out: {unknown}"
        )
    places = places.drop(lost)
    if places.empty:
        raise InputError(f"{table.name}: no column has a latitude and a longitude")
    texts = {label, *(roles[role] for role in TEXT_ROLES if role in roles)}
    cells = table.load([*roles.values(), *places.index], texts)
    cells = cells[~cells[label].isin([row[label] for row in beside.values()])]
    times = read_roles(table, cells, roles, form)
    stations = np.array([site_name(names[at], table.name) for at in places.index], object)
    return pd.DataFrame(
        {
            "site": np.repeat(stations, len(cells)),
            **{name: np.tile(column.to_numpy(), len(places)) for name, column in times.items()},
            **{role: np.repeat(places[role].to_numpy(float), len(cells)) for role in PLACE},
            "value": np.concatenate([table.numbers(cells, at) for at in places.index]),
        }
    )


def _along(table: RawTable, row: list[str], role: str, positions: list[int]) -> np.ndarray:
    cells = pd.Series(["".join(row[at : at + 1]) for at in positions], [role] * len(positions), object)
    # A column of remarks has words here, and is no station.
    cells = cells.where(cells.str.contains(r"\d"), "")
    if role == "elevation":
        return parse_numbers(cells, table.name, table.decimal)
    return parse_degrees(cells, table.name, table.decimal, role)
