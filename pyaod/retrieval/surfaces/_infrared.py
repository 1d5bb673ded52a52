"""Dark land whose visible reflectance follows from that in the infrared; see csrc/surfaces/infrared.hpp."""

import warnings
from functools import cache
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from pyaod._kernels._named import call
from pyaod._kernels.execution import Execution
from pyaod.retrieval.problem._pixels import Pixels
from pyaod.sensors._instrument import INFRARED, SurfaceRelation
from pyaod.sensors._registry import Relation

# The share of the scatter's variance that stays with a place, so that a calibration can remove it.
PLACE_SHARE = call("constants")["place_share"]


class InfraredRelation:
    """Arrays are (pixel, band). A band's surface is slope x infrared + intercept, with `scatter_variance`.

    The covariance between bands is root root', with root of shape (pixel, band, source of error).
    """

    def __init__(self, pixels: Pixels, relation: Relation, execution: Execution | None = None) -> None:
        line, _, owner = relation
        if owner is not pixels.instrument:
            warnings.warn(
                f"the sensor {pixels.scene.sensor} has no surface relation for these bands; "
                f"using that of {owner.name}",
                stacklevel=2,
            )
        regional, calibration, _, unexplained = pixels.knowledge
        self.name = f"{line.wavelength[INFRARED] / 1000:.1f} um relation"
        if regional:
            self.name += ", with towns and mixed cells" if owner._extras.towns else ", with mixed cells"
        offset = weight = None
        if calibration:
            offset, weight = calibration._at(pixels.scene, pixels.row, pixels.column)
            self.name += ", calibrated"
        self.record = prior = call(
            "infrared_prior",
            execution,
            pixels=pixels.record(),
            relation=relation_record(relation, with_towns=bool(regional or calibration)),
            knowledge={"regional": regional, "offset": offset, "weight": weight, "unexplained": unexplained},
        )
        self.mean, self.root, self.slope, self.intercept, self.scatter_variance = (
            prior[name] for name in ("mean", "root", "slope", "intercept", "scatter_variance")
        )


def relation_record(relation: Relation, *, with_towns: bool = True) -> dict[str, Any]:
    """As the kernels take it."""
    record = {"line": _line(relation.coefficients), "roles": relation.roles}
    if with_towns and (towns := relation.owner._extras.towns):
        record["towns"] = {
            "map": urban_map(),
            "countryside": _line(towns.countryside),
            "kinds": [_line(kind) for kind in towns.kinds],
            "are_own": towns.are_own,
        }
    return record


@cache
def urban_map() -> dict[str, np.ndarray]:
    """The sorted numbers of the cells that are urban or are water near a town, and which are urban."""
    with open(Path(__file__).with_name("urban.nc"), "rb") as stream, h5py.File(stream) as file:
        return {"cell": file["cell"][...].astype(np.int32), "is_urban": file["is_urban"][...].astype(bool)}


def _line(coefficients: SurfaceRelation) -> dict[str, float]:
    return {name: float(value) for name, value in vars(coefficients).items() if name != "wavelength"}
