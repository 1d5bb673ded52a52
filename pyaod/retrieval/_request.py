"""Checks the options of a retrieval against each other, and against the method."""

import json
import os
from dataclasses import asdict, is_dataclass
from typing import Any, TypeVar

import numpy as np

from pyaod._options import Options
from pyaod._scene_checks import STRONGEST_WIND
from pyaod.errors import InputError
from pyaod.retrieval._calibration import Calibration, open_calibration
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
from pyaod.retrieval.methods import METHODS
from pyaod.retrieval.methods._method import Method, Request
from pyaod.retrieval.methods.bar._options import Bar
from pyaod.retrieval.methods.hierarchical._ground import read_ground
from pyaod.retrieval.surfaces import SURFACES

_Settings = TypeVar("_Settings")
# In the order in which a result lists them.
_DESCRIBED = (
    "surface",
    "sampler",
    "start",
    "sampling",
    "descent",
    "bar",
    "wind",
    "threshold",
    "priors",
    "screen_cloud",
    "scene_wide",
    "wind_speed",
)


def make_request(options: Options) -> Request:
    require_choice("method", options.method, list(METHODS))
    method = METHODS[options.method]
    require_whole("seed", options.seed, 0, 2**63 - 1)
    if options.save_draws and "save_draws" not in method.options:
        raise InputError(f"method {method.name} makes no draws to save; use mcmc")
    if options.threshold is not None:
        _require_option("threshold", method)
        require_number("threshold", options.threshold, 1e-3, 1e6)
    if options.ground is not None:
        _require_option("ground", method)

    require_choice("over", options.over, ("all", "land", "water"))
    if options.over == "water" and method.solve_water is None:
        others = ", ".join(name for name, each in METHODS.items() if each.solve_water)
        raise InputError(f"{method.name} is a method for land; over water use one of {others}")
    if options.wind_speed is not None:
        _require_option("wind_speed", method)
        require_number("wind_speed", options.wind_speed, 0, STRONGEST_WIND)

    for name in "screen_cloud", "scene_wide":
        if not isinstance(getattr(options, name), bool | np.bool_):
            raise InputError(f"{name} must be True or False, not {getattr(options, name)!r}")

    def chosen(name: str, choices: tuple[str, ...]) -> str:
        value = getattr(options, name)
        require_choice(name, value, choices)
        if value != getattr(Options, name):
            _require_option(name, method)
        return str(value)

    def settings(name: str, kind: type[_Settings]) -> _Settings | None:
        value = getattr(options, name)
        if value is not None:
            if not isinstance(value, kind):
                raise InputError(f"{name} must be a pyaod.{kind.__name__}, not {type(value).__name__}")
            _require_option(name, method)
        return value

    def chosen_or_set(name: str, choices: tuple[str, ...], kind: type[_Settings]) -> str | _Settings:
        """The last of the choices stands for the default settings of `kind`."""
        if isinstance(value := getattr(options, name), kind):
            _require_option(name, method)
            return value
        return kind() if chosen(name, choices) == choices[-1] else value

    priors = chosen("priors", ("auto", "regional", "published"))
    return Request(
        method=method,
        surface=chosen("surface", SURFACES),
        sampler=chosen_or_set("sampler", ("adaptive", "published", "patches"), Patches),
        start=chosen_or_set("start", ("auto", "random", "subchains"), Subchains),
        sampling=settings("sampling", Sampling) or Sampling(),
        descent=chosen_or_set("descent", ("newton", "published"), SteepestDescent),
        wind=settings("wind", Wind),
        bar=settings("bar", Bar) or Bar(),
        ground=None if options.ground is None else read_ground(options.ground),
        threshold=options.threshold,
        priors=method.priors if priors == "auto" else priors,
        calibration=_as_calibration(options.calibration, method),
        screen_cloud=bool(options.screen_cloud),
        scene_wide=bool(options.scene_wide),
        over=options.over,
        wind_speed=options.wind_speed,
        save_draws=bool(options.save_draws),
        seed=int(options.seed),
    )


def describe(request: Request, components: tuple[int, ...]) -> str:
    """The options that the method takes, as JSON."""
    described: dict[str, Any] = {"components": list(components)}
    if request.method.solve_water:
        described["over"] = request.over
    for name in _DESCRIBED:
        value: Any = getattr(request, name)
        if name in request.method.options and value is not None:
            described[name] = asdict(value) if is_dataclass(value) and not isinstance(value, type) else value
    return json.dumps(
        described, default=lambda value: np.asarray(value).tolist() if hasattr(value, "dtype") else str(value)
    )


def _as_calibration(given: object, method: Method) -> Calibration | None:
    if given is None:
        return None
    _require_option("calibration", method)
    if isinstance(given, str | os.PathLike):
        return open_calibration(given)
    if not isinstance(given, Calibration):
        raise InputError(f"calibration must be a pyaod.Calibration or its file, not {type(given).__name__}")
    return given


def _require_option(option: str, method: Method) -> None:
    if option in method.options:
        return
    if option in METHODS:
        raise InputError(f"the options of {option} need the method {option}, not {method.name}")
    takers = " and ".join(name for name, each in METHODS.items() if option in each.options)
    raise InputError(f"{option} is an option of {takers}, not of {method.name}")
