"""Reading and writing of pyaod's own netCDF-4 files, which declare `pyaod_format = "<kind>/1"`."""

import io
import math
import os
import threading
from collections.abc import Hashable, Iterator, Mapping
from contextlib import closing, contextmanager
from typing import Any

import h5py
import xarray as xr

from pyaod._files import (
    ALWAYS_BELIEVED_VALUES,
    BEST_COMPRESSION,
    PathLike,
    atomic_output,
    identify,
    too_much_declared,
)
from pyaod.errors import InputError

_FORMAT_VERSION = 1
_COMPRESSION = {"zlib": True, "complevel": 1, "shuffle": True}


def read_dataset(path: PathLike, kind: str, *, must_declare: bool = True) -> xr.Dataset:
    """Load a whole file of the given kind ("scene", "result", ...) and close it.

    With `must_declare=False`, a file that has no `pyaod_format` is taken on trust.
    """
    with open_own(path, kind, must_declare=must_declare) as dataset:
        return dataset.load()


@contextmanager
def open_own(path: PathLike, kind: str, *, must_declare: bool = True) -> Iterator[xr.Dataset]:
    """As `read_dataset`, without loading the variables."""
    container = identify(path)
    if container == "netcdf3":
        raise InputError(f"{path}: is netCDF-3; a pyaod {kind} file is netCDF-4")
    if container != "netcdf4":
        raise InputError(f"{path}: is not a pyaod {kind} file (it is not netCDF-4)")
    with blaming_the_file(path):
        check_before_opening(path)
        # Through a file object HDF5 takes no lock, which network file systems often refuse.
        with (
            open(path, "rb") as file,
            xr.open_dataset(file, engine="h5netcdf", phony_dims="sort", decode_timedelta=False) as dataset,
        ):
            if must_declare or "pyaod_format" in dataset.attrs:
                check_format(dataset, kind, str(path))
            yield dataset


@contextmanager
def blaming_the_file(path: object) -> Iterator[None]:
    """Report any failure of the block as damage to the file."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        # Damage surfaces from HDF5 and the CF decoders under almost any exception type.
        detail = " ".join(str(error).split())[:200]
        cause = (
            "the file is truncated"
            if "truncated" in detail
            else f"the file is damaged or truncated ({detail})"
        )
        raise InputError(f"{path}: {cause}") from error


def check_before_opening(path: PathLike) -> None:
    """Refuse a netCDF-4 file that declares more than it can hold, before xarray loads its coordinates."""
    n_values = n_bytes = 0

    def count(name: str, item: object) -> None:
        nonlocal n_values, n_bytes
        if isinstance(item, h5py.Dataset):
            size = max(math.prod(item.shape or ()), math.prod(item.chunks or ()))
            n_values += size * math.ceil(item.dtype.itemsize / 8)
            n_bytes += size * item.dtype.itemsize

    with open(path, "rb") as file, h5py.File(file) as root:
        # h5netcdf prints a traceback from its destructor if it is the first to meet a damaged root group.
        list(root.attrs)
        root.visititems(count)
    if n_values > ALWAYS_BELIEVED_VALUES and n_bytes > BEST_COMPRESSION * os.path.getsize(path):
        raise too_much_declared(path)


def declared_kind(path: PathLike) -> str | None:
    """The kind that a file declares, or None for any that is not a readable file of pyaod's."""
    try:
        if identify(path) != "netcdf4":
            return None
        with open(path, "rb") as file, h5py.File(file) as root:
            declared = root.attrs["pyaod_format"]
    except Exception:
        return None
    return (declared.decode(errors="replace") if isinstance(declared, bytes) else str(declared)).partition(
        "/"
    )[0]


def check_format(dataset: xr.Dataset, kind: str, name: str) -> None:
    """Raise InputError unless the dataset declares a version of `kind` that this pyaod reads."""
    expected = f"{kind}/{_FORMAT_VERSION}"
    if "pyaod_format" not in dataset.attrs:
        raise InputError(f'{name}: is not a pyaod {kind} file (no attribute pyaod_format = "{expected}")')
    declared = str(dataset.attrs["pyaod_format"])
    if declared == expected:
        return
    found, _, version = declared.partition("/")
    if found != kind:
        raise InputError(f"{name}: is not a pyaod {kind} file (its pyaod_format is {declared!r})")
    if version.isdecimal() and int(version) > _FORMAT_VERSION:
        raise InputError(
            f"{name}: format {declared} is newer than this pyaod reads ({expected}); upgrade pyaod"
        )
    raise InputError(f"{name}: unknown format version {declared!r}; this pyaod reads {expected}")


def write_dataset(
    dataset: xr.Dataset, path: PathLike, encoding: Mapping[Any, Mapping[str, Any]] | None = None
) -> None:
    """Write atomically, lightly compressed. `encoding` adds to or overrides that, by variable."""
    # What a variable remembers of an earlier file (packing, chunks) need not suit its present values.
    dataset = dataset.drop_encoding()
    settings: dict[Hashable, dict[str, Any]] = {}
    for name, variable in dataset.variables.items():
        given = dict((encoding or {}).get(name, {}))
        compress = variable.dtype.kind in "fiuM" and variable.size > 256 and "compression" not in given
        settings[name] = (_COMPRESSION if compress else {}) | given
        if name in dataset.dims:
            # CF forbids missing values in a coordinate variable.
            settings[name].setdefault("_FillValue", None)
    # HDF5 cannot close a file cleanly after a failed write, so a full disk is left to Python to meet.
    content = as_netcdf(dataset, settings)
    with atomic_output(path) as temporary:
        temporary.write_bytes(content)


def as_netcdf(dataset: xr.Dataset, encoding: Mapping[Any, Mapping[str, Any]]) -> memoryview:
    """Beside a Dask client, to_netcdf would ask the scheduler for a lock on its private buffer, and fail."""
    content = io.BytesIO()
    with closing(xr.backends.H5NetCDFStore.open(content, "w", lock=threading.Lock())) as store:
        dataset.compute().dump_to_store(store, encoding=encoding)
    return content.getbuffer()
