"""Maps of a fusion: the estimate with its stations, its uncertainty, and the drift behind each cell."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter

from pyaod._files import PathLike
from pyaod._netcdf import check_format, read_dataset
from pyaod.errors import InputError
from pyaod.fusion._stations import central_longitude
from pyaod.grids._boxes import nearest_turn, width_of
from pyaod.grids._periods import parse_date
from pyaod.plot._coasts import draw_coasts
from pyaod.plot._figure import finish, panel_grid
from pyaod.plot._frame import _format_longitude
from pyaod.plot._style import MapStyle, colour_limits


def plot_fused(
    fused: xr.Dataset | PathLike,
    path: PathLike | None = None,
    time: str | None = None,
    *,
    style: MapStyle | None = None,
) -> Figure:
    """Draw one period of a fused map.

    Parameters
    ----------
    fused : xarray.Dataset or path
        What `pyaod.fusion.Fusion.map` returns, or its netCDF file.
    path : path, optional
        The picture to write, as PNG, JPEG, PDF or SVG by its suffix. By default nothing is written.
    time : str, optional
        A date, such as "2006-07-09", whose period is drawn. By default it is the period with the fewest
        flags.
    style : pyaod.plot.MapStyle, optional
        The frame, title and coasts, and the colours and limits of the estimate. By default they follow from
        the data.

    Returns
    -------
    matplotlib.figure.Figure
        Maps of the estimate, with the stations as dots, and of its standard deviation. If any cell is
        flagged, a third shows which drift variables each cell did without.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import pyaod
    >>> from pyaod.plot import MapStyle, plot_fused
    >>> stations = pd.DataFrame({"longitude": np.linspace(-75, -70, 20), "latitude": [40, 41, 42, 43] * 5})
    >>> stations["aod"] = 0.3 + 0.1 * np.sin(stations["longitude"]) + 0.01 * np.cos(np.arange(20))
    >>> fused = pyaod.fuse(stations, grid=pyaod.Gridding(bounds=(-75, 40, -70, 43), cell_size=0.5)).map()
    >>> figure = plot_fused(fused, style=MapStyle(coasts=False))
    >>> [axes.get_title() for axes in figure.axes]
    ['Estimate and stations', 'Standard deviation']
    """
    fused = fused if isinstance(fused, xr.Dataset) else read_dataset(fused, "fused")
    check_format(fused, "fused", "the dataset")
    title = str(fused["aod"].attrs["long_name"])
    if "time" in fused.dims:
        fused = fused.isel(time=_choose_period(fused, time))
        fused = fused.isel(station=fused["station_period"].values == fused["time"].values)
        span = fused["time_bounds"].values - np.array([0, 1], "timedelta64[s]")
        title += ", " + " to ".join(dict.fromkeys(np.datetime_as_string(span, unit="D")))
    style = style or MapStyle()
    frame, flags = _Frame(fused, style), fused["quality_flag"]
    figure, panels = panel_grid(2 + bool(flags.any()), 3.9, 3.15 * frame.aspect + 1.5)

    for axes, name, label, colour_map, limits in (
        (panels[1], "aod_sd", "Standard deviation", "magma", None),
        (panels[0], "aod", "Estimate and stations", style.colour_map or "viridis", style.limits),
    ):
        values = fused[name].values
        colours = ScalarMappable(Normalize(*limits or colour_limits(values)), colour_map)
        frame.draw(axes, values, colours, label)
        figure.colorbar(colours, cax=axes.inset_axes((1.03, 0, 0.04, 1)), extend="both")
    place = frame.unwrap(fused["station_x"].values), fused["station_y"].values
    dots: dict[str, Any] = {
        "zorder": 3,
        "cmap": colours.cmap,
        "norm": colours.norm,
        "edgecolors": "white",
        "linewidths": 0.9,
    }
    panels[0].scatter(
        *place, 50 if fused.sizes["station"] < 15 else 16, fused["station_value"].values, **dots
    )
    if flags.any():
        _draw_flags(figure, panels[2], frame, flags)
    for axes in panels[1:]:
        axes.set_ylabel("")
    figure.suptitle(title if style.title is None else style.title)
    return finish(figure, path)


def _choose_period(fused: xr.Dataset, time: str | None) -> int:
    if time is None:
        flags = fused["quality_flag"].values
        return int(np.bitwise_count(flags).reshape(len(flags), -1).sum(axis=1).argmin())
    starts, ends = fused["time_bounds"].values.T
    holds = (starts <= parse_date(time)) & (parse_date(time) < ends)
    if not holds.any():
        raise InputError(f"the fused map has no period that holds {time}")
    return int(holds.argmax())


class _Frame:
    """Cells of a regular grid as a mesh; any others as dots."""

    def __init__(self, fused: xr.Dataset, style: MapStyle) -> None:
        self._style, self._limits = style, None
        self._names = fused.attrs["horizontal_coordinates"].split(",")
        x, y = (fused[name] for name in self._names)
        self._on_sphere = self._names == ["longitude", "latitude"]
        self._middle = central_longitude(x.values[np.isfinite(x.values)])
        self._is_mesh = x.dims != y.dims and min(x.size, y.size) > 1
        self._x, self._y = self.unwrap(x.values), y.values
        if self._is_mesh and self._on_sphere:
            self._x = np.unwrap(x.values, period=360)
            self._middle = self._x.mean()
        if not self._is_mesh:
            self._x, self._y = (
                axis.broadcast_like(fused["aod"]).values.ravel() for axis in (x.copy(data=self._x), y)
            )
        width, height = (np.nanmax(axis) - np.nanmin(axis) for axis in (self._x, self._y))
        if (bounds := style.bounds) is not None:
            if not self._on_sphere:
                raise InputError("a map on a plane cannot be framed in degrees")
            width, height = width_of(bounds), bounds[3] - bounds[1]
            middle = float(self.unwrap(np.array(bounds[0] + width / 2)))
            self._limits = (middle - width / 2, middle + width / 2), (bounds[1], bounds[3])
        width *= np.cos(np.radians(np.nanmean(self._y))) if self._on_sphere else 1
        self.aspect = float(np.clip(height / width, 0.3, 2)) if width else 1.0

    def unwrap(self, x: np.ndarray) -> np.ndarray:
        return nearest_turn(x, self._middle) if self._on_sphere else x

    def draw(self, axes: Axes, values: np.ndarray, colours: ScalarMappable, title: str) -> None:
        style: dict[str, Any] = {"cmap": colours.cmap, "norm": colours.norm, "rasterized": True}
        if self._is_mesh:
            axes.pcolormesh(self._x, self._y, values, shading="nearest", **style)
        else:
            area = np.clip(40_000 / values.size, 1, 60)
            axes.scatter(self._x, self._y, area, values.ravel(), marker="s", linewidths=0, **style)
        # Stations beyond the grid must not widen the frame.
        across, up = self._limits or (axes.get_xlim(), axes.get_ylim())
        axes.set(xlim=across, ylim=up, facecolor="0.82", box_aspect=self.aspect)
        axes.set(title=title, xlabel=self._names[0], ylabel=self._names[1])
        axes.locator_params(nbins=5)
        if self._on_sphere:
            axes.xaxis.set_major_formatter(FuncFormatter(_format_longitude))
        if self._on_sphere and self._style.coasts:
            draw_coasts(axes)


def _draw_flags(figure: Figure, axes: Axes, frame: _Frame, flags: xr.DataArray) -> None:
    present, index = np.unique(flags.values, return_inverse=True)
    # The first colour always means that nothing is missing.
    palette = [colormaps["Set2"]((number + bool(present[0])) % 8) for number in range(len(present))]
    colours = ScalarMappable(Normalize(-0.5, len(present) - 0.5), ListedColormap(palette))
    frame.draw(axes, index.reshape(flags.shape), colours, "Drift variables")
    meanings = flags.attrs["flag_meanings"].replace("without_", "without\N{NO-BREAK SPACE}").split(" ")
    meanings[0] = "no station"
    labels = [
        ", ".join(text[:24] for bit, text in enumerate(meanings) if flag >> bit & 1) or "all"
        for flag in present
    ]
    handles = [Patch(color=colour, label=label) for colour, label in zip(palette, labels, strict=True)]
    figure.legend(handles=handles[:8], loc="outside lower right", ncols=4, fontsize="small", frameon=False)
