"""Cloud-shaped holes in the observed pixels, and standard deviations that match the errors made in them."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage, optimize, special

_COVERAGE = 0.9
_HIDDEN_SHARE = (0.15, 0.75)


def cut_holes(
    known: np.ndarray, gaps: Sequence[np.ndarray], count: int, random: np.random.Generator
) -> list[np.ndarray]:
    """Real gaps, moved at random. Where none hides a fair share, as in a clear season, made-up clouds."""
    holes: list[np.ndarray] = []
    for donor in [*random.permutation(len(gaps)), *random.permutation(len(gaps))]:
        hole = np.roll(gaps[donor], random.integers(known.shape), axis=(0, 1)) & known
        if _HIDDEN_SHARE[0] <= hole.sum() / known.sum() <= _HIDDEN_SHARE[1]:
            holes.append(hole)
        if len(holes) == count:
            break
    while len(holes) < count:
        cloud = sum(s * ndimage.gaussian_filter(random.normal(size=known.shape), s) for s in (1, 3, 9, 9))
        holes.append(known & (cloud > np.quantile(np.asarray(cloud)[known], 0.6)))
    return holes


def calibrate(
    errors: np.ndarray,
    variance: np.ndarray,
    clues: np.ndarray,
    new_variance: np.ndarray,
    new_clues: np.ndarray,
    usual_powers: np.ndarray,
    pulls: np.ndarray,
) -> np.ndarray:
    """Standard deviations for new pixels, from the errors and kriging variances in holes.

    Kriging's standard deviation is multiplied by a power of each positive clue (column), and then by the
    factor with which 90 % intervals hold 90 % of the errors. The powers are fitted by maximum likelihood,
    with `pulls` to `usual_powers`. They go on acting beyond the clues' range in the holes, because real gaps
    can be deeper and stranger than any hole.
    """
    logs, new_logs = np.log(clues), np.log(new_clues)
    new_logs = new_logs - logs.mean(axis=0)
    logs = logs - logs.mean(axis=0)
    scores = np.abs(errors) / np.sqrt(variance) + 1e-9

    def loss(powers: np.ndarray) -> tuple[float, np.ndarray]:
        # Laplace's likelihood, with its scale profiled out: a few plumes would rule a Gaussian one.
        scaled = scores * np.exp(-logs @ powers)
        penalty, change = pulls + 20 / len(scores), powers - usual_powers
        gradient = -scaled @ logs / scaled.sum() + 2 * penalty * change
        return np.log(scaled.mean()) + penalty * change @ change, gradient

    bounds = [(-0.25, 1.0)] * logs.shape[1]
    powers = optimize.minimize(loss, usual_powers, jac=True, bounds=bounds).x
    factor = np.quantile(scores * np.exp(-logs @ powers), _COVERAGE) / special.ndtri((1 + _COVERAGE) / 2)
    return factor * np.sqrt(new_variance) * np.exp(new_logs @ powers)
