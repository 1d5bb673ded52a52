"""`pyaod info`."""

from typing import TYPE_CHECKING, Annotated

import typer

import pyaod
from pyaod.cli import _table_options as tables

if TYPE_CHECKING:
    from pyaod.io import Hints, TableFormat


@tables.takes_table_format
@tables.takes_hints
def info(
    file: Annotated[
        str | None,
        typer.Argument(
            metavar="[FILE]", help="Any file that pyaod reads. Leave it out to describe the installation."
        ),
    ] = None,
    variable: tables.Variable = None,
    *,
    hints: "Hints",
    table_format: "TableFormat",
) -> None:
    """Describe a file as pyaod reads it, or describe this installation.

    For a file, it prints the product, variable, wavelength, extent and times, and each guess that reading
    it takes. The options correct such guesses, here and in the other commands that read AOD.

    Without a file, it prints versions, vector instructions, threads, sensors and installed extras.
    """
    for name, value in pyaod.info(file, variable, table_format=table_format, hints=hints).items():
        for number, line in enumerate(value.splitlines()):
            # A name from a file must not send codes to the terminal.
            print(
                f"{'' if number else name:<15}{''.join(each if each.isprintable() else '?' for each in line)}"
            )
