from typing import Any

import numpy as np

from pyaod._kernels.execution import Execution

def bin_pairs(
    positions: np.ndarray,
    values: np.ndarray,
    steps: np.ndarray,
    edges: np.ndarray,
    n_lags: int,
    radius: float,
    execution: Execution,
) -> np.ndarray: ...
def project(
    model: Any,
    station_positions: np.ndarray,
    rows: np.ndarray,
    whitener: np.ndarray | None,
    target_positions: np.ndarray,
    execution: Execution,
) -> tuple[np.ndarray, np.ndarray]: ...
def krige_nearest(
    model: Any,
    station_positions: np.ndarray,
    values: np.ndarray,
    station_trend: np.ndarray,
    neighbours: np.ndarray,
    target_positions: np.ndarray,
    target_trend: np.ndarray,
    execution: Execution,
) -> tuple[np.ndarray, np.ndarray]: ...
