import re
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

import pyaod
from tests.io.examples import example_result, scene_arguments

PNG_SIGNATURE = b"\x89PNG"


def test_version(run):
    outcome = run("--version")
    assert (outcome.returncode, outcome.stdout) == (0, f"pyaod {pyaod.__version__}\n")


def test_help_lists_the_commands_without_loading_the_library(environment):
    script = (
        "import atexit, sys; atexit.register(lambda: print(*sys.modules, file=sys.stderr));"
        "import pyaod.cli; pyaod.cli.main(['--help'])"
    )
    outcome = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True)
    assert {"demo", "retrieve", "simulate", "plot", "table"} <= set(outcome.stdout.split())
    assert "typer" in outcome.stderr.split()
    assert not {"numpy", "xarray", "matplotlib"} & set(outcome.stderr.split())


@pytest.mark.parametrize("name", sorted(set(pyaod.__all__) - {"__version__"}))
def test_public_names_resolve(name):
    assert getattr(pyaod, name).__name__ == name


def test_plot(run, tmp_path):
    pyaod.save_result(example_result(), tmp_path / "result.nc")
    example_result().drop_attrs().to_netcdf(tmp_path / "truth.nc")
    outcome = run("plot", "result.nc", "-o", "map.png", "--truth", "truth.nc")
    assert outcome.returncode == 0, outcome.stderr
    assert (tmp_path / "map.png").read_bytes().startswith(PNG_SIGNATURE)


def test_simulate_then_retrieve_matches_the_library(run, tmp_path):
    options = "--shape 6x8 --components 2,19 --alpha 1,2 --kappa 200 --mean-aod 0.4 --noise 0.02 --seed 3"
    outcome = run("simulate", "-o", "scene.nc", "--truth", "truth.nc", *options.split())
    assert (outcome.returncode, outcome.stderr) == (0, "")
    scene, truth = pyaod.simulate(
        shape=(6, 8), components=(2, 19), alpha=(1, 2), kappa=200, mean_aod=0.4, noise=0.02, seed=3
    )
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "truth.nc"), truth)

    options = "--method map --components 2,19 --threads 1 --picture map.png"
    outcome = run("retrieve", "scene.nc", "-o", "result.nc", *options.split())
    assert (outcome.returncode, outcome.stderr) == (0, "")
    assert "Retrieved 48 of 48 MISR pixels by map" in outcome.stdout
    expected = pyaod.retrieve(scene, method="map", components=(2, 19))
    xr.testing.assert_allclose(pyaod.open_result(tmp_path / "result.nc")["aod"], expected["aod"])
    assert (tmp_path / "map.png").read_bytes().startswith(PNG_SIGNATURE)


def test_sampling_options_reach_the_sampler(run, tmp_path):
    pyaod.simulate(shape=(3, 4))[0].save(tmp_path / "scene.nc")
    options = "--components 2,6,8,19 --chains 2 --warmup 50 --max-draws 100 --save-draws --start random"
    outcome = run("retrieve", "scene.nc", "-o", "result.nc", *options.split())
    assert outcome.returncode == 0, outcome.stderr
    assert "R-hat" in outcome.stdout
    sizes = pyaod.open_result(tmp_path / "result.nc")["aod_draws"].sizes
    assert sizes["chain"] == 2
    assert sizes["draw"] <= 100


def test_a_granule_keeps_its_rows_columns_and_positions(run, tmp_path, data_folder):
    (granule,) = (data_folder / "modis").glob("MYD04_L2.A2019001.0420*")
    outcome = run("retrieve", granule, "-o", "result.nc", "--method", "map")
    assert outcome.returncode == 0, outcome.stderr
    aod = pyaod.open_result(tmp_path / "result.nc")["aod"]
    assert aod.shape == (203, 135)
    assert np.bincount(pyaod.open_result(tmp_path / "result.nc")["surface_type"].data.ravel())[1] == 87
    assert aod.count() == 7606 and "7,519 of them are water" in outcome.stdout
    assert {"latitude", "longitude", "time"} <= set(aod.coords)


def test_no_usable_pixel_is_a_warning_and_an_all_missing_result(run, tmp_path):
    pyaod.Scene(**scene_arguments(reflectance=np.full((3, 5, 4, 2), np.nan))).save(tmp_path / "scene.nc")
    outcome = run("retrieve", "scene.nc", "-o", "result.nc", "--method", "map", "--picture", "map.png")
    assert outcome.returncode == 0, outcome.stderr
    (line,) = outcome.stderr.splitlines()
    assert line.startswith("pyaod: warning: ")
    assert pyaod.open_result(tmp_path / "result.nc")["aod"].isnull().all()


def test_demo(run_afresh, tmp_path):
    outcome = run_afresh("demo", "-o", "new/folder", "--shape", "8x16", "--method", "map")
    assert outcome.returncode == 0, outcome.stderr
    assert "not real observations" in outcome.stdout
    assert float(re.search(r"correlation ([-\d.]+),", outcome.stdout)[1]) > 0.5
    assert pyaod.open_result(tmp_path / "new/folder/demo.nc")["aod"].shape == (8, 16)
    assert (tmp_path / "new/folder/demo.png").read_bytes().startswith(PNG_SIGNATURE)
