"""What `pyaod_retrieve` needs of a sensor and of a scene. csrc/driver/sensor.hpp lists the fields."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pyaod.optics._record import table_record
from pyaod.optics._table import Table
from pyaod.retrieval._over_water import Choice, share_out, shared_bands, table_for_water
from pyaod.retrieval.problem._aggregate import scene_record
from pyaod.retrieval.problem._dust import mixes_dust
from pyaod.retrieval.problem._gather import as_table
from pyaod.retrieval.problem._water import part_water
from pyaod.retrieval.surfaces._infrared import relation_record
from pyaod.scene import Scene
from pyaod.sensors._registry import instrument_for, relation_for
from pyaod.sensors._tables import TableLike


def whole_records(
    scene: Scene, components: Sequence[int] | None, table: TableLike | None
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the sensor's and the scene's."""
    for_land, for_water = share_out(scene, table, components)
    scene, water = part_water(scene, "all")
    land, instrument = as_table(for_land.table, scene), instrument_for(scene)
    sea = table_for_water(instrument, for_water, land)
    sensor = _of_land(scene, land, for_land) | (_of_water(scene, water, sea, for_water) if sea else {})
    samples = scene_record(scene) | {"day_of_year": _day_of_year(scene)}
    if water and sea:
        samples["sea_reflectance"] = water.reflectance
    return sensor, samples


def _of_land(scene: Scene, table: Table, choice: Choice) -> dict[str, Any]:
    instrument = instrument_for(scene)
    mixed = table.default_components if choice.components is None else choice.components
    takes_fine, kept = choice.components is None, list(mixed)
    if takes_fine and instrument.surface_relation:
        # Another scene may have other fine models.
        kept = list(table.components)
    elif takes_fine and scene.fine_component is not None:
        kept += [id_ for id_ in table.components if id_ not in kept and (scene.fine_component == id_).any()]
    table = table.select(kept, scene.wavelength)
    slots = [table.components.index(id_) for id_ in mixed]
    relation = relation_for(instrument, scene.wavelength)
    return {
        "land": table_record(table, variants=True),
        "wavelength": scene.wavelength,
        "noise": vars(instrument.noise) | {"cell_scatter": None},
        "resolution_km": instrument.resolution_km or np.nan,
        "relation": relation and relation_record(relation),
        "slots": np.array(slots),
        "takes_fine_component": takes_fine,
        "mixes_dust": mixes_dust([table.component_names[slot] for slot in slots]),
    }


def _of_water(scene: Scene, water: Scene | None, table: Table, choice: Choice) -> dict[str, Any]:
    wavelength = water.wavelength if water else table.wavelength
    table = table.select(choice.components or table.default_components, wavelength)
    return {
        "water": table_record(table),
        "sea_wavelength": wavelength,
        "is_shared_band": shared_bands(table, scene),
    }


def _day_of_year(scene: Scene) -> float:
    """That of the middle of the scene; 0 if it has no time."""
    if scene.time is None or not (times := np.sort(scene.time[~np.isnat(scene.time)])).size:
        return 0.0
    middle = times[len(times) // 2]
    return float(1 + (middle - middle.astype("datetime64[Y]")) / np.timedelta64(1, "D"))
