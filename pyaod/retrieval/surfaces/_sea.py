"""Open water: the glint of Sun and sky on its facets, foam, and the light that leaves it from below."""

import numpy as np

from pyaod._forward import add_surface
from pyaod._kernels import _core
from pyaod._kernels.execution import Execution
from pyaod.optics._angstrom import is_fine
from pyaod.optics._geometry import cosine
from pyaod.optics._recipe import SEA_LEVEL_PRESSURE
from pyaod.optics._sea_surface import facet_reflectance, foam_reflectance
from pyaod.retrieval.problem._dust import regional_dust
from pyaod.retrieval.problem._pixels import Chunk, Geometry
from pyaod.retrieval.problem._scale import Scale
from pyaod.retrieval.problem._surface import Sky, Surface
from pyaod.retrieval.problem._water import SEA_FLAGS, SHORTWAVE_FROM, Water
from pyaod.retrieval.surfaces._land import path_covariance, view_nearness

# Water-leaving reflectance. In the open sea, about that of Morel and Maritorena (2001) for 0.03-1 mg/m3
# of chlorophyll. The coast's are our own round numbers.
_WAVELENGTH = 440, 490, 555, 650, 860, 1000
_OPEN = 0.02, 0.016, 0.005, 0.0007, 0, 0
_COASTAL = 0.013, 0.015, 0.011, 0.003, 0.0002, 0
# Standard deviations: plankton darkens the blue and brightens the green; sediment brightens all.
_PLANKTON = 0.01, 0.005, -0.001, -0.0003, 0, 0
_SEDIMENT = 0.005, 0.008, 0.009, 0.004, 0.0005, 0
# And in each band apart, as a share of its reflectance.
_BAND_ERROR = 0.25
# Of a reanalysis's wind and of the default one, in m/s.
_WIND_ERROR, _DEFAULT_WIND_ERROR = 2.0, 3.0
# Of the Sun's glint in each view. Slopes are steeper along the wind, whose direction is unknown.
_GLINT_ERROR = 0.3
# Of the aerosol's light, for one view and for several, whose components span more particles.
_PATH_ERROR = 0.03, 0.015
# Real granules leave residuals of this size in each band of the shortwave infrared.
_SHORTWAVE_ERROR = 0.001
# The share of the aerosol's optical depth that dims a glint.
_DIMMING = 0.8
# Of the AOD that is not dust: about what Smirnov et al. (2003) found at island sites, with some pollution.
_USUAL_FINE = 0.55
# The sum of alpha. The fine share then has a prior that is nearly flat.
_CONCENTRATION = 2.5
# One view hardly sees absorption. This is the rms error, as a share of AOD, in simulated plumes.
_ONE_VIEW_ERROR = 0.14
_DUST_WORDS = "dust", "grains", "spheroid"


def reflectance_over_water(
    chunk: Chunk, wind: np.ndarray, facets: np.ndarray, even: np.ndarray, execution: Execution
) -> np.ndarray:
    """Return (pixel, node, component, channel).

    `facets` (pixel, view, band) reflects the Sun, and `even` (pixel, band) is foam and the water's own light.
    """
    (sun, view, azimuth, pressure), table = chunk.geometry, chunk.table
    axes, values, depth = table._sea_terms
    points = np.stack(np.broadcast_arrays(sun[:, None], view, azimuth, wind[:, None]), axis=-1)
    # Views that are not used may lie anywhere.
    points = np.nan_to_num(points).clip([axis[0] for axis in axes], [axis[-1] for axis in axes])
    glint = _core.interpolate(axes, values.reshape(*values.shape[:4], -1), points.reshape(-1, 4), execution)
    glint = glint.reshape(*view.shape, *depth.shape)

    air_mass = (1 / cosine(points[..., 0]) + 1 / cosine(points[..., 1])).astype(np.float32)
    # The table's glint is for sea level.
    thinning = (pressure / SEA_LEVEL_PRESSURE - 1).astype(np.float32)[:, None, None]
    if thinning.any():
        glint += (thinning * glint[:, :, 0, 0])[:, :, None, None]
        facets = facets * np.exp(-thinning * table.rayleigh_depth * air_mass[..., None])
    direct = np.exp(np.multiply.outer(-air_mass, depth))
    direct *= facets.astype(np.float32)[:, :, None, None]
    glint += direct
    total = add_surface(chunk.atmosphere, even, execution)
    total += np.moveaxis(glint, 1, 3).reshape(total.shape)
    return total


def sun_glint(geometry: Geometry, wind: np.ndarray, wavelength: np.ndarray) -> np.ndarray:
    """The facets' reflectance (pixel, view, band); 0 for a view without angles."""
    sun, view, azimuth, _ = geometry
    angles = (
        sun[:, None, None],
        np.where((view >= 0) & (view < 90), view, np.nan)[..., None],
        azimuth[..., None],
    )
    return np.nan_to_num(facet_reflectance(*angles, wind[:, None, None], wavelength)[0])


class Sea(Surface):
    name = "sea"
    # Wind, colour and the kind of particle all change little from one pixel to the next.
    shared_part = 1.0
    # About the AOD below which noise matters more than errors that grow with it.
    scale = Scale(knee=0.2)

    def __init__(self, water: Water) -> None:
        self._pixels = pixels = water.pixels
        assert pixels.scene.wind_speed is not None
        self.wind, self._coast = pixels.take(pixels.scene.wind_speed), pixels.take(water.coast)[:, None]
        if pixels.n_views == 1:
            self.aerosol_error = _ONE_VIEW_ERROR
        band, is_default = pixels.scene.wavelength, pixels.take(water.flags) & SEA_FLAGS["default_wind"]
        error = np.where(is_default, _DEFAULT_WIND_ERROR, _WIND_ERROR)
        # Glint and foam grow steeply with the wind, so they are averaged over its error.
        self._winds = np.maximum(self.wind - error, 0), self.wind + error
        self._open, self._coastal, self._plankton, self._sediment = (
            np.interp(band, _WAVELENGTH, each) for each in (_OPEN, _COASTAL, _PLANKTON, _SEDIMENT)
        )

    def _facets(self, index: np.ndarray) -> list[np.ndarray]:
        geometry = self._pixels.geometry(index)
        return [sun_glint(geometry, wind[index], self._pixels.scene.wavelength) for wind in self._winds]

    def _foam(self, index: np.ndarray) -> list[np.ndarray]:
        return [foam_reflectance(wind[index], self._pixels.scene.wavelength) for wind in self._winds]

    def expected_alpha(self) -> np.ndarray:
        table = self._pixels.table
        is_dust = np.array([any(word in name for word in _DUST_WORDS) for name in table.component_names])
        dust, fine = regional_dust(self._pixels).mean(), is_fine(table) & ~is_dust
        kinds = (
            (is_dust, dust),
            (fine, (1 - dust) * _USUAL_FINE),
            (~fine & ~is_dust, (1 - dust) * (1 - _USUAL_FINE)),
        )
        expected = np.sum([members * share / max(members.sum(), 1) for members, share in kinds], axis=0)
        return _CONCENTRATION * expected / expected.sum()

    def _leaving(self, index: np.ndarray) -> np.ndarray:
        return self._open + self._coast[index] * (self._coastal - self._open)

    def reflectance(self, chunk: Chunk, execution: Execution) -> np.ndarray:
        index = chunk.index
        even = self._leaving(index) + np.mean(self._foam(index), axis=0)
        return reflectance_over_water(
            chunk, self.wind[index], np.mean(self._facets(index), axis=0), even, execution
        )

    def covariance(self, index: np.ndarray, sky: Sky) -> np.ndarray:
        pixels, n_bands = self._pixels, len(self._open)
        sun, view, azimuth, _ = pixels.geometry(index)
        depth = pixels.table.rayleigh_depth + _DIMMING * sky.band_aod
        air_mass = np.nan_to_num(1 / cosine(sun)[:, None] + 1 / cosine(view)).clip(2)
        (calm, rough), (least, most) = self._facets(index), self._foam(index)
        direct = np.exp(-air_mass[..., None] * depth[:, None])
        by_wind = (direct * (rough - calm) + sky.transmittance * (most - least)[:, None]) / 2
        by_view = (_GLINT_ERROR * direct * (rough + calm) / 2)[..., None] * np.eye(pixels.n_views)[:, None]

        colours = np.dstack(
            [
                np.broadcast_to(self._plankton, (len(index), n_bands)),
                self._coast[index] * self._sediment,
                _BAND_ERROR * self._leaving(index)[..., None] * np.eye(n_bands),
            ]
        )
        sources = np.concatenate(
            [by_wind[..., None], by_view, sky.transmittance[..., None] * colours[:, None]], axis=-1
        )
        sources = sources.reshape(len(index), -1, sources.shape[-1])

        # Over dark water, what is seen tells the aerosol's light better than a guess does.
        aerosol = (pixels.reflectance[index].reshape(sky.path.shape) - sky.clean_path).clip(0)
        of_path = path_covariance(aerosol, view_nearness(view, azimuth), _PATH_ERROR[pixels.n_views > 1])
        shortwave = pixels.by_channel(_SHORTWAVE_ERROR * (pixels.scene.wavelength > SHORTWAVE_FROM))
        return sources @ sources.swapaxes(1, 2) + of_path + np.diag(shortwave**2)
