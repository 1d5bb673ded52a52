"""Takes many inputs to a folder of results and a report."""

import logging
import os
import time
from collections.abc import Callable, Iterable
from contextlib import closing
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pyaod._batch.options import check_options, fingerprint_options
from pyaod._batch.plan import RESULT_SUFFIX, Job, plan
from pyaod._batch.report import BatchReport, Outcome
from pyaod._batch.work import Settings
from pyaod._files import PathLike, atomic_output, check_writable, make_folder, remove_abandoned_parts
from pyaod._kernels.execution import MAX_THREADS, available_cores, choose_execution
from pyaod._version import __version__
from pyaod.errors import InputError, MissingExtraError
from pyaod.retrieval._options import require_whole
from pyaod.sensors._extras import Blocks
from pyaod.sensors._registry import orbit_reader

if TYPE_CHECKING:
    from distributed import Client

REPORT_NAME = "report.json"
_log = logging.getLogger("pyaod")


def batch(
    inputs: PathLike | Iterable[PathLike],
    output: PathLike,
    *,
    scheduler: "PathLike | Client | None" = None,
    workers: int | None = None,
    threads: int | None = None,
    blocks: Blocks | None = None,
    blocks_per_scene: int = 1,
    overwrite: bool = False,
    progress: Callable[[str, int, int], None] | None = None,
    **options: Any,
) -> BatchReport:
    """Retrieve every scene, granule and MISR block in `inputs` into the folder `output`.

    `options` are those of `retrieve`, and each result is what `retrieve` gives with them. A scene that
    fails is recorded in the report and stops no other. A result that the same inputs and options have
    already made is kept, unless `overwrite` is set.

    `scheduler` is a Dask scheduler's address, its JSON file, or a client. Without one, `workers` local
    processes are started. Each scene has `threads` threads. Of each orbit, `blocks` (by default all) are
    retrieved, `blocks_per_scene` at a time.
    """
    began = time.perf_counter()
    if not find_spec("distributed"):
        raise MissingExtraError("a batch", "cluster")
    from pyaod._batch.cluster import join_cluster, local_cluster, run_jobs

    _check_resources(scheduler, workers, threads)
    orbits = orbit_reader()
    require_whole("blocks_per_scene", blocks_per_scene, 1, orbits.n_blocks)
    checked = check_options(options)
    fingerprint = fingerprint_options(checked)
    paths = [inputs] if isinstance(inputs, str | os.PathLike) else list(inputs)
    cores = available_cores()
    planned = plan(paths, None if blocks is None else orbits.parse_blocks(blocks), blocks_per_scene, cores)
    if not planned:
        raise InputError(f"{paths[0] if paths else 'the inputs'}: no scene, granule or orbit was found")
    jobs = [job for job in planned if isinstance(job, Job)]
    folder = _prepare_folder(output, jobs)

    outcomes = {
        each.name: each
        if isinstance(each, Outcome)
        else Outcome(name=each.name, inputs=each.inputs, status="unfinished")
        for each in planned
    }
    try:
        if jobs:
            workers = min(workers or max(cores // (threads or 1), 1), len(jobs))
            threads = threads or (max(cores // workers, 1) if scheduler is None else 1)
            settings = Settings(str(folder), checked, fingerprint, threads, overwrite, __version__)
            with (
                local_cluster(workers) if scheduler is None else join_cluster(scheduler) as client,
                closing(run_jobs(client, jobs, settings)) as finished,
            ):
                for done, outcome in enumerate(finished, start=1):
                    outcomes[outcome.name] = outcome
                    _log.info("%s: %s (%d of %d)", outcome.name, outcome.status, done, len(jobs))
                    if progress is not None:
                        progress("scenes", done, len(jobs))
    finally:
        report = BatchReport(tuple(outcomes.values()), time.perf_counter() - began)
        with atomic_output(folder / REPORT_NAME) as temporary:
            temporary.write_text(report.to_json())
    return report


def _check_resources(scheduler: object, workers: int | None, threads: int | None) -> None:
    choose_execution(threads)
    if workers is not None:
        require_whole("workers", workers, 1, MAX_THREADS)
        if scheduler is not None:
            raise InputError("workers sets the size of a local cluster; a scheduler brings its own")


def _prepare_folder(output: PathLike, jobs: list[Job]) -> Path:
    folder = Path(output).absolute()
    read = {os.path.realpath(path) for job in jobs for path in job.inputs}
    for job in jobs:
        if os.path.realpath(result := folder / (job.name + RESULT_SUFFIX)) in read:
            raise InputError(f"{result}: is an input of this batch, and would be overwritten")
    make_folder(output)
    check_writable(folder / REPORT_NAME)
    # An older report must not pass for that of a run that is killed.
    (folder / REPORT_NAME).unlink(missing_ok=True)
    remove_abandoned_parts(folder)
    return folder
