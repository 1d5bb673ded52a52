"""A phase matrix of a few parameters for non-spherical dust.

Diffraction hardly depends on shape, so the forward peak is that of spheres of the same size.
Beyond it the matrix has the flat side-scattering of spheroids, with no rainbow and a weak glory,
at the level that gives the asymmetry parameter. The constants were fitted to the spheroidal dust
of NASA's GEOS model (GEOSmie).
"""

import numpy as np

from pyaod.optics._components import require
from pyaod.optics._phase import ANGLE, COSINE, WEIGHT

_BLEND_ANGLES = (20.0, 50.0)
_LOG_SIDE_POLYNOMIAL = (0.0, 1.03, 0.88, 0.32)  # in cos(angle), lowest power first
_LOG_GLORY, _GLORY_WIDTH = 0.67, 9.7
_BACKWARD_DEPOLARISATION = 0.42  # 1 - P22 / P11 at 180 degrees


def _bump(centre: float, width: float) -> np.ndarray:
    return np.exp(-(((ANGLE - centre) / width) ** 2))


def phase_matrix(spheres: np.ndarray, asymmetry: float) -> np.ndarray:
    """The matrix of dust with this asymmetry parameter, given that of spheres of its size."""
    ramp = np.interp(ANGLE, _BLEND_ANGLES, (0, 1))
    blend = ramp**2 * (3 - 2 * ramp)
    log_side = np.polynomial.polynomial.polyval(COSINE, _LOG_SIDE_POLYNOMIAL)
    side = blend * np.exp(log_side + _LOG_GLORY * _bump(180, _GLORY_WIDTH))
    peak = (1 - blend) * spheres[0]
    side, peak = side / (side @ WEIGHT), peak / (peak @ WEIGHT)

    side_asymmetry, peak_asymmetry = side @ (WEIGHT * COSINE), peak @ (WEIGHT * COSINE)
    share = (asymmetry - side_asymmetry) / (peak_asymmetry - side_asymmetry)
    require(
        0.2 < share < 1,
        f"the non-spherical phase function cannot have asymmetry {asymmetry:.2f}; "
        "it is for particles at least as large as the wavelength",
    )
    p11 = share * peak + (1 - share) * side

    p12 = (0.12 * _bump(160, 11) - 0.09 * _bump(108, 30)) * np.minimum((180 - ANGLE) / 15, 1) * blend
    p22 = 1 - _BACKWARD_DEPOLARISATION * (1 - ((1 + COSINE) / 2) ** 2) ** 1.5
    # P33 must equal P22 straight ahead and -P22 straight back.
    p33 = p22 * (1 - 2 * ((1 - COSINE) / 2) ** 3)
    return p11 * np.stack([np.ones_like(p11), p12, p22, p33])
