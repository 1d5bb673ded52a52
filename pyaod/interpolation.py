"""Multilinear interpolation on a rectilinear grid."""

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
    """Interpolate a table at scattered points.

    `axes` holds 1 to 12 increasing arrays of nodes. `values` has shape (*axis lengths, *trailing) and
    `points` has shape (..., number of axes). The result has shape (..., *trailing), and is NaN at points
    outside the grid. It is float32 if `values` is, else float64.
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
