"""AOD in an HDF4 file, as a dataset: MODIS's Levels 2 and 3, MAIAC's tiles, and their like."""

import re
from typing import Any

import numpy as np
import xarray as xr

from pyaod._files import PathLike, file_name
from pyaod.errors import InputError
from pyaod.grids._cells import LONLAT
from pyaod.grids._dataset import as_dataset
from pyaod.grids._geotiff import orbit_times
from pyaod.grids._lattice import Lattice
from pyaod.io._aod_names import is_aod
from pyaod.io._hdf4 import Hdf4Content, read_fields_of
from pyaod.io._stored import Contents, Stored, unnamed_dims
from pyaod.products._choice import choose_variable
from pyaod.products._gridded import EOS_TIME, needed_variables
from pyaod.products._maiac import corners_of, tile_grid
from pyaod.products._selection import Selection

_INVENTORY = (
    *("SHORTNAME", "LOCALGRANULEID"),
    *("RANGEBEGINNINGDATE", "RANGEBEGINNINGTIME", "RANGEENDINGDATE", "RANGEENDINGTIME"),
)
_POSITION = re.compile(r"lat(itude)?|lon(gitude)?|[xy]dim|scan_start_time|time", re.IGNORECASE)


def hdf4_dataset(path: PathLike, header: Hdf4Content, selection: Selection) -> xr.Dataset:
    """`header` is what `describe_hdf4` gave."""
    attrs: dict[str, Any] = {key: value for key in _INVENTORY if (value := header.metadata(key))}
    attrs |= {"container": "HDF4"} | {
        key: each for key, each in header.file_attributes.items() if len(str(each)) < 1000
    }
    # One specification spells AOD_QA as AOT_QA.
    stored_names = {name.replace("AOT_QA", "AOD_QA"): name for name in header.shapes}
    names = list(stored_names)
    needed, variable = needed_variables(file_name(path), names, attrs, selection), selection.variable
    if needed is None:
        if variable is None and not any(map(is_aod, names)):
            raise InputError(f"{path}: is not an aerosol product (its name is {attrs.get('SHORTNAME')})")
        chosen = variable or choose_variable(names, str(path))
        if chosen not in names:
            listed = ", ".join(list(filter(is_aod, names))[:30])
            raise InputError(f"{path}: has no variable {chosen!r}; it has {listed}")
        needed = [chosen, *filter(_POSITION.fullmatch, names)]
    content = read_fields_of(path, header, [stored_names[name] for name in needed])
    contents = Contents({name: _stored(content, stored_names[name]) for name in needed}, attrs, names)
    _name_dimensions(contents)
    first = max(
        (each for name, each in contents.variables.items() if not _POSITION.fullmatch(name)),
        key=lambda each: len(each.shape),
    )
    if "Orbit_time_stamp" in attrs and len(first.shape) == 3 and len(times := orbit_times(attrs)):
        if len(times) != first.shape[0]:
            raise InputError(
                f"{path}: Orbit_time_stamp lists {len(times)} orbits, but the file holds {first.shape[0]}"
            )
        contents.variables["time"] = Stored.of(first.dims[:1], times)
    dataset = as_dataset(contents, path)
    if len(first.shape) > 1 and not any(name.lower() in ("latitude", "lat", "ydim") for name in needed):
        grid = _eos_grid(path, header, first.shape[-2:])
        encoding = dataset.encoding | ({"cells": grid} if grid else {})
        dataset = dataset.rename_dims(dict(zip(first.dims[-2:], "yx", strict=True))) if grid else dataset
        dataset = dataset.swap_dims({first.dims[0]: "time"}) if "time" in dataset.variables else dataset
        dataset.encoding = encoding
    return dataset


def _stored(content: Hdf4Content, name: str) -> Stored:
    values, attrs = content.fields[name], dict(content.attributes[name])
    scale, offset = attrs.get("scale_factor", 1), attrs.get("add_offset", 0)
    if name == EOS_TIME:
        attrs.pop("units", None)  # they say UTC, but it counts atomic seconds
    if isinstance(scale, int | float) and isinstance(offset, int | float) and offset:
        # HDF4 subtracts its offset before scaling, and CF adds its own afterwards.
        attrs["add_offset"] = -scale * offset
    return Stored.of(content.dimensions[name], values, attrs)


def _name_dimensions(contents: Contents) -> None:
    """A file written without names for its dimensions gives each field its own."""
    for name, each in contents.variables.items():
        if any(dim.startswith("fakeDim") for dim in each.dims) or len(set(each.dims)) < len(each.dims):
            # Bands and orbits come first, and bytes of quality last, so the map's names start from the other
            # end.
            is_bytes = name.startswith("Quality_Assurance")
            lead = 0 if is_bytes else max(0, len(each.shape) - 2)
            dims = (
                *(f"layer_{size}_{at}" for at, size in enumerate(each.shape[:lead])),
                *unnamed_dims(each.shape[lead:]),
            )
            contents.variables[name] = Stored(dims, each.shape, each.dtype, each.attrs, each.read)


def _eos_grid(path: PathLike, header: Hdf4Content, shape: tuple[int, ...]) -> Lattice | None:
    structure = str(header.file_attributes.get("StructMetadata.0", ""))
    corners = corners_of(structure)
    if "GCTP_GEO" in structure and corners:
        # Degrees, minutes and seconds are packed as DDDMMMSSS.
        left, top, right, bottom = (
            np.sign(each) * (abs(each) // 10**6 + abs(each) // 1000 % 1000 / 60 + abs(each) % 1000 / 3600)
            for each in corners
        )
        x, y = ((np.arange(size) + 0.5) / size for size in shape[::-1])
        return Lattice(left + x * (right - left), top + y * (bottom - top), LONLAT)
    is_tile = "GCTP_SNSOID" in structure or any(name.startswith("Optical_Depth_0") for name in header.shapes)
    return tile_grid(path, header, *shape) if is_tile else None
