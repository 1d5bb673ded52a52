"""A median that skips NaN, without the warnings and the time of numpy.nanmedian."""

import numpy as np


def lower_median(values: np.ndarray, axis: int) -> np.ndarray:
    """The lower of two middle values, with `axis` kept at length 1; NaN where there is none."""
    middle = np.maximum(np.isfinite(values).sum(axis=axis, keepdims=True) - 1, 0) // 2
    return np.take_along_axis(np.sort(values, axis=axis), middle, axis=axis)
