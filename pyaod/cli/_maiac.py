"""`pyaod maiac`."""

from typing import Annotated

import typer

from pyaod.cli._arguments import Skipped, parse_list
from pyaod.cli._cube_options import Output
from pyaod.cli._progress import progress_bar


def maiac(
    inputs: Annotated[
        list[str],
        typer.Argument(metavar="INPUT...", help="MCD19A2 tiles or GeoTIFF exports, or their folders."),
    ],
    output: Output,
    period: Annotated[
        str,
        typer.Option(
            "--period",
            metavar="PERIOD",
            help="Average over each day, week (from Monday), month, season, year, all, or a number of days "
            "such as 8D.",
        ),
    ] = "day",
    wavelength: Annotated[
        int | None,
        typer.Option(
            metavar="470|550", help="The wavelength to read, in nm. Default: 550 if the files have it."
        ),
    ] = None,
    quality: Annotated[
        str,
        typer.Option(
            metavar="best|usable",
            help="The pixels to keep, by their AOD_QA flags. usable adds those near clouds or coasts, and "
            "those of research quality.",
        ),
    ] = "best",
    valid_range: Annotated[str, typer.Option(metavar="LOW,HIGH", help="AOD outside it is dropped.")] = "0,3",
    join: Annotated[
        str,
        typer.Option(
            metavar="regression|mean",
            help="Where only one of Terra and Aqua has a value. regression: predict the other, then "
            "average. mean: take the one as it is.",
        ),
    ] = "regression",
    min_share: Annotated[
        float | None,
        typer.Option(
            metavar="SHARE",
            help="The share of a period's days, from 0 to 1, that a pixel needs for a mean. Default: 0.6 of "
            "a month or longer, and any one day of other periods.",
        ),
    ] = None,
    crs: Annotated[
        str | None, typer.Option(metavar="utm|EPSG:N", help="The cube's projection. Default: the files' own.")
    ] = None,
    resolution: Annotated[
        float | None,
        typer.Option(metavar="KM", help="The side of a pixel. Default: the files' own, or 1 with --crs."),
    ] = None,
    bounds: Annotated[
        str | None,
        typer.Option(
            metavar="W,S,E,N", help="Crop to this box, in degrees. Default: all that the files cover."
        ),
    ] = None,
    band: Annotated[
        str | None,
        typer.Option(
            metavar="NAME|N",
            help="The band of AOD in a GeoTIFF, by name or number. Default: those named as AOD, or all if "
            "they are named alike.",
        ),
    ] = None,
    scale: Annotated[
        float | None,
        typer.Option(
            metavar="FACTOR",
            help="The AOD of one stored count in a GeoTIFF. Default: the file's own; else 0.001 if its "
            "values are integers or any exceeds 10; else 1.",
        ),
    ] = None,
    first_date: Annotated[
        str | None,
        typer.Option(
            metavar="DATE", help="The date of the first band, in an undated GeoTIFF with a band for each day."
        ),
    ] = None,
) -> None:
    """Make a cube of daily, weekly or monthly AOD from MAIAC files."""
    from pyaod.imputation import prepare_maiac

    skipped = Skipped()
    with progress_bar() as progress:
        prepare_maiac(
            inputs,
            output=output,
            period=period,
            wavelength=wavelength,
            quality=quality,
            valid_range=parse_list("--valid-range", valid_range, float),
            join=join,
            min_share=min_share,
            crs=crs,
            resolution=resolution,
            bounds=None if bounds is None else parse_list("--bounds", bounds, float),
            band=band,
            scale=scale,
            first_date=first_date,
            progress=progress,
            on_error=skipped,
        )
    print(_summarise(output))
    print(f"Wrote {output}")
    skipped.finish()


def _summarise(path: str) -> str:
    from pyaod.grids._dataset import open_gridded

    with open_gridded(path) as cube:
        n_times, n_rows, n_columns = cube["aod"].shape
        share = sum(int(cube["aod"][index].count()) for index in range(n_times)) / cube["aod"].size
        period, plural = cube.attrs["period"], "s" * (n_times > 1)
        periods = (
            f"{n_times} {period}{plural}" if period.isalpha() else f"{n_times} period{plural} of {period}"
        )
    return f"{periods} of {n_rows} x {n_columns} pixels, {share:.0%} observed"
