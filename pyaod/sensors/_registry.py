"""Finds instruments: in the folders of this package, and through other packages' entry points."""

import pkgutil
import warnings
from collections.abc import Iterator
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pyaod.scene import Scene
from pyaod.sensors._extras import Orbits, Sea
from pyaod.sensors._instrument import Instrument, SurfaceRelation

ENTRY_POINTS = "pyaod.sensors"
SEA_SUFFIX = "-sea"
# A scene in this sensor's bands gets its surface relation, if the scene's own sensor has none for them.
_LENDER = "MODIS"


class Relation(NamedTuple):
    """A surface relation that suits a scene's bands."""

    coefficients: SurfaceRelation
    roles: np.ndarray  # each of the scene's bands as BLUE, GREEN, RED or INFRARED
    owner: Instrument  # the scene's own, or the one that lends it


def instruments() -> dict[str, Instrument]:
    """Return every sensor that pyaod knows.

    Returns
    -------
    dict of str to Instrument
        The instruments by their names in lower case: the built-in ones, then those that other packages add.
        A package that fails to load, or takes a name that is in use, is left out with a warning.

    Examples
    --------
    >>> from pyaod.sensors import instruments
    >>> list(instruments())[:3]
    ['misr', 'modis', 'viirs']
    >>> len(instruments()["misr"].view_angles)
    9
    """
    return {instrument.name.lower(): instrument for instrument in each_instrument()}


def each_instrument() -> Iterator[Instrument]:
    """Other packages are imported only when no built-in instrument has served."""
    yield from builtin_instruments()
    yield from _installed()


def find_instrument(name: str) -> Instrument | None:
    return next((each for each in each_instrument() if each.name.lower() == name.lower()), None)


def find_sea(name: str) -> Sea | None:
    """By the name of a sensor's table for water, such as "modis-sea"."""
    is_named = name.lower().endswith(SEA_SUFFIX)
    instrument = find_instrument(name[: -len(SEA_SUFFIX)]) if is_named else None
    return instrument._extras.sea if instrument else None


def instrument_for(scene: Scene) -> Instrument:
    """The scene's instrument. An unknown sensor gets the default errors, and no table."""
    return find_instrument(scene.sensor) or Instrument(name=scene.sensor, wavelength=tuple(scene.wavelength))


def is_same_sensor(scene: Scene, name: str) -> bool:
    return scene.sensor.lower() == name.lower()


def relation_for(instrument: Instrument, wavelength: np.ndarray) -> Relation | None:
    """The surface relation for a scene's bands: the instrument's own, or else a borrowed one."""
    for owner in (instrument, find_instrument(_LENDER)):
        relation = owner and owner.surface_relation
        if owner and relation and (roles := relation._roles(wavelength)) is not None:
            return Relation(relation, roles, owner)
    return None


def original_bands() -> np.ndarray:
    """The four bands of Lipponen et al. (2018), which a file of errors is for unless it states others."""
    return np.array(next(each.wavelength for each in builtin_instruments() if each.name == _LENDER))


def orbit_reader() -> Orbits:
    """That of the one sensor whose scenes come in several files."""
    (orbits,) = (each._extras.orbits for each in builtin_instruments() if each._extras.orbits)
    return orbits


@cache
def builtin_instruments() -> tuple[Instrument, ...]:
    """The INSTRUMENT of each folder here whose name does not start with an underscore."""
    found = pkgutil.iter_modules([str(Path(__file__).parent)])
    folders = [module.name for module in found if module.ispkg and not module.name.startswith("_")]
    return tuple(import_module(f"pyaod.sensors.{folder}").INSTRUMENT for folder in folders)


@cache
def _installed() -> tuple[Instrument, ...]:
    """A faulty package gets a warning: it must not stop work with the other sensors."""
    from importlib.metadata import entry_points

    taken = {instrument.name.lower() for instrument in builtin_instruments()}
    found = []
    for point in sorted(entry_points(group=ENTRY_POINTS), key=lambda point: (point.name, point.value)):
        try:
            instrument = point.load()
            if not isinstance(instrument, Instrument):
                raise TypeError(f"it is a {type(instrument).__name__}, not a pyaod.sensors.Instrument")
            if instrument.name.lower() in taken:
                raise ValueError(f"the name {instrument.name} is taken")
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
            warnings.warn(f"the sensor {point.name} ({point.value}) is left out: {cause}", stacklevel=2)
            continue
        taken.add(instrument.name.lower())
        found.append(instrument)
    return tuple(found)
