"""`pyaod export-c`."""

from typing import Annotated

import typer

import pyaod
from pyaod.cli._arguments import Blocks, Components, Inputs, Resolution, Surface, TableFile, parse_list


def export_c(
    inputs: Inputs,
    output: Annotated[
        str, typer.Option("--output", "-o", metavar="FOLDER", help="Where to write table.bin and scene.bin.")
    ],
    blocks: Blocks = None,
    resolution: Resolution = None,
    surface: Surface = "auto",
    components: Components = None,
    table: TableFile = None,
    whole: Annotated[
        bool,
        typer.Option(
            "--whole",
            help="Write what pyaod_retrieve reads, the C call that makes a whole retrieval. Without this, "
            "the files are for the library's separate steps.",
        ),
    ] = False,
) -> None:
    """Write a scene and its table as flat files, for the C library."""
    ids = None if components is None else parse_list("--components", components, int)
    scene = pyaod.open_scene(inputs, blocks=blocks)
    paths = pyaod.export_c(
        scene, output, resolution=resolution, surface=surface, components=ids, table=table, whole=whole
    )
    print("Wrote {} and {}".format(*paths))
