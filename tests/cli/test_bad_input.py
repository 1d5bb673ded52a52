"""Bad input gets status 2 and one line with the cause, and leaves older outputs as they were."""

import pytest

from pyaod._netcdf import read_dataset, write_dataset
from tests.io.examples import COLLECTION_4_GRANULE, LOGIN_PAGE, write_granule


@pytest.fixture
def assert_refused(run, tmp_path):
    def snapshot():
        return {path: path.read_bytes() for path in tmp_path.iterdir() if path.is_file()}

    def check(arguments, *causes):
        (tmp_path / "out.nc").write_text("an older output")
        before = snapshot()
        outcome = run(*arguments)
        assert (outcome.returncode, outcome.stdout) == (2, ""), outcome.stderr
        (line,) = outcome.stderr.splitlines()
        assert line.startswith("pyaod: error: ")
        assert all(cause in line for cause in causes), line
        assert snapshot() == before

    return check


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda path: None, "no such file"),
        (lambda path: path.mkdir(), "is a folder"),
        (lambda path: path.touch(), "is empty"),
        (lambda path: path.write_bytes(write_granule(path).read_bytes()[:3000]), "is truncated"),
        (lambda path: path.write_bytes(LOGIN_PAGE), "HTML page"),
        (lambda path: path.write_text("site,aod\n"), "unknown format"),
        (lambda path: write_granule(path, Solar_Zenith=None), "'Solar_Zenith' is missing"),
    ],
)
def test_bad_granule(assert_refused, tmp_path, make, cause):
    make(tmp_path / "input.hdf")
    assert_refused(["retrieve", "input.hdf", "-o", "out.nc"], "input.hdf", cause)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda data: data.drop_vars("solar_zenith"), "'solar_zenith' is missing"),
        (lambda data: data.assign(reflectance=data.reflectance * 100), "percent"),
        (lambda data: data.assign_attrs(pyaod_format="scene/2"), "newer"),
        (lambda data: data.assign_attrs(pyaod_format="result/1"), "not a pyaod scene"),
        (lambda data: data.assign_attrs(sensor="POLDER"), "POLDER"),
    ],
)
def test_bad_scene(assert_refused, scene_file, spoil, cause):
    write_dataset(spoil(read_dataset(scene_file, "scene")), scene_file)
    assert_refused(["retrieve", "scene.nc", "-o", "out.nc"], "scene.nc", cause)


def test_truncated_scene(assert_refused, scene_file):
    scene_file.write_bytes(scene_file.read_bytes()[:5000])
    assert_refused(["retrieve", "scene.nc", "-o", "out.nc"], "scene.nc", "is truncated")


def test_collection_4(assert_refused, data_folder):
    path = data_folder / COLLECTION_4_GRANULE
    assert_refused(["retrieve", path, "-o", "out.nc"], path.name, "collection 4")


@pytest.mark.usefixtures("scene_file")
@pytest.mark.parametrize(
    ("command_line", "cause"),
    [
        ("", "Missing command"),
        ("table", "Missing command"),
        ("retreive", "No such command"),
        ("retrieve scene.nc", "--output"),
        ("retrieve scene.nc -o out.nc --colour", "--colour"),
        ("retrieve scene.nc -o out.nc --seed -1", "--seed"),
        ("retrieve scene.nc -o out.nc --threads many", "--threads"),
        ("retrieve scene.nc -o out.nc --components 2,,6", "--components"),
        ("retrieve scene.nc -o out.nc --components 2,99", "99"),
        ("retrieve scene.nc -o out.nc --method guess", "guess"),
        ("retrieve scene.nc -o out.nc --chains 0", "chains"),
        ("retrieve scene.nc -o out.nc --table absent.nc", "absent.nc"),
        ("retrieve scene.nc -o out.nc --picture out.doc", "must end in"),
        ("retrieve scene.nc -o out.nc --picture absent/out.png", "does not exist"),
        ("retrieve scene.nc scene.nc -o out.nc", "2 inputs"),
        ("retrieve scene.nc -o ./scene.nc", "would be overwritten"),
        ("retrieve scene.nc -o out.nc --table out.nc", "would be overwritten"),
        ("retrieve scene.nc -o absent/out.nc", "does not exist"),
        ("simulate -o out.nc --truth absent/truth.nc", "does not exist"),
        ("simulate -o new.nc --truth ./new.nc", "two outputs"),
        ("simulate -o out.nc --truth truth.nc --shape 0x4", "--shape"),
        ("simulate -o out.nc --truth truth.nc --alpha a,b", "--alpha"),
        ("simulate -o out.nc --truth truth.nc --components 2,99", "99"),
        ("demo -o out.nc", "cannot be made a folder"),
        ("plot scene.nc -o out.png", "not a pyaod result"),
    ],
)
def test_bad_command_line(assert_refused, command_line, cause):
    assert_refused(command_line.split(), cause)
