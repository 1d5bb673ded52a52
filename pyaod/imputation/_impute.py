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
    """Fill the gaps of `variable` (by default `aod`), and put `imputed` and `sd` beside it.

    `times` are dates or ranges "FIRST/LAST", by default all. `method` is "kriged" or "published". Only pixels
    where the variable named by `region` is not zero are filled. `save_models` and `load_models` are folders,
    with a file of networks for each time.

    With `output`, nothing is returned and memory does not grow with the series. Finished times stay in the
    folder `<output>.parts` until the end, and the same call resumes from them.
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
