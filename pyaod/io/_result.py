"""The result file."""

import xarray as xr

from pyaod._files import PathLike
from pyaod._netcdf import check_format, read_dataset, write_dataset
from pyaod.errors import InputError


def save_result(result: xr.Dataset, path: PathLike) -> None:
    """Write a result as compressed netCDF-4, whole or not at all."""
    if not isinstance(result, xr.Dataset):
        raise InputError(f"a result is an xarray.Dataset, not {type(result).__name__}")
    # Some xarray operations drop attributes, and what they return is still a result.
    result = result.assign_attrs({"pyaod_format": "result/1"} | result.attrs)
    check_format(result, "result", "the dataset")
    _check_has_aod(result, "the dataset")
    write_dataset(result, path)


def open_result(path: PathLike) -> xr.Dataset:
    """Load a result file into memory and close it."""
    result = read_dataset(path, "result")
    _check_has_aod(result, str(path))
    return result


def _check_has_aod(result: xr.Dataset, name: str) -> None:
    if "aod" not in result:
        raise InputError(f"{name}: the variable 'aod' is missing")
