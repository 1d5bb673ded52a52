"""Places in no order, each of which stands for the ground about it."""

import numpy as np

from pyaod.grids._cells import search_tree

# On a square grid the fourth neighbour is a step away, and a cell's corner 0.71 of one.
_NEIGHBOUR, _REACH = 5, 0.75


def nearest_place(places: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The index of each point's nearest place, or -1 if it is beyond their spacing. Both are Cartesian."""
    placed = np.flatnonzero(np.isfinite(places).all(axis=1))
    if not len(placed):
        return np.full(len(points), -1)
    tree = search_tree(places[placed])
    distance, nearest = tree.query(points)
    spacing = tree.query(tree.data[nearest], [min(_NEIGHBOUR, len(placed))])[0][:, 0]
    return np.where(distance <= _REACH * spacing, placed[nearest], -1)
