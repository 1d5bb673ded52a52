"""The errors that a user can put right."""

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """A file, array or option is unusable.

    The message is one line that names the cause. This is a kind of `ValueError`. The ``pyaod`` command
    prints the message and exits with status 2.

    Examples
    --------
    >>> import pyaod
    >>> try:
    ...     pyaod.Sampling(chains=0)
    ... except pyaod.InputError as error:
    ...     print(error)
    chains must be a whole number from 1 to 64, not 0
    """


class MissingExtraError(InputError):
    """A feature needs an optional dependency that is not installed."""

    def __init__(self, feature: str, extra: str) -> None:
        super().__init__(f"{feature} needs the '{extra}' extra: pip install \".[{extra}]\" in pyaod's source")


def describe_failure(error: Exception, advice: str = "") -> str:
    """A line on an error that is not the input's fault. `advice` follows one that is unexpected."""
    if isinstance(error, MemoryError):
        return f"out of memory. {error}"
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return f"{type(error).__name__}: {error}{advice}"


@contextmanager
def _naming(place: object) -> Iterator[None]:
    """Put the name of a file, or of a part of one, before any InputError of the block."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(f"{place}: "):
            raise
        raise InputError(f"{place}: {error}") from error
