import json
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import pyaod
from pyaod import Bar, InputError, retrieve
from pyaod._kernels.execution import available_paths
from pyaod.retrieval.methods.bar import _solve as solve
from tests.retrieval.dense_bar import NO_ERROR, TABLE_1, DenseBar, relation
from tests.retrieval.modis_examples import AMAZON, SMOKE, made_up, patch, real

TABLE = pyaod.open_table("modis")


def differences(result, dense):
    """In AOD, and as shares of the six standard deviations."""
    state = dense.solve()
    sd = dense.standard_deviations(state)
    sd[:, 0] *= np.exp(state[:, 0])

    def cells(*names):
        return np.column_stack([result[name].to_numpy()[dense.cells] for name in names])

    assert np.quantile(np.abs(cells("fine_fraction")[:, 0] - state[:, 1]), 0.99) < 0.01
    assert np.quantile(np.abs(cells("surface_reflectance") - state[:, 2:]), 0.99) < 2e-4
    ratio = cells("aod_sd", "fine_fraction_sd", "surface_reflectance_sd") / sd
    return np.abs(cells("aod")[:, 0] - np.expm1(state[:, 0])), np.abs(ratio - 1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "n_cells", "region", "month"), [(SMOKE, 1500, "WNA", 8), (AMAZON, 600, "CSA", 1)]
)
def test_real_cells_agree_with_the_dense_version(data_folder, name, n_cells, region, month):
    scene = patch(real(data_folder, name), n_cells)
    path = data_folder / "modis" / "approximationerror.json"
    entry = json.loads(path.read_text())[region][str(month)]
    result = retrieve(scene, method="bar", bar=Bar(approximation_error=path))
    dense = DenseBar(scene, TABLE, relation(scene, TABLE), (entry["E"], np.reshape(entry["cov"], (4, 4))))
    aod, sd = differences(result, dense)
    assert len(aod) == n_cells
    assert np.quantile(aod, 0.99) < 0.001 and aod.max() < 0.005
    assert np.quantile(sd[:, 0], 0.99) < 0.02 and np.quantile(sd, 0.99, axis=0).max() < 0.1


@pytest.mark.parametrize(
    ("options", "covariances"),
    [
        ({"spatial": False}, [(0, *row[1:]) for row in TABLE_1]),
        (
            {"aod_range_km": 150, "aod_sill": 0.03, "fine_power": 1, "fine_nugget": 0.05},
            [(150, 0.0025, 0.03, 1.5), (50, 0.05, 0.25, 1)],
        ),
    ],
)
def test_other_covariances_and_every_bound_agree_with_the_dense_version(options, covariances):
    rng = np.random.default_rng(1)
    mean = np.array([0.02, 0.05, 0.04, 0.1]) * rng.uniform(0.1, 2, (15, 14, 4))
    scene = made_up((15, 14), surface_reflectance=mean, surface_reflectance_sd=0.01)
    scene = replace(scene, reflectance=scene.reflectance * np.linspace(0.6, 1.2, 15)[:, None, None, None])
    result = retrieve(
        scene, method="bar", bar=Bar(approximation_error=False, aod_prior=0.3, fine_prior=0.9, **options)
    )
    surface = mean.reshape(-1, 4), 1e-4 * np.eye(4)
    aod, sd = differences(result, DenseBar(scene, TABLE, surface, NO_ERROR, (0.3, 0.9), covariances))
    assert aod.max() < 0.002 and sd.max() < 0.1
    assert (result.aod == 0).any() and (result.surface_reflectance == 0).any()
    assert (result.fine_fraction == 1).any()
    assert not (result.quality_flag & 4).any(), "clean air is not a fault"


def test_the_dense_gradient_is_that_of_its_objective():
    scene = made_up((3, 3))
    dense = DenseBar(scene, TABLE, relation(scene, TABLE), NO_ERROR)
    step = np.random.default_rng(0).normal(0, 1e-6, dense.mean.shape)
    rise = dense.objective(dense.mean + step)[0] - dense.objective(dense.mean - step)[0]
    assert_allclose(rise, 2 * (dense.objective(dense.mean)[1] * step).sum(), rtol=1e-6)


@pytest.mark.parametrize("centre", [(-16, 180), (89.9, 40), (-90, 0)])
def test_the_date_line_and_the_poles_change_nothing(centre):
    def vectors(latitude, longitude):
        north, east = np.radians(latitude), np.radians(longitude)
        return np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], axis=-1)

    scene = made_up((20, 20))
    before = vectors(scene.latitude, scene.longitude)
    turn, _ = Rotation.align_vectors(vectors(*centre), before[10, 10])
    x, y, z = np.moveaxis(before @ turn.as_matrix().T, -1, 0)
    moved = replace(
        scene, latitude=np.degrees(np.arctan2(z, np.hypot(x, y))), longitude=np.degrees(np.arctan2(y, x))
    )
    assert np.ptp(moved.longitude) > 300
    here, there = retrieve(scene, method="bar"), retrieve(moved, method="bar")
    assert_allclose(there.aod, here.aod, atol=5e-4)
    assert_allclose(there.aod_sd, here.aod_sd, rtol=0.01)


def test_threads_change_nothing_and_vector_paths_little(monkeypatch):
    scene = made_up((30, 30))
    alone = retrieve(scene, method="bar", threads=1)
    xr.testing.assert_equal(retrieve(scene, method="bar", threads=3), alone)
    monkeypatch.setenv("PYAOD_VECTOR_PATH", available_paths()[0])
    portable = retrieve(scene, method="bar")
    assert_allclose(portable.aod, alone.aod, atol=2e-4)
    assert_allclose(portable.aod_sd, alone.aod_sd, rtol=1e-3)


def test_the_result_is_whole_and_records_its_priors(tmp_path):
    pyaod.save_result(retrieve(made_up(), method="bar", bar=Bar(fine_prior=0.8)), tmp_path / "result.nc")
    result = pyaod.open_result(tmp_path / "result.nc")
    assert (result.aod_prior, result.fine_prior) == ("built-in 0.15", "constant 0.8")
    assert (result.surface, result.noise) == ("built-in 2.1 um relation", "the scene's")
    assert (result.approximation_error, result.converged) == ("built-in", 1)
    assert Bar(**json.loads(result.options)["bar"]) == Bar(fine_prior=0.8)
    assert_allclose(result.aod_quantile.sel(quantile=0.5), result.aod)
    spread = result.aod_quantile.sel(quantile=0.75) - result.aod_quantile.sel(quantile=0.25)
    assert_allclose(spread[:, -1], 1.349 * result.aod_sd[:, -1], rtol=0.01)
    assert_allclose(result.mixing.sel(component=2), result.fine_fraction)
    assert ((result.angstrom_exponent > 0.5) & (result.angstrom_exponent < 2)).all()
    assert np.isnan(result.kappa) and np.isnan(result.alpha).all() and (result.noise_sd > 0).all()


def test_gaps_in_bands_noise_and_position_lose_no_cell():
    scene = made_up()
    reflectance, noise, latitude = (
        scene.reflectance.copy(),
        scene.reflectance_sd.copy(),
        scene.latitude.copy(),
    )
    reflectance[0, 0, 1] = reflectance[4, 4, 3] = noise[1, 1] = latitude[2, 2] = np.nan
    noise[3, 3] = 0
    whole = retrieve(scene, method="bar")
    gappy = retrieve(
        replace(scene, reflectance=reflectance, reflectance_sd=noise, latitude=latitude), method="bar"
    )
    assert (np.abs(gappy.aod - whole.aod) < gappy.aod_sd).all()
    assert_allclose(
        gappy.aod[2, 2], retrieve(scene, method="bar", bar=Bar(spatial=False)).aod[2, 2], atol=2e-4
    )


def test_a_scene_without_positions_uses_its_pixel_size():
    scene = made_up(latitude=None, longitude=None)
    assert_allclose(retrieve(scene, method="bar").aod, retrieve(made_up(), method="bar").aod, atol=0.002)
    with pytest.raises(InputError, match="needs latitude and longitude, or pixel_size_km"):
        retrieve(replace(scene, pixel_size_km=None), method="bar")


def test_one_cell_and_cells_in_one_place():
    one = retrieve(made_up((1, 1)), method="bar")
    assert_allclose(one.aod, retrieve(made_up((1, 1)), method="bar", bar=Bar(spatial=False)).aod, atol=2e-4)
    piled = retrieve(
        made_up(latitude=10.0, longitude=10.0), method="bar", bar=Bar(aod_nugget=0, fine_nugget=0)
    )
    assert piled.converged == 1 and float(piled.aod.std()) < 0.01


def test_a_descent_that_is_cut_short_says_so(monkeypatch):
    monkeypatch.setattr(solve, "_MAX_STEPS", 1)
    with pytest.warns(UserWarning, match="not converged"):
        result = retrieve(made_up(), method="bar")
    assert result.converged == 0 and (result.quality_flag & 16).any()


@pytest.mark.parametrize(
    "options",
    [
        {"aod_power": 2.5},
        {"fine_power": 0},
        {"aod_range_km": -1},
        {"aod_nugget": 0, "aod_sill": 0},
        {"fine_prior": 60},
        {"aod_prior": float("nan")},
        {"spatial": "no"},
        {"surface_prior": 0.1},
        {"approximation_error": None},
    ],
)
def test_bad_options_are_named(options):
    with pytest.raises(InputError, match=next(iter(options))):
        Bar(**options)


def test_options_without_their_method_are_refused():
    with pytest.raises(InputError, match="need the method bar, not mcmc"):
        retrieve(made_up(), bar=Bar(aod_prior=0.2))
