"""What this installation can do."""

import platform
from importlib.metadata import PackageNotFoundError, version
from typing import TYPE_CHECKING

from pyaod._files import PathLike
from pyaod._kernels import _core
from pyaod._kernels.execution import VECTOR_PATHS, available_paths, choose_execution
from pyaod._version import __version__
from pyaod.sensors import instruments

if TYPE_CHECKING:
    from pyaod.io import Hints, TableFormat

_EXTRAS = {"tables": "sasktran2", "geo": "rasterio", "impute": "torch", "cluster": "distributed"}


def info(
    path: PathLike | None = None,
    variable: str | None = None,
    *,
    table_format: "TableFormat | None" = None,
    hints: "Hints | None" = None,
) -> dict[str, str]:
    """What a file is taken for; with no `path`, the versions, vector paths, threads, sensors and extras.

    For a source of AOD the keys are product, variable, wavelength, scale, extent, times, periods and the
    like, and "guesses" has a line for each assumption. The other arguments are as for `read_aod`.
    """
    if path is not None:
        from pyaod._describe import describe_file
        from pyaod.products._selection import select

        return describe_file(path, select(variable, table_format, hints))
    execution = choose_execution()
    return {
        "pyaod": __version__,
        "python": f"{platform.python_version()} on {platform.system()} {platform.machine()}",
        "libraries": ", ".join(map(_describe, ("numpy", "scipy", "xarray", "h5py", "pyhdf"))),
        "vector path": f"{VECTOR_PATHS[execution.vector_path]} (of {', '.join(available_paths())})",
        "threads": str(execution.n_threads) + ("" if _core.HAS_OPENMP else " (built without OpenMP)"),
        "sensors": ", ".join(instrument.name for instrument in instruments().values()),
        **{f"extra {extra}": _describe(package) for extra, package in _EXTRAS.items()},
    }


def _describe(package: str) -> str:
    try:
        return f"{package} {version(package)}"
    except PackageNotFoundError:
        return "not installed"
