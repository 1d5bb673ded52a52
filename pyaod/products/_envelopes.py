"""The errors that products promise to stay within."""

from collections.abc import Callable

import numpy as np

# One standard deviation is the first number plus the second times the AOD (Levy et al. 2013).
DARK_TARGET_ERROR = (0.05, 0.15)
# Half-widths by measured AOD: Dark Target's over land, MISR's, and the goal of GCOS for climate.
ENVELOPES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "modis": lambda aod: 0.05 + 0.15 * aod,
    "misr": lambda aod: np.maximum(0.05, 0.2 * aod),
    "gcos": lambda aod: np.maximum(0.03, 0.1 * aod),
}
