"""Maps of AOD, its uncertainty and the mixing of components."""

import warnings
from dataclasses import replace
from itertools import islice

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from pyaod._files import PathLike
from pyaod._netcdf import read_dataset
from pyaod.errors import InputError
from pyaod.grids._boxes import inside, width_of
from pyaod.io import TableFormat, open_result
from pyaod.plot._figure import finish
from pyaod.plot._frame import choose_frame
from pyaod.plot._panels import Panel, draw_panel, lay_out
from pyaod.plot._style import MapStyle, colour_limits
from pyaod.products import Field, Hints, Selection, Source, read_fields
from pyaod.products._gridded import dataset_fields
from pyaod.products._selection import select
from pyaod.products._sources import source_label


def plot_result(
    result: Source,
    path: PathLike | None = None,
    truth: xr.Dataset | PathLike | None = None,
    *,
    variable: str | None = None,
    time: str | None = None,
    best_quality: bool = False,
    style: MapStyle | None = None,
    table_format: TableFormat | None = None,
    hints: Hints | None = None,
) -> Figure:
    """Draw a map of AOD and of its uncertainty.

    Each pixel is drawn with its own outline, with no regridding, and gaps are grey. A map that has no
    latitude and longitude is drawn on its rows and columns.

    Parameters
    ----------
    result : path, xarray.Dataset or pandas.DataFrame
        A result of `pyaod.retrieve`, or anything else that `pyaod.io.read_aod` reads.
    path : path, optional
        The picture to write, as PNG, JPEG, PDF or SVG by its suffix. By default nothing is written.
    truth : xarray.Dataset or path, optional
        The truth of a simulated scene, from `pyaod.simulate`, with `aod` in the result's shape. It adds maps
        of the true AOD and of the error.
    variable : str, optional
        The variable, band or column to read. By default it is the product's usual AOD.
    time : str, optional
        The date or time of the map to draw from a series, such as "2022-01-15". By default the first is
        drawn, with a warning.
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

    Returns
    -------
    matplotlib.figure.Figure
        A map of AOD, and one of its standard deviation if the source has it. A filled cube also gets a map of
        what was observed.

    Examples
    --------
    >>> import pyaod
    >>> scene, truth = pyaod.simulate(shape=(4, 6))
    >>> result = pyaod.retrieve(scene, method="map")
    >>> figure = pyaod.plot_result(result, "result.png")
    >>> [axes.get_title() for axes in figure.axes]
    ['Retrieved', 'Uncertainty']
    """
    style = style or MapStyle()
    selection = select(variable, table_format, hints, time=time, best_quality=best_quality)
    field = first_map(result, replace(selection, near=None if truth is not None else style.bounds))
    true_aod = None if truth is None else _true_aod(truth, field.aod.shape)
    field = within_frame(field, style)
    return finish(draw_maps(field, _panels(field, true_aod, style), style), path)


def first_map(source: Source, selection: Selection) -> Field:
    fields = list(islice(read_fields(source, replace(selection, apart=True)), 2))
    if not fields:
        where = "" if selection.near is None and selection.time is None else " at the chosen time and bounds"
        raise InputError(f"{source_label(source)}: has no pixel to draw{where}")
    if len(fields) > 1:
        advice = "choose with --time, or draw them all with --kind periods"
        warnings.warn(
            f"{fields[0].name}: has several times; drawing {fields[0].time_label} ({advice})", stacklevel=3
        )
    return fields[0]


def within_frame(field: Field, style: MapStyle) -> Field:
    """Without the values well outside the frame, which must not set the colours."""
    if style.bounds is None:
        return field
    cells, (west, south, _, north) = field.require_cells(), style.bounds
    if cells.edges is not None:
        return field  # only the frame has been read
    # A pixel whose centre is outside may reach in.
    spare = max(0.05 * (north - south), 0.5 * (cells.pixel_size_km > 4), 0.1)
    wide = min(360, width_of(style.bounds) + 4 * spare)
    box = (west - 2 * spare, max(-90, south - spare), west - 2 * spare + wide, min(90, north + spare))
    chosen = np.flatnonzero(np.isfinite(field.aod))
    shown = np.zeros(field.aod.shape, bool)
    shown.flat[chosen] = inside(box, *cells.positions(chosen)[::-1], planar=False)
    return replace(field, values={key: np.where(shown, each, np.nan) for key, each in field.values.items()})


def plot_mixing(
    result: xr.Dataset | PathLike, path: PathLike | None = None, *, style: MapStyle | None = None
) -> Figure:
    """Map each aerosol component's fraction of a result's AOD.

    Parameters
    ----------
    result : xarray.Dataset or path
        A result of `pyaod.retrieve` or its file, with `mixing` on (y, x, component).
    path : path, optional
        The picture to write, as PNG, JPEG, PDF or SVG by its suffix. By default nothing is written.
    style : pyaod.plot.MapStyle, optional
        The frame, colours, title and coasts. By default they follow from the data.

    Returns
    -------
    matplotlib.figure.Figure
        A map for each component, all on one colour scale. Components that are nowhere used are left out.

    Examples
    --------
    >>> import pyaod
    >>> from pyaod.plot import plot_mixing
    >>> scene, truth = pyaod.simulate(shape=(4, 6), components=(2, 19))
    >>> result = pyaod.retrieve(scene, method="map", components=(2, 19))
    >>> [axes.get_title().partition(":")[0] for axes in plot_mixing(result).axes]
    ['Component 2', 'Component 19']
    """
    result, name = named_result(result)
    if "mixing" not in result or set(result["mixing"].dims) != {"y", "x", "component"}:
        raise InputError(f"{name}: has no variable mixing on (y, x, component)")
    mixing = result["mixing"].transpose("component", "y", "x").values
    titles = [f"Component {number}" for number in result["component"].values]
    if "component_name" in result.variables:
        titles = [
            f"{title}: {text}" for title, text in zip(titles, result["component_name"].values, strict=True)
        ]
    style = style or MapStyle()
    limits = style.limits or (0.0, colour_limits(mixing)[1])
    panels = [
        Panel(title, "fraction of AOD", values, style.colour_map or "plasma", limits)
        for title, values in zip(titles, mixing, strict=True)
        if (values > 0).any() or not (mixing > 0).any()
    ]
    return finish(draw_maps(next(dataset_fields(result, name, Selection())), panels, style), path)


def named_result(result: xr.Dataset | PathLike) -> tuple[xr.Dataset, str]:
    return (result, "the result") if isinstance(result, xr.Dataset) else (open_result(result), str(result))


def _true_aod(truth: xr.Dataset | PathLike, shape: tuple[int, ...]) -> np.ndarray:
    name = "the truth" if isinstance(truth, xr.Dataset) else str(truth)
    truth = truth if isinstance(truth, xr.Dataset) else read_dataset(truth, "truth", must_declare=False)
    values = next(dataset_fields(truth, name, Selection("aod"))).aod
    if values.shape != shape:
        raise InputError(f"{name}: aod has shape {values.shape}, but the result's is {shape}")
    return values


def _panels(field: Field, true_aod: np.ndarray | None, style: MapStyle) -> list[Panel]:
    aod, label, colours = field.aod, field.label, style.colour_map or "viridis"
    limits = style.limits or colour_limits(aod if true_aod is None else np.stack([aod, true_aod]))
    panels = [
        Panel(
            "Retrieved" if field.variable == "aod" and not field.is_mean else "Estimate",
            label,
            aod,
            colours,
            limits,
        )
    ]
    if "imputed" in field.values:
        observed = np.where(field.values["imputed"] == 0, aod, np.nan)
        panels = [
            Panel("Observed", label, observed, colours, limits),
            Panel("Filled", label, aod, colours, limits),
        ]
    if (sd := field.values.get("aod_sd")) is not None:
        panels.append(Panel("Uncertainty", "standard deviation", sd, "magma", colour_limits(sd)))
    if true_aod is not None:
        error = aod - true_aod
        largest = colour_limits(np.abs(error))[1]
        panels.append(Panel("Truth", label, true_aod, colours, limits))
        panels.append(Panel("Error", "retrieved minus true AOD", error, "RdBu_r", (-largest, largest)))
    return panels


def draw_maps(field: Field, panels: list[Panel], style: MapStyle) -> Figure:
    retrieved = np.isfinite(field.aod)
    frame = choose_frame(field.cells, retrieved, style)
    figure, grid = lay_out(len(panels), frame.aspect)
    for axes, panel in zip(grid, panels, strict=True):
        draw_panel(figure, axes, panel, frame)
        axes.set_title(panel.title if len(panels) > 1 else "")
    count = f"{retrieved.sum():,} of {retrieved.size:,} pixels{'' if retrieved.all() else ' (the rest grey)'}"
    title = ", ".join(filter(None, [field.product, field.time_label]))
    title += "" if style.bounds else f", {count}" if len(panels) > 1 else f"\n{count}"
    figure.suptitle(title if style.title is None else style.title, wrap=True)
    return figure
