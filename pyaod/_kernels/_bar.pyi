import numpy as np

from pyaod._kernels.execution import Execution

def order_cells(position: np.ndarray) -> np.ndarray: ...
def solve(
    *,
    aod_nodes: np.ndarray,
    atmosphere: np.ndarray,
    observed: np.ndarray,
    error_covariance: np.ndarray,
    surface_mean: np.ndarray,
    surface_covariance: np.ndarray,
    field_mean: np.ndarray,
    position: np.ndarray,
    covariance: np.ndarray,
    max_aod: float,
    max_steps: int,
    execution: Execution,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, int]: ...
