"""The options of `retrieve` as one object. It imports nothing heavy, so that a command can make it early."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

    from pyaod._files import PathLike
    from pyaod.optics import Table
    from pyaod.retrieval import Bar, Calibration, Patches, Sampling, SteepestDescent, Subchains, Wind


@dataclass(frozen=True, kw_only=True)
class Options:
    """All that decides a result, as the user gave it. `retrieve` describes each field."""

    method: str = "mcmc"
    resolution: float | None = None
    surface: str = "auto"
    components: Sequence[int] | None = None
    table: Table | PathLike | None = None
    sampler: str | Patches = "adaptive"
    start: str | Subchains = "auto"
    sampling: Sampling | None = None
    save_draws: bool = False
    descent: str | SteepestDescent = "newton"
    threshold: float | None = None
    wind: Wind | None = None
    ground: pd.DataFrame | PathLike | None = None
    bar: Bar | None = None
    priors: str = "auto"
    calibration: Calibration | PathLike | None = None
    screen_cloud: bool = True
    scene_wide: bool = True
    over: str = "all"
    wind_speed: float | None = None
    seed: int = 0
