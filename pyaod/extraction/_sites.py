"""The sites or regions to extract at, however they are given."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import TypeAlias

import numpy as np
import pandas as pd

from pyaod._files import PathLike
from pyaod._sphere import EARTH_RADIUS_KM, unit_vectors
from pyaod.errors import InputError
from pyaod.grids._regions import Region, holds_shapes, joined_by_name, read_regions
from pyaod.io._aeronet.preamble import parse_preamble
from pyaod.io._inputs import list_files, unwrap
from pyaod.io._points import POSITION, find_point_table, load_points, name_by_position
from pyaod.io._roles import find_roles
from pyaod.io._table_format import TableFormat

SitesLike: TypeAlias = (
    PathLike | pd.DataFrame | Mapping[str, Sequence[float]] | Sequence[float] | Sequence[Sequence[float]]
)
# A station that was resurveyed, or moved to another roof, is still one.
_SAME_SITE_KM = 1.0


@dataclass(frozen=True)
class Sites:
    """With `regions`, the positions are only what the output shows."""

    names: np.ndarray
    latitude: np.ndarray
    longitude: np.ndarray
    regions: list[Region] | None = None

    @property
    def kind(self) -> str:
        return "region" if self.regions else "site"

    def listed(self, chosen: np.ndarray) -> str:
        names = [str(name)[:40] for name in self.names[chosen]]
        return ", ".join(names[:10]) + (f" and {len(names) - 10:,} more" if len(names) > 10 else "")


def read_sites(given: SitesLike, name_field: str | None, form: TableFormat) -> Sites:
    where = str(given) if isinstance(given, str | os.PathLike) else "the sites"
    if isinstance(given, str | os.PathLike) and holds_shapes(given):
        regions = read_regions(given, name_field)
        if not any(region.is_point for region in regions):
            regions = joined_by_name(regions)
            latitude, longitude = np.array([region.middle for region in regions]).T
            return Sites(np.array([region.name for region in regions], object), latitude, longitude, regions)
        if not all(region.is_point for region in regions):
            raise InputError(f"{where}: holds both points and polygons; extract at each apart")
        table = pd.DataFrame(
            [(region.name, *region.middle) for region in regions], columns=["site", *POSITION]
        )
    elif isinstance(given, str | os.PathLike):
        form = replace(form, columns={**form.columns, "site": name_field}) if name_field else form
        table = pd.concat([_from_file(part, form) for file in list_files(given) for part in unwrap(file)])
    else:
        table = _from_values(given, name_field)
    return _checked(table.reset_index(drop=True), where)


def _from_file(path: PathLike, form: TableFormat) -> pd.DataFrame:
    # The options that are meant for the sources may name columns that this table lacks.
    table = find_point_table(path, [], replace(form, sheet=None))
    columns = {
        role: name
        for role, name in form.columns.items()
        if name.casefold() in map(str.casefold, table.columns)
    }
    points = load_points(table, (), POSITION, replace(form, columns=columns), with_times=False)
    if "site" not in points and (name := parse_preamble(table.preamble).place.get("site")):
        points["site"] = name
    elif "site" not in points and "id" in (folded := [name.casefold() for name in table.columns]):
        points["site"] = table.load([], [folded.index("id")]).iloc[:, 0].to_numpy()
    return points.reindex(columns=["site", *POSITION]).drop_duplicates()


def _from_values(given: object, name_field: str | None) -> pd.DataFrame:
    try:
        if isinstance(given, pd.DataFrame):
            table = given.reset_index() if given.index.name and given.index.name not in given else given
            roles = find_roles(list(map(str, table.columns))) | (
                {"site": list(table).index(name_field)} if name_field else {}
            )
            if missing := [role for role in POSITION if role not in roles]:
                raise InputError(f"the table of sites has no column {missing[0]!r}")
            table = pd.DataFrame(
                {role: table.iloc[:, roles[role]].to_numpy() for role in ("site", *POSITION) if role in roles}
            )
        elif isinstance(given, Mapping):
            table = pd.DataFrame(
                [(name, *place) for name, place in given.items()], columns=["site", *POSITION]
            )
        else:
            places = list(given)  # type: ignore[call-overload]
            table = pd.DataFrame(
                [places] if places and isinstance(places[0], Real) else places, columns=list(POSITION)
            )
        return table.astype(dict.fromkeys(POSITION, float))
    except InputError:
        raise
    except (ValueError, TypeError) as error:
        raise InputError(
            f"sites are a file, a table, (latitude, longitude), or names with such pairs ({error})"
        ) from None


def _checked(table: pd.DataFrame, where: str) -> Sites:
    table["site"] = (
        table["site"].astype(object).fillna("").astype(str).to_numpy(object) if "site" in table else ""
    )
    if table.empty:
        raise InputError(f"{where}: has no site")
    if (unplaced := table[list(POSITION)].isna().any(axis=1)).any():
        raise InputError(
            f"{where}: the site {table['site'][unplaced].iloc[0] or unplaced.idxmax() + 1} has no position"
        )
    if (outside := (table["latitude"].abs() > 90) | (table["longitude"].abs() > 360)).any():
        site, latitude, longitude = table.loc[outside.idxmax(), ["site", *POSITION]]
        raise InputError(
            f"{where}: {site or 'a site'} is at latitude {latitude:g}, longitude {longitude:g}; are "
            "the two swapped?"
        )
    table["longitude"] = np.where(table["longitude"] > 180, table["longitude"] - 360, table["longitude"])
    name_by_position(table)
    first = table.groupby("site", sort=False)[list(POSITION)].transform("first")
    km = (
        np.linalg.norm(
            unit_vectors(*table[list(POSITION)].to_numpy().T) - unit_vectors(*first.to_numpy().T), axis=1
        )
        * EARTH_RADIUS_KM
    )
    if (km > _SAME_SITE_KM).any():
        raise InputError(
            f"{where}: two sites {km.max():,.0f} km apart are both named "
            f"{table['site'][km.argmax()]!r}; rename one"
        )
    table = table.drop_duplicates("site")
    return Sites(table["site"].to_numpy(object), *table[list(POSITION)].to_numpy().T)
