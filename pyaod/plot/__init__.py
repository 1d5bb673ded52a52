"""Pictures, the validation report, and files for Google Earth and GIS.

Each function whose name starts with `plot` returns a Matplotlib figure, and writes it if it is given a path.
None opens a window or needs a network. `MapStyle` sets a map's frame and colours. `write_report` writes a
page of scores and pictures, and `export` writes KMZ, GeoTIFF or a table.
"""

from typing import TYPE_CHECKING

from pyaod._lazy import lazy_names

if TYPE_CHECKING:
    from pyaod.plot._calibration import plot_calibration
    from pyaod.plot._comparisons import plot_scatter, plot_series, plot_sizes
    from pyaod.plot._export import export
    from pyaod.plot._figure import picture_format
    from pyaod.plot._fused import plot_fused
    from pyaod.plot._maps import plot_mixing, plot_result
    from pyaod.plot._periods import plot_difference, plot_periods
    from pyaod.plot._report import write_report
    from pyaod.plot._stations import plot_stations
    from pyaod.plot._style import MapStyle
    from pyaod.plot._traces import plot_traces
    from pyaod.plot._variogram import plot_variogram

__all__ = [
    "MapStyle",
    "export",
    "picture_format",
    "plot_calibration",
    "plot_difference",
    "plot_fused",
    "plot_mixing",
    "plot_periods",
    "plot_result",
    "plot_scatter",
    "plot_series",
    "plot_sizes",
    "plot_stations",
    "plot_traces",
    "plot_variogram",
    "write_report",
]

# Imported on first use, so that an export to a table does not wait for Matplotlib.
_MODULES = {
    "_calibration": ("plot_calibration",),
    "_comparisons": ("plot_scatter", "plot_series", "plot_sizes"),
    "_export": ("export",),
    "_figure": ("picture_format",),
    "_fused": ("plot_fused",),
    "_maps": ("plot_mixing", "plot_result"),
    "_periods": ("plot_difference", "plot_periods"),
    "_report": ("write_report",),
    "_stations": ("plot_stations",),
    "_style": ("MapStyle",),
    "_traces": ("plot_traces",),
    "_variogram": ("plot_variogram",),
}
__getattr__ = lazy_names(
    __name__, {name: f"{__name__}.{module}" for module, names in _MODULES.items() for name in names}
)


def __dir__() -> list[str]:
    return sorted(__all__)
