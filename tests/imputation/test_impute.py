import subprocess
import sys
import tracemalloc
from dataclasses import replace

import h5py
import numpy as np
import pytest
import xarray as xr

from pyaod import InputError
from pyaod.imputation import Training, _impute, _training, impute, search_training
from pyaod.imputation._cube import fill_with_nearest
from tests.imputation.examples import QUICK, simulated_cube

DAY = "2022-03-03"
SHORT = ["--members", 2, "--steps", 15, "--widths", "16,8"]
BOTH = pytest.mark.parametrize("method", ["kriged", "published"])


def fill(cube, **options):
    return impute(cube, **{"times": DAY, "training": QUICK} | options)


def rmse(errors):
    return float(np.sqrt(np.nanmean(np.square(errors))))


@BOTH
def test_the_command_keeps_observations_and_marks_the_rest(command, method):
    cube = simulated_cube().transpose("lon", "time", "lat").isel(time=[3, 0, 2, 1, 4])
    cube.to_netcdf("cube.nc")
    options = ["--variable", "aod", "--covariate", "humidity", "--time", DAY, "--method", method, *SHORT]
    status, text = command("impute", "cube.nc", *options, "-o", "out.nc")
    before, result = cube["aod"].sel(time=[DAY]).transpose("time", "lat", "lon"), xr.load_dataset("out.nc")
    assert status == 0 and f"Filled {before.isnull().sum().item()} of 1,080" in text
    xr.testing.assert_equal(result["aod"].where(result["imputed"] == 0), before)
    assert result["aod"].notnull().all()
    assert ((result["sd"] > 0) == before.isnull()).all()
    xr.testing.assert_equal(result, fill(cube, covariates=["humidity"], method=method))


@pytest.mark.slow
def test_real_clouds_on_a_real_day(data_folder):
    cube = xr.load_dataset(data_folder / "maiac/mexico_city/mexico_city_maiac_era5land_2022_jan_feb.nc")
    truth = cube["aod_047"].values[49].copy()
    cube["aod_047"].values[49][np.isnan(cube["aod_047"].values[27])] = np.nan
    result = impute(cube, "aod_047", covariates=["temperature_2m"], times=cube["time"][49]).isel(time=0)
    hidden = (result["imputed"].values == 1) & np.isfinite(truth)
    errors = (result["aod_047"].values - truth)[hidden]
    assert rmse(errors) < 0.85 * rmse((fill_with_nearest(cube["aod_047"].values[49]) - truth)[hidden])
    assert 0.8 < np.mean(abs(errors) < 1.645 * result["sd"].values[hidden]) < 0.97


@BOTH
def test_a_telling_covariate_is_used(method):
    # A whole month: the paper's monthly mean of a few days would be much the value that it is to predict.
    cube, training = simulated_cube(31, (40, 48)), Training(members=3, steps=120, widths=(32, 16))
    results = [fill(cube, covariates=names, training=training, method=method) for names in ([], ["humidity"])]
    without, with_it = (rmse(result["aod"] - cube["truth"]) for result in results)
    assert with_it < 0.85 * without


@BOTH
@pytest.mark.parametrize("n_left", [0, 5])
def test_an_overcast_day_is_filled_with_wider_intervals(method, n_left):
    cube = simulated_cube(9)
    usual = fill(cube, method=method)
    cube["aod"][2] = np.nan
    cube["aod"][2, 0, :n_left] = cube["truth"][2, 0, :n_left]
    result = fill(cube, method=method)
    assert result["sd"].median() > usual["sd"].where(usual["imputed"]).median()
    assert (abs(result["aod"] - cube["truth"]) <= 3 * result["sd"]).mean() > 0.95


def test_intervals_widen_with_depth_and_at_a_restless_place_under_the_cloud():
    shore, results = np.s_[..., 16:24, 20:24], []
    # The shore has 32 pixels, too few to measure coverage in one cube.
    for seed in range(4):
        cube = simulated_cube(21, (40, 48), seed)
        cube["truth"].values[shore] += np.random.default_rng(seed + 1).normal(0, 0.08, (21, 8, 4))
        cube["aod"] = cube["truth"].where(cube["aod"].notnull())
        cube["aod"][2] = np.where(np.arange(48) < 18, cube["truth"][2], np.nan)
        result = fill(cube).isel(time=0)
        results.append([result["sd"].values, (result["aod"] - cube["truth"][2]).values])
    sd, errors = np.swapaxes(results, 0, 1)
    assert sd[..., 35:].mean() > 1.3 * sd[..., 18].mean()
    assert sd[shore].mean() > 1.5 * sd[:, :8, 20:24].mean()
    assert np.mean(abs(errors[shore]) < 1.645 * sd[shore]) > 0.6


def test_one_seed_gives_one_result():
    cube, training = simulated_cube(), replace(QUICK, members=7)
    alone = fill(cube, training=training, threads=1)
    among = fill(cube, training=training, threads=2, times=f"2022-03-02/{DAY}")
    xr.testing.assert_identical(alone, among.sel(time=[DAY]))
    assert not alone["aod"].equals(fill(cube, training=training, seed=1)["aod"])


@BOTH
def test_saved_models_give_the_same_result(tmp_path, method, monkeypatch):
    cube = simulated_cube()
    first = fill(cube, method=method, save_models=tmp_path)
    monkeypatch.setattr("pyaod.imputation._network.train", None)
    xr.testing.assert_equal(first, fill(cube, method=method, load_models=tmp_path, training=Training()))
    with pytest.raises(InputError, match="was trained with covariates"):
        fill(cube, method=method, load_models=tmp_path, covariates=["humidity"])
    with h5py.File(tmp_path / f"{DAY}.nc", "r+") as file:
        assert ("non_full.matrix_0" in file) == (method == "published")
        del file["full.matrix_0"]
    with pytest.raises(InputError, match="damaged"):
        fill(cube, method=method, load_models=tmp_path)
    with h5py.File(tmp_path / f"{DAY}.nc", "r+") as file:
        file.attrs["pyaod_format"] = "networks/2"
    with pytest.raises(InputError, match="newer"):
        fill(cube, method=method, load_models=tmp_path)


@pytest.mark.parametrize(("change", "n_redone"), [(0, 1), (0.01, 3)])
def test_a_series_resumes_unless_its_input_changed(tmp_path, monkeypatch, change, n_redone):
    cube, output = simulated_cube(3), tmp_path / "out.nc"

    def interrupt(stage, done, total):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fill(cube, times=None, output=output, progress=interrupt)
    assert [path.name for path in tmp_path.iterdir()] == ["out.nc.parts"]
    cube["aod"][2] += change
    expected, calls, original = fill(cube, times=None), [], _impute._Job._fill
    monkeypatch.setattr(_impute._Job, "_fill", lambda *arguments: calls.append(1) or original(*arguments))
    fill(cube, times=None, output=output)
    assert len(calls) == n_redone
    xr.testing.assert_equal(xr.load_dataset(output), expected)
    assert list(tmp_path.iterdir()) == [output]


@pytest.mark.exhaustive
def test_memory_does_not_grow_with_the_series(tmp_path):
    peaks = []
    for n_times in (40, 120):
        cube = simulated_cube(n_times, (100, 100))[["truth"]].astype(np.float32)
        cube["truth"][20, :9] = np.nan
        cube.to_netcdf(tmp_path / "cube.nc")
        tracemalloc.start()
        fill(tmp_path / "cube.nc", times=None, output=tmp_path / "out.nc")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] - peaks[0] < 0.25 * 80 * cube["truth"][0].nbytes


@BOTH
def test_an_empty_window_is_widened(method):
    cube = simulated_cube(22, (12, 12))
    cube["aod"][1:] = np.nan
    cube["aod"][0] = cube["truth"][0]
    with pytest.warns(UserWarning, match="2022-03-22 is left unfilled"):
        result = fill(cube, times=[DAY, "2022-03-22"], method=method)
    assert result["imputed"].mean(["lat", "lon"]).values.tolist() == [1, 0]
    assert abs(result["aod"][0].mean() - cube["aod"].mean()) < 0.05
    assert result["sd"][0].min() > 0.1


@pytest.mark.parametrize(("missing", "message"), [(0, "constant"), (9, "does not cover"), (30, "is missing")])
def test_poor_covariates_fall_back(missing, message):
    cube = simulated_cube()
    cube["poor"] = cube["humidity"] * bool(missing) + 0.1
    cube["poor"][:, :missing] = np.nan
    with pytest.warns(UserWarning, match=f"poor.*{message}") as caught:
        result = fill(cube, covariates=["poor"], times=[DAY, "2022-03-04"])
    assert len(caught) == 1
    assert rmse(result["aod"] - cube["truth"]) < 0.03


@BOTH
@pytest.mark.parametrize("shape", [(1, 30, 36), (3, 1, 200), (3, 5, 5)])
def test_small_and_constant_cubes(method, shape):
    cube = simulated_cube(shape[0], shape[1:]).drop_vars(["lat", "lon"])
    cube["aod"] = cube["aod"] * 0 + 0.25
    result = fill(cube, times=None, method=method)
    np.testing.assert_allclose(result["aod"], 0.25, atol=1e-3)
    assert np.isfinite(result["sd"]).all()


def test_only_the_region_is_filled():
    cube = simulated_cube()
    cube["land"] = cube["lon"] > -98.8
    result = fill(cube, region="land").isel(time=0)
    assert (result["imputed"] == (cube["aod"][2].isnull() & cube["land"])).all()


def test_the_grid_search_ranks_by_validation(command):
    cube = simulated_cube()
    grid = {"batch_sizes": [64], "learning_rates": [1e-6, 0.03], "widths": [(16, 8)]}
    table = search_training(cube, times=DAY, covariates=["humidity"], training=QUICK, **grid)
    assert table["learning_rate"].tolist() == [0.03, 1e-6]
    cube.to_netcdf("cube.nc")
    status, text = command("tune", "cube.nc", "--time", DAY, "--steps", 5, "--widths", "8,4")
    assert status == 0
    best = text.partition("Best:")[2].split()
    assert command("impute", "cube.nc", "--time", DAY, "--steps", 5, *best, "-o", "out.nc")[0] == 0


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("cube.nc --variable haze", "no variable 'haze'; it has aod"),
        ("cube.nc --variable counts", "no optical depth"),
        ("cube.nc --variable empty", "no observed pixel"),
        ("cube.nc --variable lat", "not a map"),
        ("cube.nc --covariate aod", "its own covariate"),
        ("cube.nc --covariate elsewhere", "not on the grid"),
        ("cube.nc --time 2021-01-01", "runs from 2022-03-01"),
        ("cube.nc --time 03/04/2022", "2022-01-31"),
        ("cube.nc --method magic", "kriged, published"),
        ("cube.nc --batch-size 1", "at least 2"),
        ("cube.nc --device abacus", "cannot use the device"),
        ("cube.nc --load-models absent", "no such file"),
        ("cube.nc -o cube.nc", "is an input"),
        ("cut.nc", "truncated"),
    ],
)
def test_bad_input(command, tmp_path, arguments, cause):
    cube = simulated_cube(2, (12, 12))
    cube.assign(counts=cube["aod"] * 1000, empty=cube["aod"] * np.nan, elsewhere=("k", [1, 2])).to_netcdf(
        "cube.nc"
    )
    (tmp_path / "cut.nc").write_bytes((tmp_path / "cube.nc").read_bytes()[:5000])
    status, text = command("impute", "-o", "out.nc", *arguments.split())
    assert (status, text.count("\n")) == (2, 1)
    assert cause in text
    assert sorted(path.name for path in tmp_path.iterdir()) == ["cube.nc", "cut.nc"]


def test_pytorch_is_an_extra(monkeypatch):
    script = "import sys, pyaod.cli._main, pyaod.imputation; sys.exit('torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
    monkeypatch.setattr(_training, "find_spec", lambda name: None)
    with pytest.raises(InputError, match="'impute' extra"):
        fill(simulated_cube())
