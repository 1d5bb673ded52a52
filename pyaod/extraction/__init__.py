"""Series of AOD at sites, or over regions, from many files."""

from pyaod.extraction._extract import extract

__all__ = ["extract"]
