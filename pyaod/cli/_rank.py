"""`pyaod rank`."""

from typing import Annotated

import typer

import pyaod
from pyaod.cli._arguments import (
    Blocks,
    Components,
    Inputs,
    Resolution,
    Surface,
    TableFile,
    Threads,
    parse_list,
)
from pyaod.cli._progress import progress_bar


def rank(
    inputs: Inputs,
    size: Annotated[int, typer.Option(metavar="N", help="The number of components in a subset.")] = 4,
    top: Annotated[int, typer.Option(min=1, metavar="N", help="How many of the best subsets to print.")] = 10,
    components: Components = None,
    blocks: Blocks = None,
    resolution: Resolution = None,
    surface: Surface = "auto",
    table: TableFile = None,
    threads: Threads = None,
) -> None:
    """Rank subsets of the aerosol components by how well they explain a scene.

    Each subset is fitted to up to 300 pixels. Its deviance is its misfit for each pixel, with a penalty for
    its freedom to fit, less that of the best subset. deviance_se is the standard error of that difference.
    Give the subset that you choose to `pyaod retrieve --components`.
    """
    ids = None if components is None else parse_list("--components", components, int)
    scene = pyaod.open_scene(inputs, blocks=blocks)
    with progress_bar() as progress:
        ranking = pyaod.rank_components(
            scene,
            size,
            components=ids,
            resolution=resolution,
            surface=surface,
            table=table,
            threads=threads,
            progress=progress,
        )
    ranking["components"] = [",".join(map(str, subset)) for subset in ranking["components"]]
    print(ranking.head(top).to_string(index=False, float_format="{:.3f}".format))
