"""Maps side by side, each with its colour bar or all with one."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from pyaod.plot._frame import MapFrame, PixelFrame

_GAP_COLOUR = "0.82"


@dataclass(frozen=True)
class Panel:
    title: str
    label: str
    values: np.ndarray
    colour_map: str
    limits: tuple[float, float]


def lay_out(n_panels: int, aspect: float) -> tuple[Figure, list[Axes]]:
    """Stack flat panels, such as a MISR block's; set the others side by side."""
    flat = aspect < 0.45
    n_columns = 1 + (n_panels > 4) if flat else n_panels if n_panels < 4 else 2 + (n_panels > 4)
    n_rows = -(-n_panels // n_columns)
    width = 8.5 if flat else min(5.0, 6.0 / aspect)
    # The additions are inches for labels, colour bars and titles.
    size = (n_columns * (width + 1.8), n_rows * (width * aspect + 0.9) + 0.4)
    figure = Figure(figsize=size, layout=ConstrainedLayoutEngine(w_pad=0.1))
    return figure, [figure.add_subplot(n_rows, n_columns, number + 1) for number in range(n_panels)]


def draw_panel(
    figure: Figure, axes: Axes, panel: Panel, frame: MapFrame | PixelFrame, with_bar: bool = True
) -> None:
    colours = ScalarMappable(Normalize(*panel.limits), panel.colour_map)
    frame.draw(axes, panel.values, colours)
    axes.set(xlabel=frame.labels[0], ylabel=frame.labels[1], facecolor=_GAP_COLOUR)
    axes.set_box_aspect(frame.aspect)
    if np.isnan(panel.values).all():
        axes.text(0.5, 0.5, "no pixel retrieved", transform=axes.transAxes, ha="center", va="center")
        return

    if not with_bar:
        return
    # An inset keeps the bar as tall as the map, whatever the map's shape.
    bar_width = 0.15 / (axes.get_position().width * figure.get_figwidth())
    bar_axes = axes.inset_axes((1 + bar_width, 0, bar_width, 1))
    figure.colorbar(colours, cax=bar_axes, label=panel.label, extend=beyond(panel.values, panel.limits))


def beyond(values: np.ndarray, limits: tuple[float, float]) -> str:
    """The ends of a colour bar that some values pass."""
    below, above = (values < limits[0]).any(), (values > limits[1]).any()
    return ("both" if above else "min") if below else ("max" if above else "neither")
