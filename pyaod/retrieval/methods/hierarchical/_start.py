"""Where the chains begin."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pyaod._kernels import _core
from pyaod._kernels.arguments import Hyperparameters, Model
from pyaod._profile import Progress
from pyaod.errors import InputError
from pyaod.retrieval._options import Subchains
from pyaod.retrieval.methods.hierarchical._chains import Chains, Start
from pyaod.retrieval.methods.hierarchical._map import Fit
from pyaod.retrieval.problem._hyperparameters import ALPHA_RANGE
from pyaod.retrieval.problem._pixels import Pixels
from pyaod.retrieval.problem._whitening import Problem
from pyaod.sensors._registry import find_instrument


def at_random(model: Model, n_chains: int, rng: np.random.Generator) -> Start:
    n_pixels, _, n_components, n_channels = model.misfit.shape
    aod = rng.uniform(0.05, 1, (n_chains, 1)) * rng.uniform(0.5, 1.5, (n_chains, n_pixels))
    mixing = rng.dirichlet(np.ones(n_components), (n_chains, n_pixels))
    centre = Hyperparameters(np.array(30.0), np.ones(n_components), np.full(n_channels, 0.1))
    return Start(aod, mixing, _scatter(centre, n_chains, rng))


def about_mode(fit: Fit, n_chains: int, rng: np.random.Generator) -> Start:
    """Wider apart than the posterior, so that R-hat can tell whether the chains have met."""
    mode = fit.mode
    sd = np.minimum(np.sqrt(mode.aod_variance), 0.1 + mode.aod)
    shared = rng.standard_normal((n_chains, 1))
    aod = np.abs(mode.aod + sd * (shared + rng.standard_normal((n_chains, len(sd)))))
    spread = np.minimum(np.sqrt(mode.mixing_variance) / mode.mixing, 1)
    mixing = mode.mixing * np.exp(spread * rng.standard_normal((n_chains, *spread.shape)))
    return Start(aod, mixing, _scatter(fit.hyperparameters, n_chains, rng))


def _scatter(centre: Hyperparameters, n_chains: int, rng: np.random.Generator) -> Hyperparameters:
    kappa, alpha, precision = (
        value * np.exp(0.3 * rng.standard_normal((n_chains, *value.shape))) for value in centre
    )
    return Hyperparameters(kappa, alpha.clip(*ALPHA_RANGE), precision)


def from_subchains(
    problem: Problem,
    subchains: Subchains,
    make_chains: Callable[[Problem, Start], Chains],
    n_chains: int,
    rng: np.random.Generator,
    progress: Progress,
) -> Start:
    """Run each part from a random start, and join the means of the second halves of the runs."""
    parts, starts, distances = find_parts(problem.pixels, subchains), [], []
    for done, part in enumerate(parts):
        progress("running sub-chains", done, len(parts))
        model = problem.model._replace(misfit=problem.model.misfit.take(part, axis=2))
        prior, alpha = problem.hyperprior, problem.hyperprior.expected_alpha
        prior = prior if alpha is None else replace(prior, expected_alpha=alpha[part])
        chains = make_chains(replace(problem, model=model, hyperprior=prior), at_random(model, n_chains, rng))
        chains.warm_up(subchains.sweeps // 2, lambda *_: None)
        for _ in range(subchains.sweeps - subchains.sweeps // 2):
            chains.step()
        aod, _, mixing = chains.moments()
        starts.append(Start(aod, mixing, chains.hyperparameters))
        states = zip(aod.clip(0, model.max_aod), mixing, strict=True)
        residuals = (_core.mix(model.aod_nodes, model.misfit, *state, problem.execution) for state in states)
        distances.append([np.linalg.norm(residual, axis=1) for residual in residuals])
    distance = np.maximum(distances, 1e-12) if subchains.weights == "chi-square" else np.ones_like(distances)
    return join_starts(starts, parts, distance)


def join_starts(starts: list[Start], parts: list[list[int]], distance: np.ndarray) -> Start:
    """Equations 4.1-4.6 of the thesis, weighted by the inverse of `distance` (part, chain, pixel).

    The joined mixing is normalised, and alphas are averaged only where parts share a component.
    """
    by_pixel, by_chain = (1 / d / (1 / d).sum(axis=0) for d in (distance, np.linalg.norm(distance, axis=-1)))
    n_components = max(map(max, parts)) + 1
    mixing = np.full((*distance.shape[1:], n_components), 1e-12)
    alpha = np.zeros((distance.shape[1], n_components))
    for part, start, weight in zip(parts, starts, by_pixel, strict=True):
        mixing[..., part] += weight[..., None] * start.mixing
        alpha[:, part] += start.hyperparameters.alpha
    alpha /= np.bincount(np.concatenate(parts))
    aod = (by_pixel * [start.aod for start in starts]).sum(axis=0)
    kappa = (by_chain * [start.hyperparameters.kappa for start in starts]).sum(axis=0)
    noise_sd = np.mean([start.hyperparameters.precision**-0.5 for start in starts], axis=0)
    return Start(
        aod, mixing / mixing.sum(axis=-1, keepdims=True), Hyperparameters(kappa, alpha, noise_sd**-2)
    )


def find_parts(pixels: Pixels, subchains: Subchains) -> list[list[int]]:
    """Each part as places in a pixel's mixing vector."""
    ids = pixels.table.components
    place = {ids[position]: slot for slots in pixels.slots for slot, position in enumerate(slots)}
    split = subchains.split
    published = (find_instrument(pixels.table.sensor) or pixels.instrument)._extras.subchains
    if split is None and set(ids) == {id_ for part in published for id_ in part}:
        split = published
    if split is None:
        if pixels.n_components < 2:
            raise InputError("sub-chains need two or more components")
        return [list(range(first, pixels.n_components, 2)) for first in (0, 1)]
    if strangers := [id_ for part in split for id_ in part if id_ not in place]:
        raise InputError(f"the split names component {strangers[0]}, which is not among those mixed: {ids}")
    parts = [sorted({place[id_] for id_ in part}) for part in split]
    if missing := [id_ for id_ in ids if all(place[id_] not in part for part in parts)]:
        raise InputError(f"the split leaves out component {missing[0]}")
    return parts
