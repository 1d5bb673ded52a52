"""The choice of method and its options, checked against each other."""

import json
from dataclasses import asdict, dataclass, is_dataclass
from typing import Any

import numpy as np

from pyaod.errors import InputError
from pyaod.retrieval._bar import Bar
from pyaod.retrieval._options import (
    Patches,
    Sampling,
    SteepestDescent,
    Subchains,
    Wind,
    require_choice,
    require_number,
    require_whole,
)
from pyaod.retrieval._prepare import SURFACES

METHODS = ("mcmc", "map", "bar", "dark-target", "misr-search")

# For each option: the methods that take it, its class, and the names that it can be given by.
# The first name is the default.
_OPTIONS: dict[str, tuple[tuple[str, ...], type | None, dict[str | None, Any]]] = {
    "surface": (("mcmc", "map", "misr-search"), None, {name: name for name in SURFACES}),
    "sampler": (("mcmc",), Patches, {"adaptive": "adaptive", "published": "published", "patches": Patches()}),
    "start": (("mcmc", "map"), Subchains, {"auto": "auto", "random": "random", "subchains": Subchains()}),
    "sampling": (("mcmc",), Sampling, {None: Sampling()}),
    "descent": (("map",), SteepestDescent, {"newton": "newton", "published": SteepestDescent()}),
    "bar": (("bar",), Bar, {None: Bar()}),
    "wind": (("mcmc", "map"), Wind, {None: None}),
}


@dataclass(frozen=True)
class Request:
    method: str
    surface: str
    sampler: str | Patches
    start: str | Subchains
    sampling: Sampling
    descent: str | SteepestDescent
    wind: Wind | None
    bar: Bar
    threshold: float | None
    save_draws: bool
    seed: int

    def describe(self, components: tuple[int, ...]) -> str:
        """The options that the method takes, as JSON."""
        options: dict[str, Any] = {"components": list(components)}
        for name, (methods, _, _) in _OPTIONS.items():
            value: Any = getattr(self, name)
            if self.method in methods and value is not None:
                options[name] = (
                    asdict(value) if is_dataclass(value) and not isinstance(value, type) else value
                )
        if self.threshold is not None:
            options["threshold"] = self.threshold
        return json.dumps(
            options,
            default=lambda value: np.asarray(value).tolist() if hasattr(value, "dtype") else str(value),
        )


def make_request(
    method: str, threshold: float | None, save_draws: bool, seed: int, **given: object
) -> Request:
    require_choice("method", method, METHODS)
    require_whole("seed", seed, 0, 2**63 - 1)
    if save_draws and method != "mcmc":
        raise InputError(f"method {method} makes no draws to save; use mcmc")
    if threshold is not None:
        require_method("threshold", method, ("misr-search",))
        require_number("threshold", threshold, 1e-3, 1e6)
    options = {name: _resolve(name, value, method) for name, value in given.items()}
    return Request(method=method, threshold=threshold, save_draws=bool(save_draws), seed=int(seed), **options)


def require_method(option: str, method: str, methods: tuple[str, ...]) -> None:
    if method not in methods:
        if option in methods:
            raise InputError(f"the options of {option} need the method {option}, not {method}")
        raise InputError(f"{option} is an option of {' and '.join(methods)}, not of {method}")


def _resolve(name: str, value: object, method: str) -> Any:
    methods, kind, by_name = _OPTIONS[name]
    if kind is not None and isinstance(value, kind):
        require_method(name, method, methods)
        return value
    if None in by_name and value is not None:
        raise InputError(f"{name} must be a pyaod.{kind and kind.__name__}, not {type(value).__name__}")
    if None not in by_name:
        require_choice(name, value, [str(choice) for choice in by_name])
    if value != next(iter(by_name)):
        require_method(name, method, methods)
    return by_name[value if isinstance(value, str) else None]
