"""Work on many files, of which some may be bad."""

import os
from collections.abc import Callable, Iterable, Iterator, Sized
from typing import TypeVar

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
) -> Iterator[_Result]:
    """What `read` gives for each source. With `on_error`, a bad one is passed to it and skipped.

    If all are bad, the fault is likely the options', and the first error is raised.
    """
    waiting: list[InputError] = []
    has_read, count = False, len(sources) if isinstance(sources, Sized) else None
    for done, source in enumerate(sources):
        if progress is not None:
            progress(stage, done, count or done + 1)
        try:
            if count == 1 or not isinstance(source, str | os.PathLike):
                result = read(source)
            else:
                result = _named(read, source)
        except InputError as error:
            if on_error is None or isinstance(error, MissingExtraError):
                raise
            # Its traceback would keep the file's arrays alive.
            waiting.append(InputError(str(error)))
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
