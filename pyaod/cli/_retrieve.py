"""`pyaod retrieve`."""

from typing import Annotated

import typer

import pyaod
from pyaod.cli._arguments import Method, Seed, Threads, check_outputs, parse_list
from pyaod.cli._progress import progress_bar
from pyaod.cli._summary import summarise
from pyaod.errors import InputError


def retrieve(
    inputs: Annotated[list[str], typer.Argument(metavar="INPUT", help="A scene file or a MODIS granule.")],
    output: Annotated[str, typer.Option("--output", "-o", metavar="OUT.nc", help="The result file.")],
    method: Method = "mcmc",
    components: Annotated[
        str | None,
        typer.Option(
            metavar="2,6,8,19",
            help="Ids of the components to mix. Default: MISR's eight, or the granule's fine model and dust.",
        ),
    ] = None,
    table: Annotated[
        str | None, typer.Option(metavar="FILE", help="A look-up table. Default: the sensor's own.")
    ] = None,
    start: Annotated[str, typer.Option(metavar="auto|random", help="Where the solver starts.")] = "auto",
    chains: Annotated[int | None, typer.Option(metavar="N", help="Number of chains (mcmc).")] = None,
    warmup: Annotated[
        int | None, typer.Option(metavar="N", help="Warm-up sweeps of each chain (mcmc).")
    ] = None,
    max_draws: Annotated[
        int | None, typer.Option(metavar="N", help="Most draws of each chain, converged or not (mcmc).")
    ] = None,
    save_draws: Annotated[
        bool, typer.Option("--save-draws", help="Keep the AOD draws in the result (mcmc).")
    ] = False,
    seed: Seed = 0,
    threads: Threads = None,
    picture: Annotated[str | None, typer.Option(metavar="FILE.png", help="Also draw the result.")] = None,
) -> None:
    """Retrieve AOD and its uncertainty from a scene or granule."""
    if len(inputs) > 1:
        raise InputError(
            f"{len(inputs)} inputs were given, but a scene is read from one file; run each alone"
        )
    component_ids = None if components is None else parse_list("--components", components, int)
    check_outputs([output, picture], inputs=[*inputs, table])
    if picture is not None:
        from pyaod.plot import picture_format

        picture_format(picture)

    scene = pyaod.open_scene(inputs[0])
    lengths = {"chains": chains, "warmup": warmup, "max_draws": max_draws}
    given = {name: value for name, value in lengths.items() if value is not None}
    sampling = pyaod.Sampling(**given) if given else None
    try:
        with progress_bar() as progress:
            result = pyaod.retrieve(
                scene,
                method=method,
                components=component_ids,
                table=table,
                start=start,
                sampling=sampling,
                save_draws=save_draws,
                seed=seed,
                threads=threads,
                progress=progress,
            )
    except InputError as error:
        raise InputError(f"cannot retrieve {inputs[0]}: {error}") from error

    pyaod.save_result(result, output)
    if picture is not None:
        pyaod.plot_result(result, picture)
    print(summarise(result))
    print(f"Wrote {output}" if picture is None else f"Wrote {output} and {picture}")
