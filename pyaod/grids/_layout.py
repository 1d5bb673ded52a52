"""Which dimensions of a variable are its map, and where that map's cells are."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np
import xarray as xr

from pyaod import _limits as limits
from pyaod._guesses import report_guess
from pyaod._sphere import KM_IN_A_DEGREE, unit_vectors
from pyaod.errors import InputError, _naming
from pyaod.grids._cells import LONLAT, Cells, Window
from pyaod.grids._clock import Clock, find_clock, series_dimensions
from pyaod.grids._coordinates import find_position, find_projection, is_axis, projected_axes
from pyaod.grids._dataset import source_name
from pyaod.grids._lattice import Lattice
from pyaod.grids._swath import Swath
from pyaod.io._fills import as_floats
from pyaod.io._preamble import Place, place_of_boxes, report_unused_position

_BOX_ATTRIBUTES = ("geospatial_lon_min", "geospatial_lat_min", "geospatial_lon_max", "geospatial_lat_max")
_PIXEL_SIZE_KM = 10.0
Picks = Mapping[Hashable, int]


@dataclass(frozen=True, eq=False)
class Layout:
    """`dims` are (row, column) for a map, (sample,) for points or a series at one place, or none."""

    dataset: xr.Dataset
    array: xr.DataArray
    dims: tuple[Hashable, ...]
    latitude: xr.Variable | None
    longitude: xr.Variable | None
    pixel_size_km: float

    @property
    def shape(self) -> tuple[int, int]:
        rows, columns = (*(self.array.sizes[dim] for dim in self.dims), 1, 1)[:2]
        return rows, columns

    def read(
        self, variable: xr.Variable, picks: Picks | None = None, window: Window | None = None
    ) -> np.ndarray:
        """One map as (row, column). Other dimensions are at `picks`, or at their first index."""
        key: dict[Hashable, int | slice] = {dim: (picks or {}).get(dim, 0) for dim in variable.dims}
        spans = window or tuple(np.arange(size) for size in self.shape)
        limits.MAP_CELLS.check(
            len(spans[0]) * len(spans[1]), source_name(self.dataset), "choose a region with --bounds"
        )
        own = [dim for dim in self.dims if dim in variable.dims]
        runs = [list(_runs(spans[self.dims.index(dim)])) for dim in own]
        shape = [len(span) for span in spans]
        present = [
            size if dim in own else 1 for size, dim in zip(shape, (*self.dims, None, None), strict=False)
        ]
        return np.broadcast_to(_joined(variable, key, own, runs).reshape(present), shape)

    def moves_along(self, dim: Hashable | None) -> bool:
        """Whether each map of a series has its own cells, as swaths that were stacked do."""
        return any(
            each is not None and each.sizes.get(dim, 1) > 1 for each in (self.latitude, self.longitude)
        )

    @cached_property
    def _projected(self) -> Lattice | None:
        if "cells" in self.dataset.encoding:
            return cast(Lattice, self.dataset.encoding["cells"])
        mapping = find_projection(self.dataset, self.array) if len(self.dims) == 2 else None
        try:
            axes = projected_axes(self.dataset, mapping, *self.dims) if mapping else None
            with _naming(source_name(self.dataset)):
                return Lattice(*axes, self.pixel_size_km) if axes else None
        except InputError:
            if self.latitude is None:
                raise
            return None

    def cells(self, picks: Picks | None = None) -> Cells | None:
        """None if nothing places them."""
        latitude, longitude, source = self.latitude, self.longitude, source_name(self.dataset)
        if latitude is None or longitude is None:
            return self._projected
        along = [[dim for dim in self.dims if dim in each.dims] for each in (latitude, longitude)]
        if len(self.dims) == 2 and along == [[self.dims[0]], [self.dims[1]]]:
            first = np.zeros(1, int)
            north = self.read(latitude, picks, (np.arange(self.shape[0]), first))
            east = self.read(longitude, picks, (first, np.arange(self.shape[1])))
        elif self._projected is not None and self._agrees(self._projected, picks):
            return self._projected
        else:
            north, east = self.read(latitude, picks), self.read(longitude, picks)
        north, east = as_floats(north), as_floats(east)
        if (np.abs(north) > 90.001).any() or (np.abs(east) > 540).any():
            raise InputError(
                f"{source}: its latitudes or longitudes are out of range; are they swapped or projected?"
            )
        if len(self.dims) == 2 and _are_axes(north, east) and (min(self.shape) > 1 or len(along[0]) == 1):
            return Lattice(east[0].astype(float), north[:, 0].astype(float), LONLAT, self.pixel_size_km)
        north, east = (np.ascontiguousarray(np.broadcast_to(each, self.shape)) for each in (north, east))
        swath = Swath(north, east, self.pixel_size_km, scattered=len(self.dims) < 2)
        return swath if swath.located.any() else None

    def _agrees(self, lattice: Lattice, picks: Picks | None) -> bool:
        """A projection is used beside latitude and longitude only if it gives the same places."""
        assert self.latitude is not None and self.longitude is not None
        row, columns = self.shape[0] // 3, np.arange(self.shape[1])
        stated = [
            as_floats(self.read(each, picks, (np.array([row]), columns)))[0]
            for each in (self.latitude, self.longitude)
        ]
        own = unit_vectors(*lattice.positions(row * self.shape[1] + columns))
        steps, errors = (
            np.linalg.norm(each, axis=-1) for each in (np.diff(own, axis=0), own - unit_vectors(*stated))
        )
        steps, errors = steps[np.isfinite(steps)], errors[np.isfinite(errors)]
        return bool(steps.size and errors.size and errors.max() < 0.01 * steps.max())


def _joined(
    variable: xr.Variable, key: dict[Hashable, int | slice], dims: list[Hashable], runs: list[list[slice]]
) -> np.ndarray:
    """Not a closure: one that calls itself keeps a file's arrays until the next full collection."""
    if not runs:
        values = variable.isel(key).values
        return values.T if dims != [dim for dim in variable.dims if dim in dims] else values
    axis = len(dims) - len(runs)
    pieces = [_joined(variable, key | {dims[axis]: run}, dims, runs[1:]) for run in runs[0]]
    return pieces[0] if len(pieces) == 1 else np.concatenate(pieces, axis)


def _runs(indices: np.ndarray) -> list[slice]:
    """Slices that give these indices in order."""
    if len(indices) < 2:
        return [slice(int(indices[0]), int(indices[0]) + 1) if len(indices) else slice(0)]
    step = -1 if indices[1] == indices[0] - 1 else 1
    ends = np.flatnonzero(np.diff(indices) != step)
    firsts, lasts = indices[np.append(0, ends + 1)].tolist(), indices[np.append(ends, -1)].tolist()
    return [
        slice(first, None if last + step < 0 else last + step, step)
        for first, last in zip(firsts, lasts, strict=True)
    ]


def _are_axes(north: np.ndarray, east: np.ndarray) -> bool:
    """Whether rows share a latitude and columns a longitude, each its own."""
    if (north[0] != north[0, 0]).any() or (north != north[:, :1]).any() or (east != east[:1]).any():
        return False
    return all(len(np.unique(axis)) == len(axis) for axis in (north[:, 0], east[0]))


def find_layout(
    dataset: xr.Dataset,
    array: xr.DataArray,
    pixel_size_km: float | None = None,
    position: tuple[float, float] | None = None,
) -> Layout:
    """`position` places a series that does not say where it is."""
    source, timed = source_name(dataset), series_dimensions(dataset, array)
    latitude, longitude = (find_position(dataset, array, role) for role in ("latitude", "longitude"))
    others = [dim for dim in array.dims if dim not in timed]
    if (
        latitude is None
        or longitude is None
        or (len(others) > 1 and not latitude.ndim + longitude.ndim and array.size > 1)
    ):
        latitude = longitude = None
    if latitude is not None and longitude is not None:
        if (
            latitude.dims == longitude.dims
            and latitude.ndim == 1
            and (twin := f"{latitude.dims[0]}_") in array.dims
        ):
            # A square map in a file with no names for its dimensions.
            longitude = xr.Variable((twin,), longitude.values)
            report_guess(source, "its dimensions have no names, so rows are taken as latitudes")
        dims = [dim for dim in array.dims if dim in (*latitude.dims, *longitude.dims)]
        if len(dims) > 2 or (len(dims) == 2 and any(array.sizes[dim] == 1 for dim in dims if dim in timed)):
            dims = [dim for dim in dims if dim not in timed]
        if len(dims) == 2 and (dims[0] not in latitude.dims or dims[1] not in longitude.dims):
            return _layout(dataset, array, dims[::-1], latitude, longitude, pixel_size_km)
        if len(dims) == 2 and latitude.ndim == longitude.ndim == 1:
            return _layout(dataset, array, dims, latitude, longitude, pixel_size_km)
        if position is not None and latitude.size == longitude.size == 1:
            report_unused_position(source, latitude.values, longitude.values, position)
        dims = dims or [dim for dim in timed if array.sizes[dim] > 1][:1]
    elif len(others) < 2 and all(array.sizes[dim] == 1 for dim in others):
        place = _place_of_series(dataset, array, position)
        latitude, longitude = xr.Variable((), place.latitude), xr.Variable((), place.longitude)
        dims, pixel_size_km = timed[:1], pixel_size_km or place.size_km
    else:
        named = [dim for dim in others if is_axis(dataset, dim, "X") or is_axis(dataset, dim, "Y")]
        dims = (
            others
            if len(others) <= 2
            else named
            if len(named) == 2
            else [d for d in others if array.sizes[d] > 1 or d in named]
        )
    if len(dims) > 2 or (latitude is None and len(dims) < 2):
        listed = ", ".join(map(str, array.dims))
        raise InputError(
            f"{source}: {array.name} is not a map or a series of maps (its dimensions: {listed})"
        )
    if len(dims) == 2 and (is_axis(dataset, dims[0], "X") or is_axis(dataset, dims[1], "Y")):
        dims = dims[::-1]
    return _layout(dataset, array, dims, latitude, longitude, pixel_size_km)


def _layout(
    dataset: xr.Dataset,
    array: xr.DataArray,
    dims: list[Hashable],
    latitude: xr.Variable | None,
    longitude: xr.Variable | None,
    pixel_size_km: float | None,
) -> Layout:
    for dim in dims if len(dims) > 1 else ():
        limits.AXIS_LENGTH.check(array.sizes[dim], source_name(dataset))
    for dim in dims:
        limits.MAP_CELLS.check(array.sizes[dim], source_name(dataset))
    size = pixel_size_km or _stated_size_km(dataset)
    return Layout(dataset, array, tuple(dims), latitude, longitude, size)


def _stated_size_km(dataset: xr.Dataset) -> float:
    for name, km in (("pixel_size_km", 1), ("cell_size", KM_IN_A_DEGREE)):
        stated = np.ravel(dataset.attrs.get(name, []))
        # Only in pyaod's own files is a cell's size known to be in degrees.
        if stated.size and stated.dtype.kind in "fiu" and (km == 1 or "pyaod_format" in dataset.attrs):
            return float(stated[0]) * km
    return _PIXEL_SIZE_KM


def require_cells(layout: Layout) -> Cells:
    """For resampling. Axes with no projection are a plane, which only another such plane can be laid on."""
    cells, dataset = layout.cells(), layout.dataset
    if cells is None and all(
        dim in dataset.coords and dataset[dim].dtype.kind in "fiu" for dim in layout.dims
    ):
        with _naming(source_name(dataset)):
            return Lattice(dataset[layout.dims[1]].values, dataset[layout.dims[0]].values, None)
    if cells is None:
        raise InputError(
            f"{source_name(dataset)}: {layout.array.name} has no coordinates that place it on a map"
        )
    return cells


def find_maps(dataset: xr.Dataset, array: xr.DataArray) -> tuple[Layout, Clock]:
    """For a variable that must be one map or a series of them, with no other dimension."""
    source, spatial = source_name(dataset), array.ndim - len(series_dimensions(dataset, array))
    layout = find_layout(dataset, array) if spatial > 1 else None
    if layout is not None and len(layout.dims) == 2:
        clock = find_clock(dataset, array, layout.dims)
        if all(size == 1 or dim in (*layout.dims, clock.series) for dim, size in array.sizes.items()):
            return layout, clock
    listed = ", ".join(map(str, array.dims))
    raise InputError(f"{source}: {array.name} is not a map or a series of maps (its dimensions: {listed})")


def require_stamps(clock: Clock, array: xr.DataArray, source: str) -> np.ndarray:
    if clock.series is None or (len(clock.stamps) and np.isnat(clock.stamps).all()):
        raise InputError(f"{source}: {array.name} needs a time axis with dates")
    if (
        not len(clock.stamps)
        or np.isnat(clock.stamps).any()
        or len(np.unique(clock.stamps)) < len(clock.stamps)
    ):
        raise InputError(f"{source}: the time axis is empty, or has missing or repeated times")
    return clock.stamps


def _place_of_series(dataset: xr.Dataset, array: xr.DataArray, position: tuple[float, float] | None) -> Place:
    try:
        place = place_of_boxes([[float(dataset.attrs[key]) for key in _BOX_ATTRIBUTES]])
    except (KeyError, ValueError, TypeError):
        place = None
    if place is not None and abs(place.latitude) <= 90:
        middle = f"{place.latitude:g}, {place.longitude:g}"
        report_guess(source_name(dataset), f"is placed at {middle}, the middle of the box in its attributes")
        report_unused_position(source_name(dataset), place.latitude, place.longitude, position)
        return place
    if position is None:
        raise InputError(
            f"{source_name(dataset)}: {array.name} is not a map, and has no latitude and longitude; "
            "for a series at one place, give --position LAT,LON"
        )
    return Place(*position)
