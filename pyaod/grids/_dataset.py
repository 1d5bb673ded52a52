"""Any netCDF or HDF5 file as one flat dataset of physical values and real dates, read as it is used."""

import math
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from pyaod import _limits as limits
from pyaod._files import BEST_COMPRESSION, PathLike, too_much_declared
from pyaod._guesses import report_guess
from pyaod._netcdf import blaming_the_file, check_format
from pyaod.errors import InputError
from pyaod.grids._calendars import decode_times, from_labels, in_nanoseconds, is_beyond_reach, is_time_unit
from pyaod.grids._forecasts import by_valid_time
from pyaod.io._archives import unpack_one
from pyaod.io._classic import open_classic
from pyaod.io._hdf5 import Focus, open_hdf5
from pyaod.io._packing import is_packed, unpacked
from pyaod.io._preamble import named_zone, stated_zone
from pyaod.io._stored import Contents, Stored, as_variable
from pyaod.io._text import container
from pyaod.io._zones import LOCAL, parse_zone

_CLOCK_NAMES = ("time", "times", "date", "datetime")
_BELIEVED_VALUES = 2**28
_NAME_AT_END = re.compile(r"(.{,80}\d) {1,4}\(?([A-Za-z][^()]*)\)?\s*")
_OWN_ZONE = re.compile(r"(?:z|utc|gmt|(?::\d\d(?:\.\d*)?| )[-+][\d:]+)\s*$", re.IGNORECASE)
_DAYS_FROM_MIDNIGHT = re.compile(r"(?:day|month|year)s? since [-/\d]+(?:[ T][0:.]+)?", re.IGNORECASE)


@contextmanager
def open_gridded(source: PathLike | xr.Dataset, focus: Focus | None = None) -> Iterator[xr.Dataset]:
    """Open a file, which may be zipped, without loading its maps. A dataset is decoded if it is not yet."""
    if isinstance(source, xr.Dataset):
        yield standardise(source)
        return
    path = unpack_one(source)
    kind = container(path)
    if kind not in ("netcdf3", "netcdf4"):
        raise InputError(f"{path}: is not a netCDF file")
    with open_classic(path) if kind == "netcdf3" else open_hdf5(path, focus) as contents:
        dataset = as_dataset(contents, path)
        if str(dataset.attrs.get("pyaod_format")).startswith("cube/"):
            check_format(dataset, "cube", str(path))
        yield dataset


def as_dataset(contents: Contents, path: PathLike) -> xr.Dataset:
    with blaming_the_file(path):
        variables = _decode(contents.variables, path)
        named = [contents.attrs.get("coordinates", "")]
        for variable in variables.values():
            if isinstance(listed := variable.attrs.pop("coordinates", None), str):
                named.append(listed)
                variable.encoding["coordinates"] = listed
        coordinates = {word.rpartition("/")[2] for text in named for word in str(text).split()}
        dims = {dim for variable in variables.values() for dim in variable.dims}
        for name, variable in list(variables.items()):
            if variable.dims == (name,):
                limits.AXIS_LENGTH.check(variable.size, path)
            elif name in dims and not variable.ndim:
                del variables[name]
        dataset = xr.Dataset(
            {name: variable for name, variable in variables.items() if name not in coordinates},
            {name: variable for name, variable in variables.items() if name in coordinates},
            {key: value for key, value in contents.attrs.items() if key != "coordinates"},
        )
        dataset.encoding |= {"source": str(path), "file": path, "names": contents.names}
        return _settle_times(dataset)


def standardise(dataset: xr.Dataset) -> xr.Dataset:
    """The same for a dataset in memory, which may hold counts, numbers for times, or cftime's dates."""
    bounds = _bounds_of({str(name): variable.attrs for name, variable in dataset.variables.items()})
    changed: dict[Any, xr.Variable] = {}
    raw = {}
    for name, variable in dataset.variables.items():
        if variable.dtype.kind == "O" and isinstance(_first(variable), cftime.datetime):
            dates = in_nanoseconds(from_labels(variable.values, name in bounds))
            changed[name] = xr.Variable(
                variable.dims, dates, variable.attrs, {"calendar": _first(variable).calendar}
            )
        elif variable.dtype.kind in "fiu":
            units = dataset.variables[bounds.get(str(name), name)].attrs.get("units")
            if is_packed(variable.attrs) or is_time_unit(units) or " since " in str(units):
                dims, attrs = tuple(map(str, variable.dims)), dict(variable.attrs)
                raw[str(name)] = Stored(dims, variable.shape, variable.dtype, attrs, _reader(variable))
    changed |= _decode(raw, source_name(dataset))
    if changed:
        coordinates = {name: changed.pop(name) for name in list(changed) if name in dataset.coords}
        dataset = dataset.assign_coords(coordinates).assign(changed)
    return _settle_times(dataset)


def _first(variable: xr.Variable) -> Any:
    return variable[(0,) * variable.ndim].values.item() if variable.size else None


def _reader(variable: xr.Variable) -> Any:
    return lambda key: variable[key].values


def _bounds_of(attributes: Mapping[str, Mapping[Any, Any]]) -> dict[str, str]:
    """For each variable that holds bounds, the one whose bounds they are."""
    found = {
        str(attrs[key]): name
        for name, attrs in attributes.items()
        for key in ("bounds", "climatology")
        if key in attrs
    }
    usual = {f"{name}_{suffix}": name for name in attributes for suffix in ("bnds", "bounds")}
    return {name: owner for name, owner in (usual | found).items() if name in attributes}


def _decode(stored: Mapping[str, Stored], source: object) -> dict[str, xr.Variable]:
    bounds, variables = _bounds_of({name: each.attrs for name, each in stored.items()}), {}
    for name, each in stored.items():
        owner = stored[bounds.get(name, name)].attrs
        units, calendar = (each.attrs.get(key, owner.get(key)) for key in ("units", "calendar"))
        try:
            each = _as_text(each) if each.dtype.kind == "S" else unpacked(each, f"{source}: {name}")
        except InputError as error:
            # The fault of a variable that is never read is no reason to refuse the file.
            each = replace(each, read=_refusing(error), attrs={})
        encoding = {"scale": each.attrs.pop("_scale")} if "_scale" in each.attrs else {}
        if each.dtype.kind in "fiu" and isinstance(units, str) and " since " in units.lower():
            units = _with_offset(each, units, owner, source, name.lower() in _CLOCK_NAMES)
        if each.dtype.kind in "fiu" and is_time_unit(units):
            each = _as_dates(each, str(units), calendar, name in bounds, source)
            encoding |= {"time_units": units, "calendar": calendar} if each.dtype.kind == "M" else {}
        elif name.lower() in _CLOCK_NAMES and len(each.shape) < 2 and units is None:
            each = _from_spelling(each, source)
        variables[name] = as_variable(each, source)
        variables[name].encoding |= encoding
    return variables


def _with_offset(stored: Stored, units: str, attrs: Mapping[str, Any], source: object, is_clock: bool) -> str:
    """Units of time in CF's form, for those whose zone is a name or stands in another attribute."""
    plain, zone = _split_zone(units, attrs)
    if not is_time_unit(plain):
        if is_clock:
            report_guess(source, f"its times are in {units[:60]!r}, which is not understood")
        return units
    if zone in (None, "UTC") or _are_dates(stored, plain):
        return plain
    offset = None
    with suppress(InputError):
        clocks = parse_zone(zone or LOCAL)
        offset = clocks.utcoffset(None) if clocks else None
    if offset is None:
        if is_clock:
            report_guess(source, f"its times are read as UTC, though their zone is given as {zone}")
        return plain
    report_guess(source, f"its times are read as {zone} and turned to UTC")
    hours, minutes = divmod(abs(offset.total_seconds()) // 60, 60)
    return f"{plain} {'-' if offset.days < 0 else '+'}{hours:02.0f}:{minutes:02.0f}"


def _split_zone(units: str, attrs: Mapping[str, Any]) -> tuple[str, str | None]:
    if not is_time_unit(units) and (match := _NAME_AT_END.fullmatch(units)):
        return match[1], named_zone(match[2])
    if _OWN_ZONE.search(units):
        return units, None
    for key, said in attrs.items():
        if key.lower() in ("time_zone", "timezone", "tz"):
            return units, named_zone(str(said))
    return units, stated_zone([[str(attrs.get("long_name", ""))]])


def _are_dates(stored: Stored, units: str) -> bool:
    """A date with no time of day is in no zone."""
    if not _DAYS_FROM_MIDNIGHT.fullmatch(units) or math.prod(stored.shape) > limits.AXIS_LENGTH.most:
        return False
    return not (stored.whole() % 1 > 0).any()


def _refusing(error: InputError) -> Any:
    def read(_: object) -> None:
        raise error

    return read


def _as_text(stored: Stored) -> Stored:
    """Classic files spell a name along a last dimension of single letters."""
    is_spelt = stored.dtype.itemsize == 1 and bool(stored.shape) and 0 < stored.shape[-1] < 2**16

    def read(key: Any) -> np.ndarray:
        letters = np.asarray(stored.read((*key, slice(None)) if is_spelt else key))
        words = np.ascontiguousarray(letters).view(f"S{stored.shape[-1]}")[..., 0] if is_spelt else letters
        return np.char.decode(words, errors="replace").astype(object)

    kept = slice(-1 if is_spelt else None)
    attrs = {key: value for key, value in stored.attrs.items() if key not in ("_Encoding", "_FillValue")}
    return Stored(stored.dims[kept], stored.shape[kept], np.dtype(object), attrs, read, stored.group)


def _as_dates(stored: Stored, units: str, calendar: object, are_bounds: bool, source: object) -> Stored:
    """A variable whose dates are out of reach keeps its numbers, for those that need only its months."""
    attrs = {key: value for key, value in stored.attrs.items() if key not in ("units", "calendar")}
    is_axis = len(stored.shape) < 2 or are_bounds
    if is_axis:
        limits.MAP_CELLS.check(math.prod(stored.shape), source)
    try:
        dates = decode_times(stored.whole() if is_axis else np.zeros(1), units, calendar, are_bounds)
    except (ValueError, OverflowError, TypeError):
        return stored
    if not is_axis:

        def read(key: Any) -> np.ndarray:
            return in_nanoseconds(decode_times(stored.read(key), units, calendar))

        return replace(stored, dtype=np.dtype("datetime64[ns]"), attrs=attrs, read=read)
    if dates.size and (is_beyond_reach(dates) | np.isnat(dates)).all() and is_beyond_reach(dates).any():
        return replace(stored, attrs=stored.attrs | {"units": units})
    return replace(Stored.of(stored.dims, in_nanoseconds(dates), attrs), group=stored.group)


def _from_spelling(stored: Stored, source: object) -> Stored:
    """Times written as text, or as numbers such as 20190301."""
    if stored.dtype.kind not in "Ofiu" or not 0 < math.prod(stored.shape) <= limits.AXIS_LENGTH.most:
        return stored
    values = stored.whole()
    with suppress(ValueError, TypeError, OverflowError):
        if stored.dtype.kind == "O":
            texts = [text.strip().replace("_", "T") for text in values.ravel()]
        elif ((values >= 19000101) & (values < 22000101) & (values % 1 == 0)).all():
            texts = [str(int(number)) for number in values.ravel()]
        else:
            return stored
        dates = pd.to_datetime(texts, format="ISO8601", utc=True).tz_localize(None).as_unit("ns")
        if stored.dtype.kind != "O":
            report_guess(source, "its times have no units, and are read as year, month and day")
        return Stored.of(stored.dims, dates.to_numpy().reshape(stored.shape), stored.attrs)
    return stored


def _settle_times(dataset: xr.Dataset) -> xr.Dataset:
    source, encoding = source_name(dataset), dataset.encoding
    for name, variable in dataset.coords.variables.items():
        calendar = str(variable.encoding.get("calendar") or "standard").lower()
        is_modelled = "gregorian" not in calendar and calendar != "standard"
        if is_modelled and variable.dims == (name,) and variable.dtype.kind == "M":
            missing = np.isnat(variable.values)
            if missing.any() and not missing.all():
                cause = f"{missing.sum():,} of its {calendar} dates are in no real year from 1678 to 2261"
                report_guess(source, f"{cause}, and are left out")
                dataset = dataset.isel({name: ~missing})
    dataset = by_valid_time(dataset, source)
    dataset.encoding = encoding
    return dataset


def source_name(dataset: xr.Dataset) -> str:
    return str(dataset.encoding.get("source", "the dataset"))


def check_believable(dataset: xr.Dataset, n_values: float) -> None:
    """HDF5 and TIFF need not store what they declare. Refuse far more values than the file could hold."""
    path = dataset.encoding.get("file")
    if path is not None and n_values > max(_BELIEVED_VALUES, BEST_COMPRESSION * os.path.getsize(path)):
        raise too_much_declared(path)


def find_variable(dataset: xr.Dataset, name: str) -> str | None:
    """The dataset's name for a variable that is given by its name, in any letter case, or by its path."""
    if name in dataset.variables:
        return name
    wanted = name.strip("/").casefold()
    for key, variable in dataset.variables.items():
        path = f"{variable.encoding.get('group', '')}/{str(key).rpartition('/')[2]}".casefold()
        if f"/{path}".endswith(f"/{wanted}"):
            return str(key)
    return None


def require_variable(dataset: xr.Dataset, name: str) -> xr.DataArray:
    if (key := find_variable(dataset, name)) is None:
        held = ", ".join(map(str, list(dataset.data_vars)[:30]))
        raise InputError(f"{source_name(dataset)}: has no variable {name!r}; it has {held}")
    if dataset.variables[key].dtype.kind not in "fiub":
        raise InputError(f"{source_name(dataset)}: {name} does not hold numbers")
    return dataset[key]
