"""MISR on Terra. docs/misr-files.md says what is read, and what it was checked against."""

from collections.abc import Sequence
from pathlib import Path

from pyaod._files import PathLike, identify
from pyaod._profile import Progress
from pyaod.errors import InputError
from pyaod.optics._table import Table
from pyaod.sensors._extras import Extras, Orbits, Sea
from pyaod.sensors._input_file import InputFile
from pyaod.sensors._instrument import Instrument
from pyaod.sensors.misr import _components, _mixtures, _pieces
from pyaod.sensors.misr._granule import parse_name
from pyaod.sensors.misr._grid import N_BLOCKS
from pyaod.sensors.misr._orbit import parse_blocks
from pyaod.sensors.misr._phase_functions import with_phase_functions
from pyaod.sensors.misr._scene import open_long_run, open_orbit
from pyaod.sensors.misr._screening import water_of_scene


def _refuse_single_file(file: InputFile) -> None:
    if file.container == "netcdf4" and (
        renamed := parse_name(str(file.attributes.get("Local_granule_id")), file.path)
    ):
        renamed.refuse_netcdf_edition()
    if file.container == "hdf4" and parse_name(file._hdf4.metadata("LOCALGRANULEID") or "", file.path):
        raise InputError("is one MISR file; give an orbit's nine cameras and geometry, or their folder")


def _convert_tables(
    files: list[PathLike], components: Sequence[int] | None, report: Progress
) -> Table | None:
    if "hdf4" not in map(identify, files):
        return None
    # Its splines take longer to import than the rest of the package.
    from pyaod.sensors.misr._convert_smart import convert_smart

    return convert_smart(files, components, report)


INSTRUMENT = Instrument(
    name="MISR",
    wavelength=_components.WAVELENGTH,
    view_angles=(70.5, 60.0, 45.6, 26.1, 0.0, -26.1, -45.6, -60.0, -70.5),
    # That of Wang et al. (2013), and of NASA's version 23 product.
    resolution_km=4.4,
    table=Path(__file__).with_name("table.nc"),
    description=_components.DESCRIPTION,
    read=_refuse_single_file,
    _extras=Extras(
        sea=Sea(
            table=Path(__file__).with_name("sea.nc"),
            description=_components.SEA_DESCRIPTION,
            find_water=water_of_scene,
        ),
        orbits=Orbits(
            n_blocks=N_BLOCKS,
            file_patterns=("*.hdf", "MISR_AM1_*_F[0-9][0-9]_[0-9][0-9][0-9][0-9].nc"),
            is_member=_pieces.is_member,
            parse_blocks=parse_blocks,
            open=open_orbit,
            open_long=open_long_run,
            group=_pieces.group_orbits,
            split=_pieces.split_orbit,
        ),
        catalogue=tuple(_components.COMPONENTS.values()),
        particle_extinction=_components.particle_extinction,
        mixtures=_mixtures.standard_mixtures,
        subchains=_mixtures.THESIS_SPLIT,
        with_phase_functions=with_phase_functions,
        convert_tables=_convert_tables,
    ),
)
