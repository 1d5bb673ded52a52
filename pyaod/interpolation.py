"""Multilinear interpolation on a rectilinear grid."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from pyaod._kernels import _core
from pyaod._kernels.execution import choose_execution
from pyaod.errors import InputError

__all__ = ["interpolate"]


def interpolate(
    axes: Sequence[ArrayLike], values: ArrayLike, points: ArrayLike, *, threads: int | None = None
) -> np.ndarray:
    """Interpolate values on a rectilinear grid at scattered points, linearly along each axis.

    Parameters
    ----------
    axes : sequence of array_like
        The nodes of each of 1 to 12 axes, in increasing order.
    values : array_like of shape (n_1, ..., n_k, ...)
        The values at the nodes, where n_i is the length of axis i. Any further dimensions are carried along.
    points : array_like of shape (..., k)
        The coordinates of each point on the k axes.
    threads : int, optional
        The number of threads, which does not change the result. By default ``OMP_NUM_THREADS`` if it is
        set, else every core that the process may use.

    Returns
    -------
    numpy.ndarray
        Its shape is that of `points` without the last dimension, followed by any further dimensions of
        `values`. It is NaN at points outside the grid. It is float32 if `values` is, and else float64.

    Examples
    --------
    >>> import pyaod
    >>> axes = [[0, 1], [0, 10, 20]]
    >>> values = [[0, 1, 2], [10, 11, 12]]
    >>> pyaod.interpolate(axes, values, [[0.5, 5], [2, 5]]).tolist()
    [5.5, nan]
    """
    nodes = [_real(f"axis {index}", axis) for index, axis in enumerate(axes)]
    table, where = _real("values", values), _real("points", points)
    if not 1 <= len(nodes) <= _core.MAX_AXES:
        raise InputError(f"a grid has 1 to {_core.MAX_AXES} axes, not {len(nodes)}")
    for index, axis in enumerate(nodes):
        if axis.ndim != 1 or axis.size == 0 or not _is_increasing(axis.astype(np.float64, copy=False)):
            raise InputError(f"axis {index} must be a one-dimensional array of finite, increasing nodes")
    lengths = tuple(len(axis) for axis in nodes)
    if table.shape[: len(nodes)] != lengths:
        raise InputError(f"values has shape {table.shape}, which does not begin with the axes' {lengths}")
    if where.shape[-1:] != (len(nodes),):
        raise InputError(
            f"points has shape {where.shape}, but needs {len(nodes)} coordinates in its last axis"
        )
    trailing = table.shape[len(nodes) :]
    result = _core.interpolate(
        nodes,
        table.reshape(*lengths, math.prod(trailing)),
        where.reshape(-1, len(nodes)),
        choose_execution(threads),
    )
    return result.reshape(where.shape[:-1] + trailing)


def _is_increasing(nodes: np.ndarray) -> bool:
    return bool(np.isfinite(nodes).all() and (nodes[1:] > nodes[:-1]).all())


def _real(name: str, value: ArrayLike) -> np.ndarray:
    array = np.asanyarray(value)
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} must hold real numbers, not {array.dtype}")
    if isinstance(array, np.ma.MaskedArray):
        return np.ma.filled(array.astype(np.result_type(array.dtype, np.float32)), np.nan)
    return np.asarray(array)
