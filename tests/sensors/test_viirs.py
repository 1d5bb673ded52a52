"""VIIRS's table and surface relation, and retrievals from files that are simulated by direct transfer."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pyaod
from benchmarks.modis_scenes import Simulated, stations
from benchmarks.viirs_accuracy import METHODS, score, simulate
from pyaod.cli import main
from pyaod.io._surface_prior import write_surface_prior
from tests.io.examples import example_result
from tests.retrieval.modis_examples import made_up
from tests.retrieval.test_whole_scene import assert_copies_agree
from tests.sensors.dark_target_files import VIIRS_BANDS, made_up_fields, write_netcdf


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 2])
def test_each_method_finds_a_simulated_truth(tmp_path, seed):
    truth, observe = simulate(seed)
    seven = observe(None)
    three = seven | {name: seven[name][..., [0, 2, 6]] for name in seven if "Reflectance" in name}
    for fields, listing in ((seven, VIIRS_BANDS), (three, None)):
        path = write_netcdf(tmp_path / "granule.nc", fields, bands=listing)
        for method in METHODS:
            assert score(path, truth, method)["within"].mean() >= 0.9, method


def test_the_table_has_the_published_rayleigh_depths():
    table = pyaod.open_table("viirs")
    assert (table.sensor, table.components, table.default_components) == ("VIIRS", (1, 2, 3, 4, 5), (2, 5))
    assert_allclose(table.rayleigh_depth, [0.1611, 0.0963, 0.0430, 0.0003], atol=1e-4)


def test_the_surface_follows_the_two_fixed_ratios(tmp_path):
    result = pyaod.retrieve(write_netcdf(tmp_path / "granule.nc", made_up_fields()), method="dark-target")
    blue, _, red, infrared = result["surface_reflectance"][1:].to_numpy().T
    assert_allclose(red / infrared, 0.559, rtol=1e-5)
    assert_allclose(blue / red, 0.645, rtol=1e-5)


@pytest.mark.filterwarnings("ignore:mcmc reached its limit")
@pytest.mark.parametrize("method", METHODS)
def test_copies_give_the_same_aod(tmp_path, method):
    assert_copies_agree(
        pyaod.open_scene(write_netcdf(tmp_path / "granule.nc", made_up_fields())), method, tmp_path
    )


def test_the_priors_of_one_sensor_are_refused_for_another(tmp_path, capsys):
    folder = tmp_path / "granules"
    folder.mkdir()
    scene = pyaod.open_scene(write_netcdf(folder / "granule.nc", made_up_fields((8, 8))))
    pyaod.save_result(example_result(), folder / "not a granule.nc")
    truth = Simulated(scene, np.full(scene.shape, 0.2), np.full(scene.shape, 1.5), None)
    stations(truth, 30, "site", np.random.default_rng(0)).to_csv(tmp_path / "sites.csv", index=False)
    errors = tmp_path / "error.json"
    command = ["prior", "error", str(folder), "--aeronet", str(tmp_path / "sites.csv"), "-o", str(errors)]
    assert main(command) == 2 and "give the table for VIIRS" in capsys.readouterr().err
    assert main([*command, "--table", "viirs"]) == 0

    own = pyaod.Bar(approximation_error=errors)
    assert "error.json, ENA" in pyaod.retrieve(scene, method="bar", bar=own).attrs["approximation_error"]
    with pytest.raises(pyaod.InputError, match="is for bands at 486, 551, 672, 2257 nm, but MODIS has"):
        pyaod.retrieve(made_up(), method="bar", bar=own)

    content = json.loads(errors.read_text())
    del content["wavelength"]
    errors.write_text(json.dumps(content))
    write_surface_prior(tmp_path / "surface.nc", [9], made_up().wavelength, (2, 4), [], "made up")
    for options in (own, pyaod.Bar(surface_prior=tmp_path / "surface.nc")):
        with pytest.raises(pyaod.InputError, match="is for bands at 466, 554, 645, 2113 nm, but VIIRS has"):
            pyaod.retrieve(scene, method="bar", bar=options)
