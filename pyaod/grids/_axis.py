"""One axis of a lattice."""

import numpy as np

from pyaod.errors import InputError

# A point on an edge, such as 42.2 between cells of 0.2 degrees, belongs to the cell above despite rounding.
ON_EDGE = 1e-9


class Axis:
    """Centres in the file's order, which may be any. `nodes` and `edges` rise, and `order` gives their cells.

    `width` sizes a single cell. A `periodic` axis is of longitudes, and runs on across the date line.
    """

    def __init__(
        self, values: np.ndarray, periodic: bool = False, width: float = 0.0, edges: np.ndarray | None = None
    ) -> None:
        self.values, self.periodic = np.asarray(values, float), periodic
        if not self.values.size or not np.isfinite(self.values).all():
            raise InputError("a grid's coordinates are empty or have gaps")
        running = np.unwrap(self.values, period=360) if periodic else self.values
        self.is_in_order = _is_monotonic(running)
        if periodic and not self.is_in_order:
            # The axis starts after its widest gap.
            east = np.sort(self.values % 360)
            west = east[np.diff(east, prepend=east[-1] - 360).argmax()]
            running = (self.values - west) % 360 + west - 360 * (west >= 180)
        self.order = np.argsort(running, kind="stable")
        self.nodes = running[self.order]
        if edges is None and len(running) == 1:
            edges = running + np.array([-width, width]) / 2
        elif edges is None:
            padded = np.pad(self.nodes, 1, "reflect", reflect_type="odd")
            edges = (padded[1:] + padded[:-1]) / 2
        self.edges: np.ndarray = edges

    def __len__(self) -> int:
        return len(self.values)

    @property
    def falls(self) -> bool:
        return bool(self.order[0] > self.order[-1]) and self.is_in_order

    @property
    def is_closed(self) -> bool:
        """Whether it goes all the way round."""
        return self.periodic and bool(self.edges[-1] - self.edges[0] > 360 - np.diff(self.edges).min() / 2)

    def _in_own_turn(self, points: np.ndarray) -> np.ndarray:
        if not self.periodic:
            return points
        west = min(self.edges[0], (self.edges[0] + self.edges[-1]) / 2 - 180)
        return (points - west) % 360 + west

    def containing(self, points: np.ndarray) -> np.ndarray:
        """The cell that holds each point, or -1."""
        rank = np.searchsorted(self.edges, self._in_own_turn(points + ON_EDGE), "right")
        return np.concatenate([[-1], self.order, [-1]])[rank]

    def fraction(self, points: np.ndarray) -> np.ndarray:
        """Fractional indices, up to a cell beyond each end. Out of order, only whole ones mean anything."""
        if not self.is_in_order:
            return np.where((cells := self.containing(points)) >= 0, cells, np.nan)
        beyond = 2 * self.edges[[0, -1]] - self.nodes[[0, -1]]
        nodes = np.concatenate([beyond[:1], self.nodes, beyond[1:]])
        found = np.interp(self._in_own_turn(points), nodes, np.arange(-1, len(self) + 1), np.nan, np.nan)
        # Rounding must not blur a grid that is the same.
        found = np.where(abs(found - found.round()) < 1e-4, found.round(), found)
        return len(self) - 1 - found if self.falls else found

    def ranks_between(self, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The first of the nodes in each range, and their count. Ranks run on around a periodic axis."""
        nodes = self.nodes
        if self.periodic:
            low, high = self._in_own_turn(low - ON_EDGE), self._in_own_turn(low - ON_EDGE) + (high - low)
            nodes = np.concatenate([nodes, nodes + 360])
        first = np.searchsorted(nodes, low - ON_EDGE)
        return first, np.clip(np.searchsorted(nodes, high + 2 * ON_EDGE, "right") - first, 0, len(self))

    def between(self, low: float, high: float, margin: int = 0) -> np.ndarray:
        """The cells whose centres are in a range, and `margin` more each way, in the axis's direction."""
        first, count = (int(each) for each in self.ranks_between(np.array(low), np.array(high)))
        if self.is_closed:
            ranks = np.arange(first - margin, first + count + margin)[: len(self)] % len(self)
            ranks = np.arange(len(self)) if len(ranks) == len(self) else ranks
        elif first + count > len(self) > first:
            ranks = np.arange(len(self))  # the range takes in both ends
        else:
            stop = (
                min(len(self), first % len(self) + count + margin)
                if count
                else min(len(self), first + margin)
            )
            ranks = np.arange(max(0, (first % len(self) if count else first) - margin), stop)
            if self.periodic and margin and not count and first == len(self):
                ranks = np.arange(len(self))  # it lies beyond one end or the other
        return self.order[ranks][:: -1 if self.falls else 1]

    def take(self, cells: np.ndarray) -> "Axis":
        """The cells that `between` gave, with their own edges."""
        ranks = np.argsort(self.order)[cells]
        ranks = ranks[::-1] if self.falls else ranks
        turns = 360 * np.cumsum(np.diff(ranks, prepend=ranks[0]) < 0)
        edges = np.append(self.edges[ranks] + turns, self.edges[ranks[-1] + 1] + turns[-1])
        return Axis((self.nodes[ranks] + turns)[:: -1 if self.falls else 1], self.periodic, edges=edges)


def _is_monotonic(values: np.ndarray) -> bool:
    steps = np.diff(values)
    return bool((steps > 0).all() or (steps < 0).all())
