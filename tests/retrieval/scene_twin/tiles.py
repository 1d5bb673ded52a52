"""The kernels' tiles, and their fit of them."""

from dataclasses import dataclass, fields

import numpy as np

from pyaod._kernels._named import call
from pyaod.retrieval.problem._aggregate import scene_record
from pyaod.retrieval.problem._pixels import Geometry


@dataclass(frozen=True)
class Tiles:
    """As in csrc/scene_wide/tiles.hpp, but `directions` is (tile, channel, direction)."""

    row: np.ndarray
    column: np.ndarray
    n_samples: np.ndarray
    reflectance: np.ndarray
    valid: np.ndarray
    solar_zenith: np.ndarray
    view_zenith: np.ndarray
    relative_azimuth: np.ndarray
    surface_pressure: np.ndarray
    directions: np.ndarray
    variance: np.ndarray
    noise_variance: np.ndarray
    freedom: np.ndarray
    of_pixel: np.ndarray

    def __len__(self):
        return len(self.row)

    @property
    def geometry(self):
        return Geometry(self.solar_zenith, self.view_zenith, self.relative_azimuth, self.surface_pressure)

    @property
    def has_contrast(self):
        return self.variance[:, -1] > 6 * self.noise_variance


def gather_tiles(samples, factor, pixels):
    found = call("gather_tiles", samples=scene_record(samples), factor=factor, pixels=pixels.record())
    return Tiles(**found | {"directions": found["directions"].mT})


def fit_in_kernels(pixels, tiles, seed=None, execution=None):
    record = {each.name: getattr(tiles, each.name) for each in fields(tiles)} | {
        "directions": tiles.directions.mT
    }
    return call("fit_given_tiles", execution, pixels=pixels.record(variants=True), tiles=record, seed=seed)
