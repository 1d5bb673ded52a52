"""The example of release 0.1.0, which calls the separate steps, against pyaod.retrieve."""

import io
import shlex
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pyaod
from pyaod.cli import main
from pyaod.retrieval.problem._hyperparameters import draw_hyperparameters
from tests.io.examples import SMOKE_GRANULE

STRICT = ["-O2", "-Wall", "-Wextra", "-pedantic", "-Werror"]


def build(folder, *command):
    flags = [flag for kind in pyaod.config().values() for flag in kind]
    subprocess.run([*command, *STRICT, *flags, "-lm", "-o", "retrieve"], cwd=folder, check=True)
    return folder / "retrieve"


def run(program, folder):
    done = subprocess.run([program, "table.bin", "scene.bin"], cwd=folder, stdout=subprocess.PIPE, check=True)
    return pd.read_csv(io.BytesIO(done.stdout))


def assert_agrees(found, column, result):
    """The examples leave out the error that is common to a scene."""
    aod, sd, common = (result[name].values[found.y, found.x] for name in ("aod", "aod_sd", "aod_common_sd"))
    assert len(found) == result["aod"].count()
    own_sd = np.sqrt(sd**2 - common**2)
    assert np.sqrt(np.mean(((found[column] - aod) / own_sd) ** 2)) < 0.1
    assert np.median(found["sd" if column == "mean" else "mode_sd"] / own_sd) == pytest.approx(1, abs=0.1)


@pytest.fixture(scope="module")
def c_program(tmp_path_factory):
    return build(
        tmp_path_factory.mktemp("c"), "cc", "-std=c99", Path(__file__).with_name("released_example.c")
    )


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    """A scene in which one view is missing, another lies outside the table, and channels need padding."""
    folder = tmp_path_factory.mktemp("simulated")
    scene = pyaod.simulate(shape=(16, 24), components=(2, 6, 8, 19))[0].to_dataset().isel(band=[0, 1, 3])
    scene["reflectance"][:4, :, :, 0] = np.nan
    scene["view_zenith"][:, :3, 8] = 89
    pyaod.Scene.from_dataset(scene).save(folder / "scene.nc")
    assert main(["export-c", str(folder / "scene.nc"), "-o", str(folder), "--components", "2,6,8,19"]) == 0
    return folder


def test_c_agrees_with_python_on_a_simulated_scene(c_program, simulated, monkeypatch):
    found = run(c_program, simulated)
    options = {"scene": simulated / "scene.nc", "components": (2, 6, 8, 19)}
    mode = pyaod.retrieve(method="map", **options)
    assert_agrees(found, "mode", mode)

    # The example samples with kappa and alpha held at the mode's, so Python must too.
    def held_at_the_mode(*arguments, **keywords):
        drawn = draw_hyperparameters(*arguments, **keywords)
        return drawn._replace(
            kappa=0 * drawn.kappa + float(mode.kappa), alpha=0 * drawn.alpha + mode.alpha.values
        )

    monkeypatch.setattr("pyaod.retrieval.methods.hierarchical._chains.draw_hyperparameters", held_at_the_mode)
    assert_agrees(
        found, "mean", pyaod.retrieve(sampling=pyaod.Sampling(until="pixels", min_draws=1000), **options)
    )


def test_c_agrees_with_python_on_a_real_granule(c_program, data_folder, tmp_path):
    scene = pyaod.open_scene(data_folder / SMOKE_GRANULE).to_dataset().isel(y=slice(80, 100))
    pyaod.export_c(scene, tmp_path)
    assert_agrees(
        run(c_program, tmp_path),
        "mode",
        pyaod.retrieve(scene, method="map", priors="published", screen_cloud=False, over="land"),
    )


def test_config_prints_each_kind_of_flag(capsys):
    for flags in (["--cflags"], ["--libs"], ["--cflags", "--libs"], []):
        assert main(["config", *flags]) == 0
    cflags, libs, both, default = map(shlex.split, capsys.readouterr().out.splitlines())
    assert both == default == cflags + libs
    assert Path(cflags[0].removeprefix("-I"), "pyaod.h").is_file() and "-lpyaod" in libs
