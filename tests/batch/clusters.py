"""Throw-away certificates, and Dask's processes on loopback."""

import json
import subprocess
import sys
from contextlib import contextmanager, suppress

import psutil
from distributed import Security

from tests.batch.conftest import ENVIRONMENT, wait_until

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def make_certificate(folder, name):
    """The paths of a certificate, which is its own authority, and of its key."""
    cert, key = str(folder / f"{name}.pem"), str(folder / f"{name}.key")
    command = [
        "openssl",
        "req",
        "-x509",
        "-newkey",
        "ec",
        "-pkeyopt",
        "ec_paramgen_curve:prime256v1",
        "-nodes",
    ]
    command += ["-days", "1", "-subj", f"/CN={name}", "-keyout", key, "-out", cert]
    subprocess.run(command, check=True, capture_output=True)
    return cert, key


def flags(cert, key):
    return ["--tls-ca-file", cert, "--tls-cert", cert, "--tls-key", key]


def security(cert, key):
    return Security(tls_ca_file=cert, tls_client_cert=cert, tls_client_key=key)


def address_in(file):
    with suppress(FileNotFoundError, ValueError):
        return json.loads(file.read_text())["address"]


@contextmanager
def dask_process(program, file, *arguments):
    command = [sys.executable, "-m", f"distributed.cli.dask_{program}", "--scheduler-file", file, *LOOPBACK]
    if program == "scheduler":
        command += ["--port", "0"]
    else:
        command += ["--no-nanny", "--nthreads", "1", "--local-directory", file.parent]
    process = psutil.Popen(
        [*command, *arguments], cwd=file.parent, env=ENVIRONMENT, stderr=subprocess.DEVNULL
    )
    try:
        wait_until(lambda: address_in(file) or process.poll() is not None)
        yield process
    finally:
        with suppress(psutil.NoSuchProcess):
            process.kill()
        process.wait()
