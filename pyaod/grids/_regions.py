"""Regions and sites from a GeoJSON file or a shapefile."""

import os
import re
import warnings
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pyproj import CRS

from pyaod._files import PathLike, file_name, identify
from pyaod._guesses import report_guess
from pyaod._netcdf import blaming_the_file
from pyaod.errors import InputError, MissingExtraError
from pyaod.grids._boxes import box_around, nearest_turn
from pyaod.grids._cells import LONLAT, transform
from pyaod.io._archives import unpack
from pyaod.io._documents import read_json
from pyaod.io._text import is_text, read_document

_SHAPEFILE, _PARTS = b"\0\0\x27\x0a", (".shp", ".shx", ".dbf", ".prj", ".cpg")
_NAME_FIELDS = re.compile(r"site|station|(shape|region|adm\d)?_?(name|nm|en)(_?(\d|en))?|admin|region", re.I)
_PIECES_OF_A_SIDE = 100


@dataclass(frozen=True)
class Region:
    """`geometry` is Shapely's, in longitude and latitude."""

    name: str
    geometry: Any

    @property
    def is_point(self) -> bool:
        return bool(self.geometry.geom_type == "Point")

    @property
    def bounds(self) -> tuple[float, ...]:
        """Across the date line, if the region lies on both sides of it."""
        import shapely

        west, _, east, _ = self.geometry.bounds
        if east - west <= 180:
            return tuple(self.geometry.bounds)
        longitude, latitude = shapely.get_coordinates(self.geometry.segmentize(0.5)).T
        return (
            (-180.0, latitude.min(), 180.0, latitude.max())
            if len(np.unique(longitude.round())) >= 360
            else box_around(latitude, longitude)
        )

    @property
    def middle(self) -> tuple[float, float]:
        """The latitude and longitude of the centroid, or of a point inside if that is not."""
        point = self.geometry.centroid
        point = point if self.geometry.intersects(point) else self.geometry.representative_point()
        return point.y, float(nearest_turn(point.x, 0))

    def holds(self, latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
        import shapely

        west, south, east, north = self.geometry.bounds
        x, found = nearest_turn(longitude, (west + east) / 2), np.zeros(latitude.shape, bool)
        near = (x >= west) & (x <= east) & (latitude >= south) & (latitude <= north)
        shapely.prepare(self.geometry)
        found[near] = shapely.intersects_xy(self.geometry, x[near], latitude[near])
        return found


def holds_shapes(path: PathLike) -> bool:
    """Whether a file is GeoJSON, a shapefile, or a zip with one of those."""
    if not os.path.isfile(path):
        return False
    with open(path, "rb") as file:
        head = file.read(256)
    if head.startswith(b"PK"):
        with open(path, "rb") as file:
            file.seek(max(0, os.path.getsize(path) - 2**16))
            return bool(re.search(rb"(?i)\.(shp|geojson)", file.read()))
    return head.startswith(_SHAPEFILE) or head.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"{")


def read_regions(path: PathLike, name_field: str | None = None) -> list[Region]:
    """Each feature, named by `name_field` or by the likeliest of its properties."""
    try:
        import shapefile
        import shapely
    except ImportError:
        raise MissingExtraError("Reading regions", "geo") from None
    files = unpack(path, lambda name: name.lower().endswith((*_PARTS, "json")) and not name.startswith("."))
    main = [file for file in files if file is path or file_name(file).lower().endswith((".shp", "json"))]
    if len(main) != 1:
        raise InputError(f"{path}: holds {len(main)} shapefiles, and one is wanted; unpack it")
    if not os.path.isfile(main[0]):
        identify(path)
    with blaming_the_file(main[0]):
        if not holds_shapes(main[0]):
            raise InputError(f"{path}: is neither GeoJSON nor a shapefile (.shp, or its .zip)")
        is_json = is_text(main[0]) and not _starts_with(main[0], _SHAPEFILE)
        features, crs = _from_json(main[0]) if is_json else _from_shapefile(main[0], files, shapefile)
        kept = [
            (said or {}, shapely.force_2d(shapely.geometry.shape(shape))) for said, shape in features if shape
        ]
        kept = [(said, geometry) for said, geometry in kept if not geometry.is_empty]
        if not kept:
            raise InputError(f"{path}: holds no region")
        geometries = [_in_degrees(geometry, crs, path) for _, geometry in kept]
    if crs is None:
        report_guess(path, "has no .prj file, and is taken to be in longitude and latitude")
    names = _names([said for said, _ in kept], name_field, path)
    return [Region(name, geometry) for name, geometry in zip(names, geometries, strict=True)]


def _starts_with(path: PathLike, signature: bytes) -> bool:
    with open(path, "rb") as file:
        return file.read(len(signature)) == signature


def _from_json(path: PathLike) -> tuple[list[tuple[Any, Any]], CRS]:
    content = read_json(path)
    features = content.get(
        "features", [content if content.get("type") == "Feature" else {"geometry": content}]
    )
    # GeoJSON's first edition could name a projection.
    named = str((content.get("crs") or {}).get("properties", {}).get("name", ""))
    code = re.search(r"EPSG\D+(?:[\d.]+:)?(\d+)$", named)
    return [(each.get("properties"), each.get("geometry")) for each in features], CRS.from_epsg(
        code[1]
    ) if code else LONLAT


def _from_shapefile(
    path: PathLike, members: list[PathLike], shapefile: Any
) -> tuple[list[tuple[Any, Any]], CRS | None]:
    stem = file_name(path).rpartition(".")[0].lower()
    beside = members if len(members) > 1 else list(Path(path).parent.iterdir())
    parts = {
        suffix: file for file in beside for suffix in _PARTS if file_name(file).lower() == stem + suffix
    } | {".shp": path}
    encoding = read_document(parts[".cpg"]).strip() if ".cpg" in parts else "utf-8"
    # Given open files, the library fetches nothing by name.
    with ExitStack() as stack, warnings.catch_warnings(action="ignore"):
        streams = {
            key[1:]: stack.enter_context(open(parts[key], "rb")) for key in (".shp", ".dbf") if key in parts
        }
        encoding = f"cp{encoding}" if encoding.isdecimal() else encoding.removeprefix("ANSI ")
        reader = shapefile.Reader(**streams, encoding=encoding, encodingErrors="replace")
        shapes = [each.__geo_interface__ if each.shapeType else None for each in reader.iterShapes()]
        records = (
            [each.as_dict() for each in reader.iterRecords()] if "dbf" in streams else [{}] * len(shapes)
        )
    crs = CRS.from_wkt(read_document(parts[".prj"])) if ".prj" in parts else None
    return list(zip(records, shapes, strict=True)), crs


def _in_degrees(geometry: Any, crs: CRS | None, path: PathLike) -> Any:
    import shapely

    if crs is not None and not crs.is_geographic:
        # A side that is straight on the map is curved in degrees.
        geometry = geometry.segmentize(geometry.length / _PIECES_OF_A_SIDE) if geometry.length else geometry

        def unproject(points: np.ndarray) -> np.ndarray:
            longitude, latitude = transform(points[:, 0], points[:, 1], crs, LONLAT)
            return np.column_stack([nearest_turn(longitude, longitude[0]), latitude])

        geometry = shapely.transform(geometry, unproject)
    x, y = np.abs(shapely.get_coordinates(geometry)).T
    if not ((x <= 360).all() and (y <= 90.001).all()):
        raise InputError(
            f"{path}: its coordinates are not longitude and latitude, in that order; a projected "
            "shapefile needs its .prj"
        )
    if geometry.geom_type != "Point" and not geometry.area and geometry.is_valid:
        raise InputError(f"{path}: holds a {geometry.geom_type}; a region is a polygon, and a site a point")
    return geometry if geometry.is_valid else shapely.make_valid(geometry)


def _names(properties: list[Mapping[str, Any]], given: str | None, path: PathLike) -> list[str]:
    fields = [key for key in properties[0] if all(each.get(key) not in (None, "") for each in properties)]
    if given is not None:
        chosen = [key for key in fields if key.casefold() == given.casefold()]
        if not chosen:
            raise InputError(
                f"{path}: not every feature has a {given!r}; all have {', '.join(fields[:30]) or 'nothing'}"
            )
    else:
        texts = [key for key in fields if isinstance(properties[0][key], str)]
        distinct = [key for key in texts if len({str(each[key]) for each in properties}) == len(properties)]
        chosen = [
            *filter(_NAME_FIELDS.fullmatch, distinct),
            *distinct,
            *filter(_NAME_FIELDS.fullmatch, texts),
        ]
    if not chosen:
        return [f"region {number + 1}" for number in range(len(properties))]
    return [" ".join(str(each[chosen[0]]).split()) for each in properties]


def joined_by_name(regions: list[Region]) -> list[Region]:
    """Features that share a name are one region, as the islands of a country are."""
    import shapely

    parts: dict[str, list[Any]] = {}
    for region in regions:
        parts.setdefault(region.name, []).append(region.geometry)
    return [Region(name, own[0] if len(own) == 1 else shapely.union_all(own)) for name, own in parts.items()]


def read_outline(path: PathLike) -> Region:
    """All of a file's polygons as one region."""
    regions = read_regions(path)
    if any(region.is_point for region in regions):
        raise InputError(f"{path}: holds points, and a region is made of polygons")
    return joined_by_name([Region(file_name(path), region.geometry) for region in regions])[0]
