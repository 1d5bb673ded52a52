"""A calibration: each place's own surface, and corrections from ground data. `calibrate` makes one."""

from numbers import Real
from typing import cast

import numpy as np
import pandas as pd
import xarray as xr

from pyaod._files import PathLike
from pyaod._netcdf import check_format, read_dataset, write_dataset
from pyaod._sphere import EARTH_RADIUS_KM
from pyaod.errors import InputError, _naming
from pyaod.scene import Scene
from pyaod.sensors._registry import is_same_sensor

_VARIABLES = {
    "latitude": ("place",),
    "longitude": ("place",),
    "overpasses": ("place",),
    "surface_offset": ("place", "month", "band"),
    "weight": ("place", "month"),
    "wavelength": ("band",),
}
_CORRECTION = {"coefficient": ("method", "term"), "interval_scale": ("method",)}
_RANGES = {"latitude": (-90, 90), "surface_offset": (-1, 1), "weight": (0, 1), "interval_scale": (0.01, 100)}
_TEXTS, _NUMBERS = ("sensor", "time_coverage_start", "time_coverage_end"), ("place_size_km", "overpasses")
_AREA = ("geospatial_lat_min", "geospatial_lat_max", "geospatial_lon_min", "geospatial_lon_max")
TERMS = (
    "constant",
    "aod",
    "surface",
    "surface_winter",
    "surface_spring",
    "surface_angle",
    "surface_infrared",
    "roughness",
)
_SCORES = ("matchups", "rmse_before", "rmse", "coverage_before", "coverage")


def time_of_year(time: np.ndarray) -> np.ndarray:
    """The time of year as a number that is 1 in mid-January and 12 in mid-December; NaN for NaT."""
    return 0.5 + (time - time.astype("datetime64[Y]")) / np.timedelta64(1, "D") * 12 / 365.25


def count_overpasses(count: int) -> str:
    return f"{count:,} overpass{'es' * int(count != 1)}"


def is_coarser(scene: Scene, place_size_km: float) -> bool:
    """Whether a pixel covers more ground than the four places that it is looked up in."""
    return (scene.pixel_size_km or 0) > 2 * place_size_km


def unwrapped(longitude: np.ndarray) -> np.ndarray:
    """Longitudes that rise from the area's western edge, so that an area may cross the date line."""
    ordered = np.sort(longitude % 360)
    gaps = np.diff(ordered, prepend=ordered[-1] - 360)
    middle = (ordered[gaps.argmax()] - gaps.max() / 2) % 360 - 180
    return middle + (longitude - middle + 180) % 360 - 180


class Places:
    """Cells of about equal area that cover the globe: rows of latitude, each cut into as many as fit."""

    def __init__(self, size_km: float) -> None:
        self._n_rows = round(np.pi * EARTH_RADIUS_KM / size_km)

    def _n_columns(self, row: np.ndarray) -> np.ndarray:
        return np.maximum(np.rint(2 * self._n_rows * np.sin(np.pi * (row + 0.5) / self._n_rows)), 1)

    def _key(self, row: np.ndarray, column: np.ndarray) -> np.ndarray:
        return (row * 2 * self._n_rows + column % self._n_columns(row)).astype(np.int64)

    def holding(self, latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
        """The key of the place that holds each point."""
        row = np.floor((latitude + 90) / 180 * self._n_rows).clip(0, self._n_rows - 1)
        return self._key(row, np.floor(longitude / 360 * self._n_columns(row)))

    def around(self, latitude: np.ndarray, longitude: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The keys of the four places around each point, and their bilinear weights: (4, point) each."""
        y = (latitude + 90) / 180 * self._n_rows - 0.5
        row = np.floor(y) + np.array([0, 0, 1, 1])[:, None]
        held = row.clip(0, self._n_rows - 1)
        x = longitude / 360 * self._n_columns(held) - 0.5
        column = np.floor(x) + np.array([0, 1, 0, 1])[:, None]
        return self._key(held, column), (1 - abs(y - row)) * (1 - abs(x - column))

    def centres(self, key: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        row, column = np.divmod(key, 2 * self._n_rows)
        return (row + 0.5) / self._n_rows * 180 - 90, (
            (column + 0.5) / self._n_columns(row) * 360 + 180
        ) % 360 - 180


class Calibration:
    """What many overpasses show of a region's surface. Pass it to `retrieve` as ``calibration``.

    Get one from `calibrate` or `open_calibration`. The region is divided into places, which are cells of
    about a pixel's size. For each place and month, a calibration holds how far the surface's reflectance
    lies from the regional prior, and how well that is known. One that was made with ground data also holds
    a correction of the AOD and of its intervals. Printing it gives a summary.

    Parameters
    ----------
    dataset : xarray.Dataset
        The contents, in the layout of a calibration file.
    name : str, default "a calibration in memory"
        What messages call it.

    Attributes
    ----------
    sensor : str
        The sensor whose scenes it suits.

    Examples
    --------
    Three made-up overpasses of four pixels; a real stack has many more of both.

    >>> import numpy as np
    >>> import pyaod
    >>> scenes = [
    ...     pyaod.Scene(
    ...         reflectance=np.tile([[0.12], [0.09], [0.06], [0.10]], (2, 2, 1, 1)),
    ...         wavelength=[466, 554, 645, 2113], sensor="MODIS", pixel_size_km=10,
    ...         solar_zenith=30, view_zenith=20, relative_azimuth=120,
    ...         latitude=[[42.0], [42.1]], longitude=[-72.0, -71.9], time=f"2020-07-0{day}T15:00",
    ...     )
    ...     for day in (1, 2, 3)
    ... ]
    >>> calibration = pyaod.calibrate(scenes)
    >>> calibration.sensor
    'MODIS'
    >>> calibration.to_dataset()["surface_offset"].dims
    ('place', 'month', 'band')
    """

    def __init__(self, dataset: xr.Dataset, name: str = "a calibration in memory") -> None:
        if not isinstance(dataset, xr.Dataset):
            raise InputError(
                f"a Calibration is made from an xarray.Dataset, not {type(dataset).__name__}; "
                "open_calibration loads a file"
            )
        check_format(dataset, "calibration", name)
        with _naming(name):
            _check(dataset)
        self._dataset, self._name = dataset, name
        self.sensor = str(dataset.attrs["sensor"])
        self._place_size_km = float(dataset.attrs["place_size_km"])
        self._places = Places(self._place_size_km)
        keys = self._places.holding(dataset["latitude"].to_numpy(), dataset["longitude"].to_numpy())
        self._order = keys.argsort()
        self._keys = keys[self._order]
        if (np.diff(self._keys) == 0).any():
            raise InputError(f"{name}: holds more than one entry for a place of {self._place_size_km:g} km")

    def to_dataset(self) -> xr.Dataset:
        """Return a copy in the layout of a calibration file.

        Returns
        -------
        xarray.Dataset
            Holds ``surface_offset`` (place, month, band), the reflectance to add to the regional prior in
            blue, green and red; ``weight`` (place, month), how well that is known, from 0 to 1; and
            ``overpasses``, ``latitude`` and ``longitude`` (place). With ground data it also holds each
            method's correction and scores.
        """
        return self._dataset.copy(deep=True)

    def save(self, path: PathLike) -> None:
        """Write a calibration file, whole or not at all.

        Parameters
        ----------
        path : path
            The netCDF-4 file to write, which `open_calibration` reads.
        """
        write_dataset(self._dataset, path)

    @property
    def scores(self) -> pd.DataFrame | None:
        """A `pandas.DataFrame` of each method against the ground data; None without such data.

        ``matchups`` counts the pairs of an overpass and a site. ``rmse`` is the root-mean-square error of
        the AOD, and ``coverage`` the share of measurements within the 90 % interval, both after the
        correction and cross-validated. ``rmse_before`` and ``coverage_before`` are without the correction.
        """
        return self._dataset[list(_SCORES)].to_dataframe() if "coefficient" in self._dataset else None

    def __repr__(self) -> str:
        return f"<Calibration {self.sensor}: {len(self._keys):,} places, from {self._name}>"

    def __str__(self) -> str:
        about = self._dataset.attrs
        south, north, west, east = (about.get(name, np.nan) for name in _AREA)
        text = (
            f"{self.sensor}: {len(self._keys):,} places of {about['place_size_km']:g} km, "
            f"at latitudes {south:.1f} to {north:.1f} and longitudes {west:.1f} to {east:.1f}\n"
            f"{count_overpasses(about['overpasses'])} from {about['time_coverage_start'][:10]} to "
            f"{about['time_coverage_end'][:10]}; "
            f"the median place was seen in {self._dataset['overpasses'].median():.0f}"
        )
        if self.scores is None:
            return text
        return (
            f"{text}\nAgainst the ground data, each {about['left_out']} left out in turn:\n"
            f"{self.scores.reset_index().to_string(index=False, float_format='{:.3f}'.format)}"
        )

    def _require_sensor(self, scene: Scene) -> None:
        if not is_same_sensor(scene, self.sensor):
            raise InputError(f"{self._name} is for {self.sensor}, but {scene.source} is from {scene.sensor}")

    def _at(self, scene: Scene, row: np.ndarray, column: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The surface's offset (pixel, blue | green | red) and its weight; both fade to 0 without data."""
        assert scene.latitude is not None and scene.longitude is not None and scene.time is not None
        latitude, longitude = scene.latitude[row, column], scene.longitude[row, column]
        month = time_of_year(scene.time[row, column]) - 1
        known = np.isfinite(latitude + longitude + month)
        latitude, longitude, month = (np.where(known, values, 0) for values in (latitude, longitude, month))
        keys, share = self._places.around(latitude, longitude)
        at = self._keys.searchsorted(keys).clip(max=len(self._keys) - 1)
        share, place = share * (self._keys[at] == keys) * known, self._order[at]
        offsets, weights = self._dataset["surface_offset"].to_numpy(), self._dataset["weight"].to_numpy()
        offset, weight = np.zeros((len(row), 3)), np.zeros(len(row))
        for near in (np.floor(month), np.floor(month) + 1):
            part, index = share * (1 - abs(month - near)), near.astype(int) % 12
            offset += np.einsum("kp,kpb->pb", part, offsets[place, index])
            weight += (part * weights[place, index]).sum(axis=0)
        return offset, weight.clip(0, 1)

    def _correction(self, method: str) -> tuple[np.ndarray, float] | None:
        """The coefficients of TERMS and the intervals' scale, if ground data gave them for this method."""
        if "coefficient" not in self._dataset or method not in self._dataset["method"]:
            return None
        own = self._dataset.sel({"method": method})
        return own["coefficient"].sel(term=list(TERMS)).to_numpy(), float(own["interval_scale"])


def open_calibration(path: PathLike) -> Calibration:
    """Load a calibration file into memory and close it.

    Parameters
    ----------
    path : path
        A file from `Calibration.save` or from ``pyaod calibrate``.

    Returns
    -------
    Calibration
        The calibration, for `retrieve`.

    Examples
    --------
    Three made-up overpasses of four pixels; a real stack has many more of both.

    >>> import numpy as np
    >>> import pyaod
    >>> scenes = [
    ...     pyaod.Scene(
    ...         reflectance=np.tile([[0.12], [0.09], [0.06], [0.10]], (2, 2, 1, 1)),
    ...         wavelength=[466, 554, 645, 2113], sensor="MODIS", pixel_size_km=10,
    ...         solar_zenith=30, view_zenith=20, relative_azimuth=120,
    ...         latitude=[[42.0], [42.1]], longitude=[-72.0, -71.9], time=f"2020-07-0{day}T15:00",
    ...     )
    ...     for day in (1, 2, 3)
    ... ]
    >>> pyaod.calibrate(scenes).save("region.nc")
    >>> pyaod.open_calibration("region.nc")
    <Calibration MODIS: ... places, from region.nc>
    """
    return Calibration(read_dataset(path, "calibration"), str(path))


def _check(dataset: xr.Dataset) -> None:
    is_corrected = any(name in dataset for name in _CORRECTION)
    wanted = _VARIABLES | (_CORRECTION | dict.fromkeys(_SCORES, ("method",)) if is_corrected else {})
    for name, dimensions in wanted.items():
        if name not in dataset.variables or dataset[name].dims != dimensions:
            raise InputError(f"needs the variable {name}({', '.join(dimensions)})")
        if dataset[name].dtype.kind not in "fiu" or not np.isfinite(dataset[name]).all():
            raise InputError(f"{name} must hold numbers, with none missing")
        low, high = _RANGES.get(name, (-np.inf, np.inf))
        if ((dataset[name] < low) | (dataset[name] > high)).any():
            raise InputError(f"{name} must be from {low:g} to {high:g}")
    if (dataset.sizes["month"], dataset.sizes["band"]) != (12, 3) or dataset.sizes["place"] == 0:
        raise InputError("needs 12 months, 3 bands and at least one place")
    for name in ("month", "wavelength"):
        if dataset[name].dtype.kind not in "fiu" or not (np.diff(dataset[name].astype(float)) > 0).all():
            raise InputError(f"{name} must hold numbers in rising order")
    _check_attributes(dataset.attrs, is_corrected)
    if not is_corrected:
        return
    for name in ("method", "term"):
        if dataset[name].dtype.kind not in "UOT" or not dataset.get_index(name).is_unique:
            raise InputError(f"{name} must hold names, each once")
    if not set(TERMS) <= set(dataset["term"].to_numpy()):
        raise InputError(f"its correction needs the terms {', '.join(TERMS)}")


def _check_attributes(about: dict[str, object], is_corrected: bool) -> None:
    texts = [*_TEXTS, *["left_out"] * is_corrected]
    if missing := [name for name in (*texts, *_NUMBERS) if name not in about]:
        raise InputError(f"the attribute {missing[0]} is missing")
    for name in texts:
        if not isinstance(about[name], str):
            raise InputError(f"the attribute {name} must be text")
    for name in (*_NUMBERS, *_AREA):
        if not isinstance(about.get(name, 0), Real):
            raise InputError(f"the attribute {name} must be a number")
    if not 0.1 <= (size := cast(float, about["place_size_km"])) <= 1000:
        raise InputError(f"place_size_km must be a number from 0.1 to 1000, not {size}")
