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
    bounds : (float, float, float, float), optional
        The frame's west, south, east and north edges, in degrees. It may cross the date line. By default it
        holds the pixels that have a value.
    limits : (float, float), optional
        The values at the low and high ends of the colour scale. By default it spans the central 99 % of the
        values.
    colour_map : str, optional
        The name of one of Matplotlib's colour maps. By default it is "viridis" for AOD, "plasma" for mixing,
        and "RdBu_r" for a difference.
    title : str, optional
        The figure's title. By default it names the product and the time.
    coasts : bool, default True
        Draw coasts, lakes and borders, if the extra `geo` is installed.

    Examples
    --------
    >>> import pyaod
    >>> from pyaod.plot import MapStyle
    >>> scene, truth = pyaod.simulate(shape=(4, 6))
    >>> style = MapStyle(limits=(0, 1), colour_map="YlOrBr", title="Simulated AOD")
    >>> pyaod.plot_result(truth, style=style).get_suptitle()
    'Simulated AOD'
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
