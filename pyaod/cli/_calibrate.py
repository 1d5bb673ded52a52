"""`pyaod calibrate`."""

from typing import Annotated

import typer

import pyaod
from pyaod._suffixes import NETCDF, check_suffix
from pyaod.cli._arguments import Skipped, SpreadingAeronet, TableFile, Threads, check_outputs
from pyaod.cli._progress import progress_bar

app = typer.Typer(cls=SpreadingAeronet, subcommand_metavar="", invoke_without_command=True)


@app.callback()
def calibrate(
    inputs: Annotated[
        list[str],
        typer.Argument(metavar="INPUT...", help="Granules or scene files of one sensor, or folders."),
    ],
    output: Annotated[
        str, typer.Option("--output", "-o", metavar="CAL.nc", help="The calibration file to write.")
    ],
    aeronet: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FILE...",
            help="Files or folders of AERONET's single measurements, not daily or monthly means. With "
            "them, a correction of AOD and of its uncertainty is fitted too.",
        ),
    ] = None,
    table: TableFile = None,
    threads: Threads = None,
) -> None:
    """Learn each place's surface reflectance from many overpasses of a region.

    This is for sensors with one view, such as MODIS and VIIRS. Give the file to `pyaod retrieve` or `pyaod
    batch` as --calibration.
    """
    from pyaod.calibration._records import ground_files
    from pyaod.sensors._open import scene_files

    files = [file for path in inputs for file in scene_files(path)]
    stations, skipped = ground_files(aeronet or []), Skipped()
    check_suffix(output, NETCDF)
    check_outputs([output], [*files, *stations, table])
    with progress_bar() as progress:
        calibration = pyaod.calibrate(
            files, stations or None, table=table, threads=threads, progress=progress, on_error=skipped
        )
    calibration.save(output)
    print(calibration)
    print(f"Wrote {output}")
    skipped.finish()
