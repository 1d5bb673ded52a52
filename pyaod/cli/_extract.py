"""`pyaod extract`."""

from typing import TYPE_CHECKING, Annotated

import typer

import pyaod
from pyaod._suffixes import TABLE, check_suffix
from pyaod.cli import _fusion_options as options
from pyaod.cli import _table_options as tables
from pyaod.cli._arguments import Skipped, check_outputs, input_files
from pyaod.cli._progress import progress_bar
from pyaod.errors import InputError

if TYPE_CHECKING:
    from pyaod.io import Hints, TableFormat


@tables.takes_table_format
@tables.takes_hints_but_period
def extract(
    inputs: Annotated[
        list[str], typer.Argument(metavar="INPUT...", help="Any sources of AOD: files, folders or archives.")
    ],
    output: Annotated[
        str, typer.Option("--output", "-o", metavar="OUT.csv", help="The table to write: CSV or .xlsx.")
    ],
    sites: Annotated[
        str | None,
        typer.Option(
            "--sites",
            "--regions",
            metavar="FILE",
            help="A table with site, latitude and longitude; an AERONET file; or polygons in GeoJSON or a "
            "shapefile. For one site, give --position instead.",
        ),
    ] = None,
    radius: Annotated[
        float | None,
        typer.Option(
            metavar="KM", help="Average the pixels whose centres are this near a site. Default: 25."
        ),
    ] = None,
    window: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="Average instead the N x N pixels around the one that holds the site. N is odd."
        ),
    ] = None,
    nearest: Annotated[
        bool,
        typer.Option(
            "--nearest",
            help="Take instead only the pixel that holds the site. If it is empty, no neighbour stands in.",
        ),
    ] = False,
    variable: tables.Variable = None,
    period: Annotated[
        str | None,
        typer.Option(
            "--period",
            metavar="PERIOD",
            help=f"Average over each period: {options.PERIOD_HELP} Default: each overpass.",
        ),
    ] = None,
    min_count: Annotated[
        int, typer.Option(min=1, metavar="N", help="Leave out the overpasses with fewer pixels.")
    ] = 1,
    best_quality: tables.BestQuality = False,
    start: options.Start = None,
    end: options.End = None,
    months: options.Months = None,
    name_field: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="The column or property that names the sites or regions. Default: the likeliest, such as "
            "site or name.",
        ),
    ] = None,
    *,
    hints: "Hints",
    table_format: "TableFormat",
) -> None:
    """Make a series of AOD at each of some sites, or over each of some regions."""
    from pyaod.io import write_points

    places = sites or hints.position
    if places is None:
        raise InputError("say where to extract, with --sites FILE or --position LAT,LON")
    check_suffix(output, TABLE)
    # The table of sites may lie in the folder of the files.
    files, skipped = input_files(inputs, [output, sites]), Skipped()
    check_outputs([output], inputs=[*files, sites])
    with progress_bar() as progress:
        series = pyaod.extract(
            files,
            places,
            radius,
            window=window,
            nearest=nearest,
            variable=variable,
            period=period,
            min_count=min_count,
            best_quality=best_quality,
            subset=options.parse_subset(start, end, months),
            name_field=name_field,
            table_format=table_format,
            hints=hints,
            progress=progress,
            on_error=skipped,
        )
    write_points(series, output)
    print(f"Wrote {output} (rows: {len(series):,}, sites: {series['site'].nunique():,})")
    skipped.finish()
