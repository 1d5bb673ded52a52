"""Plain NumPy versions of the kernels, and a small made-up model to run both on."""

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from pyaod._kernels.arguments import Model

NODES = np.array([0, 0.1, 0.3, 0.6, 1.0, 2.0])
EDGE_WEIGHTS = np.array([[1, 1, 0, 0], [0.3, 1.5, 0.8, 0], [2, 0.2, 0, 1.1]])


def spline(nodes, values):
    """The curve along the first axis of one pixel's slices."""
    values = np.asarray(values, dtype=float)
    slopes = np.gradient(values, nodes, axis=0, edge_order=min(2, len(nodes) - 1))
    return CubicHermiteSpline(nodes, values, slopes, extrapolate=False)


def mix(nodes, slices, aod, mixing):
    return np.array(
        [theta @ spline(nodes, s)(tau) for s, tau, theta in zip(slices, aod, mixing, strict=True)]
    )


def laplacian(row, column, edge_weight=(1, 1, 0, 0)):
    steps = [(0, 1), (1, 0), (1, 1), (1, -1)]
    adjacent = sum(
        weight * ((row[:, None] - row == down) & (column[:, None] - column == right))
        for weight, (down, right) in zip(edge_weight, steps, strict=True)
    )
    adjacent = adjacent + adjacent.T
    return np.diag(adjacent.sum(axis=1)) - adjacent


def toy_reflectance(n_pixels, n_components, n_channels, rng):
    """Saturating curves of AOD, as (pixel, node, component, channel)."""
    rate = rng.uniform(0.5, 2, (1, n_components, n_channels))
    return np.broadcast_to(1 - np.exp(-NODES[:, None, None] * rate), (n_pixels, len(NODES), *rate.shape[1:]))


def toy_model(occupied, n_components, n_channels, rng, *, noise=0.05, mean_aod=0.5):
    row, column = np.nonzero(occupied)
    slices = toy_reflectance(len(row), n_components, n_channels, rng)
    aod = mean_aod * rng.uniform(0.7, 1.3, len(row))
    observed = mix(NODES, slices, aod, rng.dirichlet(np.ones(n_components), len(row)))
    observed += noise * rng.standard_normal(observed.shape)
    misfit = ((slices - observed[:, None, None]) / noise).astype(np.float32)
    return Model(NODES, misfit, row, column, np.full(len(row), NODES[-1]))


def cloudy(shape, rng):
    """A mask with holes, islands and lone pixels."""
    occupied = rng.random(shape) < 0.7
    occupied[:2, :2] = [[True, False], [False, False]]
    return occupied
