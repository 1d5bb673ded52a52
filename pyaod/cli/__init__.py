"""The `pyaod` command: it parses, calls the library and prints.

Commands import the library when they run, so that help and usage errors are immediate.
"""

from pyaod.cli._main import main

__all__ = ["main"]
