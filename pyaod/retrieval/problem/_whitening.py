"""Puts a scene in the one form that the solvers know: whitened least squares on a lattice."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from pyaod._kernels._named import call
from pyaod._kernels.arguments import Model
from pyaod._kernels.execution import Execution
from pyaod._profile import stage
from pyaod.retrieval.problem._dust import expected_dust
from pyaod.retrieval.problem._hyperparameters import Hyperprior
from pyaod.retrieval.problem._pixels import Pixels
from pyaod.retrieval.problem._surface import Surface


class Aerosol(NamedTuple):
    aod: np.ndarray  # (pixel)
    mixing: np.ndarray  # (pixel, component)


@dataclass(frozen=True)
class Problem:
    pixels: Pixels
    surface: Surface
    model: Model
    hyperprior: Hyperprior
    execution: Execution
    whitening: dict[str, Any]
    """The rest of the kernels' Problem, in csrc/problem/whitening.hpp."""

    def record(self) -> dict[str, Any]:
        return self.whitening | {"model": self.model}


@stage("table and whitening")
def build_problem(
    pixels: Pixels,
    surface: Surface,
    execution: Execution,
    guess: Aerosol | None,
    *,
    spare_channel: bool = False,
    operational_noise: bool = False,
    keep_whiteners: bool = False,
) -> Problem:
    """`guess` sets how much of the surface's uncertainty shows through the atmosphere."""
    options = {
        "spare_channel": spare_channel,
        "operational_noise": operational_noise,
        "keep_whiteners": keep_whiteners,
    }
    made = call(
        "whiten", execution, pixels=pixels.record(), surface=surface.handle, guess=guess, options=options
    )
    model, dust = Model(**made.pop("model")), expected_dust(pixels)
    hyperprior = Hyperprior.for_lattice(
        model,
        made["n_observed"],
        bool(made["noise_is_free"]),
        pixels.scene.model_error,
        None if dust is None else np.array([1 - dust.mean(), dust.mean()]),
    )
    if surface.has_known_noise:
        hyperprior = hyperprior.with_known_noise()
    if surface.expected_alpha is not None:
        hyperprior = replace(hyperprior, expected_alpha=surface.expected_alpha, alpha_weight=len(pixels))
    return Problem(pixels, surface, model, hyperprior, execution, made)
