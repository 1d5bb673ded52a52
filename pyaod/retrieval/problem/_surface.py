"""A surface model that lives in the kernels. csrc/problem/surface.hpp says what one is."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pyaod._kernels._named import Handle
from pyaod.retrieval.problem._scale import Scale


@dataclass(frozen=True)
class Surface:
    name: str
    """For the result's attribute `surface`."""
    handle: Handle
    n_refinements: int
    """How often the covariance is remade from a rough retrieval."""
    scale: Scale
    """That of the model's AOD, until a solution is concluded."""
    expected_alpha: np.ndarray | None
    """The Dirichlet parameters that are usual over it; None leaves them to the general priors."""
    has_known_noise: bool

    @classmethod
    def of(cls, name: str, made: dict[str, Any]) -> "Surface":
        """From what a kernel returned."""
        scale = Scale(None if np.isnan(made["knee"]) else made["knee"])
        return cls(
            name,
            made["handle"],
            made["n_refinements"],
            scale,
            made.get("expected_alpha"),
            bool(made["has_known_noise"]),
        )
