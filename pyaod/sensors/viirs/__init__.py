"""VIIRS on Suomi NPP and the NOAA satellites, from NASA's Dark Target granules."""

from pathlib import Path

from pyaod.scene import Scene
from pyaod.sensors._dark_target import netcdf
from pyaod.sensors._dark_target.land_models import describe_table
from pyaod.sensors._dark_target.relations import TOWNS
from pyaod.sensors._dark_target.sea_models import describe_sea
from pyaod.sensors._extras import Extras
from pyaod.sensors._input_file import InputFile
from pyaod.sensors._instrument import Instrument, SurfaceRelation, is_one_of

# The bands M3, M4, M5 and M11.
WAVELENGTH = (486.0, 551.0, 672.0, 2257.0)
# And M7, M8 and M10.
SEA_WAVELENGTH = (486.0, 551.0, 672.0, 862.0, 1238.0, 1601.0, 2257.0)
DESCRIPTION = describe_table("VIIRS", WAVELENGTH)
# Eight by eight samples of 750 m.
_PIXEL_SIZE_KM = 6.0


def _read(file: InputFile) -> Scene | None:
    if file.container == "netcdf4" and is_one_of(file.product, INSTRUMENT.products):
        return netcdf.read_scene(file, INSTRUMENT, _PIXEL_SIZE_KM)
    return None


INSTRUMENT = Instrument(
    name="VIIRS",
    wavelength=WAVELENGTH,
    # The two fixed ratios of NASA's Dark Target program for VIIRS.
    surface_relation=SurfaceRelation(wavelength=WAVELENGTH, red_slope=0.559, blue_slope=0.645),
    table=Path(__file__).with_name("table.nc"),
    description=DESCRIPTION,
    products=("AERDT_L2_VIIRS*", "XAERDT_L2_VIIRS*"),
    read=_read,
    # NASA's coefficients for VIIRS over towns were not found, so MODIS's only widen the prior.
    _extras=Extras(
        towns=TOWNS._replace(are_own=False),
        sea=describe_sea(Path(__file__).with_name("sea.nc"), DESCRIPTION, SEA_WAVELENGTH),
    ),
)
