"""The processes that run the HDF4 library. One that has read a file without trouble is kept for the next."""

import atexit
import json
import os
import select
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from pyaod._files import PathLike, too_much_declared
from pyaod.errors import InputError

_SCRIPT = Path(__file__).with_name("_hdf4_worker.py")
_TIME_LIMIT_SECONDS = 120
_PYTHON_FAILED_STATUS, _TOO_LARGE_STATUS = 1, 4


class _Worker:
    def __init__(self) -> None:
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"}
        self._errors = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        self.process: Any = subprocess.Popen(
            [sys.executable, "-P", _SCRIPT],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._errors,
            env=environment,
            cwd="/",
        )

    def ask(self, request: dict[str, Any]) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        deadline, message = time.monotonic() + _TIME_LIMIT_SECONDS, json.dumps(request).encode() + b"\n"
        while message:
            message = message[self.process.stdin.write(message) :]
        length = int(self._receive([], "<u8", deadline))
        header = json.loads(self._receive([length], "u1", deadline).tobytes())
        return header, {
            name: self._receive(shape, dtype, deadline) for name, shape, dtype in header.pop("arrays")
        }

    def _receive(self, shape: list[int], dtype: str, deadline: float) -> np.ndarray:
        values, waiting = np.empty(shape, dtype), select.poll()
        waiting.register(self.process.stdout, select.POLLIN)
        rest = values.reshape(-1).view(np.uint8).data
        while len(rest):
            if not waiting.poll(1000 * max(0, deadline - time.monotonic())):
                raise TimeoutError
            if not (count := self.process.stdout.readinto(rest)):
                raise EOFError
            rest = rest[count:]
        return values

    def last_words(self) -> str:
        self._errors.seek(0)
        return self._errors.read().decode(errors="replace").strip().rpartition("\n")[2]

    def close(self) -> None:
        self.process.kill()
        self.process.wait()
        for stream in (self.process.stdin, self.process.stdout, self._errors):
            stream.close()


_idle: list[_Worker] = []


@atexit.register
def _close_idle() -> None:
    while _idle:
        _idle.pop().close()


def _disown_idle() -> None:
    """A forked copy of this process must not talk to its parent's workers."""
    while _idle:
        worker = _idle.pop()
        worker.process.returncode = 0
        worker.close()


os.register_at_fork(after_in_child=_disown_idle)


def ask_worker(request: dict[str, Any], path: PathLike) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    with suppress(IndexError):
        kept = _idle.pop()
        # An earlier file may have harmed the library, so only a fresh worker's failure counts against this
        # one.
        with suppress(EOFError, BrokenPipeError):
            return _ask(kept, request, path, is_fresh=False)
    return _ask(_Worker(), request, path, is_fresh=True)


def _ask(
    worker: _Worker, request: dict[str, Any], path: PathLike, is_fresh: bool
) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    is_kept = False
    try:
        header, fields = worker.ask(request)
        is_kept = header.pop("is_closed")
        return header, fields
    except TimeoutError:
        raise InputError(f"{path}: the file is damaged (the HDF4 library hangs on it)") from None
    except (EOFError, BrokenPipeError):
        if not is_fresh:
            raise
        status = worker.process.wait()
        # For an uncaught exception the installation is at fault, not the file.
        if status == _PYTHON_FAILED_STATUS:
            raise RuntimeError(f"the HDF4 reader could not run: {worker.last_words()}") from None
        if status == _TOO_LARGE_STATUS:
            raise too_much_declared(path) from None
        raise InputError(f"{path}: the file is damaged (the HDF4 library cannot read it)") from None
    finally:
        if is_kept:
            _idle.append(worker)
        else:
            worker.close()
