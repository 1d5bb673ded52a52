"""`pyaod fuse`."""

import warnings
from typing import TYPE_CHECKING, Annotated

import typer

from pyaod._files import PathLike
from pyaod._suffixes import GEOTIFF, NETCDF, TABLE, check_suffix
from pyaod.cli import _fusion_options as options
from pyaod.cli import _table_options as tables
from pyaod.cli._arguments import Skipped, Threads, check_outputs, input_files, parse_list
from pyaod.cli._groups import takes
from pyaod.cli._progress import progress_bar
from pyaod.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

    from pyaod.fusion import Covariance, Fusion, Gridding
    from pyaod.io import Hints, TableFormat

_Texts = list[str] | None


@tables.takes_table_format
@takes("hints", tables.source_hints, without=("period", "wavelength"))
def fuse(
    stations: Annotated[
        list[str],
        typer.Argument(
            metavar="STATIONS...", help="Tables of stations or AERONET files: files, folders or patterns."
        ),
    ],
    value: Annotated[
        str, typer.Option(metavar="COLUMN", help="The column of the stations' measurement.")
    ] = "aod",
    drift: Annotated[
        _Texts,
        typer.Option(
            metavar="[NAME=]COLUMN",
            help="A drift variable: one that the map is a linear function of, such as a satellite's AOD. "
            "NAME is what --grid or --satellite calls it. If the stations lack the column, each takes "
            "its cell's value. Repeatable. Default: the satellites, or else none (ordinary kriging).",
        ),
    ] = None,
    period: Annotated[
        str | None,
        typer.Option(
            "--period",
            metavar="PERIOD",
            help=f"Average and map each period: {options.PERIOD_HELP} Default: that of --grid, or else 7D.",
        ),
    ] = None,
    min_days: Annotated[
        int,
        typer.Option(
            min=1, metavar="N", help="Leave a station out of a period in which it has records on fewer dates."
        ),
    ] = 1,
    cross_validate: Annotated[
        str | None,
        typer.Option(
            metavar="OUT.csv",
            help="Write each station's mean in each period beside its prediction from all the others: site, "
            "time, observed, predicted, sd.",
        ),
    ] = None,
    correlations: Annotated[
        str | None,
        typer.Option(
            metavar="OUT.csv",
            help="Write each drift variable's correlation with the stations' daily means, by region and "
            "season.",
        ),
    ] = None,
    region: Annotated[
        _Texts,
        typer.Option(
            metavar="NAME=W,S,E,N",
            help="A region for --correlations, in degrees. Repeatable. Default: North America, cut at 105 W "
            "and 85 W.",
        ),
    ] = None,
    grid: Annotated[
        str | None,
        typer.Option(
            metavar="FILE",
            help="The places to map, with the drift variables there: netCDF with latitude and longitude, "
            "such as the output of `pyaod grid`, or a table.",
        ),
    ] = None,
    satellite: Annotated[
        _Texts,
        typer.Option(
            metavar="NAME=FILES",
            help="A satellite's pixels, to be gridded and used as drift: a file, folder or pattern. "
            "Repeatable.",
        ),
    ] = None,
    cell: options.Cell = None,
    bounds: options.Bounds = None,
    variables: options.Variables = None,
    best_quality: options.BestQuality = False,
    output: Annotated[
        str | None,
        typer.Option(
            "--output",
            "-o",
            metavar="OUT.nc",
            help="The map to write: netCDF, GeoTIFF or CSV. It needs --grid, --satellite or --bounds.",
        ),
    ] = None,
    picture: options.Picture = None,
    time: Annotated[
        _Texts,
        typer.Option(
            metavar="DATE",
            help="Map only the period that holds this date; the fit still uses all. Repeatable. Default: "
            "the grid's periods, or else the stations'.",
        ),
    ] = None,
    no_fallback: Annotated[
        bool,
        typer.Option(
            "--no-fallback",
            help="Leave empty the cells that lack a drift variable. Default: estimate them from the others.",
        ),
    ] = False,
    model: options.Model = "exponential",
    fit: Annotated[
        str,
        typer.Option(
            metavar="likelihood|least-squares",
            help="How to fit the covariance: by restricted maximum likelihood, or by least squares on the "
            "variogram.",
        ),
    ] = "likelihood",
    covariance: Annotated[
        str | None,
        typer.Option(
            metavar="SILL,RANGE,NUGGET[,POWER]",
            help="A known covariance. SILL and NUGGET are variances, and RANGE is the range parameter in "
            "km. Default: fit it.",
        ),
    ] = None,
    planar: options.Planar = None,
    start: options.Start = None,
    end: options.End = None,
    months: options.Months = None,
    within: options.Within = None,
    wavelength: Annotated[
        float, typer.Option(metavar="NM", help="The wavelength at which AERONET files are read.")
    ] = 550.0,
    threads: Threads = None,
    *,
    hints: "Hints",
    table_format: "TableFormat",
) -> None:
    """Fuse ground stations with satellites by universal kriging."""
    from pyaod import fusion
    from pyaod.io import write_points

    outputs, skipped = [output, picture, cross_validate, correlations], Skipped()
    files = input_files(stations, outputs)
    places: str | Gridding | None = grid
    granules: list[PathLike] = []
    if satellite or bounds or variables or best_quality or cell is not None:
        if grid is not None:
            raise InputError(
                "--grid is ready-made; it cannot go with --satellite, --bounds, --cell or their options"
            )
        named = options.parse_pairs("--satellite", "NAME=FILES, such as modis=granules/", satellite)
        places, granules = options.parse_gridding(
            named, cell, bounds, variables, outputs, best_quality=best_quality, hints=hints
        )
    wants_map = output is not None or picture is not None
    if places is None and (wants_map or time):
        raise InputError("a map needs --grid FILE, --satellite NAME=FILES or --bounds W,S,E,N")
    check_suffix(output, NETCDF, TABLE, GEOTIFF)
    check_suffix(cross_validate, TABLE)
    check_suffix(correlations, TABLE)
    check_outputs(outputs, inputs=[*files, *granules, grid])
    options.check_picture(picture)
    boxes = options.parse_pairs("--region", "NAME=W,S,E,N", region)
    regions = {name: parse_list("--region", box, float) for name, box in boxes}

    with progress_bar() as progress:
        fitted = fusion.fuse(
            files,
            value,
            _parse_drift(drift or []),
            grid=places,
            period=period,
            min_days=min_days,
            subset=options.parse_subset(start, end, months, within),
            covariance=model if covariance is None else _parse_covariance(covariance, model),
            fit=fit,
            planar=options.parse_planar(planar),
            wavelength=wavelength,
            table_format=table_format,
            hints=None if satellite else hints,
            progress=progress,
            on_error=skipped,
        )
        # All is computed before anything is written, so that a failure leaves no part of a run.
        written = {}
        if cross_validate is not None:
            written[cross_validate] = fitted.cross_validate()
        if correlations is not None:
            written[correlations] = fitted.correlations(regions or None)
        fused = (
            fitted.map(time or None, fallback=not no_fallback, threads=threads, progress=progress)
            if wants_map
            else None
        )

    print(_describe_fit(fitted, "" if planar else " km"))
    for path, table in written.items():
        write_points(table, path)
    if correlations is not None:
        wide = (
            written[correlations].set_index(["region", "drift", "season"])["correlation"].unstack(sort=False)
        )
        print(f"\nCorrelation of daily means\n{wide.to_string(na_rep='-', float_format='{:.2f}'.format)}")
    if fused is not None:
        print(_describe_map(fused))
        if output is not None:
            fusion.save(fused, output)
        if picture is not None:
            from pyaod.plot import plot_fused

            plot_fused(fused, picture)
    options.report_written(*written, output, picture)
    skipped.finish()


def _parse_drift(texts: list[str]) -> dict[str, str]:
    pairs = options.parse_pairs(
        "--drift", "COLUMN or NAME=COLUMN", [t if "=" in t else f"{t}={t}" for t in texts]
    )
    if len(dict(pairs)) < len(pairs):
        raise InputError(f"a drift variable is given twice, and is collinear with itself: {', '.join(texts)}")
    return dict(pairs)


def _parse_covariance(text: str, model: str) -> "Covariance":
    from pyaod.fusion import Covariance

    numbers = parse_list("--covariance", text, float)
    if len(numbers) != (4 if model == "powered-exponential" else 3):
        raise InputError(
            f"--covariance takes SILL,RANGE,NUGGET, then POWER if the model has one, not {text!r}"
        )
    sill, length, nugget, power = (*numbers, 1.0)[:4]
    return Covariance(model=model, sill=sill, range_parameter=length, nugget=nugget, power=power)


def _describe_fit(fitted: "Fusion", units: str) -> str:
    stations, number = fitted.stations, "{:.4g}".format
    lines = [
        f"{len(stations):,} station means in {stations['time'].nunique():,} period(s)",
        f"Covariance: {fitted.covariance}{units if fitted.covariance.sill else ''}",
        f"\nCoefficients\n{fitted.coefficients.to_string(float_format=number)}",
    ]
    try:
        lines.append(
            f"\nLeft out one at a time\n{fitted.scores().to_string(na_rep='-', float_format=number)}"
        )
    except InputError as error:
        warnings.warn(f"no scores: {error}", stacklevel=2)
    return "\n".join(lines)


def _describe_map(fused: "xr.Dataset") -> str:
    flag = fused["quality_flag"]
    lines = [f"\nMap: {' x '.join(f'{size} {dim}' for dim, size in flag.sizes.items())}"]
    for mask, meaning in zip(flag.attrs["flag_masks"], flag.attrs["flag_meanings"].split(), strict=True):
        if share := (flag.values & mask > 0).mean():
            lines.append(f"{100 * share:.3g} % of cells are flagged {meaning}")
    return "\n".join(lines)
