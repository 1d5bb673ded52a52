import multiprocessing
import os
import subprocess
import sys
from pathlib import Path

import pytest

import pyaod
from tests.cli import command
from tests.io.examples import scene_arguments


@pytest.fixture
def environment():
    """Makes a child process import the pyaod under test, wherever it starts."""
    return os.environ | {"PYTHONPATH": str(Path(pyaod.__file__).parents[1]), "PYAOD_TRACEBACK": ""}


@pytest.fixture
def run_afresh(tmp_path, environment):
    """Run the real command in the test's own folder."""

    def run_command(*arguments):
        command = [sys.executable, "-m", "pyaod", *map(str, arguments)]
        return subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)

    return run_command


@pytest.fixture
def run(tmp_path, tmp_path_factory, environment):
    """The same in a copy of a process that has done the slow imports, which are most of a short command."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([command.__name__, "pyaod.retrieval", "h5netcdf", "typer", "matplotlib"])

    def run_command(*arguments):
        arguments, folder = list(map(str, arguments)), tmp_path_factory.mktemp("streams")
        streams = folder / "out", folder / "err"
        child = context.Process(target=command.run, args=(arguments, tmp_path, environment, streams))
        child.start()
        child.join()
        return subprocess.CompletedProcess(arguments, child.exitcode, *(path.read_text() for path in streams))

    return run_command


@pytest.fixture
def scene_file(tmp_path):
    path = tmp_path / "scene.nc"
    pyaod.Scene(**scene_arguments(surface_reflectance=0.0)).save(path)
    return path
