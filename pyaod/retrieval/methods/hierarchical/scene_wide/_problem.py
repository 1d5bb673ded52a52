"""The pixels' problem, once their tiles are known."""

from dataclasses import replace

import numpy as np

from pyaod._kernels.arguments import Hyperparameters
from pyaod._kernels.execution import Execution
from pyaod.retrieval.methods.hierarchical._map import Fit, Guess, find_mode
from pyaod.retrieval.problem._hyperparameters import ALPHA_RANGE
from pyaod.retrieval.problem._pixels import Pixels
from pyaod.retrieval.problem._whitening import Problem, build_problem
from pyaod.retrieval.surfaces._anchored import AnchoredLand

# The sum of alpha that is expected within a tile. A share of a half then varies by 0.04.
# That prior counts for as many pixels as there are.
_CONCENTRATION = 150
# The table's error is in the anchors, so noise falls as samples are averaged, down to this share.
_LEAST_NOISE = 0.4
_FIRST_KAPPA = 300.0


def anchored_problem(
    pixels: Pixels, surface: AnchoredLand, execution: Execution, spare_channel: bool
) -> tuple[Problem, Fit | None]:
    """Return it with a rough fit that starts from the tiles' aerosol."""
    noise, share = pixels.instrument.noise, max(1 / surface.factor, _LEAST_NOISE)
    noise = replace(noise, relative=share * noise.relative, absolute=share * noise.absolute)
    pixels = replace(pixels, instrument=replace(pixels.instrument, noise=noise))
    problem = build_problem(pixels, surface, execution, surface.aerosol, spare_channel=spare_channel)
    alpha = np.maximum(_CONCENTRATION * surface.usual_mixing, 2 * ALPHA_RANGE[0])
    problem = replace(
        problem, hyperprior=replace(problem.hyperprior, expected_alpha=alpha, alpha_weight=len(pixels))
    )
    aerosol = (
        np.minimum(surface.aerosol[0], problem.model.max_aod),
        np.tile(surface.usual_mixing, (len(pixels), 1)),
    )
    start = Hyperparameters(np.array(_FIRST_KAPPA), alpha, np.ones(problem.model.misfit.shape[-1]))
    return problem, find_mode(problem, Guess(aerosol, start), 1)
