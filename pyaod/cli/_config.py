"""`pyaod config`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

import pyaod


def config(
    cflags: Annotated[
        bool, typer.Option("--cflags", help="Print the compiler's flags, which find pyaod.h.")
    ] = False,
    libs: Annotated[
        bool, typer.Option("--libs", help="Print the linker's flags, which link libpyaod.")
    ] = False,
    fortran_module: Annotated[
        bool,
        typer.Option(
            "--fortran-module",
            help="Print the path of pyaod.f90, the Fortran module to compile with a program.",
        ),
    ] = False,
) -> None:
    """Print the flags that build a C or Fortran program with libpyaod.

    With no option, it prints those of --cflags and --libs.
    """
    flags, is_usual = pyaod.config(), not (cflags or libs or fortran_module)
    module = [str(Path(flags["cflags"][0].removeprefix("-I"), "pyaod.f90"))]
    print(
        shlex.join(
            module * fortran_module
            + flags["cflags"] * (cflags or is_usual)
            + flags["libs"] * (libs or is_usual)
        )
    )
