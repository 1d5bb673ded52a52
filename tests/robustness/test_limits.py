"""Huge declared arrays under a cap on memory, and writes that the system cuts short."""

import os
import subprocess
import sys
from pathlib import Path

import h5netcdf
import pytest
from pyhdf.SD import SD, SDC

import pyaod
from pyaod import _scene_checks
from tests.io.examples import scene_arguments, write_granule

# Runs each command line under one limit, and prints its status.
LIMITED = """
import resource, sys
from pyaod.cli import main
resource.setrlimit(getattr(resource, sys.argv[1]), (int(sys.argv[2]),) * 2)
print([main(line.split()) for line in sys.argv[3:]])
"""


def run_limited(folder, limit, size, *lines):
    environment = os.environ | {"PYTHONPATH": str(Path(pyaod.__file__).parents[1])}
    command = [sys.executable, "-B", "-c", LIMITED, limit, str(size), *lines]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    return done.stdout.strip(), done.stderr.splitlines()


def declare(path, kind, name, **sizes):
    with h5netcdf.File(path, "w") as file:
        file.attrs.update(pyaod_format=f"{kind}/1", sensor="MISR")
        file.dimensions = sizes
        file.create_variable(name, tuple(sizes), "f4", chunks=(1,) * len(sizes))


def test_a_small_file_that_declares_a_huge_array_is_refused(tmp_path):
    pyaod.Scene(**scene_arguments()).save(tmp_path / "good.nc")
    declare(tmp_path / "scene.nc", "scene", "reflectance", y=4000, x=4000, band=4, view=9)
    declare(tmp_path / "axis.nc", "scene", "y", y=2**40)
    declare(tmp_path / "table.nc", "table", "aod", aod=10**9)
    declare(tmp_path / "result.nc", "result", "aod", y=2**32, x=2**30)
    granule = SD(str(write_granule(tmp_path / "granule.hdf", Solar_Zenith=None)), SDC.WRITE)
    granule.create("Solar_Zenith", SDC.INT16, (30_000, 30_000)).endaccess()
    granule.end()
    lines = [f"retrieve {name} -o out.nc" for name in ("scene.nc", "axis.nc", "granule.hdf")]
    lines += ["retrieve good.nc --table table.nc -o out.nc", "plot result.nc -o out.png"]
    statuses, errors = run_limited(tmp_path, "RLIMIT_AS", 2 * 10**9, *lines)
    assert statuses == str([2] * 5), errors
    assert len(errors) == 5 and all("declares arrays too large" in line for line in errors[:4])
    assert "result.nc: has more than 4,194,304 steps along an axis" in errors[4]


def test_a_write_that_is_cut_short_leaves_the_older_file(tmp_path):
    pyaod.simulate(shape=(4, 4))[0].save(tmp_path / "scene.nc")
    (tmp_path / "out.nc").write_text("older")
    lines = "retrieve scene.nc --method map -o out.nc", "export-c scene.nc -o ."
    statuses, errors = run_limited(tmp_path, "RLIMIT_FSIZE", 4096, *lines)
    assert statuses == "[1, 1]"
    assert errors == [f"pyaod: error: {name}: File too large" for name in ("out.nc", "table.bin")]
    assert (tmp_path / "out.nc").read_text() == "older"
    assert sorted(os.listdir(tmp_path)) == ["out.nc", "scene.nc"]


@pytest.mark.parametrize(
    ("limit", "what"), [("SAMPLES", "15 samples"), ("CHANNELS", "8 channels"), ("VALUES", "120 reflectances")]
)
def test_a_scene_beyond_a_limit_is_refused(monkeypatch, limit, what):
    dataset = pyaod.Scene(**scene_arguments()).to_dataset()
    monkeypatch.setattr(_scene_checks, f"_MOST_{limit}", 7)
    for build in (lambda: pyaod.Scene(**scene_arguments()), lambda: pyaod.Scene.from_dataset(dataset)):
        with pytest.raises(pyaod.InputError, match=f"{what}.*the limit is 7"):
            build()
