"""Maps of AOD, whoever made them: pyaod's results, the agencies' products, gridded files and tables.

Every function that takes a source of AOD reads it through this package. Users need only `read_aod` and
`Hints`, and import them from `pyaod.io`. The other names serve the rest of pyaod: `read_fields` yields one
`Field`, which is one map, at a time, as a `Selection` asks. `Source` is the type of a source: a path, an
`xarray.Dataset` or a `pandas.DataFrame`.
"""

from pyaod.products._field import Field
from pyaod.products._selection import Hints, Selection
from pyaod.products._sources import Source, as_list, each_source, read_aod, read_fields

__all__ = ["Field", "Hints", "Selection", "Source", "as_list", "each_source", "read_aod", "read_fields"]
