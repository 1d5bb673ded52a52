"""`pyaod export`."""

from typing import TYPE_CHECKING, Annotated

import typer

from pyaod.cli import _table_options as tables
from pyaod.cli._arguments import Skipped, check_outputs
from pyaod.cli._progress import progress_bar

if TYPE_CHECKING:
    from pyaod.io import Hints, TableFormat


@tables.takes_table_format
@tables.takes_hints
def export(
    file: Annotated[str, typer.Argument(metavar="FILE", help="Any source of AOD, or a table of points.")],
    output: Annotated[
        str,
        typer.Option(
            "--output",
            "-o",
            metavar="OUT.kmz",
            help="The file to write; its suffix chooses .kmz, .tif or .csv.",
        ),
    ],
    variable: tables.Variable = None,
    time: tables.Time = None,
    bounds: Annotated[
        str | None,
        typer.Option(metavar="W,S,E,N", help="Crop to this box, in degrees. Default: the whole map."),
    ] = None,
    best_quality: tables.BestQuality = False,
    aeronet: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FILE", help="Mark the sites of this AERONET file or table in a KMZ. Repeatable."
        ),
    ] = None,
    *,
    hints: "Hints",
    table_format: "TableFormat",
) -> None:
    """Write AOD as KMZ for Google Earth, GeoTIFF or CSV."""
    from pyaod import io, plot

    check_outputs([output], inputs=[file, *(aeronet or ())])
    skipped = Skipped()
    sites = io.read_aeronet(aeronet, table_format=table_format, on_error=skipped) if aeronet else None
    with progress_bar() as progress:
        plot.export(
            file,
            output,
            variable=variable,
            time=time,
            bounds=tables.parse_bounds(bounds),
            best_quality=best_quality,
            sites=sites,
            table_format=table_format,
            hints=hints,
            progress=progress,
            on_error=skipped,
        )
    print(f"Wrote {output}")
    skipped.finish()
