"""What one of NASA's MISR files is, and reading some blocks of it."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np
import pandas as pd

from pyaod._files import PathLike, file_name, identify
from pyaod.errors import InputError
from pyaod.io._hdf4 import Hdf4Content, read_hdf4
from pyaod.sensors.misr._grid import N_BLOCKS, N_PATHS

CAMERAS: tuple[str, ...] = ("DF", "CF", "BF", "AF", "AN", "AA", "BA", "CA", "DA")
TERRAIN, ELLIPSOID, GEOMETRY, GEOGRAPHY = "GRP_TERRAIN", "GRP_ELLIPSOID", "GP_GMP", "AGP"
AEROSOL, V22, V23 = "AS_AEROSOL", "F12_0022", "F13_0023"
VERSIONS = {
    TERRAIN: ("F03_0024",),
    ELLIPSOID: ("F03_0024",),
    GEOMETRY: ("F03_0013",),
    GEOGRAPHY: ("F01_24",),
    AEROSOL: (V22, V23),
}
_NAME = re.compile(
    r"MISR_AM1_(?P<product>\w+?)(?:_(?P<mode>GM|LM|FIRSTLOOK))?_P(?P<path>\d{3})(?:_O(?P<orbit>\d{6,}))?"
    rf"(?:_(?P<camera>{'|'.join(CAMERAS)}))?(?:_[\w-]+?)??_(?P<version>F\d\d_\d+)(?:\.[\w-]+)*\.(?:hdf|nc)"
)
_TIME_COLUMN = ("PerBlockMetadataTime", "BlockCenterTime")


@dataclass(frozen=True)
class Granule:
    file: PathLike
    product: str
    mode: str | None
    path: int
    orbit: int | None
    camera: str | None
    version: str

    def check_version(self) -> None:
        self.refuse_netcdf_edition()
        if self.version not in VERSIONS[self.product]:
            raise InputError(
                f"{self.file}: unknown product version {self.version} of {self.product}; "
                f"pyaod reads {' and '.join(VERSIONS[self.product])}"
            )

    def refuse_netcdf_edition(self) -> None:
        """Of the netCDF products, only the aerosol product is read."""
        if self.product != AEROSOL and Path(self.file).is_file() and identify(self.file) == "netcdf4":
            raise InputError(
                f"{self.file}: is netCDF, as MISR's files are from 14 October 2022 (orbit 121388). "
                "pyaod does not read that edition, only the earlier one in HDF4"
            )

    def read(
        self, names: Iterable[str] = (), blocks: range | None = None, grids: Iterable[str] = ()
    ) -> "Content":
        if identify(self.file) != "hdf4":
            raise InputError(f"{self.file}: is not HDF4, as {self.product} version {self.version} must be")
        rows = None if blocks is None else range(blocks.start - 1, blocks.stop - 1)
        content = Content(self, read_hdf4(self.file, names, rows=rows, grids=grids, columns=[_TIME_COLUMN]))
        content.check_identity()
        return content


def parse_name(name: str, file: PathLike) -> Granule | None:
    match = _NAME.fullmatch(name)
    if match is None or not 1 <= int(match["path"]) <= N_PATHS:
        return None
    orbit = int(match["orbit"]) if match["orbit"] else None
    return Granule(
        file, match["product"], match["mode"], int(match["path"]), orbit, match["camera"], match["version"]
    )


def recognise(file: PathLike) -> Granule | None:
    """Go by NASA's name, which a renamed file still holds inside. Reading checks it against the content."""
    if granule := parse_name(file_name(file), file):
        return granule
    container = identify(file)
    if container == "hdf4":
        return parse_name(read_hdf4(file).metadata("LOCALGRANULEID") or "", file)
    if container == "netcdf4":
        try:
            with open(file, "rb") as stream, h5py.File(stream) as root:
                name = root.attrs.get("Local_granule_id", "")
        except (OSError, KeyError, RuntimeError) as error:
            raise InputError(f"{file}: the file is damaged or truncated") from error
        return parse_name(name.decode(errors="replace") if isinstance(name, bytes) else str(name), file)
    return None


@dataclass(frozen=True)
class Content:
    """What was read of a granule, handed out with checks."""

    granule: Granule
    stored: Hdf4Content

    def refusal(self, cause: str) -> InputError:
        return InputError(f"{self.granule.file}: {cause}")

    def check_identity(self) -> None:
        named, attributes = self.granule, self.stored.file_attributes
        inner = parse_name(self.stored.metadata("LOCALGRANULEID") or "", named.file) or named
        if inner.product in VERSIONS:
            inner.check_version()
        orbit = self.stored.metadata("ORBITNUMBER") or ""
        camera = dict(enumerate(CAMERAS, start=1)).get(attributes.get("Camera", 0), inner.camera)
        for what, expected, found in (
            ("product", named.product, inner.product),
            ("orbit", named.orbit, int(orbit) if orbit.isdecimal() else inner.orbit),
            ("path", named.path, attributes.get("Path_number", inner.path)),
            ("camera", named.camera, camera),
        ):
            if expected is not None and found != expected:
                raise self.refusal(f"holds {what} {found}, but its name says {what} {expected}")

    @property
    def blocks(self) -> range:
        """The blocks that the file covers."""
        attributes = self.stored.file_attributes
        first, last = attributes.get("Start_block"), attributes.get("End block", attributes.get("End_block"))
        if not (isinstance(first, int) and isinstance(last, int) and 1 <= first <= last <= N_BLOCKS):
            raise self.refusal(f"its attributes Start_block and End block ({first}, {last}) name no blocks")
        return range(first, last + 1)

    def field(self, name: str, *block_shapes: tuple[int, ...]) -> np.ndarray:
        """The blocks that were read of a field, which must have one of the given shapes in each."""
        if name not in self.stored.fields:
            raise self.refusal(f"the field '{name}' is missing")
        shape = tuple(self.stored.shapes[name])
        if shape[0] != N_BLOCKS or shape[1:] not in block_shapes:
            raise self.refusal(f"'{name}' has shape {shape}, not {(N_BLOCKS, *block_shapes[0])}")
        return self.stored.fields[name]

    def measured(self, name: str, block_shape: tuple[int, ...], position: int | slice) -> np.ndarray:
        """Blocks of a field of floats in which every negative value is a fill."""
        values = self.field(name, block_shape)[position].astype(np.float64)
        return np.where((values >= 0) & (values < 1e30), values, np.nan)

    def positive_attribute(self, grid: str, name: str) -> float:
        value = self.stored.grid_attributes[grid].get(name)
        if not isinstance(value, int | float) or not 0 < value < np.inf:
            raise self.refusal(f"the attribute '{name}' of the grid {grid} is missing or not positive")
        return float(value)

    def times(self, blocks: range) -> np.ndarray:
        """The time at each block's centre; NaT where the file has none."""
        records = dict(enumerate(self.stored.columns[_TIME_COLUMN[1]], start=1))
        texts = [_text(records.get(block, "")) for block in blocks]
        times = pd.to_datetime(texts, utc=True, format="ISO8601", errors="coerce").tz_localize(None)
        # Blocks without data carry a date of zeros.
        return times.where(times.year >= 1999).as_unit("ns").to_numpy()


def _text(record: str | list[int]) -> str:
    text = record if isinstance(record, str) else "".join(chr(int(code) % 256) for code in np.ravel(record))
    return text.partition("\0")[0]
