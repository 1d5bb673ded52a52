"""The carrying of values from one map to another, at the places that `Cells.locate` gives."""

import numpy as np


def containing_cells(rows: np.ndarray, columns: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The flat index of the cell that holds each place, or -1."""
    row, column = np.floor(rows + 0.5), np.floor(columns + 0.5)
    inside = (row >= 0) & (row < shape[0]) & (column >= 0) & (column < shape[1])
    return np.where(inside, row * shape[1] + column, -1).astype(np.int64)


class Bilinear:
    """Interpolation that leaves out missing cells. A place has a value if the cell that holds it has one."""

    def __init__(self, rows: np.ndarray, columns: np.ndarray, shape: tuple[int, ...]) -> None:
        self.places = np.flatnonzero(np.isfinite(rows + columns))
        rows, columns = rows.take(self.places), columns.take(self.places)
        self.cells = containing_cells(rows, columns, shape)
        corners, weights = [], []
        for down, across in np.ndindex(2, 2):
            row, column = np.floor(rows) + down, np.floor(columns) + across
            corners.append(containing_cells(row, column, shape))
            weights.append((1 - abs(rows - row)) * (1 - abs(columns - column)) * (corners[-1] >= 0))
        entries = np.ravel(weights, "F"), np.maximum(np.ravel(corners, "F"), 0), 4 * np.arange(len(rows) + 1)
        from scipy import sparse

        self._matrix = sparse.csr_array(entries, (len(rows), shape[0] * shape[1]))

    def add(self, values: np.ndarray, sums: np.ndarray) -> None:
        """Add to flat sums of (value, weight, whether held), in which adjoining tiles meet without a seam."""
        known = np.isfinite(values).ravel()
        sums[0, self.places] += self._matrix @ np.where(known, values.ravel(), 0)
        sums[1, self.places] += self._matrix @ known
        sums[2, self.places] += known[self.cells] & (self.cells >= 0)

    @staticmethod
    def finish(sums: np.ndarray) -> np.ndarray:
        return np.divide(sums[0], sums[1], out=np.full(sums.shape[1], np.nan), where=sums[2] > 0)
