"""`pyaod grid`."""

import os
from typing import TYPE_CHECKING, Annotated

import typer

from pyaod._suffixes import GEOTIFF, NETCDF, TABLE, check_suffix
from pyaod.cli import _fusion_options as options
from pyaod.cli import _table_options as tables
from pyaod.cli._arguments import Skipped, check_outputs
from pyaod.cli._progress import progress_bar

if TYPE_CHECKING:
    from pyaod.io import Hints, TableFormat


@tables.takes_table_format
@tables.takes_hints_but_period
def grid(
    inputs: Annotated[
        list[str],
        typer.Argument(
            metavar="[NAME=]INPUT...",
            help="Any sources of AOD: files, folders or patterns. Inputs with one NAME are averaged into "
            "the variable of that name, by default aod.",
        ),
    ],
    output: Annotated[
        str,
        typer.Option("--output", "-o", metavar="OUT.nc", help="The maps to write: netCDF, GeoTIFF or CSV."),
    ],
    period: Annotated[
        str,
        typer.Option("--period", metavar="PERIOD", help=f"Average over each period: {options.PERIOD_HELP}"),
    ] = "7D",
    cell: options.Cell = None,
    bounds: options.Bounds = None,
    region: Annotated[
        str | None,
        typer.Option(
            metavar="FILE",
            help="Keep only the cells whose centres are inside the polygons of this GeoJSON file or "
            "shapefile. Without --bounds, it also sets the grid's edges.",
        ),
    ] = None,
    min_count: Annotated[
        int, typer.Option(min=1, metavar="N", help="Leave a cell empty if it has fewer pixels in a period.")
    ] = 1,
    centres: Annotated[
        bool,
        typer.Option(
            "--centres",
            help="Count a pixel only in the cell that holds its centre. Default: also in the cells that it "
            "covers and that hold no centre.",
        ),
    ] = False,
    variables: options.Variables = None,
    best_quality: options.BestQuality = False,
    start: options.Start = None,
    end: options.End = None,
    months: options.Months = None,
    *,
    hints: "Hints",
    table_format: "TableFormat",
) -> None:
    """Make mean maps on a regular grid, for each period."""
    from pyaod import fusion

    named = [text if "=" in text and not os.path.exists(text) else f"aod={text}" for text in inputs]
    satellites = options.parse_pairs("an input", "NAME=FILE or FILE", named)
    gridding, files = options.parse_gridding(
        satellites,
        cell,
        bounds,
        variables,
        [output],
        best_quality=best_quality,
        footprints=not centres,
        min_count=min_count,
        region=region,
        hints=hints,
    )
    check_suffix(output, NETCDF, TABLE, GEOTIFF)
    check_outputs([output], inputs=[*files, region])
    subset, skipped = options.parse_subset(start, end, months), Skipped()
    with progress_bar() as progress:
        gridded = fusion.grid_aod(
            gridding, period, subset=subset, table_format=table_format, progress=progress, on_error=skipped
        )
    fusion.save(gridded, output)
    print("{time:,} period(s) of {latitude} x {longitude} cells".format_map({"time": 1, **gridded.sizes}))
    for name in gridding.satellites:
        count, filled = gridded[f"{name}_count"].values, gridded[name].notnull().mean()
        print(f"{name}: {100 * filled:.3g} % of them have a value, from up to {count.max():,} pixel(s)")
    options.report_written(output)
    skipped.finish()
