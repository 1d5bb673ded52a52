import os
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
from distributed import Client

import pyaod

ENVIRONMENT = os.environ | {"PYTHONPATH": str(Path(pyaod.__file__).parents[1])}


def wait_until(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)


@pytest.fixture(scope="package")
def client(tmp_path_factory):
    """A scheduler and two worker processes on loopback, started as a site would, in another folder."""
    folder = tmp_path_factory.mktemp("cluster")
    file = folder / "scheduler.json"
    common = ["--scheduler-file", str(file), "--host", "127.0.0.1", "--no-dashboard"]
    common += ["--dashboard-address", "127.0.0.1:0"]

    def start(program, *arguments):
        command = [sys.executable, "-m", f"distributed.cli.dask_{program}", *common, *arguments]
        return psutil.Popen(command, cwd=folder, env=ENVIRONMENT, stderr=subprocess.DEVNULL)

    processes = [start("scheduler", "--port", "0")]
    processes.append(start("worker", "--nworkers", "2", "--nthreads", "1", "--local-directory", str(folder)))
    try:
        with Client(scheduler_file=str(file), set_as_default=False, timeout=300) as connected:
            connected.wait_for_workers(2, timeout=300)
            yield connected
    finally:
        # Workers end with their parent.
        for process in processes:
            process.kill()
            process.wait()


@pytest.fixture
def scenes(tmp_path):
    """A folder of three small simulated scenes."""
    folder = tmp_path / "scenes"
    folder.mkdir()
    for seed in range(3):
        pyaod.simulate(shape=(6, 8), seed=seed)[0].save(folder / f"scene{seed}.nc")
    return folder
