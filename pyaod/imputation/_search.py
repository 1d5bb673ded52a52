"""Lattice search over the training's settings: Li et al. (2020), section 3.5."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import pandas as pd
import xarray as xr

from pyaod._files import PathLike
from pyaod._kernels.execution import choose_execution
from pyaod.errors import InputError
from pyaod.grids._dataset import open_gridded
from pyaod.imputation._cube import Cube
from pyaod.imputation._impute import METHODS, check_method
from pyaod.imputation._output import Progress, silent
from pyaod.imputation._training import Training, require_count, require_torch
from pyaod.imputation._window import MIN_SAMPLES, Window


def search_training(
    cube: PathLike | xr.Dataset,
    variable: str | None = None,
    *,
    times: Any,
    covariates: Sequence[str] = (),
    batch_sizes: Sequence[int] = (128, 512),
    learning_rates: Sequence[float] = (0.003, 0.01, 0.03),
    widths: Sequence[Sequence[int]] = ((128, 64, 32, 16), (64, 32, 16)),
    activations: Sequence[str] = ("relu",),
    method: str = "kriged",
    training: Training | None = None,
    seed: int = 0,
    threads: int | None = None,
    progress: Progress = silent,
) -> pd.DataFrame:
    """Try every combination of the networks' settings, and rank them by their error at validation pixels.

    This is the grid search of Li et al. (2020), section 3.5. It needs the extra `impute`.

    Parameters
    ----------
    cube : path or xarray.Dataset
        A series of maps with a time axis and two of space, in any order, such as `prepare_maiac` makes.
    variable : str, optional
        The variable whose gaps are to be filled. By default it is `aod`, or else the cube's first series of
        maps.
    times : str or numpy.datetime64, or several
        The times to train at: dates, months, or ranges such as "2022-01-10/2022-01-20". Every combination is
        trained at each, so choose few.
    covariates : sequence of str, default ()
        Variables of the cube that help to predict it, as for `impute`.
    batch_sizes : sequence of int, default (128, 512)
        The numbers of samples in a step of training to try.
    learning_rates : sequence of float, default (0.003, 0.01, 0.03)
        The learning rates to try.
    widths : sequence of sequences of int, default ((128, 64, 32, 16), (64, 32, 16))
        The encoders to try, each given by the widths of its layers.
    activations : sequence of str, default ("relu",)
        The activation functions to try, among "relu", "elu" and "tanh".
    method : {"kriged", "published"}, default "kriged"
        The method of `impute` whose networks are trained.
    training : pyaod.Training, optional
        The settings that are not searched. By default it is `Training(members=1)`.
    seed : int, default 0
        The seed of the networks' first weights and of their samples.
    threads : int, optional
        The number of threads, which does not change the answer. By default it is the value of
        `OMP_NUM_THREADS`, or else every core.
    progress : callable, optional
        Called as `progress(stage, done, total)`: the stage's name, its steps finished, and their number.

    Returns
    -------
    pandas.DataFrame
        A row for each combination, with the lowest `validation_rmse` first. The settings are `batch_size`,
        `learning_rate`, `widths` and `activation`. The scores, averaged over the times, are
        `validation_rmse`, `validation_r2`, `test_rmse` and `test_r2`. The test pixels decide nothing.

    Examples
    --------
    >>> import numpy as np
    >>> import xarray as xr
    >>> from pyaod.imputation import Training, search_training
    >>> cube = xr.Dataset(
    ...     {"aod": (("time", "lat", "lon"), np.linspace(0.1, 0.5, 432).reshape(3, 12, 12))},
    ...     {
    ...         "time": np.array(["2024-03-01", "2024-03-02", "2024-03-03"], "datetime64[ns]"),
    ...         "lat": 19.005 + 0.01 * np.arange(12),
    ...         "lon": 72.805 + 0.01 * np.arange(12),
    ...     },
    ... )
    >>> ranked = search_training(
    ...     cube,
    ...     times="2024-03-02",
    ...     batch_sizes=[64],
    ...     learning_rates=[0.003, 0.03],
    ...     widths=[(8, 4)],
    ...     training=Training(members=1, steps=10),
    ... )
    >>> len(ranked), list(ranked)[:5]
    (2, ['batch_size', 'learning_rate', 'widths', 'activation', 'validation_rmse'])
    """
    require_torch("The grid search")
    check_method(method)
    require_count("seed", seed, 0)
    names = ("batch_size", "learning_rate", "widths", "activation")
    combinations = product(batch_sizes, learning_rates, map(tuple, widths), activations)
    settings: list[dict[str, Any]] = [dict(zip(names, values, strict=True)) for values in combinations]
    candidates = [replace(training or Training(members=1), **setting) for setting in settings]
    if not candidates:
        raise InputError("the grid search has no combination to try")
    n_threads, rows = choose_execution(threads).n_threads, list[dict[str, Any]]()
    with open_gridded(cube) as dataset:
        source = Cube(dataset, variable, covariates)
        indices = source.find_times(times)
        for index in indices:
            window = Window(source, index)
            if window.n_samples < MIN_SAMPLES:
                raise InputError(
                    f"{source.source}: too few observations around {source.label(index)} to train on"
                )
            for setting, candidate in zip(settings, candidates, strict=True):
                progress("training", len(rows), len(indices) * len(candidates))
                filler = METHODS[method](window, candidate, source.seed(seed, index), n_threads)
                ensemble = filler.ensemble("full") or filler.ensemble("non_full")
                assert ensemble is not None
                rows.append(setting | ensemble.scores)
    means = pd.DataFrame(rows).groupby(list(names), as_index=False).mean()
    return means.sort_values("validation_rmse", ignore_index=True)
