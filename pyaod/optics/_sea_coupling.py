"""What the sea's facets add at the top of the atmosphere, apart from the Sun's direct glint.

With S the sky under a beam, R the facets' reflection, e the direct transmittance, and * an integral over
directions, that is

    e(view) R * S(Sun)  +  e(Sun) R * S(view)  +  S(view) * R * S(Sun)

The second term is the first one reversed. Both carry the sky's polarisation. Light that meets the sea twice,
about 1 % of the sum, is left out. Each integral over azimuth is a product of Fourier terms.
"""

from functools import lru_cache

import numpy as np
import scipy

from pyaod.optics import _phase, _sasktran
from pyaod.optics._column import MAX_ALBEDO, Columns
from pyaod.optics._geometry import cosine
from pyaod.optics._sea_surface import facet_reflectance

STREAMS = 8
_ORDERS = np.arange(32)
_ROOTS, _WEIGHTS = np.polynomial.legendre.leggauss(32)
_ZENITH = 45 * (1 + _ROOTS)
# They sum to 1 over the hemisphere, as for a flux.
_FLUX_WEIGHT = _WEIGHTS * np.pi / 4 * np.sin(np.radians(2 * _ZENITH))
# Where the library computes the smooth, multiply scattered part of the sky.
_FEW_ZENITHS, _N_FEW_AZIMUTHS = np.array([1.0, 20, 40, 56, 68, 77, 83, 87, 89.5]), 4


def direct_depth(columns: Columns, streams: int = STREAMS) -> np.ndarray:
    """The optical depth (case) that dims direct glint. The peak of forward scattering counts as direct."""
    return columns._truncate(streams)[0].sum(axis=1)


def sky_glint(
    columns: Columns,
    wavelength: np.ndarray,
    zenith: np.ndarray,
    relative_azimuth: np.ndarray,
    winds: np.ndarray,
    *,
    streams: int = STREAMS,
    threads: int = 1,
) -> np.ndarray:
    """Return (case, Sun, view, azimuth, wind), for Suns and views at `zenith`. `wavelength` is by case."""
    sky = _sky(columns, zenith, streams, threads) * _FLUX_WEIGHT[:, None]
    direct = np.exp(-np.outer(direct_depth(columns, streams), 1 / cosine(zenith)))
    series = np.where(_ORDERS > 0, 2, 1)[:, None] * cosine(np.outer(_ORDERS, 180 - relative_azimuth))
    added = np.empty((len(sky), len(zenith), len(zenith), len(relative_azimuth), len(winds)))
    for band in np.unique(wavelength):
        cases = wavelength == band
        for position, wind in enumerate(winds):
            to_view = _reflection(tuple(zenith), float(wind), float(band))
            to_sky = _reflection(tuple(_ZENITH), float(wind), float(band))
            # Two odd series multiply to minus an even one.
            lit = sky[cases] * np.array([1, 1, -1])[:, None, None]
            once, upward = (
                np.einsum("cskim,vkim->csvm", lit, each, optimize=True) for each in (to_view, to_sky)
            )
            once *= direct[cases, None, :, None]
            twice = np.einsum("csim,cvim->csvm", upward, sky[cases, :, 0], optimize=True)
            added[cases, ..., position] = (once + once.swapaxes(1, 2) + twice) @ series
    return added


def _sky(columns: Columns, suns: np.ndarray, streams: int, threads: int) -> np.ndarray:
    """Fourier terms (case, Sun, I | Q | U, zenith, order) of the diffuse light under one uniform slab."""
    depth, truncated = direct_depth(columns, streams), columns._truncate(streams)[1]
    amounts = columns.depth.sum(axis=2)
    expansion = np.einsum("cs,csok->cok", amounts, truncated)
    scattered = expansion[:, 0, 0]
    matrix = np.einsum("cs,csea->cea", amounts * columns.albedo, columns.matrix[:, :, :2])
    matrix = np.array([_without_peak(*case) for case in zip(matrix, scattered, strict=True)])

    azimuth, few = _midpoints(2 * len(_ORDERS)), _midpoints(_N_FEW_AZIMUTHS)
    mu, terms = cosine(_ZENITH)[:, None], []
    for sun in suns:
        mu_sun = float(cosine(sun))
        angle = np.degrees(np.arccos(mu * mu_sun + np.sqrt((1 - mu**2) * (1 - mu_sun**2)) * np.cos(azimuth)))
        phase = np.array([[np.interp(angle, _phase.ANGLE, element) for element in case] for case in matrix])
        gap = depth[:, None, None] * np.abs(1 / mu_sun - 1 / mu) + 1e-12
        passing = np.exp(-depth[:, None, None] / np.maximum(mu, mu_sun)) * -np.expm1(-gap) / gap
        stokes = np.stack(
            [phase[:, 0], *(-phase[:, 1] * turn for turn in _turn(mu, -mu_sun, -azimuth))], axis=1
        )
        once = _fourier(stokes * (passing / (4 * mu * mu_sun))[:, None], azimuth, 1 / len(azimuth))

        albedo = np.minimum(scattered / depth, MAX_ALBEDO)
        normalised = expansion / scattered[:, None, None]
        again = _sasktran.sky_radiance(depth, albedo, normalised, mu_sun, cosine(_FEW_ZENITHS), few, threads)
        again = _fourier(np.moveaxis(again, -1, 1), few, 1 / len(few))[..., : len(few)]
        once[..., : len(few)] += scipy.interpolate.CubicSpline(_FEW_ZENITHS, again, axis=2)(_ZENITH)
        terms.append(once)
    return np.stack(terms, axis=1)


def _without_peak(matrix: np.ndarray, kept: float) -> np.ndarray:
    """Cap the phase function, and its polarised part with it, so that it scatters as much as is `kept`."""
    caps = np.sort(matrix[0])
    cap = np.interp(kept, np.minimum(matrix[0], caps[:, None]) @ _phase.WEIGHT, caps)
    return matrix * np.minimum(cap / matrix[0], 1)


@lru_cache(maxsize=64)
def _reflection(zenith_out: tuple[float, ...], wind: float, wavelength: float) -> np.ndarray:
    """Fourier terms (out, I | Q | U, in, order) of the intensity that the facets return."""
    # Near the horizon the glint is narrow in azimuth, so the nodes crowd there.
    steps = _midpoints(128) / np.pi
    azimuth, weight = np.pi * steps**2, 2 * steps / len(steps)
    out, incoming = np.array(zenith_out)[:, None, None], _ZENITH[:, None]
    plain, polarised = facet_reflectance(incoming, out, 180 - np.degrees(azimuth), wind, wavelength)
    turns = _turn(cosine(incoming), cosine(out), azimuth)
    return _fourier(np.stack([plain, *(polarised * turn for turn in turns)], axis=1), azimuth, weight)


def _turn(mu: np.ndarray, rise: np.ndarray | float, azimuth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Q and U of light that goes down at `mu`, polarised across the plane that it shares with another ray.

    That ray climbs by the cosine `rise`, at an `azimuth` in radians from the first.
    """
    level = np.sqrt(1 - np.square(rise))
    normal = -(mu * level * np.cos(azimuth) + np.sqrt(1 - mu**2) * rise) + 1j * level * np.sin(azimuth)
    doubled = np.exp(2j * np.angle(normal))
    return doubled.real, doubled.imag


def _midpoints(count: int) -> np.ndarray:
    return np.pi * (np.arange(count) + 0.5) / count


def _fourier(stokes: np.ndarray, azimuth: np.ndarray, weight: np.ndarray | float) -> np.ndarray:
    """The means of (any, I | Q | U, zenith, azimuth) times cosines, and for U times sines."""
    angle, weight = np.outer(azimuth, _ORDERS), np.reshape(weight, (-1, 1))
    return stokes @ (np.array([np.cos(angle), np.cos(angle), np.sin(angle)]) * weight)
