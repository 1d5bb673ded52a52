"""Maps of AOD, whoever made them: pyaod's results, the agencies' products, gridded files and tables."""

from pyaod.products._field import Field
from pyaod.products._selection import Hints, Selection
from pyaod.products._sources import Source, as_list, each_source, read_aod, read_fields

__all__ = ["Field", "Hints", "Selection", "Source", "as_list", "each_source", "read_aod", "read_fields"]
