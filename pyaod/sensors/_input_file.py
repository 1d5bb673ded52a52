"""A file that is offered to each sensor's reader, with what is cheap to learn of it."""

import os
from collections.abc import Collection
from functools import cached_property
from pathlib import Path
from typing import Any

from pyaod._files import PathLike, identify
from pyaod.io._hdf4 import Hdf4Content, read_hdf4
from pyaod.io._netcdf_groups import attributes_of, open_groups


class InputFile:
    """A file that `pyaod.open_scene` offers to the ``read`` function of each `Instrument`.

    It tells a reader cheaply whether the file is its own.

    Parameters
    ----------
    path : path
        The file, which must exist. It is kept as an attribute, a `pathlib.Path`.

    Attributes
    ----------
    name : str
        The file's name without its folder, for the scene's ``source``.
    container : str
        "hdf4", "netcdf4" (for any HDF5), "netcdf3" or "unknown", as the file's first bytes show.

    Examples
    --------
    >>> import xarray as xr
    >>> from pyaod.sensors import InputFile
    >>> xr.Dataset(attrs={"ShortName": "SKYCAM_L1"}).to_netcdf("picture.nc", engine="h5netcdf")
    >>> file = InputFile("picture.nc")
    >>> file.container, file.product
    ('netcdf4', 'SKYCAM_L1')
    """

    path: Path
    name: str
    container: str

    def __init__(self, path: PathLike, _hdf4_fields: Collection[str] = ()) -> None:
        self.container = identify(path)
        self.path = Path(path)
        # A name that is not valid UTF-8 could not be stored in the result's attributes.
        self.name = os.fsencode(self.path.name).decode(errors="replace")
        self._as_given, self._hdf4_fields = path, _hdf4_fields

    @cached_property
    def attributes(self) -> dict[str, Any]:
        """The global attributes of a netCDF-4 or HDF4 file; empty for any other."""
        if self.container == "netcdf4":
            with open_groups(self._as_given) as root:
                return attributes_of(root)
        return self._hdf4.file_attributes if self.container == "hdf4" else {}

    @cached_property
    def product(self) -> str | None:
        """The product's short name as NASA records it, such as "MOD04_L2"; None if the file has none."""
        if self.container == "hdf4":
            return self._hdf4.metadata("SHORTNAME")
        # Subsetting services may keep only the granule's name, which starts with the product's.
        for key in ("ShortName", "LocalGranuleID", "product_name"):
            if words := str(self.attributes.get(key, "")).partition(".")[0].split():
                return " ".join(words)[:80]
        return None

    @cached_property
    def _hdf4(self) -> Hdf4Content:
        return read_hdf4(self._as_given, self._hdf4_fields)
