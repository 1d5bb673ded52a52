"""Observations as kriging needs them: checked, one for each place and period, with a well-scaled trend."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pyaod.errors import InputError
from pyaod.fusion._space import as_numbers, cartesian, find_places, rounding_distance

Drift = Mapping[str, ArrayLike] | None

_CHUNK = 16384
_CONSTANT, _COLLINEAR = 1e-11, 1e-6


@dataclass(frozen=True)
class Trend:
    """A constant, and each drift variable less its mean and over its spread."""

    names: tuple[str, ...]
    mean: np.ndarray
    spread: np.ndarray

    def terms(self, drift: np.ndarray) -> np.ndarray:
        return np.column_stack([np.ones(len(drift)), (drift - self.mean) / self.spread])

    def to_own_units(self) -> np.ndarray:
        """The matrix that turns the coefficients of the terms into those of the variables as given."""
        matrix = np.diag([1, *(1 / self.spread)])
        matrix[0, 1:] = -self.mean / self.spread
        return matrix


@dataclass(frozen=True)
class Observations:
    """Sorted by period. `row` gives, for each row that came in, the observation that it went into."""

    points: np.ndarray
    values: np.ndarray
    terms: np.ndarray
    trend: Trend
    periods: dict[object, slice]
    row: np.ndarray
    planar: bool

    def residuals(self) -> np.ndarray:
        """About the trend of ordinary least squares."""
        return self.values - self.terms @ np.linalg.lstsq(self.terms, self.values)[0]


def observe(
    x: ArrayLike, y: ArrayLike, values: ArrayLike, drift: Drift, period: ArrayLike | None, planar: bool
) -> Observations:
    drift = dict({} if drift is None else drift)
    table = stack_columns([("x", x), ("y", y), ("values", values), *drift.items()])
    for name, column in zip(["x", "y", "values", *drift], table.T, strict=True):
        if n_missing := (~np.isfinite(column)).sum():
            raise InputError(f"{name} is missing or infinite at {n_missing} of {len(column)} stations")
    if len(table) == 0:
        raise InputError("there is no station")
    points = cartesian(table[:, 0], table[:, 1], planar)
    step, labels = number_periods(period, len(table))

    key = step * len(table) + find_places(points, rounding_distance(points))
    _, first, row, counts = np.unique(key, return_index=True, return_inverse=True, return_counts=True)
    means = np.column_stack([np.bincount(row, column) / counts for column in table[:, 2:].T])
    trend = make_trend(tuple(drift), means[:, 1:])
    starts = np.searchsorted(step[first], np.arange(len(labels) + 1))
    periods = {label: slice(*starts[i : i + 2]) for i, label in enumerate(labels)}
    return Observations(
        points[first], means[:, 0].copy(), trend.terms(means[:, 1:]), trend, periods, row, planar
    )


def stack_columns(columns: list[tuple[str, ArrayLike]]) -> np.ndarray:
    arrays = [as_numbers(name, column) for name, column in columns]
    for (name, _), array in zip(columns, arrays, strict=True):
        if array.shape != arrays[0].shape:
            raise InputError(f"{name} has shape {array.shape}, but {columns[0][0]} has {arrays[0].shape}")
    return np.column_stack([array.ravel() for array in arrays])


def number_periods(period: ArrayLike | None, n_rows: int) -> tuple[np.ndarray, list[object]]:
    if period is None:
        return np.zeros(n_rows, np.int64), [None]
    step, labels = pd.factorize(pd.Index(np.ravel(period)), sort=True)
    if len(step) != n_rows or (step < 0).any():
        raise InputError(f"period must hold a label for each of the {n_rows} points")
    return step.astype(np.int64), list(labels)


def make_trend(names: tuple[str, ...], drift: np.ndarray) -> Trend:
    if len(drift) <= len(names):
        raise InputError(
            f"{len(drift)} station(s) cannot determine a constant and the coefficients of {', '.join(names)}"
        )
    trend = Trend(names, drift.mean(axis=0), drift.std(axis=0))
    for name, mean, spread in zip(names, trend.mean, trend.spread, strict=True):
        if spread <= _CONSTANT * abs(mean):
            raise InputError(
                f"the drift variable {name} is constant ({mean:g}) at the stations; leave it out"
            )
    own_share = np.abs(np.diag(np.linalg.qr(trend.terms(drift), mode="r"))) / np.sqrt(len(drift))
    for index, name in enumerate(names):
        if own_share[index + 1] < _COLLINEAR:
            raise InputError(
                f"the drift variable {name} is collinear with {', '.join(names[:index])} at the stations; "
                "leave one out"
            )
    return trend


class Targets:
    """Places to estimate at. They broadcast, and come in chunks, so a large grid is never held as points."""

    def __init__(self, x: ArrayLike, y: ArrayLike, drift: Drift, observations: Observations) -> None:
        self._observations = observations
        drift = {} if drift is None else drift
        if absent := [name for name in observations.trend.names if name not in drift]:
            raise InputError(f"the drift variable {absent[0]} is not given at the targets")
        named = [("x", x), ("y", y), *((name, drift[name]) for name in observations.trend.names)]
        arrays = [np.asanyarray(array) for _, array in named]
        # Single precision is widened a chunk at a time.
        arrays = [
            array if type(array) is np.ndarray and array.dtype.kind == "f" else as_numbers(name, array)
            for (name, _), array in zip(named, arrays, strict=True)
        ]
        try:
            self._arrays = np.broadcast_arrays(*arrays)
        except ValueError:
            shapes = ", ".join(f"{name} {np.shape(array)}" for name, array in named)
            raise InputError(f"the targets' shapes do not agree: {shapes}") from None
        self.shape = self._arrays[0].shape

    def chunks(self, size: int = _CHUNK) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Flat indices, points and trend terms of the targets that have a position and all drift."""
        for start in range(0, self._arrays[0].size, size):
            table = np.array([array.flat[start : start + size] for array in self._arrays], np.float64)
            usable = np.flatnonzero(np.isfinite(table).all(axis=0))
            if usable.size:
                table = table[:, usable]
                points = cartesian(table[0], table[1], self._observations.planar)
                yield start + usable, points, self._observations.trend.terms(table[2:].T)
