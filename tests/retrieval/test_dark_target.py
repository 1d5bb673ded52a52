"""Dark Target, and what it shares with BAR."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pyaod
from benchmarks.modis_accuracy import coverage, scores, simulated_study
from pyaod import InputError, retrieve
from pyaod.io._approximation_error import read_approximation_error
from tests.retrieval.dense_bar import read_table
from tests.retrieval.modis_examples import SMOKE, SPRING, made_up, open_granule, patch, real
from tests.retrieval.test_real_granules import read_nasa

TABLE = pyaod.open_table("modis")


def invert_cell(terms, observed, angle, greenness):
    """Levy et al. (2013), written out for one cell: the red misfit, AOD and fine weighting."""
    path, transmittance, albedo = terms.swapaxes(0, 1)
    excess = observed[3] - path[..., 3]
    infrared = excess / (transmittance[..., 3] + albedo[..., 3] * excess)
    slope = 0.58 - 0.2 * (np.clip(greenness, 0.25, 0.75) - 0.25) + 0.002 * angle - 0.27
    red = slope * infrared + 0.033 - 0.00025 * angle
    surface = np.stack([0.49 * red + 0.005, red, red, infrared], axis=-1)
    each = path + transmittance * surface / (1 - albedo * surface)
    trials = []
    for fine in np.arange(-1, 12) / 10:
        mixed = fine * each[:, 0] + (1 - fine) * each[:, 1]
        node = max(1, np.argmax(mixed[:, 0] >= observed[0]))
        share = (observed[0] - mixed[node - 1, 0]) / (mixed[node, 0] - mixed[node - 1, 0])
        by_node = TABLE.aod, mixed[:, 2], infrared @ [fine, 1 - fine]
        aod, modelled, ground = ((1 - share) * v[node - 1] + share * v[node] for v in by_node)
        trials.append((abs(observed[2] - modelled) + (ground < -0.1), aod, fine))
    return min(trials)


def test_the_kernel_agrees_with_a_plain_version(data_folder):
    scene = patch(real(data_folder, SMOKE), 300)
    cells = np.isfinite(scene.reflectance).all(axis=(2, 3))
    sun, view, azimuth = np.radians(
        [scene.solar_zenith, scene.view_zenith[..., 0], scene.relative_azimuth[..., 0]]
    )
    angle = np.degrees(np.arccos(-np.cos(sun) * np.cos(view) - np.sin(sun) * np.sin(view) * np.cos(azimuth)))
    inputs = read_table(scene, TABLE, cells), scene.reflectance[cells][..., 0], angle[cells]
    _, aod, fine = np.transpose(list(map(invert_cell, *inputs, scene.vegetation_index[cells])))
    result = retrieve(scene, method="dark-target")
    assert_allclose(result.aod.to_numpy()[cells], aod.clip(-0.05, 5), atol=1e-5)
    assert_allclose(result.fine_fraction.to_numpy()[cells], fine.clip(0, 1), atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "correlation", "within"), [("dark-target", 0.97, 0.9), ("bar", 0.9, 0.75)]
)
def test_every_real_granule_agrees_with_nasa(data_folder, method, correlation, within):
    pairs = []
    for path in sorted((data_folder / "modis").glob("*.hdf")):
        nasa, best = read_nasa(path)
        cells = np.isfinite(nasa)
        if cells.any():
            result = retrieve(open_granule(path), method=method)
            aod = result.aod.to_numpy()
            assert result.converged == 1 and np.isfinite(aod[cells]).mean() >= 0.99, path.name
            assert np.nanmin(aod) >= (0 if method == "bar" else np.float32(-0.05))
            assert (result.aod_sd.to_numpy()[cells] > 0).all()
            assert_allclose(result.mixing.to_numpy()[cells].sum(axis=1), 1, rtol=1e-5)
            pairs.append([nasa[cells & best], aod[cells & best]])
    found = scores(*np.concatenate(pairs, axis=1))
    assert len(pairs) >= 13 and found["r"] >= correlation and found["within"] >= within


def test_bar_beats_dark_target_on_a_typical_simulated_granule(data_folder, tmp_path):
    """One draw of thick smoke would decide an RMSE pooled over so few. The benchmark pools 36."""
    errors = read_approximation_error(data_folder / "modis" / "approximationerror.json")
    found = simulated_study([real(data_folder, SPRING)], errors, 4, 5, tmp_path)
    bar, blind = (found[f"bar, error model {state}, spatial prior on"] for state in ("on", "off"))

    def by_draw(values):
        return np.split(values, 5, axis=1)

    ours, theirs = ([scores(*d[:2])["rmse"] for d in by_draw(v)] for v in (bar, found["dark-target"]))
    assert np.median(np.divide(ours, theirs)) < 0.71
    ours, theirs = ([coverage(draw[2])["90%"] for draw in by_draw(values)] for values in (bar, blind))
    assert np.median(ours) > 0.85 > np.median(theirs)


def test_thick_smoke_is_not_taken_for_dust_over_an_impossible_surface(data_folder):
    (path,) = (data_folder / "modis").glob("MOD04_L2.A2017211*")
    nasa, result = read_nasa(path)[0], retrieve(open_granule(path), method="dark-target")
    thick = nasa > 1.5
    assert thick.sum() >= 4 and result.surface_reflectance.min() >= -0.1
    assert_allclose(result.aod.to_numpy()[thick], nasa[thick], rtol=0.25)


def test_cells_beyond_the_range_or_without_a_band_are_flagged():
    reflectance = made_up((1, 5)).reflectance.copy()
    reflectance[0, 0, :3], reflectance[0, 1, :3], reflectance[0, 2, 2], reflectance[0, 3, 1] = (
        0.02,
        0.9,
        np.nan,
        np.nan,
    )
    result = retrieve(made_up((1, 5), reflectance=reflectance), method="dark-target").isel(y=0)
    assert_allclose(result.aod[:3], [-0.05, 5, np.nan])
    assert_array_equal(result.quality_flag & 5, [4, 4, 1, 0, 0])
    assert np.isnan(result.mixing[2]).all() and np.isnan(result.surface_reflectance[:, 1]).all()
    assert_allclose(result.aod_sd[3:], 0.05 + 0.15 * result.aod[3:], rtol=1e-6)


@pytest.mark.parametrize("method", ["bar", "dark-target"])
def test_a_cloudy_granule_has_the_variables_of_a_clear_one(method):
    clear = retrieve(made_up(), method=method)
    with pytest.warns(UserWarning, match="no usable pixel"):
        cloudy = retrieve(replace(made_up(), reflectance=made_up().reflectance * np.nan), method=method)
    assert {name: field.shape for name, field in cloudy.items()} == {
        name: field.shape for name, field in clear.items()
    }
    assert cloudy.aod.isnull().all() and cloudy.surface_reflectance.isnull().all()


@pytest.mark.parametrize("method", ["bar", "dark-target"])
def test_bands_may_come_in_any_order(method):
    scene, order = made_up(), [2, 3, 0, 1]
    by_band = {name: getattr(scene, name)[:, :, order] for name in ("reflectance", "reflectance_sd")}
    usual, shuffled = (
        retrieve(scene, method=method),
        retrieve(replace(scene, wavelength=scene.wavelength[order], **by_band), method=method),
    )
    assert_allclose(shuffled.aod, usual.aod, atol=1e-4)
    assert_allclose(shuffled.surface_reflectance, usual.surface_reflectance[:, :, order], atol=1e-5)


@pytest.mark.parametrize("method", ["bar", "dark-target"])
def test_other_scenes_and_mixtures_are_refused(method):
    with pytest.raises(InputError, match="mixes two components"):
        retrieve(made_up(), method=method, components=[2, 3, 5])
    with pytest.raises(InputError, match="fine component first"):
        retrieve(made_up(), method=method, components=[5, 2])
    visible = made_up(
        reflectance=made_up().reflectance[:, :, :3], reflectance_sd=None, wavelength=[466, 554, 645]
    )
    with pytest.raises(InputError, match="needs one view at 466, 554, 645 and 2113 nm"):
        retrieve(visible, method=method)
