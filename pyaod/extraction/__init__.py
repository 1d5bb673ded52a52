"""Series of AOD at sites, or over regions, from many files. The one function is also `pyaod.extract`."""

from pyaod.extraction._extract import extract

__all__ = ["extract"]
