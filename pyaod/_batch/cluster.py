"""Starts or joins a Dask cluster, and runs jobs on it."""

import asyncio
import logging
import os
import ssl
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import wait
from contextlib import contextmanager, nullcontext
from pathlib import Path

import dask
from dask.utils import parse_timedelta
from distributed import Client, KilledWorker, as_completed
from distributed.comm import CommClosedError

from pyaod._batch.access import Access, warn_if_exposed
from pyaod._batch.plan import Job
from pyaod._batch.report import Outcome, failure
from pyaod._batch.watch import SchedulerLost, Watch, in_background
from pyaod._batch.work import Settings, work
from pyaod.errors import InputError

_LOCAL_CLUSTER = Path(__file__).with_name("local_cluster.py")


@contextmanager
def local_cluster(n_workers: int) -> Iterator[Client]:
    with tempfile.TemporaryFile("w+", errors="replace") as log:
        process = subprocess.Popen(
            [sys.executable, "-P", _LOCAL_CLUSTER, str(n_workers)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            text=True,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        )
        assert process.stdout is not None
        with process:
            try:
                address = process.stdout.readline().strip()
            except BaseException:
                process.kill()
                raise
            if not address:
                log.seek(0)
                cause = log.read().strip().rpartition("\n")[2]
                raise RuntimeError(f"the local cluster did not start: {cause}")
            try:
                with _closing(Client(address, set_as_default=False)) as client:
                    yield client
            except SchedulerLost:
                # One that hangs would never see its input end.
                process.kill()
                raise


@contextmanager
def join_cluster(scheduler: Access | Client) -> Iterator[Client]:
    """A client is left open."""
    with nullcontext(scheduler) if isinstance(scheduler, Client) else _closing(_connect(scheduler)) as client:
        watch = Watch(client)
        # A scheduler that is reached on loopback may listen on the network too. It then names that address.
        address = client.scheduler.address
        warn_if_exposed(address, watch.call(client.scheduler_info).get("address", address))
        if isinstance(scheduler, Access) and not watch.call(client.nthreads):
            warnings.warn(f"{address} has no workers yet; waiting for them", stacklevel=2)
        yield client


@contextmanager
def _closing(client: Client) -> Iterator[Client]:
    """Closing a client that is trying to reconnect cancels the attempt, which Dask logs with a traceback."""

    def is_news(record: logging.LogRecord) -> bool:
        return not (record.exc_info and isinstance(record.exc_info[1], asyncio.CancelledError))

    log = logging.getLogger("distributed.client")
    try:
        yield client
    finally:
        log.addFilter(is_news)
        try:
            client.close()
        finally:
            log.removeFilter(is_news)


def _connect(access: Access) -> Client:
    attempt = in_background(lambda: Client(access.address, security=access.security, set_as_default=False))
    # Dask's time limit does not cover a scheduler that accepts the connection and then says nothing.
    limit = parse_timedelta(dask.config.get("distributed.comm.timeouts.connect"))
    if not wait([attempt], 1.5 * limit).done:
        attempt.add_done_callback(lambda late: late.exception() or late.result().close())
        raise InputError(f"{access.address}: no Dask scheduler answers there (waited {1.5 * limit:g} s)")
    try:
        return attempt.result()
    except (OSError, ValueError) as error:
        raise InputError(f"{access.address}: {_describe_refusal(error, access.uses_tls)}") from None


def _describe_refusal(error: BaseException, uses_tls: bool) -> str:
    cause = error
    while (deeper := cause.__cause__ or cause.__context__) and not isinstance(cause, ssl.SSLError):
        cause = deeper
    if isinstance(cause, ssl.SSLCertVerificationError):
        detail = cause.verify_message
        return f"the scheduler's certificate fails the check against the TLS authority ({detail})"
    # A plain scheduler speaks first. OpenSSL stumbles on its greeting, or Tornado does if it comes sooner.
    if "WRONG_VERSION_NUMBER" in str(cause) or "cannot convert to SSL" in str(cause):
        return "what answers there does not speak TLS; was the scheduler started without it?"
    if not isinstance(error, CommClosedError | ssl.SSLError):
        return f"no Dask scheduler answers there ({error})"
    if not uses_tls:
        return "the scheduler closed the connection; if it uses TLS, give its tls:// address and credentials"
    detail = getattr(cause, "reason", None) or "it closed the connection"
    return f"the scheduler refused TLS ({detail}); is the client's certificate valid, and of its authority?"


def run_jobs(client: Client, jobs: Sequence[Job], settings: Settings) -> Generator[Outcome, None, None]:
    """Yield outcomes as they come. Dask gives the job of a worker that dies to another."""
    watch, suspects = Watch(client), []
    for job, outcome in _run_together(client, watch, jobs, settings):
        if outcome is None:
            suspects.append(job)
        else:
            yield outcome
    # Dask blames every job that a dying worker held, also one that was only waiting.
    for suspect in suspects:
        for job, outcome in _run_together(client, watch, [suspect], settings):
            cause = "its worker died each time, perhaps for lack of memory"
            yield outcome or Outcome(name=job.name, inputs=job.inputs, status="failed", error=cause)


def _run_together(
    client: Client, watch: Watch, jobs: Sequence[Job], settings: Settings
) -> Iterator[tuple[Job, Outcome | None]]:
    futures = client.map(work, jobs, settings=settings, pure=False)
    waiting = {future.key: job for future, job in zip(futures, jobs, strict=True)}
    try:
        completed = as_completed(futures, loop=client.loop)
        while waiting:
            future = watch.call(completed.__next__)
            job, outcome = waiting.pop(future.key), None
            try:
                outcome = watch.call(future.result)
            except KilledWorker:
                pass
            except SchedulerLost:
                raise
            except Exception as error:
                outcome = failure(job.name, job.inputs, error)
            # Else Dask would repeat a finished job when the worker that holds its outcome dies.
            future.release()
            yield job, outcome
    finally:
        for future in futures:
            future.release()
