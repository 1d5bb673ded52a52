"""Options and checks that several commands share."""

import os
from collections.abc import Callable, Sequence
from typing import Annotated, Any, TypeVar

import typer
from typer.core import TyperGroup

from pyaod._files import PathLike, check_writable
from pyaod.cli._progress import say
from pyaod.errors import InputError

_Number = TypeVar("_Number", int, float)

Method = Annotated[
    str,
    typer.Option(
        metavar="mcmc|map",
        help="mcmc samples the posterior. map finds its mode and approximates the uncertainty, which "
        "is quicker.",
    ),
]
Inputs = Annotated[
    list[str],
    typer.Argument(
        metavar="INPUT...",
        help="A scene file, a MODIS or VIIRS granule, or the files or folder of a MISR orbit.",
    ),
]
Blocks = Annotated[
    str | None,
    typer.Option(
        metavar="59-61",
        help="Consecutive blocks to read of a MISR orbit. Default: all, if the files hold 20 or fewer.",
    ),
]
Resolution = Annotated[
    float | None,
    typer.Option(
        metavar="KM",
        help="Size of the retrieved pixels: 1, 2, 4, 8 or 16 times the input's. Default: 4.4 for "
        "MISR's 1.1 km samples, else the input's own.",
    ),
]
Surface = Annotated[
    str,
    typer.Option(
        metavar="auto|known|land|projection",
        help="What is assumed of the land's reflectance. known takes the scene's surface_reflectance. "
        "land infers it from three or more views. projection removes its leading spatial patterns "
        "from such views. auto chooses what suits the scene.",
    ),
]
Components = Annotated[
    str | None,
    typer.Option(
        metavar="2,6,8,19",
        help="Ids of the aerosol components to mix, as `pyaod table info` lists them. Default: "
        "1,2,3,6,8,14,19,21 for MISR; for a granule, dust and the fine model that NASA assigns to "
        "each cell.",
    ),
]
TableFile = Annotated[
    str | None, typer.Option(metavar="FILE", help="A look-up table. Default: the sensor's shipped one.")
]
Seed = Annotated[int, typer.Option(min=0, metavar="N", help="Random seed; one seed gives one result.")]
Threads = Annotated[
    int | None,
    typer.Option(
        min=1, metavar="N", help="Threads to use. Default: OMP_NUM_THREADS, else every available core."
    ),
]


class SpreadingAeronet(TyperGroup):
    """Lets --aeronet take all the files that follow it, as a shell's wildcard lists them."""

    allow_interspersed_args = True

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        spread: list[str] = []
        option = ""
        for argument in args:
            if argument.startswith("-"):
                option = argument.partition("=")[0]
            elif option == "--aeronet" and spread[-1] != option:
                spread.append(option)
            spread.append(argument)
        return super().parse_args(ctx, spread)


def parse_list(option: str, text: str, convert: Callable[[str], _Number]) -> tuple[_Number, ...]:
    try:
        return tuple(convert(item) for item in text.split(","))
    except ValueError:
        kind = "whole numbers" if convert is int else "numbers"
        raise InputError(f"{option} takes {kind} separated by commas, not {text!r}") from None


def parse_shape(text: str, option: str = "--shape") -> tuple[int, int]:
    rows, _, columns = text.lower().partition("x")
    if not (rows.isdecimal() and columns.isdecimal() and int(rows) > 0 and int(columns) > 0):
        raise InputError(f"{option} takes ROWSxCOLUMNS, both positive, such as 32x128, not {text!r}")
    return int(rows), int(columns)


def check_outputs(outputs: Sequence[PathLike | None], inputs: Sequence[PathLike | None] = ()) -> None:
    """Refuse, before any work, an output that cannot be written or would replace a file of this run."""
    wanted = [output for output in outputs if output is not None]
    for position, output in enumerate(wanted):
        if any(path is not None and _same_file(output, path) for path in inputs):
            raise InputError(f"{output}: is an input of this command, and would be overwritten")
        if any(_same_file(output, other) for other in wanted[:position]):
            raise InputError(f"{output}: is named for two outputs")
        check_writable(output)


def _same_file(first: PathLike, second: PathLike) -> bool:
    try:
        return os.path.samefile(first, second)
    except OSError:
        return os.path.realpath(first) == os.path.realpath(second)


def input_files(inputs: Sequence[str] | None, outputs: Sequence[str | None] = ()) -> list[PathLike]:
    """The files of folders and patterns, but for what an earlier run of this command left among them."""
    from pyaod.io._inputs import list_files

    files = list_files(inputs or ())
    if missing := [file for file in files if not os.path.lexists(file)]:
        raise InputError(f"{missing[0]}: no such file")
    written = [output for output in outputs if output is not None and os.path.exists(output)]
    return [
        file
        for file in files
        if file in (inputs or ()) or not any(_same_file(file, each) for each in written)
    ]


class Skipped:
    """Names each bad file among many as it is met, and ends the command with status 2 if there were any."""

    def __init__(self) -> None:
        self._count = 0

    def __call__(self, error: InputError) -> None:
        self._count += 1
        say("error", f"{error} (skipped)")

    def finish(self) -> None:
        if self._count:
            print(f"{self._count:,} file(s) could not be read, and are left out")
            raise typer.Exit(2)
