"""How to compile and link against the C library of this installation."""

from pathlib import Path


def config() -> dict[str, list[str]]:
    """Return the arguments with which a C or Fortran program finds pyaod.h and libpyaod.

    Returns
    -------
    dict of str to list of str
        "cflags" holds the arguments for the compiler, and "libs" those for the linker.

    Examples
    --------
    >>> import pyaod
    >>> pyaod.config()["libs"][-1]
    '-lpyaod'
    """
    folder = Path(__file__).resolve().parent
    library = folder / "lib"
    return {
        "cflags": [f"-I{folder / 'include'}"],
        "libs": [f"-L{library}", f"-Wl,-rpath,{library}", "-lpyaod"],
    }
