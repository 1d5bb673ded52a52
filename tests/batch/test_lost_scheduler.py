"""A scheduler that ends, or stops answering, in the middle of a batch."""

import json
import logging
import signal
import time

import pytest

import pyaod
from pyaod._batch import watch
from pyaod.cli import main
from tests.batch.clusters import address_in, dask_process, flags, make_certificate

pytestmark = pytest.mark.filterwarnings("ignore:.*has no workers yet")

# The worker completes one scene, and holds the next for longer than the test lasts.
STALL = """
import time
from pyaod._batch import work

def dask_setup(worker):
    retrieve, first = work._retrieve, iter([True])
    work._retrieve = lambda *job: retrieve(*job) if next(first, False) else time.sleep(120)
"""


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(watch, "_SECONDS_BETWEEN_QUESTIONS", 0.1)
    monkeypatch.setattr(watch, "longest_silence", lambda: 1.5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fate", "cause"),
    [
        (signal.SIGKILL, "the connection closed"),
        (signal.SIGTERM, "the connection closed"),
        (signal.SIGSTOP, "no answer came for 1.5 s"),
    ],
    ids=["killed", "shut down", "frozen"],
)
def test_the_batch_ends_with_its_report_and_resumes(
    client, scenes, tmp_path, request, capsys, caplog, fate, cause
):
    file, out, preload = tmp_path / "scheduler.json", tmp_path / "out", tmp_path / "stall.py"
    preload.write_text(STALL)
    tls = flags(*make_certificate(tmp_path, "job"))
    command = ["batch", str(scenes), "-o", str(out), "--method", "map", "--components", "2,6"]
    struck = []

    def strike(record):
        if fate == signal.SIGSTOP:
            request.getfixturevalue("impatient")
        scheduler.send_signal(fate)
        struck.append(time.monotonic())

    log = logging.getLogger("pyaod")
    caplog.set_level(logging.INFO, "pyaod")
    log.addFilter(strike)
    request.addfinalizer(lambda: log.removeFilter(strike))
    with (
        dask_process("scheduler", file, *tls, "--protocol", "tls") as scheduler,
        dask_process("worker", file, *tls, "--preload", preload),
    ):
        address = address_in(file)
        assert main([*command, "--scheduler", str(file), *tls]) == 1
        # Dask by itself tries to reconnect for 30 s.
        assert time.monotonic() - struck[0] < 20
    log.removeFilter(strike)

    loss = f"the scheduler at {address} was lost: {cause}"
    (line,) = [line for line in capsys.readouterr().err.splitlines() if "no workers yet" not in line]
    assert line.startswith(f"pyaod: error: {loss}. Unfinished scenes: 2 of 3") and "again to resume" in line
    assert [record.getMessage() for record in caplog.records if record.levelno >= logging.WARNING] == []
    before = json.loads((out / "report.json").read_text())["scenes"]
    ends = sorted((scene["status"], scene["error"]) for scene in before)
    assert ends == [("done", None), ("unfinished", loss), ("unfinished", loss)]

    after = pyaod.batch(scenes, out, scheduler=client.scheduler.address, method="map", components=(2, 6))
    expected = ["skipped" if scene["status"] == "done" else "done" for scene in before]
    assert [scene.status for scene in after.scenes] == expected


def test_a_long_scene_is_not_taken_for_a_silent_scheduler(client, impatient):
    slow = client.submit(lambda: time.sleep(2.5) or "finished", pure=False)
    assert watch.Watch(client).call(slow.result) == "finished"
