"""`pyaod downscale`."""

from typing import Annotated

import typer

from pyaod.cli._arguments import Seed
from pyaod.cli._cube_options import AllowGaps, Covariates, CubeFile, Device, Output, Variable
from pyaod.cli._progress import progress_bar


def downscale(
    cube: CubeFile,
    coarse: Annotated[
        str,
        typer.Option(
            metavar="FILE[:VARIABLE]", help="Coarse AOD, such as MERRA-2. FILE may be a quoted pattern."
        ),
    ],
    output: Output,
    name: Annotated[
        str, typer.Option("--name", metavar="NAME", help="The name of the new variable.")
    ] = "coarse_aod",
    covariates: Covariates = None,
    variable: Variable = None,
    max_iterations: Annotated[
        int,
        typer.Option(
            metavar="N", help="The most rounds of training the network and restoring the coarse means."
        ),
    ] = 6,
    tolerance: Annotated[
        float,
        typer.Option(
            min=0, metavar="AOD", help="Stop once a round changes the pixels by less than this on average."
        ),
    ] = 5e-4,
    allow_gaps: AllowGaps = False,
    device: Device = "auto",
    seed: Seed = 0,
) -> None:
    """Add coarse AOD to a cube at the cube's resolution, keeping each coarse cell's mean."""
    from pyaod import imputation
    from pyaod.io._inputs import split_variable

    with progress_bar() as progress:
        imputation.downscale(
            cube,
            split_variable(coarse),
            name=name,
            covariates=covariates or (),
            variable=variable,
            max_iterations=max_iterations,
            tolerance=tolerance,
            allow_gaps=allow_gaps,
            seed=seed,
            device=device,
            output=output,
            progress=progress,
        )
    print(f"Wrote {output}")
