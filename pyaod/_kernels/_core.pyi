from collections.abc import Sequence
from typing import Any

import numpy as np

from pyaod._kernels.arguments import Hyperparameters, Model
from pyaod._kernels.execution import Execution

MAX_COMPONENTS: int
MAX_AXES: int
CHANNEL_MULTIPLE: int
MIN_AOD: float
HAS_OPENMP: bool

def can_run(vector_path: int) -> bool: ...
def interpolate(
    axes: Sequence[np.ndarray], values: np.ndarray, points: np.ndarray, execution: Execution
) -> np.ndarray: ...
def read_atmosphere(
    terms: Sequence[tuple[Sequence[np.ndarray], np.ndarray]],
    solar_zenith: np.ndarray,
    view_zenith: np.ndarray,
    relative_azimuth: np.ndarray,
    surface_pressure: np.ndarray,
    execution: Execution,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]: ...
def add_surface(
    path_reflectance: np.ndarray,
    transmittance: np.ndarray,
    spherical_albedo: np.ndarray,
    surface: np.ndarray,
    execution: Execution,
) -> np.ndarray: ...
def mix(
    aod_nodes: np.ndarray, values: np.ndarray, aod: np.ndarray, mixing: np.ndarray, execution: Execution
) -> np.ndarray: ...
def search(
    model: Model, mixtures: np.ndarray, aod: np.ndarray, max_chi_square: np.ndarray, execution: Execution
) -> tuple[np.ndarray, np.ndarray, np.ndarray]: ...
def diagnose(draws: np.ndarray, execution: Execution) -> tuple[np.ndarray, np.ndarray]: ...

class Sampler:
    def __init__(
        self,
        model: Model,
        aod: np.ndarray,
        mixing: np.ndarray,
        hyperparameters: Hyperparameters,
        seed: int,
        execution: Execution,
    ) -> None: ...
    def adapt(self, hyperparameters: Hyperparameters) -> None: ...
    def sweep(
        self, hyperparameters: Hyperparameters, published: bool = False
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]: ...
    def shift(self, hyperparameters: Hyperparameters, tile_size: int) -> None: ...
    def carry(
        self,
        hyperparameters: Hyperparameters,
        new_alpha: np.ndarray | None = None,
        lift: np.ndarray | None = None,
    ) -> tuple[np.ndarray, np.ndarray]: ...
    def accept_carry(self, accepted: np.ndarray) -> None: ...
    def start_moves(
        self, log_mixing: np.ndarray, n_pixels: float, curvature: np.ndarray, awaits_alpha: bool, seed: int
    ) -> None: ...
    def adapt_moves(self, hyperparameters: Hyperparameters, with_carries: bool) -> bool: ...
    def move(
        self,
        hyperparameters: Hyperparameters,
        kappa_shape: float,
        kappa_rate: float,
        settling: bool,
        is_tuning: bool,
    ) -> tuple[np.ndarray, np.ndarray]: ...
    def get_state(self) -> tuple[np.ndarray, np.ndarray]: ...
    def set_state(self, aod: np.ndarray, log_mixing: np.ndarray) -> None: ...
    def moments(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]: ...

class Descent:
    def __init__(self, model: Model, execution: Execution) -> None: ...
    def run(
        self,
        aod: np.ndarray,
        mixing: np.ndarray,
        hyperparameters: Hyperparameters,
        max_steps: int,
        tolerance: float,
    ) -> dict[str, Any]: ...
    def sweep_published(
        self, aod: np.ndarray, mixing: np.ndarray, hyperparameters: Hyperparameters, seed: int, reverse: bool
    ) -> tuple[np.ndarray, np.ndarray]: ...
