"""MODIS on Terra and Aqua, from NASA's Dark Target granules."""

from collections.abc import Sequence
from pathlib import Path

from pyaod._files import PathLike, identify
from pyaod._profile import Progress
from pyaod.io._tai import tai93_to_utc
from pyaod.optics._table import Table
from pyaod.scene import Scene
from pyaod.sensors._dark_target import cells, netcdf
from pyaod.sensors._dark_target.land_models import describe_table
from pyaod.sensors._dark_target.relations import COLLECTION_6, TOWNS
from pyaod.sensors._dark_target.sea_models import describe_sea
from pyaod.sensors._extras import Extras
from pyaod.sensors._input_file import InputFile
from pyaod.sensors._instrument import Instrument, is_one_of
from pyaod.sensors.modis import _hdf4

WAVELENGTH = COLLECTION_6.wavelength
DESCRIPTION = describe_table("MODIS", WAVELENGTH)
SEA_WAVELENGTH = (466.0, 554.0, 645.0, 857.0, 1241.0, 1628.0, 2113.0)
PIXEL_SIZE_KM = {"MOD04_L2": 10.0, "MYD04_L2": 10.0, "MOD04_3K": 3.0, "MYD04_3K": 3.0}


def _read(file: InputFile) -> Scene | None:
    if file.container == "netcdf4" and is_one_of(file.product, INSTRUMENT.products):
        return netcdf.read_scene(file, INSTRUMENT, 3.0 if "_3K" in str(file.product).upper() else 10.0)
    if file.container != "hdf4" or file.product not in PIXEL_SIZE_KM:
        return None
    fields = _hdf4.read_fields(file._hdf4)
    time = tai93_to_utc(cells.require_field(fields, cells.SCAN_TIME, fields[cells.REFLECTANCE].shape[:2]))
    return cells.build_scene(
        fields, cells.SEVEN_BANDS, INSTRUMENT, PIXEL_SIZE_KM[file.product], time, file.name
    )


def _convert_tables(files: list[PathLike], components: Sequence[int] | None, _: Progress) -> Table | None:
    if set(map(identify, files)) != {"unknown"}:
        return None
    # Its splines take longer to import than the rest of the package.
    from pyaod.sensors.modis._convert_lookup import convert_modis_tables

    return convert_modis_tables(files).select(components)


INSTRUMENT = Instrument(
    name="MODIS",
    wavelength=WAVELENGTH,
    surface_relation=COLLECTION_6,
    table=Path(__file__).with_name("table.nc"),
    description=DESCRIPTION,
    products=(*PIXEL_SIZE_KM, "XAERDT_L2_MODIS*", "AERDT_L2_MODIS*"),
    read=_read,
    _extras=Extras(
        hdf4_fields=cells.FIELDS,
        convert_tables=_convert_tables,
        towns=TOWNS,
        sea=describe_sea(Path(__file__).with_name("sea.nc"), DESCRIPTION, SEA_WAVELENGTH),
    ),
)
