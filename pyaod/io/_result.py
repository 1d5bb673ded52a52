"""The result file."""

import xarray as xr

from pyaod._files import PathLike
from pyaod._netcdf import check_format, read_dataset, write_dataset
from pyaod.errors import InputError


def save_result(result: xr.Dataset, path: PathLike) -> None:
    """Write a result as compressed netCDF-4. If the writing fails, no partial file is left.

    Parameters
    ----------
    result : xarray.Dataset
        What `pyaod.retrieve` returns, or a part of it that still has `aod`.
    path : path
        The file to write. One that exists is replaced.

    Examples
    --------
    >>> import pyaod
    >>> scene, truth = pyaod.simulate(shape=(4, 6))
    >>> result = pyaod.retrieve(scene, method="map")
    >>> pyaod.save_result(result, "result.nc")
    >>> pyaod.open_result("result.nc")["aod"].equals(result["aod"])
    True
    """
    if not isinstance(result, xr.Dataset):
        raise InputError(f"a result is an xarray.Dataset, not {type(result).__name__}")
    # Some xarray operations drop attributes, and what they return is still a result.
    result = result.assign_attrs({"pyaod_format": "result/1"} | result.attrs)
    check_format(result, "result", "the dataset")
    _check_has_aod(result, "the dataset")
    write_dataset(result, path)


def open_result(path: PathLike) -> xr.Dataset:
    """Load a result file into memory and close it.

    Parameters
    ----------
    path : path
        A file written by `save_result` or by the command `pyaod retrieve`.

    Returns
    -------
    xarray.Dataset
        The result as `pyaod.retrieve` returned it, with `aod` and its standard deviation `aod_sd` on (y, x).

    Raises
    ------
    InputError
        If the file cannot be read or is not a result. Other people's products are read by
        `pyaod.io.read_aod`.

    Examples
    --------
    >>> import pyaod
    >>> scene, truth = pyaod.simulate(shape=(4, 6))
    >>> pyaod.save_result(pyaod.retrieve(scene, method="map"), "result.nc")
    >>> pyaod.open_result("result.nc")["aod"].shape
    (4, 6)
    """
    result = read_dataset(path, "result")
    _check_has_aod(result, str(path))
    return result


def _check_has_aod(result: xr.Dataset, name: str) -> None:
    if "aod" not in result:
        raise InputError(f"{name}: the variable 'aod' is missing")
