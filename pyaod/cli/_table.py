"""`pyaod table`: build, convert and describe look-up tables."""

from pathlib import Path
from typing import Annotated

import typer

from pyaod._suffixes import NETCDF, check_suffix
from pyaod.cli._arguments import check_outputs, parse_list

app = typer.Typer(help="Build, convert and describe look-up tables.", no_args_is_help=True)

Output = Annotated[Path, typer.Option("--output", "-o", help="The table file to write.")]
Components = Annotated[
    str | None,
    typer.Option(
        help="Ids of the aerosol components to include, such as 2,6,8,19. MISR has 1-21; MODIS and "
        "VIIRS have 1-5."
    ),
]


@app.command()
def build(
    sensor: Annotated[str, typer.Option(help="misr, modis, viirs, or a TOML file that describes a sensor.")],
    output: Output,
    components: Components = None,
    phase_functions: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="A MISR version 22 aerosol file, for NASA's dust phase functions."),
    ] = None,
    streams: Annotated[
        int,
        typer.Option(
            help="Directions (discrete ordinates) in the radiative transfer: an even number from 8 to 64. "
            "More are slower and more exact."
        ),
    ] = 16,
    workers: Annotated[int, typer.Option("--workers", "--threads", help="Threads to compute on.")] = 1,
) -> None:
    """Compute a table by Mie theory and polarised radiative transfer.

    This needs the extra `tables`, and takes minutes. Tables for MISR, MODIS and VIIRS come with pyaod, so
    build one only for other components, bands or sensors.
    """
    from pyaod.cli._progress import progress_bar
    from pyaod.optics import build_table, builtin_sensor, read_sensor

    is_file = Path(sensor).name != sensor or Path(sensor).suffix
    description = read_sensor(sensor) if is_file else builtin_sensor(sensor)
    if components is not None:
        description = description.with_components(parse_list("--components", components, int))
    check_suffix(output, NETCDF)
    check_outputs([output], [sensor if is_file else None, phase_functions])
    if phase_functions is not None:
        description = description.with_phase_functions(phase_functions)
    with progress_bar() as progress:
        table = build_table(description, streams=streams, workers=workers, progress=progress)
    table.save(output)
    typer.echo(f"Wrote {output}")


@app.command()
def convert(
    inputs: Annotated[
        list[str],
        typer.Argument(
            metavar="FILE...",
            help="MISR's SMART files (SS, MS and optionally EDIFF), or Dark Target's four lookup_land files.",
        ),
    ],
    output: Output,
    components: Components = None,
) -> None:
    """Convert NASA's look-up tables to pyaod's format."""
    from pyaod.cli._progress import progress_bar
    from pyaod.optics import convert_table

    ids = None if components is None else parse_list("--components", components, int)
    check_suffix(output, NETCDF)
    check_outputs([output], inputs)
    with progress_bar() as progress:
        table = convert_table(inputs, components=ids, progress=progress)
    table.save(output)
    typer.echo(f"Wrote {output}")


@app.command()
def info(table: Annotated[str, typer.Argument(help="misr, modis, viirs, or a table file.")]) -> None:
    """Print a table's bands, ranges and components."""
    from pyaod.optics import open_table

    typer.echo(open_table(table).describe())
