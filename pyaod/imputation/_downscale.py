"""Downscaling that keeps each coarse cell's mean: Li et al. (2020), section 3.3."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from pyaod._files import PathLike
from pyaod.grids._bilinear import containing_cells
from pyaod.grids._dataset import open_gridded
from pyaod.grids._series import Series, Sources, expand
from pyaod.imputation._covariates import Placed
from pyaod.imputation._cube import Cube
from pyaod.imputation._ensemble import Scaling
from pyaod.imputation._output import Progress, check_output, extend, map_layer, require_new_names, silent
from pyaod.imputation._training import (
    TEST,
    TRAIN,
    VALIDATE,
    Training,
    require_count,
    require_torch,
    split_samples,
)
from pyaod.io._cubes import Layer, Step

_STEPS = 100


def downscale(
    cube: PathLike | xr.Dataset,
    coarse: tuple[Sources, str | None],
    *,
    name: str = "coarse_aod",
    covariates: Sequence[str] = (),
    variable: str | None = None,
    max_iterations: int = 6,
    tolerance: float = 5e-4,
    allow_gaps: bool = False,
    seed: int = 0,
    device: str = "auto",
    output: PathLike | None = None,
    progress: Progress = silent,
) -> xr.Dataset | None:
    """Add a coarse AOD, such as a reanalysis's, to a cube at the cube's resolution.

    A small residual network learns the coarse field from position and the covariates. Its prediction is
    rescaled so that each coarse cell keeps its mean, and the two steps repeat until the field settles, as in
    section 3.3 of Li et al. (2020). It needs the extra `impute`.

    Parameters
    ----------
    cube : path or xarray.Dataset
        A series of maps with a time axis and two of space, in any order, such as `prepare_maiac` makes.
    coarse : (sources, str or None)
        The coarse AOD's source, and its variable or band, which may be None if there is only one: for example
        `("MERRA2_*.nc4", "TOTEXTTAU")`. The source is netCDF or GeoTIFF, as a path, a pattern or a list of
        paths; or an `xarray.Dataset`. It is averaged over each of the cube's periods.
    name : str, default "coarse_aod"
        The name of the new variable.
    covariates : sequence of str, default ()
        Variables of the cube that shape the field within a coarse cell. The paper's is elevation.
    variable : str, optional
        The cube's variable whose grid and times are meant. By default it is `aod`, or else the cube's first
        series of maps.
    max_iterations : int, default 6
        The most rounds of training and rescaling for each time.
    tolerance : float, default 0.0005
        Stop once a round changes the AOD by less than this, on average over the pixels.
    allow_gaps : bool, default False
        Accept a source that covers only some of the cube's places or times, and leave NaN at the rest. By
        default it is refused.
    seed : int, default 0
        The seed of the network's first weights and of its samples.
    device : str, default "auto"
        PyTorch's name of a device, such as "cpu". "auto" takes a CUDA GPU if there is one.
    output : path, optional
        A netCDF file to write one time after another, so that memory does not grow with the series. By
        default the cube is returned instead.
    progress : callable, optional
        Called as `progress(stage, done, total)`: the stage's name, its steps finished, and their number.

    Returns
    -------
    xarray.Dataset or None
        The cube with the downscaled AOD as `name`, on (time, y, x), and with `<name>_test_rmse` on (time),
        the last network's root mean square misfit at pixels that it was not trained on. It is None if the
        cube was written to `output`.

    Examples
    --------
    >>> import numpy as np
    >>> import xarray as xr
    >>> import pyaod
    >>> cube = xr.Dataset(
    ...     {"aod": (("time", "lat", "lon"), np.linspace(0.1, 0.5, 432).reshape(3, 12, 12))},
    ...     {
    ...         "time": np.array(["2024-03-01", "2024-03-02", "2024-03-03"], "datetime64[ns]"),
    ...         "lat": 19.005 + 0.01 * np.arange(12),
    ...         "lon": 72.805 + 0.01 * np.arange(12),
    ...     },
    ... )
    >>> coarse = xr.Dataset(
    ...     {"aod": (("lat", "lon"), [[0.2, 0.3], [0.4, 0.5]])},
    ...     {"lat": [19.03, 19.09], "lon": [72.83, 72.89]},
    ... )
    >>> fine = pyaod.downscale(cube.isel(time=[0]), (coarse, "aod"), max_iterations=1)["coarse_aod"]
    >>> print(fine.coarsen(lat=6, lon=6).mean().values.round(3))
    [[[0.2 0.3]
      [0.4 0.5]]]
    """
    require_torch("Downscaling")
    require_count("max_iterations", max_iterations, 1)
    require_count("seed", seed, 0)
    check_output(output, [cube, *expand(coarse[0])])
    training = Training(members=1, widths=(32, 16, 8, 4), batch_size=512, device=device)
    with open_gridded(cube) as dataset:
        target = Cube(dataset, variable, covariates)
        require_new_names(target, [name, f"{name}_test_rmse"])
        placed = Placed(Series(*coarse), target, allow_gaps)
        cells = containing_cells(placed.rows, placed.columns, placed.shape).ravel()

        def step(index: int) -> Step:
            fine = np.where(cells >= 0, placed.mean(index).take(cells), np.nan)
            inside, rmse = np.isfinite(fine), np.nan
            maps = [*np.indices(target.shape)]
            for covariate in target.covariates:
                values = target.covariate(covariate, index)
                if values.max() > values.min():
                    maps.append(values)
                else:
                    target.warn(f"{covariate} is constant or missing, and is not used")
            if inside.any():
                inputs = np.column_stack([values.ravel()[inside] for values in maps])
                random = np.random.default_rng(target.seed(seed, index))
                fine[inside], rmse = _refine(
                    fine[inside], cells[inside], inputs, training, max_iterations, tolerance, random
                )
            return {name: fine.reshape(target.shape), f"{name}_test_rmse": rmse}

        layers = {
            name: map_layer(target, np.float32, {"long_name": "downscaled coarse AOD", "units": "1"}),
            f"{name}_test_rmse": Layer(
                (target.axes.time,), np.float32, {"long_name": "misfit of the last network"}
            ),
        }
        return extend(target, {}, layers, step, output, progress)


def _refine(
    coarse: np.ndarray,
    cells: np.ndarray,
    inputs: np.ndarray,
    training: Training,
    max_iterations: int,
    tolerance: float,
    random: np.random.Generator,
) -> tuple[np.ndarray, float]:
    from pyaod.imputation import _network as network

    mean, sd = coarse.mean(), coarse.std()
    if sd < 1e-9 or len(coarse) < 10:
        return coarse, 0.0
    cells = np.unique(cells, return_inverse=True)[1]
    inputs = Scaling.of(inputs).apply(inputs)
    parts = split_samples(np.zeros(len(coarse)), random)
    rows, checked = [np.flatnonzero(parts == TRAIN)], [np.flatnonzero(parts == VALIDATE)]
    weights, fine = network.initial_weights(1, inputs.shape[1], 1, training, random), coarse
    with network.single_threaded():
        for _ in range(max_iterations):
            scaled = ((fine - mean) / sd).astype(np.float32)
            weights = network.train(weights, inputs, scaled, rows, checked, training, _STEPS, random)
            predicted = mean + sd * network.predict(weights, inputs, training)[0].astype(float)
            rmse = float(np.sqrt(np.mean((predicted - fine)[parts == TEST] ** 2)))
            previous, fine = fine, _restore_means(predicted, coarse, cells)
            if np.abs(fine - previous).mean() < tolerance:
                break
    return fine, rmse


def _restore_means(fine: np.ndarray, coarse: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """Eq. 6. The floor keeps the ratio defined, and the field of one sign, where a network undershoots."""
    fine = np.maximum(fine, 0.05 * np.abs(coarse) + 1e-12)
    return fine * coarse / (np.bincount(cells, fine) / np.bincount(cells))[cells]
