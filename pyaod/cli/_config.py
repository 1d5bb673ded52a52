"""`pyaod config`."""

import shlex
from typing import Annotated

import typer

import pyaod


def config(
    cflags: Annotated[bool, typer.Option("--cflags", help="The flags that find pyaod.h.")] = False,
    libs: Annotated[bool, typer.Option("--libs", help="The flags that link libpyaod.")] = False,
) -> None:
    """Print the flags that build a C or Fortran program with pyaod. Default: both kinds."""
    flags = pyaod.config()
    print(shlex.join(flags["cflags"] * (cflags or not libs) + flags["libs"] * (libs or not cflags)))
