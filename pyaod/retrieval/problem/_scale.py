"""The scale of AOD on which a field is smoothed."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Scale:
    """The solvers see knee log(1 + AOD / knee), or without a knee AOD itself.

    A plume varies more between pixels than clean air does. Smoothed as firmly, it would be flattened.
    """

    knee: float | None = None

    def of(self, aod: np.ndarray) -> np.ndarray:
        return aod if self.knee is None else self.knee * np.log1p(aod.clip(-self.knee / 2) / self.knee)

    def aod(self, scaled: np.ndarray) -> np.ndarray:
        return scaled if self.knee is None else self.knee * np.expm1(scaled / self.knee)

    def stretch(self, aod: np.ndarray) -> np.ndarray | float:
        """The change of AOD for each unit on this scale."""
        return 1.0 if self.knee is None else 1 + aod.clip(0) / self.knee
