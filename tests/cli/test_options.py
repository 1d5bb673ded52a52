"""Options files, profiles, and the commands that follow a retrieval."""

import json

import pytest

import pyaod


@pytest.fixture
def simulated(tmp_path):
    scene, _ = pyaod.simulate(shape=(8, 8), noise=0.02)
    scene.save(tmp_path / "simulated.nc")
    return scene


def test_the_command_line_overrides_the_options_file_and_a_profile_is_written(run, simulated, tmp_path):
    (tmp_path / "run.toml").write_text('method = "map"\ncomponents = [2, 6, 8, 19]\nseed = 5\n')
    options = "--options", "run.toml", "--seed", 7, "--profile", "--profile-json", "profile.json"
    done = run("retrieve", "simulated.nc", "-o", "out.nc", *options)
    assert done.returncode == 0, done.stderr
    result = pyaod.open_result(tmp_path / "out.nc")
    assert (result.attrs["method"], result.attrs["seed"], result.sizes["component"]) == ("map", 7, 4)
    assert "descent" in done.stdout + done.stderr
    assert result.attrs["vector_path"] in json.dumps(json.loads((tmp_path / "profile.json").read_text()))


@pytest.mark.parametrize(
    ("text", "cause"), [("metod = 'map'", "'metod' is not an option"), ("method map", "not valid TOML")]
)
def test_a_bad_options_file_is_refused(run, simulated, tmp_path, text, cause):
    (tmp_path / "run.toml").write_text(text)
    done = run("retrieve", "simulated.nc", "-o", "out.nc", "--options", "run.toml")
    assert done.returncode == 2 and cause in done.stderr and len(done.stderr.splitlines()) == 1


def test_derive_coarsens_and_adds_properties(run, simulated, tmp_path):
    pyaod.save_result(pyaod.retrieve(simulated, method="map"), tmp_path / "out.nc")
    done = run("derive", "out.nc", "-o", "more.nc", "--resolution", 17.6, "--sizes")
    assert done.returncode == 0, done.stderr
    more = pyaod.open_result(tmp_path / "more.nc")
    assert more.size_distribution.shape == (2, 2, 22) and more.fine_fraction.notnull().all()
