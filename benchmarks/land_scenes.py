"""Simulated land scenes that owe nothing to the tables: direct transfer through a fine and a coarse mode.

The particles are drawn from about the ranges that Dubovik et al. (2002) found at AERONET's sites. A third of
the layers are aloft. Sun and pressure are random, and AOD and the modes' shares vary within pixels.
"""

from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter

import pyaod
from pyaod.optics import Component, Layer, Mode, Spectrum, builtin_sensor, component_scattering
from pyaod.optics._angstrom import angstrom_exponent
from pyaod.optics._components import SpheroidMode
from pyaod.optics._transfer import mixture_columns
from pyaod.simulation._land import Light, observe_land
from pyaod.simulation._overpass import Geometry, overpass


class AirMass(NamedTuple):
    """Ranges. The radius is the fine mode's median by volume, in um, and the share is its part of the AOD."""

    radius: tuple[float, float]
    real_index: tuple[float, float]
    imaginary_index: tuple[float, float]
    fine_share: tuple[float, float]


AIR_MASSES = {
    "haze": AirMass((0.13, 0.21), (1.38, 1.45), (0.001, 0.006), (0.8, 0.97)),
    "urban": AirMass((0.12, 0.19), (1.41, 1.50), (0.006, 0.016), (0.55, 0.9)),
    "smoke": AirMass((0.12, 0.17), (1.47, 1.54), (0.008, 0.028), (0.85, 0.97)),
    "dust": AirMass((0.11, 0.16), (1.46, 1.55), (0.002, 0.004), (0.1, 0.35)),
}
SAMPLES = 64
NOISE = 0.005


def draw_layer(rng):
    if rng.random() > 1 / 3:
        return Layer(0, 10, rng.uniform(1, 3))
    base = rng.uniform(1, 4.5)
    return Layer(base, base + rng.uniform(1, 3), 10)


def draw_components(air, layer, rng):
    radius, real, imaginary = (rng.uniform(*limits) for limits in AIR_MASSES[air][:3])
    index = Spectrum((real,)), Spectrum((imaginary,))
    fine = Mode(radius, np.exp(rng.uniform(0.38, 0.5)), *index, (0.005, 5), by_volume=True)
    size = rng.uniform(1.9, 3.2), np.exp(rng.uniform(0.58, 0.75))
    if air == "dust":
        # Iron oxides absorb in the blue.
        index = index[0], Spectrum((max(1.1 * imaginary, 0.0025), 0.0015, 0.0015), (440, 670, 2300))
    coarse = (SpheroidMode if air == "dust" else Mode)(*size, *index, (0.05, 15), by_volume=True)
    return Component(1, "fine", (fine,), layer), Component(2, "coarse", (coarse,), layer)


def pattern(rng):
    field = gaussian_filter(rng.standard_normal((SAMPLES, SAMPLES)), 10)
    return (field - field.mean()) / field.std()


def light_through(sensor, components, fine_share, aod, geometry, pressure):
    nodes = np.linspace(aod.min(), aod.max(), 4)
    mixture = list(zip(components, (fine_share, 1 - fine_share), strict=True))
    columns = mixture_columns(
        sensor, mixture, [(node, band, pressure) for node in nodes for band in range(4)]
    )
    path = columns.reflectance(*geometry, streams=16)
    transmittance, albedo = columns.surface_coupling(np.append(*geometry[:2]), 16, 1)
    direct_depth = columns._truncate(16)[0].sum(axis=1)
    fields = path, transmittance[:, :1], transmittance[:, 1:], albedo, direct_depth
    return [CubicSpline(nodes, field.reshape(4, 4, -1))(aod) for field in fields]


def true_values(sensor, components, aod, fine_share):
    def by_pixel(field):
        return field.reshape(SAMPLES // 4, 4, SAMPLES // 4, 4, -1).mean(axis=(1, 3))

    optics = [[component_scattering(each, band) for band in sensor.wavelength] for each in components]
    extinction = np.array([[band.extinction / bands[1].extinction for band in bands] for bands in optics])
    depth = by_pixel(aod[..., None] * np.dstack([fine_share, 1 - fine_share]))
    total = depth.sum(axis=-1)
    maps = {
        "aod": total,
        "angstrom_exponent": angstrom_exponent(depth @ extinction, np.array(sensor.wavelength)),
        "single_scattering_albedo": depth @ [bands[1].single_scattering_albedo for bands in optics] / total,
    }
    return xr.Dataset({name: (("y", "x"), values) for name, values in maps.items()})


def make_scene(landscape, seed):
    rng, sensor = np.random.default_rng(seed), builtin_sensor("misr")
    aod = np.exp(rng.uniform(np.log(0.05), np.log(1.4)) + 0.2 * pattern(rng))
    column = rng.integers(5)
    geometry = Geometry(
        *(field[0, column] for field in overpass((1, 5), rng.uniform(20, 62), rng.uniform(15, 75)))
    )
    pressure = rng.uniform(880, 1013)

    air, layer = list(AIR_MASSES)[seed % len(AIR_MASSES)], draw_layer(rng)
    components = draw_components(air, layer, rng)
    usual = rng.uniform(*AIR_MASSES[air].fine_share)
    fine_share = usual / (usual + (1 - usual) * np.exp(0.15 * pattern(rng)))
    least, most = (
        light_through(sensor, components, share, aod, geometry, pressure)
        for share in (fine_share.min(), fine_share.max())
    )
    weight = ((fine_share - fine_share.min()) / np.ptp(fine_share))[..., None, None]
    light = Light(*(low + weight * (high - low) for low, high in zip(least, most, strict=True)))

    everywhere = Geometry(*(np.broadcast_to(field, aod.shape + np.shape(field)) for field in geometry))
    reflectance = observe_land(landscape, light, everywhere, rng)
    scene = pyaod.Scene(
        reflectance=reflectance * rng.normal(1, NOISE, reflectance.shape),
        wavelength=sensor.wavelength,
        surface_pressure=pressure,
        sensor="MISR",
        pixel_size_km=1.1,
        source="simulated",
        **everywhere._asdict(),
    )
    height = np.linspace(0, layer.top, 1001)
    mean_height = np.trapezoid(1 - layer.fraction_below(height), height)
    truth = true_values(sensor, components, aod, fine_share)
    return scene, truth.assign_attrs(land=landscape, air_mass=air, layer_height=mean_height)
