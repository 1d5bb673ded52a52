"""MODIS Dark Target granules as scenes: their cloud-screened, gas-corrected land reflectances."""

from typing import Any

import numpy as np

from pyaod.errors import InputError
from pyaod.io._hdf4 import Hdf4Content
from pyaod.io._pressure import standard_pressure
from pyaod.io._tai import tai93_to_utc
from pyaod.scene import Scene

_PIXEL_SIZE_KM = {"MOD04_L2": 10.0, "MYD04_L2": 10.0, "MOD04_3K": 3.0, "MYD04_3K": 3.0}
PRODUCTS = tuple(_PIXEL_SIZE_KM)

# NASA's AOD and surface reflectance are left out on purpose: a retrieval must not see its peer's answer.
FIELDS = (
    "Mean_Reflectance_Land",
    "STD_Reflectance_Land",
    "Solar_Zenith",
    "Solar_Azimuth",
    "Sensor_Zenith",
    "Sensor_Azimuth",
    "Topographic_Altitude_Land",
    "Aerosol_Type_Land",
    "Latitude",
    "Longitude",
    "Scan_Start_Time",
)

_COLLECTIONS = {"51": "5.1", "6": "6", "61": "6.1"}
# Band centre in nm, and position along the first axis of Mean_Reflectance_Land.
_BANDS = {466.0: 0, 554.0: 1, 645.0: 2, 2113.0: 6}
_INDEX_1240_NM, _INDEX_2113_NM = 4, 6
# Continental, and moderately, strongly and weakly absorbing. The table's ids are the same numbers.
_FINE_MODELS = (1, 2, 3, 4)
# Their declared valid ranges leave out real values: land below sea level, and dust.
_WRONG_VALID_RANGE = ("Topographic_Altitude_Land", "Aerosol_Type_Land")


class Granule(Scene):
    """A scene that also knows the scatter of the pixels that were averaged in each cell."""

    reflectance_sd: np.ndarray | None

    def __init__(self, *, reflectance_sd: np.ndarray | None = None, **arguments: Any) -> None:
        super().__init__(**arguments)
        if reflectance_sd is not None:
            reflectance_sd = np.broadcast_to(reflectance_sd, self.reflectance.shape)
        vars(self).update(reflectance_sd=reflectance_sd)


def build_scene(granule: Hdf4Content, source: str) -> Scene:
    """Make a scene with the granule's own rows and columns."""
    _check_collection(granule)
    reflectance = _physical(granule, "Mean_Reflectance_Land")
    if reflectance.ndim != 3 or len(reflectance) <= _INDEX_2113_NM:
        raise InputError(f"Mean_Reflectance_Land has shape {reflectance.shape}, not (7 or more bands, y, x)")

    def four_bands(name: str, values: np.ndarray) -> np.ndarray:
        if values.shape != reflectance.shape:
            raise InputError(f"{name} has shape {values.shape}, but the reflectance is {reflectance.shape}")
        return np.moveaxis(values[list(_BANDS.values())], 0, -1)[..., np.newaxis]

    def cells(name: str) -> np.ndarray:
        values = _physical(granule, name)
        if values.shape != reflectance.shape[1:]:
            raise InputError(f"{name} has shape {values.shape}, but the granule is {reflectance.shape[1:]}")
        return values

    # Both azimuths point away from the cell, so they are equal in backscatter, which is pyaod's zero.
    relative_azimuth = cells("Solar_Azimuth") - cells("Sensor_Azimuth")
    aerosol_type = cells("Aerosol_Type_Land")
    # Collection 5.1 has no altitude.
    has_altitude = "Topographic_Altitude_Land" in granule.fields
    # Subsetting services may leave the scatter out.
    scatter = "STD_Reflectance_Land"
    return Granule(
        reflectance=four_bands("Mean_Reflectance_Land", reflectance),
        reflectance_sd=four_bands(scatter, _physical(granule, scatter))
        if scatter in granule.fields
        else None,
        wavelength=list(_BANDS),
        solar_zenith=cells("Solar_Zenith"),
        view_zenith=cells("Sensor_Zenith")[..., np.newaxis],
        relative_azimuth=relative_azimuth[..., np.newaxis],
        surface_pressure=standard_pressure(cells("Topographic_Altitude_Land")) if has_altitude else None,
        vegetation_index=_normalised_difference(reflectance[_INDEX_1240_NM], reflectance[_INDEX_2113_NM]),
        fine_component=np.where(np.isin(aerosol_type, _FINE_MODELS), aerosol_type, 0),
        latitude=cells("Latitude"),
        longitude=cells("Longitude"),
        time=tai93_to_utc(cells("Scan_Start_Time")),
        sensor="MODIS",
        pixel_size_km=_PIXEL_SIZE_KM[str(granule.metadata("SHORTNAME"))],
        source=source,
    )


def _check_collection(granule: Hdf4Content) -> None:
    version = (granule.metadata("VERSIONID") or "unknown").lstrip("0")
    if version not in _COLLECTIONS:
        cause = " (its land reflectances have only 5 bands)" if version == "4" else ""
        supported = ", ".join(_COLLECTIONS.values())
        raise InputError(f"MODIS collection {version} is not supported{cause}; use one of {supported}")


def _physical(granule: Hdf4Content, name: str) -> np.ndarray:
    """Unpack a field, with NaN for what is missing."""
    if name not in granule.fields:
        raise InputError(f"the variable '{name}' is missing")
    attributes = granule.attributes[name]
    try:
        stored = granule.fields[name].astype(np.float64)
        missing = stored == float(attributes.get("_FillValue", np.nan))
        if "valid_range" in attributes and name not in _WRONG_VALID_RANGE:
            lowest, highest = attributes["valid_range"]
            missing |= (stored < lowest) | (stored > highest)
        # MODIS subtracts the offset before scaling, unlike CF.
        values = float(attributes.get("scale_factor", 1)) * (stored - float(attributes.get("add_offset", 0)))
    except (TypeError, ValueError) as error:
        raise InputError(f"the file is damaged ({name} cannot be unpacked)") from error
    return np.where(missing, np.nan, values)


def _normalised_difference(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore", divide="ignore"):
        return (first - second) / (first + second)
