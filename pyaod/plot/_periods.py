"""Several maps on one scale, and the difference of two."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import chain, islice

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from pyaod._files import PathLike
from pyaod._guesses import report_guess
from pyaod._many import OnError, each_readable
from pyaod._profile import Progress
from pyaod.errors import InputError
from pyaod.grids._boxes import box_around
from pyaod.grids._raster import outlines_of_extent
from pyaod.io import TableFormat
from pyaod.io._archives import unpack
from pyaod.plot._figure import finish
from pyaod.plot._frame import MapFrame, PixelFrame, choose_frame
from pyaod.plot._maps import draw_maps, first_map, within_frame
from pyaod.plot._panels import Panel, beyond, draw_panel
from pyaod.plot._style import MapStyle, colour_limits
from pyaod.products import Field, Hints, Source, read_fields
from pyaod.products._selection import select
from pyaod.products._sources import list_sources

MOST_PANELS = 36
_SEASONS = {12: "DJF", 3: "MAM", 6: "JJA", 9: "SON"}


def plot_periods(
    sources: Source | Iterable[Source],
    path: PathLike | None = None,
    *,
    variable: str | None = None,
    time: str | None = None,
    best_quality: bool = False,
    style: MapStyle | None = None,
    table_format: TableFormat | None = None,
    hints: Hints | None = None,
    progress: Progress | None = None,
    on_error: OnError | None = None,
) -> Figure:
    """Draw up to 36 maps of AOD in order of time, in one frame and on one colour scale.

    Parameters
    ----------
    sources : path, xarray.Dataset or pandas.DataFrame, or several
        Maps of AOD or tables of pixels: anything that `pyaod.io.read_aod` reads. A folder, an archive or a
        pattern such as `"MOD04_L2.*.hdf"` stands for its files.
    path : path, optional
        The picture to write, as PNG, JPEG, PDF or SVG by its suffix. By default nothing is written.
    variable : str, optional
        The variable, band or column to read. By default it is the product's usual AOD.
    time : str, optional
        The maps to draw: a year, month or day, or a range such as "2022-01/2022-06". By default all are
        drawn.
    best_quality : bool, default False
        Use only the pixels that the product's maker recommends. Of pyaod's own results, those are the pixels
        with no `quality_flag`. A source that has no flag keeps every pixel, with a warning.
    style : pyaod.plot.MapStyle, optional
        The frame, colours, title and coasts. By default they follow from the data.
    table_format : pyaod.io.TableFormat, optional
        How to read text tables and workbooks: their columns, date order, decimal mark, sheet and time zone.
        By default these are found from each file.
    hints : pyaod.io.Hints, optional
        What the sources do not say about themselves, such as their wavelength or scale.
    progress : callable, optional
        Called as `progress(stage, done, total)`: the stage's name, its steps finished, and their number.
    on_error : callable, optional
        Called with the `InputError` of each file that cannot be read, which is then skipped. By default the
        error is raised. It is raised too if no file can be read.

    Returns
    -------
    matplotlib.figure.Figure
        A panel for each map, and one colour bar.

    Raises
    ------
    InputError
        If there is no map at the chosen time, or there are more than 36.

    Examples
    --------
    >>> import numpy as np
    >>> import xarray as xr
    >>> from pyaod.plot import MapStyle, plot_periods
    >>> maps = xr.Dataset(
    ...     {"aod_550": (("time", "lat", "lon"), np.linspace(0.1, 0.5, 18).reshape(2, 3, 3))},
    ...     {
    ...         "time": np.array(["2024-03-01T05:20", "2024-03-02T06:05"], "datetime64[ns]"),
    ...         "lat": [26.4, 26.5, 26.6],
    ...         "lon": [80.1, 80.2, 80.3],
    ...     },
    ... )
    >>> figure = plot_periods(maps, style=MapStyle(coasts=False))
    >>> [axes.get_title() for axes in figure.axes[:2]]
    ['2024-03-01 05:20 UTC', '2024-03-02 06:05 UTC']
    """
    style, files = style or MapStyle(), list_sources(sources)
    options = {"time": time, "best_quality": best_quality, "near": style.bounds, "apart": True}
    selection = select(variable, table_format, hints, **options)

    def read(part: Source) -> list[Field]:
        is_one_of_many = len(files) > 1 or part is not files[0]
        return list(islice(read_fields(part, selection, is_one_of_many), MOST_PANELS + 1))

    every = chain.from_iterable(each_readable(files, read, "reading", progress, on_error, unpack))
    fields = [within_frame(field, style) for field in islice(every, MOST_PANELS + 1)]
    if not 0 < len(fields) <= MOST_PANELS:
        too_many = f"there are more than {MOST_PANELS} maps; choose with --time FIRST/LAST"
        raise InputError(too_many if fields else "there is no map at the chosen time and bounds")
    fields.sort(key=lambda field: str(field.span[0]))
    frames = _one_frame(fields, style)
    values = np.concatenate([field.aod[np.isfinite(field.aod)] for field in fields])
    limits, colour_map = style.limits or colour_limits(values), style.colour_map or "viridis"

    aspect = frames[0].aspect
    n_columns = min(
        range(1, len(fields) + 1),
        key=lambda n: (
            abs(np.log(-(-len(fields) // n) * aspect / n / 0.7)) + (-len(fields) % n) / len(fields) * 2
        ),
    )
    n_rows, width = (
        -(-len(fields) // n_columns),
        float(np.clip(12 / n_columns, 2.3, min(5, 5 / aspect) if aspect < 2 else 2.3)),
    )
    figure = Figure(
        figsize=(n_columns * (width + 0.15) + 1.7, n_rows * (width * aspect + 0.4) + 0.9), layout="compressed"
    )
    grid = figure.subplots(n_rows, n_columns, squeeze=False).ravel()
    for number, (axes, field, frame) in enumerate(zip(grid, fields, frames, strict=False)):
        draw_panel(figure, axes, Panel("", field.label, field.aod, colour_map, limits), frame, with_bar=False)
        axes.set(xlabel="", ylabel="")
        axes.set_title(_period_name(field), fontsize="medium")
        axes.tick_params(
            labelleft=number % n_columns == 0,
            labelbottom=number + n_columns >= len(fields),
            labelsize="small",
        )
        axes.locator_params(nbins=4)
    for axes in grid[len(fields) :]:
        axes.set_axis_off()
    colours = ScalarMappable(Normalize(*limits), colour_map)
    figure.colorbar(
        colours,
        ax=grid,
        label=fields[0].label,
        extend=beyond(values, limits),
        aspect=15 + 8 * n_rows,
        pad=0.02,
    )
    figure.supxlabel(frames[0].labels[0], fontsize="medium")
    figure.supylabel(frames[0].labels[1], fontsize="medium")
    products = " and ".join(dict.fromkeys(field.product for field in fields))
    # A grid that pyaod made has no name but its variable's, which the colour bar gives.
    products = "" if products == "aod" else products
    figure.suptitle(products if style.title is None else style.title, wrap=True)
    return finish(figure, path)


def _one_frame(fields: list[Field], style: MapStyle) -> list[MapFrame | PixelFrame]:
    first = fields[0]
    if all(field.cells is first.cells and field.aod.shape == first.aod.shape for field in fields):
        chosen = np.any([np.isfinite(field.aod) for field in fields], axis=0)
        return [choose_frame(first.cells, chosen, style)] * len(fields)
    if style.bounds is None:
        corners = np.concatenate(
            [
                outlines_of_extent(each.require_cells(), np.isfinite(each.aod)).reshape(-1, 2)
                for each in fields
            ]
        )
        style = replace(style, bounds=box_around(corners[:, 1], corners[:, 0], 1))
    return [choose_frame(field.require_cells(), np.isfinite(field.aod), style) for field in fields]


def _period_name(field: Field) -> str:
    start, end = field.span
    first, last = (each.astype("datetime64[M]") for each in (start, end))
    if not field.is_mean or first != start or last != end:
        return field.time_label or field.name
    months, month = int((last - first).astype(int)), int(first.astype(int)) % 12 + 1
    if months == 3 and month in _SEASONS:
        return f"{_SEASONS[month]} {str(first)[:4]}" + (f"/{str(last)[2:4]}" if month == 12 else "")
    return (
        str(first)
        if months == 1
        else str(first)[:4]
        if (months, month) == (12, 1)
        else f"{first} to {last - 1}"
    )


def plot_difference(
    first: Source,
    second: Source,
    path: PathLike | None = None,
    *,
    variable: str | tuple[str | None, str | None] | None = None,
    time: str | tuple[str | None, str | None] | None = None,
    best_quality: bool = False,
    style: MapStyle | None = None,
    table_format: TableFormat | None = None,
    hints: Hints | None = None,
) -> Figure:
    """Draw two maps of AOD on one scale, and the first less the second, all on the cells of the first.

    A cell takes the mean of the second map's pixels whose centres it holds, or else the pixel that holds its
    own centre.

    Parameters
    ----------
    first, second : path, xarray.Dataset or pandas.DataFrame
        The two maps: anything that `pyaod.io.read_aod` reads. They may be one source, at two times or with
        two variables.
    path : path, optional
        The picture to write, as PNG, JPEG, PDF or SVG by its suffix. By default nothing is written.
    variable : str or (str, str), optional
        The variable, band or column to read of both, or a tuple with one for each. By default, or for None,
        it is the product's usual AOD.
    time : str or (str, str), optional
        The date or time of the map to take from a series, or a tuple with one for each. By default, or for
        None, it is the first, with a warning.
    best_quality : bool, default False
        Use only the pixels that the product's maker recommends. Of pyaod's own results, those are the pixels
        with no `quality_flag`. A source that has no flag keeps every pixel, with a warning.
    style : pyaod.plot.MapStyle, optional
        The frame, title and coasts, and the colours and limits of the difference. By default they follow from
        the data.
    table_format : pyaod.io.TableFormat, optional
        How to read text tables and workbooks: their columns, date order, decimal mark, sheet and time zone.
        By default these are found from each file.
    hints : pyaod.io.Hints, optional
        What the sources do not say about themselves, such as their wavelength or scale.

    Returns
    -------
    matplotlib.figure.Figure
        Three maps. The title of the difference gives its mean and root mean square.

    Examples
    --------
    >>> import numpy as np
    >>> import xarray as xr
    >>> from pyaod.plot import MapStyle, plot_difference
    >>> maps = xr.Dataset(
    ...     {"aod_550": (("time", "lat", "lon"), np.linspace(0.1, 0.5, 18).reshape(2, 3, 3))},
    ...     {
    ...         "time": np.array(["2024-03-01T05:20", "2024-03-02T06:05"], "datetime64[ns]"),
    ...         "lat": [26.4, 26.5, 26.6],
    ...         "lon": [80.1, 80.2, 80.3],
    ...     },
    ... )
    >>> figure = plot_difference(maps, maps, time=("2024-03-02", "2024-03-01"), style=MapStyle(coasts=False))
    >>> print(figure.axes[2].get_title())
    First less second
    mean +0.212, rms 0.212
    """
    style = style or MapStyle()
    variables, times = (each if isinstance(each, tuple) else (each, each) for each in (variable, time))
    one, other = (
        first_map(
            source, select(name, table_format, hints, time=when, best_quality=best_quality, near=style.bounds)
        )
        for source, name, when in zip((first, second), variables, times, strict=True)
    )
    if one.wavelength and other.wavelength and abs(one.wavelength / other.wavelength - 1) > 0.03:
        report_guess(other.name, f"is at {other.wavelength:g} nm, and the first map at {one.wavelength:g} nm")
    one = within_frame(one, style)
    carried = _on_cells_of(one, other)
    difference = one.aod - carried
    if np.isnan(difference).all():
        raise InputError(f"{one.name} and {other.name} have no value at the same place")
    shared, largest = colour_limits(np.stack([one.aod, carried])), colour_limits(np.abs(difference))[1]
    summary = f"mean {np.nanmean(difference):+.3f}, rms {np.sqrt(np.nanmean(difference**2)):.3f}"
    panels = [
        Panel(f"{one.product}\n{_period_name(one)}", one.label, one.aod, "viridis", shared),
        Panel(f"{other.product}\n{_period_name(other)}", other.label, carried, "viridis", shared),
        Panel(
            f"First less second\n{summary}",
            "difference",
            difference,
            style.colour_map or "RdBu_r",
            style.limits or (-largest, largest),
        ),
    ]
    return finish(draw_maps(one, panels, replace(style, title=style.title or "")), path)


def _on_cells_of(one: Field, other: Field) -> np.ndarray:
    if one.cells is None and other.cells is None and one.aod.shape == other.aod.shape:
        return other.aod
    cells, others = one.require_cells(), other.require_cells()
    if cells.key == others.key:
        return other.aod
    pixels, carried = np.flatnonzero(np.isfinite(other.aod)), np.full(one.aod.size, np.nan)
    own = np.flatnonzero(np.isfinite(one.aod))
    held = others.containing(*cells.positions(own))
    carried[own] = np.where(held >= 0, other.aod.take(held), np.nan)
    into = cells.containing(*others.positions(pixels))
    total, count = (
        np.bincount(into[into >= 0], each, one.aod.size) for each in (other.aod.take(pixels[into >= 0]), None)
    )
    return np.divide(total, count, out=carried, where=count > 0).reshape(one.aod.shape)
