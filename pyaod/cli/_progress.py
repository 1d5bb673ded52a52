"""Messages and a progress bar on standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


def say(severity: str, message: object) -> None:
    line = " ".join(part.strip() for part in str(message).splitlines())
    print(f"pyaod: {severity}: {line}", file=sys.stderr)


@contextmanager
def progress_bar() -> Iterator[Callable[[str, int, int], None]]:
    """Yield a callback `(stage, done, total)`. It draws only when standard error is a terminal."""
    if not sys.stderr.isatty():
        yield lambda stage, done, total: None
        return

    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
    )
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("starting", total=None)
        current_stage = ""

        def report(stage: str, done: int, total: int) -> None:
            nonlocal current_stage
            if stage != current_stage:
                # A finished task keeps its clock stopped until it is reset.
                bar.reset(task, description=stage, completed=done, total=total)
                current_stage = stage
            bar.update(task, completed=done, total=total)

        yield report
