"""Options of the commands that work on cubes."""

from typing import Annotated

import typer

CubeFile = Annotated[str, typer.Argument(metavar="CUBE.nc", help="A netCDF file with maps of AOD by time.")]
Output = Annotated[str, typer.Option("--output", "-o", metavar="OUT.nc", help="The file to write.")]
Variable = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="The cube's AOD. Default: aod, else the first series of maps."),
]
Covariates = Annotated[
    list[str] | None,
    typer.Option("--covariate", metavar="NAME", help="A variable of the cube to predict from. Repeat it."),
]
FillMethod = Annotated[
    str,
    typer.Option(
        metavar="kriged|published", help="Networks corrected by kriging, or the paper's networks alone."
    ),
]
Steps = Annotated[
    int | None,
    typer.Option(min=1, metavar="N", help="Most mini-batches of a network. Default: by the data's size."),
]
Members = Annotated[int, typer.Option(min=1, metavar="N", help="Networks to bag.")]
Device = Annotated[str, typer.Option(metavar="auto|cpu|cuda", help="Where the networks run.")]
AllowGaps = Annotated[
    bool, typer.Option("--allow-gaps", help="Accept a source that covers only some of the places or times.")
]
