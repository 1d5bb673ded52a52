"""`pyaod export`."""

from typing import Annotated

import typer

from pyaod.cli import _table_options as tables
from pyaod.cli._arguments import check_outputs


def export(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="A result, NASA product, gridded file or table of points.")
    ],
    output: Annotated[
        str, typer.Option("--output", "-o", metavar="OUT.kmz", help="The suffix chooses .kmz, .tif or .csv.")
    ],
    variable: tables.Variable = None,
    time: tables.Time = None,
    best_quality: tables.BestQuality = False,
    aeronet: Annotated[
        list[str] | None, typer.Option(metavar="FILE", help="Mark this file's sites in a KMZ. Repeatable.")
    ] = None,
    columns: tables.Columns = None,
    date_order: tables.DateOrder = None,
    decimal: tables.Decimal = None,
    sheet: tables.Sheet = None,
) -> None:
    """Write AOD as KMZ for Google Earth, GeoTIFF or CSV."""
    from pyaod import io, plot

    check_outputs([output], inputs=[file, *(aeronet or ())])
    table_format = tables.table_format(columns, date_order, decimal, sheet)
    sites = io.read_aeronet(aeronet, table_format=table_format) if aeronet else None
    plot.export(
        file,
        output,
        variable=variable,
        time=time,
        best_quality=best_quality,
        sites=sites,
        table_format=table_format,
    )
    print(f"Wrote {output}")
