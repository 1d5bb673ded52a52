"""Where a map's cells lie on the page: on latitude and longitude, or else on pixel axes."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.ticker import FuncFormatter, MaxNLocator

from pyaod.grids._boxes import nearest_turn, width_of
from pyaod.grids._cells import Cells
from pyaod.grids._raster import cells_under, outlines_of_extent
from pyaod.grids._swath import Swath
from pyaod.plot._coasts import draw_coasts
from pyaod.plot._style import MapStyle

_MARGIN = 0.03
# More cells than this are finer than the picture's own pixels, which look them up.
_MOST_OUTLINES, _SAMPLES_ACROSS = 400_000, 1400
# A single row would otherwise give a panel too thin to label.
_FLATTEST, _TALLEST = 0.15, 2.0


class PixelFrame:
    """Rows and columns, with row 0 at the top."""

    labels = ("column", "row")

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.aspect = float(np.clip(shape[0] / shape[1], _FLATTEST, _TALLEST))

    def draw(self, axes: Axes, values: np.ndarray, colours: ScalarMappable) -> None:
        axes.imshow(values, interpolation="nearest", aspect="auto").set(cmap=colours.cmap, norm=colours.norm)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))


class MapFrame:
    """An equirectangular map, true to scale at its middle latitude, framed on the chosen cells."""

    labels = ("longitude (degrees east)", "latitude (degrees north)")

    def __init__(
        self, cells: Cells, chosen: np.ndarray, style: MapStyle, extent: np.ndarray | None = None
    ) -> None:
        self._cells, self._chosen, self._style = cells, chosen, style
        self.extent = lowest, highest = _extent(cells, chosen) if extent is None else extent
        if (bounds := style.bounds) is not None:
            lowest, highest = np.array(bounds[:2], float), np.array([bounds[0] + width_of(bounds), bounds[3]])
        middle = (lowest + highest) / 2
        degree_length = np.array([max(np.cos(np.radians(middle[1])), 0.05), 1.0])
        margin = _MARGIN * (bounds is None)
        width, height = np.maximum((highest - lowest) * degree_length, 1e-4) * (1 + 2 * margin)
        if bounds is None:
            width, height = max(width, height / _TALLEST), max(height, width * _FLATTEST)
        half = np.array([width, height]) / degree_length / 2
        self._limits = np.stack([middle - half, middle + half], axis=-1)
        if highest[0] - lowest[0] > 355:
            self._limits[0] = (-180, 180) if bounds is None else self._limits[0]
        self._limits[1] = self._limits[1].clip(-90, 90)
        self.aspect = float(
            np.clip(np.ptp(self._limits[1]) / (np.ptp(self._limits[0]) * degree_length[0]), 0.05, 4)
        )
        self._drawn: np.ndarray | None = None

    def draw(self, axes: Axes, values: np.ndarray, colours: ScalarMappable) -> None:
        style: dict[str, Any] = {"cmap": colours.cmap, "norm": colours.norm, "rasterized": True}
        cells, ((west, east), (south, north)) = self._cells, self._limits
        n_drawn = self._chosen.sum() if cells.edges is None else values.size
        # Antialiasing would let the background show through along every shared edge.
        if n_drawn > _MOST_OUTLINES:
            if self._drawn is None:
                n_rows = int(_SAMPLES_ACROSS * min(1, self.aspect))
                self._drawn = cells_under(
                    cells, (west, south, east, north), n_rows, int(n_rows / self.aspect)
                )
            image = np.where(self._drawn >= 0, values.take(self._drawn), np.nan)
            axes.imshow(
                image, extent=(west, east, south, north), interpolation="nearest", aspect="auto", **style
            )
        elif cells.edges is None:
            flat = np.flatnonzero(self._chosen)
            if self._drawn is None:
                self._drawn = cells.outlines(flat)
                centres = self._drawn[..., 0].mean(axis=1, keepdims=True)
                self._drawn[..., 0] += nearest_turn(centres, (west + east) / 2) - centres
            outlines: Any = self._drawn
            axes.add_collection(
                PolyCollection(outlines, array=values.take(flat), lw=0, antialiaseds=False, **style),
                autolim=False,
            )
        else:
            parallels, meridians = cells.edges
            for turn in (0, -360, 360):
                if meridians.min() + turn < east and meridians.max() + turn > west:
                    axes.pcolormesh(meridians + turn, parallels, values, antialiased=False, **style)
        axes.set(xlim=self._limits[0], ylim=self._limits[1])
        axes.xaxis.set_major_formatter(FuncFormatter(_format_longitude))
        axes.ticklabel_format(axis="y", useOffset=False)
        axes.locator_params(axis="x", nbins=6 if self.aspect < 1.3 else 3)
        if self._style.coasts:
            draw_coasts(axes)


def _extent(cells: Cells, chosen: np.ndarray) -> np.ndarray:
    """The least and the greatest longitude and latitude of the chosen cells."""
    if cells.edges is None:
        outlines = outlines_of_extent(cells, chosen)
        return np.array([outlines.min(axis=(0, 1)), outlines.max(axis=(0, 1))])
    used = (np.flatnonzero(chosen.any(axis=axis)) for axis in (1, 0))
    ends = [edges[[index[0], index[-1] + 1]] for edges, index in zip(cells.edges, used, strict=True)]
    return np.sort(ends[::-1]).T


def choose_frame(cells: Cells | None, retrieved: np.ndarray, style: MapStyle) -> PixelFrame | MapFrame:
    """A map if it is known where the retrieved cells are."""
    if cells is None:
        return PixelFrame(retrieved.shape)
    located = cells.located if isinstance(cells, Swath) else np.broadcast_to(True, cells.shape)
    # With nothing retrieved, the frame shows where the scene was.
    chosen = located & retrieved if retrieved.any() else located
    is_swath = isinstance(cells, Swath) and not cells.scattered and located.sum() > 1
    if not chosen.any() or (is_swath and not np.ptp(cells.positions(np.flatnonzero(located)), axis=1).any()):
        return PixelFrame(retrieved.shape)
    return MapFrame(cells, chosen, style)


def _format_longitude(longitude: float, _position: int | None) -> str:
    wrapped = round(180 - (180 - longitude) % 360, 6)
    return f"{wrapped:.9g}".replace("-", "\N{MINUS SIGN}")
