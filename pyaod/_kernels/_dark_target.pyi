import numpy as np

def invert_sea(
    aod_nodes: np.ndarray,
    modelled: np.ndarray,
    observed: np.ndarray,
    is_fine: np.ndarray,
    key_band: int,
    good_fit: float,
) -> np.ndarray: ...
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
