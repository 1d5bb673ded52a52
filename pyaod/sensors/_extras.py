"""What only some built-in sensors have. Unlike Instrument, none of this is promised to other packages."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pyaod._files import PathLike
from pyaod._long_scene import LongScene
from pyaod._profile import Progress
from pyaod.optics._components import Component
from pyaod.optics._table import Table
from pyaod.scene import Scene

if TYPE_CHECKING:
    from pyaod.sensors._description import Sensor
    from pyaod.sensors._instrument import SurfaceRelation

Blocks = int | str | Iterable[int]


class Towns(NamedTuple):
    """Surface relations for towns, and the one that they replace."""

    countryside: "SurfaceRelation"
    kinds: tuple["SurfaceRelation", ...]
    """Bare and dense, bare and sparse, then the same but green."""
    are_own: bool = True
    """False if they are another sensor's, and tell only how large an error to expect."""


@dataclass(frozen=True)
class Piece:
    """Some blocks of an orbit, and the files that they are read from."""

    name: str
    files: tuple[str, ...]
    blocks: range


@dataclass(frozen=True, kw_only=True)
class Orbits:
    """How to read a sensor whose scenes are blocks of an orbit that is spread over several files."""

    n_blocks: int
    file_patterns: tuple[str, ...]
    """Of an orbit's files in a folder."""
    is_member: Callable[[PathLike], bool]
    """Whether a file's name is that of a part of an orbit."""
    parse_blocks: Callable[[Blocks], range]
    open: Callable[[Sequence[PathLike], Blocks | None], Scene]
    open_long: Callable[[Sequence[PathLike], range], LongScene]
    group: Callable[[Iterable[str]], dict[str, tuple[str, ...]]]
    """Sorts members into orbits, by the orbits' names."""
    split: Callable[[str, tuple[str, ...], range | None, int], list[Piece]]
    """Takes an orbit's name and files, the blocks wanted, and how many make a scene."""


@dataclass(frozen=True, kw_only=True)
class Sea:
    """What a sensor needs to retrieve over water."""

    table: PathLike
    description: "Sensor"
    modes: tuple[int, ...] | None = None
    """The components that Dark Target pairs, each fine one with each coarse one."""
    find_water: Callable[[Scene, bool], np.ndarray | None] | None = None
    """Tells water (y, x) in a scene that does not say where it is; more readily if the user expects it."""


@dataclass(frozen=True, kw_only=True)
class Extras:
    sea: Sea | None = None
    hdf4_fields: tuple[str, ...] = ()
    """What its reader needs. Each read of HDF4 starts a process, so one read serves all sensors."""
    orbits: Orbits | None = None
    towns: Towns | None = None
    catalogue: tuple[Component, ...] = ()
    """Components that a table may be built with, beyond those of the shipped one."""
    particle_extinction: Callable[[Component, float], float | None] | None = None
    """The published cross-section, in um2, of a component at a wavelength; None if there is none."""
    mixtures: Callable[[], list[dict[int, float]]] | None = None
    """Those that its operational algorithm tries, as fractions of AOD by component."""
    subchains: tuple[tuple[int, ...], ...] = ()
    """A split of its components that keeps look-alike ones apart."""
    with_phase_functions: "Callable[[Sensor, PathLike], Sensor] | None" = None
    convert_tables: Callable[[list[PathLike], Sequence[int] | None, Progress], Table | None] | None = None
    """Makes a table of its makers' files, or returns None if the files are not those."""
