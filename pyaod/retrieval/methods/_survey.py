"""A quick look at a scene with one view: the AOD that each pixel's blue band gives by itself.

Nothing is smoothed and nothing is kept above zero, so errors of the surface show plainly. That is what the
flag for uneven pixels and a calibration need.
"""

from dataclasses import dataclass

import numpy as np

from pyaod._kernels._named import call
from pyaod._kernels.execution import Execution
from pyaod.retrieval.problem._dust import expected_dust
from pyaod.retrieval.problem._pixels import Pixels
from pyaod.retrieval.surfaces._infrared import InfraredRelation
from pyaod.sensors._instrument import BLUE
from pyaod.sensors._registry import Relation

# How much real AOD differs between nearby pixels, as a share of it.
AOD_SCATTER = call("constants")["aod_scatter"]


@dataclass(frozen=True)
class Survey:
    """Arrays run over the usable pixels. AOD is NaN under cloud, and where blue or infrared is missing."""

    aod: np.ndarray
    sensitivity: np.ndarray
    """The AOD that one unit of blue surface passes for."""
    departure: np.ndarray
    """(pixel, blue | green | red): the surface that would explain the band at that AOD, less the prior's."""
    departure_slope: np.ndarray
    """The same shape: its change for each unit of AOD."""
    surface_sd: np.ndarray
    """The same shape: the prior's scatter."""
    excess: np.ndarray
    """How far the AOD stands above that of the cleaner neighbours, beyond what aerosol does."""
    unexplained: np.ndarray
    """The same in blue surface."""
    roughness: np.ndarray
    """The scatter of the AOD from pixel to pixel, near each. Slopes and edges do not count."""
    infrared: np.ndarray
    angle: np.ndarray
    """Of scattering, in degrees."""

    @property
    def surface_error(self) -> np.ndarray:
        """The standard deviation of `aod` that the surface causes."""
        return self.sensitivity * self.surface_sd[:, BLUE]


def take_survey(pixels: Pixels, relation: Relation, execution: Execution) -> Survey:
    ground = InfraredRelation(pixels, relation, execution).record
    arguments = {"roles": relation.roles, "ground": ground, "dust": expected_dust(pixels)}
    found = call("survey", execution, pixels=pixels.record(), **arguments)
    return Survey(**found, infrared=ground["infrared"], angle=ground["angle"])


def local_mean(pixels: Pixels, values: np.ndarray, weight: np.ndarray, reach: int) -> np.ndarray:
    """The weighted mean over the pixels within `reach` rows and columns of each, leaving out NaN."""
    return call("local_mean", pixels=pixels.record(), values=values, weight=weight, reach=reach)["mean"]
