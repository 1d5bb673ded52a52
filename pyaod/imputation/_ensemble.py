"""Bagged networks with the scaling of their samples, and their files."""

import json
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from pyaod._files import PathLike
from pyaod._netcdf import read_dataset, write_dataset
from pyaod.errors import InputError
from pyaod.imputation._training import TEST, TRAIN, VALIDATE, Training, split_samples

_Result = TypeVar("_Result")
_MAX_SCORED = 5000
# Members are stacked in fives, whatever the number of threads, so that the result does not depend on it.
_STACK = 5


@dataclass(frozen=True)
class Scaling:
    """Clips each column to what training saw, so that no network extrapolates, and standardises it."""

    lower: np.ndarray
    upper: np.ndarray
    mean: np.ndarray
    sd: np.ndarray

    @classmethod
    def of(cls, inputs: np.ndarray) -> "Scaling":
        first, third, high = np.quantile(inputs, [0.25, 0.75, 0.995], axis=0)
        # Tukey's outer fence alone would erase a covariate that is mostly zero, as rain is.
        upper = np.minimum(inputs.max(axis=0), np.maximum(third + 3 * (third - first), high))
        clipped = np.minimum(inputs, upper)
        sd = clipped.std(axis=0, dtype=float)
        mean = clipped.mean(axis=0, dtype=float)
        return cls(inputs.min(axis=0).astype(float), upper.astype(float), mean, np.where(sd > 0, sd, 1.0))

    def apply(self, inputs: np.ndarray) -> np.ndarray:
        return ((np.clip(inputs, self.lower, self.upper) - self.mean) / self.sd).astype(np.float32)


@dataclass
class Ensemble:
    training: Training
    scaling: Scaling
    target_mean: float
    target_sd: float
    weights: dict[str, np.ndarray]
    scores: dict[str, float]

    def predict(self, inputs: np.ndarray, threads: int) -> np.ndarray:
        """Each member's estimates, as (member, sample)."""
        from pyaod.imputation._network import predict

        scaled = self.scaling.apply(inputs)

        def predict_stack(members: range) -> np.ndarray:
            return predict(
                {key: values[members] for key, values in self.weights.items()}, scaled, self.training
            )

        estimates = np.concatenate(_each_stack(predict_stack, self.training.members, threads))
        return estimates * np.float32(self.target_sd) + np.float32(self.target_mean)


def train_ensemble(
    inputs: np.ndarray,
    target: np.ndarray,
    strata: np.ndarray,
    training: Training,
    *,
    steps: int,
    seed: Sequence[int],
    threads: int,
    withheld: Sequence[np.ndarray] = (),
) -> Ensemble:
    """Train each member on a bootstrap sample. Member m never sees the samples `withheld[m % len]`."""
    from pyaod.imputation._network import initial_weights, train

    random = np.random.default_rng([*seed, 0])
    parts = split_samples(strata, random)
    scaling = Scaling.of(inputs[parts == TRAIN])
    mean, sd = float(target.mean(dtype=float)), max(float(target.std(dtype=float)), 1e-9)
    scaled, scaled_target = scaling.apply(inputs), ((target - mean) / sd).astype(np.float32)

    def train_stack(members: range) -> dict[str, np.ndarray]:
        own = np.random.default_rng([*seed, 1 + members.start])
        allowed = [~withheld[member % len(withheld)] if withheld else True for member in members]
        rows, checked = (
            [np.flatnonzero((parts == part) & ok) for ok in allowed] for part in (TRAIN, VALIDATE)
        )
        if training.members > 1:
            rows = [own.choice(pool, len(pool)) for pool in rows]
        n_inputs = inputs.shape[1]
        start = initial_weights(len(members), n_inputs, 1 + n_inputs * training.residual, training, own)
        return train(start, scaled, scaled_target, rows, checked, training, training.steps or steps, own)

    stacks = _each_stack(train_stack, training.members, threads)
    weights = {key: np.concatenate([stack[key] for stack in stacks]) for key in stacks[0]}
    ensemble = Ensemble(training, scaling, mean, sd, weights, {})
    for name, part in (("validation", VALIDATE), ("test", TEST)):
        rows = random.permutation(np.flatnonzero(parts == part))[:_MAX_SCORED]
        errors = ensemble.predict(inputs[rows], threads).mean(axis=0) - target[rows]
        square = float(np.mean(errors**2)) if len(rows) else sd**2
        ensemble.scores |= {f"{name}_rmse": square**0.5, f"{name}_r2": 1 - square / sd**2}
    return ensemble


def _each_stack(work: Callable[[range], _Result], n_members: int, threads: int) -> list[_Result]:
    from pyaod.imputation._network import single_threaded

    stacks = [range(first, min(first + _STACK, n_members)) for first in range(0, n_members, _STACK)]
    with single_threaded():
        if threads == 1:
            return [work(stack) for stack in stacks]
        with ThreadPoolExecutor(threads) as pool:
            return list(pool.map(work, stacks))


def save_ensembles(ensembles: Mapping[str, Ensemble], purpose: Mapping[str, Any], path: PathLike) -> None:
    """Arrays and JSON in netCDF: loading runs no code. `purpose` is what a later use must agree with."""
    arrays, described = {}, {}
    for name, ensemble in ensembles.items():
        for key, values in ensemble.weights.items():
            arrays[f"{name}.{key}"] = ([f"n{axis}_{size}" for axis, size in enumerate(values.shape)], values)
        described[name] = {
            "training": asdict(ensemble.training),
            "scaling": {key: values.tolist() for key, values in asdict(ensemble.scaling).items()},
            "target": [ensemble.target_mean, ensemble.target_sd],
            "scores": ensemble.scores,
        }
    attrs = {"pyaod_format": "networks/1", "purpose": json.dumps(purpose), "networks": json.dumps(described)}
    write_dataset(xr.Dataset(arrays, attrs=attrs), path)


def load_ensembles(path: PathLike, purpose: Mapping[str, Any], device: str) -> dict[str, Ensemble]:
    from pyaod.imputation._network import initial_weights

    stored = read_dataset(path, "networks")
    try:
        for key, value in json.loads(stored.attrs["purpose"]).items():
            if value != purpose[key]:
                raise InputError(f"{path}: was trained with {key} {value}, not {purpose[key]}")
        ensembles = {}
        for name, described in json.loads(stored.attrs["networks"]).items():
            training = Training(**described["training"] | {"device": device})
            scaling = Scaling(
                **{key: np.array(values, float) for key, values in described["scaling"].items()}
            )
            n_inputs, (mean, sd) = len(scaling.mean), described["target"]
            n_outputs = 1 + n_inputs * training.residual
            weights = initial_weights(
                training.members, n_inputs, n_outputs, training, np.random.default_rng(0)
            )
            for key, values in weights.items():
                values[:] = stored[f"{name}.{key}"].values.reshape(values.shape)
            ensembles[name] = Ensemble(training, scaling, mean, sd, weights, described["scores"])
    except InputError:
        raise
    except (KeyError, IndexError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{path}: the file is damaged ({type(error).__name__}: {error})") from error
    return ensembles
