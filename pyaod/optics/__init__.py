"""Aerosol components, radiative transfer and look-up tables."""

from pyaod.optics._build import build_table
from pyaod.optics._components import BulkOptics, Component, Layer, Mode, Spectrum
from pyaod.optics._convert import convert_table
from pyaod.optics._description import read_sensor
from pyaod.optics._scattering import Scattering, component_scattering
from pyaod.optics._sensors import Grid, Sensor, builtin_component, builtin_sensor
from pyaod.optics._table import Atmosphere, Table, open_table
from pyaod.optics._transfer import direct_reflectance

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
