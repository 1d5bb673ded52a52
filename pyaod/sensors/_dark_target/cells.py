"""Dark Target's cells as a scene: their cloud-screened, gas-corrected reflectances of land and of water."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pyaod.errors import InputError
from pyaod.io._pressure import standard_pressure
from pyaod.scene import Scene
from pyaod.sensors._instrument import Instrument

REFLECTANCE, SCATTER, ALTITUDE = "Mean_Reflectance_Land", "STD_Reflectance_Land", "Topographic_Altitude_Land"
AEROSOL_TYPE, SCAN_TIME = "Aerosol_Type_Land", "Scan_Start_Time"
GEOLOCATION = ("Solar_Zenith", "Solar_Azimuth", "Sensor_Zenith", "Sensor_Azimuth", "Latitude", "Longitude")
SEA_REFLECTANCE, LAND_FLAG = "Mean_Reflectance_Ocean", "Land_sea_Flag"
WINDS = "Wind_Speed_Ncep_Ocean", "Wind_Speed_GMAO_Ocean"
# NASA's AOD and surface reflectance are left out on purpose: a retrieval must not see its peer's answer.
FIELDS = (
    REFLECTANCE,
    SCATTER,
    ALTITUDE,
    AEROSOL_TYPE,
    SCAN_TIME,
    *GEOLOCATION,
    SEA_REFLECTANCE,
    LAND_FLAG,
    *WINDS,
)

# Continental, and moderately, strongly and weakly absorbing. The table's ids are the same numbers.
_FINE_MODELS = (1, 2, 3, 4)
# Their declared valid ranges leave out real values: land below sea level, dust, and coasts.
_WRONG_VALID_RANGE = (ALTITUDE, AEROSOL_TYPE, LAND_FLAG)


class Bands(NamedTuple):
    """Positions along the band axis; None for a band that the file lacks."""

    blue: int
    green: int | None
    red: int
    infrared: int
    near_infrared: int | None
    """At 1.24 um. It gives the vegetation index, and is not kept in the scene."""


SEVEN_BANDS = Bands(blue=0, green=1, red=2, infrared=6, near_infrared=4)


def unpack(name: str, stored: np.ndarray, attributes: Mapping[str, Any], *, offset_first: bool) -> np.ndarray:
    """Return physical values, with NaN for what is missing.

    The HDF4 granules subtract their offset before scaling. CF adds it afterwards.
    """
    try:
        stored = stored.astype(np.float64)
        missing = stored == float(attributes.get("_FillValue", np.nan))
        if "valid_range" in attributes and name not in _WRONG_VALID_RANGE:
            lowest, highest = attributes["valid_range"]
            missing |= (stored < lowest) | (stored > highest)
        scale, offset = float(attributes.get("scale_factor", 1)), float(attributes.get("add_offset", 0))
    except (TypeError, ValueError) as error:
        raise InputError(f"the file is damaged ({name} cannot be unpacked)") from error
    return np.where(missing, np.nan, scale * (stored - offset) if offset_first else scale * stored + offset)


def require_field(fields: Mapping[str, np.ndarray], name: str, shape: tuple[int, ...]) -> np.ndarray:
    if name not in fields:
        raise InputError(f"the variable '{name}' is missing")
    if fields[name].shape != shape:
        raise InputError(f"{name} has shape {fields[name].shape}, but the reflectance needs {shape}")
    return fields[name]


def build_scene(
    fields: Mapping[str, np.ndarray],
    bands: Bands,
    instrument: Instrument,
    pixel_size_km: float,
    time: np.ndarray | None,
    source: str,
) -> Scene:
    """Make a scene with the granule's own rows and columns, from physical values with the band last."""
    reflectance = fields[REFLECTANCE]

    def four_bands(name: str) -> np.ndarray:
        values = require_field(fields, name, reflectance.shape)
        absent = np.full(values.shape[:2], np.nan)
        return np.stack([absent if at is None else values[..., at] for at in bands[:4]], axis=-1)[..., None]

    def cells(name: str) -> np.ndarray:
        return require_field(fields, name, reflectance.shape[:2])

    vegetation_index = None
    if bands.near_infrared is not None:
        near, far = reflectance[..., bands.near_infrared], reflectance[..., bands.infrared]
        with np.errstate(invalid="ignore", divide="ignore"):
            vegetation_index = (near - far) / (near + far)
    # Both azimuths point away from the cell, so they are equal in backscatter, which is pyaod's zero.
    relative_azimuth = cells("Solar_Azimuth") - cells("Sensor_Azimuth")
    aerosol_type = cells(AEROSOL_TYPE)
    return Scene(
        reflectance=four_bands(REFLECTANCE),
        # Subsetting services may leave the scatter out.
        reflectance_sd=four_bands(SCATTER) if SCATTER in fields else None,
        wavelength=instrument.wavelength,
        solar_zenith=cells("Solar_Zenith"),
        view_zenith=cells("Sensor_Zenith")[..., None],
        relative_azimuth=relative_azimuth[..., None],
        # Collection 5.1 has no altitude.
        surface_pressure=standard_pressure(cells(ALTITUDE)) if ALTITUDE in fields else None,
        vegetation_index=vegetation_index,
        fine_component=np.where(np.isin(aerosol_type, _FINE_MODELS), aerosol_type, 0),
        latitude=cells("Latitude"),
        longitude=cells("Longitude"),
        time=time,
        sensor=instrument.name,
        pixel_size_km=pixel_size_km,
        source=source,
        **_sea(fields, instrument, reflectance.shape[:2]),
    )


def _sea(fields: Mapping[str, np.ndarray], instrument: Instrument, shape: tuple[int, ...]) -> dict[str, Any]:
    """The scene's arrays for water, if the granule has any. Its first seven bands are always the same."""
    sea, values = instrument._extras.sea, fields.get(SEA_REFLECTANCE)
    if sea is None or values is None or not np.isfinite(values).any():
        return {}
    wavelength = sea.description.wavelength
    if values.ndim != 3 or values.shape[:2] != shape or values.shape[2] < len(wavelength):
        raise InputError(
            f"{SEA_REFLECTANCE} has shape {values.shape}, not {shape} and {len(wavelength)} or more bands"
        )
    optional = {"land_mask": LAND_FLAG, "wind_speed": next((name for name in WINDS if name in fields), "")}
    return {
        "sea_reflectance": values[..., : len(wavelength), None],
        "sea_wavelength": wavelength,
        **{key: require_field(fields, name, shape) for key, name in optional.items() if name in fields},
    }
