"""The Scene: what every reader returns and every solver takes."""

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
    """Top-of-atmosphere reflectance by band and view, with its geometry. Checked once, then immutable.

    Every array but `reflectance` and `wavelength` may be given in any shape that broadcasts to the one
    below. The attributes are read-only copies of full shape; an optional one is None when absent.
    """

    reflectance: NDArray[np.float32]
    """(y, x, band, view): pi L d^2 / (mu0 E0), gas absorption removed; NaN where unusable."""
    wavelength: NDArray[np.float64]
    """(band): nm."""
    solar_zenith: NDArray[np.float64]
    """(y, x): degrees."""
    view_zenith: NDArray[np.float64]
    """(y, x, view): degrees."""
    relative_azimuth: NDArray[np.float64]
    """(y, x, view): degrees, folded into 0..180; 0 puts the sensor on the Sun's side (backscatter)."""
    surface_pressure: NDArray[np.float64] | None
    """(y, x): hPa."""
    surface_reflectance: NDArray[np.float64] | None
    """(y, x, band): a known Lambertian surface, or the mean of a prior if it has a standard deviation."""
    surface_reflectance_sd: NDArray[np.float64] | None
    """(y, x, band): makes `surface_reflectance` a climatological prior."""
    vegetation_index: NDArray[np.float64] | None
    """(y, x): (rho_1.24 - rho_2.11) / (rho_1.24 + rho_2.11), unclipped."""
    fine_component: NDArray[np.int32] | None
    """(y, x): id of the table component that is the cell's fine model; 0 for none."""
    latitude: NDArray[np.float64] | None
    """(y, x): degrees north."""
    longitude: NDArray[np.float64] | None
    """(y, x): degrees east."""
    time: NDArray[np.datetime64] | None
    """(y, x): UTC."""
    sensor: str
    pixel_size_km: float | None
    source: str
    """The input file's name, "simulated" or "arrays"."""
    model_error: bool
    """False declares a simulated scene free of calibration and table error."""
    screening: str | None
    """Which masks or tests removed cloud and water, in words."""
    reflectance_sd: NDArray[np.float64] | None
    """(y, x, band, view): the scatter of the samples within a pixel, which "bar" takes as its noise."""
    sea_reflectance: NDArray[np.float32] | None
    """(y, x, sea_band, view): the same as `reflectance`, of clear water; NaN elsewhere."""
    sea_wavelength: NDArray[np.float64] | None
    """(sea_band): nm."""
    wind_speed: NDArray[np.float64] | None
    """(y, x): m/s, 10 m above the water."""
    land_mask: NDArray[np.float64] | None
    """(y, x): above 0 where a pixel holds any land, clear or not. Water near it is less predictable."""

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
    def from_dataset(cls, dataset: xr.Dataset, *, source: str | None = None) -> "Scene":
        """Build a scene from a dataset laid out as a scene file.

        Dimensions may come in any order, integers may be packed, and `units` attributes are honoured.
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
        """Return a writable copy in the layout of a scene file."""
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
        """Write a scene file, whole or not at all."""
        write_dataset(self.to_dataset(), path)
