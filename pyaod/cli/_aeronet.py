"""`pyaod aeronet`."""

from typing import TYPE_CHECKING, Annotated

import typer

from pyaod._suffixes import TABLE, check_suffix
from pyaod.cli import _table_options as tables
from pyaod.cli._arguments import Skipped, check_outputs, input_files
from pyaod.cli._progress import progress_bar

if TYPE_CHECKING:
    from pyaod.io import TableFormat


@tables.takes_table_format
def aeronet(
    files: Annotated[
        list[str], typer.Argument(metavar="FILE...", help="AERONET files of any kind, folders or archives.")
    ],
    output: Annotated[
        str,
        typer.Option(
            "--output", "-o", metavar="OUT.csv", help="The table to write: .csv, .csv.gz, .tsv or .xlsx."
        ),
    ],
    wavelength: Annotated[
        float, typer.Option(metavar="NM", help="The wavelength at which to give AOD, from 300 to 2500.")
    ] = 550,
    interpolation: Annotated[
        str,
        typer.Option(
            metavar="METHOD",
            help="How AOD is brought from the measured channels to that wavelength: log-log, angstrom, "
            "angstrom-440-675 or quadratic.",
        ),
    ] = "log-log",
    min_level: tables.MinLevel = None,
    all_columns: Annotated[
        bool,
        typer.Option(
            "--all-columns",
            help="Add every channel and the products of SDA and inversions, and keep every record that has "
            "any value.",
        ),
    ] = False,
    values: tables.Values = None,
    position: tables.Position = None,
    *,
    table_format: "TableFormat",
) -> None:
    """Join AERONET files into one table, with AOD at one wavelength."""
    from pyaod.io import read_aeronet, write_points

    check_suffix(output, TABLE)
    paths = input_files(files, [output])
    check_outputs([output], inputs=paths)
    skipped = Skipped()
    with progress_bar() as progress:
        table = read_aeronet(
            paths,
            wavelength,
            interpolation=interpolation,
            min_level=min_level,
            all_columns=all_columns,
            values=values or (),
            position=tables.parse_position(position),
            table_format=table_format,
            progress=progress,
            on_error=skipped,
        )
    write_points(table, output)
    print(f"Wrote {output} (rows: {len(table):,}, sites: {table['site'].nunique():,})")
    skipped.finish()
