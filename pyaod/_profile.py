"""Where the time and memory of a run go."""

import json
import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar, Token
from typing import Any

Progress = Callable[[str, int, int], None]
"""Called with a stage's name, the steps done, and the most that it can take."""

_log = logging.getLogger("pyaod")
_active: ContextVar["Profile | None"] = ContextVar("profile", default=None)


class Profile:
    """Measure where the time and memory of a run go, within a ``with`` block.

    It takes no arguments, and records what pyaod does in the calling thread. Afterwards, printing it gives
    a table of the time in each stage and in each compiled kernel.

    Examples
    --------
    >>> import pyaod
    >>> scene, truth = pyaod.simulate(shape=(6, 8), noise=0.02)
    >>> with pyaod.Profile() as profile:
    ...     result = pyaod.retrieve(scene, method="map")
    >>> profile.to_dict()["pixels"]
    48
    >>> print(profile)
    stage                   seconds
    gathering pixels ...
    """

    def __init__(self) -> None:
        self._stages: dict[str, float] = {}
        self._kernels: dict[str, dict[str, float]] = {}
        self._facts: dict[str, Any] = {}
        self._seconds = 0.0
        self._token: Token[Profile | None] | None = None

    def __enter__(self) -> "Profile":
        if self._token is not None:
            raise RuntimeError("this Profile is already running")
        self._token, self._began = _active.set(self), time.perf_counter()
        return self

    def __exit__(self, *_: object) -> None:
        assert self._token is not None
        self._seconds += time.perf_counter() - self._began
        self._facts["peak_memory_mb"] = peak_memory_mb()
        _active.reset(self._token)
        self._token = None

    def to_dict(self) -> dict[str, Any]:
        """Return the measurements.

        Returns
        -------
        dict
            "seconds" is the wall time of the block, and "stages" that of each stage. "kernels" has each
            kernel's "seconds", "calls" and "evaluations". "peak_memory_mb" is the process's peak since it
            began, not only within the block. A retrieval adds facts such as "pixels" and "threads".
        """
        kernels = {name: dict(figures) for name, figures in self._kernels.items()}
        figures = {"seconds": self._seconds, **self._facts, "stages": dict(self._stages), "kernels": kernels}
        return {"pyaod_format": "profile/1", **figures}

    def to_json(self) -> str:
        """Return the measurements as JSON.

        Returns
        -------
        str
            What `to_dict` returns, as indented JSON.
        """
        return json.dumps(self.to_dict(), indent=2)

    def __str__(self) -> str:
        stages = self._stages | {"other": self._seconds - sum(self._stages.values()), "total": self._seconds}
        lines = [
            f"{'stage':<22}{'seconds':>9}",
            *(f"{name:<22}{value:9.3f}" for name, value in stages.items()),
        ]
        lines += ["", f"{'kernel':<22}{'seconds':>9}{'calls':>9}{'evaluations':>14}{'ns each':>10}"]
        for name, kernel in sorted(self._kernels.items(), key=lambda item: -item[1]["seconds"]):
            seconds, calls, evaluations = kernel.values()
            each = 1e9 * seconds / max(evaluations, 1)
            lines.append(f"{name:<22}{seconds:9.3f}{calls:9,}{evaluations:14,}{each:10,.0f}")
        lines.append("")
        for name, value in self._facts.items():
            lines.append(f"{name.replace('_', ' '):<22}{value:>9{'.4g' if isinstance(value, float) else ''}}")
        return "\n".join(lines)


@contextmanager
def stage(name: str) -> Iterator[None]:
    """Stages do not nest."""
    began = time.perf_counter()
    yield
    seconds = time.perf_counter() - began
    _log.info("%s took %.3f s", name, seconds)
    if profile := _active.get():
        profile._stages[name] = profile._stages.get(name, 0) + seconds


def count_kernel(name: str, began: float, evaluations: int) -> None:
    """`began` is from time.perf_counter."""
    if profile := _active.get():
        figures = profile._kernels.setdefault(name, {"seconds": 0.0, "calls": 0, "evaluations": 0})
        figures["seconds"] += time.perf_counter() - began
        figures["calls"] += 1
        figures["evaluations"] += evaluations


def note(**facts: str | float) -> None:
    _log.info("%s", ", ".join(f"{name} {value}" for name, value in facts.items()))
    if profile := _active.get():
        profile._facts |= facts


def peak_memory_mb() -> float:
    import resource

    if sys.platform == "linux":
        # getrusage would also count the parent's memory from before this program started.
        with open("/proc/self/status") as status:
            return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
