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
    """What became of each scene of a batch. `pyaod.batch` returns it, and writes it as ``report.json``.

    Printing a report gives one line with the number of scenes of each status.

    Parameters
    ----------
    scenes : tuple
        One record for each scene, with these attributes. Those that do not apply are None.

        - ``name``: the name of the result, without ``.aod.nc``.
        - ``inputs``: the paths of the scene's files.
        - ``status``: ``"done"``, ``"skipped"`` (an earlier run made the result), ``"bad_input"``,
          ``"failed"`` or ``"unfinished"``.
        - ``output``: the path of the result.
        - ``error``: why there is no result.
        - ``warnings``: the text of each warning, as a tuple.
        - ``pixels``: the number of pixels that have an AOD.
        - ``converged``: whether the retrieval converged.
        - ``seconds``: the wall time that the worker spent on the scene.
    seconds : float
        The wall time of the whole batch, in seconds.

    Examples
    --------
    The only input of this batch is an empty file with the name of one of MISR's.

    >>> import pathlib
    >>> import pyaod
    >>> orbit = pathlib.Path("MISR_AM1_GP_GMP_P001_O000002_F03_0013.hdf")
    >>> orbit.touch()
    >>> report = pyaod.batch(orbit, "results")
    >>> report.counts
    {'done': 0, 'skipped': 0, 'bad_input': 1, 'failed': 0, 'unfinished': 0}
    >>> report.scenes[0].name, report.exit_status
    ('MISR_P001_O000002', 2)
    """

    scenes: tuple[Outcome, ...]
    seconds: float

    @property
    def counts(self) -> dict[str, int]:
        """The number of scenes of each of the five statuses, as a dictionary."""
        return {status: sum(scene.status == status for scene in self.scenes) for status in _STATUSES}

    @property
    def exit_status(self) -> int:
        """The command's status: 0 if every scene has a result, 2 if only bad inputs lack one, else 1."""
        counts = self.counts
        return 1 if counts["failed"] or counts["unfinished"] else 2 if counts["bad_input"] else 0

    def to_dict(self) -> dict[str, Any]:
        """Return the report as plain Python values.

        Returns
        -------
        dict
            With the keys ``pyaod_format``, ``pyaod_version``, ``seconds``, ``counts`` and ``scenes``. The
            last is a list with a dictionary for each scene.
        """
        return {
            "pyaod_format": "batch/1",
            "pyaod_version": __version__,
            "seconds": self.seconds,
            "counts": self.counts,
            "scenes": [asdict(scene) for scene in self.scenes],
        }

    def to_json(self) -> str:
        """Return the report as JSON.

        Returns
        -------
        str
            The text of ``report.json``, which holds what `to_dict` returns.
        """
        return json.dumps(self.to_dict(), indent=2)

    def __str__(self) -> str:
        counts = ", ".join(f"{n:,} {status.replace('_', ' ')}" for status, n in self.counts.items() if n)
        return f"{len(self.scenes):,} scene{'s' * (len(self.scenes) != 1)} in {self.seconds:.1f} s: {counts}"
