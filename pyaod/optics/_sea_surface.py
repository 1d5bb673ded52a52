"""The surface of the sea: facets that reflect as mirrors, and foam. Wind is in m/s, 10 m above it."""

import numpy as np
import scipy
from numpy.typing import ArrayLike

from pyaod.optics._geometry import cosine, scattering_angle

# Pure water (Hale and Querry 1973), and what salt adds (Friedman 1969).
_INDEX = (
    (400, 550, 860, 1240, 1630, 2000, 2200, 2400),
    (1.339, 1.333, 1.329, 1.324, 1.317, 1.306, 1.296, 1.279),
)
_SALT = 0.006
# Foam's effective reflectance (Koepke 1984), and its share of that by wavelength as Dark Target takes it.
_FOAM, _FOAM_SPECTRUM = 0.22, ((860, 1240, 1630, 2110), (1, 0.8, 0.5, 0.25))


def glint_angle(solar_zenith: ArrayLike, view_zenith: ArrayLike, relative_azimuth: ArrayLike) -> np.ndarray:
    """Degrees between the view and the Sun's image in a flat sea."""
    return 180 - scattering_angle(solar_zenith, view_zenith, 180 - np.asarray(relative_azimuth))


def foam_reflectance(wind: np.ndarray, wavelength: np.ndarray) -> np.ndarray:
    """Return it as (*wind.shape, band). The cover is that of Monahan and O'Muircheartaigh (1980)."""
    cover = np.minimum(2.95e-6 * wind**3.52, 1)
    return _FOAM * cover[..., None] * np.interp(wavelength, *_FOAM_SPECTRUM)


def facet_reflectance(
    zenith_in: np.ndarray,
    zenith_out: np.ndarray,
    relative_azimuth: np.ndarray,
    wind: np.ndarray | float,
    wavelength: np.ndarray | float,
) -> tuple[np.ndarray, np.ndarray]:
    """The reflectance of unpolarised light, and what is added for light polarised across its plane.

    Slopes follow Cox and Munk (1954), averaged over the wind's direction, and waves shade each other as in
    Smith (1967). Angles are in degrees, azimuth 0 is backscatter, and all arguments broadcast.
    """
    mu_in, mu_out, variance = cosine(zenith_in), cosine(zenith_out), 0.003 + 0.00512 * wind
    incidence = cosine(90 - scattering_angle(zenith_in, zenith_out, relative_azimuth) / 2)
    tilt_squared = ((mu_in + mu_out) / (2 * incidence)) ** 2
    slopes = np.exp((1 - 1 / tilt_squared) / variance) / (4 * variance * tilt_squared**2 * mu_in * mu_out)
    seen = slopes / (1 + _shading(mu_in, variance) + _shading(mu_out, variance))

    index = np.interp(wavelength, *_INDEX) + _SALT
    refracted = np.sqrt(index**2 - 1 + incidence**2)
    across = ((incidence - refracted) / (incidence + refracted)) ** 2
    along = ((index**2 * incidence - refracted) / (index**2 * incidence + refracted)) ** 2
    return seen * (across + along) / 2, seen * (across - along) / 2


def _shading(mu: np.ndarray, variance: np.ndarray | float) -> np.ndarray:
    steepness = mu / np.sqrt(variance * np.maximum(1 - mu**2, 1e-12))
    return (np.exp(-(steepness**2)) / (np.sqrt(np.pi) * steepness) - scipy.special.erfc(steepness)) / 2
