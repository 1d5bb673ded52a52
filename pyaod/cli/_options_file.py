"""Options from a TOML file."""

from typing import Annotated, Any

import typer

from pyaod.errors import InputError


def _load(context: typer.Context, path: str | None) -> str | None:
    """Its keys are the command's long options. They become defaults, so the command line overrides them."""
    if path is None:
        return None
    from pyaod.io._documents import read_toml

    values = read_toml(path)
    names = {
        flag[2:]: parameter.name
        for parameter in context.command.params
        for flag in parameter.opts
        if flag.startswith("--") and not parameter.is_eager
    }
    context.default_map = {}
    for key, value in values.items():
        name = names.get(key.replace("_", "-"))
        if name is None or isinstance(value, dict):
            raise InputError(f"{path}: {key!r} is not an option of {context.command_path}")
        context.default_map[name] = _as_typed(value)
    return path


def _as_typed(value: Any) -> str:
    """As it would stand on the command line, so that the same checks apply."""
    if isinstance(value, list):
        return ("/" if value and isinstance(value[0], list) else ",").join(map(_as_typed, value))
    return str(value)


OptionsFile = Annotated[
    str | None,
    typer.Option(
        "--options",
        metavar="FILE.toml",
        callback=_load,
        is_eager=True,
        help="Read options from a TOML file whose keys are the long options. The command line overrides it.",
    ),
]
