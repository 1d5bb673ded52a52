"""`pyaod covariates`."""

from typing import Annotated

import typer

from pyaod.cli._cube_options import AllowGaps, CubeFile, Output, Variable
from pyaod.cli._progress import progress_bar
from pyaod.errors import InputError


def covariates(
    cube: CubeFile,
    add: Annotated[
        list[str],
        typer.Option(
            metavar="NAME=FILE[:VARIABLE]",
            help="A variable to add, from netCDF or a GeoTIFF's band. FILE may be a quoted pattern. "
            "Repeatable.",
        ),
    ],
    output: Output,
    variable: Variable = None,
    allow_gaps: AllowGaps = False,
) -> None:
    """Add weather, elevation or other maps, from any grid, to a cube."""
    from pyaod.imputation import add_covariates
    from pyaod.io._inputs import split_variable

    sources = {}
    for text in add:
        name, _, source = text.partition("=")
        if not source or name in sources:
            raise InputError(f"--add takes NAME=FILE or NAME=FILE:VARIABLE, each name once, not {text!r}")
        sources[name] = split_variable(source)
    with progress_bar() as progress:
        add_covariates(
            cube, sources, variable=variable, allow_gaps=allow_gaps, output=output, progress=progress
        )
    print(f"Wrote {output}")
