"""Options of the commands that work on cubes."""

from typing import Annotated

import typer

CubeFile = Annotated[
    str, typer.Argument(metavar="CUBE.nc", help="A cube: a netCDF file with a map of AOD for each time.")
]
Output = Annotated[
    str, typer.Option("--output", "-o", metavar="OUT.nc", help="The cube to write, in netCDF.")
]
Variable = Annotated[
    str | None,
    typer.Option(
        metavar="NAME", help="The cube's variable of AOD. Default: aod, or else its first series of maps."
    ),
]
Covariates = Annotated[
    list[str] | None,
    typer.Option(
        "--covariate",
        metavar="NAME",
        help="A variable of the cube that helps to predict AOD, such as elevation. Repeatable. Default: "
        "none.",
    ),
]
FillMethod = Annotated[
    str,
    typer.Option(
        metavar="kriged|published",
        help="kriged: networks and a regression, corrected by kriging. published: the networks alone, as in "
        "Li et al. (2020).",
    ),
]
Steps = Annotated[
    int | None,
    typer.Option(
        min=1,
        metavar="N",
        help="The most training steps (mini-batches) of one network. Default: set by the method and the "
        "number of observed pixels.",
    ),
]
Members = Annotated[
    int, typer.Option(min=1, metavar="N", help="The number of networks whose predictions are averaged.")
]
Device = Annotated[
    str,
    typer.Option(
        metavar="auto|cpu|cuda", help="Where the networks run; auto takes a CUDA GPU if there is one."
    ),
]
AllowGaps = Annotated[
    bool,
    typer.Option("--allow-gaps", help="Accept a source that covers only some of the cube's places or times."),
]
