"""A model's slices as plain polynomials in AOD, for the peers."""

import numpy as np
from scipy.interpolate import CubicHermiteSpline


def coefficients(model):
    """As (pixel, segment, power, component, channel), the highest power first."""
    values = model.misfit.astype(float).swapaxes(0, 1)
    slopes = np.gradient(values, model.aod_nodes, axis=0, edge_order=2)
    return np.ascontiguousarray(CubicHermiteSpline(model.aod_nodes, values, slopes).c.swapaxes(0, 2))
