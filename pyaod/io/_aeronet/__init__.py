"""Sun photometers' files. docs/points.md says what is read."""

from pyaod.io._aeronet.tidy import read_aeronet

__all__ = ["read_aeronet"]
