"""`pyaod grid`."""

import os
from typing import Annotated

import typer

from pyaod.cli import _fusion_options as options
from pyaod.cli._arguments import check_outputs
from pyaod.cli._progress import progress_bar
from pyaod.cli._table_options import Columns, DateOrder, Decimal, Sheet, table_format


def grid(
    inputs: Annotated[
        list[str],
        typer.Argument(
            metavar="[NAME=]INPUT...",
            help="Granules, results or pixel tables: files, folders or patterns. NAME defaults to aod.",
        ),
    ],
    output: Annotated[str, typer.Option("--output", "-o", metavar="OUT.nc", help="The grid: netCDF or CSV.")],
    period: Annotated[
        str, typer.Option(metavar="7D", help="Hours (h), days (D), months (M) or 'all'.")
    ] = "7D",
    cell: options.Cell = None,
    bounds: options.Bounds = None,
    variables: options.Variables = None,
    best_quality: options.BestQuality = False,
    start: options.Start = None,
    end: options.End = None,
    months: options.Months = None,
    columns: Columns = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
) -> None:
    """Average Level 2 pixels on a regular grid, for each period."""
    from pyaod import fusion

    named = [text if "=" in text and not os.path.exists(text) else f"aod={text}" for text in inputs]
    satellites = options.parse_pairs("an input", "NAME=FILE or FILE", named)
    gridding, files = options.parse_gridding(satellites, cell, bounds, variables, best_quality)
    check_outputs([output], inputs=files)
    subset, form = options.parse_subset(start, end, months), table_format(columns, date_order, decimal, sheet)
    with progress_bar() as progress:
        gridded = fusion.grid_aod(gridding, period, subset=subset, table_format=form, progress=progress)
    fusion.save(gridded, output)
    print("{time:,} period(s) of {latitude} x {longitude} cells".format_map(gridded.sizes))
    for name in gridding.satellites:
        count = gridded[f"{name}_count"].values
        print(f"{name}: {count.sum():,} pixels fill {100 * (count > 0).mean():.3g} % of them")
    options.report_written(output)
