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
    """Train every combination at the given times, and list them by validation RMSE, best first.

    The other settings come from `training`, by default with one member. The test pixels decide nothing.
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
