"""What became of each scene of a batch."""

import json
from dataclasses import asdict, dataclass
from typing import Any

from pyaod._version import __version__
from pyaod.errors import InputError, describe_failure

_STATUSES = ("done", "skipped", "bad_input", "failed", "unfinished")


@dataclass(frozen=True, kw_only=True)
class Outcome:
    name: str
    inputs: tuple[str, ...]
    status: str
    """One of "done", "skipped" (an earlier run did it), "bad_input", "failed" or "unfinished"."""
    output: str | None = None
    error: str | None = None
    warnings: tuple[str, ...] = ()
    pixels: int | None = None
    converged: bool | None = None
    seconds: float | None = None


def failure(name: str, inputs: tuple[str, ...], error: Exception) -> Outcome:
    if isinstance(error, InputError):
        return Outcome(name=name, inputs=inputs, status="bad_input", error=str(error))
    return Outcome(name=name, inputs=inputs, status="failed", error=describe_failure(error))


@dataclass(frozen=True)
class BatchReport:
    """What `pyaod.batch` returns, and writes as report.json."""

    scenes: tuple[Outcome, ...]
    seconds: float

    @property
    def counts(self) -> dict[str, int]:
        """The number of scenes of each status."""
        return {status: sum(scene.status == status for scene in self.scenes) for status in _STATUSES}

    @property
    def exit_status(self) -> int:
        """0 if every scene has a result, 2 if only bad inputs lack one, else 1."""
        counts = self.counts
        return 1 if counts["failed"] or counts["unfinished"] else 2 if counts["bad_input"] else 0

    def to_dict(self) -> dict[str, Any]:
        return {
            "pyaod_format": "batch/1",
            "pyaod_version": __version__,
            "seconds": self.seconds,
            "counts": self.counts,
            "scenes": [asdict(scene) for scene in self.scenes],
        }

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), indent=2)

    def __str__(self) -> str:
        counts = ", ".join(f"{n:,} {status.replace('_', ' ')}" for status, n in self.counts.items() if n)
        return f"{len(self.scenes):,} scene{'s' * (len(self.scenes) != 1)} in {self.seconds:.1f} s: {counts}"
