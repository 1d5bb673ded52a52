"""The textbook forms, with no shortcuts."""

import numpy as np
import pandas as pd
from scipy.linalg import block_diag


def haversine(x, y, other_x, other_y):
    x, y, other_x, other_y = map(np.radians, (x[:, None], y[:, None], other_x, other_y))
    square = np.sin((y - other_y) / 2) ** 2 + np.cos(y) * np.cos(other_y) * np.sin((x - other_x) / 2) ** 2
    return 2 * 6371.0 * np.arcsin(np.sqrt(np.minimum(square, 1)))


def bordered_kriging(between, terms, values, to_targets, target_terms, variance):
    """Equations 8 to 10: estimates and variances."""
    n_terms = terms.shape[1]
    system = np.block([[between, terms], [terms.T, np.zeros((n_terms, n_terms))]])
    right = np.vstack([to_targets, target_terms.T])
    solution = np.linalg.solve(system, right)
    return values @ solution[: len(values)], variance - (solution * right).sum(axis=0)


def simulate_stations(covariance, n_stations, n_periods=1, seed=0, west=-90.0):
    """Values of 0.1 + 0.5 a - 0.2 b plus a Gaussian field, and their covariance matrix."""
    random = np.random.default_rng(seed)
    x, y = west + random.uniform(0, 20, n_stations), random.uniform(30, 45, n_stations)
    between = covariance(haversine(x, y, x, y))
    field = (np.linalg.cholesky(between) @ random.normal(size=(n_stations, n_periods))).T.ravel()
    a, b = random.uniform(0, 1, (2, field.size))
    stations = {
        "x": np.tile(x, n_periods),
        "y": np.tile(y, n_periods),
        "values": 0.1 + 0.5 * a - 0.2 * b + field,
        "drift": {"a": a, "b": b},
        "period": np.repeat(np.arange(n_periods), n_stations),
    }
    return stations, block_diag(*[between] * n_periods)


def station_table(covariance, west=-90.0):
    """15 simulated sites, once a week for 4 weeks from 1 January 2020."""
    stations, _ = simulate_stations(covariance, 15, 4, west=west)
    return pd.DataFrame(
        {
            "site": [f"s{index % 15}" for index in range(60)],
            "time": np.datetime64("2020-01-01") + 7 * stations["period"],
            "latitude": stations["y"],
            "longitude": stations["x"],
            "aod": stations["values"],
            **stations["drift"],
        }
    )
