"""Ozone, pressure and masks: from AGP and the version 22 aerosol product where an orbit has them."""

from contextlib import suppress
from typing import Any

import numpy as np

from pyaod.errors import InputError
from pyaod.io._pressure import standard_pressure
from pyaod.sensors.misr import _screening as screening
from pyaod.sensors.misr._components import WAVELENGTH
from pyaod.sensors.misr._granule import CAMERAS
from pyaod.sensors.misr._grid import BLOCK_SHAPE, REGION, REGION_SHAPE, Mosaic, expand_regions
from pyaod.sensors.misr._orbit import Orbit

_USUAL_OZONE = 300.0  # Dobson units
_OZONE_RANGE, _PRESSURE_RANGE, _ELEVATION_RANGE = (50, 800), (300, 1100), (-500, 9000)
_LAND, _USABLE, _MASK_FILL = 1, 0, 253
# Shallow ocean, deep inland water and deep ocean. Coasts and shallow or passing lakes are left out.
_OPEN_WATER = 0, 5, 6
_WIND_RANGE = 0, 60


class Ancillary:
    """Reads the chosen blocks of the optional files at once, so that a bad one is met early."""

    def __init__(self, orbit: Orbit, mosaic: Mosaic) -> None:
        self._mosaic = mosaic
        regions = (len(mosaic.blocks), *REGION_SHAPE)
        self._ozone = self._pressure = np.full(regions, np.nan)
        self._masks: dict[int, np.ndarray] = {}
        self._elevation = self._feature = self._wind = None
        if orbit.aerosol:
            content = orbit.aerosol.read(["ColOzAbund", "SfcPres", "SfcWindsp", "RetrAppMask"], mosaic.blocks)
            self._ozone = _within(content.field("ColOzAbund", REGION_SHAPE), _OZONE_RANGE)
            self._pressure = _within(content.field("SfcPres", REGION_SHAPE), _PRESSURE_RANGE)
            # A subset may lack it. The retrieval then says which wind it takes.
            with suppress(InputError):
                self._wind = _within(content.field("SfcWindsp", REGION_SHAPE), _WIND_RANGE)
            masks = content.field("RetrAppMask", (*BLOCK_SHAPE, len(WAVELENGTH), len(CAMERAS)))
            self._masks = {
                position: mask
                for position, mask in enumerate(masks)
                if mosaic.blocks[position] in content.blocks and (mask != _MASK_FILL).any()
            }
        if orbit.geography:
            content = orbit.geography.read(["AveSceneElev", "SurfaceFeatureID"], mosaic.blocks)
            self._elevation = _within(content.field("AveSceneElev", BLOCK_SHAPE), _ELEVATION_RANGE)
            self._feature = content.field("SurfaceFeatureID", BLOCK_SHAPE)

    def ozone(self, position: int) -> np.ndarray:
        """Dobson units at each sample of a block."""
        return expand_regions(_fill_gaps(self._ozone[position], _USUAL_OZONE))

    def pressure(self) -> np.ndarray | None:
        """The regions' pressure, shared among their samples by height; or the standard one at each height."""
        if self._elevation is None:
            if np.isnan(self._pressure).all():
                return None
            usual = float(np.nanmedian(self._pressure))
            filled = np.array([_fill_gaps(block, usual) for block in self._pressure])
            return self._mosaic.join(expand_regions(filled))
        standard = standard_pressure(self._elevation / 1000)
        regional = standard.reshape(-1, REGION_SHAPE[0], REGION, REGION_SHAPE[1], REGION).mean(axis=(2, 4))
        weather = np.array([_fill_gaps(block, 1.0) for block in self._pressure / regional])
        return self._mosaic.join(standard * expand_regions(weather))

    def screen(self, reflectance: np.ndarray) -> tuple[str, dict[str, Any]]:
        """Set cloud and water to NaN in the joined reflectance.

        Return how they were found, and the scene's arrays for water if any of it is clear.
        """
        if self._feature is None:
            water, by_water = screening.find_water(reflectance), "pyaod's own near-infrared test"
            # Under a cloud that test sees no water, which is no sign of land.
            is_open, land = water, None
        else:
            feature, by_water = self._mosaic.join(self._feature, _LAND), "the AGP land mask"
            water, is_open = feature != _LAND, np.isin(feature, _OPEN_WATER)
            land = ~is_open & np.isfinite(self._mosaic.join(np.zeros(self._feature.shape)))

        by_cloud = ["the V22 aerosol product's RetrAppMask"] if self._masks else []
        if len(self._masks) < len(self._mosaic.blocks):
            cloud = screening.find_cloud(reflectance)
            for position in self._masks:
                cloud[self._mosaic.window(position)] = False
            np.copyto(reflectance, np.nan, where=cloud[:, :, None])
            by_cloud.append("pyaod's own whiteness and parallax tests")
        for position, mask in self._masks.items():
            reflectance[self._mosaic.window(position)][mask != _USABLE] = np.nan
        sea: dict[str, Any] = {}
        if np.isfinite(reflectance[is_open]).any():
            sea = {
                "sea_reflectance": np.where(is_open[..., None, None], reflectance, np.float32(np.nan)),
                "sea_wavelength": WAVELENGTH,
                "land_mask": None if land is None else land.astype(float),
                "wind_speed": None if self._wind is None else self._mosaic.join(expand_regions(self._wind)),
            }
        reflectance[water] = np.nan
        return f"cloud: {', and in blocks without it '.join(by_cloud)}; water: {by_water}", sea


def _within(values: np.ndarray, limits: tuple[float, float]) -> np.ndarray:
    return np.where((values >= limits[0]) & (values <= limits[1]), values.astype(np.float64), np.nan)


def _fill_gaps(values: np.ndarray, usual: float) -> np.ndarray:
    known = np.isfinite(values)
    return np.where(known, values, np.median(values[known]) if known.any() else usual)
