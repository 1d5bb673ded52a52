"""The nine sea modes of Dark Target, numbered from 101, and two that it lacks.

The sizes and refractive indices are those of NASA's algorithm (Remer et al. 2005; Levy et al. 2013).
"""

from math import exp
from pathlib import Path

from pyaod.optics._components import Component, Layer, Mode, Spectrum
from pyaod.optics._recipe import Grid, rayleigh_depth
from pyaod.sensors._description import Sensor
from pyaod.sensors._extras import Sea

# Three winds are enough: the Sun's glint and foam, which change quickly with it, are not in the table.
SEA_GRID = Grid(aod=(0, 0.1, 0.3, 0.6, 1, 1.7, 3, 5), surface_pressure=(750, 1060), wind_speed=(2, 6, 14))

# MODIS's bands, between two ends that reach those of other sensors.
_BANDS = (440, 466, 554, 645, 857, 1241, 1628, 2113, 2260)
# Real and imaginary indices in MODIS's seven.
_DRY = (1.45,) * 5 + (1.43, 1.40), (0.0035,) * 5 + (0.01, 0.005)
_WET = (1.40,) * 5 + (1.39, 1.36), (0.002,) * 5 + (0.005, 0.003)
_SALT = (1.35,) * 7, (0.001,) * 7
_DUST = (1.53,) * 4 + (1.46,) * 3, (0.003, 0.001, 0, 0, 0, 0.001, 0)
# The median radius by number in um, and the standard deviation of its logarithm.
_MODES = (
    ("fine_0.10", 0.07, 0.4, _DRY),
    ("fine_0.15", 0.06, 0.6, _DRY),
    ("fine_0.20", 0.08, 0.6, _WET),
    ("fine_0.25", 0.10, 0.6, _WET),
    ("sea_salt_0.98", 0.4, 0.6, _SALT),
    ("sea_salt_1.48", 0.6, 0.6, _SALT),
    ("sea_salt_1.98", 0.8, 0.6, _SALT),
    ("dust_spheres_1.48", 0.6, 0.6, _DUST),
    ("dust_spheres_2.50", 0.5, 0.8, _DUST),
)


def _mode(radius: float, width: float, index: tuple[tuple[float, ...], ...]) -> Mode:
    real, imaginary = (Spectrum((part[0], *part, part[-1]), _BANDS) for part in index)
    return Mode(radius, exp(width), real, imaginary, (0.001, 40.0))


SEA_MODES = {
    id_: Component(id_, name, (_mode(radius, width, index),))
    for id_, (name, radius, width, index) in enumerate(_MODES, 101)
}
# The loading at which the fine mode of smoke and the coarse one of dust are taken from the land models.
_PLUME_AOD = 0.5


def describe_sea(table: Path, land: Sensor, wavelength: tuple[float, ...]) -> Sea:
    """For a sensor with this land table and these seven bands."""
    models = {each.name: each.modes_at(_PLUME_AOD) for each in land.components}
    description = Sensor(
        name=land.name,
        wavelength=wavelength,
        reference_wavelength=land.reference_wavelength,
        rayleigh_depth=tuple(rayleigh_depth(band) for band in wavelength),
        components=(
            *SEA_MODES.values(),
            Component(110, "smoke", models["absorbing"][:1]),
            Component(111, "dust_spheroids", models["dust"][1:], Layer(1, 5, 10)),
        ),
        default_components=(103, 110, 107, 109, 111),
        grid=SEA_GRID,
    )
    return Sea(table=table, description=description, modes=tuple(SEA_MODES))
