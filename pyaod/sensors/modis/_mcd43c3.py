"""A monthly surface climatology from MODIS's daily albedo on the 0.05 degree grid, MCD43C3."""

import datetime
import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pyaod._files import PathLike, check_writable, identify
from pyaod._many import OnError, each_readable
from pyaod.errors import InputError
from pyaod.io._hdf4 import read_hdf4
from pyaod.io._surface_prior import write_surface_prior
from pyaod.sensors.modis import WAVELENGTH

# MODIS's numbers of the bands at 466, 554, 645 and 2113 nm.
_BANDS = (3, 4, 1, 7)
_HALF_WINDOW_DAYS = 45
_SCALE, _FILL = 1e-3, 32767


class _Day(NamedTuple):
    date: datetime.date
    shape: tuple[int, int]
    path: PathLike

    def serves(self, month: int) -> bool:
        middles = (datetime.date(self.date.year + shift, month, 15) for shift in (-1, 0, 1))
        return any(abs((self.date - middle).days) <= _HALF_WINDOW_DAYS for middle in middles)


class _Sums:
    def __init__(self, shape: tuple[int, int]) -> None:
        self.count = np.zeros(shape, np.uint16)
        self.total, self.squares = np.zeros(shape, np.float32), np.zeros(shape, np.float32)

    def add(self, albedo: np.ndarray, valid: np.ndarray) -> None:
        self.count += valid
        self.total += albedo
        self.squares += albedo**2

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        with np.errstate(invalid="ignore"):
            mean = self.total / self.count
            return mean, np.sqrt(np.maximum(self.squares / self.count - mean**2, 0))


def build_surface_prior(
    paths: PathLike | Iterable[PathLike],
    output: PathLike,
    *,
    months: Sequence[int] | None = None,
    progress: Callable[[str, int, int], None] | None = None,
    on_error: OnError | None = None,
) -> list[int]:
    """Make a monthly climatology of the surface from MODIS's MCD43C3 albedo, and write it for `pyaod.Bar`.

    Each month holds the mean and standard deviation of the blue-sky albedo (half black-sky, half white-sky)
    at 466, 554, 645 and 2113 nm, over the files within 45 days of its 15th in any year.

    Parameters
    ----------
    paths : path or iterable of paths
        MCD43C3 files in HDF4, at most one for a day.
    output : path
        The netCDF-4 file to write. It serves MODIS's bands only.
    months : sequence of int, optional
        The months to make, from 1 to 12. By default every month that has a file within 45 days.
    progress : callable, optional
        Called as ``progress(stage, done, total)`` with the name of a stage, the steps done, and the most
        steps that the stage can take.
    on_error : callable, optional
        Called with the `InputError` of each file that cannot be read, which is then skipped. By default
        that error is raised, as it also is if no file can be read.

    Returns
    -------
    list of int
        The months that the file holds.

    Examples
    --------
    A made-up file for 15 July, on a coarse global grid:

    >>> import numpy as np
    >>> from pyhdf.SD import SD, SDC
    >>> from pyaod.retrieval import build_surface_prior
    >>> file = SD("MCD43C3.A2014196.061.hdf", SDC.WRITE | SDC.CREATE)
    >>> for name in [f"Albedo_{sky}_Band{band}" for sky in ("BSA", "WSA") for band in (1, 3, 4, 7)]:
    ...     file.create(name, SDC.INT16, (18, 36))[:] = np.full((18, 36), 80, np.int16)
    >>> file.end()
    >>> build_surface_prior("MCD43C3.A2014196.061.hdf", "surface.nc")
    [6, 7, 8]
    """
    files = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    if not files:
        raise InputError("no MCD43C3 file is given")
    if months is not None and (len(months) == 0 or not set(months) <= set(range(1, 13))):
        raise InputError(f"months must be numbers from 1 to 12, not {list(months)}")
    check_writable(output)
    report = progress or (lambda stage, done, total: None)
    days: dict[datetime.date, _Day] = {}
    for day in each_readable(files, _inspect, "Checking", progress, on_error):
        path = day.path
        if day.date in days:
            raise InputError(
                f"{path}: is of {day.date}, as {days[day.date].path} is; give one file for a day"
            )
        if days and day.shape != next(iter(days.values())).shape:
            raise InputError(f"{path}: its grid differs from that of {files[0]}")
        days[day.date] = day

    served = [month for month in range(1, 13) if any(day.serves(month) for day in days.values())]
    wanted = served if months is None else sorted({int(month) for month in months})
    for month in sorted(set(wanted) - set(served)):
        raise InputError(f"no file lies within {_HALF_WINDOW_DAYS} days of the middle of month {month}")
    used = [day for day in days.values() if any(day.serves(month) for month in wanted)]
    used.sort(key=lambda day: (day.date.month, day.date.day, day.date.year))
    dates = [day.date for day in used]
    source = f"{len(used)} MCD43C3 files, {min(dates)} to {max(dates)}"
    write_surface_prior(output, wanted, WAVELENGTH, used[0].shape, _layers(used, wanted, report), source)
    return wanted


def _layer_names(band: int) -> list[str]:
    return [f"Albedo_{sky}_Band{band}" for sky in ("BSA", "WSA")]


def _inspect(path: PathLike) -> _Day:
    if identify(path) != "hdf4":
        raise InputError(f"{path}: is not an MCD43C3 file (it is not HDF4)")
    content = read_hdf4(path)
    names = [name for band in _BANDS for name in _layer_names(band)]
    for name in names:
        if name not in content.shapes:
            raise InputError(f"{path}: is not an MCD43C3 file (it has no {name})")
    shape = np.ravel(content.shapes[names[0]]).tolist()
    if len(shape) != 2 or shape[1] != 2 * shape[0] or any(content.shapes[name] != shape for name in names):
        raise InputError(f"{path}: is not on a global grid, as MCD43C3 is")
    # The name has the day at the centre of the 16 that were fitted; the metadata's dates are their ends.
    for name in (content.metadata("LOCALGRANULEID") or "", Path(path).name):
        if found := re.search(r"\.A([12]\d{3})([0-3]\d\d)\b", name):
            date = datetime.date(int(found[1]), 1, 1) + datetime.timedelta(int(found[2]) - 1)
            return _Day(date, (shape[0], shape[1]), path)
    raise InputError(f"{path}: has no date; its name should hold one, as in MCD43C3.A2014196.061.hdf")


def _layers(
    days: list[_Day], months: list[int], report: Callable[[str, int, int], None]
) -> Iterator[tuple[int, int, np.ndarray, np.ndarray]]:
    """Band by band, and each month as soon as it is whole: all at once would take 12 GB."""
    last = {month: position for position, day in enumerate(days) for month in months if day.serves(month)}
    for index, band in enumerate(_BANDS):
        sums: dict[int, _Sums] = {}
        for position, day in enumerate(days):
            report("Averaging", index * len(days) + position, len(_BANDS) * len(days))
            albedo, valid = _blue_sky(day.path, band, verify=index == 0)
            for month in filter(day.serves, months):
                if month not in sums:
                    sums[month] = _Sums(day.shape)
                sums[month].add(albedo, valid)
                if position == last[month]:
                    yield month, index, *sums.pop(month).moments()


def _blue_sky(path: PathLike, band: int, verify: bool) -> tuple[np.ndarray, np.ndarray]:
    """The albedo, with 0 where it is not valid."""
    content = read_hdf4(path, _layer_names(band), verify=verify)
    halves, valid = [], []
    for name, stored in content.fields.items():
        attributes = content.attributes[name]
        values = stored.astype(np.float32)
        values -= attributes.get("add_offset", 0)
        values *= attributes.get("scale_factor", _SCALE) / 2
        halves.append(values)
        valid.append((stored != attributes.get("_FillValue", _FILL)) & (values >= 0) & (values <= 1))
    both = valid[0] & valid[1]
    return np.where(both, halves[0] + halves[1], 0), both
