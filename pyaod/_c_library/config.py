"""How to compile and link against the C library of this installation."""

from pathlib import Path


def config() -> dict[str, list[str]]:
    """The arguments for a compiler ("cflags") and for a linker ("libs") that find pyaod.h and libpyaod."""
    folder = Path(__file__).resolve().parent
    library = folder / "lib"
    return {
        "cflags": [f"-I{folder / 'include'}"],
        "libs": [f"-L{library}", f"-Wl,-rpath,{library}", "-lpyaod"],
    }
