"""The Ross-Thick and Li-Sparse kernels of land's reflectance (Lucht et al. 2000)."""

import numpy as np

from pyaod.optics._coupling import Reflectances

# Their Table I, for each kernel: the white-sky albedo, and the black-sky one as a + b zenith^2 + c zenith^3.
_ALBEDOS = (0.189184, (-0.007574, -0.070987, 0.307588)), (-1.377622, (-1.284909, -0.166314, 0.041840))


def kernels(solar_zenith: np.ndarray, view_zenith: np.ndarray, azimuth: np.ndarray) -> list[Reflectances]:
    """Return the volume and the geometric kernel on each route, less its white-sky albedo.

    Angles are in degrees: the Sun's is (place), the others (place, view). A route is (place, view or 1, 1).
    """
    sun, view, azimuth = np.radians(solar_zenith)[:, None], np.radians(view_zenith), np.radians(azimuth)
    cos_sun, cos_view, tan_sun, tan_view = np.cos(sun), np.cos(view), np.tan(sun), np.tan(view)
    cos_phase = (cos_sun * cos_view * (1 + tan_sun * tan_view * np.cos(azimuth))).clip(-1, 1)
    phase = np.arccos(cos_phase)
    volume = ((np.pi / 2 - phase) * cos_phase + np.sin(phase)) / (cos_sun + cos_view) - np.pi / 4

    # Spherical crowns, centred at twice their radius above the ground, as in MODIS's product.
    air_mass, product = 1 / cos_sun + 1 / cos_view, tan_sun * tan_view
    apart = (
        np.abs(tan_sun**2 + tan_view**2 - 2 * product * np.cos(azimuth)) + (product * np.sin(azimuth)) ** 2
    )
    angle = np.arccos(np.minimum(2 * np.sqrt(apart) / air_mass, 1))
    overlap = (angle - np.sin(angle) * np.cos(angle)) * air_mass / np.pi
    geometric = overlap - air_mass + (1 + cos_phase) / (2 * cos_sun * cos_view)

    routes = []
    for kernel, (white_sky, (a, b, c)) in zip((volume, geometric), _ALBEDOS, strict=True):
        from_sun, to_view = (a + b * zenith**2 + c * zenith**3 for zenith in (sun, view))
        each = kernel, from_sun, to_view, np.full(sun.shape, white_sky)
        routes.append(Reflectances(*((route - white_sky)[..., None] for route in each)))
    return routes
