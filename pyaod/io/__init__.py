"""Files in and out: a module for each format."""

from pyaod.io._readers import open_scene
from pyaod.io._result import open_result, save_result

__all__ = ["open_result", "open_scene", "save_result"]
