"""Phase matrices on one fixed quadrature in angle, and their expansions.

A matrix is an array (4, angle) of P11, P12, P22, P33, with P11 averaging 1 over the sphere.
An expansion is an array (order, 4) of a1, a2, a3, b1, including 2l + 1, in sasktran2's signs.
"""

from functools import cache

import numpy as np

MAX_STREAMS = 64
DEPOLARISATION = 0.0279


def _quadrature() -> tuple[np.ndarray, np.ndarray]:
    # Panels narrow towards the diffraction peak and the glory.
    edges = np.r_[0, 0.05, 0.15, 0.4, 1, 2, 4:172:4, 172:178:2, 178, 179, 179.7, 180]
    nodes, weights = np.polynomial.legendre.leggauss(8)
    half = np.diff(edges)[:, None] / 2
    angle = (edges[:-1, None] + half * (1 + nodes)).ravel()
    return angle, np.radians(half * weights).ravel() * np.sin(np.radians(angle)) / 2


ANGLE, WEIGHT = _quadrature()  # degrees; weights that sum to 1
COSINE = np.cos(np.radians(ANGLE))


@cache
def _wigner(m: int, n: int) -> np.ndarray:
    """(2l + 1) d^l_mn times the quadrature weight, (order, angle), by the recurrence in l."""
    x = COSINE
    first = max(abs(m), abs(n))
    d = np.zeros((MAX_STREAMS + 1, x.size))
    if first == 0:
        d[0], d[1] = 1, x
    else:
        d[2] = np.sqrt(6) / 4 * (1 - x**2) if m == 0 else (1 + np.sign(n) * x) ** 2 / 4
    for k in range(max(first, 1), MAX_STREAMS):
        current = (2 * k + 1) * (k * (k + 1) * x - m * n) * d[k]
        previous = (k + 1) * np.sqrt((k**2 - m**2) * (k**2 - n**2)) * d[k - 1]
        d[k + 1] = (current - previous) / (k * np.sqrt(((k + 1) ** 2 - m**2) * ((k + 1) ** 2 - n**2)))
    return (2 * np.arange(MAX_STREAMS + 1)[:, None] + 1) * d * WEIGHT


def expand(matrix: np.ndarray) -> np.ndarray:
    p11, p12, p22, p33 = matrix
    total, difference = _wigner(2, 2) @ (p22 + p33), _wigner(2, -2) @ (p22 - p33)
    a1, b1 = _wigner(0, 0) @ p11, -_wigner(0, 2) @ p12
    return np.stack([a1, (total + difference) / 2, (total - difference) / 2, b1], axis=-1)


def rayleigh_matrix(depolarisation: float = DEPOLARISATION) -> np.ndarray:
    dipole = (1 - depolarisation) / (1 + depolarisation / 2)
    p22 = dipole * 0.75 * (1 + COSINE**2)
    return np.stack([p22 + 1 - dipole, -dipole * 0.75 * (1 - COSINE**2), p22, dipole * 1.5 * COSINE])


def phase_function(matrix: np.ndarray, angle: np.ndarray) -> np.ndarray:
    """P11 at any angles, by a cubic through the logarithms at the four nearest nodes."""
    first = np.clip(np.searchsorted(ANGLE, angle) - 2, 0, ANGLE.size - 4)
    logarithm = np.zeros(np.shape(angle))
    for node in range(4):
        others = [ANGLE[first + other] for other in range(4) if other != node]
        lagrange = np.prod([(angle - other) / (ANGLE[first + node] - other) for other in others], axis=0)
        logarithm += lagrange * np.log(matrix[0, first + node])
    return np.exp(logarithm)
