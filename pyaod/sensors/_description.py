"""The description of a sensor's table, which can draw on what is registered for that sensor."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from pyaod._files import PathLike
from pyaod.errors import InputError
from pyaod.optics._components import Component
from pyaod.optics._recipe import Recipe, find_components
from pyaod.sensors._registry import builtin_instruments, find_instrument, find_sea, instruments


@dataclass(frozen=True)
class Sensor(Recipe):
    """The description of a table. `rayleigh_depth` is at sea level, by band; AOD is at the reference."""

    def with_components(self, ids: Sequence[int]) -> "Sensor":
        """The same sensor with other components: its own, or any that is built in for it."""
        known = {part.id: part for part in (*_catalogue(self.name), *self.components)}
        find_components(ids, list(known))
        defaults = self.default_components if set(self.default_components) <= set(ids) else tuple(ids)
        return replace(self, components=tuple(known[id_] for id_ in ids), default_components=defaults)

    def with_phase_functions(self, path: PathLike) -> "Sensor":
        """The same sensor, with NASA's phase functions for MISR's dust from a version 22 aerosol file."""
        # The table of any sensor may hold that dust, so the file decides who reads it, not the name.
        (update,) = filter(None, (each._extras.with_phase_functions for each in builtin_instruments()))
        return update(self, path)


def builtin_sensor(name: str) -> Sensor:
    """The description of a known sensor's table: "misr", "modis", "viirs", or one that a package adds.

    Those of the tables for water are "misr-sea", "modis-sea" and "viirs-sea".
    """
    if sea := find_sea(name):
        return sea.description
    instrument = find_instrument(name)
    if instrument is None or instrument.description is None:
        described = [key for key, each in instruments().items() if each.description]
        raise InputError(f"unknown sensor {name!r}; choose from {', '.join(described)}")
    return instrument.description


def builtin_component(sensor: str, id_: int) -> Component:
    """One of MISR's 21 components, or of the five land models of MODIS or VIIRS."""
    return builtin_sensor(sensor).with_components([id_]).components[0]


def published_extinction(component: Component, wavelength: float) -> float | None:
    """The cross-section in um2 of a component that a sensor's makers list; None for any other."""
    sources = filter(None, (each._extras.particle_extinction for each in builtin_instruments()))
    return next(filter(None, (source(component, wavelength) for source in sources)), None)


def _catalogue(name: str) -> tuple[Component, ...]:
    instrument = find_instrument(name)
    if instrument is None or instrument.description is None:
        return ()
    sea = instrument._extras.sea
    of_sea = sea.description.components if sea else ()
    return (*of_sea, *instrument._extras.catalogue, *instrument.description.components)
