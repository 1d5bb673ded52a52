"""Maps of a result's AOD and uncertainty."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from pyaod._files import PathLike, atomic_output
from pyaod._netcdf import read_dataset
from pyaod.errors import InputError
from pyaod.io import open_result
from pyaod.plot._frame import MapFrame, PixelFrame, choose_frame

_FORMATS = ("png", "jpg", "jpeg", "pdf", "svg")
_GAP_COLOUR = "0.82"
_DOTS_PER_INCH = 150


@dataclass(frozen=True)
class _Panel:
    title: str
    label: str
    values: np.ndarray
    colour_map: str
    limits: tuple[float, float]


def picture_format(path: PathLike) -> str:
    """Return the format that the file's suffix asks for, or raise InputError."""
    suffix = Path(path).suffix.lower().removeprefix(".")
    if suffix not in _FORMATS:
        raise InputError(f"{path}: a picture's name must end in one of .{', .'.join(_FORMATS)}")
    return suffix


def plot_result(
    result: xr.Dataset | PathLike, path: PathLike, truth: xr.Dataset | PathLike | None = None
) -> Figure:
    """Draw AOD and its uncertainty, write the picture to `path` and return its figure.

    `result` and `truth` are datasets or their files. With a truth, it and the error are drawn too.
    """
    file_format = picture_format(path)
    name = "the result" if isinstance(result, xr.Dataset) else str(result)
    result = result if isinstance(result, xr.Dataset) else open_result(result)
    aod, uncertainty = _field(result, "aod", name), _field(result, "aod_sd", name)
    true_aod = None if truth is None else _true_aod(truth, aod.shape)
    wavelength = result["aod"].attrs.get("wavelength_nm")
    panels = _panels(aod, uncertainty, true_aod, f"AOD at {wavelength:g} nm" if wavelength else "AOD")

    frame = choose_frame(result, np.isfinite(aod))
    figure, grid = _lay_out(len(panels), frame.aspect)
    for axes, panel in zip(grid, panels, strict=True):
        _draw_panel(figure, axes, panel, frame)
    figure.suptitle(_title(result, np.isfinite(aod)), parse_math=False)
    with atomic_output(path) as temporary:
        figure.savefig(temporary, format=file_format, dpi=_DOTS_PER_INCH, bbox_inches="tight")
    return figure


def _field(dataset: xr.Dataset, variable: str, name: str) -> np.ndarray:
    if variable not in dataset:
        raise InputError(f"{name}: the variable '{variable}' is missing")
    field = dataset[variable]
    if set(field.dims) != {"y", "x"} or field.size == 0 or field.dtype.kind not in "fiu":
        raise InputError(f"{name}: {variable} must hold numbers on the dimensions (y, x)")
    values = field.transpose("y", "x").values.astype(np.float64)
    return np.where(np.isfinite(values), values, np.nan)


def _true_aod(truth: xr.Dataset | PathLike, shape: tuple[int, ...]) -> np.ndarray:
    name = "the truth" if isinstance(truth, xr.Dataset) else str(truth)
    truth = truth if isinstance(truth, xr.Dataset) else read_dataset(truth, "truth", must_declare=False)
    values = _field(truth, "aod", name)
    if values.shape != shape:
        raise InputError(f"{name}: aod has shape {values.shape}, but the result's is {shape}")
    return values


def _panels(
    aod: np.ndarray, uncertainty: np.ndarray, true_aod: np.ndarray | None, label: str
) -> list[_Panel]:
    limits = _limits(aod if true_aod is None else np.stack([aod, true_aod]))
    panels = [
        _Panel("Retrieved", label, aod, "viridis", limits),
        _Panel("Uncertainty", "standard deviation of AOD", uncertainty, "magma", _limits(uncertainty)),
    ]
    if true_aod is not None:
        error = aod - true_aod
        largest = _limits(np.abs(error))[1]
        panels.append(_Panel("Truth", label, true_aod, "viridis", limits))
        panels.append(_Panel("Error", "retrieved minus true AOD", error, "RdBu_r", (-largest, largest)))
    return panels


def _limits(values: np.ndarray) -> tuple[float, float]:
    """A colour range that a few extreme cells do not set."""
    finite = values[np.isfinite(values)]
    if finite.size == 0:
        return 0.0, 1.0
    lowest, highest = np.quantile(finite, 0.005, method="lower"), np.quantile(finite, 0.995, method="higher")
    padding = 0.005 if highest - lowest < 1e-6 else 0.0
    return float(lowest - padding), float(highest + padding)


def _lay_out(n_panels: int, aspect: float) -> tuple[Figure, list[Axes]]:
    """Stack flat panels, such as a MISR block's; set the others in pairs."""
    n_columns = 1 if aspect < 0.45 else 2
    n_rows = n_panels // n_columns
    width = 8.5 if n_columns == 1 else min(5.0, 6.0 / aspect)
    # The additions are inches for labels, colour bars and titles.
    size = (n_columns * (width + 1.8), n_rows * (width * aspect + 0.9) + 0.4)
    figure = Figure(figsize=size, layout=ConstrainedLayoutEngine(w_pad=0.1))
    return figure, list(figure.subplots(n_rows, n_columns, squeeze=False).flat)


def _draw_panel(figure: Figure, axes: Axes, panel: _Panel, frame: MapFrame | PixelFrame) -> None:
    colours = ScalarMappable(Normalize(*panel.limits), panel.colour_map)
    frame.draw(axes, panel.values, colours)
    axes.set(title=panel.title, xlabel=frame.labels[0], ylabel=frame.labels[1], facecolor=_GAP_COLOUR)
    axes.set_box_aspect(frame.aspect)
    if np.isnan(panel.values).all():
        axes.text(0.5, 0.5, "no pixel retrieved", transform=axes.transAxes, ha="center", va="center")
        return

    below, above = (panel.values < panel.limits[0]).any(), (panel.values > panel.limits[1]).any()
    extend = ("both" if above else "min") if below else ("max" if above else "neither")
    # An inset keeps the bar as tall as the map, whatever the map's shape.
    bar_width = 0.15 / (axes.get_position().width * figure.get_figwidth())
    bar_axes = axes.inset_axes((1 + bar_width, 0, bar_width, 1))
    figure.colorbar(colours, cax=bar_axes, label=panel.label, extend=extend)


def _title(result: xr.Dataset, retrieved: np.ndarray) -> str:
    parts = [str(result.attrs[name]) for name in ("sensor", "method") if name in result.attrs]
    if result.attrs.get("inputs") == "simulated":
        parts.insert(0, "Simulated")
    if "time" in result.variables and result["time"].dtype.kind == "M":
        times = result["time"].values.ravel()
        if (times := times[~np.isnat(times)]).size:
            parts.append(f"{np.datetime_as_string(times.min(), unit='m').replace('T', ' ')} UTC")
    count = f"{retrieved.sum():,} of {retrieved.size:,} pixels"
    return ", ".join([*parts, count if retrieved.all() else f"{count} (the rest grey)"])
