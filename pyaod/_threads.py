"""NumPy's work on several threads, with results that do not depend on how many."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from functools import partial
from typing import TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def side_by_side(work: Callable[[_Item], _Result], items: Iterable[_Item], threads: int) -> Iterator[_Result]:
    """The results in order. What has not started is dropped after an error."""
    if threads == 1:
        yield from map(work, items)
        return
    pool = ThreadPoolExecutor(threads)
    try:
        for task in [pool.submit(copy_context().run, partial(work, item)) for item in items]:
            yield task.result()
    finally:
        pool.shutdown(cancel_futures=True)
