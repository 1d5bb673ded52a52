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
    """How long the method "mcmc" runs. Pass it to `retrieve` as ``sampling``.

    A sweep updates every pixel once, and each sweep after the warm-up gives one draw. All counts are for
    each chain. A quantity has converged when the chains agree on it, so that its R-hat is at most 1.05.

    Parameters
    ----------
    chains : int, default 4
        The number of independent chains, from 1 to 64.
    warmup : int, optional
        The sweeps that are discarded at the start. By default 200, or 1000 for the samplers "published"
        and "patches".
    min_draws : int, default 256
        The draws before convergence is first checked, unless `max_draws` is less.
    max_draws : int, default 4096
        The draws at which sampling stops, even if it has not converged.
    min_ess : int, default 200
        The effective sample size, over all chains, that a pixel's AOD also needs to count as converged.
    until : {"auto", "all", "pixels"}, default "auto"
        "pixels" stops when 99 % of the pixels have converged. "all" also waits for the scene's mean AOD,
        for the smoothness of the AOD (``kappa``) and for the prior of the mixing (``alpha``). "auto" is
        "all", except for a scene with one view, which says too little of ``alpha`` to be worth the wait.

    Examples
    --------
    >>> import pyaod
    >>> scene, truth = pyaod.simulate(shape=(4, 4))
    >>> sampling = pyaod.Sampling(chains=2, min_ess=50, until="pixels")
    >>> result = pyaod.retrieve(scene, components=[2, 6], sampling=sampling)
    >>> result.sizes["chain"]
    2
    """

    chains: int = 4
    warmup: int | None = None
    min_draws: int = 256
    max_draws: int = 4096
    min_ess: int = 200
    until: str = "auto"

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
    """The parallel sampler of Wang et al. (2013). Pass it to `retrieve` as ``sampler``.

    The scene is cut into overlapping patches, which are sampled apart. At intervals, the patches' values
    are averaged where they overlap.

    Parameters
    ----------
    shape : (int, int), default (20, 20)
        The rows and columns of pixels in a patch.
    overlap : int, default 4
        The least number of rows or columns that neighbouring patches share; at most half of the shorter side.
    exchange : int, default 50
        The number of sweeps over the pixels between two averagings.

    Examples
    --------
    >>> import pyaod
    >>> pyaod.Patches(shape=(16, 32))
    Patches(shape=(16, 32), overlap=4, exchange=50)
    """

    shape: tuple[int, int] = (20, 20)
    overlap: int = 4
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
    """The warm start of Wang's thesis (2012, chapter 4). Pass it to `retrieve` as ``start``.

    The components are split into parts, a short chain mixes each part alone, and the retrieval starts from
    a weighted mean of those chains.

    Parameters
    ----------
    split : sequence of sequences of int, optional
        The ids of the components in each of two or more parts. Parts may overlap, and must cover every
        component. By default (1, 3, 8, 19) and (2, 6, 14, 21) for MISR's eight components, as in the
        thesis; any other components are dealt in turn into two parts.
    weights : {"mean", "chi-square"}, default "mean"
        Weigh the parts equally, or favour the part that fits a pixel better.
    sweeps : int, default 200
        The number of sweeps over the pixels in each short chain.

    Examples
    --------
    >>> import pyaod
    >>> pyaod.Subchains(split=[[2, 6], [8, 19]])
    Subchains(split=[[2, 6], [8, 19]], weights='mean', sweeps=200)
    """

    split: Sequence[Sequence[int]] | None = None
    weights: str = "mean"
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
    """Algorithm 4 of Wang's thesis (2012), for the method "map". Pass it to `retrieve` as ``descent``.

    Parameters
    ----------
    iterations : int, default 6
        The number of iterations. Each is a sweep over the pixels forwards, and one in reverse.

    Examples
    --------
    >>> import pyaod
    >>> pyaod.SteepestDescent(iterations=20)
    SteepestDescent(iterations=20)
    """

    iterations: int = 6

    def __post_init__(self) -> None:
        require_whole("iterations", self.iterations, 1, 10**6)


@dataclass(frozen=True, kw_only=True)
class Wind:
    """A wind along which the AOD is smoother than across it. Pass it to `retrieve` or `simulate` as ``wind``.

    Parameters
    ----------
    direction : float
        The wind's bearing in degrees, clockwise from north, or from the top of a scene that has no latitude
        and longitude. Opposite bearings have the same effect.
    anisotropy : float, optional
        The precision (inverse variance) of the differences in AOD along the wind, divided by that across it;
        from 1/30 to 30. By default `retrieve` estimates it from the scene. `simulate` needs a value.

    Examples
    --------
    >>> import pyaod
    >>> westerly = pyaod.Wind(direction=270, anisotropy=5)
    >>> scene, truth = pyaod.simulate(shape=(6, 8), noise=0.02, wind=westerly)
    >>> pyaod.retrieve(scene, method="map", wind=westerly)["aod"].shape
    (6, 8)
    """

    direction: float
    anisotropy: float | None = None

    def __post_init__(self) -> None:
        require_number("the wind's direction", self.direction, -360, 360)
        if self.anisotropy is not None:
            require_number("anisotropy", self.anisotropy, 1 / MAX_ANISOTROPY, MAX_ANISOTROPY)
