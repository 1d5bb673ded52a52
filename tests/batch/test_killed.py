"""Real granules give the serial results, whatever is killed on the way."""

import json
import os
import signal
import subprocess
import sys

import psutil
import pytest

import pyaod
from tests.batch.conftest import ENVIRONMENT, wait_until

# Short chains show a difference in any bit as well as long ones.
OPTIONS = {"sampling": pyaod.Sampling(chains=2, warmup=20, max_draws=16), "seed": 5}
FLAGS = ["--chains", "2", "--warmup", "20", "--max-draws", "16", "--seed", "5"]

pytestmark = pytest.mark.filterwarnings("ignore:.*(no usable pixel|reached its limit)")


@pytest.fixture(scope="module")
def serial(data_folder):
    return {path: pyaod.retrieve(path, **OPTIONS) for path in sorted((data_folder / "modis").glob("*.hdf"))}


def assert_same_bits(folder, serial):
    for path, expected in serial.items():
        found = pyaod.open_result(folder / f"{path.stem}.aod.nc")
        assert set(found.variables) == set(expected.variables)
        for name, variable in expected.variables.items():
            assert found[name].variable.equals(variable), (path.name, name)
        assert found["aod"].values.tobytes() == expected["aod"].values.tobytes()


def is_running(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def start(*arguments):
    command = [sys.executable, "-m", "pyaod", *arguments]
    # A shell starts its background jobs deaf to Ctrl-C, and their children inherit that.
    return psutil.Popen(
        command,
        env=ENVIRONMENT,
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


@pytest.mark.exhaustive
def test_a_worker_is_killed_part_way(client, serial, tmp_path):
    workers = client.run(os.getpid)
    killed = []

    def kill_a_busy_worker(stage, done, total):
        if done == 3:
            busy = next(address for address, tasks in client.processing().items() if tasks)
            os.kill(workers[busy], signal.SIGKILL)
            killed.append(busy)

    address = client.scheduler.address
    report = pyaod.batch(serial, tmp_path, scheduler=address, progress=kill_a_busy_worker, **OPTIONS)
    assert killed and report.exit_status == 0 and len(report.scenes) >= 14
    assert_same_bits(tmp_path, serial)
    client.wait_for_workers(2, timeout=300)


@pytest.mark.exhaustive
def test_the_command_is_killed_and_run_again(client, serial, tmp_path):
    serial = dict(list(serial.items())[2:7])
    first = start("batch", *serial, "-o", tmp_path, "--workers", "2", *FLAGS)
    try:
        wait_until(lambda: len(list(tmp_path.glob("*.nc"))) >= 1 or first.poll() is not None)
        children = first.children(recursive=True)
    finally:
        first.kill()
    first.communicate()
    wait_until(lambda: not any(map(is_running, children)))
    finished = [pyaod.open_result(path) for path in tmp_path.glob("*.nc")]
    assert 1 <= len(finished) < len(serial) and not (tmp_path / "report.json").exists()

    report = pyaod.batch(serial, tmp_path, scheduler=client, **OPTIONS)
    assert report.counts["skipped"] == len(finished) and report.exit_status == 0
    assert_same_bits(tmp_path, serial)


def test_ctrl_c_ends_the_workers_and_leaves_a_report(scenes, tmp_path):
    pyaod.simulate(shape=(32, 32))[0].save(scenes / "endless.nc")
    (scenes / "scene0.nc").write_text("bad")
    inputs = [scenes / "scene0.nc", scenes / "endless.nc"]
    process = start("-v", "batch", *inputs, "-o", tmp_path / "out", "--workers", "1", "--warmup", "1000000")
    try:
        assert b"scene0: bad_input" in process.stderr.readline()
        children = process.children(recursive=True)
        os.killpg(process.pid, signal.SIGINT)
        assert process.communicate(timeout=300)[1] == b"" and process.returncode == 130
    finally:
        if process.poll() is None:
            process.kill()
    wait_until(lambda: not any(map(is_running, children)))
    counts = json.loads((tmp_path / "out" / "report.json").read_text())["counts"]
    assert (counts["bad_input"], counts["unfinished"]) == (1, 1)
