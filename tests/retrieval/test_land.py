"""MISR over simulated land."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import pyaod
from benchmarks.land_accuracy import compare, pooled_scores, reference_files
from benchmarks.land_scenes import make_scene


@pytest.fixture(scope="module")
def fields():
    return pyaod.simulate(shape=(16, 16), land="vegetation", kappa=500, mean_aod=0.3, seed=3)


@pytest.mark.filterwarnings("ignore:.*reached its limit")
@pytest.mark.parametrize("method", ["map", pytest.param("mcmc", marks=pytest.mark.exhaustive)])
def test_the_reference_scenes(data_folder, method):
    scores = pooled_scores(pd.concat(compare(path, method=method) for path in reference_files()))
    assert scores["retrieved %"] >= 99 and scores["RMSE"] <= 0.05
    assert scores["in 0.05|20 %"] >= 92 and scores["in 0.03|10 %"] >= 80
    assert 80 <= scores["coverage %"] <= 97


@pytest.mark.parametrize(("resolution", "side"), [(1.1, 64), (2.2, 32), (4.4, 16), (8.8, 8), (17.6, 4)])
def test_every_resolution_finds_the_mean_aod(fields, resolution, side):
    scene, truth = fields
    result = pyaod.retrieve(scene, method="map", resolution=resolution)
    assert result.aod.shape == (side, side) and result.attrs["pixel_size_km"] == pytest.approx(resolution)
    assert float(result.aod.mean()) == pytest.approx(float(truth.aod.mean()), abs=0.04)


def test_uniform_ground_widens_the_intervals(fields):
    uniform, _ = pyaod.simulate(shape=(16, 16), land="uniform", kappa=500, mean_aod=0.3, seed=3)
    varied, flat = (pyaod.retrieve(scene, method="map") for scene in (fields[0], uniform))
    assert flat.aod_sd.median() > varied.aod_sd.median()


@pytest.mark.parametrize("seed", [4114, 4119])
def test_a_gradient_of_thick_aerosol_is_not_taken_for_the_grounds_contrast(seed):
    scene, truth = make_scene("uniform", seed)
    result = pyaod.retrieve(scene, method="map")
    assert truth.aod.mean() > 0.8
    assert float(result.aod.mean()) == pytest.approx(
        float(truth.aod.where(result.aod.notnull()).mean()), rel=0.1
    )


def test_the_common_error_does_not_average_away(fields):
    result = pyaod.retrieve(fields[0], method="map", scene_wide=False)
    assert (result.aod_common_sd >= 0.05 * result.aod).sum() == result.aod.count()
    assert (result.aod_sd > result.aod_common_sd).sum() == result.aod.count()


def test_the_projection_works_and_the_default_beats_it(fields):
    scene, truth = fields
    land, projection = (
        pyaod.score(pyaod.retrieve(scene, method="map", surface=surface), truth).rmse
        for surface in ("land", "projection")
    )
    assert land < projection < 0.15


def test_a_missing_camera_changes_little(fields):
    scene, truth = fields
    reflectance = scene.reflectance.copy()
    reflectance[..., 1] = np.nan
    whole, lacking = (
        pyaod.retrieve(s, method="map") for s in (scene, replace(scene, reflectance=reflectance))
    )
    assert lacking.aod.count() == whole.aod.count()
    assert pyaod.score(lacking, truth).rmse < 0.04
    assert lacking.noise_sd[:, 1].isnull().all()


def test_a_pixel_needs_a_quarter_of_its_samples(fields):
    scene, _ = fields
    reflectance = scene.reflectance.copy()
    clear = np.argwhere(np.isfinite(reflectance).reshape(16, 4, 16, 4, -1).all(axis=(1, 3, 4)))
    for (y, x), n_clear in zip(clear[:2], (3, 4), strict=True):
        rows, columns = np.divmod(np.arange(n_clear, 16), 4)
        reflectance[4 * y + rows, 4 * x + columns] = np.nan
    aod = pyaod.retrieve(replace(scene, reflectance=reflectance), method="map").aod.to_numpy()
    assert np.isnan(aod[tuple(clear[0])]) and np.isfinite(aod[tuple(clear[1])])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"resolution": 3}, "resolution"),
        ({"surface": "known"}, "no surface_reflectance"),
        ({"surface": "sea"}, "sea"),
    ],
)
def test_refusals(fields, options, cause):
    with pytest.raises(pyaod.InputError, match=cause):
        pyaod.retrieve(fields[0], method="map", **options)
