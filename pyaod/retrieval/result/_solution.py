"""What every method returns."""

from dataclasses import dataclass, field

import numpy as np

QUANTILES = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
# The same of a standard normal distribution.
NORMAL_SCORES = np.array(
    [-1.6448536269514722, -0.6744897501960817, 0, 0.6744897501960817, 1.6448536269514722]
)


@dataclass(frozen=True, kw_only=True)
class Doubts:
    """Reasons to flag each usable pixel. A large chi-square is flagged without being named here."""

    no_data: np.ndarray | bool = False
    at_bound: np.ndarray | bool = False
    poor_fit: np.ndarray | bool = False
    not_converged: np.ndarray | bool = False
    thin_cloud: np.ndarray | bool = False
    uneven: np.ndarray | bool = False


@dataclass(frozen=True, kw_only=True)
class Solution:
    """A method's answer for the usable pixels. What it has no estimate of is left out, and stored as NaN."""

    aod: np.ndarray  # (pixel)
    aod_sd: np.ndarray  # (pixel)
    aod_quantile: np.ndarray  # (quantile, pixel)
    mixing: np.ndarray  # (pixel, slot)
    chi_square: np.ndarray  # (pixel): a sum over `n_fitted` channels
    n_fitted: np.ndarray | int
    doubts: Doubts
    converged: bool
    kappa: float = np.nan
    alpha: np.ndarray | None = None  # (slot)
    noise_sd: np.ndarray | None = None  # (channel)
    variables: dict[str, np.ndarray] = field(default_factory=dict)
    """Further variables of the result's layout, with one axis of pixels in the place of y and x."""
    attributes: dict[str, float | str | np.ndarray] = field(default_factory=dict)
