"""`pyaod tune`."""

from typing import Annotated

import typer

from pyaod.cli._arguments import Seed, Threads, parse_list
from pyaod.cli._cube_options import Covariates, CubeFile, Device, FillMethod, Members, Steps, Variable
from pyaod.cli._progress import progress_bar


def tune(
    cube: CubeFile,
    times: Annotated[
        list[str],
        typer.Option(
            "--time", metavar="DATE", help="The times to train at: a date, a month or FIRST/LAST. Repeatable."
        ),
    ],
    variable: Variable = None,
    covariates: Covariates = None,
    batch_sizes: Annotated[
        str, typer.Option(metavar="N,N,...", help="The numbers of pixels in a training step to try.")
    ] = "128,512",
    learning_rates: Annotated[
        str, typer.Option(metavar="R,R,...", help="The peak learning rates to try.")
    ] = "0.003,0.01,0.03",
    widths: Annotated[
        list[str] | None,
        typer.Option(
            metavar="N,N,...",
            help="The nodes in each layer of an encoder to try. Repeatable. Default: 128,64,32,16 and "
            "64,32,16.",
        ),
    ] = None,
    activations: Annotated[
        str, typer.Option(metavar="relu,elu,tanh", help="The activation functions to try.")
    ] = "relu",
    method: FillMethod = "kriged",
    members: Members = 1,
    steps: Steps = None,
    device: Device = "auto",
    seed: Seed = 0,
    threads: Threads = None,
) -> None:
    """Try combinations of network settings for `pyaod impute`, and print the best."""
    from pyaod.imputation import Training, search_training

    with progress_bar() as progress:
        table = search_training(
            cube,
            variable,
            times=times,
            covariates=covariates or (),
            batch_sizes=parse_list("--batch-sizes", batch_sizes, int),
            learning_rates=parse_list("--learning-rates", learning_rates, float),
            widths=[parse_list("--widths", text, int) for text in widths or ("128,64,32,16", "64,32,16")],
            activations=activations.split(","),
            method=method,
            training=Training(members=members, steps=steps, device=device),
            seed=seed,
            threads=threads,
            progress=progress,
        )
    table["widths"] = [",".join(map(str, sizes)) for sizes in table["widths"]]
    print(table.to_string(index=False, float_format="{:.4g}".format))
    print("Best:", *(f"--{name.replace('_', '-')} {table[name][0]}" for name in table.columns[:4]))
