"""Scenes and arguments at the edges of what a retrieval takes."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import pyaod
from pyaod.cli import main

FOUR = 2, 6, 8, 19
NO_DATA, OUTSIDE_TABLE, AT_BOUND, POOR_FIT = 1, 2, 4, 8


@pytest.fixture(scope="module")
def black():
    return pyaod.simulate(shape=(5, 6), noise=0.02)[0]


@pytest.fixture(scope="module")
def land():
    return pyaod.simulate(shape=(4, 5), land="vegetation", kappa=500, mean_aod=0.3)


def descend(scene, **options):
    return pyaod.retrieve(scene, **{"method": "map", "components": FOUR, **options})


@pytest.mark.parametrize("surface", ["land", "projection"])
def test_the_search_runs_over_land(land, surface):
    scene, truth = land
    score = pyaod.score(descend(scene, method="misr-search", surface=surface), truth)
    assert score.n_pixels == 20
    assert score.rmse < 0.05


def test_a_search_without_success_warns(black):
    with pytest.warns(UserWarning, match="no mixture fits"):
        descend(black, method="misr-search", threshold=0.001)


def test_land_darker_than_clean_air_is_a_poor_fit(land):
    scene = land[0]
    assert not (descend(scene).quality_flag & POOR_FIT).any()
    assert (descend(replace(scene, reflectance=0 * scene.reflectance)).quality_flag & POOR_FIT).all()


@pytest.mark.filterwarnings("ignore:mcmc reached its limit")
@pytest.mark.parametrize("seed", range(4))
def test_a_sampled_field_that_crowds_against_a_bound_is_flagged(black, seed):
    options = {"method": "mcmc", "sampling": pyaod.Sampling(warmup=20, max_draws=40), "seed": seed}
    dark, bright = (replace(black, reflectance=factor * black.reflectance) for factor in (-1, 8))
    assert (descend(dark, **options).quality_flag & POOR_FIT).all()
    # One corner's mode is under 5, where the bound is 6.
    near = descend(bright).quality_flag.data & AT_BOUND > 0
    assert near.sum() >= 24 and (descend(bright, **options).quality_flag & AT_BOUND).data[near].all()


def test_an_empty_result_names_its_cause(black, land):
    with pytest.warns(UserWarning, match="pressure or surface are missing"):
        descend(replace(black, surface_pressure=np.nan))
    reflectance = np.full_like(land[0].reflectance, np.nan)
    reflectance[::4, ::4] = 0.1
    with pytest.warns(UserWarning, match="too few of its samples"):
        descend(replace(land[0], reflectance=reflectance))


@pytest.mark.parametrize("bands", [[1], [3, 1], [3, 1, 0, 2]])
def test_derive_keeps_the_bands_of_the_scene(black, bands, tmp_path):
    result = descend(black.to_dataset().isel(band=bands))
    pyaod.save_result(result, tmp_path / "result.nc")
    assert main(["derive", str(tmp_path / "result.nc"), "-o", str(tmp_path / "derived.nc")]) == 0
    derived = pyaod.open_result(tmp_path / "derived.nc")
    np.testing.assert_allclose(derived.wavelength, black.wavelength[bands])
    np.testing.assert_allclose(derived.spectral_aod[..., bands.index(1)], result.aod, rtol=1e-5)
    np.testing.assert_allclose(derived.angstrom_exponent, result.angstrom_exponent, atol=1e-4)
    fine = result.mixing.sel(component=[2, 8]).sum("component")
    np.testing.assert_allclose(derived.fine_fraction, fine, rtol=1e-5)


def test_a_coarse_cell_keeps_the_reason_why_it_is_missing(black):
    sun, reflectance = black.solar_zenith.copy(), black.reflectance.copy()
    sun[:2, :2], reflectance[:2, 2:4], reflectance[0, 4] = 88, np.nan, np.nan
    result = descend(replace(black, solar_zenith=sun, reflectance=reflectance))
    assert pyaod.coarsen_result(result, 8.8).quality_flag[0].values.tolist() == [OUTSIDE_TABLE, NO_DATA, 0]


def test_ground_times_may_be_written_in_several_ways(black):
    scene = replace(black, time=np.datetime64("2020-01-01T10:00"))
    times = ["2020-01-01T12:10+02:00", "2020-01-01 10:10:05", "2020-01-01T12:10Z", None]
    sites = pd.DataFrame({"y": 0, "x": range(4), "aod": 0.5, "aod_sd": None, "time": times})
    assert descend(scene, ground=sites).attrs["ground_sites"] == 2


def test_a_site_that_contradicts_the_satellite_warns(black):
    with pytest.warns(UserWarning, match="1 of 2 ground sites differ"):
        descend(black, ground=pd.DataFrame({"y": 0, "x": [0, 3], "aod": [0.52, 3]}))


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"time": "noon"}, "ISO 8601, not noon"),
        ({"time": 2020}, "ISO 8601, not 2020"),
        ({"latitude": 400}, "latitude within 90"),
        ({"longitude": np.inf}, "longitude within 360"),
        ({"AOD": 0.2}, "two columns named aod"),
    ],
)
def test_bad_ground_measurements_are_refused(black, columns, cause):
    with pytest.raises(pyaod.InputError, match=cause):
        descend(black, ground=pd.DataFrame({"latitude": 40, "longitude": 10, "aod": [0.3]} | columns))


def test_a_bad_ground_file_is_named(black, tmp_path):
    (tmp_path / "sites.csv").write_text("y,x,tau\n1,1,0.4\n")
    with pytest.raises(pyaod.InputError, match=r"sites\.csv: .* no column aod"):
        descend(black, ground=tmp_path / "sites.csv")


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda scene: descend(scene, components=2), "list of ids"),
        (lambda scene: descend(scene, components="2,6"), "list of ids"),
        (lambda scene: descend(scene, table=3), "a Table or a path"),
        (lambda scene: pyaod.simulate(components=2), "list of ids"),
        (lambda scene: pyaod.simulate(wind=45), "pyaod.Wind"),
        (lambda scene: pyaod.score(descend(scene), "truth.nc"), "a truth with aod"),
        (lambda scene: pyaod.coarsen_result(descend(scene).isel(y=0)), "on y and x"),
        (lambda scene: pyaod.aerosol_properties(descend(scene).isel(y=0)), "on y and x"),
    ],
)
def test_arguments_of_the_wrong_kind_are_refused(black, call, cause):
    with pytest.raises(pyaod.InputError, match=cause):
        call(black)


def test_the_demo_refuses_other_methods_before_it_makes_a_folder(tmp_path):
    assert main(["demo", "--method", "bar", "-o", str(tmp_path / "demo")]) == 2
    assert not (tmp_path / "demo").exists()
