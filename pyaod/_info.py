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
    """Describe this installation, or say what pyaod takes a file for.

    Parameters
    ----------
    path : path, optional
        A file that pyaod reads. Of a folder or an archive, the first member is described. Without it, the
        installation is described.
    variable : str, optional
        The variable, band or column to describe. By default the product's usual AOD.
    table_format : pyaod.io.TableFormat, optional
        How to read a text table, where that cannot be told from the file.
    hints : pyaod.io.Hints, optional
        What a source of AOD does not say about itself.

    Returns
    -------
    dict of str to str
        For the installation: the versions, the vector instructions and threads in use, the known sensors,
        and the installed extras. For a file: "file", "format" and, where they apply, keys such as "product",
        "variable", "wavelength", "scale", "extent", "times" and "periods". "guesses" has a line for each
        assumption that was made in reading it.

    Examples
    --------
    >>> import pyaod
    >>> pyaod.info()["sensors"]
    'MISR, MODIS, VIIRS...'
    >>> scene, truth = pyaod.simulate(shape=(2, 3))
    >>> scene.save("scene.nc")
    >>> pyaod.info("scene.nc")["product"]
    'pyaod scene/1'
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
