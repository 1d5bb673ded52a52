"""The edges between pixels, as the kernels see them."""

from typing import TYPE_CHECKING

import numpy as np

from pyaod._kernels._named import call
from pyaod._kernels.arguments import Model

if TYPE_CHECKING:
    from scipy.sparse import csc_array

# In rows and columns, in the order of Model.edge_weight.
_STEPS = (0, 1), (1, 0), (1, 1), (1, -1)


def index_map(row: np.ndarray, column: np.ndarray) -> np.ndarray:
    """Each place's pixel, or -1; with a spare row and column of those."""
    index = np.full((row.max() + 2, column.max() + 2), -1)
    index[row, column] = np.arange(len(row))
    return index


def edges(model: Model) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The two ends and the weight of each edge."""
    index = index_map(model.row, model.column)
    others = np.array([index[model.row + down, model.column + right] for down, right in _STEPS])
    step, pixel = np.nonzero((others >= 0) & (model.edge_weight[:, None] > 0))
    return pixel, others[step, pixel], model.edge_weight[step]


def laplacian(model: Model) -> "csc_array":
    from scipy.sparse import csc_array

    first, second, weight = edges(model)
    where = np.r_[first, second, first, second], np.r_[first, second, second, first]
    return csc_array((np.r_[weight, weight, -weight, -weight], where), shape=(len(model.row),) * 2)


def count_pieces(model: Model) -> int:
    return int(call("count_pieces", model=model)["count"])
