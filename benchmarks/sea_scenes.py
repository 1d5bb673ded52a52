"""Simulated sea that owes nothing to the tables: direct transfer through a true mixture of two modes.

The particles are those of land_scenes.py, with marine air added. Sun, wind, the water's colour and the gains
are random, and the scene is told a wind that is about 2 m/s off. The sea's surface is pyaod's own.
"""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter

import pyaod
from benchmarks.land_scenes import AIR_MASSES, draw_components, draw_layer
from pyaod.optics import Component, Layer, Mode, Spectrum, builtin_sensor
from pyaod.optics._geometry import cosine
from pyaod.optics._sea_coupling import direct_depth, sky_glint
from pyaod.optics._sea_surface import facet_reflectance, foam_reflectance, glint_angle
from pyaod.optics._transfer import mixture_columns
from pyaod.simulation._overpass import overpass

# Marine air is the commonest, and is thin.
KINDS = "marine", "haze", "smoke", "dust", "marine", "urban"
AOD_RANGE = {"marine": (0.03, 0.25), "modes": (0.03, 0.6)} | dict.fromkeys(AIR_MASSES, (0.08, 1.0))
# From this seed on, the air holds one fine and one coarse of NASA's nine modes.
FIRST_OF_MODES = 1000
# Water-leaving reflectance of clear and of rich water, by wavelength.
WATER = (
    (440, 466, 490, 554, 650, 860, 1000),
    (0.03, 0.026, 0.019, 0.004, 0.0004, 0, 0),
    (0.008, 0.009, 0.01, 0.008, 0.0015, 0.0001, 0),
)
SIDE, NOISE = 16, 0.005


class SeaLight(NamedTuple):
    """Each is (case, view)."""

    path: np.ndarray
    glint: np.ndarray
    transmittance: np.ndarray
    spherical_albedo: np.ndarray
    foam: np.ndarray

    def over(self, water):
        even = self.foam + water
        return self.path + self.glint + self.transmittance * even / (1 - self.spherical_albedo * even)


def sea_light(columns, wavelength, sun, view, azimuth, wind, streams=16):
    zenith, each = np.append(sun, view), np.arange(len(view))
    sky = sky_glint(columns, wavelength, zenith, azimuth, np.array([wind]), streams=streams)
    direct = np.exp(-np.outer(direct_depth(columns, streams), 1 / cosine(sun) + 1 / cosine(view)))
    direct *= facet_reflectance(sun, view, azimuth, wind, wavelength[:, None])[0]
    transmittance, albedo = columns.surface_coupling(zenith, streams, 1)
    return SeaLight(
        columns.reflectance(sun, view, azimuth, streams=streams),
        sky[:, 0, 1 + each, each, 0] + direct,
        transmittance[:, :1] * transmittance[:, 1:],
        albedo[:, None],
        foam_reflectance(np.array(wind), wavelength)[:, None],
    )


def draw_air(kind, rng):
    """The components, and the fine one's share of the AOD."""
    if kind == "modes":
        modes = builtin_sensor("modis-sea").components
        return (modes[rng.integers(4)], modes[rng.integers(4, 9)]), rng.random()
    if kind != "marine":
        fine, coarse = draw_components(kind, draw_layer(rng), rng)
        return (fine, coarse), rng.uniform(*AIR_MASSES[kind].fine_share)
    # About the maritime model of Smirnov et al. (2003).
    index = Spectrum((rng.uniform(1.35, 1.42),)), Spectrum((rng.uniform(0, 0.002),))
    fine = Mode(rng.uniform(0.13, 0.19), np.exp(rng.uniform(0.4, 0.52)), *index, (0.005, 5), by_volume=True)
    coarse = Mode(rng.uniform(2, 3), np.exp(rng.uniform(0.6, 0.75)), *index, (0.05, 20), by_volume=True)
    layer = Layer(0, 10, rng.uniform(0.6, 1.5))
    return (Component(1, "fine", (fine,), layer), Component(2, "coarse", (coarse,), layer)), rng.uniform(
        0.2, 0.55
    )


def draw_geometry(name, rng):
    if name == "misr":
        column = rng.integers(5)
        return [field[0, column] for field in overpass((1, 5), rng.uniform(20, 62), rng.uniform(15, 75))]
    while True:
        sun, view, azimuth = rng.uniform(15, 65), rng.uniform(0, 62, 1), rng.uniform(20, 160, 1)
        if glint_angle(sun, view, azimuth) > 41:
            return sun, view, azimuth


def make_scene(name, seed):
    """A scene of the sensor "modis", "viirs" or "misr", and its true AOD and fine share."""
    rng, sensor, kind = np.random.default_rng(seed), builtin_sensor(f"{name}-sea"), KINDS[seed % len(KINDS)]
    kind = "modes" if seed >= FIRST_OF_MODES else kind
    field = gaussian_filter(rng.standard_normal((SIDE, SIDE)), 2.5)
    aod = np.exp(rng.uniform(*np.log(AOD_RANGE[kind])) + 0.2 * (field - field.mean()) / field.std())
    (sun, view, azimuth), bands = draw_geometry(name, rng), np.array(sensor.wavelength)
    wind, pressure = min(8 * rng.weibull(2.5), 15), rng.uniform(995, 1030)
    components, fine_share = draw_air(kind, rng)

    nodes = np.linspace(aod.min(), aod.max(), 3)
    cases = [(node, band, pressure) for node in nodes for band in range(len(bands))]
    columns = mixture_columns(sensor, list(zip(components, (fine_share, 1 - fine_share), strict=True)), cases)
    richness = rng.random()
    water = np.interp(bands, WATER[0], np.array(WATER[1:]).T @ [1 - richness, richness])
    light = sea_light(columns, np.tile(bands, 3), sun, view, azimuth, wind).over(np.tile(water, 3)[:, None])
    reflectance = CubicSpline(nodes, light.reshape(3, len(bands), -1))(aod)
    reflectance *= rng.normal(1, 0.015, (len(bands), 1)) * rng.normal(1, 0.005, reflectance.shape[2:])
    reflectance = reflectance * rng.normal(1, NOISE, reflectance.shape) + rng.normal(
        0, 1e-4, reflectance.shape
    )

    land = builtin_sensor(name)
    scene = pyaod.Scene(
        reflectance=np.full((SIDE, SIDE, len(land.wavelength), len(view)), np.nan),
        wavelength=land.wavelength,
        sea_reflectance=reflectance,
        sea_wavelength=bands,
        wind_speed=abs(wind + rng.normal(0, 2)),
        solar_zenith=sun,
        view_zenith=view,
        relative_azimuth=azimuth,
        sensor=sensor.name,
        pixel_size_km=4.4 if name == "misr" else 10,
        source="simulated",
    )
    return scene, aod, {"kind": kind, "fine_share": fine_share, "pair": [each.id for each in components]}
