"""The 21 components of NASA's MISR aerosol product, version 22.

Refractive indices and the optics of dust are those published in the product's component table.
The size distributions of the spheres reproduce that table's optics; those of dust are unverified,
and shape only the forward peak of the phase function.
"""

from dataclasses import replace

from pyaod.optics._components import BulkOptics, Component, Layer, Mode, Spectrum
from pyaod.optics._recipe import Grid
from pyaod.sensors._dark_target.sea_models import SEA_GRID, SEA_MODES
from pyaod.sensors._description import Sensor

WAVELENGTH = (446.34, 557.54, 671.75, 866.51)
RAYLEIGH_DEPTH = (0.2287, 0.0918, 0.0430, 0.0154)
STANDARD_COMPONENTS = (1, 2, 3, 6, 8, 14, 19, 21)

# Effective radius (for the name), median radius, geometric standard deviation, range of radii.
_SIZES = (
    ("0.06", 0.03, 1.65, (0.001, 0.4)),
    ("0.12", 0.06, 1.70, (0.001, 0.75)),
    ("0.26", 0.12, 1.75, (0.01, 1.5)),
    ("0.57", 0.24, 1.80, (0.01, 4.0)),
    ("1.28", 0.50, 1.85, (0.01, 8.0)),
    ("2.80", 1.00, 1.90, (0.1, 50.0)),
)
_IMAGINARY_INDEX = {
    "spherical_nonabsorbing_{}": (0.0,) * 6,
    "spherical_absorbing_{}_ssa_green_0.9": (0.0055, 0.0147, 0.0179, 0.0108, 0.00446, 0.00205),
    "spherical_absorbing_{}_ssa_green_0.8": (0.0123, 0.0325, 0.0412, 0.0268, 0.0111, 0.0052),
}
# Of one particle of components 1 to 21 at 557.54 nm, in um2, as NASA's aerosol product lists them.
_EXTINCTION = (
    *(0.000396, 0.0134, 0.182, 1.04, 4.19, 16.1),
    *(0.000436, 0.0141, 0.181, 1.03, 4.18, 16.1),
    *(0.000485, 0.0149, 0.179, 1.02, 4.18, 16.2),
    *(3.17, 3.13, 15.5),
)
_DUST_LAYER = Layer(base=3.0, top=6.0, scale_height=10.0)


def _spheres() -> list[Component]:
    components: list[Component] = []
    for name, indices in _IMAGINARY_INDEX.items():
        for (label, radius, spread, limits), index in zip(_SIZES, indices, strict=True):
            mode = Mode(radius, spread, Spectrum((1.45,)), Spectrum((index,)), limits)
            components.append(Component(len(components) + 1, name.format(label), (mode,)))
    return components


def _dust(id_: int, name: str, size: tuple[float, float, float], **bands: tuple[float, ...]) -> Component:
    radius, spread, largest = size
    spectra = {key: Spectrum(values, WAVELENGTH) for key, values in bands.items()}
    mode = Mode(radius, spread, spectra["real"], spectra["imaginary"], (0.1, largest), spherical=False)
    bulk = BulkOptics(spectra["extinction"], spectra["albedo"], spectra["asymmetry"])
    return Component(id_, name, (mode,), _DUST_LAYER, bulk)


_DUST = [
    _dust(
        19,
        "grains_mode1_h1",
        (0.5, 1.5, 1.0),
        real=(1.50, 1.51, 1.51, 1.51),
        imaginary=(0.0041, 0.0021, 0.00065, 0.00047),
        extinction=(2.84, 3.17, 3.37, 3.42),
        albedo=(0.919, 0.977, 0.994, 0.997),
        asymmetry=(0.705, 0.711, 0.729, 0.747),
    ),
    _dust(
        20,
        "grains_mode1_h4",
        (0.5, 1.5, 1.0),
        real=(1.54, 1.54, 1.54, 1.54),
        imaginary=(0.021, 0.0089, 0.0024, 0.0016),
        extinction=(2.81, 3.13, 3.36, 3.45),
        albedo=(0.722, 0.908, 0.979, 0.990),
        asymmetry=(0.772, 0.715, 0.711, 0.729),
    ),
    _dust(
        21,
        "spheroidal_mode2_h1",
        (1.0, 2.0, 6.0),
        real=(1.51, 1.51, 1.51, 1.51),
        imaginary=(0.00411, 0.0021, 0.00065, 0.00047),
        extinction=(15.3, 15.5, 15.8, 16.3),
        albedo=(0.810, 0.902, 0.971, 0.983),
        asymmetry=(0.791, 0.772, 0.741, 0.720),
    ),
]

COMPONENTS = {component.id: component for component in _spheres() + _DUST}

DESCRIPTION = Sensor(
    name="MISR",
    wavelength=WAVELENGTH,
    reference_wavelength=WAVELENGTH[1],
    rayleigh_depth=RAYLEIGH_DEPTH,
    components=tuple(COMPONENTS[id_] for id_ in STANDARD_COMPONENTS),
    default_components=STANDARD_COMPONENTS,
    grid=Grid(layer_height=(0.75, 2.5, 6.0)),
)
# MISR's coarse spheres are dry, so wet particles and sea salt join them.
SEA_DESCRIPTION = replace(
    DESCRIPTION,
    components=(*DESCRIPTION.components, *(SEA_MODES[id_] for id_ in (104, 105, 107))),
    default_components=(2, 104, 8, 14, 6, 19, 21, 105),
    grid=SEA_GRID,
)


def particle_extinction(component: Component, wavelength: float) -> float | None:
    is_listed = COMPONENTS.get(component.id) == component and abs(wavelength - WAVELENGTH[1]) < 1
    return _EXTINCTION[component.id - 1] if is_listed else None
