"""Waits on Dask without trusting its scheduler to answer: Dask's own calls can wait for ever."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any, TypeVar

import dask
from dask.utils import parse_timedelta
from distributed import Client

T = TypeVar("T")

_TICK_SECONDS = 0.1
_SECONDS_BETWEEN_QUESTIONS = 2


class SchedulerLost(Exception):
    """The message says which scheduler, and how."""


def in_background(function: Callable[[], T]) -> Future[T]:
    """Unlike an executor's, this thread does not keep Python from exiting."""
    task: Future[T] = Future()

    def run() -> None:
        try:
            task.set_result(function())
        except BaseException as error:
            task.set_exception(error)

    threading.Thread(target=run, name="pyaod-batch", daemon=True).start()
    return task


def longest_silence() -> float:
    """In seconds. A sound scheduler is silent while it takes in a large batch, so this is generous."""
    return 4 * parse_timedelta(dask.config.get("distributed.comm.timeouts.tcp"))


class Watch:
    """Questions the scheduler, not the workers, so a scene may take any time."""

    def __init__(self, client: Client) -> None:
        self._client = client
        # A client that reconnects gets another stream, and has lost its tasks.
        self._stream = client.scheduler_comm
        self._address = getattr(client.scheduler, "address", "its address")
        self._question: Future[Any] | None = None
        # Counted in ticks: by the clock, a batch that was itself suspended would blame the scheduler.
        self._silence = 0.0

    def call(self, function: Callable[[], T]) -> T:
        """Return or raise what `function` does, unless the scheduler is lost first."""
        self._check_stream()
        task = self._wait(in_background(function))
        if task.exception() is not None:
            # Dask's error may be the first sign of the loss.
            while self._wait(in_background(self._client.nthreads)).exception() is not None:
                time.sleep(_TICK_SECONDS)
                self._tick()
            self._check_stream()
        return task.result()

    def _wait(self, task: Future[T]) -> Future[T]:
        while not wait([task], _TICK_SECONDS).done:
            self._tick()
        return task

    def _tick(self) -> None:
        self._check_stream()
        self._silence += _TICK_SECONDS
        if self._question is not None and self._question.done():
            if self._question.exception() is None:
                self._silence = 0.0
            self._question = None
        if self._question is None and self._silence >= _SECONDS_BETWEEN_QUESTIONS:
            self._question = in_background(self._client.nthreads)
        if self._silence > _SECONDS_BETWEEN_QUESTIONS + (limit := longest_silence()):
            raise SchedulerLost(f"the scheduler at {self._address} was lost: no answer came for {limit:g} s")

    def _check_stream(self) -> None:
        if self._stream is None or self._client.scheduler_comm is not self._stream or self._stream.closed():
            raise SchedulerLost(f"the scheduler at {self._address} was lost: the connection closed")
