"""Sums of pixels by time and cell, in memory that does not grow with the number of files."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pyaod._files import PathLike
from pyaod.io._members import Scratch

_ROW = np.dtype([("time", "datetime64[s]"), ("cell", np.int64), ("sum", np.float64), ("count", np.int64)])
_ROWS_HELD = 200_000


def summed(
    time: np.ndarray, cell: np.ndarray, total: np.ndarray, count: np.ndarray | None = None
) -> np.ndarray:
    """A record for each time and cell."""
    (steps, times), (places, cells) = (
        pd.factorize(time.astype("datetime64[s]").view(np.int64)),
        pd.factorize(cell),
    )
    which, keys = (
        pd.factorize(steps * len(cells) + places) if len(times) > 1 else (places, np.arange(len(cells)))
    )
    rows = np.empty(len(keys), _ROW)
    rows["time"], rows["cell"] = (
        times[keys // max(len(cells), 1)].view("datetime64[s]"),
        cells[keys % max(len(cells), 1)],
    )
    rows["sum"], rows["count"] = np.bincount(which, total), np.bincount(which, count)
    return rows


class Sums:
    """Records are merged as they gather. What merging does not shrink goes to a temporary file."""

    def __init__(self) -> None:
        self._held: list[np.ndarray] = []
        self._stored: list[PathLike] = []
        self._scratch: Scratch | None = None

    def add(self, rows: np.ndarray) -> None:
        self._held.append(rows)
        if sum(map(len, self._held)) <= _ROWS_HELD:
            return
        rows = np.concatenate(self._held)
        self._held = [summed(*(rows[name] for name in ("time", "cell", "sum", "count")))]
        if len(self._held[0]) > _ROWS_HELD / 2:
            self._scratch = self._scratch or Scratch()
            self._stored.append(self._scratch.new_member("sums", "sums"))
            with open(self._stored[-1], "wb") as file:
                file.write(self._held.pop().tobytes())

    def __iter__(self) -> Iterator[np.ndarray]:
        yield from (np.fromfile(path, _ROW) for path in self._stored)
        yield from self._held
