"""Filling the gaps of a cube."""

import hashlib
import json
import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from pyaod._files import PathLike, identify
from pyaod._kernels.execution import choose_execution
from pyaod._netcdf import read_dataset, write_dataset
from pyaod._version import __version__
from pyaod.errors import InputError
from pyaod.grids._dataset import open_gridded
from pyaod.imputation._corrected import Corrected
from pyaod.imputation._cube import Cube
from pyaod.imputation._ensemble import load_ensembles, save_ensembles
from pyaod.imputation._output import Progress, check_output, deliver, map_layer, silent
from pyaod.imputation._published import Published
from pyaod.imputation._training import Training, require_count, require_torch
from pyaod.imputation._window import MIN_SAMPLES, Window
from pyaod.io._cubes import Layer, Step

METHODS: dict[str, type[Corrected] | type[Published]] = {"kriged": Corrected, "published": Published}
_SCORES = {
    "test_rmse": "RMSE of the networks alone at random test pixels",
    "test_r2": "R2 of the networks alone at random test pixels",
    "hole_rmse": "RMSE of the filling in cloud-shaped holes",
    "network_share": "weight of the networks in the kriged trend",
}


def impute(
    cube: PathLike | xr.Dataset,
    variable: str | None = None,
    *,
    covariates: Sequence[str] = (),
    times: Any = None,
    method: str = "kriged",
    training: Training | None = None,
    region: str | None = None,
    seed: int = 0,
    threads: int | None = None,
    save_models: PathLike | None = None,
    load_models: PathLike | None = None,
    output: PathLike | None = None,
    progress: Progress = silent,
) -> xr.Dataset | None:
    """Fill the gaps in a series of AOD maps, and give the uncertainty of what is filled.

    Each time gets its own residual networks, which learn AOD from position and the covariates at that time
    and its two neighbours (Li et al. 2020). A time with under 30 observations within 16 times either side is
    left unfilled, with a warning. It needs the extra `impute`.

    Parameters
    ----------
    cube : path or xarray.Dataset
        A series of maps with a time axis and two of space, in any order, such as `prepare_maiac` makes.
    variable : str, optional
        The variable to fill, which is NaN in its gaps. By default it is `aod`, or else the cube's first
        series of maps.
    covariates : sequence of str, default ()
        Variables of the cube that help to predict it, such as `add_covariates` and `downscale` add. A
        covariate's own gaps take its nearest values, with a warning.
    times : str or numpy.datetime64, or several, optional
        The times to fill: dates, months such as "2022-01", or ranges such as "2022-01-10/2022-01-20". By
        default all are filled. The other times still inform them.
    method : {"kriged", "published"}, default "kriged"
        "published" is the paper's method: the networks alone. "kriged" takes a weighted mean of the networks
        and of a regression on the covariates and on the maps of other times, each corrected by kriging its
        residuals around the gaps. It sets the weight and the uncertainty by filling cloud-shaped holes that
        it cuts in the observed pixels.
    training : pyaod.Training, optional
        The networks and their training. By default it is `Training()`, with ten networks.
    region : str, optional
        A variable of the cube. Gaps are filled only where it is neither zero nor missing; by default,
        everywhere.
    seed : int, default 0
        On a CPU, one seed gives one result, whatever the threads and the other times chosen.
    threads : int, optional
        The number of threads, which does not change the answer. By default it is the value of
        `OMP_NUM_THREADS`, or else every core.
    save_models : path, optional
        A folder in which to keep the trained networks, as a netCDF file for each time.
    load_models : path, optional
        Such a folder, whose networks are used instead of training. The method, covariates, seed and size of
        the maps must be those that they were trained with.
    output : path, optional
        A netCDF file to write one time after another, so that memory does not grow with the series. Finished
        times wait in the folder `<output>.parts`, and after an interruption the same call resumes from them.
        By default the result is returned instead.
    progress : callable, optional
        Called as `progress(stage, done, total)`: the stage's name, its steps finished, and their number.

    Returns
    -------
    xarray.Dataset or None
        None if it was written to `output`. Otherwise it holds, for the chosen times:

        - the variable under its own name, on (time, y, x), with observed pixels unchanged and gaps filled;
        - `imputed`, on the same: 1 where a pixel was filled, and otherwise 0;
        - `sd`, on the same: the standard deviation of the filling, without the satellite's own error. It is 0
          where a pixel was observed, and NaN in a gap that was not filled;
        - `test_rmse` and `test_r2`, on (time): the scores of the networks alone at random test pixels. With
          "kriged" they are for departures from the usual pattern of AOD;
        - `hole_rmse` and `network_share`, on (time): with "kriged", the error in the cloud-shaped holes, and
          the weight that the networks earned there.

    Examples
    --------
    One tiny network keeps the example quick. Leave `training` out for real work.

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
    >>> cube["aod"][1, 4:7, 4:7] = np.nan
    >>> training = pyaod.Training(members=1, widths=(8, 4), steps=10)
    >>> filled = pyaod.impute(cube, times="2024-03-02", training=training)
    >>> filled["aod"].shape, int(filled["imputed"].sum()), int(filled["aod"].isnull().sum())
    ((1, 12, 12), 9, 0)
    """
    require_torch("Gap filling")
    check_method(method)
    require_count("seed", seed, 0)
    check_output(output, [cube])
    with open_gridded(cube) as dataset:
        source = Cube(dataset, variable, covariates)
        if source.variable in ("imputed", "sd", *_SCORES):
            raise InputError(
                f"{source.source}: the name {source.variable!r} is needed for the result; rename it"
            )
        if region is not None:
            source.require_on_grid(region)
        indices = source.find_times(times)
        if not any(np.isfinite(source.aod(index)).any() for index in (*indices, *range(len(source.times)))):
            raise InputError(f"{source.source}: {source.variable} has no observed pixel")
        n_threads = choose_execution(threads).n_threads
        job = _Job(
            source, method, training or Training(), region, int(seed), n_threads, save_models, load_models
        )
        if save_models is not None:
            _make_folder(save_models)
        parts = None if output is None else Path(f"{os.fspath(output)}.parts")

        def steps() -> Iterator[Step]:
            for done, index in enumerate(indices):
                progress("filling", done, len(indices))
                yield job.step(index, parts)

        frame = source.frame(indices).assign_attrs(
            {"period": source.period} if source.period else {},
            source=Path(source.source).name,
            method=method,
            covariates=" ".join(source.covariates),
            training=json.dumps(asdict(job.training)),
            seed=str(seed),
        )
        result = deliver(frame, _layers(source), steps(), output)
        if parts is not None and parts.is_dir():
            for index in indices:
                job.file(parts, index).unlink(missing_ok=True)
            with suppress(OSError):
                parts.rmdir()
        return result


def check_method(method: str) -> None:
    if method not in METHODS:
        raise InputError(f"method is one of {', '.join(METHODS)}, not {method!r}")


@dataclass(frozen=True)
class _Job:
    cube: Cube
    method: str
    training: Training
    region: str | None
    seed: int
    threads: int
    save_models: PathLike | None
    load_models: PathLike | None

    def file(self, folder: PathLike, index: int) -> Path:
        return Path(folder, self.cube.label(index).replace(":", "") + ".nc")

    def step(self, index: int, parts: Path | None) -> Step:
        cube = self.cube
        aod = cube.read(cube.variable, index, _float_type(cube)).copy()
        wanted = np.isnan(aod)
        if self.region is not None:
            wanted &= np.nan_to_num(cube.read(self.region, index)) != 0
        imputed, sd = np.zeros(cube.shape, np.int8), np.where(np.isnan(aod), np.nan, 0)
        scores = dict.fromkeys(_SCORES, np.nan)
        if wanted.any():
            window = Window(cube, index)
            if window.n_samples < MIN_SAMPLES:
                cause = f"the times around it have under {MIN_SAMPLES} observations"
                warnings.warn(f"{cube.label(index)} is left unfilled: {cause}", stacklevel=2)
            else:
                filled = self._resume(window, np.flatnonzero(wanted), parts)
                aod[wanted], sd[wanted], imputed[wanted] = filled["estimate"].values, filled["sd"].values, 1
                scores = {name: filled.attrs.get(name, np.nan) for name in _SCORES}
        return {cube.variable: aod, "imputed": imputed, "sd": sd, **scores}

    def _resume(self, window: Window, gaps: np.ndarray, parts: Path | None) -> xr.Dataset:
        if parts is None:
            return self._fill(window, gaps)
        path, digest = self.file(parts, window.index), self._digest(window, gaps)
        # A part that is absent, damaged or from other inputs is simply made again.
        with suppress(InputError):
            if (part := read_dataset(path, "part")).attrs.get("digest") == digest:
                return part
        part = self._fill(window, gaps).assign_attrs(pyaod_format="part/1", digest=digest)
        _make_folder(parts)
        write_dataset(part, path)
        return part

    def _digest(self, window: Window, gaps: np.ndarray) -> str:
        """Of everything that the filling of one time depends on."""
        cube, index = self.cube, window.index
        options = (__version__, self.method, self.training, self.seed, str(self.save_models))
        digest = hashlib.sha256(repr(options).encode())
        arrays = [gaps, *window.covariates, *map(cube.aod, [index, *cube.around(index)])]
        if self.method == "published":
            arrays += map(cube.monthly_mean, window.indices)
        for values in arrays:
            digest.update(values.tobytes())
        if self.load_models is not None:
            identify(self.file(self.load_models, index))
            digest.update(self.file(self.load_models, index).read_bytes())
        return digest.hexdigest()

    def _fill(self, window: Window, gaps: np.ndarray) -> xr.Dataset:
        cube, index = self.cube, window.index
        filler = METHODS[self.method](window, self.training, cube.seed(self.seed, index), self.threads)
        purpose = {
            "method": self.method,
            "covariates": cube.covariates,
            "shape": list(cube.shape),
            "seed": self.seed,
        }
        if self.load_models is not None:
            filler.ensembles = load_ensembles(
                self.file(self.load_models, index), purpose, self.training.device
            )
        estimate, sd = filler.fill(gaps)
        if self.save_models is not None:
            save_ensembles(filler.ensembles, purpose, self.file(self.save_models, index))
        scores = next(iter(filler.ensembles.values())).scores | filler.scores
        maps = {"estimate": np.maximum(estimate, 0), "sd": np.maximum(sd, 1e-6)}
        return xr.Dataset(
            {name: ("gap", values.astype(np.float32)) for name, values in maps.items()}, attrs=scores
        )


def _make_folder(path: PathLike) -> None:
    try:
        Path(path).mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be made a folder ({error.strerror})") from error


def _float_type(cube: Cube) -> np.dtype:
    return np.promote_types(cube.array.dtype, np.float32)


def _layers(cube: Cube) -> dict[str, Layer]:
    # Limits in packed units would mask the unpacked values.
    attrs = {
        key: value
        for key, value in cube.array.attrs.items()
        if not key.startswith(("valid_", "_", "actual_"))
    }
    flags = {"flag_values": np.array([0, 1], np.int8), "flag_meanings": "not_filled filled"}
    return {
        cube.variable: map_layer(cube, _float_type(cube), attrs),
        "imputed": map_layer(cube, np.int8, {"long_name": "whether the pixel was filled", **flags}),
        "sd": map_layer(cube, np.float32, {"long_name": "standard deviation of the filling", "units": "1"}),
    } | {name: Layer((cube.axes.time,), np.float32, {"long_name": text}) for name, text in _SCORES.items()}
