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
    """Draw up to 36 maps in order of time, in one frame and on one colour scale.

    The arguments are as for `plot_result`. `time` may be a range, such as "2022-01/2022-06".
    `progress` and `on_error` are as for `extract`.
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
    """Draw two maps on one scale, and the first less the second, all on the cells of the first.

    A cell takes the mean of the second map's pixels that it holds, or else the pixel that holds its centre.
    `variable` and `time` may be pairs, one for each map. `style` colours the difference. The other arguments
    are as for `plot_result`.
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
