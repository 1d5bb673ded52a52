"""What a problem needs of a surface. The surfaces themselves are in retrieval/surfaces."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from pyaod._kernels.execution import Execution
from pyaod.retrieval.problem._pixels import Chunk
from pyaod.retrieval.problem._scale import Scale


@dataclass(frozen=True)
class Sky:
    """The atmosphere of some pixels, at a guess of their aerosol."""

    path: np.ndarray  # (pixel, view, band)
    clean_path: np.ndarray  # the same with no aerosol
    transmittance: np.ndarray  # (pixel, view, band)
    spherical_albedo: np.ndarray  # (pixel, band)
    band_aod: np.ndarray  # (pixel, band)


class Surface(ABC):
    """The expected ground under each usable pixel, and a Gaussian error about it.

    The error is integrated out by adding it to the noise, so the solvers never see a surface.
    """

    name: str
    """For the result's attribute `surface`."""
    n_refinements = 0
    """How often the covariance is remade from a rough retrieval."""
    shared_part = 0.0
    """The part of its standard deviation that neighbouring pixels have in common; 0 if it is known."""
    aerosol_error = 0.05
    """What particle shape, absorption, layer height and linear mixing leave uncertain, as a share of AOD."""
    scale = Scale()
    """That of the model's AOD, until a solution is concluded."""
    has_gain_errors = True
    """False where the instrument's gains have been estimated and taken into `reflectance`."""

    def expected_alpha(self) -> np.ndarray | None:
        """Return the Dirichlet parameters that are usual over it; None leaves them to the general priors."""
        return None

    @abstractmethod
    def reflectance(self, chunk: Chunk, execution: Execution) -> np.ndarray:
        """Return the top-of-atmosphere reflectance over the expected ground.

        It is a new float32 array of shape (pixel, node, component, channel).
        """

    def covariance(self, index: np.ndarray, sky: Sky) -> np.ndarray | float:
        """Return the covariance of the ground's part of that reflectance, shape (pixel, channel, channel)."""
        return 0.0

    def common_share(self) -> np.ndarray | float:
        """Return `shared_part` for each pixel. It is asked for after `covariance`."""
        return self.shared_part

    def max_aod(self, chunk: Chunk) -> np.ndarray | float:
        """Return the highest AOD that the ground allows in each pixel."""
        return np.inf
