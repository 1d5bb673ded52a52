"""Starts or joins a Dask cluster, and runs jobs on it."""

import os
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from distributed import Client, KilledWorker, as_completed

from pyaod._batch.plan import Job
from pyaod._batch.report import Outcome, failure
from pyaod._batch.work import Settings, work
from pyaod._files import PathLike, identify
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
            with Client(address, set_as_default=False) as client:
                yield client


@contextmanager
def join_cluster(scheduler: PathLike | Client) -> Iterator[Client]:
    """`scheduler` is an address, the path of a scheduler file, or a client, which is left open."""
    if isinstance(scheduler, Client):
        yield scheduler
        return
    where = {"address": os.fspath(scheduler)}
    if where["address"].endswith(".json"):
        # Dask would wait for ever for the file to appear.
        identify(scheduler)
        where = {"scheduler_file": os.fspath(scheduler)}
    try:
        client = Client(**where, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"{scheduler}: no Dask scheduler answers there ({error})") from None
    with client:
        if not client.nthreads():
            warnings.warn(f"{scheduler} has no workers yet; waiting for them", stacklevel=2)
        yield client


def run_jobs(client: Client, jobs: Sequence[Job], settings: Settings) -> Generator[Outcome, None, None]:
    """Yield outcomes as they come. Dask gives the job of a worker that dies to another."""
    suspects = []
    for job, outcome in _run_together(client, jobs, settings):
        if outcome is None:
            suspects.append(job)
        else:
            yield outcome
    # Dask blames every job that a dying worker held, also one that was only waiting.
    for suspect in suspects:
        for job, outcome in _run_together(client, [suspect], settings):
            cause = "its worker died each time, perhaps for lack of memory"
            yield outcome or Outcome(name=job.name, inputs=job.inputs, status="failed", error=cause)


def _run_together(
    client: Client, jobs: Sequence[Job], settings: Settings
) -> Iterator[tuple[Job, Outcome | None]]:
    futures = client.map(work, jobs, settings=settings, pure=False)
    waiting = {future.key: job for future, job in zip(futures, jobs, strict=True)}
    try:
        for future in as_completed(futures, loop=client.loop):
            job, outcome = waiting.pop(future.key), None
            try:
                outcome = future.result()
            except KilledWorker:
                pass
            except Exception as error:
                outcome = failure(job.name, job.inputs, error)
            # Else Dask would repeat a finished job when the worker that holds its outcome dies.
            future.release()
            yield job, outcome
    finally:
        for future in futures:
            future.release()
