"""`pyaod aeronet`."""

from typing import Annotated

import typer

from pyaod.cli import _table_options as tables
from pyaod.cli._arguments import check_outputs


def aeronet(
    files: Annotated[list[str], typer.Argument(metavar="FILE...", help="AERONET files of any kind.")],
    output: Annotated[str, typer.Option("--output", "-o", metavar="OUT.csv", help="The tidy table.")],
    wavelength: Annotated[float, typer.Option(metavar="NM", help="The wavelength of the AOD.")] = 550,
    interpolation: Annotated[
        str, typer.Option(metavar="METHOD", help="log-log, angstrom, angstrom-440-675 or quadratic.")
    ] = "log-log",
    min_level: tables.MinLevel = None,
    all_columns: Annotated[
        bool, typer.Option("--all-columns", help="Add every channel, and SDA's and the inversions' products.")
    ] = False,
    values: tables.Values = None,
    position: tables.Position = None,
    columns: tables.Columns = None,
    date_order: tables.DateOrder = None,
    decimal: tables.Decimal = None,
    sheet: tables.Sheet = None,
) -> None:
    """Make one tidy table of AERONET files, with AOD at one wavelength."""
    from pyaod.io import read_aeronet, write_points

    check_outputs([output], inputs=files)
    table = read_aeronet(
        files,
        wavelength,
        interpolation=interpolation,
        min_level=min_level,
        all_columns=all_columns,
        values=values or (),
        position=tables.parse_position(position),
        table_format=tables.table_format(columns, date_order, decimal, sheet),
    )
    write_points(table, output)
    print(f"Wrote {output} (rows: {len(table):,}, sites: {table['site'].nunique():,})")
