"""How a surface that is not Lambertian shows through the atmosphere (Vermote et al. 1997).

Light reaches the ground directly or after scattering, and leaves it in the same two ways. Each of the
four routes meets a different reflectance. At the top of the atmosphere,

    reflectance = path reflectance + reflected_once + reflected_again
"""

from typing import NamedTuple

import numpy as np


class Beams(NamedTuple):
    """Transmittances from the Sun to the ground, and from there to the sensor."""

    direct_down: np.ndarray
    diffuse_down: np.ndarray
    direct_up: np.ndarray
    diffuse_up: np.ndarray

    @classmethod
    def split(
        cls, down: np.ndarray, up: np.ndarray, depth: np.ndarray, cos_sun: np.ndarray, cos_view: np.ndarray
    ) -> "Beams":
        """Split total transmittances, given the optical depth that dims direct light."""
        direct_down, direct_up = np.exp(-depth / cos_sun), np.exp(-depth / cos_view)
        return cls(direct_down, down - direct_down, direct_up, up - direct_up)


class Reflectances(NamedTuple):
    """A surface's reflectance on each route. All four are equal for a Lambertian one."""

    sun_to_view: np.ndarray
    sun_to_sky: np.ndarray
    sky_to_view: np.ndarray
    sky_to_sky: np.ndarray


def dimming(extinction: np.ndarray, albedo: np.ndarray, asymmetry: np.ndarray) -> np.ndarray:
    """The extinction of direct light: what goes nearly straight on counts as direct (Joseph et al. 1976)."""
    return extinction * (1 - albedo * asymmetry**2)


def reflected_once(beams: Beams, surface: Reflectances) -> np.ndarray:
    from_sun = beams.direct_up * surface.sun_to_view + beams.diffuse_up * surface.sun_to_sky
    from_sky = beams.direct_up * surface.sky_to_view + beams.diffuse_up * surface.sky_to_sky
    return beams.direct_down * from_sun + beams.diffuse_down * from_sky


def reflected_again(
    transmittance: np.ndarray, spherical_albedo: np.ndarray, sky_to_sky: np.ndarray
) -> np.ndarray:
    """Light that the atmosphere sends back to the ground. `transmittance` is down times up."""
    bounce = spherical_albedo * sky_to_sky
    return transmittance * sky_to_sky * bounce / (1 - bounce)
