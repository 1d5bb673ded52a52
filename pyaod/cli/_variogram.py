"""`pyaod variogram`."""

from typing import TYPE_CHECKING, Annotated

import typer

from pyaod._suffixes import NETCDF, TABLE, check_suffix
from pyaod.cli import _fusion_options as options
from pyaod.cli import _table_options as tables
from pyaod.cli._arguments import Skipped, Threads, check_outputs, input_files
from pyaod.cli._progress import progress_bar

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from pyaod.io import Hints, TableFormat


@tables.takes_table_format
@tables.takes_hints_but_period
def variogram(
    inputs: Annotated[
        list[str],
        typer.Argument(
            metavar="INPUT...",
            help="Any sources of AOD, tables of points, or AERONET files (read at 550 nm).",
        ),
    ],
    value: Annotated[
        str | None,
        typer.Option(
            "--value",
            "--variable",
            metavar="COLUMN",
            help="The column or variable to analyse. Default: the AOD.",
        ),
    ] = None,
    drift: Annotated[
        list[str] | None,
        typer.Option(
            metavar="COLUMN",
            help="First remove the least-squares trend in this column of a table. Repeatable. Default: none.",
        ),
    ] = None,
    output: Annotated[
        str | None,
        typer.Option(
            "--output",
            "-o",
            metavar="OUT.csv",
            help="Write the bins as CSV, or the bins and the fits as netCDF (.nc).",
        ),
    ] = None,
    fits: Annotated[
        str | None,
        typer.Option(
            metavar="FITS.csv",
            help="Write the fit to all cycles together, then each cycle's; blank where none can be made.",
        ),
    ] = None,
    picture: options.Picture = None,
    cycle: Annotated[
        str,
        typer.Option(
            "--cycle",
            "--period",
            metavar="16D",
            help="Pair only points within one period of this length; 'all' pairs any two. Terra repeats its "
            "orbits in 16D.",
        ),
    ] = "16D",
    max_lag: Annotated[
        int | None,
        typer.Option(
            min=0,
            metavar="DAYS",
            help="Also bin the pairs by the difference of their UTC dates, up to this. Default: by distance "
            "only.",
        ),
    ] = None,
    bins: Annotated[
        int,
        typer.Option(metavar="N", help="The number of equal bins of distance; each holds its lower edge."),
    ] = 15,
    max_distance: Annotated[
        float | None,
        typer.Option(
            metavar="KM", help="Where the last bin ends. Default: a third of the diagonal of the points' box."
        ),
    ] = None,
    model: options.Model = "exponential",
    weights: Annotated[
        str,
        typer.Option(
            metavar="near|pairs",
            help="A bin's weight in the fit. near: its number of pairs over its squared distance. pairs: "
            "that number alone.",
        ),
    ] = "near",
    planar: options.Planar = None,
    start: options.Start = None,
    end: options.End = None,
    months: options.Months = None,
    within: options.Within = None,
    threads: Threads = None,
    *,
    hints: "Hints",
    table_format: "TableFormat",
) -> None:
    """Measure how AOD decorrelates in space and time, and fit nugget, sill and range."""
    from pyaod import fusion
    from pyaod.io import write_points

    files, skipped = input_files(inputs, [output, fits, picture]), Skipped()
    check_suffix(output, NETCDF, TABLE)
    check_suffix(fits, TABLE)
    check_outputs([output, fits, picture], inputs=files)
    options.check_picture(picture)
    with progress_bar() as progress:
        result = fusion.cycle_variograms(
            files,
            value,
            drift or (),
            cycle=cycle,
            max_lag=max_lag,
            bins=bins,
            max_distance=max_distance,
            model=model,
            weights=weights,
            subset=options.parse_subset(start, end, months, within),
            planar=options.parse_planar(planar),
            table_format=table_format,
            hints=hints,
            threads=threads,
            progress=progress,
            on_error=skipped,
        )
    if output is not None:
        fusion.save(result, output)
    if fits is not None:
        write_points(_fits(result), fits)
    if picture is not None:
        from pyaod.plot import plot_variogram

        plot_variogram(result, picture)
    print(_summary(result))
    options.report_written(output, fits, picture)
    skipped.finish()


def _fits(result: "xr.Dataset") -> "pd.DataFrame":
    import pandas as pd

    from pyaod.fusion._cycles import PARAMETERS

    parts = [pd.DataFrame({name: [result[name].sum().item()] for name in ("n_pairs", *PARAMETERS)})]
    if "time" in result.dims:
        own = {name: result[f"cycle_{name}"].values for name in PARAMETERS}
        parts.append(
            pd.DataFrame({"cycle": result["time"], "n_pairs": result["cycle_n_pairs"].sum("bin"), **own})
        )
    return pd.concat(parts, ignore_index=True)[parts[-1].columns].assign(model=result.attrs["model"])


def _summary(result: "xr.Dataset") -> str:
    from pyaod.fusion._cycles import fitted_model

    units = " km" if "units" in result["upper"].attrs and result["sill"] else ""
    cycles = (
        f" within {result.sizes['time']:,} cycle(s) of {result.attrs['period']}"
        if "time" in result.dims
        else ""
    )
    bins = result[["distance", "semivariance", "n_pairs"]].to_dataframe()[
        ["distance", "semivariance", "n_pairs"]
    ]
    return (
        f"{result.attrs['n_points']:,} points make {bins['n_pairs'].sum():,} pairs{cycles}\n"
        f"{bins.to_string(index=False, na_rep='-', float_format='{:.5g}'.format)}\n"
        f"Fit: {fitted_model(result)}{units}"
    )
