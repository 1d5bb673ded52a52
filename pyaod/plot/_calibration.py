"""A picture of what a calibration has learnt."""

import calendar

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from pyaod._files import PathLike
from pyaod._sphere import EARTH_RADIUS_KM
from pyaod.grids._boxes import nearest_turn, width_of
from pyaod.grids._periods import parse_date
from pyaod.plot._coasts import draw_coasts
from pyaod.plot._figure import finish, panel_grid
from pyaod.plot._frame import _format_longitude
from pyaod.plot._style import MapStyle
from pyaod.retrieval._calibration import Calibration, count_overpasses, open_calibration, unwrapped
from pyaod.sensors._instrument import BLUE, RED


def plot_calibration(
    calibration: Calibration | PathLike,
    path: PathLike | None = None,
    time: str | None = None,
    *,
    style: MapStyle | None = None,
) -> Figure:
    """Map what a calibration has learnt of the surface in one month.

    Parameters
    ----------
    calibration : pyaod.Calibration or path
        What `pyaod.calibrate` returns, or its file.
    path : path, optional
        The picture to write, as PNG, JPEG, PDF or SVG by its suffix. By default nothing is written.
    time : str, optional
        A date, such as "2024-07", whose month is drawn. By default it is the month with the highest mean
        weight.
    style : pyaod.plot.MapStyle, optional
        The frame, title and coasts, and the colours and limits of the offsets. By default they follow from
        the data.

    Returns
    -------
    matplotlib.figure.Figure
        Three maps: each place's surface reflectance less the prior's, in the blue and in the red band, and
        the weight of what was learnt there, from 0 to 1.

    Examples
    --------
    The calibration here is of one made-up overpass.

    >>> import numpy as np
    >>> import pyaod
    >>> from pyaod.plot import MapStyle, plot_calibration
    >>> north, east = 0.1 * np.indices((3, 3))
    >>> scene = pyaod.Scene(
    ...     sensor="MODIS",
    ...     wavelength=[466, 553, 645, 2113],
    ...     reflectance=np.full((3, 3, 4, 1), [[0.12], [0.09], [0.07], [0.10]]),
    ...     solar_zenith=30,
    ...     view_zenith=10,
    ...     relative_azimuth=120,
    ...     latitude=45 + north,
    ...     longitude=10 + east,
    ...     time="2024-07-01T10:30",
    ... )
    >>> figure = plot_calibration(pyaod.calibrate([scene]), style=MapStyle(coasts=False))
    >>> [axes.get_title() for axes in figure.axes]
    ['Surface less the prior, 466 nm', 'Surface less the prior, 645 nm', 'Weight']
    """
    style = style or MapStyle()
    calibration = calibration if isinstance(calibration, Calibration) else open_calibration(calibration)
    content = calibration.to_dataset()
    month = int(content["weight"].mean("place").to_numpy().argmax())
    if time is not None:
        month = int(parse_date(time).astype("datetime64[M]").astype(int)) % 12
    content = content.isel(month=month)

    latitude, longitude = content["latitude"].to_numpy(), content["longitude"].to_numpy()
    longitude = unwrapped(longitude)
    shrink, half = (
        np.cos(np.radians(latitude)),
        np.degrees(content.attrs["place_size_km"] / EARTH_RADIUS_KM) / 2,
    )
    corners = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * half
    outlines = np.c_[longitude, latitude][:, None] + corners / np.c_[shrink, np.ones(len(shrink))][:, None]
    margin = 0.03 * np.ptp(outlines, axis=(0, 1))
    west, south = outlines.min(axis=(0, 1)) - margin
    east, north = outlines.max(axis=(0, 1)) + margin
    if style.bounds is not None:
        west, south, _, north = style.bounds
        east = west + width_of(style.bounds)
        outlines[..., 0] += (nearest_turn(longitude, (west + east) / 2) - longitude)[:, None]
    aspect = float(np.clip((north - south) / (east - west) / np.cos(np.radians(south + north) / 2), 0.3, 2))

    offset = content["surface_offset"].to_numpy()
    limit = max(float(np.quantile(abs(offset[:, [BLUE, RED]]), 0.99)), 0.002)
    layers = [
        (
            f"Surface less the prior, {content['wavelength'].item(band):g} nm",
            offset[:, band],
            style.colour_map or "RdBu_r",
            *(style.limits or (-limit, limit)),
        )
        for band in (BLUE, RED)
    ]
    layers.append(("Weight", content["weight"].to_numpy(), "viridis", 0, 1))
    figure, panels = panel_grid(3, 4.2, 3 * aspect + 1.2)
    for axes, (title, values, colours, low, high) in zip(panels, layers, strict=True):
        cells = PolyCollection(
            list(outlines), array=values, cmap=colours, norm=Normalize(low, high), antialiased=False
        )
        # Without an edge, a place smaller than a dot of the picture would vanish.
        cells.set(linewidth=0.3, edgecolor="face", rasterized=True)
        axes.add_collection(cells)
        axes.set(xlim=(west, east), ylim=(south, north))
        if style.coasts:
            draw_coasts(axes)
        axes.set(title=title, facecolor="0.82", box_aspect=aspect, xlabel="longitude")
        axes.locator_params(nbins=5)
        axes.xaxis.set_major_formatter(FuncFormatter(_format_longitude))
        figure.colorbar(cells, cax=axes.inset_axes((1.03, 0, 0.04, 1)))
    panels[0].set_ylabel("latitude")
    about = content.attrs
    usual = (
        f"{about['sensor']} in {calendar.month_name[month + 1]}, "
        f"from {count_overpasses(about['overpasses'])}, "
        f"{about['time_coverage_start'][:10]} to {about['time_coverage_end'][:10]}"
    )
    figure.suptitle(usual if style.title is None else style.title, wrap=True)
    return finish(figure, path)
