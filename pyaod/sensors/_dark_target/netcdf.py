"""Dark Target's granules in netCDF-4: AERDT_L2, XAERDT_L2 and MODIS collection 7."""

import re
import warnings
from collections.abc import Mapping
from typing import Any

import h5py
import numpy as np
import pandas as pd

from pyaod.errors import InputError
from pyaod.io._netcdf_groups import attributes_of, open_groups, read_values
from pyaod.io._tai import tai93_to_utc
from pyaod.scene import Scene
from pyaod.sensors._dark_target import cells
from pyaod.sensors._dark_target.cells import ALTITUDE, REFLECTANCE, SCAN_TIME, SEVEN_BANDS, Bands
from pyaod.sensors._input_file import InputFile
from pyaod.sensors._instrument import BLUE, GREEN, INFRARED, RED, Instrument

_GEOLOCATION = "geolocation_data"
# Collection 7 has the second, and keeps its scan times with Deep Blue.
_CELLS = "geophysical_data", "geophysical_data_Dark_Target"
_DEEP_BLUE = "geophysical_data_Deep_Blue"

# By the length of the band axis. Ten are the usual seven, and then three that are not used.
_BANDS = {
    3: Bands(blue=0, green=None, red=1, infrared=2, near_infrared=None),
    7: SEVEN_BANDS,
    10: SEVEN_BANDS,
}
_NEAR_INFRARED_NM = 1240.0
_LISTED_BANDS = re.compile(r"\bat\s+((?:\d\.\d+[, ]+(?:and )?)+)(?:micron|um)")
_KILOMETRES = dict.fromkeys(("m", "meter", "meters", "metre", "metres"), 1e-3)


def read_scene(file: InputFile, instrument: Instrument, pixel_size_km: float) -> Scene:
    """Make a scene of the instrument's four land bands, and its sea. A missing green band is NaN."""
    with open_groups(file._as_given) as root:
        variables = _find_variables(root)
        attributes = {name: attributes_of(variable) for name, variable in variables.items()}
        fields = {
            name: cells.unpack(
                name, read_values(variable, file._as_given), attributes[name], offset_first=False
            )
            for name, variable in variables.items()
        }
    reflectance = fields[REFLECTANCE]
    bands = _find_bands(reflectance, str(attributes[REFLECTANCE].get("long_name")), instrument.wavelength)
    if ALTITUDE in fields:
        fields[ALTITUDE] *= _KILOMETRES.get(str(attributes[ALTITUDE].get("units")).lower(), 1)
    time: np.ndarray | None
    if SCAN_TIME in fields:
        time = tai93_to_utc(cells.require_field(fields, SCAN_TIME, reflectance.shape[:2]))
    else:
        time = _spread_rows(file.attributes, len(reflectance))
    scene = cells.build_scene(fields, bands, instrument, pixel_size_km, time, file.name)
    _warn_of_substitutes(scene, instrument)
    return scene


def _find_variables(root: h5py.File) -> dict[str, h5py.Dataset]:
    """Return them by their names in HDF4. Products differ in letter case, and in "_angle" after an angle."""

    def group(*names: str) -> h5py.Group:
        for name in names:
            if isinstance(root.get(name), h5py.Group):
                return root[name]
        raise InputError(f"the group {' or '.join(map(repr, names))} is missing")

    def members(holder: object) -> dict[str, h5py.Dataset]:
        held = holder.items() if isinstance(holder, h5py.Group) else ()
        return {
            name.lower().removesuffix("_angle"): each for name, each in held if isinstance(each, h5py.Dataset)
        }

    places, values = group(_GEOLOCATION), group(*_CELLS)
    held = members(values) | members(places)
    if SCAN_TIME.lower() not in held and _DEEP_BLUE in root:
        held |= {name: each for name, each in members(root[_DEEP_BLUE]).items() if name == SCAN_TIME.lower()}
    for name in (REFLECTANCE, cells.AEROSOL_TYPE):
        if name.lower() not in held:
            raise InputError(f"the variable '{name}' is missing from the group '{values.name[1:]}'")
    for name in cells.GEOLOCATION:
        if name.lower() not in held:
            usual = name.lower() + "_angle" * ("_" in name)
            raise InputError(
                f"the variable '{usual}' (or '{name}') is missing from the group '{_GEOLOCATION}'"
            )
    return {name: held[name.lower()] for name in cells.FIELDS if name.lower() in held}


def _find_bands(reflectance: np.ndarray, long_name: str, wavelength: tuple[float, ...]) -> Bands:
    """Go by the bands that the variable's description lists, if it lists all; else by their number."""
    if reflectance.ndim != 3:
        raise InputError(f"{REFLECTANCE} has shape {reflectance.shape}, not (y, x, band)")
    n_bands, match = reflectance.shape[2], _LISTED_BANDS.search(long_name)
    listed = 1000 * np.array(re.findall(r"\d\.\d+", match[1] if match else ""), dtype=float)

    def position(centre: float) -> int | None:
        # Descriptions round the centres, and the two sensors' shortwave bands go by each other's names.
        distance = np.abs(listed / centre - 1)
        return int(distance.argmin()) if distance.min() < (0.04 if centre < 2000 else 0.08) else None

    found: tuple[int | None, ...]
    if 0 < len(listed) == n_bands:
        found = tuple(map(position, (*wavelength, _NEAR_INFRARED_NM)))
    elif n_bands in _BANDS:
        found = _BANDS[n_bands]
    else:
        raise InputError(
            f"{REFLECTANCE} has {n_bands} band{'s' * (n_bands != 1)}, and does not say which; "
            "Dark Target writes 7, or 3 (blue, red and shortwave infrared)"
        )
    has_values = np.isfinite(reflectance).any(axis=(0, 1))

    def require(role: int) -> int:
        at = found[role]
        # A granule that is all sea or cloud has no value in any band, and is valid.
        if at is None or (has_values.any() and not has_values[at]):
            raise InputError(f"the band at {wavelength[role]:g} nm is missing from {REFLECTANCE}")
        return at

    return Bands(require(BLUE), found[GREEN], require(RED), require(INFRARED), found[-1])


def _spread_rows(attributes: Mapping[str, Any], n_rows: int) -> np.ndarray | None:
    """Return each row's time (y, 1), evenly from the granule's start to its end, if those are known."""
    coverage = [str(attributes.get(f"time_coverage_{end}")) for end in ("start", "end")]
    inventory = [
        f"{attributes.get(f'Range{end}Date')}T{attributes.get(f'Range{end}Time')}"
        for end in ("Beginning", "Ending")
    ]
    for texts in (coverage, inventory):
        start, end = pd.to_datetime(texts, utc=True, format="ISO8601", errors="coerce").tz_localize(None)
        if start <= end:
            offsets = ((np.arange(n_rows) + 0.5) / n_rows * (end - start).total_seconds() * 1000).round()
            return (start.to_datetime64() + offsets.astype("timedelta64[ms]"))[:, None]
    return None


def _warn_of_substitutes(scene: Scene, instrument: Instrument) -> None:
    notes, relation = [], instrument.surface_relation
    if scene.surface_pressure is None:
        notes.append(f"no {ALTITUDE}, so the ground is taken to be at sea level")
    if scene.vegetation_index is None and relation and relation.red_slope_per_index:
        notes.append("no band at 1.24 um, so the surface relation takes a middling vegetation index")
    if scene.time is None:
        notes.append("no readable time_coverage_start and time_coverage_end, so the scene has no time")
    if notes:
        warnings.warn(f"{scene.source}: {'; '.join(notes)}", stacklevel=6)
