"""Surface pressure for files that give only a height."""

import numpy as np


def standard_pressure(altitude_km: np.ndarray) -> np.ndarray:
    """Pressure in hPa in the troposphere of the US Standard Atmosphere 1976."""
    with np.errstate(invalid="ignore"):
        return 1013.25 * (1 - 6.5 * altitude_km / 288.15) ** 5.25588
