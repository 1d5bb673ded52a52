"""AOD in a table: a row for each pixel, a series at one place, or a column for each station."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from pyaod._files import PathLike, file_name
from pyaod._guesses import report_guess
from pyaod._sphere import EARTH_RADIUS_KM, unit_vectors
from pyaod.errors import InputError
from pyaod.grids._boxes import inside
from pyaod.grids._calendars import NO_TIME
from pyaod.grids._cells import search_tree
from pyaod.grids._intervals import MOMENT, Intervals, infer_intervals
from pyaod.grids._periods import DAY
from pyaod.grids._swath import Swath
from pyaod.io._aod_names import is_aod, wavelength_in_name
from pyaod.io._points import POSITION, find_point_table, load_points, read_site_list
from pyaod.io._roles import assign_roles, find_column, find_roles, site_name
from pyaod.io._wide import read_wide
from pyaod.products._catalogue import DIURNAL, Product, describe, usual_period
from pyaod.products._choice import choose_variable, rows_of_one_band, settle_wavelength
from pyaod.products._field import QUANTILE_COLUMNS, Field, Reading
from pyaod.products._quality import best_pixels, choose_rule, describe_rule, passes, report_no_rule
from pyaod.products._selection import Hints, Selection
from pyaod.products._values import Converter

_LONE_PIXEL_KM = 1.0
_MOST_SPACED = 200_000
_LIKE_TIME = re.compile(r"date|time|(?<![a-z])(?:year|yyyy|month|start|m?jd)(?![a-z])", re.IGNORECASE)


def table_fields(path: PathLike, selection: Selection) -> Iterator[Field]:
    form, variable = selection.table_format, selection.variable
    table = find_point_table(path, [variable] if variable else [], form)
    roles = assign_roles(table, form.columns)
    is_named = (
        find_column(table.columns, variable) is not None if variable else any(map(is_aod, table.columns))
    )
    if not is_named and (points := read_wide(table, form, read_site_list(form))) is not None:
        report_guess(table.name, "each column is taken as a station's AOD")
        yield from frame_fields(
            points.rename(columns={"value": variable or "aod"}), table.name, variable or "aod", selection
        )
        return
    identity = " ".join([file_name(path), *table.columns])
    others = [name for at, name in enumerate(table.columns) if at not in roles.values() and name]
    others = [
        name for name in others if name.removesuffix("_sd").removesuffix("_count") not in set(others) - {name}
    ]
    variable = variable or choose_variable(others, table.name, identity, (), selection.hints.wavelength)
    product = describe(variable, identity)
    set_aside = [name for name in table.columns if name != variable]
    beside = [f"{variable}_sd", *(QUANTILE_COLUMNS.values() if variable == "aod" else ())]
    beside = [name for name in beside if find_column(table.columns, name) is not None]
    flags = _flag_columns(table.columns, product) if product else {}
    flags |= {"count": "count"} if variable == "aod" and "count" in table.columns else {}
    for name in ("wavelength", "wavelength_nm"):
        if (at := find_column(table.columns, name)) is not None:
            flags["wavelength"] = table.columns[at]
    points = load_points(table, [variable, *beside, *flags.values()], (), form, selection.hints.position)
    if missing := [role for role in POSITION if role not in points]:
        raise InputError(
            f"{table.name}: no column gives the {missing[0]}; name it with --column "
            f"{missing[0]}=NAME, or give "
            + ("a --site-list" if "site" in points else "--position LAT,LON for a series at one place")
        )
    if "time" not in points and (unread := next(filter(_LIKE_TIME.search, set_aside), None)):
        advice = "if it gives the times, name it with --column time=NAME"
        report_guess(table.name, f"is read with no times, though it has a column {unread[:40]!r}; {advice}")
    points = points.rename(columns={column: flag for flag, column in flags.items()})
    if variable == "aod" and {"product", "count"} <= set(table.columns):
        at = table.columns.index("product")
        points["product"] = [site_name(name, table.name) for name in table.load([], [at])[at]]
    yield from frame_fields(points, table.name, variable, selection, identity)


def _flag_columns(columns: Sequence[str], product: Product) -> dict[str, str]:
    """An export may put the product's name before each."""
    ending = {flag: f"_{flag}".casefold() for flag in product.companions}
    return {flag: name for flag in ending for name in columns if f"_{name}".casefold().endswith(ending[flag])}


def best_rows(points: pd.DataFrame, variable: str | None, source: str) -> np.ndarray:
    """For tables that are not read as maps: the rows that the product's maker recommends."""
    columns = list(map(str, points))
    names = [variable] if variable else filter(is_aod, columns)
    product = next(filter(None, (describe(name, " ".join([source, *columns])) for name in names)), None)
    flags = _flag_columns(columns, product) if product else {}
    if (rule := choose_rule(product, {flag: {} for flag in flags})) is not None:
        return best_pixels(rule, lambda flag: points[flags[flag]].to_numpy(float))
    if "quality_flag" in points:
        return points["quality_flag"].to_numpy() == 0
    report_no_rule(source, product)
    return np.ones(len(points), bool)


def with_usual_names(frame: pd.DataFrame) -> pd.DataFrame:
    """A user's own table may have lat, lon and date, or its times as the index."""
    if "time" not in frame and isinstance(frame.index, pd.DatetimeIndex):
        frame = frame.assign(time=frame.index)
    roles = find_roles(list(map(str, frame)))
    if "time" not in roles and "date" in roles and frame.dtypes.iloc[roles["date"]].kind == "M":
        roles["time"] = roles["date"]
    wanted = [role for role in ("time", *POSITION) if role in roles and role not in frame]
    return frame.rename(columns={frame.columns[roles[role]]: role for role in wanted})


def column_as_aod(values: np.ndarray, source: str, column: str, hints: Hints) -> np.ndarray:
    """For tables that are not read as maps. A column that is not named as AOD is not checked."""
    return Converter(source, column, describe(column, ""), hints, is_aod(column))(values)


def frame_fields(
    points: pd.DataFrame, name: str, variable: str, selection: Selection, identity: str = ""
) -> Iterator[Field]:
    """One field for the whole table, or if `selection.apart` one for each of its periods."""
    is_series = variable == "aod" and {"site", "count"} <= set(points)
    kinds = [key for key in ("product", "wavelength") if key in points and is_series]
    own = points.attrs.get("wavelength_nm") or wavelength_in_name(variable)
    if "wavelength" in points and not own and (not is_series or selection.hints.wavelength):
        column = pd.to_numeric(points["wavelength"], errors="coerce").to_numpy(float)
        rows, own = rows_of_one_band(column, selection.hints.wavelength, name)
        points = points[rows]
    if "time" not in points and points[list(POSITION)].dropna().duplicated().any():
        advice = "name one with --column time=NAME"
        report_guess(name, f"has no column of times, so its rows at one place count as one time; {advice}")
    for key, part in points.groupby(kinds, dropna=False, sort=False) if kinds else [((), points)]:
        said = dict(zip(kinds, key, strict=True))
        stated = said.get("wavelength") or own
        for field in _fields(part, name, variable, selection, identity, stated if pd.notna(stated) else None):
            yield replace(field, product=str(said.get("product", variable)))


def _fields(
    points: pd.DataFrame, name: str, variable: str, selection: Selection, identity: str, stated: float | None
) -> Iterator[Field]:
    hints, product = selection.hints, describe(variable, identity)
    wavelength = settle_wavelength(stated, product, hints.wavelength, name)
    convert = Converter(name, variable, product, hints, is_aod(variable))
    values = {"aod": convert(points[variable].to_numpy(float))}
    for key, column in (
        {"aod_sd": f"{variable}_sd"} | {key: key for key in QUANTILE_COLUMNS.values()}
    ).items():
        if column in points:
            values[key] = points[column].to_numpy(float) * (convert.scale or 1)
    if variable == "aod" and {"site", "count"} <= set(points):
        values["count"] = points["count"].to_numpy(float)
    rule = choose_rule(product, {flag: {} for flag in points})
    if product and product.never and product.never.flag in points:
        values["aod"][passes(product.never, points[product.never.flag].to_numpy(float))] = np.nan
    if selection.best_quality and rule is not None:
        values["aod"][~best_pixels(rule, lambda flag: points[flag].to_numpy(float))] = np.nan
    elif selection.best_quality:
        report_no_rule(name, product)

    when = _intervals(points, product, f"{variable} {identity}", hints.mean_over)
    latitude, longitude = (points[role].to_numpy(float) for role in POSITION)
    size = (
        hints.pixel_size_km or points.attrs.get("pixel_size_km") or _spacing(latitude, longitude, when.time)
    )
    chosen = when.at(selection.time if "time" in points else None)
    if selection.bounds is not None:
        chosen &= inside(selection.bounds, longitude, latitude, planar=False)
    rows = np.flatnonzero(chosen)
    groups = pd.Series(rows).groupby(when.end[rows], dropna=False) if selection.apart else [(None, rows)]
    reading = Reading(
        product.name if product else "",
        str(convert),
        describe_rule(rule, product),
        is_aod(variable),
        False,
        product.expected_error if product else None,
    )
    for _, part in groups if len(rows) else ():
        at = np.asarray(part)[:, np.newaxis]
        cells = Swath(latitude[at], longitude[at], size, scattered=True)
        own = {key: each[at] for key, each in values.items()}
        yield Field(name, variable, variable, wavelength, own, cells, when[at], reading)


def _intervals(
    points: pd.DataFrame, product: Product | None, identity: str, mean_over: str | None
) -> Intervals:
    def times(column: str) -> np.ndarray:
        return pd.to_datetime(points[column], utc=True).dt.tz_localize(None).to_numpy("datetime64[ns]")

    if "time" not in points:
        return Intervals.moments(np.full(len(points), NO_TIME))
    stamps = times("time")
    if mean_over is not None:
        return Intervals.of(stamps, mean_over)
    if "time_end" in points and points["time_end"].notna().any():
        is_date = (stamps == stamps.astype("datetime64[D]")) & points["time_end"].isna().to_numpy()
        return Intervals.between(stamps, stamps, np.where(is_date, stamps + DAY, times("time_end")))
    usual = usual_period(product, identity)
    # A table that gives only the date of an overpass cannot be matched more closely than by day.
    found = infer_intervals(stamps, None if usual in (MOMENT, DIURNAL) else usual)
    known = found.start[~np.isnat(found.start)]
    # That a column of dates means days is no guess, unless all are the first of a month.
    is_plain = found.are_whole_days and (known != known.astype("datetime64[M]")).any()
    solar = found.are_whole_days and not (product and product.utc_days)
    return replace(found, solar=solar, assumed="" if is_plain or not found.are_whole_days else found.assumed)


def _spacing(latitude: np.ndarray, longitude: np.ndarray, times: np.ndarray) -> float:
    """The usual distance between neighbours at the time that has the most pixels."""
    located = np.flatnonzero(np.isfinite(latitude + longitude))
    codes = pd.factorize(times[located], use_na_sentinel=False)[0]
    fullest = located[codes == np.bincount(codes, minlength=1).argmax()][:_MOST_SPACED]
    distinct = pd.unique(latitude[fullest] + 1j * longitude[fullest])
    if len(distinct) < 9:
        return _LONE_PIXEL_KM
    places = unit_vectors(distinct.real, distinct.imag)
    return (
        float(np.median(search_tree(places).query(places, k=2)[0][:, 1]) * EARTH_RADIUS_KM) or _LONE_PIXEL_KM
    )
