"""MAIAC files to a cube of daily, weekly or monthly means: Li et al. (2020), section 3.1."""

import os
import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr

from pyaod._files import PathLike, file_name
from pyaod._many import OnError, each_readable
from pyaod.errors import InputError
from pyaod.grids._lattice import Lattice
from pyaod.grids._periods import Periods, parse_period
from pyaod.grids._series import expand
from pyaod.imputation._cube import MIN_MONTHLY_SHARE
from pyaod.imputation._mosaic import Mosaic, choose_grid, join_satellites, mean_of
from pyaod.imputation._output import Progress, check_output, deliver, silent
from pyaod.io._archives import unpack
from pyaod.io._cubes import Layer, Step
from pyaod.io._inputs import list_files
from pyaod.products._maiac import FIELDS, UNKNOWN_SATELLITE, MaiacDay, list_days

_CHOICES = {"quality": ("best", "usable"), "join": ("regression", "mean")}


def prepare_maiac(
    paths: PathLike | Sequence[PathLike],
    *,
    output: PathLike | None = None,
    period: str = "day",
    wavelength: int | None = None,
    quality: str = "best",
    valid_range: Sequence[float] = (0.0, 3.0),
    join: str = "regression",
    min_share: float | None = None,
    crs: str | None = None,
    resolution: float | None = None,
    bounds: Sequence[float] | None = None,
    band: str | None = None,
    scale: float | None = None,
    first_date: str | None = None,
    progress: Progress = silent,
    on_error: OnError | None = None,
) -> xr.Dataset | None:
    """Make a cube of daily or longer means of AOD from MAIAC's files.

    Pixels are filtered by quality and interpolated bilinearly onto one grid. A day is the mean of Terra and
    Aqua, and a longer period the mean of its days, as in section 3.1 of Li et al. (2020).

    Parameters
    ----------
    paths : path or sequence of paths
        MCD19A2 tiles (HDF4) or their GeoTIFF exports, as files, folders, patterns or archives. GeoTIFF needs
        the extra `geo`.
    output : path, optional
        A netCDF file to write one time after another, so that memory does not grow with the series. By
        default the cube is returned instead.
    period : str, default "day"
        Any period of whole days, such as "day", "week", "month", "season" or "8D". Weeks start on Monday.
    wavelength : {470, 550}, optional
        In nm. By default it is 550 if the files have it.
    quality : {"best", "usable"}, default "best"
        "best" keeps clear pixels with no cloud or snow beside them. "usable" adds those near clouds or
        coasts, and those of research quality. Both drop snow and the climatology for high ground, and keep
        smoke and dust. An export with no quality band is filtered only by `valid_range`.
    valid_range : (float, float), default (0.0, 3.0)
        The lowest and highest AOD to keep.
    join : {"regression", "mean"}, default "regression"
        What to do where only one of Terra and Aqua has a value. "regression" predicts the other's by a spline
        fitted to that day's pairs, if there are 50 or more. "mean" takes the one that is there.
    min_share : float, optional
        The share of a period's days, from 0 to 1, that a pixel's mean needs. By default it is 0.6 for months,
        seasons and years, and any one day for other periods.
    crs : str, optional
        The cube's map projection: "utm" for the zone at the middle of the area, or a code such as
        "EPSG:32611". By default it is the first file's.
    resolution : float, optional
        The width of a cell, in km. By default the first file's cells are kept, or with `crs` it is 1 km.
    bounds : (float, float, float, float), optional
        The cube's west, south, east and north edges, in degrees. By default it covers all the files.
    band : str, optional
        The name or number of a GeoTIFF's band of AOD. By default it is found from the bands' names.
    scale : float, optional
        The AOD of one stored count in a GeoTIFF. By default it is the file's own scale; with none, values are
        taken as counts of 0.001 if they are integers or any exceeds 10.
    first_date : str, optional
        For a GeoTIFF in which each band is a day, the date of the first, such as "2022-01-31". By default a
        file is one day, which its name or tags give.
    progress : callable, optional
        Called as `progress(stage, done, total)`: the stage's name, its steps finished, and their number.
    on_error : callable, optional
        Called with the `InputError` of each file that cannot be read, which is then skipped. By default the
        error is raised. It is raised too if no file can be read.

    Returns
    -------
    xarray.Dataset or None
        None if it was written to `output`. Otherwise it has `aod` on (time, y, x), or on (time, latitude,
        longitude) if the grid is in degrees, with NaN in gaps. `time` is each period's start, and `crs`
        describes the projection. Periods longer than a day add `n_days`, the number of days observed, and
        weeks add `aod_monthly`, the mean of the week's month.

    Examples
    --------
    The example first makes up a tiny tile, with one orbit of clear pixels.

    >>> import numpy as np
    >>> from pyhdf.SD import SD, SDC
    >>> import pyaod
    >>> tile = SD("MCD19A2.A2024064.h08v05.061.hdf", SDC.WRITE | SDC.CREATE)
    >>> for name, count in (("Optical_Depth_055", 250), ("AOD_QA", 1)):
    ...     tile.create(name, SDC.INT16, (1, 4, 4))[:] = np.full((1, 4, 4), count, np.int16)
    >>> tile.end()
    >>> cube = pyaod.prepare_maiac("MCD19A2.*.hdf", period="week")
    >>> cube["aod"].shape, round(float(cube["aod"].mean()), 3), int(cube["n_days"].max())
    ((1, 4, 4), 0.25, 1)
    """
    for name, value in (("quality", quality), ("join", join)):
        if value not in _CHOICES[name]:
            raise InputError(f"{name} is one of {', '.join(_CHOICES[name])}, not {value!r}")
    length = replace(parse_period(period), solar=False)
    if not length.is_whole_days:
        raise InputError(f"MAIAC's files are daily, so the period is whole days, not {period!r}")
    period = str(length)
    if wavelength not in (None, *FIELDS):
        raise InputError(f"MAIAC has AOD at 470 and 550 nm, not at {wavelength}")
    if len(valid_range) != 2 or not valid_range[0] < valid_range[1]:
        raise InputError("the valid range is LOWEST,HIGHEST, such as 0,3")
    if scale is not None and not 0 < scale < np.inf:
        raise InputError(f"the scale must be positive, not {scale:g}")
    share = MIN_MONTHLY_SHARE * (length.unit == "M") if min_share is None else min_share
    if not 0 <= share <= 1:
        raise InputError(f"the least share of days is from 0 to 1, not {share:g}")
    files = _find_files(paths)
    check_output(output, files)
    days, grids, wavelength = _survey(files, wavelength, band, first_date, progress, on_error)
    grid = choose_grid(grids, crs, resolution, bounds)
    mosaic = Mosaic(grid, grids, quality, valid_range, scale, on_error)

    # A week's month is read ahead, and its days are needed again for the weeks that follow.
    @lru_cache(40 if period == "week" else 1)
    def daily(date: np.datetime64) -> np.ndarray:
        maps = mosaic.satellites(days.get(date, ()))
        both = (
            join_satellites(maps["T"], maps["A"])
            if join == "regression"
            else mean_of(np.array([maps["T"], maps["A"]]))
        )
        return mean_of(np.array([both, maps[UNKNOWN_SATELLITE]])).astype(np.float32)

    @lru_cache(2)
    def mean(start: np.datetime64, end: np.datetime64, share: float) -> tuple[np.ndarray, np.ndarray]:
        dates = np.arange(start, end, dtype="datetime64[D]")
        total, count = np.zeros((2, *grid.shape))
        for date in dates:
            total += np.nan_to_num(daily(date))
            count += np.isfinite(daily(date))
        enough = count >= max(1, share * len(dates) - 1e-9)
        return np.where(enough, total / np.maximum(count, 1), np.nan), count

    edges = _period_edges(min(days), max(days), period)
    period = f"{(edges[1] - edges[0]).astype(int)}D" if period == "all" else period

    def steps() -> Iterator[Step]:
        observed = False
        for index in range(len(edges) - 1):
            progress("averaging", index, len(edges) - 1)
            step = dict(zip(("aod", "n_days"), mean(edges[index], edges[index + 1], share), strict=True))
            if period == "week":
                month = (edges[index] + 3).astype("datetime64[M]")
                step["aod_monthly"] = mean(month, month + 1, MIN_MONTHLY_SHARE)[0]
            observed |= bool(np.isfinite(step["aod"]).any())
            yield step
        if not observed:
            warnings.warn("no pixel passed the filters on enough days: the cube is empty", stacklevel=2)

    frame, layers = _layout(grid, edges[:-1], period, wavelength)
    frame.attrs.update(
        period=period, quality=quality, join=join, valid_aod=list(valid_range), min_share=share
    )
    return deliver(frame, layers, steps(), output)


def _find_files(paths: PathLike | Sequence[PathLike]) -> list[PathLike]:
    """Of a folder or an archive, only the tiles and GeoTIFFs."""

    def is_map(name: str) -> bool:
        return name.lower().endswith((".hdf", ".tif", ".tiff")) and not name.startswith(".")

    files: list[PathLike] = []
    for path in [paths] if isinstance(paths, str | os.PathLike) else paths:
        found = list_files(path)
        if os.path.isdir(path) and not (found := [file for file in found if is_map(file_name(file))]):
            raise InputError(f"{path}: holds no .hdf or .tif file")
        files += found
    return [member for file in expand(files) for member in unpack(file, is_map)]


def _survey(
    files: list[PathLike],
    wavelength: int | None,
    band: str | None,
    first_date: Any,
    progress: Progress,
    on_error: OnError | None,
) -> tuple[dict[np.datetime64, list[MaiacDay]], list[Lattice], int | None]:
    try:
        first_date = None if first_date is None else np.datetime64(first_date, "D")
        if first_date is not None and not np.datetime64("1900") < first_date < np.datetime64("2200"):
            raise ValueError
    except ValueError:
        raise InputError(f"the first date is written 2022-01-31, not {first_date!s}") from None
    days: dict[np.datetime64, list[MaiacDay]] = defaultdict(list)
    grids: dict[object, Lattice] = {}

    def read_header(path: PathLike) -> list[MaiacDay]:
        return list_days(path, wavelength, band, first_date)

    for found in each_readable(files, read_header, "reading headers", progress, on_error):
        for day in found:
            wavelength = wavelength or day.wavelength
            days[day.date].append(replace(day, grid=grids.setdefault(day.grid.key, day.grid)))
    if n_absent := int((max(days) - min(days)).astype(int)) + 1 - len(days):
        warnings.warn(f"{n_absent} of the days from {min(days)} to {max(days)} have no file", stacklevel=3)
    return days, list(grids.values()), wavelength


def _period_edges(first: np.datetime64, last: np.datetime64, period: str) -> np.ndarray:
    """Weeks start on Monday, as the paper's do."""
    monday = np.busday_offset(first, 0, "backward", weekmask="Mon")
    days = np.arange(first, last + 1)
    periods = Periods(period, days, None if parse_period(period).count % 168 else monday)
    return np.unique([periods.start(days), periods.start(days, 1)]).astype("datetime64[D]")


def _layout(
    grid: Lattice, starts: np.ndarray, period: str, wavelength: int | None
) -> tuple[xr.Dataset, dict[str, Layer]]:
    assert grid.crs is not None
    y, x = ("latitude", "longitude") if grid.crs.is_geographic else ("y", "x")
    described = {axis.get("axis"): axis for axis in grid.crs.cs_to_cf()}
    coords = {
        "time": ("time", starts.astype("datetime64[ns]"), {"long_name": f"start of the {period}"}),
        y: (y, grid.y, described.get("Y", {})),
        x: (x, grid.x, described.get("X", {})),
    }
    dims, mapped = ("time", y, x), {"grid_mapping": "crs", "units": "1"}
    aod = mapped | ({"wavelength_nm": wavelength} if wavelength else {})
    layers = {"aod": Layer(dims, np.float32, aod | {"long_name": "MAIAC aerosol optical depth"})}
    if period != "day":
        layers["n_days"] = Layer(
            dims,
            np.int8 if period in ("week", "month") else np.int16,
            mapped | {"long_name": "days observed"},
        )
    if period == "week":
        layers["aod_monthly"] = Layer(dims, np.float32, aod | {"long_name": "mean AOD of the week's month"})
    return xr.Dataset({"crs": ((), np.int32(0), grid.crs.to_cf())}, coords), layers
