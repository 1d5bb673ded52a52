"""Which subset of the components explains a scene best."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from math import comb

import numpy as np
import pandas as pd

from pyaod._kernels.execution import choose_execution
from pyaod._profile import Progress
from pyaod.errors import InputError
from pyaod.retrieval._options import require_choice, require_whole
from pyaod.retrieval.methods.hierarchical._guess import guess_aerosol
from pyaod.retrieval.methods.hierarchical._map import find_mode
from pyaod.retrieval.problem._gather import SceneLike, gather_pixels
from pyaod.retrieval.problem._hyperparameters import Hyperprior
from pyaod.retrieval.problem._pixels import Pixels
from pyaod.retrieval.problem._whitening import Problem, build_problem
from pyaod.retrieval.surfaces import SURFACES, choose_surface
from pyaod.sensors._tables import TableLike

_MAX_PIXELS = 300
_MAX_SUBSETS = 10_000
_ROUNDS = 12


def rank_components(
    scene: SceneLike,
    size: int = 4,
    *,
    components: Sequence[int] | None = None,
    resolution: float | None = None,
    surface: str = "auto",
    table: TableLike | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Rank subsets of the aerosol components by how well each would predict a scene.

    Every subset is fitted to the same pixels: up to 300, spread over the scene.

    Parameters
    ----------
    scene : Scene, xarray.Dataset or path
        The reflectances, as for `retrieve`.
    size : int, default 4
        The number of components in a subset. There may be at most 10,000 subsets.
    components : sequence of int, optional
        The ids of the components to choose from. By default the table's ``default_components``.
    resolution : float, optional
        The size of a pixel in km, as for `retrieve`.
    surface : {"auto", "known", "land", "projection"}, default "auto"
        The model of the land's surface, as for `retrieve`.
    table : Table, str or path, optional
        The look-up table. By default the one that comes with the scene's sensor.
    threads : int, optional
        The number of threads, which does not change the result. By default ``OMP_NUM_THREADS`` if it is
        set, else every core that the process may use.
    progress : callable, optional
        Called as ``progress(stage, done, total)`` with the name of a stage, the steps done, and the most
        steps that the stage can take.

    Returns
    -------
    pandas.DataFrame
        A row for each subset, best first, with the columns:

        - ``components``: the subset, as a tuple of ids.
        - ``deviance``: twice the negative log likelihood plus twice the effective number of parameters, per
          pixel, less that of the best subset.
        - ``deviance_se``: the standard error of that difference.
        - ``mean_aod``: the mean AOD that the subset gives.

    Examples
    --------
    >>> import pyaod
    >>> scene, truth = pyaod.simulate(shape=(6, 8), components=[2, 19], noise=0.02)
    >>> ranking = pyaod.rank_components(scene, 2, components=[2, 6, 19])
    >>> len(ranking), ranking["components"][0]
    (3, (2, 19))
    """
    require_choice("surface", surface, SURFACES)
    execution, report = choose_execution(threads), progress or (lambda *_: None)
    samples, factor, pixels = gather_pixels(scene, resolution, surface, components, table)
    ids = pixels.table.components
    if len(pixels) == 0:
        raise InputError(f"{samples.source} has no usable pixel to rank components by")
    if len(ids) != pixels.n_components:
        raise InputError(f"{samples.source}: its cells mix different components; name those to rank")
    require_whole("size", size, 1, len(ids))
    if comb(len(ids), size) > _MAX_SUBSETS:
        raise InputError(f"{comb(len(ids), size)} subsets are too many; at most {_MAX_SUBSETS} can be ranked")

    pixels = _thin(pixels)
    land = choose_surface(surface, samples, factor, pixels)
    guess = guess_aerosol(pixels, land, execution, report)
    problem = _isolate(build_problem(pixels, land, execution, guess.aerosol if guess else None))
    subsets, scores = list(combinations(range(len(ids)), size)), []
    for done, subset in enumerate(subsets):
        report("ranking", done, len(subsets))
        scores.append(_score(problem, subset))
    deviance, aod = np.array(scores).swapaxes(0, 1)
    deviance -= deviance[deviance.mean(axis=1).argmin()]
    ranking = {
        "components": [tuple(ids[position] for position in subset) for subset in subsets],
        "deviance": deviance.mean(axis=1),
        "deviance_se": deviance.std(axis=1) / np.sqrt(len(pixels)),
        "mean_aod": aod.mean(axis=1),
    }
    return pd.DataFrame(ranking).sort_values("deviance", ignore_index=True, kind="stable")


def _thin(pixels: Pixels) -> Pixels:
    kept = np.sort(np.random.default_rng(0).permutation(len(pixels))[:_MAX_PIXELS])
    return pixels.subset(kept)


def _isolate(problem: Problem) -> Problem:
    """Without edges, the pixels' scores are independent."""
    model = problem.model._replace(row=2 * problem.model.row, column=2 * problem.model.column)
    hyperprior: Hyperprior = replace(problem.hyperprior, rank=0)
    return replace(problem, model=model, hyperprior=hyperprior)


def _score(problem: Problem, subset: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    model = problem.model._replace(misfit=problem.model.misfit.take(subset, axis=2))
    fit = find_mode(replace(problem, model=model), None, _ROUNDS)
    precision, valid = fit.hyperparameters.precision, problem.pixels.valid
    by_channel = precision * (fit.mode.residual**2 + 2 * fit.mode.fitted_variance) - np.log(precision)
    return (by_channel[:, : valid.shape[1]] * valid).sum(axis=1), fit.mode.aod
