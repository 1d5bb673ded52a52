"""Aerosol components, radiative transfer and look-up tables.

A `Table` holds what the atmosphere does to light, computed in advance for each type of aerosol.
`open_table` opens one. To make your own, describe the particles as a `Component` and the bands as a
`Sensor`, and pass that to `build_table`. Computing any optics of spheres needs the ``tables`` extra.

Wavelengths are in nm, radii in um, heights in km above the ground, and angles in degrees.
"""

from typing import TYPE_CHECKING

from pyaod._lazy import lazy_names
from pyaod.optics._components import BulkOptics, Component, Layer, Mode, Spectrum
from pyaod.optics._recipe import Grid
from pyaod.optics._scattering import Scattering, component_scattering
from pyaod.optics._table import Atmosphere, Table
from pyaod.optics._transfer import direct_reflectance

if TYPE_CHECKING:
    from pyaod.sensors._description import Sensor, builtin_component, builtin_sensor
    from pyaod.sensors._tables import build_table, convert_table, open_table
    from pyaod.sensors._toml import read_sensor

__all__ = [
    "Atmosphere",
    "BulkOptics",
    "Component",
    "Grid",
    "Layer",
    "Mode",
    "Scattering",
    "Sensor",
    "Spectrum",
    "Table",
    "build_table",
    "builtin_component",
    "builtin_sensor",
    "component_scattering",
    "convert_table",
    "direct_reflectance",
    "open_table",
    "read_sensor",
]

# These know sensors by name, so they live in the layer above. Users import them from here.
__getattr__ = lazy_names(
    __name__,
    {
        "Sensor": "pyaod.sensors._description",
        "build_table": "pyaod.sensors._tables",
        "builtin_component": "pyaod.sensors._description",
        "builtin_sensor": "pyaod.sensors._description",
        "convert_table": "pyaod.sensors._tables",
        "open_table": "pyaod.sensors._tables",
        "read_sensor": "pyaod.sensors._toml",
    },
)


def __dir__() -> list[str]:
    return sorted(__all__)
