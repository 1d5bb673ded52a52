"""How a map is framed and coloured."""

from dataclasses import dataclass

import numpy as np
from matplotlib import colormaps

from pyaod.errors import InputError
from pyaod.grids._boxes import Bounds, check_bounds


@dataclass(frozen=True, kw_only=True)
class MapStyle:
    """How a map is framed, coloured and titled.

    Parameters
    ----------
    bounds : (west, south, east, north), optional
        The frame, in degrees. Default: the pixels that have a value.
    limits : (low, high), optional
        The ends of the colour scale. Default: the central 99 % of the values.
    colour_map : str, optional
        The name of one of Matplotlib's. Default: viridis, or RdBu_r for a difference.
    title : str, optional
        Default: the product and the time.
    coasts : bool, default True
        Draw coasts, lakes and borders, which come with the extra `geo`.
    """

    bounds: Bounds | None = None
    limits: tuple[float, float] | None = None
    colour_map: str | None = None
    title: str | None = None
    coasts: bool = True

    def __post_init__(self) -> None:
        if self.bounds is not None:
            check_bounds(self.bounds, planar=False)
        limits = self.limits
        if limits is not None and not (
            len(limits) == 2 and np.isfinite(limits).all() and limits[0] < limits[1]
        ):
            raise InputError(f"the colour limits are LOW,HIGH, such as 0,1, not {tuple(limits)}")
        if self.colour_map is not None and self.colour_map not in colormaps:
            raise InputError(
                f"{self.colour_map!r} is no colour map of Matplotlib's; try viridis, magma or YlOrBr"
            )


def colour_limits(values: np.ndarray) -> tuple[float, float]:
    """A colour range that a few extreme cells do not set."""
    finite = values[np.isfinite(values)]
    if finite.size == 0:
        return 0.0, 1.0
    lowest, highest = np.quantile(finite, 0.005, method="lower"), np.quantile(finite, 0.995, method="higher")
    padding = 0.005 if highest - lowest < 1e-6 else 0.0
    return float(lowest - padding), float(highest + padding)
