"""Appends every command's --help to commands.md, and every public name's docstring to python.md."""

import inspect
import io
from collections.abc import Iterator
from contextlib import redirect_stdout
from importlib import import_module
from typing import TYPE_CHECKING, Any

import typer

from pyaod.cli._main import _TASKS, app

if TYPE_CHECKING:
    from sphinx.application import Sphinx

PROGRAM: Any = typer.main.get_command(app)
# A name that several of these offer is listed under the first.
PUBLIC = [
    *("pyaod", "pyaod.retrieval", "pyaod.sensors", "pyaod.simulation", "pyaod.io", "pyaod.optics"),
    *("pyaod.validation", "pyaod.fusion", "pyaod.imputation", "pyaod.plot"),
]
# Each heading takes what is defined in these modules. The longest match decides.
_HEADINGS = {
    "Scenes and files": ("scene", "sensors._open", "io", "products", "sensors.misr._aerosol"),
    "Retrieval": ("retrieval", "calibration", "_batch", "sensors.modis._mcd43c3"),
    "Simulation": ("simulation",),
    "Series at sites": ("extraction",),
    "Pictures and exports": ("plot",),
    "Validation": ("validation",),
    "Mean maps and fusion": ("fusion", "grids"),
    "Gap filling": ("imputation",),
    "Look-up tables": ("optics", "sensors", "interpolation"),
    "Sensors": ("sensors._instrument", "sensors._input_file", "sensors._registry"),
    "The C library": ("_c_library",),
    "Errors, versions and profiles": ("errors", "_info", "_profile", "_version"),
}
# Constants have no docstring, and do not say where they are defined.
_CONSTANTS = {
    "pyaod.__version__": ("_version", "The version, as a string."),
    "pyaod.validation.PROTOCOLS": ("validation", "Each published `Protocol` for match-ups, by its name."),
}


def commands(command: Any = PROGRAM, words: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Any]]:
    """A command and all those under it, each with the words that follow `pyaod`."""
    yield words, command
    for name, each in getattr(command, "commands", {}).items():
        yield from commands(each, (*words, name))


def _help(words: tuple[str, ...]) -> str:
    with redirect_stdout(io.StringIO()) as page:
        PROGRAM.main([*words, "--help"], "pyaod", standalone_mode=False, terminal_width=90)
    return f"```text\n{page.getvalue()}```"


def command_reference() -> str:
    parts = ["## All commands", _help(())]
    for task, names in _TASKS.items():
        parts.append(f"## {task}")
        for name in names:
            for words, _ in commands(PROGRAM.commands[name], (name,)):
                parts += [f"##{'#' * len(words)} {' '.join(words)}", _help(words)]
    return "\n\n".join(parts)


def public_names() -> dict[str, Any]:
    """Each public object once, by its full name."""
    found: dict[str, Any] = {}
    for module in map(import_module, PUBLIC):
        for name in module.__all__:
            if not any(getattr(module, name) is earlier for earlier in found.values()):
                found[f"{module.__name__}.{name}"] = getattr(module, name)
    return found


def _entry(path: str, thing: Any) -> tuple[str, str]:
    """The heading and the reStructuredText of a public name."""
    module, _, name = path.rpartition(".")
    if path in _CONSTANTS:
        home, text = _CONSTANTS[path]
        directive = f".. py:data:: {name}\n\n   {text}"
    else:
        home = thing.__module__.removeprefix("pyaod.")
        is_class = inspect.isclass(thing)
        directive = f".. autoclass:: {name}\n   :members:" if is_class else f".. autofunction:: {name}"
    headings = {part: heading for heading, parts in _HEADINGS.items() for part in parts}
    matches = [part for part in headings if f"{home}.".startswith(f"{part}.")]
    if not matches:
        raise LookupError(f"no heading of the reference takes {path}, which is defined in {home}")
    return headings[max(matches, key=len)], f".. currentmodule:: {module}\n\n{directive}"


def python_reference() -> str:
    sections: dict[str, list[str]] = {heading: [] for heading in _HEADINGS}
    # Functions come before the classes that hold their options.
    for path, thing in sorted(public_names().items(), key=lambda item: inspect.isclass(item[1])):
        heading, text = _entry(path, thing)
        sections[heading].append(f"```{{eval-rst}}\n{text}\n```")
    return "\n\n".join(part for heading, texts in sections.items() for part in (f"## {heading}", *texts))


GENERATED = {"commands": command_reference, "python": python_reference}


def _append(_: "Sphinx", page: str, source: list[str]) -> None:
    if page in GENERATED:
        source[0] += f"\n{GENERATED[page]()}\n"


def setup(sphinx: "Sphinx") -> dict[str, bool]:
    sphinx.connect("source-read", _append)
    # Sphinx cannot see that a help text or a list of names has changed.
    sphinx.connect("env-get-outdated", lambda *_: list(GENERATED))
    return {"parallel_read_safe": True}
