"""Maps of AOD, whoever made them: pyaod's results, NASA's products, gridded files and tables of pixels."""

from pyaod.io._aod.cells import Cells
from pyaod.io._aod.field import Field, Selection
from pyaod.io._aod.sources import Source, as_list, read_aod, read_fields

__all__ = ["Cells", "Field", "Selection", "Source", "as_list", "read_aod", "read_fields"]
