import numpy as np

def invert(
    aod_nodes: np.ndarray,
    path_reflectance: np.ndarray,
    transmittance: np.ndarray,
    spherical_albedo: np.ndarray,
    reflectance: np.ndarray,
    slope: np.ndarray,
    intercept: np.ndarray,
    n_threads: int,
) -> np.ndarray: ...
