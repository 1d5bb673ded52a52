"""What every solver returns."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

QUANTILES = np.array([0.05, 0.25, 0.5, 0.75, 0.95])

Progress = Callable[[str, int, int], None]
"""Called with a stage's name, the steps done, and the most that it can take."""


@dataclass(frozen=True)
class Estimate:
    """Arrays run over the usable pixels, along their last axis unless a shape is given."""

    aod: np.ndarray
    aod_sd: np.ndarray
    aod_quantile: np.ndarray
    mixing: np.ndarray  # (pixel, component)
    kappa: float
    alpha: np.ndarray  # (component)
    noise_variance: np.ndarray  # (whitened channel)
    pixel_converged: np.ndarray
    converged: bool
    variables: dict[str, np.ndarray] = field(default_factory=dict)
    attributes: dict[str, float | str | np.ndarray] = field(default_factory=dict)
