"""Aerosol components, radiative transfer and look-up tables."""

from pyaod.optics._convert import convert_table
from pyaod.optics.build import build_table
from pyaod.optics.components import BulkOptics, Component, Layer, Mode, Spectrum
from pyaod.optics.description import read_sensor
from pyaod.optics.scattering import Scattering, component_scattering
from pyaod.optics.sensors import Grid, Sensor, builtin_component, builtin_sensor
from pyaod.optics.table import Atmosphere, Table, open_table
from pyaod.optics.transfer import direct_reflectance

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
