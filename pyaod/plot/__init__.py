"""Pictures of results."""

from pyaod.plot._maps import picture_format, plot_result

__all__ = ["picture_format", "plot_result"]
