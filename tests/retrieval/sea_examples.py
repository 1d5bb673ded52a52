"""Small simulated coasts, seen through the shipped tables."""

from dataclasses import replace

import numpy as np

import pyaod
from pyaod._forward import interpolate_aod
from pyaod._kernels._named import call
from pyaod.retrieval.problem._pixels import find_pixels
from pyaod.simulation._overpass import overpass

SHAPE, COAST, WIND = (10, 12), 6, 7.0
# Water-leaving reflectance by wavelength.
LEAVING = (440, 490, 555, 650, 860), (0.02, 0.016, 0.005, 0.0007, 0)


def sea_by_node(table, leaving, wind, sun, view, azimuth, pressure):
    """The kernels' reflectance of one pixel, as (1, node, component, channel)."""
    scene = pyaod.Scene(
        reflectance=np.zeros((1, 1, len(table.wavelength), len(view))),
        wavelength=table.wavelength,
        solar_zenith=sun,
        view_zenith=view,
        relative_azimuth=azimuth,
        surface_pressure=pressure,
        wind_speed=wind,
        sensor=table.sensor,
    )
    pixels = find_pixels(scene, table, table.components).record()
    sea = call("known_sea", pixels=pixels, leaving=np.broadcast_to(leaving, table.wavelength.shape))["handle"]
    return call("reflectance", pixels=pixels, surface=sea)["values"]


def over_water(name, mixing, aod, sun, view, azimuth, wind=WIND, pressure=1013.25):
    """Reflectance (band, view), and the bands."""
    table = pyaod.open_table(f"{name}-sea").select(list(mixing))
    bands = table.wavelength
    by_node = sea_by_node(table, np.interp(bands, *LEAVING), wind, sun, view, azimuth, pressure)
    mixed = list(mixing.values()) @ interpolate_aod(table.aod, by_node, np.array([aod]))[0]
    return mixed.reshape(len(view), -1).T, bands


def coast(aod=0.3, too_bright=0.0, name="modis", noise=0.003, mixing=None):
    """Water on the left and dark land on the right, whose surface may be `too_bright` for its prior."""
    rng, angles = np.random.default_rng(0), (35.0, [20.0], [60.0])
    sea, sea_bands = over_water(name, mixing or {103: 0.7, 106: 0.3}, aod, *angles)
    table = pyaod.open_table(name).select([2])
    air = table.at([angles[0]], [angles[1]], [angles[2]], [1013.25])
    ground = np.array([0.027, 0.06, 0.045, 0.09]) + too_bright * np.array([0.6, 1, 1, 0])
    by_node = air.path_reflectance[:, 0] + air.transmittance[:, 0] * ground / (
        1 - air.spherical_albedo * ground
    )
    land = interpolate_aod(table.aod, by_node, np.array([aod]))[0, 0, :, None]
    is_water = (np.arange(SHAPE[1]) < COAST)[:, None, None]

    def seen(values, where):
        return np.where(where, values * rng.normal(1, noise, (*SHAPE, *values.shape)), np.nan)

    return pyaod.Scene(
        reflectance=seen(land, ~is_water),
        wavelength=table.wavelength,
        sea_reflectance=seen(sea, is_water),
        sea_wavelength=sea_bands,
        wind_speed=WIND,
        solar_zenith=angles[0],
        view_zenith=angles[1],
        relative_azimuth=angles[2],
        sensor=name.upper(),
        pixel_size_km=10,
        source="simulated",
    )


def many_views_of_a_coast(aod=0.3):
    """MISR's samples of land, with water in their left half. The scene does not say so."""
    land, _ = pyaod.simulate(shape=(8, 8), land="vegetation", mean_aod=aod, kappa=5000, seed=1)
    sun, view, azimuth = (field[0, 3] for field in overpass((8, 8)))
    sea, _ = over_water("misr", {2: 0.4, 8: 0.15, 105: 0.45}, aod, sun, view, azimuth)
    changed = {
        name: getattr(land, name).copy() for name in ("reflectance", "view_zenith", "relative_azimuth")
    }
    changed["reflectance"][:, :16] = sea * np.random.default_rng(0).normal(1, 0.005, (32, 16, 4, 9))
    changed["view_zenith"][:, :16], changed["relative_azimuth"][:, :16] = view, azimuth
    solar_zenith = land.solar_zenith.copy()
    solar_zenith[:, :16] = sun
    return replace(land, solar_zenith=solar_zenith, **changed)
