"""What a worker does for one scene."""

import os
import threading
import time
import warnings
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import Any

import xarray as xr

from pyaod._batch.options import digest, fingerprint_file
from pyaod._batch.plan import RESULT_SUFFIX, Job
from pyaod._batch.report import Outcome, failure
from pyaod._options import Options
from pyaod._version import __version__
from pyaod.errors import InputError
from pyaod.io import open_result, save_result
from pyaod.optics._table import Table
from pyaod.retrieval import retrieve
from pyaod.sensors._open import open_scene_or_long
from pyaod.sensors._tables import open_table

_lock = threading.Lock()
_this_thread = threading.local()


@dataclass(frozen=True)
class Settings:
    folder: str
    options: Options
    fingerprint: str
    threads: int
    overwrite: bool
    version: str


def work(job: Job, settings: Settings) -> Outcome:
    began = time.perf_counter()
    with _lock:
        _prepare_process()
    _this_thread.warnings = heard = list[str]()
    try:
        outcome = _retrieve_unless_finished(job, settings)
    except Exception as error:
        outcome = failure(job.name, job.inputs, error)
    finally:
        del _this_thread.warnings
    return replace(outcome, warnings=tuple(heard), seconds=time.perf_counter() - began)


def _retrieve_unless_finished(job: Job, settings: Settings) -> Outcome:
    if settings.version != __version__:
        raise RuntimeError(f"the worker has pyaod {__version__}, and the client {settings.version}")
    output = os.path.join(settings.folder, job.name + RESULT_SUFFIX)
    fingerprint = digest([settings.fingerprint, str(job.blocks), *map(fingerprint_file, job.inputs)])
    result = None if settings.overwrite else _finished_result(output, fingerprint)
    status = "done" if result is None else "skipped"
    if result is None:
        result = _retrieve(job, settings)
        save_result(result.assign_attrs(batch_fingerprint=fingerprint), output)
    return Outcome(
        name=job.name,
        inputs=job.inputs,
        status=status,
        output=output,
        pixels=int(result["aod"].count()),
        converged=bool(result.attrs["converged"]),
    )


def _finished_result(path: str, fingerprint: str) -> xr.Dataset | None:
    try:
        result = open_result(path)
    except InputError:
        return None
    return result if result.attrs.get("batch_fingerprint") == fingerprint else None


def _retrieve(job: Job, settings: Settings) -> xr.Dataset:
    scene = open_scene_or_long(job.inputs, job.blocks)
    options = settings.options
    if options.table is not None:
        with _lock:
            options = replace(options, table=_load_table(str(options.table), settings.fingerprint))
    try:
        return retrieve(scene, threads=settings.threads, **vars(options))
    except InputError as error:
        name = job.inputs[0] if job.blocks is None else scene.source
        raise InputError(f"cannot retrieve {name}: {error}") from error


@lru_cache(maxsize=2)
def _load_table(path: str, fingerprint: str) -> Table:
    """The fingerprint keeps a worker that outlives a batch from using a table that has since changed."""
    return open_table(path)


@cache
def _prepare_process() -> None:
    from threadpoolctl import threadpool_limits

    threadpool_limits(1, user_api="blas")

    # catch_warnings is not safe on a worker that has several threads.
    show_elsewhere = warnings.showwarning

    def show(message: Warning | str, *details: Any, **more: Any) -> None:
        if hasattr(_this_thread, "warnings"):
            _this_thread.warnings.append(str(message))
        else:
            show_elsewhere(message, *details, **more)

    warnings.showwarning = show
    warnings.filterwarnings("always", category=UserWarning, module="pyaod")
