"""What the solver kernels take and return. csrc/include/pyaod.h gives the shapes."""

from typing import NamedTuple

import numpy as np


class Model(NamedTuple):
    aod_nodes: np.ndarray
    misfit: np.ndarray
    row: np.ndarray
    column: np.ndarray
    max_aod: np.ndarray
    edge_weight: np.ndarray = np.array([1.0, 1.0, 0.0, 0.0])


class Hyperparameters(NamedTuple):
    kappa: np.ndarray
    alpha: np.ndarray
    precision: np.ndarray


class Sweep(NamedTuple):
    roughness: np.ndarray
    log_mixing: np.ndarray
    squared_residual: np.ndarray
    acceptance: np.ndarray
    aod: np.ndarray


class Mode(NamedTuple):
    aod: np.ndarray
    mixing: np.ndarray
    aod_curvature: np.ndarray
    aod_variance: np.ndarray
    mixing_variance: np.ndarray
    residual: np.ndarray
    residual_slope: np.ndarray
    fitted_variance: np.ndarray
    objective: float
    roughness: float
    last_step: float
    n_steps: int
    n_evaluations: int
