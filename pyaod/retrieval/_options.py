"""The settings of the samplers, the descents and the priors."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from numbers import Integral, Real

import numpy as np

from pyaod.errors import InputError

MAX_ANISOTROPY = 30.0


def require_whole(name: str, value: object, lowest: int, highest: int) -> None:
    if not isinstance(value, Integral) or not lowest <= int(value) <= highest:
        raise InputError(f"{name} must be a whole number from {lowest} to {highest}, not {value!r}")


def require_number(name: str, value: object, lowest: float, highest: float) -> None:
    if not isinstance(value, Real) or not lowest <= float(value) <= highest:
        raise InputError(f"{name} must be a number from {lowest:.3g} to {highest:.3g}, not {value!r}")


def require_choice(name: str, value: object, choices: Sequence[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"unknown {name} {value!r}: choose {' or '.join(choices)}")


def require_ids(components: object) -> None:
    if isinstance(components, str) or not isinstance(components, Collection):
        raise InputError(f"components must be a list of ids, such as [2, 6], not {components!r}")


@dataclass(frozen=True, kw_only=True)
class Sampling:
    """How long `mcmc` runs. Sweeps and draws are counted for each chain."""

    chains: int = 4
    warmup: int | None = None
    """By default 200 sweeps, or 1000 for the published and patch samplers."""
    min_draws: int = 256
    """Draws before convergence is first checked, unless `max_draws` is less."""
    max_draws: int = 4096
    min_ess: int = 200
    """A pixel has converged at this effective sample size, with R-hat at most 1.05."""
    until: str = "auto"
    """Sampling stops when 99 % of the "pixels" have converged; with "all", mean AOD, kappa and alpha too.

    "auto" is "all", but for a scene with one view, which says too little of alpha to be worth the wait.
    """

    def __post_init__(self) -> None:
        require_choice("until", self.until, ("auto", "all", "pixels"))
        require_whole("chains", self.chains, 1, 64)
        if self.warmup is not None:
            require_whole("warmup", self.warmup, 0, 10**6)
        require_whole("min_draws", self.min_draws, 4, 10**6)
        require_whole("max_draws", self.max_draws, 4, 10**6)
        require_whole("min_ess", self.min_ess, 0, 10**6)


@dataclass(frozen=True, kw_only=True)
class Patches:
    """Wang's parallel sampler: patches of `shape` pixels that meet after every `exchange` sweeps."""

    shape: tuple[int, int] = (20, 20)
    overlap: int = 4
    """The least number of rows or columns that neighbouring patches share."""
    exchange: int = 50

    def __post_init__(self) -> None:
        if np.shape(self.shape) != (2,):
            raise InputError(f"a patch's shape must be its rows and columns, not {self.shape!r}")
        for size in self.shape:
            require_whole("a patch's side", size, 2, 10**6)
        require_whole("overlap", self.overlap, 0, min(self.shape) // 2)
        require_whole("exchange", self.exchange, 1, 10**6)


@dataclass(frozen=True, kw_only=True)
class Subchains:
    """The thesis's warm start, from short chains that each mix a part of the components."""

    split: Sequence[Sequence[int]] | None = None
    """Ids in each part; parts may overlap. By default the thesis's halves, or every other component."""
    weights: str = "mean"
    """Or "chi-square", which favours the part that fits a pixel better."""
    sweeps: int = 200

    def __post_init__(self) -> None:
        require_choice("weights", self.weights, ("mean", "chi-square"))
        require_whole("sweeps", self.sweeps, 2, 10**6)
        if self.split is not None and (
            len(self.split) < 2 or any(np.ndim(part) != 1 or len(part) == 0 for part in self.split)
        ):
            raise InputError(f"a split must be two or more lists of component ids, not {self.split!r}")


@dataclass(frozen=True, kw_only=True)
class SteepestDescent:
    """Algorithm 4 of Wang's thesis. An iteration is a forward and a reverse sweep."""

    iterations: int = 6

    def __post_init__(self) -> None:
        require_whole("iterations", self.iterations, 1, 10**6)


@dataclass(frozen=True, kw_only=True)
class Wind:
    """Makes the AOD field's precision along the wind `anisotropy` times that across it."""

    direction: float
    """Degrees clockwise from north, or from the top of a scene that has no latitude and longitude."""
    anisotropy: float | None = None
    """By default it is estimated from the scene."""

    def __post_init__(self) -> None:
        require_number("the wind's direction", self.direction, -360, 360)
        if self.anisotropy is not None:
            require_number("anisotropy", self.anisotropy, 1 / MAX_ANISOTROPY, MAX_ANISOTROPY)
