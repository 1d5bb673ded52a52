"""What a method is given, and what it declares about itself."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from pyaod._kernels.execution import Execution
from pyaod._profile import Progress
from pyaod.retrieval._calibration import Calibration
from pyaod.retrieval._options import Patches, Sampling, SteepestDescent, Subchains, Wind
from pyaod.retrieval.problem._pixels import Pixels
from pyaod.retrieval.problem._shore import Shore
from pyaod.retrieval.problem._surface import Surface
from pyaod.retrieval.result._solution import Solution
from pyaod.scene import Scene

if TYPE_CHECKING:
    from pyaod.retrieval.methods.bar._options import Bar

# Of every method that takes a scene with one view.
ONE_VIEW_OPTIONS = ("priors", "calibration", "screen_cloud")


@dataclass(frozen=True, kw_only=True)
class Request:
    """The options of `retrieve` that steer a method: checked, with defaults and names resolved."""

    method: "Method"
    surface: str
    sampler: str | Patches
    start: str | Subchains
    sampling: Sampling
    descent: str | SteepestDescent
    bar: "Bar"
    wind: Wind | None
    ground: pd.DataFrame | None
    threshold: float | None
    priors: str  # "regional" or "published"
    calibration: Calibration | None
    screen_cloud: bool
    scene_wide: bool
    over: str
    wind_speed: float | None
    save_draws: bool
    seed: int


@dataclass(frozen=True, kw_only=True)
class Task:
    pixels: Pixels
    """There is at least one."""
    choose_surface: Callable[[], Surface]
    """Makes the surface that the option `surface` asks for."""
    request: Request
    execution: Execution
    progress: Progress
    samples: Scene | None = None
    """Of land: the scene before `factor` squared of its samples were averaged into each pixel."""
    factor: int = 1
    shore: Shore | None = None
    """What the water beside them says of some of these pixels."""


@dataclass(frozen=True, kw_only=True)
class Method:
    name: str
    solve: Callable[[Task], Solution]
    solve_water: Callable[[Task], Solution] | None = None
    """None for a method for land."""
    pairs_sea_modes: bool = False
    """Over water it takes the sensor's modes, and not the table's default components."""
    options: tuple[str, ...]
    """The fields of Request that a user may set for it."""
    variables: tuple[str, ...]
    """What its results always hold, beyond those of every method."""
    priors: str = "published"
    """What the option `priors` means by "auto"."""
