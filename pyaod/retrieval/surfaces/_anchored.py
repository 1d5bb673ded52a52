"""Land whose tiles have been fitted, so that a pixel need only explain how it differs from its tile."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyaod._kernels.execution import Execution
from pyaod.retrieval.problem._pixels import Chunk, Pixels
from pyaod.retrieval.problem._surface import Sky, Surface
from pyaod.retrieval.surfaces._land import Land


class Anchors(NamedTuple):
    """All but the first have the tiles along their first axis."""

    tile: np.ndarray  # (pixel)
    aod: np.ndarray
    mixing: np.ndarray  # (tile, component)
    path: np.ndarray  # (tile, view, band): at the tile's AOD
    path_ratio: np.ndarray  # (tile, view, node, band): the true mixture's path over that of linear mixing
    ground: np.ndarray  # the same shape: the light that the tile's ground would add


class AnchoredLand(Surface):
    """The solvers' mixing stands for a departure: where it equals `usual_mixing`, a pixel has its tile's."""

    shared_part = 1.0
    has_gain_errors = False

    def __init__(self, pixels: Pixels, land: Land, anchors: Anchors) -> None:
        self.name, self._pixels, self._land, self._anchors = land.name, pixels, land, anchors
        self.factor = land.contrast.factor
        self.usual_mixing = np.bincount(anchors.tile) @ anchors.mixing / len(pixels)

    @property
    def aerosol(self) -> tuple[np.ndarray, np.ndarray]:
        """The AOD and mixing of each pixel's tile."""
        return self._anchors.aod[self._anchors.tile], self._anchors.mixing[self._anchors.tile]

    def true_mixing(self, departure: np.ndarray) -> np.ndarray:
        mixing = departure * self.aerosol[1] / self.usual_mixing
        return mixing / mixing.sum(axis=1, keepdims=True)

    def reflectance(self, chunk: Chunk, execution: Execution) -> np.ndarray:
        anchors, atmosphere = self._anchors, chunk.atmosphere
        tile = anchors.tile[chunk.index]
        mixing = anchors.mixing[tile].astype(np.float32)
        path, transmittance = (
            np.einsum("pvkmb,pm->pvkb", term, mixing)
            for term in (atmosphere.path_reflectance, atmosphere.transmittance)
        )
        ratio, shown = anchors.path_ratio[tile], anchors.ground[tile]
        mixed = path * ratio + shown

        by_component = atmosphere.path_reflectance * ratio[..., None, :]
        by_component += atmosphere.transmittance * (shown / transmittance)[..., None, :]
        by_component -= mixed[..., None, :]
        by_component *= (mixing / self.usual_mixing).astype(np.float32)[:, None, None, :, None]
        by_component += mixed[..., None, :]
        by_state = np.ascontiguousarray(by_component.transpose(0, 2, 3, 1, 4), np.float32)
        return by_state.reshape(*by_state.shape[:3], -1)

    def covariance(self, index: np.ndarray, sky: Sky) -> np.ndarray:
        return self._land.ground_covariance(
            index, replace(sky, path=self._anchors.path[self._anchors.tile[index]])
        )

    def max_aod(self, chunk: Chunk) -> np.ndarray:
        ratio = self._anchors.path_ratio[self._anchors.tile[chunk.index], :, :, None]
        atmosphere = replace(chunk.atmosphere, path_reflectance=chunk.atmosphere.path_reflectance * ratio)
        return self._land.max_aod(replace(chunk, atmosphere=atmosphere))
