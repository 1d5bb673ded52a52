"""How many threads the kernels use, and which vector instructions."""

import math
import os
from functools import cache
from numbers import Integral
from pathlib import Path
from typing import NamedTuple

from pyaod._kernels import _core
from pyaod.errors import InputError

VECTOR_PATHS = ("portable", "avx2", "avx512")
MAX_THREADS = 1024


class Execution(NamedTuple):
    n_threads: int
    vector_path: int


def available_paths() -> list[str]:
    return [name for index, name in enumerate(VECTOR_PATHS) if _core.can_run(index)]


def choose_execution(threads: int | None = None) -> Execution:
    """The widest vectors that the processor has, unless PYAOD_VECTOR_PATH names others."""
    available = available_paths()
    path = os.environ.get("PYAOD_VECTOR_PATH") or available[-1]
    if path not in available:
        raise InputError(f"PYAOD_VECTOR_PATH is {path!r}, but this processor runs {', '.join(available)}")
    if threads is None:
        threads = _default_threads()
    elif not isinstance(threads, Integral) or not 1 <= threads <= MAX_THREADS:
        raise InputError(f"threads must be a whole number from 1 to {MAX_THREADS}, not {threads!r}")
    return Execution(int(threads) if _core.HAS_OPENMP else 1, VECTOR_PATHS.index(path))


def _default_threads() -> int:
    requested = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    if requested.isdecimal() and int(requested) > 0:
        return min(int(requested), MAX_THREADS)
    return available_cores()


def available_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, _container_quota())


@cache
def _container_quota() -> int:
    """Cores that a cgroup (version 2, else 1) allows. More threads than that only wait for each other."""
    for names in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
        try:
            quota, period = map(int, " ".join(Path("/sys/fs/cgroup", n).read_text() for n in names).split())
        except (OSError, ValueError):
            continue
        if quota > 0:
            return min(math.ceil(quota / period), MAX_THREADS)
    return MAX_THREADS
