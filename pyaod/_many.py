"""Work on many files, of which some may be bad."""

import os
from collections.abc import Callable, Iterable, Iterator, Sized
from typing import Any, TypeVar

from pyaod._profile import Progress
from pyaod.errors import InputError, MissingExtraError

OnError = Callable[[InputError], None]
_Source = TypeVar("_Source")
_Result = TypeVar("_Result")


def each_readable(
    sources: Iterable[_Source],
    read: Callable[[_Source], _Result],
    stage: str,
    progress: Progress | None,
    on_error: OnError | None,
    split: Callable[[Any], list[Any]] | None = None,
) -> Iterator[_Result]:
    """What `read` gives for each source. With `on_error`, a bad one is passed to it and skipped.

    `split` gives the members of an archive, each of which is then a source.
    If all are bad, the fault is likely the options', and the first error is raised.
    """
    waiting: list[InputError] = []
    has_read, count = False, len(sources) if isinstance(sources, Sized) else None

    def note(error: InputError) -> None:
        if on_error is None or isinstance(error, MissingExtraError):
            raise error
        # Its traceback would keep the file's arrays alive.
        waiting.append(InputError(str(error)))

    for done, source in enumerate(sources):
        if progress is not None:
            progress(stage, done, count or done + 1)
        is_file = isinstance(source, str | os.PathLike)
        try:
            parts = split(source) if split and is_file else [source]
        except InputError as error:
            parts = []
            note(error)
        for part in parts:
            try:
                result = read(part) if count == len(parts) == 1 or not is_file else _named(read, part)
            except InputError as error:
                note(error)
            else:
                has_read = True
                yield result
                del result
        while has_read and waiting and on_error is not None:
            on_error(waiting.pop(0))
    if waiting:
        others = f" (nor could any other of the {len(waiting):,} files be read)" if len(waiting) > 1 else ""
        raise InputError(f"{waiting[0]}{others}")


def _named(read: Callable[[_Source], _Result], source: _Source) -> _Result:
    try:
        return read(source)
    except InputError as error:
        if str(source) in str(error) or isinstance(error, MissingExtraError):
            raise
        raise InputError(f"{source}: {error}") from error
