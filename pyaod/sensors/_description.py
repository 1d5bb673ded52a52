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
    """The description of a look-up table, from which `build_table` computes it.

    `builtin_sensor` gives those of pyaod's own tables, and `read_sensor` reads one from a TOML file.

    Parameters
    ----------
    name : str
        The name of the sensor that the table is for.
    wavelength : tuple of float
        The centre of each band in nm, from 250 to 4000.
    reference_wavelength : float
        The wavelength at which AOD is stated, in nm.
    rayleigh_depth : tuple of float
        The optical depth of the air itself in each band, at 1013.25 hPa.
    components : tuple of Component
        The types of aerosol, each with an id of its own.
    default_components : tuple of int
        The ids that a retrieval mixes unless it is told otherwise.
    grid : Grid, optional
        The nodes of AOD, angles and pressure. By default ``Grid()``.

    Examples
    --------
    >>> from pyaod.optics import Sensor, builtin_component
    >>> components = builtin_component("misr", 2), builtin_component("misr", 6)
    >>> sensor = Sensor("my-radiometer", (490, 865), 550, (0.156, 0.0155), components, (2, 6))
    >>> sensor.with_components([6]).default_components
    (6,)
    """

    def with_components(self, ids: Sequence[int]) -> "Sensor":
        """Return the same description with other components.

        Parameters
        ----------
        ids : sequence of int
            The ids of its own components, or of any that are built in for a sensor of its name.

        Returns
        -------
        Sensor
            A copy with those components, in that order. They also become its default components, unless
            they include all of the present ones.
        """
        known = {part.id: part for part in (*_catalogue(self.name), *self.components)}
        find_components(ids, list(known))
        defaults = self.default_components if set(self.default_components) <= set(ids) else tuple(ids)
        return replace(self, components=tuple(known[id_] for id_ in ids), default_components=defaults)

    def with_phase_functions(self, path: PathLike) -> "Sensor":
        """Return the same description with NASA's phase functions for MISR's dust, in place of pyaod's model.

        Parameters
        ----------
        path : path
            Any MISR aerosol file of version 22 (``MISR_AM1_AS_AEROSOL_..._F12_0022.hdf``).

        Returns
        -------
        Sensor
            A copy in which MISR's components 19 to 21 have those phase functions. It must hold one of them.
        """
        # The table of any sensor may hold that dust, so the file decides who reads it, not the name.
        (update,) = filter(None, (each._extras.with_phase_functions for each in builtin_instruments()))
        return update(self, path)


def builtin_sensor(name: str) -> Sensor:
    """Return the description of the look-up table that comes with a sensor.

    Parameters
    ----------
    name : str
        "misr", "modis", "viirs", or a sensor that another package adds. The tables for water are "misr-sea",
        "modis-sea" and "viirs-sea". Letter case does not matter.

    Returns
    -------
    Sensor
        The bands, components and nodes, for `build_table` or `direct_reflectance`.

    Examples
    --------
    >>> from pyaod.optics import builtin_sensor
    >>> builtin_sensor("modis").wavelength
    (466.0, 554.0, 645.0, 2113.0)
    """
    if sea := find_sea(name):
        return sea.description
    instrument = find_instrument(name)
    if instrument is None or instrument.description is None:
        described = [key for key, each in instruments().items() if each.description]
        raise InputError(f"unknown sensor {name!r}; choose from {', '.join(described)}")
    return instrument.description


def builtin_component(sensor: str, id_: int) -> Component:
    """Return one of the types of aerosol that are built in for a sensor.

    Parameters
    ----------
    sensor : str
        The sensor's name, as for `builtin_sensor`.
    id_ : int
        From 1 to 21 for MISR's components, or from 1 to 5 for the land models of MODIS and VIIRS. The ids
        in the sensor's table for water are accepted too.

    Returns
    -------
    Component
        Its particles and heights.

    Examples
    --------
    >>> from pyaod.optics import builtin_component
    >>> builtin_component("modis", 5).name
    'dust'
    """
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
