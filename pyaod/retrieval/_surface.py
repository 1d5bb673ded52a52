"""What a surface model gives the solvers. Its Gaussian error is integrated out by adding it to the noise."""

from dataclasses import dataclass

import numpy as np

from pyaod.optics._table import Atmosphere


@dataclass(frozen=True)
class Sky:
    """The atmosphere of some pixels, at a guess of their aerosol."""

    path: np.ndarray  # (pixel, view, band)
    clean_path: np.ndarray  # the same with no aerosol
    transmittance: np.ndarray  # (pixel, view, band)
    spherical_albedo: np.ndarray  # (pixel, band)
    band_aod: np.ndarray  # (pixel, band)


class Surface:
    """A known Lambertian surface, and the base of the uncertain ones."""

    n_refinements = 0
    """How often the covariance is remade from a rough retrieval."""
    shared_part = 0.0
    """The part of its standard deviation that neighbouring pixels have in common; 0 if it is known."""

    def __init__(self, mean: np.ndarray) -> None:
        self.mean = mean  # (pixel, band)

    @property
    def name(self) -> str:
        return "known"

    def covariance(self, index: np.ndarray, sky: Sky) -> np.ndarray | float:
        """Of what the surface adds at the top of the atmosphere: (pixel, channel, channel)."""
        return 0.0

    def common_share(self) -> np.ndarray | float:
        """`shared_part` in each pixel, once its covariance has been taken."""
        return self.shared_part

    def max_aod(self, index: np.ndarray, atmosphere: Atmosphere) -> np.ndarray | float:
        return np.inf
