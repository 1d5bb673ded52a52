"""`pyaod impute`."""

from typing import Annotated

import typer

from pyaod.cli._arguments import Seed, Threads, parse_list
from pyaod.cli._cube_options import Covariates, CubeFile, Device, FillMethod, Members, Output, Steps, Variable
from pyaod.cli._progress import progress_bar


def impute(
    cube: CubeFile,
    output: Output,
    variable: Variable = None,
    covariates: Covariates = None,
    times: Annotated[
        list[str] | None,
        typer.Option(
            "--time",
            metavar="DATE",
            help="The times to fill: a date, a month or FIRST/LAST. Repeatable. Default: all.",
        ),
    ] = None,
    region: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="Fill only where this variable of the cube is not zero. Default: everywhere."
        ),
    ] = None,
    method: FillMethod = "kriged",
    members: Members = 10,
    steps: Steps = None,
    batch_size: Annotated[
        int, typer.Option(metavar="N", help="The pixels in one training step (a mini-batch).")
    ] = 128,
    learning_rate: Annotated[
        float,
        typer.Option(
            metavar="RATE", help="The peak learning rate, reached early in training; it then falls to zero."
        ),
    ] = 0.01,
    widths: Annotated[
        str,
        typer.Option(
            metavar="N,N,...", help="The nodes in each layer of the encoder; the decoder mirrors them."
        ),
    ] = "128,64,32,16",
    activation: Annotated[
        str, typer.Option(metavar="relu|elu|tanh", help="The activation function of the hidden layers.")
    ] = "relu",
    save_models: Annotated[
        str | None, typer.Option(metavar="FOLDER", help="Keep each time's networks in this folder.")
    ] = None,
    load_models: Annotated[
        str | None,
        typer.Option(metavar="FOLDER", help="Use the networks kept in this folder, instead of training."),
    ] = None,
    device: Device = "auto",
    seed: Seed = 0,
    threads: Threads = None,
) -> None:
    """Fill the gaps in a cube of AOD. After an interruption, the same command resumes."""
    from pyaod import imputation

    training = imputation.Training(
        members=members,
        steps=steps,
        batch_size=batch_size,
        learning_rate=learning_rate,
        widths=parse_list("--widths", widths, int),
        activation=activation,
        device=device,
    )
    with progress_bar() as progress:
        imputation.impute(
            cube,
            variable,
            covariates=covariates or (),
            times=times or None,
            method=method,
            training=training,
            region=region,
            seed=seed,
            threads=threads,
            save_models=save_models,
            load_models=load_models,
            output=output,
            progress=progress,
        )
    print(_summarise(output))
    print(f"Wrote {output}")


def _summarise(path: str) -> str:
    from pyaod.grids._dataset import open_gridded

    with open_gridded(path) as result:
        sd, n_filled, total = result["sd"], 0, 0.0
        for index in range(len(sd)):
            values = sd[index].values
            n_filled += (values > 0).sum()
            total += values[values > 0].sum(dtype=float)
        summary = f"Filled {n_filled:,} of {sd.size:,} pixels at {len(sd)} time{'s' * (len(sd) > 1)}"
    return summary + (f"; mean standard deviation {total / n_filled:.3f}" if n_filled else "")
