"""Takes many inputs to a folder of results and a report."""

import errno
import logging
import os
import time
from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import replace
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
    from distributed import Client, Security

REPORT_NAME = "report.json"
_log = logging.getLogger("pyaod")


def batch(
    inputs: PathLike | Iterable[PathLike],
    output: PathLike,
    *,
    scheduler: "PathLike | Client | None" = None,
    security: "Security | None" = None,
    workers: int | None = None,
    threads: int | None = None,
    blocks: Blocks | None = None,
    blocks_per_scene: int = 1,
    overwrite: bool = False,
    progress: Callable[[str, int, int], None] | None = None,
    **options: Any,
) -> BatchReport:
    """Retrieve many scenes, granules or MISR orbits into a folder, on this machine or a Dask cluster.

    Each result is what `retrieve` gives with the same options. A scene that fails is recorded in the
    report and stops no other. A result that the same inputs and options have already made is kept, so the
    same call resumes a batch that was stopped. This needs the ``cluster`` extra.

    Parameters
    ----------
    inputs : path or iterable of paths
        Scene files, granules, MISR's files, or folders, which are searched with their subfolders.
    output : path
        The folder for the results, ``NAME.aod.nc``, and for ``report.json``. It is made if need be.
    scheduler : str, path or distributed.Client, optional
        A Dask scheduler's address, such as ``"tls://node1:8786"``, its scheduler file, whose name must
        end in ``.json``, or a client, which is left open. By default a cluster is started on this
        machine. A scheduler that has no TLS and is not on loopback gives a warning.
    security : distributed.Security, optional
        The TLS credentials for a scheduler's address or file: ``tls_ca_file``, ``tls_client_cert`` and
        ``tls_client_key``. By default they come from Dask's configuration. They change no result.
    workers : int, optional
        The number of processes of the local cluster; not allowed with `scheduler`. By default it is the
        number of cores divided by `threads`. It is never more than the number of scenes.
    threads : int, optional
        The number of threads for each scene. By default the local cluster shares the cores among its
        workers, and a scene on any other cluster has one thread.
    blocks : int, str or iterable of int, optional
        The consecutive blocks to retrieve of each MISR orbit, such as ``60`` or ``"59-61"``. By default,
        all that the orbit holds.
    blocks_per_scene : int, default 1
        The number of consecutive MISR blocks that are retrieved, and smoothed, as one scene.
    overwrite : bool, default False
        Whether to repeat the scenes that already have a matching result.
    progress : callable, optional
        Called as ``progress("scenes", done, total)`` each time a scene ends.
    **options
        The options of `retrieve`, such as ``method`` and ``seed``. A ``table`` must be a name or a path.

    Returns
    -------
    BatchReport
        What became of each scene. The same is written to ``report.json``.

    Raises
    ------
    InputError
        Before any scene is retrieved, if an option or the credentials are wrong, or if no scheduler
        answers.
    ConnectionError
        If the scheduler is lost part-way. The finished results are kept, and ``report.json`` marks the
        other scenes as ``unfinished``.

    Examples
    --------
    >>> import pyaod
    >>> scene, truth = pyaod.simulate(shape=(4, 4))
    >>> scene.save("simulated.nc")
    >>> report = pyaod.batch("simulated.nc", "results", method="map")
    >>> [(each.name, each.status) for each in report.scenes]
    [('simulated', 'done')]
    """
    began = time.perf_counter()
    require_dask()
    from pyaod._batch.access import check_access
    from pyaod._batch.cluster import join_cluster, local_cluster, run_jobs
    from pyaod._batch.watch import SchedulerLost

    _check_resources(scheduler, workers, threads)
    access = check_access(scheduler, security)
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
                local_cluster(workers) if access is None else join_cluster(access) as client,
                closing(run_jobs(client, jobs, settings)) as finished,
            ):
                for done, outcome in enumerate(finished, start=1):
                    outcomes[outcome.name] = outcome
                    _log.info("%s: %s (%d of %d)", outcome.name, outcome.status, done, len(jobs))
                    if progress is not None:
                        progress("scenes", done, len(jobs))
    except SchedulerLost as loss:
        left = [each for each in outcomes.values() if each.status == "unfinished"]
        outcomes |= {each.name: replace(each, error=str(loss)) for each in left}
        raise ConnectionError(
            errno.ECONNABORTED,
            f"{loss}. Unfinished scenes: {len(left):,} of {len(outcomes):,}, listed in "
            f"{os.path.join(output, REPORT_NAME)}. Run the batch again to resume",
        ) from None
    finally:
        report = BatchReport(tuple(outcomes.values()), time.perf_counter() - began)
        with atomic_output(folder / REPORT_NAME) as temporary:
            temporary.write_text(report.to_json())
    return report


def require_dask() -> None:
    if not find_spec("distributed"):
        raise MissingExtraError("a batch", "cluster")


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
