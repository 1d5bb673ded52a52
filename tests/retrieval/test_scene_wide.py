"""The unknowns that a whole scene shares. All scenes are simulated."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import pyaod
from benchmarks.land_accuracy import compare, pooled_scores, reference_files
from benchmarks.scene_ranks import ranks, summarise
from pyaod._kernels._named import call
from pyaod._kernels.execution import choose_execution
from pyaod.optics import Table, open_table
from pyaod.optics._record import table_record
from pyaod.retrieval import aerosol_properties, coarsen_result
from pyaod.retrieval.problem._gather import gather_pixels
from tests.retrieval.drawn_scenes import draw_scene
from tests.retrieval.scene_twin.aerosol import Aerosol
from tests.retrieval.scene_twin.equations import Model
from tests.retrieval.scene_twin.fit import fit_shared, fit_tiles
from tests.retrieval.scene_twin.tiles import fit_in_kernels, gather_tiles

THICK = 0.9


def by_pixel(aod):
    return aod.reshape(-1, 4, aod.shape[1] // 4, 4).mean(axis=(1, 3))


def corner(scene, side=32):
    return pyaod.Scene.from_dataset(scene.to_dataset().isel(y=slice(side), x=slice(side)))


@pytest.fixture(scope="module")
def aloft():
    scene, aod, truth = draw_scene(2, mean_aod=THICK, layer_height=5.5)
    with warnings.catch_warnings(action="error"):
        return scene, by_pixel(aod), truth, pyaod.retrieve(scene, method="map")


def test_a_layer_aloft_is_found_and_no_longer_spoils_the_aod(aloft):
    scene, aod, truth, result = aloft
    for name in "layer_height", "angstrom_exponent", "single_scattering_albedo":
        assert abs(result[name].mean() - truth[name]) < 3 * result[f"{name}_sd"].mean()
    assert result.layer_height.mean() > 4 and result.layer_height.attrs["units"] == "km"
    fixed = pyaod.retrieve(scene, method="map", scene_wide=False)
    assert abs((result.aod - aod).mean()) < 0.06 < 0.1 < abs((fixed.aod - aod).mean())
    assert "layer_height" not in fixed
    assert (result.aod_sd > result.aod_common_sd).sum() == result.aod.count()


def test_what_follows_from_a_result_keeps_the_fitted_particles(aloft):
    result = aloft[-1]
    np.testing.assert_allclose(
        aerosol_properties(result).angstrom_exponent, result.angstrom_exponent, atol=1e-4
    )
    assert float(coarsen_result(result).layer_height.mean()) == pytest.approx(
        float(result.layer_height.mean())
    )


def test_a_cameras_gain_is_found(aloft):
    scene, *_, before = aloft
    gain = np.where(np.arange(9) == 2, 1.03, 1)
    after = pyaod.retrieve(replace(scene, reflectance=scene.reflectance * gain), method="map")
    change = (after.gain - before.gain).mean("band").to_numpy()
    # The prior allows a camera 1 %, so it holds back a part.
    assert change.argmax() == 2 and 0.015 < change[2] - np.median(change) < 0.035
    assert abs((after.aod - before.aod).mean()) < 0.03


def test_no_number_of_threads_changes_the_result(aloft):
    for threads in 1, 3:
        np.testing.assert_array_equal(
            pyaod.retrieve(aloft[0], method="map", threads=threads).aod, aloft[-1].aod
        )


def test_the_kernels_fit_is_that_of_their_numpy_twin(aloft):
    scene = corner(aloft[0]).to_dataset()
    scene["reflectance"][:16, :16, :, 0] = np.nan
    samples, factor, pixels = gather_pixels(scene, None, "auto", None, None)
    tiles = gather_tiles(samples, factor, pixels)
    model = Model(pixels, tiles, Aerosol(pixels.table))
    expected = fit_shared(model)
    own, slopes, tile_sd, _ = fit_tiles(model, expected.shared, expected.own.aod)
    sd = np.sqrt(expected.covariance.diagonal()[:-1])
    assert tiles.has_contrast.any() and not tiles.valid.all()
    for path in range(choose_execution().vector_path + 1):
        found = fit_in_kernels(pixels, tiles, execution=choose_execution()._replace(vector_path=path))
        unknowns = [
            np.r_[model.aerosol.values(position), errors]
            for position, errors in (expected.shared[:2], (found["position"], found["errors"]))
        ]
        assert (abs(unknowns[0] - unknowns[1]) < 0.05 * sd).all()
        np.testing.assert_allclose(np.sqrt(found["covariance"].diagonal()[:-1]), sd, rtol=0.02)
        np.testing.assert_allclose(found["scales"], expected.shared.scales, rtol=0.01)
        np.testing.assert_allclose([found["aod"], found["sd"]], [own.aod[0], tile_sd[0]], rtol=0.002)
        np.testing.assert_allclose(found["slopes"], slopes[0], rtol=0.02, atol=1e-4)


def test_a_tiles_contrast_is_the_scatter_of_its_samples_about_planes():
    scene = pyaod.simulate(shape=(4, 4), land="vegetation", kappa=5000)[0].to_dataset()
    clear = scene.fillna(scene.mean(("y", "x"))).assign_attrs(scene.attrs)
    samples, factor, pixels = gather_pixels(clear, None, "auto", None, None)
    tiles = gather_tiles(samples, factor, pixels)
    cells = samples.reflectance.reshape(4, 4, 4, 4, 4, 9).transpose(0, 2, 1, 3, 5, 4).reshape(16, 16, 36)
    plane = np.c_[np.ones(16), *np.indices((4, 4)).reshape(2, -1)]
    rough = ((np.eye(16) - plane @ np.linalg.pinv(plane)) @ cells).reshape(-1, 36) / tiles.reflectance[0]
    variance, directions = np.linalg.eigh(rough.T @ rough / (16 * 13))
    noise = max(1.1 * variance[:-8].mean(), 0.002**2)
    assert tiles.freedom[0] == 16 * 13 and tiles.noise_variance[0] == pytest.approx(noise)
    assert tiles.variance[0, -1] == pytest.approx(variance[-1] - noise * (1 + 36 / (16 * 13)))
    assert abs(tiles.directions[0, :, -1] @ directions[:, -1]) == pytest.approx(1)


def test_both_methods_agree(aloft):
    scene = corner(aloft[0])
    sampled, mode = (pyaod.retrieve(scene, method=method) for method in ("mcmc", "map"))
    assert abs(sampled.aod - mode.aod).max() < 0.03
    assert 0 < abs(sampled.layer_height - mode.layer_height).max() < mode.layer_height_sd.max()
    assert sampled.attrs["scene_wide_rhat"] < 1.05 and "scene_wide_rhat" not in mode.attrs


@pytest.mark.parametrize("sharpness", [0, 100])
def test_the_chains_of_the_shared_aerosol_agree_with_weighted_draws_from_the_prior(sharpness):
    aerosol, rng = Aerosol(open_table("misr")), np.random.default_rng(0)

    def cost(values):
        coarse = values[..., :8] @ aerosol.is_coarse
        return sharpness * ((coarse - 0.3) ** 2 + (values[..., 4] * values[..., 8] - 0.1) ** 2)

    prior = rng.multivariate_normal(aerosol.mean, aerosol.covariance, 200_000)
    prior = aerosol.values(prior[(aerosol.bounded(prior) == prior).all(axis=1)])
    weights = np.exp(-cost(prior) / 2)
    mean, sd = weights @ prior / weights.sum(), np.sqrt(np.cov(prior.T, aweights=weights).diagonal())

    # The same cost, in the values and their products.
    first, second = np.triu_indices(13)
    squared = np.zeros((2, 13 + len(first)))
    squared[0, :8], squared[1, 13:] = aerosol.is_coarse, (first == 4) & (second == 8)
    likelihood = {
        "curvature": sharpness * squared.T @ squared,
        "slope": sharpness * np.array([0.3, 0.1]) @ squared,
    }
    table = table_record(open_table("misr"), terms=False, variants=True)
    draws = call("run_ensemble", table=table, n_steps=50, n_kept=30, **likelihood)["draws"][6 * 48 :].reshape(
        -1, 13
    )
    assert np.abs((draws.mean(axis=0) - mean) / sd).max() < 0.1
    np.testing.assert_allclose(draws.std(axis=0), sd, rtol=0.15)


def test_a_single_component_converges(aloft):
    result = pyaod.retrieve(corner(aloft[0]), components=[2])
    assert result.attrs["scene_wide_rhat"] < 1.05


def test_a_coarser_result_keeps_the_errors_that_the_draws_lack(aloft):
    result = pyaod.retrieve(corner(aloft[0]), save_draws=True, sampling=pyaod.Sampling(until="pixels"))
    own = result.aod_draws.std(("chain", "draw"))
    undrawn = float(np.sqrt(result.aod_sd**2 - own**2).mean())
    assert result.aod_common_sd.mean() < undrawn < coarsen_result(result).aod_sd.mean() < result.aod_sd.mean()


def test_the_height_changes_slowly_along_a_run_of_blocks():
    low, high = (draw_scene(2, mean_aod=THICK, layer_height=height)[0] for height in (1.0, 5.5))
    parts = [each.to_dataset().isel(x=slice(32)) for each in (low, low, high, high)]
    run = replace(
        pyaod.Scene.from_dataset(parts[0].isel(y=np.arange(256) % 64)),
        reflectance=np.concatenate([part["reflectance"] for part in parts]),
    )
    height = pyaod.retrieve(run, method="map").layer_height.mean("x").dropna("y").to_numpy()
    assert height[0] < 2 and height[-1] > 4
    assert np.diff(height).min() + 1e-4 >= 0 and np.diff(height).max() < 1.5


def test_a_table_without_variants_keeps_its_one_height(aloft):
    dataset = open_table("misr")._dataset
    table = Table(dataset.drop_vars([name for name in dataset.variables if "variant" in name]), "older")
    scene, aod, _ = draw_scene(5, mean_aod=0.2, layer_height=2)
    result = pyaod.retrieve(corner(scene), method="map", table=table)
    assert result.layer_height.isnull().all() and result.gain.notnull().all()
    assert abs((result.aod - by_pixel(aod)[:8, :8]).mean()) < 0.05


@pytest.mark.parametrize("fault", ["plume", "cloud in one camera", "dead channel"])
def test_what_happens_in_one_place_leaves_the_rest_alone(fault):
    scene, thick = (
        pyaod.simulate(shape=(12, 12), land="vegetation", seed=1, mean_aod=aod, kappa=3000)[0]
        for aod in (0.2, 1.5)
    )
    reflectance = scene.reflectance.copy()
    if fault == "plume":
        reflectance[8:24, 8:24] = thick.reflectance[8:24, 8:24]
    elif fault == "dead channel":
        reflectance[:16, :16, 0, 0] = 0
    else:
        reflectance[:4, :4, :, 0] = 0.7
    before, after = (
        pyaod.retrieve(each, method="map") for each in (scene, replace(scene, reflectance=reflectance))
    )
    assert abs(after.aod - before.aod)[8:].max() < 0.04
    if fault == "plume":
        assert after.aod[3:5, 3:5].mean() == pytest.approx(1.5, rel=0.1)
    else:
        assert after.quality_flag[0, 0] & 8


def test_the_land_that_simulate_makes_is_retrieved_within_its_intervals():
    scene, truth = pyaod.simulate(shape=(12, 16), land="vegetation", kappa=500, seed=2)
    score = pyaod.score(pyaod.retrieve(scene, method="map"), truth)
    assert abs(score.bias) < 0.03 and score.coverage_90 > 0.8


def test_a_reversed_azimuth_is_named(aloft):
    scene = corner(aloft[0])
    with warnings.catch_warnings(record=True, action="always") as caught:
        pyaod.retrieve(replace(scene, relative_azimuth=180 - scene.relative_azimuth), method="map")
    assert any("180 - relative_azimuth" in str(each.message) for each in caught)


def test_bands_in_the_wrong_order_fit_badly(aloft):
    scene = aloft[0]
    with warnings.catch_warnings(record=True, action="always") as caught:
        pyaod.retrieve(replace(scene, reflectance=scene.reflectance[:, :, ::-1]), method="map")
    said = " ".join(str(each.message) for each in caught)
    assert "fits badly as a whole" in said and "relative_azimuth" not in said


@pytest.mark.slow
def test_a_truth_drawn_from_the_prior_has_a_uniform_rank_in_the_posterior():
    found = summarise([ranks(seed) for seed in range(100)])
    assert found["in the 90 % interval"].between(0.78, 0.98).all()
    assert found["p of uniformity"].min() > 0.05 / len(found)


@pytest.mark.slow
def test_the_varied_scenes_that_chose_no_constant(data_folder):
    scores = pooled_scores(pd.concat(compare(path, method="map") for path in reference_files("unseen")))
    assert scores["RMSE"] <= 0.045 and scores["in 0.05|20 %"] >= 97 and scores["in 0.03|10 %"] >= 88
    assert 86 <= scores["coverage %"] <= 96 and scores["azimuth"] == scores["bad_fit"] == 0
