"""The usable pixels of a scene, and the table at their geometry."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from pyaod._kernels._core import MAX_COMPONENTS
from pyaod._kernels._named import call
from pyaod._threads import side_by_side
from pyaod.errors import InputError
from pyaod.optics._recipe import SEA_LEVEL_PRESSURE
from pyaod.optics._record import range_record, table_record
from pyaod.optics._table import Atmosphere, Table
from pyaod.retrieval._calibration import Calibration
from pyaod.retrieval.problem._aggregate import scene_record
from pyaod.scene import Scene
from pyaod.sensors._instrument import Instrument
from pyaod.sensors._registry import instrument_for

# Values read from the table at a time: few enough to stay in cache.
_CHUNK_VALUES = 400_000


class Knowledge(NamedTuple):
    """What a retrieval may know of the place, beyond what the papers' priors assume."""

    regional: bool = False
    """Towns, mixed cells, and where and when dust is likely."""
    calibration: Calibration | None = None
    cloud_variance: np.ndarray | None = None
    """(pixel): what thin cloud adds to each band."""
    unexplained: np.ndarray | None = None
    """(pixel): a further standard deviation of the blue surface, where pixels differ more than it should."""


_NO_KNOWLEDGE = Knowledge()


class Geometry(NamedTuple):
    """The arguments of `Table.at`."""

    solar_zenith: np.ndarray
    view_zenith: np.ndarray
    relative_azimuth: np.ndarray
    surface_pressure: np.ndarray


@dataclass(frozen=True)
class Chunk:
    """Some pixels that mix the same components, with the table read at their geometry."""

    index: np.ndarray  # among the usable pixels
    atmosphere: Atmosphere


@dataclass(frozen=True)
class Pixels:
    """Pixels in row-major order. Channels run over views, and within a view over bands.

    Each pixel mixes the same number of components, but which ones may differ: `slots[choice[p]]`
    holds their positions in `table.components`.
    """

    scene: Scene
    instrument: Instrument
    table: Table
    row: np.ndarray
    column: np.ndarray
    reflectance: np.ndarray  # (pixel, channel), 0 where not valid
    valid: np.ndarray  # (pixel, channel)
    slots: np.ndarray
    choice: np.ndarray
    outside_table: np.ndarray  # (y, x): an observed view lies outside the table
    no_data: np.ndarray  # (y, x)
    knowledge: Knowledge = _NO_KNOWLEDGE

    def __len__(self) -> int:
        return len(self.row)

    @property
    def n_components(self) -> int:
        return int(self.slots.shape[1])

    @property
    def n_views(self) -> int:
        return int(self.scene.reflectance.shape[3])

    def take(self, field: np.ndarray) -> np.ndarray:
        return field[self.row, self.column]

    def record(self, *, variants: bool = False) -> dict[str, Any]:
        """As the kernels take them."""
        noise = self.instrument.noise
        return {
            **{name: getattr(self, name) for name in ("row", "column", "reflectance", "valid")},
            "scene": scene_record(self.scene),
            "table": table_record(self.table, variants=variants),
            "noise": vars(noise) | {"cell_scatter": None},
            "slots": self.slots[self.choice],
            "cloud_variance": self.knowledge.cloud_variance,
        }

    def subset(self, index: np.ndarray) -> "Pixels":
        return replace(
            self,
            row=self.row[index],
            column=self.column[index],
            reflectance=self.reflectance[index],
            valid=self.valid[index],
            choice=self.choice[index],
        )

    def geometry(self, index: np.ndarray | slice = slice(None)) -> Geometry:
        return Geometry(*(field[self.row[index], self.column[index]] for field in _geometry(self.scene)))

    def by_component(self, by_slot: np.ndarray) -> np.ndarray:
        """Spread (pixel, slot) over all of the table's components, with 0 for those that a pixel lacks."""
        values = np.zeros((len(self), len(self.table.components)))
        np.put_along_axis(values, self.slots[self.choice], by_slot, axis=1)
        return values

    def read_table(self, visit: Callable[[Chunk], None], threads: int) -> None:
        """Read the table at every pixel's geometry, and call `visit` with each chunk of that.

        Chunks are visited side by side on `threads`, so `visit` should start no threads of its own.
        """

        def work(chunk: tuple[np.ndarray, Table]) -> None:
            index, table = chunk
            visit(Chunk(index, table.at(*self.geometry(index), threads=1)))

        for _ in side_by_side(work, self._chunks(), threads):
            pass

    def _chunks(self) -> Iterator[tuple[np.ndarray, Table]]:
        n_values = len(self.table.aod) * self.n_components * self.valid.shape[1]
        size = max(1, _CHUNK_VALUES // n_values)
        for choice, positions in enumerate(self.slots):
            table = self.table.select([self.table.components[position] for position in positions])
            members = np.flatnonzero(self.choice == choice)
            for first in range(0, len(members), size):
                yield members[first : first + size], table


def find_pixels(scene: Scene, table: Table, components: Sequence[int] | None) -> Pixels:
    usable = call("find_usable", scene=scene_record(scene), range=range_record(table))
    table, slots, choice = _choose_components(scene, table, components, usable["row"], usable["column"])
    return Pixels(scene, instrument_for(scene), table, slots=slots, choice=choice, **usable)


def _geometry(scene: Scene) -> Geometry:
    pressure = scene.surface_pressure
    if pressure is None:
        pressure = np.broadcast_to(SEA_LEVEL_PRESSURE, scene.shape)
    return Geometry(scene.solar_zenith, scene.view_zenith, scene.relative_azimuth, pressure)


def _choose_components(
    scene: Scene, table: Table, components: Sequence[int] | None, row: np.ndarray, column: np.ndarray
) -> tuple[Table, np.ndarray, np.ndarray]:
    """Unless the user chooses, a pixel's own fine model replaces the first default component."""
    choice = np.zeros(len(row), dtype=int)
    mixtures = [list(table.default_components if components is None else components)]
    if components is None and scene.fine_component is not None and len(row) > 0:
        usual, *others = table.default_components
        fine = scene.fine_component[row, column]
        ids, choice = np.unique(np.where(np.isin(fine, [0, *others]), usual, fine), return_inverse=True)
        mixtures = [[int(id_), *others] for id_ in ids]
    if len(mixtures[0]) > MAX_COMPONENTS:
        raise InputError(f"at most {MAX_COMPONENTS} components can be mixed, not {len(mixtures[0])}")
    used = [mixture[0] for mixture in mixtures[:-1]] + mixtures[-1]
    table = table.select(used, scene.wavelength)
    slots = np.array([[table.components.index(id_) for id_ in mixture] for mixture in mixtures])
    return table, slots, choice
