"""The manual's job script, on loopback and with stand-ins for Slurm."""

import json
import re
import shlex
import stat
import subprocess
import sys
from contextlib import closing, suppress
from http.client import HTTPConnection
from pathlib import Path

import psutil
import pytest
from distributed import Client

import pyaod
from tests.batch.clusters import address_in, security
from tests.batch.conftest import ENVIRONMENT, wait_until
from tests.batch.test_killed import is_running

PAGE = Path(__file__).parents[2] / "docs" / "batch.md"
PYTHON = shlex.quote(sys.executable)
STAND_INS = {
    "sbatch": 'exec bash "$@"',
    "srun": 'while [[ $1 == --* ]]; do shift; done; exec "$@"',
    "dask": f'exec {PYTHON} -m dask "$@" --host 127.0.0.1',
    # It waits for a line, so that the test can look at the cluster first.
    "pyaod": f'read -r; exec {PYTHON} -m pyaod "$@" --method map',
}


def get(port, path):
    with closing(HTTPConnection("127.0.0.1", port, timeout=60)) as connection:
        connection.request("GET", path)
        response = connection.getresponse()
        return response.status, response.read()


def assert_closed_to_others(private, processes):
    assert stat.S_IMODE(private.stat().st_mode) == 0o700
    assert stat.S_IMODE((private / "key.pem").stat().st_mode) == 0o600
    address = address_in(private / "scheduler.json")
    credentials = security(str(private / "cert.pem"), str(private / "key.pem"))
    with Client(address, security=credentials, set_as_default=False) as client:
        client.wait_for_workers(1, timeout=300)
        info = client.scheduler_info()
        assert client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.security.require_encryption)
        assert all(client.run(lambda dask_worker: dask_worker.security.require_encryption).values())
    ((worker, details),) = info["workers"].items()
    addresses = [address, worker, details["nanny"]]
    assert all(each.startswith("tls://") for each in addresses)
    tls_ports = {int(each.rpartition(":")[2]) for each in addresses}
    http_ports = {info["services"]["dashboard"], details["services"]["dashboard"]}

    sockets = [each for process in processes() for each in process.net_connections()]
    listening = {tuple(each.laddr) for each in sockets if each.status == psutil.CONN_LISTEN}
    assert listening == {("127.0.0.1", port) for port in tls_ports | http_ports}
    for port in http_ports:
        assert json.loads(get(port, "/sitemap.json")[1])["paths"] in ([], ["/sitemap.json"])
        assert {get(port, path)[0] for path in ("/health", "/metrics", "/info/main/workers.html")} == {404}
    for each in addresses:
        with pytest.raises(pyaod.InputError, match="closed the connection"):
            pyaod.batch("scene.nc", private.parent / "refused", scheduler=each.replace("tls", "tcp"))


@pytest.mark.slow
def test_the_slurm_recipe_runs_and_is_closed_to_others(scenes, tmp_path):
    (recipe,) = [
        block for block in re.findall(r"```sh\n(.*?)```", PAGE.read_text(), re.S) if "#SBATCH" in block
    ]
    # The stand-in's --host must not be what keeps the HTTP ports on loopback.
    assert "--dashboard-address 127.0.0.1:0" in recipe
    recipe = recipe.replace("/archive/MOD04_L2/2017", shlex.quote(str(scenes)))
    (tmp_path / "bin").mkdir()
    for name, text in STAND_INS.items():
        (tmp_path / "bin" / name).write_text(f"#!/bin/bash\n{text}\n")
        (tmp_path / "bin" / name).chmod(0o755)
    places = {"HOME": str(tmp_path), "TMPDIR": str(tmp_path), "PATH": f"{tmp_path}/bin:{ENVIRONMENT['PATH']}"}

    job = psutil.Popen(["bash", "-c", recipe], cwd=tmp_path, env=ENVIRONMENT | places, stdin=subprocess.PIPE)
    started = []
    try:
        wait_until(
            lambda: any(map(address_in, tmp_path.glob("pyaod-job.*/*.json"))) or job.poll() is not None
        )
        (private,) = tmp_path.glob("pyaod-job.*")
        assert_closed_to_others(private, lambda: job.children(recursive=True))
        started = job.children(recursive=True)
        job.communicate(b"\n", timeout=300)
        assert job.returncode == 0 and not private.exists()
        wait_until(lambda: not any(map(is_running, started)))
    finally:
        for process in [*started, *(job.children(recursive=True) if job.poll() is None else []), job]:
            with suppress(psutil.NoSuchProcess):
                process.kill()
    assert json.loads((tmp_path / "results/2017/report.json").read_text())["counts"]["done"] == 3
