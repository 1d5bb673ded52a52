"""NumPy's work on several threads, with results that do not depend on how many."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from contextvars import copy_context
from functools import partial
from threading import Lock
from typing import TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_lock, _limit, _n_users = Lock(), ExitStack(), 0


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


@contextmanager
def serial_blas() -> Iterator[None]:
    """BLAS rounds differently on several threads. The limit is the process's, so its last user lifts it."""
    from threadpoolctl import threadpool_limits

    global _n_users
    with _lock:
        if _n_users == 0:
            _limit.enter_context(threadpool_limits(1, user_api="blas"))
        _n_users += 1
    try:
        yield
    finally:
        with _lock:
            _n_users -= 1
            if _n_users == 0:
                _limit.close()
