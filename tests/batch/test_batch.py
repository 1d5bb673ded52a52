"""Planning, failures and reruns, on simulated scenes."""

import json
import os
import shutil

import numpy as np
import pytest
import xarray as xr

import pyaod
from pyaod._batch.cluster import run_jobs
from pyaod._batch.options import check_options, fingerprint_options
from pyaod._batch.plan import Job, plan
from pyaod._batch.work import Settings, _load_table
from pyaod.cli import main
from tests.io.examples import LOGIN_PAGE, example_result, scene_arguments
from tests.sensors import misr_files

QUICK = {"method": "map", "components": (2, 6)}


def statuses(report):
    return [scene.status for scene in report.scenes]


def test_a_bad_file_fails_alone(client, scenes, monkeypatch, capsys):
    monkeypatch.chdir(scenes.parent)
    (scenes / "login.hdf").write_bytes(LOGIN_PAGE)
    cloudy = scene_arguments(reflectance=np.full((3, 5, 4, 2), np.nan))
    pyaod.Scene(**cloudy).save(scenes / "cloudy.nc")
    command = ["batch", "scenes", "absent.nc", "-o", "out/new", "--scheduler", client.scheduler.address]
    assert main([*command, "--method", "map"]) == 2

    report = json.loads((scenes.parent / "out/new/report.json").read_text())
    assert report["pyaod_format"] == "batch/1"
    assert report["counts"] == {"done": 4, "skipped": 0, "bad_input": 2, "failed": 0, "unfinished": 0}
    by_name = {scene["name"]: scene for scene in report["scenes"]}
    assert "HTML page" in by_name["login"]["error"] and "no such file" in by_name["absent"]["error"]
    assert by_name["cloudy"]["pixels"] == 0 and "no usable pixel" in by_name["cloudy"]["warnings"][0]
    assert pyaod.open_result(by_name["scene1"]["output"])["aod"].count() == by_name["scene1"]["pixels"] > 0
    printed = capsys.readouterr()
    assert "4 done, 2 bad input" in printed.out
    assert [line.split(":")[1] for line in printed.err.splitlines()] == [" warning", " error", " error"]


def test_a_rerun_repeats_only_what_changed(client, scenes):
    def run(**changes):
        return statuses(pyaod.batch(scenes, scenes, scheduler=client, **QUICK | changes))

    assert run() == ["done"] * 3
    assert run(components=[2, 6], seed=0) == ["skipped"] * 3
    os.utime(scenes / "scene0.nc")
    pyaod.simulate(shape=(6, 8), seed=9)[0].save(scenes / "scene1.nc")
    os.truncate(scenes / "scene2.aod.nc", 5000)
    assert run() == ["skipped", "done", "done"]
    assert run(seed=1) == run(seed=1, overwrite=True) == ["done"] * 3


@pytest.mark.exhaustive
def test_a_worker_reads_a_table_once_until_it_changes(client, scenes, monkeypatch):
    monkeypatch.chdir(scenes.parent)
    client.run(lambda: _load_table.cache_clear())
    for components in ([2, 6], [8, 19]):
        pyaod.open_table("misr").select(components).save("table.nc")
        report = pyaod.batch("scenes", "out", scheduler=client, method="map", table="table.nc")
        assert statuses(report) == ["done"] * 3
        for scene in report.scenes:
            assert pyaod.open_result(scene.output)["component"].values.tolist() == components
    assert max(client.run(lambda: _load_table.cache_info().misses).values()) <= 2


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:MISR path")
def test_an_orbit_is_split_into_blocks(client, tmp_path):
    scene, _ = pyaod.simulate(shape=(4, 4), land="vegetation")

    def in_blocks(field):
        blocks = np.full((3, 128, 512, *field.shape[2:]), np.nan, np.float32)
        blocks[:, :16, 192:208] = field
        return blocks

    orbit = tmp_path / "archive" / "orbit"
    orbit.mkdir(parents=True)
    fields = scene.reflectance, scene.solar_zenith, scene.view_zenith, scene.relative_azimuth
    misr_files.write_orbit(orbit, range(59, 62), *map(in_blocks, fields))
    (orbit.parent / "MISR_AM1_GP_GMP_P001_O000002_F03_0013.hdf").touch()
    stem = f"MISR_P{misr_files.PATH:03}_O{misr_files.ORBIT:06}"
    assert [job.name for job in plan([orbit], None, 2, 1)] == [f"{stem}_B059-060", f"{stem}_B061"]

    report = pyaod.batch(orbit.parent, tmp_path / "out", scheduler=client, blocks="61-70", **QUICK)
    assert statuses(report) == ["bad_input", "done"]
    assert report.scenes[1].name == f"{stem}_B061" and report.scenes[1].pixels > 0
    expected = pyaod.retrieve(pyaod.open_scene(orbit, blocks=61), **QUICK)
    xr.testing.assert_equal(pyaod.open_result(report.scenes[1].output), expected)


def test_each_scene_in_a_tree_gets_one_name_of_its_own(scenes):
    (scenes / "more").mkdir()
    shutil.copy(scenes / "scene0.nc", scenes / "more")
    pyaod.save_result(example_result(), scenes / "result.nc")
    (scenes / "notes.txt").write_text("not data")
    names = [job.name for job in plan([scenes, scenes / "scene1.nc"], None, 1, 1)]
    assert names == ["scene0.nc", "scene1", "scene2", "more_scene0.nc"]


def test_the_fingerprint_follows_the_files_that_options_name(tmp_path):
    def fingerprint():
        return fingerprint_options(check_options({"method": "bar", "bar": pyaod.Bar(aod_prior=prior)}))

    prior = tmp_path / "prior.nc"
    prior.write_text("one")
    first = fingerprint()
    assert fingerprint() == first
    prior.write_text("two")
    assert fingerprint() != first


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "guess"}, "unknown method"),
        ({"metod": "map"}, "not an option"),
        ({"table": "absent.nc"}, "no such file"),
        ({"threads": 0}, "threads must be"),
        ({"scheduler": "tcp://127.0.0.1:1", "workers": 2}, "brings its own"),
    ],
)
def test_a_mistake_in_the_options_is_raised_before_any_work(tmp_path, options, cause):
    with pytest.raises(pyaod.InputError, match=cause):
        pyaod.batch("scene.nc", tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_a_scheduler_is_found_through_its_file(client, scenes, tmp_path):
    file = tmp_path / "scheduler.json"
    with pytest.raises(pyaod.InputError, match="no such file"):
        pyaod.batch(scenes / "scene0.nc", tmp_path, scheduler=file)
    file.write_text(json.dumps({"address": client.scheduler.address}))
    assert statuses(pyaod.batch(scenes / "scene0.nc", tmp_path, scheduler=file, **QUICK)) == ["done"]


def test_a_result_that_cannot_be_written_fails_alone(client, scenes, tmp_path):
    (tmp_path / "out" / "scene1.aod.nc").mkdir(parents=True)
    report = pyaod.batch(scenes, tmp_path / "out", scheduler=client, **QUICK)
    assert statuses(report) == ["done", "bad_input", "done"]


def test_a_scene_that_kills_every_worker_fails_alone(client, scenes, tmp_path):
    class Deadly(str):
        def __str__(self):
            os._exit(1)

    options = check_options(QUICK)
    settings = Settings(str(tmp_path), options, "", 1, False, pyaod.__version__)
    jobs = [Job(path.stem, (str(path),)) for path in sorted(scenes.iterdir())]
    jobs.insert(0, Job("deadly", jobs[0].inputs, Deadly()))
    client.run_on_scheduler(lambda dask_scheduler: setattr(dask_scheduler, "allowed_failures", 0))
    try:
        outcomes = {outcome.name: outcome for outcome in run_jobs(client, jobs, settings)}
    finally:
        client.run_on_scheduler(lambda dask_scheduler: setattr(dask_scheduler, "allowed_failures", 3))
        client.wait_for_workers(2, timeout=300)
    assert pyaod.BatchReport(tuple(outcomes.values()), 0).exit_status == 1
    assert "worker died" in outcomes.pop("deadly").error
    assert len(outcomes) == 3 and all(outcome.pixels for outcome in outcomes.values())
