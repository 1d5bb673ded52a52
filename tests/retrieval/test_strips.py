"""Long scenes, which are retrieved in strips. All are simulated, and narrow so that they are quick."""

import json
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pyaod
from pyaod.cli import main
from tests.retrieval.sea_examples import many_views_of_a_coast
from tests.sensors import misr_files as files


@pytest.fixture
def short_strips(monkeypatch):
    """Call it to make any scene of over two blocks long, with two blocks kept of each strip."""

    def shorten():
        for module in "pyaod._long_scene", "pyaod.sensors._open":
            monkeypatch.setattr(f"{module}.MOST_WHOLE_BLOCKS", 2)
        monkeypatch.setattr("pyaod.retrieval._strips.KEPT_BLOCKS", 2)

    return shorten


def test_strips_leave_no_seam_and_a_file_gives_the_same(short_strips, tmp_path):
    scene = pyaod.simulate(shape=(158, 12), land="vegetation", mean_aod=0.3, kappa=500)[0]
    scene = replace(scene, time="2019-03-02T10:30", latitude=np.linspace(40, 34, 632)[:, None], longitude=10)
    joint, stages = pyaod.retrieve(scene, method="map"), []
    short_strips()
    result = pyaod.retrieve(scene, method="map", progress=lambda stage, *_: stages.append(stage))
    assert result.attrs["strips"] == 3 and "strip 3 of 3: descending" in stages
    assert set(result.variables) == set(joint.variables) and result.attrs["converged"]
    assert_allclose(result["aod"], joint["aod"], atol=0.01)
    assert_allclose(result["aod_sd"], joint["aod_sd"], rtol=0.1)
    assert_allclose(result["kappa"], joint["kappa"], rtol=0.2)
    assert_array_equal(result["latitude"], joint["latitude"])
    assert (result["time"] == joint["time"]).all()
    assert all(result[name].dtype == joint[name].dtype for name in joint.variables)
    assert all(result[name].attrs.keys() == joint[name].attrs.keys() for name in joint.variables)

    scene.save(tmp_path / "long.nc")
    assert (
        main(["retrieve", str(tmp_path / "long.nc"), "--method", "map", "-o", str(tmp_path / "aod.nc")]) == 0
    )
    assert_array_equal(pyaod.open_result(tmp_path / "aod.nc")["aod"], result["aod"])


@pytest.mark.filterwarnings("ignore:.*has no wind")
def test_strips_of_land_of_nothing_and_of_water_are_joined(short_strips, tmp_path):
    coast = many_views_of_a_coast().to_dataset()
    scene = coast.isel(y=np.arange(1024) % 32)
    scene["reflectance"][32:992] = np.nan
    scene["reflectance"][:32, :16] = scene["reflectance"][992:, 16:] = np.nan
    short_strips()
    result = pyaod.retrieve(scene, sampling=pyaod.Sampling(until="pixels"))
    assert result.attrs["strips"] == 4 and result.attrs["converged"]
    assert set(np.unique(result["surface_type"][:8])) == {0, 1} and result["surface_type"][-8:].max() == 2
    assert_allclose(result["mixing"].sum("component", skipna=False), 1 + 0 * result["aod"], rtol=1e-5)
    assert result["layer_height"][:8].notnull().any() and np.isfinite(result["gain"]).all()
    pyaod.save_result(result, tmp_path / "aod.nc")
    assert np.isfinite(pyaod.aerosol_properties(result)["spectral_aod"]).any(("y", "x")).all()

    scene["reflectance"][:] = np.nan
    with pytest.warns(UserWarning, match="no usable pixel") as caught:
        assert pyaod.retrieve(scene, method="map")["aod"].count() == 0
    assert len(caught) == 1


@pytest.mark.filterwarnings("ignore:.*has no wind", "ignore:mcmc reached its limit")
def test_land_and_water_in_different_strips_keep_their_own_names(short_strips):
    scene = many_views_of_a_coast().to_dataset().isel(y=np.arange(512) % 32)
    scene["reflectance"][32:480] = np.nan
    scene["reflectance"][:32, :16] = scene["reflectance"][480:, 16:] = np.nan
    joint = pyaod.retrieve(scene, method="map", components=(19, 2))
    short_strips()
    with pyaod.Profile() as profile:
        result = pyaod.retrieve(scene, method="map", components=(19, 2))
    assert_allclose(result["mixing"].sel(component=19), joint["mixing"].sel(component=19), atol=0.01)
    assert f'"pixels": {int(result["aod"].count())}' in json.dumps(profile.to_dict())
    brief = pyaod.retrieve(scene, sampling=pyaod.Sampling(warmup=4, max_draws=8))
    lagging = brief.attrs["not_converged"].split()
    assert {"sea_alpha_104", "sea_alpha_105"} & set(lagging) and not {"alpha_104", "alpha_105"} & set(lagging)


def test_saved_draws_need_one_joint_solution(short_strips):
    short_strips()
    scene = pyaod.simulate(shape=(70, 2), components=(2, 19))[0]
    options = {"components": (2, 19), "sampling": pyaod.Sampling(until="pixels")}
    assert "strips" in pyaod.retrieve(scene, **options).attrs
    assert "strips" not in pyaod.retrieve(scene, save_draws=True, **options).attrs


@pytest.mark.slow
def test_an_orbits_strips_lie_where_its_blocks_do(short_strips, tmp_path, capsys):
    scene = pyaod.simulate(shape=(4, 8), land="vegetation", mean_aod=0.3, kappa=500)[0]

    def in_blocks(field):
        blocks = np.full((4, 128, 512, *field.shape[2:]), np.nan, np.float32)
        blocks[:, 48:64, 192:224] = field
        return blocks

    (tmp_path / "orbit").mkdir()
    fields = scene.reflectance, scene.solar_zenith, scene.view_zenith, scene.relative_azimuth
    files.write_orbit(tmp_path / "orbit", range(60, 64), *map(in_blocks, fields))

    def retrieved(name):
        options = ["--blocks", "60-63", "--method", "map", "-o", str(tmp_path / name)]
        assert main(["retrieve", str(tmp_path / "orbit"), *options]) == 0
        assert capsys.readouterr().err.count("no AGP file") == 1
        return pyaod.open_result(tmp_path / name)

    joint = retrieved("joint.nc")
    short_strips()
    result = retrieved("strips.nc")
    assert result.attrs["strips"] == 2 and result.attrs["inputs"] == joint.attrs["inputs"]
    assert joint["aod"].count() > 50 and result["latitude"].isnull().any()
    assert_allclose(result["aod"], joint["aod"], atol=0.01)
    assert_array_equal(result["quality_flag"], joint["quality_flag"])
    assert abs(result["longitude"] - joint["longitude"]).max() < 1e-9
