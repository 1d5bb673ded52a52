"""AOD in a dataset: a result, a fused map, a filled cube, or anyone's swath, grid or series."""

import re
from collections.abc import Hashable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from pyaod import _limits as limits
from pyaod._files import file_name
from pyaod._guesses import report_guess
from pyaod._netcdf import check_format
from pyaod.errors import InputError
from pyaod.grids._boxes import inside
from pyaod.grids._cells import Cells, Window
from pyaod.grids._clock import find_clock
from pyaod.grids._dataset import check_believable, find_variable, require_variable
from pyaod.grids._intervals import MOMENT, Intervals
from pyaod.grids._lattice import Lattice
from pyaod.grids._layout import find_layout
from pyaod.io._aod_names import is_aod
from pyaod.io._fills import as_floats
from pyaod.io._tai import tai93_to_utc
from pyaod.products._catalogue import DIURNAL, Quality, Test, describe, usual_period, usual_variable
from pyaod.products._choice import (
    choose_band,
    choose_variable,
    says_aod,
    settle_wavelength,
    stated_wavelength,
    variable_at,
)
from pyaod.products._field import QUANTILE_COLUMNS, Field, Reading
from pyaod.products._quality import best_pixels, choose_rule, describe_rule, passes, report_no_rule
from pyaod.products._selection import Selection
from pyaod.products._values import Converter, own_quantity

_COMPANIONS = (
    *("angstrom_exponent", "single_scattering_albedo", "quality_flag", "imputed"),
    *("surface_type", "sea_flag", "fine_fraction"),
)
_OWN_QUALITY = Quality("those with no quality_flag", ((Test("quality_flag", (0,)),),))
_NAMING = re.compile(
    r"name$|granule|title|platform|instrument|^source$|metadata_link|institution|container", re.I
)
_PLACE_OR_TIME = re.compile(
    r"lat|lon|time|date|^t$|wave|^[xy]dim|^(year|month|day|hour|minute)$|step|lead|forecast"
)
EOS_TIME = "Scan_Start_Time"


def identity_of(name: str, attrs: dict[Any, Any], variables: list[str]) -> str:
    """The text in which a product's marks are sought."""
    naming = [str(value)[:200] for key, value in attrs.items() if _NAMING.search(str(key))]
    return " ".join([name, *naming, *variables])


def needed_variables(
    name: str, names: list[str], attrs: dict[str, Any], selection: Selection
) -> list[str] | None:
    """What to open of a known product, which may have hundreds of variables; None for any other file."""
    identity = identity_of(name, attrs, names)
    variable = selection.variable or variable_at(names, selection.hints.wavelength)
    folded = {each.casefold(): each for each in reversed(names)}
    chosen = (
        folded.get(variable.rpartition("/")[2].casefold()) if variable else usual_variable(names, identity)
    )
    product = describe(chosen, identity) if chosen else None
    if chosen is None or product is None or "pyaod_format" in attrs:
        return None
    if selection.only_aod_and_sd and not selection.best_quality:
        product = replace(product, quality=())
    wanted = {
        each.casefold() for each in (chosen, *product.companions, f"{chosen}_sd", f"{chosen}_uncertainty")
    }
    bare = {each: each.rpartition("/")[2].casefold() for each in names}
    return [
        each
        for each in names
        if bare[each] in wanted or (_PLACE_OR_TIME.search(bare[each]) and len(bare[each]) < 20)
    ]


def dataset_fields(dataset: xr.Dataset, name: str, selection: Selection) -> Iterator[Field]:
    """Yield a field for each time, reading one at a time. The dataset is one that `open_gridded` gave."""
    yield from _Reader(dataset, name, selection).fields()


class _Reader:
    def __init__(self, dataset: xr.Dataset, name: str, selection: Selection) -> None:
        self._name, self._selection, hints = name, selection, selection.hints
        if kind := str(dataset.attrs.get("pyaod_format", "")).partition("/")[0]:
            check_format(dataset, "result" if kind in ("scene", "table") else kind, name)
        self._kind, self._dataset = kind, (dataset := _with_eos_time(dataset))
        dataset.encoding = dataset.encoding | {"source": name}
        path, names = (
            dataset.encoding.get("file"),
            dataset.encoding.get("names") or list(map(str, dataset.variables)),
        )
        identity = identity_of(file_name(path) if path else "", dataset.attrs, names)
        self._array = array = require_variable(dataset, _variable_to_read(dataset, name, identity, selection))
        if not array.size:
            raise InputError(f"{name}: {array.name} is empty")
        identity += f" {array.encoding.get('group', '')} {array.attrs.get('long_name', '')}"
        self._product = product = (
            None if kind else describe(array.encoding.get("also_named", str(array.name)), identity)
        )
        size = hints.pixel_size_km or (product.pixel_size_km if product else None)
        self._layout = find_layout(dataset, array, size, hints.position)
        usual = None if kind else usual_period(product, identity)
        own_period = hints.mean_over if not kind else None
        self._clock = find_clock(
            dataset, array, self._layout.dims, own_period, MOMENT if usual == DIURNAL else usual
        )
        self._intervals = replace(
            self._clock.intervals, recurring=self._clock.intervals.recurring or usual == DIURNAL
        )
        if product and own_period is None and self._intervals.are_whole_days:
            self._intervals = replace(self._intervals, solar=not product.utc_days)
        self._picks: dict[Hashable, int] = {}
        self._wavelength = self._choose_wavelength()

        flags = {flag: find_variable(dataset, flag) for flag in (product.companions if product else ())}
        self._flags = {
            flag: dataset.variables[key] for flag, key in flags.items() if key and self._is_on_map(key)
        }
        self._layers = self._companions()
        self._rule = choose_rule(product, {flag: each.attrs for flag, each in self._flags.items()})
        if self._rule is None and "quality_flag" in self._layers:
            self._rule, self._flags["quality_flag"] = _OWN_QUALITY, self._layers["quality_flag"]
        if selection.best_quality and self._rule is None:
            report_no_rule(name, product)
        self._quantity = own_quantity(dataset, str(array.name))
        self._is_aod = not self._quantity and (is_aod(str(array.name)) or says_aod(array.variable))
        declared = array.encoding.get("scale", array.encoding.get("scale_factor"))
        is_count = array.encoding.get("is_count", array.dtype.kind in "iu")
        self._convert = Converter(name, str(array.name), product, hints, self._is_aod, declared, is_count)

    def _choose_wavelength(self) -> float | None:
        array, given, found = self._array, self._selection.hints.wavelength, None
        for dim, size in array.sizes.items():
            if size > 1 and dim not in (*self._layout.dims, self._clock.series):
                band = None if found else choose_band(self._dataset, array, dim, self._product, given)
                if band is None:
                    listed = ", ".join(map(str, array.dims))
                    raise InputError(
                        f"{self._name}: {array.name} is not a map or a series of maps: nothing says "
                        f"what {dim} "
                        f"is (its dimensions: {listed})"
                    )
                self._picks[dim], found = band
        return found or settle_wavelength(
            stated_wavelength(self._dataset, array), self._product, given, self._name
        )

    def _is_on_map(self, key: str) -> bool:
        variable = self._dataset.variables[key]
        return set(self._layout.dims) <= set(variable.dims) and variable.dtype.kind in "fiub"

    def _companions(self) -> dict[str, xr.Variable]:
        """The uncertainty and other maps that belong to this variable."""
        dataset, array = self._dataset, self._array
        by_name = {str(key).lower(): value for key, value in dataset.variables.items()}
        own, stated = str(array.name).lower(), self._product.uncertainty if self._product else None
        candidates = [
            ("aod_sd", f"{own}_sd"),
            ("aod_sd", f"{own}_uncertainty"),
            ("aod_sd", str(stated).lower()),
        ]
        if own in ("aod", "predicted") or self._kind:
            candidates += [("aod_sd", "sd"), *((key, key) for key in _COMPANIONS)]
        found = {
            key: by_name[stored]
            for key, stored in candidates
            if stored in by_name and stored != own and set(by_name[stored].dims) == set(array.dims)
            if by_name[stored].dtype.kind in "fiub"
        }
        if own == "aod" and "aod_quantile" in dataset and "quantile" in dataset.coords:
            for index, probability in enumerate(dataset["quantile"].values):
                if key := QUANTILE_COLUMNS.get(round(float(probability), 3)):
                    found[key] = dataset["aod_quantile"].variable.isel(quantile=index)
        return found

    def _label(self) -> str:
        attrs, product = self._dataset.attrs, self._product
        if product and product.names_scores:
            return product.name
        label = str(attrs.get("sensor", self._quantity or self._array.name))
        label += f" ({attrs['method']})" if self._kind and "method" in attrs else ""
        return f"Simulated {label}" if str(attrs.get("inputs")) == "simulated" else label

    def _chosen_maps(self) -> np.ndarray:
        selection, intervals = self._selection, self._intervals
        if self._clock.series is None and intervals.time.size > 1:
            return np.zeros(1, int)  # the times are those of samples
        chosen = intervals.at(selection.time if self._clock.series and intervals.time.size else None)
        if not chosen.any() and not (intervals.time.size == 1 and np.isnat(intervals.time[0])):
            span = " to ".join(np.datetime_as_string(np.sort(intervals.time)[[0, -1]], unit="m"))
            raise InputError(f"{self._name}: has no time {selection.time}; it runs from {span}")
        chosen |= not chosen.any()
        if selection.wanted is not None:
            chosen &= np.isnat(intervals.time) | selection.wanted(intervals)
        return np.flatnonzero(chosen)

    def _part(self, picks: dict[Hashable, int]) -> tuple[Cells | None, Window | None]:
        """The cells to read, and where they are in the whole map."""
        cells, selection, window = self._layout.cells(picks), self._selection, None
        if cells is None and selection.bounds is not None:
            raise InputError(f"{self._name}: has no latitude and longitude, so it cannot be cropped")
        if cells is not None and selection.bounds is not None:
            window = cells.window(selection.bounds)
        elif isinstance(cells, Lattice) and selection.near is not None:
            window = cells.window(selection.near, selection.margin)
        elif isinstance(cells, Lattice) and cells.edges is None:
            window = cells.whole()
        if cells is None or window is None or not all(map(len, window)):
            return cells, window
        return cells.crop(window), window

    def fields(self) -> Iterator[Field]:
        chosen, series, selection = self._chosen_maps(), self._clock.series, self._selection
        if self._intervals.assumed and (self._intervals.time < self._clock.stamps).any():
            report_guess(self._name, self._intervals.assumed)  # it has changed the times that are shown
        for order, index in enumerate(chosen.tolist()):
            picks = self._picks | {series: index}
            if order == 0 or self._layout.moves_along(series):
                cells, window = self._part(picks)
                shape = self._layout.shape if window is None else (len(window[0]), len(window[1]))
                if selection.with_values:
                    limits.MAP_CELLS.check(shape[0] * shape[1], self._name, "choose a region with --bounds")
                    check_believable(self._dataset, float(len(chosen)) * shape[0] * shape[1])
            if not all(shape):
                continue
            when = self._when(index, picks, window)
            if selection.with_values:
                values = self._values(picks, window)
                self._mask(values["aod"], cells, when)
            else:
                values = dict.fromkeys(["aod", *self._layers], np.broadcast_to(np.float32("nan"), shape))
            described = self._product.name if self._product else f"pyaod {self._kind}" if self._kind else ""
            quality = describe_rule(self._rule, self._product)
            reading = Reading(
                described,
                str(self._convert),
                quality,
                self._is_aod,
                bool(self._quantity),
                self._product.expected_error if self._product else None,
            )
            variable = self._quantity or str(self._array.name)
            yield Field(self._name, self._label(), variable, self._wavelength, values, cells, when, reading)

    def _when(self, index: int, picks: dict[Hashable, int], window: Window | None) -> Intervals:
        intervals = self._intervals
        if self._clock.by_cell is not None:
            return Intervals.moments(self._layout.read(self._clock.by_cell, picks, window))
        if self._clock.series is None and intervals.time.size > 1:
            return intervals[slice(None) if window is None else window[0], np.newaxis]
        return intervals[index]

    def _values(self, picks: dict[Hashable, int], window: Window | None) -> dict[str, np.ndarray]:
        def read(variable: xr.Variable) -> np.ndarray:
            return self._layout.read(variable, picks, window)

        def read_flag(name: str) -> np.ndarray:
            return read(self._flags[name])

        stored = read(self._array.variable)
        aod = as_floats(stored) if self._kind else self._convert(stored)
        wanted = [key for key in self._layers if key == "aod_sd" or not self._selection.only_aod_and_sd]
        others = {key: as_floats(read(self._layers[key])) for key in wanted}
        if (
            "aod_sd" in others
            and self._convert.scale not in (None, 1)
            and "scale" not in self._layers["aod_sd"].encoding
        ):
            others["aod_sd"] *= self._convert.scale
        if self._product and (never := self._product.never) and never.flag in self._flags:
            aod[passes(never, read_flag(never.flag))] = np.nan
        if self._selection.best_quality and self._rule is not None:
            aod[~best_pixels(self._rule, read_flag)] = np.nan
        return {"aod": aod, **others}

    def _mask(self, aod: np.ndarray, cells: Cells | None, when: Intervals) -> None:
        """Leave out the cells that a window holds but the box does not, and the samples of other times."""
        selection = self._selection
        if cells is not None and selection.bounds is not None and cells.edges is None:
            chosen = np.flatnonzero(np.isfinite(aod))
            for part in np.array_split(chosen, 1 + len(chosen) // 10**6):
                latitude, longitude = cells.positions(part)
                aod.flat[part[~inside(selection.bounds, longitude, latitude, planar=False)]] = np.nan
        if selection.time is not None and len(self._layout.dims) == 1 and when.time.size > 1:
            aod[~when.at(selection.time)] = np.nan


def _variable_to_read(dataset: xr.Dataset, name: str, identity: str, selection: Selection) -> str:
    given = selection.variable
    if given is not None and (given != "aod" or find_variable(dataset, given)):
        own = [str(key) for key in dataset.data_vars if own_quantity(dataset, str(key)) == given]
        return own[0] if own and given not in dataset else given
    bounds = {str(variable.attrs.get("bounds")) for variable in dataset.variables.values()}
    arrays = {
        str(key): array.variable
        for key, array in dataset.data_vars.items()
        if array.dtype.kind in "fiu" and key not in bounds and key not in ("sd", "imputed")
        if array.ndim or is_aod(str(key))
    }
    beside = {f"{key}_{ending}" for key in arrays for ending in ("count", "sd")}
    names = [
        key for key in arrays if key not in beside and not re.fullmatch(r"(?i)lat(itude)?|lon(gitude)?", key)
    ]
    if given and not usual_variable(names, identity):
        return given
    described = [key for key in names if says_aod(arrays[key])]
    return choose_variable(names, name, identity, described, selection.hints.wavelength)


def _with_eos_time(dataset: xr.Dataset) -> xr.Dataset:
    """EOS counts atomic seconds since 1993, leap seconds included, whatever its units say."""
    dataset = dataset.copy()
    if (stored := dataset.variables.get(EOS_TIME)) is None or stored.dtype.kind not in "Mf":
        return dataset
    values = stored.values
    # A scan's cells share their time, so one column does for all.
    if values.ndim == 2 and (values == values[:, :1]).all():
        values = values[:, :1]
    seconds = (
        (values - np.datetime64("1993-01-01")) / np.timedelta64(1, "s")
        if values.dtype.kind == "M"
        else values
    )
    dataset[EOS_TIME] = stored.dims, np.broadcast_to(tai93_to_utc(seconds), stored.shape)
    return dataset
