"""A scene holds everything that a retrieval uses."""

import pickle
from dataclasses import fields, replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pyaod
from pyaod.retrieval.problem._aggregate import aggregate
from tests.retrieval.modis_examples import SMOKE, made_up, real

pytestmark = pytest.mark.filterwarnings("ignore:mcmc reached its limit")
SHORT = {"mcmc": {"sampling": pyaod.Sampling(chains=2, warmup=20, max_draws=16)}}


def copies(scene, folder):
    scene.save(folder / "scene.nc")
    yield pyaod.open_scene(folder / "scene.nc")
    yield replace(scene, source="a copy")
    yield scene.to_dataset()
    yield pickle.loads(pickle.dumps(scene))


def assert_copies_agree(scene, method, folder):
    expected = pyaod.retrieve(scene, method=method, **SHORT.get(method, {}))
    assert expected["aod"].count() > 0
    for copy in copies(scene, folder):
        assert_array_equal(
            pyaod.retrieve(copy, method=method, **SHORT.get(method, {}))["aod"], expected["aod"]
        )


@pytest.mark.parametrize("method", ["mcmc", "map", "bar", "dark-target"])
def test_copies_of_one_view_give_the_same_aod(method, tmp_path):
    scatter = np.random.default_rng(0).uniform(0.001, 0.02, (9, 11, 4, 1))
    assert_copies_agree(made_up(reflectance_sd=scatter), method, tmp_path)


@pytest.mark.parametrize("method", ["mcmc", "map", "misr-search"])
def test_copies_of_nine_views_give_the_same_aod(method, tmp_path):
    assert_copies_agree(pyaod.simulate(shape=(3, 4), land="vegetation")[0], method, tmp_path)


def test_copies_of_a_real_granule_give_the_same_aod(data_folder, tmp_path):
    assert_copies_agree(real(data_folder, SMOKE), "bar", tmp_path)


def test_a_scene_has_nothing_beyond_its_fields_and_a_file_keeps_them_all(tmp_path):
    scene = made_up(
        surface_reflectance=0.05,
        surface_reflectance_sd=0.01,
        vegetation_index=0.4,
        screening="none",
        model_error=False,
        sea_reflectance=0.02,
        sea_wavelength=[554, 857],
        wind_speed=4,
        land_mask=1,
    )
    names = {field.name for field in fields(scene)}
    assert set(vars(scene)) == names
    saved = next(copies(scene, tmp_path))
    for name in names - {"source"}:
        assert getattr(scene, name) is not None
        assert_array_equal(getattr(saved, name), getattr(scene, name), name)


def test_a_program_that_crops_a_scene_need_not_know_of_the_scatter():
    scene = made_up()
    names = [name for name, value in vars(scene).items() if np.ndim(value) >= 2 and name != "reflectance_sd"]
    with pytest.warns(UserWarning, match="reflectance_sd is left out"):
        cropped = replace(scene, **{name: getattr(scene, name)[:4] for name in names})
    assert cropped.shape == (4, 11) and cropped.reflectance_sd is None


@pytest.mark.parametrize(
    ("scatter", "cause"),
    [(np.ones((2, 11, 4, 1)) / 100, "has shape"), (-0.01, "negative"), (30.0, "percent")],
)
def test_a_wrong_scatter_is_refused(scatter, cause):
    with pytest.raises(pyaod.InputError, match=f"reflectance_sd.*{cause}"):
        made_up(reflectance_sd=scatter)


def test_the_scatter_of_a_larger_pixel_is_that_of_all_its_samples():
    samples = np.random.default_rng(0).normal(0.1, 0.01, (2, 2, 4, 1, 50))
    scene = made_up((2, 2), reflectance=samples.mean(axis=-1), reflectance_sd=samples.std(axis=-1))
    assert_allclose(aggregate(scene, 2).reflectance_sd[0, 0], samples.std(axis=(0, 1, 4)), rtol=1e-5)
