"""`pyaod prior`: make the files that `--method bar` takes."""

from pathlib import Path
from typing import Annotated

import typer

from pyaod._suffixes import JSON, NETCDF, check_suffix
from pyaod.cli._arguments import Skipped, check_outputs, input_files, parse_list
from pyaod.cli._progress import progress_bar

app = typer.Typer(help="Make the priors of --method bar.", no_args_is_help=True)


@app.command()
def surface(
    inputs: Annotated[
        list[str], typer.Argument(metavar="FILE...", help="MCD43C3 files, or folders of them.")
    ],
    output: Annotated[str, typer.Option("--output", "-o", metavar="OUT.nc", help="The file to write.")],
    months: Annotated[
        str | None,
        typer.Option(
            metavar="6,7,8",
            help="The months to make. Default: every month whose 15th is within 45 days of a file.",
        ),
    ] = None,
) -> None:
    """Make a monthly climatology of surface reflectance from MODIS's albedo product.

    Give the file to `pyaod retrieve --method bar` as --surface-prior. It is for MODIS's bands only.
    """
    from pyaod.retrieval import build_surface_prior

    wanted = None if months is None else parse_list("--months", months, int)
    files = [file for path in inputs for file in sorted(map(str, Path(path).glob("*.hdf"))) or [path]]
    skipped = Skipped()
    check_suffix(output, NETCDF)
    check_outputs([output], files)
    with progress_bar() as progress:
        written = build_surface_prior(files, output, months=wanted, progress=progress, on_error=skipped)
    print(f"Wrote {output}, with the months {', '.join(map(str, written))}")
    skipped.finish()


@app.command()
def error(
    inputs: Annotated[
        list[str], typer.Argument(metavar="GRANULE...", help="MODIS or VIIRS granules, or folders of them.")
    ],
    aeronet: Annotated[
        list[str],
        typer.Option(metavar="FILE", help="AERONET's single measurements. Repeat it, or name a folder."),
    ],
    output: Annotated[str, typer.Option("--output", "-o", metavar="OUT.json", help="The file to write.")],
    surface_prior: Annotated[
        str | None,
        typer.Option(
            metavar="FILE", help="The file from `pyaod prior surface` that retrievals will use, if any."
        ),
    ] = None,
    table: Annotated[
        str, typer.Option(metavar="FILE", help="The table that retrievals will use: modis, viirs or a file.")
    ] = "modis",
    min_matches: Annotated[
        int,
        typer.Option(metavar="N", help="The fewest match-ups with AERONET that a region and month needs."),
    ] = 20,
) -> None:
    """Estimate the error of the modelled reflectance by region and month.

    It compares the granules' reflectance with that modelled from AERONET's AOD. Give the file to `pyaod
    retrieve --method bar` as --approximation-error. It holds only for the table and the surface prior that
    are named here.
    """
    from pyaod.io import read_aeronet
    from pyaod.retrieval import build_approximation_error
    from pyaod.sensors._open import scene_files

    granules, stations = [file for path in inputs for file in scene_files(path)], input_files(aeronet)
    check_suffix(output, JSON)
    check_outputs([output], [*granules, *stations, surface_prior, table])
    skipped = Skipped()
    records = read_aeronet(stations, on_error=skipped)
    with progress_bar() as progress:
        counts = build_approximation_error(
            granules,
            records,
            output,
            surface_prior=surface_prior,
            table=table,
            min_matches=min_matches,
            progress=progress,
            on_error=skipped,
        )
    print(counts.to_string(index=False))
    print(f"Wrote {output}")
    skipped.finish()
