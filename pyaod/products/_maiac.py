"""MAIAC's MCD19A2: HDF4 tiles and GeoTIFF exports, as one map for each satellite and day."""

import re
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from typing import Any

import numpy as np
from pyproj import CRS

from pyaod._files import PathLike, file_name, identify
from pyaod._guesses import report_guess
from pyaod.errors import InputError
from pyaod.grids._coverage import date_in_name
from pyaod.grids._geotiff import geotiff_grid
from pyaod.grids._lattice import Lattice
from pyaod.io._geotiff import find_band, is_geotiff, open_geotiff, read_bands
from pyaod.io._hdf4 import Hdf4Content, read_hdf4
from pyaod.products._catalogue import MAIAC_QUALITY
from pyaod.products._quality import passes

_RADIUS = 6371007.181
_TILE_SIDE = 2 * np.pi * _RADIUS / 36
_SINUSOIDAL = CRS.from_proj4(f"+proj=sinu +R={_RADIUS} +units=m")
FIELDS = {550: "Optical_Depth_055", 470: "Optical_Depth_047"}
_QA_FIELDS = ("AOD_QA", "AOT_QA")
_COUNT = 0.001
_LARGEST_SCALED = 10
_KEPT_CELLS = 2_000_000
UNKNOWN_SATELLITE = "?"


@dataclass(frozen=True, slots=True)
class MaiacDay:
    """Where one day's orbits are. `satellites` has T, A or ? for each; `bands` is empty for HDF4."""

    path: PathLike
    date: np.datetime64
    grid: Lattice
    satellites: str
    wavelength: int | None
    bands: tuple[int, ...] = ()
    qa_bands: tuple[int, ...] = ()


def passes_quality(qa: np.ndarray, quality: str) -> np.ndarray:
    """Whether each AOD_QA word is "best", or "usable". The aerosol model (smoke, dust) is never a reason."""
    # The fill value 0 has the best grade, but an undefined cloud mask.
    return np.all([passes(test, qa) for test in MAIAC_QUALITY[quality]], axis=0)


def list_days(path: PathLike, wavelength: int | None, band: str | None, first_date: Any) -> list[MaiacDay]:
    """Read a file's header."""
    if identify(path) == "hdf4":
        return [_describe_tile(path, wavelength or 550)]
    if not is_geotiff(path):
        raise InputError(f"{path}: is neither an MCD19A2 tile (HDF4) nor a GeoTIFF")
    with open_geotiff(path) as file:
        return _describe_export(file, path, wavelength, band, first_date)


class OrbitReader:
    """GDAL decodes all the bands of an interleaved stack to give one, so the following ones are kept."""

    def __init__(self, quality: str, scale: float | None) -> None:
        self._quality, self._scale = quality, scale
        self._kept: dict[tuple[PathLike, int], np.ndarray] = {}

    def __call__(self, day: MaiacDay) -> np.ndarray:
        """AOD as (orbit, row, column), NaN where absent or rejected."""
        if not day.bands:
            return _read_tile(day, self._quality)
        if any((day.path, band) not in self._kept for band in day.bands + day.qa_bands):
            self._read(day)
        aod = np.array([self._kept[day.path, band] for band in day.bands])
        dtype, scale, offset = self._packing[day.bands[0] - 1]
        if scale == 1 and (np.dtype(dtype).kind in "iu" or (aod > _LARGEST_SCALED).any()):
            scale = _COUNT
            if self._scale is None:
                report_guess(day.path, f"holds counts, which are scaled by {_COUNT:g}; see --scale")
        aod = aod * (self._scale or scale) + offset
        for orbit, band in enumerate(day.qa_bands):
            words = np.nan_to_num(self._kept[day.path, band]).astype(np.int64)
            aod[orbit, ~passes_quality(words, self._quality)] = np.nan
        return aod

    def _read(self, day: MaiacDay) -> None:
        with open_geotiff(day.path) as file:
            end = min(day.bands[0] + _KEPT_CELLS // (file.width * file.height), file.count + 1)
            bands = sorted({*day.bands, *day.qa_bands, *range(day.bands[0], end)})
            maps = read_bands(file, day.path, bands, slice(None), slice(None)).astype(float, copy=False)
            self._kept = dict(zip(((day.path, band) for band in bands), maps, strict=True))
            self._packing = list(zip(file.dtypes, file.scales, file.offsets, strict=True))


def _describe_tile(path: PathLike, wavelength: int) -> MaiacDay:
    content = read_hdf4(path)
    shape = content.shapes.get(FIELDS[wavelength])
    if shape is None or len(shape) not in (2, 3):
        raise InputError(f"{path}: is not an MCD19A2 tile (it has no map {FIELDS[wavelength]})")
    satellites, date = _read_stamps(content.file_attributes, shape[0] if len(shape) == 3 else 1, path)
    if date is None:
        raise InputError(f"{path}: has no date in its name or in Orbit_time_stamp")
    return MaiacDay(path, date, tile_grid(path, content, *shape[-2:]), satellites, wavelength)


def corners_of(structure: str) -> list[float] | None:
    """Left, top, right and bottom of the first grid in HDF-EOS's StructMetadata."""
    pair = r"\s*=\s*\(\s*(-?\d+\.?\d*)\s*,\s*(-?\d+\.?\d*)\s*\)"
    corners = re.search(f"UpperLeftPointMtrs{pair}.*?LowerRightMtrs{pair}", structure, re.DOTALL)
    return list(map(float, corners.groups())) if corners else None


def tile_grid(path: PathLike, content: Hdf4Content, n_rows: int, n_columns: int) -> Lattice:
    if corners := corners_of(str(content.file_attributes.get("StructMetadata.0", ""))):
        left, top, right, bottom = corners
    elif tile := re.search(r"h(\d\d)v(\d\d)", file_name(path)):
        left, top = (int(tile[1]) - 18) * _TILE_SIDE, (9 - int(tile[2])) * _TILE_SIDE
        right, bottom = left + _TILE_SIDE, top - _TILE_SIDE
    else:
        raise InputError(f"{path}: has no corners in StructMetadata.0 and no tile (hHHvVV) in its name")
    return _tile_grid(left, top, right, bottom, n_rows, n_columns)


@lru_cache(maxsize=512)
def _tile_grid(left: float, top: float, right: float, bottom: float, n_rows: int, n_columns: int) -> Lattice:
    x = left + (np.arange(n_columns) + 0.5) * (right - left) / n_columns
    return Lattice(x, top + (np.arange(n_rows) + 0.5) * (bottom - top) / n_rows, _SINUSOIDAL, 1.0)


def _read_stamps(attributes: dict[str, Any], n_orbits: int, path: PathLike) -> tuple[str, Any]:
    stamps = re.findall(r"(\d{7})\d{4}([TA])", str(attributes.get("Orbit_time_stamp", "")))
    if stamps and len(stamps) != n_orbits:
        raise InputError(
            f"{path}: Orbit_time_stamp lists {len(stamps)} orbits, but the file holds {n_orbits}"
        )
    date = date_in_name(path)
    if date is None and stamps:
        try:
            date = np.datetime64(datetime.strptime(stamps[len(stamps) // 2][0], "%Y%j"), "D")
        except ValueError:
            raise InputError(f"{path}: Orbit_time_stamp holds no date") from None
    return "".join(letter for _, letter in stamps) or UNKNOWN_SATELLITE * n_orbits, date


def _read_tile(day: MaiacDay, quality: str) -> np.ndarray:
    name = FIELDS[day.wavelength or 550]
    content = read_hdf4(day.path, [name, *_QA_FIELDS])
    counts, attributes = content.fields[name], content.attributes[name]
    qa = next((content.fields[key] for key in _QA_FIELDS if key in content.fields), None)
    if qa is None or qa.shape != counts.shape:
        raise InputError(f"{day.path}: has no AOD_QA to match {name}")
    lowest, highest = attributes.get("valid_range", (-100, 8000))
    valid = passes_quality(qa, quality) & (counts >= lowest) & (counts <= highest)
    aod = (counts - attributes.get("add_offset", 0.0)) * attributes.get("scale_factor", _COUNT)
    return np.where(valid, aod, np.nan).reshape(-1, *day.grid.shape)


def _describe_export(
    file: Any, path: PathLike, wavelength: int | None, band: str | None, first_date: Any
) -> list[MaiacDay]:
    grid, tags = geotiff_grid(file, path), file.tags()
    labels = [text or "" for text in file.descriptions]
    held = [
        _wavelength_in(text) or _wavelength_in(f"{tags.get('long_name')} {file_name(path)}")
        for text in labels
    ]
    if band is not None:
        bands = [find_band(file, band, path)]
    elif named := [_wavelength_in(text) for text in labels if _wavelength_in(text)]:
        chosen = wavelength if wavelength in named else max(filter(None, named))
        bands = [number for number, text in enumerate(labels, 1) if _wavelength_in(text) == chosen]
    elif len(set(labels)) > 1 or re.search(
        "(?i)QA|uncertain|_WV|vapor", f"{labels[0]} {tags.get('long_name')}"
    ):
        raise InputError(
            f"{path}: no band is named as AOD; choose one with --band ({', '.join(labels[:30])})"
        )
    elif re.search("AO[DT]_(QA|Uncertainty)|Column_WV", file_name(path)) and not held[0]:
        raise InputError(f"{path}: by its name it holds another field than AOD")
    else:
        bands = list(range(1, file.count + 1))
    found = held[bands[0] - 1] or wavelength
    if wavelength not in (None, found):
        raise InputError(f"{path}: holds AOD at {found} nm, not at {wavelength} nm")
    if first_date is not None:
        return [
            MaiacDay(path, first_date + n, grid, UNKNOWN_SATELLITE, found, (b,)) for n, b in enumerate(bands)
        ]

    satellites, date = _read_stamps(tags, len(bands) if band is None else file.count, path)
    if date is None:
        raise InputError(f"{path}: has no date in its name or tags; if each band is a day, give --first-date")
    if band is not None:
        satellites = satellites[bands[0] - 1]
    qa_bands = [number for number, text in enumerate(labels, 1) if text.endswith(_QA_FIELDS)]
    if qa_bands and len(qa_bands) != len(bands):
        raise InputError(f"{path}: has {len(bands)} bands of AOD but {len(qa_bands)} of AOD_QA")
    return [MaiacDay(path, date, grid, satellites, found, tuple(bands), tuple(qa_bands))]


def _wavelength_in(text: str) -> int | None:
    match = re.search(r"Optical_Depth_0(47|55)|AOD at 0\.(47|55)", text)
    return int(match[1] or match[2]) * 10 if match else None
