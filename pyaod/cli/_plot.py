"""`pyaod plot`."""

from typing import Annotated

import typer

import pyaod
from pyaod.cli._arguments import check_outputs


def plot(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A result file.")],
    output: Annotated[
        str, typer.Option("--output", "-o", metavar="OUT.png", help="The picture: PNG, JPEG, PDF or SVG.")
    ],
    truth: Annotated[
        str | None, typer.Option(metavar="TRUTH.nc", help="A simulation's truth, to draw with the error.")
    ] = None,
) -> None:
    """Draw maps of a result's AOD and its uncertainty."""
    check_outputs([output], inputs=[file, truth])
    pyaod.plot_result(file, output, truth=truth)
    print(f"Wrote {output}")
