"""Where a result's cells lie on the page: on latitude and longitude, or else on pixel axes."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.ticker import FuncFormatter, MaxNLocator

from pyaod.plot._cells import cell_outlines

_MARGIN = 0.03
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

    def __init__(self, outlines: np.ndarray, chosen: np.ndarray) -> None:
        self._outlines, self._chosen = outlines, chosen
        lowest, highest = outlines.min(axis=(0, 1)), outlines.max(axis=(0, 1))
        middle = (lowest + highest) / 2
        degree_length = np.array([max(np.cos(np.radians(middle[1])), 0.05), 1.0])
        width, height = np.maximum((highest - lowest) * degree_length, 1e-4) * (1 + 2 * _MARGIN)
        width, height = max(width, height / _TALLEST), max(height, width * _FLATTEST)
        half = np.array([width, height]) / degree_length / 2
        self._limits = np.stack([middle - half, middle + half], axis=-1)
        self.aspect = float(height / width)

    def draw(self, axes: Axes, values: np.ndarray, colours: ScalarMappable) -> None:
        # Antialiasing would let the background show through along every shared edge.
        cells = PolyCollection(
            list(self._outlines),
            array=values[self._chosen],
            cmap=colours.cmap,
            norm=colours.norm,
            linewidths=0,
            antialiaseds=False,
            rasterized=True,
        )
        axes.add_collection(cells, autolim=False)
        axes.set(xlim=self._limits[0], ylim=self._limits[1])
        axes.xaxis.set_major_formatter(FuncFormatter(_format_longitude))
        axes.ticklabel_format(axis="y", useOffset=False)
        axes.locator_params(axis="x", nbins=6)


def choose_frame(result: xr.Dataset, retrieved: np.ndarray) -> PixelFrame | MapFrame:
    """A map if the result says where its retrieved cells are."""
    positions = [result.variables.get(name) for name in ("latitude", "longitude")]
    sizes = dict(zip(("y", "x"), retrieved.shape, strict=True))
    arrays = [
        position.set_dims(sizes).values.astype(np.float64)
        for position in positions
        if position is not None and position.ndim > 0 and set(position.dims) <= set(sizes)
    ]
    if len(arrays) < 2:
        return PixelFrame(retrieved.shape)

    latitude, longitude = arrays
    located = np.isfinite(latitude) & np.isfinite(longitude)
    # With nothing retrieved, the frame shows where the scene was.
    chosen = located & retrieved if retrieved.any() else located
    one_place = located.sum() > 1 and np.ptp(latitude[located]) == np.ptp(longitude[located]) == 0
    if not chosen.any() or one_place:
        return PixelFrame(retrieved.shape)
    latitude, longitude = np.where(located, [latitude, longitude], np.nan)
    pixel_size_km = float(result.attrs.get("pixel_size_km", 10.0))
    return MapFrame(cell_outlines(latitude, longitude, chosen, pixel_size_km), chosen)


def _format_longitude(longitude: float, _position: int | None) -> str:
    wrapped = round(180 - (180 - longitude) % 360, 6)
    return f"{wrapped:.9g}".replace("-", "\N{MINUS SIGN}")
