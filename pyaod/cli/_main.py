"""The list of commands, and the turning of every outcome into one line and an exit status."""

import gc
import io
import logging
import os
import sys
import warnings
from collections import defaultdict
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from pyaod._guesses import Guess
from pyaod._version import __version__
from pyaod.cli._progress import say
from pyaod.errors import InputError, describe_failure

_FAILURE, _BAD_INPUT, _INTERRUPTED = 1, 2, 130
_MOST_REPEATS = 3
# Typer does not export this class, and takes it from Click or from its own copy, by version.
_UsageError: Any = typer.BadParameter.__base__

# The help page's groups. The module _NAME holds the command or group of commands NAME.
_TASKS = {
    "Get started": ("demo", "info", "simulate"),
    "Retrieve AOD": ("retrieve", "batch", "derive", "rank"),
    "Prepare tables and priors": ("table", "prior", "calibrate"),
    "Series, maps and pictures from any AOD": ("extract", "grid", "plot", "export"),
    "Compare and fuse with sun photometers": ("aeronet", "validate", "variogram", "fuse"),
    "Fill gaps": ("maiac", "covariates", "downscale", "impute", "tune", "debias"),
    "Link to C or Fortran": ("export-c", "config"),
}


class _CommandsByTask(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for task, names in _TASKS.items():
            with formatter.section(task):
                formatter.write_dl(
                    [(name.ljust(width), self.commands[name].get_short_help_str(200)) for name in names]
                )


app = typer.Typer(
    cls=_CommandsByTask,
    add_completion=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
for name in (name.replace("-", "_") for names in _TASKS.values() for name in names):
    module = import_module(f"pyaod.cli._{name}")
    if hasattr(module, "app"):
        app.add_typer(module.app, name=name)
    else:
        app.command()(getattr(module, name))


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"pyaod {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
    verbose: Annotated[
        bool, typer.Option("--verbose", "-v", help="Log each stage to standard error.")
    ] = False,
) -> None:
    """Aerosol optical depth, with uncertainties, from satellite reflectances."""
    if verbose:
        logging.basicConfig(format="%(asctime)s %(name)s: %(message)s")
        logging.getLogger("pyaod").setLevel(logging.INFO)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the ``pyaod`` command.

    Errors are printed as one line on standard error, not raised.

    Parameters
    ----------
    arguments : sequence of str, optional
        The words that follow ``pyaod`` on a command line. By default the process's own are run, and the
        process then exits with their status.

    Returns
    -------
    int
        The exit status: 0 for success, 2 for bad input or usage (also if some of many files were skipped),
        130 if interrupted, and 1 for another failure.

    Examples
    --------
    >>> from pyaod.cli import main
    >>> main(["simulate", "--shape", "4x6", "-o", "scene.nc", "--truth", "truth.nc"])
    Wrote scene.nc (4 x 6 simulated pixels) and truth.nc
    0
    """
    if arguments is not None:
        return _run(arguments)
    if sys.argv[1:2] == ["retrieve"]:
        _start_quickly()
    status = _run(None)
    # Otherwise Python searches all that was imported for garbage as it exits.
    gc.freeze()
    sys.exit(status)


def _start_quickly() -> None:
    """For a process that makes one retrieval, in which importing takes longer than the kernels do."""
    from importlib.metadata import entry_points

    # Imports make many objects and no garbage.
    gc.set_threshold(200_000)
    # xarray imports dask.array only to recognise its arrays, which only another package's reader could make.
    # Once imported, it remembers that Dask was there.
    if "xarray" not in sys.modules and not entry_points(group="pyaod.sensors"):
        sys.modules.setdefault("dask", None)  # type: ignore[arg-type]


def _run(arguments: Sequence[str] | None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A file name that the terminal cannot encode must not fail a finished run.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("always", category=Guess, append=True)
            warnings.showwarning = _Warnings()
            status = typer.main.get_command(app).main(arguments, "pyaod", standalone_mode=False)
        return status or 0
    except (KeyboardInterrupt, typer.Abort):
        return _INTERRUPTED
    except InputError as error:
        say("error", error)
        return _BAD_INPUT
    except _UsageError as error:
        say("error", _describe_usage_error(error))
        return _BAD_INPUT
    except Exception as error:
        if os.environ.get("PYAOD_TRACEBACK"):
            raise
        say("error", describe_failure(error, " (set PYAOD_TRACEBACK=1 to see where)"))
        return _FAILURE


class _Warnings:
    """Prints each as one line. A guess that holds for many files is printed for the first few."""

    def __init__(self) -> None:
        self._sources: defaultdict[str, set[str]] = defaultdict(set)

    def __call__(self, message: Warning | str, *_: object, **__: object) -> None:
        if not isinstance(message, Guess):
            say("warning", message)
            return
        sources = self._sources[message.text]
        if str(message) not in sources and len(sources) <= _MOST_REPEATS:
            sources.add(str(message))
            say(
                "warning",
                message if len(sources) <= _MOST_REPEATS else f"and so for more files: {message.text}",
            )


def _describe_usage_error(error: Any) -> str:
    # A group called without a command may carry its whole help page as the message.
    bare_group = type(error).__name__ == "NoArgsIsHelpError"
    message = "Missing command" if bare_group else error.format_message().rstrip(".")
    return f"{message} (see '{error.ctx.command_path if error.ctx else 'pyaod'} --help')"
