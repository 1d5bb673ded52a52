"""Reading the description of a sensor and its components from a TOML file."""

import os
from dataclasses import fields, replace
from typing import Any

from pyaod.errors import _naming
from pyaod.io._documents import read_toml
from pyaod.optics._components import BulkOptics, Component, Layer, Mode, Spectrum, require
from pyaod.optics._recipe import Grid, rayleigh_depth, require_wavelengths
from pyaod.sensors._description import Sensor, builtin_component, builtin_sensor

_SENSOR_KEYS = (
    "based_on",
    "name",
    "wavelength",
    "reference_wavelength",
    "rayleigh_depth",
    "default_components",
    "grid",
    "component",
)
_KINDS: dict[type, str] = {
    float: "number",
    int: "whole number",
    str: "string",
    bool: "boolean",
    dict: "table",
}


def _names(record: Any) -> tuple[str, ...]:
    return tuple(field.name for field in fields(record))


def _is(value: object, kind: type) -> bool:
    # Not isinstance, for which a boolean is a number.
    return type(value) is kind or (kind is float and type(value) is int)


class _Section:
    """A TOML table with known keys, read with checks of type. A key with no default is required."""

    def __init__(self, entries: dict[str, Any], keys: tuple[str, ...]) -> None:
        for key in entries:
            require(key in keys, f"unknown key {key!r}; choose from {', '.join(keys)}")
        self._entries = entries

    def __contains__(self, key: str) -> bool:
        return key in self._entries

    def one(self, key: str, kind: type, default: object = None) -> Any:
        if key not in self:
            require(default is not None, f"{key} is missing")
            return default
        require(_is(self._entries[key], kind), f"{key} must be a {_KINDS[kind]}")
        return kind(self._entries[key])

    def many(self, key: str, kind: type, default: tuple[Any, ...] | None = None) -> tuple[Any, ...]:
        if key not in self:
            require(default is not None, f"{key} is missing")
            return default or ()
        values = self._entries[key]
        require(
            isinstance(values, list) and all(_is(value, kind) for value in values),
            f"{key} must be a list of {_KINDS[kind]}s",
        )
        return tuple(kind(value) for value in values)

    def spectrum(self, key: str) -> Spectrum:
        if not isinstance(self._entries.get(key), list):
            values, wavelength = (self.one(key, float),), ()
        else:
            require("wavelength" in self, f"{key} is a list, so a list of wavelength must stand beside it")
            values, wavelength = self.many(key, float), self.many("wavelength", float)
        with _naming(key):
            return Spectrum(values, wavelength)


def read_sensor(path: str | os.PathLike[str]) -> Sensor:
    """Read and check the description of a look-up table from a TOML file.

    Parameters
    ----------
    path : path
        The file. Its keys are the parameters of `Sensor`, with the sections ``[grid]``, ``[[component]]`` and
        ``[[component.mode]]`` for `Grid`, `Component` and `Mode`. ``based_on`` names a built-in sensor that
        supplies what is left out. The manual's page on look-up tables lists every key.

    Returns
    -------
    Sensor
        The description, for `build_table`.

    Examples
    --------
    >>> from pathlib import Path
    >>> from pyaod.optics import read_sensor
    >>> _ = Path("mine.toml").write_text('''
    ... name = "my-radiometer"
    ... wavelength = [490, 670, 865]
    ... [[component]]
    ... builtin = "misr:8"
    ... ''')
    >>> sensor = read_sensor("mine.toml")
    >>> sensor.wavelength, sensor.default_components
    ((490.0, 670.0, 865.0), (8,))
    """
    with _naming(os.fspath(path)):
        entries = read_toml(path)
        require(entries, "the file is empty")
        return _sensor(_Section(entries, _SENSOR_KEYS))


def _sensor(section: _Section) -> Sensor:
    base = builtin_sensor(section.one("based_on", str)) if "based_on" in section else None
    name = section.one("name", str, base.name if base else None)
    wavelength = section.many("wavelength", float, base.wavelength if base else None)
    reference = section.one("reference_wavelength", float, base.reference_wavelength if base else 550.0)
    require_wavelengths(wavelength)
    if base and wavelength == base.wavelength:
        depths = base.rayleigh_depth
    else:
        depths = tuple(rayleigh_depth(band) for band in wavelength)

    if base and "component" not in section:
        components, defaults = base.components, base.default_components
    else:
        listed = []
        for position, entries in enumerate(section.many("component", dict), start=1):
            with _naming(f"[[component]] {position}"):
                listed.append(_component(entries))
        components, defaults = tuple(listed), tuple(component.id for component in listed)

    entries = section.one("grid", dict, {})
    with _naming("[grid]"):
        grid = _grid(_Section(entries, _names(Grid)), base.grid if base else Grid())
    depths = section.many("rayleigh_depth", float, depths)
    return Sensor(
        name,
        wavelength,
        reference,
        depths,
        components,
        section.many("default_components", int, defaults),
        grid,
    )


def _grid(section: _Section, base: Grid) -> Grid:
    zenith = section.many("zenith", float, base.zenith)
    steepest_view = max(zenith, default=0.0) if "zenith" in section else base.max_view_zenith
    return Grid(
        section.many("aod", float, base.aod),
        zenith,
        section.one("max_view_zenith", float, steepest_view),
        section.many("relative_azimuth", float, base.relative_azimuth),
        section.many("surface_pressure", float, base.surface_pressure),
        section.many("layer_height", float, base.layer_height),
        section.many("wind_speed", float, base.wind_speed),
    )


def _component(entries: dict[str, Any]) -> Component:
    if "builtin" in entries:
        section = _Section(entries, ("builtin", "id", "name", "layer"))
        sensor, _, number = section.one("builtin", str).partition(":")
        require(number.isdecimal(), 'builtin must be like "misr:8" or "modis:5"')
        component = builtin_component(sensor, int(number))
        component = replace(component, id=section.one("id", int, component.id))
    else:
        section = _Section(entries, ("builtin", "id", "name", "layer", "mode", "bulk"))
        id_, modes, bulk = section.one("id", int), [], None
        for position, mode in enumerate(section.many("mode", dict), start=1):
            with _naming(f"mode {position}"):
                modes.append(_mode(_Section(mode, (*_names(Mode), "wavelength"))))
        if "bulk" in section:
            with _naming("bulk"):
                keys = "extinction", "single_scattering_albedo", "asymmetry"
                known = _Section(section.one("bulk", dict), (*keys, "wavelength"))
                extinction, albedo, asymmetry = map(known.spectrum, keys)
                bulk = BulkOptics(extinction, albedo, asymmetry)
        component = Component(id_, f"component_{id_}", tuple(modes), bulk=bulk)
    with _naming("layer"):
        heights = _Section(section.one("layer", dict, {}), _names(Layer))
        layer = Layer(*(heights.one(key, float, getattr(component.layer, key)) for key in _names(Layer)))
    return replace(component, name=section.one("name", str, component.name), layer=layer)


def _mode(section: _Section) -> Mode:
    limits = section.many("radius_range", float, Mode.radius_range)
    require(len(limits) == 2, "radius_range must hold two radii")
    return Mode(
        section.one("median_radius", float),
        section.one("geometric_sd", float),
        section.spectrum("real_index"),
        section.spectrum("imaginary_index"),
        (limits[0], limits[1]),
        section.one("amount", float, Mode.amount),
        section.one("by_volume", bool, Mode.by_volume),
        section.one("spherical", bool, Mode.spherical),
    )
