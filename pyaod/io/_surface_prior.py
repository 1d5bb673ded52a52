"""The file of a monthly surface climatology (Lipponen et al. 2018, section 3.1.3)."""

from collections.abc import Iterable, Sequence

import h5netcdf
import numpy as np

from pyaod._files import PathLike, atomic_output
from pyaod._netcdf import open_own
from pyaod.errors import InputError

_DIMENSIONS = ("month", "band", "latitude", "longitude")
_VARIABLES = {
    "surface_reflectance": "mean blue-sky albedo within 45 days of the middle of the month",
    "surface_reflectance_sd": "standard deviation over those days",
}
_STEP, _FILL = 1e-4, np.int16(-32768)
_CHUNK = 200


def write_surface_prior(
    path: PathLike,
    months: Sequence[int],
    wavelength: Sequence[float],
    shape: tuple[int, int],
    layers: Iterable[tuple[int, int, np.ndarray, np.ndarray]],
    source: str,
) -> None:
    """`layers` yields a month, a band, and the mean and sd on a global grid: north first, from 180 W."""
    axes = {
        "month": (np.array(months, np.int32), "1"),
        "band": (np.array(wavelength, float), "nm"),
        "latitude": (90 - 180 * (np.arange(shape[0]) + 0.5) / shape[0], "degrees_north"),
        "longitude": (360 * (np.arange(shape[1]) + 0.5) / shape[1] - 180, "degrees_east"),
    }
    with (
        atomic_output(path) as temporary,
        open(temporary, "w+b") as stream,
        h5netcdf.File(stream, "w") as file,
    ):
        file.attrs.update(pyaod_format="surface-prior/1", Conventions="CF-1.10", source=source)
        file.dimensions = {name: len(values) for name, (values, _) in axes.items()}
        for name, (values, units) in axes.items():
            file.create_variable(name, (name,), data=values).attrs["units"] = units
        chunks = (1, 1, *(min(_CHUNK, size) for size in shape))
        for name, long_name in _VARIABLES.items():
            variable = file.create_variable(
                name,
                _DIMENSIONS,
                np.int16,
                fillvalue=_FILL,
                chunks=chunks,
                compression="gzip",
                compression_opts=1,
                shuffle=True,
            )
            variable.attrs.update(long_name=long_name, units="1", scale_factor=_STEP)
        for month, band, *fields in layers:
            for name, values in zip(_VARIABLES, fields, strict=True):
                packed = np.nan_to_num(np.rint(values / _STEP), nan=float(_FILL)).astype(np.int16)
                file[name][months.index(month), band] = packed


def read_surface_prior(
    path: PathLike, month: int, latitude: np.ndarray, longitude: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and sd (point, band) of the three nearest grid cells; NaN where none of them has a value.

    The variance is the mean of theirs in time, plus the spread of their means.
    """
    known = np.isfinite(latitude + longitude)
    with open_own(path, "surface-prior") as dataset:
        months = dataset["month"].to_numpy().tolist()
        if month not in months:
            raise InputError(f"{path}: has no month {month}, only {', '.join(map(str, months))}")
        shape = dataset.sizes["latitude"], dataset.sizes["longitude"]
        rows, columns = _nearest_cells(np.where(known, latitude, 0), np.where(known, longitude, 0), shape)
        means, sds = np.full((2, 4, *rows.shape), np.nan)
        for window, inside in _windows(rows, columns, known, shape[1]):
            at = rows[inside] - window[0].start, columns[inside] - window[1].start
            for name, values in zip(_VARIABLES, (means, sds), strict=True):
                values[:, inside] = dataset[name][months.index(month), :, *window].to_numpy()[:, *at]
    with np.errstate(invalid="ignore"):
        count = np.isfinite(means).sum(axis=2)
        mean = np.nansum(means, axis=2) / count
        variance = np.nansum(sds**2 + (means - mean[..., None]) ** 2, axis=2) / count
    return mean.T, np.sqrt(variance).T


def prior_bands(path: PathLike) -> np.ndarray:
    """The wavelengths that the file is for, in nm."""
    with open_own(path, "surface-prior") as dataset:
        return dataset["band"].to_numpy()


def _windows(
    rows: np.ndarray, columns: np.ndarray, known: np.ndarray, width: int
) -> Iterable[tuple[tuple[slice, slice], np.ndarray]]:
    """One for each hemisphere, so that a granule across the date line does not read the globe's width."""
    for half in (columns < width // 2, columns >= width // 2):
        inside = half & known[:, None]
        if inside.any():
            north_south, west_east = (slice(a[inside].min(), a[inside].max() + 1) for a in (rows, columns))
            yield (north_south, west_east), inside


def _nearest_cells(
    latitude: np.ndarray, longitude: np.ndarray, shape: tuple[int, int]
) -> tuple[np.ndarray, np.ndarray]:
    """Rows and columns (point, 3). In plain degrees they are a point's own cell and one along each axis."""
    y, x = (90 - latitude) / 180 * shape[0], (longitude + 180) / 360 * shape[1]
    row, column = np.floor(y), np.floor(x)
    rows = np.stack([row, row + np.where(y - row < 0.5, -1, 1), row], axis=1)
    columns = np.stack([column, column, column + np.where(x - column < 0.5, -1, 1)], axis=1)
    return rows.astype(int).clip(0, shape[0] - 1), columns.astype(int) % shape[1]
