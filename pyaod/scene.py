"""The Scene: what every reader returns and every solver takes."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from pyaod import _scene_checks as checks
from pyaod._files import PathLike
from pyaod._netcdf import check_format, write_dataset
from pyaod._scene_layout import COORDINATES, VARIABLES, extract_arrays
from pyaod.errors import InputError


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Scene:
    """The input of a retrieval: reflectances at the top of the atmosphere, with their geometry.

    `open_scene` reads a scene from a satellite's files, and this class makes one from arrays. A scene has
    rows ``y`` and columns ``x`` of pixels, each seen in several bands from one or more views (cameras).

    All arguments are given by keyword. Every array but `reflectance` and the wavelengths may have any shape
    that broadcasts to the one stated, so a single number serves for all pixels. Each argument becomes a
    read-only attribute of full shape, which is None if it was not given. A scene is checked once and cannot
    be changed; ``dataclasses.replace`` makes a changed copy.

    Parameters
    ----------
    reflectance : array_like of shape (y, x, band, view)
        The reflectance as a fraction, corrected for absorption by gases; NaN where it is unusable, as under
        cloud. It is ``pi * L * d**2 / (mu0 * E0)``, with the radiance L, the Sun's distance d in
        astronomical units, the cosine mu0 of the solar zenith angle, and the Sun's irradiance E0 at d = 1.
    wavelength : array_like of shape (band,)
        The centre of each band, in nm.
    solar_zenith : array_like of shape (y, x)
        The Sun's angle from the vertical, in degrees.
    view_zenith : array_like of shape (y, x, view)
        The sensor's angle from the vertical, as seen from the ground, in degrees.
    relative_azimuth : array_like of shape (y, x, view)
        The angle between the bearings of the Sun and the sensor, in degrees. At 0 the sensor is on the Sun's
        side and sees backscatter. Values from -360 to 360 are folded into 0 to 180.
    sensor : str
        The sensor's name, such as "MISR", "MODIS" or "VIIRS". It chooses the default table and errors.
    reflectance_sd : array_like of shape (y, x, band, view), optional
        The standard deviation of the finer samples within each pixel. The method "bar" takes it as its
        noise, and regional priors as a sign of mixed ground.
    surface_pressure : array_like of shape (y, x), optional
        The air pressure at the ground, in hPa. Without it, retrievals assume 1013.25.
    surface_reflectance : array_like of shape (y, x, band), optional
        The reflectance of the ground, if it is known and the same in all directions (Lambertian).
    surface_reflectance_sd : array_like of shape (y, x, band), optional
        Its standard deviation. With this, `surface_reflectance` is the mean of a prior and not exact.
    vegetation_index : array_like of shape (y, x), optional
        ``(a - b) / (a + b)``, unclipped, where a is the reflectance at 1240 nm and b that at 2110 nm (2250
        for VIIRS). It helps to predict the surface from one view.
    fine_component : array_like of int, of shape (y, x), optional
        The id of the table's component that describes each pixel's fine particles; 0 for none.
    latitude, longitude : array_like of shape (y, x), optional
        The pixels' centres, in degrees north and east.
    time : array_like of shape (y, x), optional
        The time of observation in UTC, as ``datetime64``, datetimes or ISO 8601 text.
    pixel_size_km : float, optional
        The side of a pixel, in km. Without it, pixels cannot be averaged to another resolution.
    source : str, default "arrays"
        Where the scene came from, for messages and results: usually a file's name, or "simulated".
    model_error : bool, default True
        False declares that a simulated scene has no errors of calibration or of the table.
    screening : str, optional
        Which masks or tests removed cloud and water, in words. Results keep it as an attribute.
    sea_reflectance : array_like of shape (y, x, sea_band, view), optional
        The same as `reflectance` for pixels of clear water, in the bands used there; NaN elsewhere.
    sea_wavelength : array_like of shape (sea_band,), optional
        The centres of those bands, in nm. It is required with `sea_reflectance`.
    wind_speed : array_like of shape (y, x), optional
        The wind 10 m above the water, in m/s.
    land_mask : array_like of shape (y, x), optional
        Above 0 where a pixel holds any land, clear or not. It marks coasts, where the water's colour is less
        predictable. Without it, land is where `reflectance` has values.

    Raises
    ------
    InputError
        If the shapes do not agree, or values are in an impossible unit, such as reflectance in percent.

    Notes
    -----
    Masked values, infinities and fill values (-999 or less, 1e30 or more) become NaN.

    Examples
    --------
    >>> import dataclasses
    >>> import numpy as np
    >>> import pyaod
    >>> scene = pyaod.Scene(
    ...     reflectance=np.full((2, 5, 4, 3), 0.1),
    ...     wavelength=[446.34, 557.54, 671.75, 866.51],
    ...     solar_zenith=35,
    ...     view_zenith=[45.6, 3.0, 45.6],
    ...     relative_azimuth=[150, 90, 30],
    ...     sensor="MISR",
    ... )
    >>> scene
    <Scene MISR (y: 2, x: 5, band: 4, view: 3) from arrays>
    >>> scene.view_zenith.shape
    (2, 5, 3)
    >>> dataclasses.replace(scene, surface_reflectance=0.05).surface_reflectance.shape
    (2, 5, 4)
    """

    reflectance: NDArray[np.float32]
    wavelength: NDArray[np.float64]
    solar_zenith: NDArray[np.float64]
    view_zenith: NDArray[np.float64]
    relative_azimuth: NDArray[np.float64]
    surface_pressure: NDArray[np.float64] | None
    surface_reflectance: NDArray[np.float64] | None
    surface_reflectance_sd: NDArray[np.float64] | None
    vegetation_index: NDArray[np.float64] | None
    fine_component: NDArray[np.int32] | None
    latitude: NDArray[np.float64] | None
    longitude: NDArray[np.float64] | None
    time: NDArray[np.datetime64] | None
    sensor: str
    pixel_size_km: float | None
    source: str
    model_error: bool
    screening: str | None
    reflectance_sd: NDArray[np.float64] | None
    sea_reflectance: NDArray[np.float32] | None
    sea_wavelength: NDArray[np.float64] | None
    wind_speed: NDArray[np.float64] | None
    land_mask: NDArray[np.float64] | None

    def __init__(
        self,
        *,
        reflectance: ArrayLike,
        wavelength: ArrayLike,
        solar_zenith: ArrayLike,
        view_zenith: ArrayLike,
        relative_azimuth: ArrayLike,
        sensor: str,
        reflectance_sd: ArrayLike | None = None,
        surface_pressure: ArrayLike | None = None,
        surface_reflectance: ArrayLike | None = None,
        surface_reflectance_sd: ArrayLike | None = None,
        vegetation_index: ArrayLike | None = None,
        fine_component: ArrayLike | None = None,
        latitude: ArrayLike | None = None,
        longitude: ArrayLike | None = None,
        time: Any = None,
        pixel_size_km: float | None = None,
        source: str = "arrays",
        model_error: bool = True,
        screening: str | None = None,
        sea_reflectance: ArrayLike | None = None,
        sea_wavelength: ArrayLike | None = None,
        wind_speed: ArrayLike | None = None,
        land_mask: ArrayLike | None = None,
    ) -> None:
        if not isinstance(sensor, str) or not sensor.strip():
            raise InputError(f'sensor must be a name such as "MISR" or "MODIS", not {sensor!r}')
        if surface_reflectance_sd is not None and surface_reflectance is None:
            raise InputError("surface_reflectance_sd is given without surface_reflectance")
        if sea_reflectance is not None and sea_wavelength is None:
            raise InputError("sea_reflectance is given without sea_wavelength")

        arrays = checks.check_arrays(
            reflectance=reflectance,
            reflectance_sd=reflectance_sd,
            wavelength=wavelength,
            solar_zenith=solar_zenith,
            view_zenith=view_zenith,
            relative_azimuth=relative_azimuth,
            surface_pressure=surface_pressure,
            surface_reflectance=surface_reflectance,
            surface_reflectance_sd=surface_reflectance_sd,
            vegetation_index=vegetation_index,
            fine_component=fine_component,
            latitude=latitude,
            longitude=longitude,
            time=time,
            sea_reflectance=sea_reflectance,
            sea_wavelength=sea_wavelength,
            wind_speed=wind_speed,
            land_mask=land_mask,
        )
        # A frozen dataclass forbids plain assignment, even here.
        vars(self).update(
            arrays,
            sensor=sensor.strip(),
            pixel_size_km=checks.check_pixel_size(pixel_size_km),
            source=str(source),
            model_error=bool(model_error),
            screening=None if screening is None else str(screening),
        )

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and columns."""
        return self.reflectance.shape[0], self.reflectance.shape[1]

    def __repr__(self) -> str:
        n_rows, n_columns, n_bands, n_views = self.reflectance.shape
        return (
            f"<Scene {self.sensor} (y: {n_rows}, x: {n_columns}, band: {n_bands}, view: {n_views})"
            f" from {self.source}>"
        )

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset, *, source: str | None = None) -> Scene:
        """Build a scene from a dataset in the layout of a scene file.

        Parameters
        ----------
        dataset : xarray.Dataset
            Its variables and dimensions are named as the arrays of `Scene`, and it has the attribute
            ``sensor``. Dimensions may come in any order, and all variables but the reflectance and the
            wavelengths may leave out those along which they are constant. Packed integers are unpacked, and
            values are converted from their ``units`` attribute.
        source : str, optional
            What messages and results call the scene. By default the attribute ``source``, or else "arrays".

        Returns
        -------
        Scene
            The scene, with its own copy of the arrays.
        """
        if not isinstance(dataset, xr.Dataset):
            raise InputError(f"a scene needs an xarray.Dataset, not {type(dataset).__name__}")
        if "pyaod_format" in dataset.attrs:
            check_format(dataset, "scene", "the dataset")
        for variable in "reflectance", "sea_reflectance":
            checks.check_size(tuple(dataset.sizes.get(name, 1) for name in VARIABLES[variable].dimensions))
        arrays = extract_arrays(dataset)
        if "sensor" not in dataset.attrs:
            raise InputError("the attribute 'sensor' is missing")
        return cls(
            **arrays,
            sensor=dataset.attrs["sensor"],
            pixel_size_km=dataset.attrs.get("pixel_size_km"),
            source=source or dataset.attrs.get("source", "arrays"),
            model_error=str(dataset.attrs.get("model_error")) != "none",
            screening=dataset.attrs.get("screening"),
        )

    def to_dataset(self) -> xr.Dataset:
        """Return a writable copy in the layout of a scene file.

        Returns
        -------
        xarray.Dataset
            A variable for each array that the scene has, with its units. `from_dataset` takes it back.
        """
        attributes: dict[str, str | float] = {
            "pyaod_format": "scene/1",
            "sensor": self.sensor,
            "source": self.source,
        }
        if self.pixel_size_km is not None:
            attributes["pixel_size_km"] = self.pixel_size_km
        if not self.model_error:
            attributes["model_error"] = "none"
        if self.screening is not None:
            attributes["screening"] = self.screening
        variables = self._variables([name for name in VARIABLES if name not in COORDINATES])
        return xr.Dataset(variables, self._variables(COORDINATES), attributes)

    def _variables(self, names: Iterable[str]) -> dict[str, xr.Variable]:
        """Copies of those of the named arrays that the scene has. A time that all pixels share is scalar."""
        variables = {
            name: xr.Variable(VARIABLES[name].dimensions, values.copy(), VARIABLES[name].attributes())
            for name in names
            if (values := getattr(self, name)) is not None
        }
        if "time" in variables and self.time is not None and (self.time == self.time[0, 0]).all():
            variables["time"] = variables["time"][0, 0]
        return variables

    def save(self, path: PathLike) -> None:
        """Write a scene file, whole or not at all.

        Parameters
        ----------
        path : path
            The netCDF-4 file to write, which `open_scene` reads.
        """
        write_dataset(self.to_dataset(), path)
