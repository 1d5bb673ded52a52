"""What a file is taken for: its product, variable, wavelength, scale, extent and times, and each guess."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

from pyaod import _limits as limits
from pyaod._files import PathLike
from pyaod._netcdf import declared_kind, open_own
from pyaod.errors import InputError
from pyaod.grids._boxes import box_around, nearest_turn
from pyaod.grids._lattice import Lattice
from pyaod.io._aeronet.columns import find_spectrum
from pyaod.io._aeronet.preamble import parse_preamble
from pyaod.io._aeronet.tidy import load
from pyaod.io._aod_names import is_aod
from pyaod.io._inputs import list_files, unwrap
from pyaod.io._points import find_point_table
from pyaod.io._preamble import stated_place
from pyaod.io._roles import assign_roles, list_columns
from pyaod.io._text import container, is_table
from pyaod.products import Field, Selection, read_fields

_CONTAINERS = {"netcdf3": "classic netCDF", "netcdf4": "netCDF-4 or HDF5", "hdf4": "HDF4", "tiff": "GeoTIFF"}
_MAPS_OF_AOD = ("result", "fused", "grid", "cube", "truth")
_AERONET = {"sun": "direct sun", "sda": "SDA", "inversion": "inversions", "sites": "site list"}


def describe_file(path: PathLike, selection: Selection) -> dict[str, str]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        files = list_files(path)
        first, *others = [*unwrap(files[0]), *files[1:]]
        kind = container(first)
        facts = {
            "file": str(first),
            "format": _CONTAINERS.get(kind, "workbook" if kind == "workbook" else "text table"),
        }
        if others:
            facts["parts"] = f"{len(others) + 1:,}, of which this is the first"
        own = declared_kind(first)
        if own is not None and own not in _MAPS_OF_AOD:
            facts |= _own_file(first, own)
        elif is_table(first):
            facts |= _table(first, selection)
        else:
            facts |= _source(first, selection)
    said = [
        str(each.message).removeprefix(f"{first}: ")
        for each in caught
        if issubclass(each.category, UserWarning)
    ]
    return facts | {"guesses": "\n".join(dict.fromkeys(said)) or "none"}


def _own_file(path: PathLike, kind: str) -> dict[str, str]:
    with open_own(path, kind) as dataset:
        facts = {"product": f"pyaod {dataset.attrs['pyaod_format']}"}
        facts |= {"sensor": str(dataset.attrs["sensor"])} if "sensor" in dataset.attrs else {}
        facts["dimensions"] = ", ".join(f"{dim} {size:,}" for dim, size in dataset.sizes.items())
        facts["variables"] = ", ".join(map(str, list(dataset.data_vars)[:40]))
        if kind == "scene" and "wavelength" in dataset.variables:
            facts["wavelength"] = ", ".join(f"{nm:g}" for nm in dataset["wavelength"].values) + " nm"
        if kind == "scene" and {"latitude", "longitude"} <= set(dataset.variables):
            facts["extent"] = _extent(*(dataset[name].values.ravel() for name in ("latitude", "longitude")))
        if kind == "scene" and "time" in dataset.variables and dataset["time"].dtype.kind == "M":
            facts["times"] = _range(dataset["time"].values.ravel())
    return facts


def _table(path: PathLike, selection: Selection) -> dict[str, str]:
    form = selection.table_format
    table = find_point_table(path, [], form)
    preamble, roles = parse_preamble(table.preamble), assign_roles(table, form.columns)
    product, spectrum = find_spectrum(table.columns)
    is_ground = preamble.version or preamble.level or (product != "table" and len(spectrum) > 1)
    if is_ground and selection.variable is None:
        return _ground_file(path, selection)
    if selection.variable is None and not any(map(is_aod, table.columns)) and form.site_list is None:
        found = ", ".join(f"{role} in {table.columns[at]!r}" for role, at in roles.items())
        facts = {"product": "a table in which no column is named as AOD", "columns": list_columns(table)}
        return facts | {"place and time": found or "none"}
    is_placed = roles.keys() >= {"latitude", "longitude"} or stated_place(table.preamble) or form.site_list
    if is_placed or selection.hints.position:
        return _source(path, selection)
    anywhere = replace(selection, hints=replace(selection.hints, position=(0.0, 0.0)))
    return _source(path, anywhere) | {"extent": "not stated; give --position LAT,LON or --site-list"}


def _ground_file(path: PathLike, selection: Selection) -> dict[str, str]:
    (records, *_) = load(path, position=selection.hints.position, table_format=selection.table_format)
    rows = records.rows
    version = f"version {records.version}, " if records.version else ""
    sites = list(rows["site"].unique())
    return {
        "product": f"AERONET {version}{_AERONET.get(records.product, records.product)}",
        "sites": f"{len(sites):,}: " + ", ".join(sites[:10]) + (", ..." if len(sites) > 10 else ""),
        "wavelength": ", ".join(f"{nm:g}" for nm in records.channels) + " nm"
        if len(records.channels)
        else "none",
        "extent": _extent(rows["latitude"].to_numpy(float), rows["longitude"].to_numpy(float)),
        "times": f"{len(rows):,} rows, {_range(rows['time'].to_numpy())}",
        "periods": ", ".join(
            {"none": "moments"}.get(each, f"means over a {each}") for each in rows["averaging"].unique()
        ),
    }


def _source(path: PathLike, selection: Selection) -> dict[str, str]:
    outline = list(read_fields(path, replace(selection, with_values=is_table(path))))
    if not outline:
        raise InputError(f"{path}: has no pixel")
    field, has_values = outline[0], is_table(path)
    if not has_values and field.aod.size <= limits.MAP_CELLS.most:
        field, has_values = next(read_fields(path, selection)), True
    field.report_period()
    facts = {
        "product": field.reading.product or "not one that pyaod knows; read by its own names and attributes",
        "variable": field.variable + ("" if field.reading.is_aod else ", which is not named as AOD"),
        "wavelength": f"{field.wavelength:g} nm" if field.wavelength else "not stated",
        "scale": field.reading.scale,
        "best quality": field.reading.quality,
        "cells": _cells(field),
    }
    chosen = np.flatnonzero(np.isfinite(field.aod)) if has_values else np.arange(0)
    if has_values:
        values, which = field.aod.take(chosen), " in the first map" if len(outline) > 1 else ""
        spread = (
            f", mean {values.mean(dtype=float):.4f}, from {values.min():.4g} to {values.max():.4g}"
            if len(chosen)
            else ""
        )
        facts["values"] = f"{len(chosen):,}{which}{spread}"
    if (cells := field.cells) is not None and cells.edges is not None:
        parallels, meridians = cells.edges
        facts["extent"] = _box(
            meridians.min(), max(-90, parallels.min()), meridians.max(), min(90, parallels.max())
        )
    elif cells is not None:
        size = field.aod.size
        chosen = chosen if len(chosen) else np.arange(0, size, 1 + size // 10**6)
        boxes = [
            _corners(*cells.positions(part)) for part in np.array_split(chosen, 1 + len(chosen) // 10**6)
        ]
        facts["extent"] = _extent(*np.concatenate(boxes, axis=1))
    return facts | _times(outline)


def _corners(latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
    """The places, rounded so that they are few."""
    known = np.isfinite(latitude + longitude)
    east = pd.unique(longitude[known].round(3))
    return (
        np.array([np.resize([latitude[known].min(), latitude[known].max()], 2 * len(east)), np.tile(east, 2)])
        if len(east)
        else np.zeros((2, 0))
    )


def _cells(field: Field) -> str:
    cells, shape = field.cells, " x ".join(f"{size:,}" for size in field.aod.shape)
    if cells is None:
        return f"{shape}, with no latitude and longitude"
    if not isinstance(cells, Lattice):
        return (
            f"{field.aod.size:,} point(s), each taken as {cells.pixel_size_km:.3g} km wide"
            if cells.scattered
            else f"{shape}, a swath"
        )
    steps = " x ".join(f"{np.median(np.diff(axis.edges)):.5g}" for axis in (cells.rows, cells.columns))
    if cells.is_lonlat or cells.crs is None:
        return f"{shape}, a grid of {steps} degrees"
    operation = cells.crs.coordinate_operation
    name = operation.method_name if operation else cells.crs.name
    return f"{shape}, a grid of {steps} {cells.crs.axis_info[0].unit_name} ({name})"


def _extent(latitude: np.ndarray, longitude: np.ndarray) -> str:
    latitude, longitude = latitude[np.isfinite(latitude)], longitude[np.isfinite(longitude)]
    return _box(*box_around(latitude, longitude)) if len(latitude) and len(longitude) else "unknown"


def _box(west: float, south: float, east: float, north: float) -> str:
    def degrees(value: float, sides: str) -> str:
        return f"{abs(value):.2f} {sides[int(value < 0)]}"

    across = " to ".join(degrees(float(nearest_turn(np.array(each), 0)), "EW") for each in (west, east))
    across = "all longitudes" if east - west > 359.9 else across
    return f"{degrees(south, 'NS')} to {degrees(north, 'NS')}, {across}"


def _range(times: np.ndarray) -> str:
    known = times[~np.isnat(times)]
    if not len(known):
        return "none"
    ends = np.datetime_as_string([known.min(), known.max()], "m")
    return " to ".join(dict.fromkeys(text.replace("T", " ") for text in ends)) + " UTC"


def _times(outline: list[Field]) -> dict[str, str]:
    first = outline[0].when
    spans = np.array([field.span for field in outline]).ravel()
    facts = {"times": (f"{len(outline):,} maps, " if len(outline) > 1 else "") + _range(spans)}
    if np.isnat(spans).all():
        return facts
    lengths = np.concatenate([pd.unique((field.when.end - field.when.start).ravel()) for field in outline])
    hours = lengths[~np.isnat(lengths)] / np.timedelta64(1, "h")
    if not len(hours):
        return facts | {"periods": "moments"}
    unit, size = ("day", 24) if hours.min() >= 24 else ("hour", 1)
    words = " to ".join(dict.fromkeys(f"{each / size:g}" for each in (hours.min(), hours.max())))
    period = (
        "a month"
        if hours.min() >= 28 * 24 and hours.max() <= 31 * 24
        else f"{words} {unit}{'s' * (words != '1')}"
    )
    clock = ", by local solar time" if first.solar else ""
    return facts | {
        "periods": f"means over {period}{clock}{', of many years or days' if first.recurring else ''}"
    }
