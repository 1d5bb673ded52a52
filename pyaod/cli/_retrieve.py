"""`pyaod retrieve`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import pyaod
from pyaod.cli._arguments import Method, Seed, Threads, check_outputs, parse_list
from pyaod.cli._progress import progress_bar
from pyaod.cli._summary import summarise
from pyaod.errors import InputError


def retrieve(
    inputs: Annotated[
        list[str],
        typer.Argument(
            metavar="INPUT...", help="A scene file, a MODIS granule, or the files or folder of a MISR orbit."
        ),
    ],
    output: Annotated[str, typer.Option("--output", "-o", metavar="OUT.nc", help="The result file.")],
    method: Method = "mcmc",
    blocks: Annotated[
        str | None, typer.Option(metavar="59-61", help="The blocks to read of a MISR orbit.")
    ] = None,
    resolution: Annotated[
        float | None,
        typer.Option(metavar="KM", help="Pixel size for MISR: 1.1, 2.2, 4.4, 8.8 or 17.6. Default: 4.4."),
    ] = None,
    surface: Annotated[
        str | None, typer.Option(metavar="MODEL", help="How the surface is treated. Default: auto.")
    ] = None,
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
    """Retrieve AOD and its uncertainty from a scene, granule or orbit."""
    component_ids = None if components is None else parse_list("--components", components, int)
    check_outputs([output, picture], inputs=[*inputs, *_products_in_folders(inputs), table])
    if picture is not None:
        from pyaod.plot import picture_format

        picture_format(picture)

    scene = pyaod.open_scene(inputs, blocks=blocks)
    lengths = {"chains": chains, "warmup": warmup, "max_draws": max_draws}
    given = {name: value for name, value in lengths.items() if value is not None}
    sampling = pyaod.Sampling(**given) if given else None
    choices = {"resolution": resolution, "surface": surface}
    chosen: dict[str, Any] = {name: value for name, value in choices.items() if value is not None}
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
                **chosen,
            )
    except InputError as error:
        raise InputError(
            f"cannot retrieve {inputs[0] if len(inputs) == 1 else scene.source}: {error}"
        ) from error

    pyaod.save_result(result, output)
    if picture is not None:
        pyaod.plot_result(result, picture)
    print(summarise(result))
    print(f"Wrote {output}" if picture is None else f"Wrote {output} and {picture}")


def _products_in_folders(inputs: list[str]) -> list[Path]:
    """NASA's files only, as a result from an earlier run may lie beside them and be replaced."""
    patterns = ("*.hdf", "MISR_AM1_*_F[0-9][0-9]_[0-9][0-9][0-9][0-9].nc")
    return [file for path in inputs for pattern in patterns for file in Path(path).glob(pattern)]
