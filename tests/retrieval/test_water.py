"""Retrieval over water, and across coasts. Scenes are simulated unless they come from the data folder."""

import json
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import pyaod
from benchmarks import sea_accuracy
from benchmarks.sea_scenes import make_scene
from pyaod._kernels import _dark_target
from pyaod.cli import main
from pyaod.errors import InputError
from pyaod.retrieval import aerosol_properties, coarsen_result, size_distribution
from tests.retrieval.sea_examples import COAST, SHAPE, WIND, coast, many_views_of_a_coast, over_water

SEA, LAND = np.s_[:, :COAST], np.s_[:, COAST:]
GLINT, SEDIMENT, MISSING_BAND, DEFAULT_WIND, ALSO_LAND, STRONG_WIND, RAISED_LAKE = 1, 2, 4, 8, 16, 32, 64
METHODS = "mcmc", "map", "dark-target"


@pytest.fixture(scope="module")
def scene():
    return coast()


@pytest.fixture(scope="module")
def result(scene):
    with warnings.catch_warnings(action="error"):
        return pyaod.retrieve(scene, method="map")


def with_sea(scene, change):
    values = scene.sea_reflectance.copy()
    change(values)
    return replace(scene, sea_reflectance=values)


@pytest.mark.parametrize("name", ["modis", "viirs"])
@pytest.mark.parametrize("method", METHODS)
def test_each_method_finds_the_aod_on_both_sides(method, name):
    result = pyaod.retrieve(coast(name=name), method=method)
    assert_allclose(result.aod[SEA], 0.3, atol=0.03)
    assert_allclose(result.aod[LAND], 0.3, atol=0.1)
    assert_allclose(result.fine_fraction[SEA], 0.7, atol=0.15)
    assert (result.surface_type[SEA] == 2).all() and (result.surface_type[LAND] == 1).all()
    assert_allclose(result.mixing.sum("component"), 1, atol=1e-5)
    assert not result.quality_flag.any() and not result.sea_flag.any() and result.attrs["converged"]


@pytest.mark.parametrize("method", METHODS)
def test_land_alone_is_what_a_scene_without_sea_gives(scene, method):
    alone = pyaod.retrieve(scene, method=method, over="land")
    without = pyaod.retrieve(replace(scene, sea_reflectance=None), method=method)
    xr.testing.assert_equal(alone, without)
    assert alone.aod[SEA].isnull().all() and json.loads(alone.attrs["options"])["over"] == "land"


def test_water_alone(scene, result):
    water = pyaod.retrieve(scene, method="map", over="water")
    assert water.aod[LAND].isnull().all() and (water.quality_flag[LAND] == 1).all()
    assert_allclose(water.aod[:, : COAST - 1], result.aod[:, : COAST - 1], atol=1e-6)
    assert float(water.kappa) == result.attrs["sea_kappa"] != float(result.kappa)


@pytest.mark.parametrize("method", ["mcmc", "map"])
def test_the_sea_steadies_the_land_beside_it(method):
    scene = coast(too_bright=0.02)
    apart, joined = (pyaod.retrieve(scene, method=method, over=over).aod - 0.3 for over in ("land", "all"))
    assert apart[:, COAST].mean() > 0.08 and abs(joined[:, COAST].mean()) < apart[:, COAST].mean() / 3
    assert abs(joined[SEA]).max() < 0.03


@pytest.mark.parametrize("aod", [0.3, 1.5])
def test_land_that_leans_on_the_sea_takes_on_its_common_error(aod):
    result = pyaod.retrieve(coast(aod), method="map")
    assert result.aod_common_sd[5, COAST] > 0.6 * result.aod_common_sd[5, COAST - 1]


def test_a_site_and_the_sea_do_not_correct_the_land_twice():
    site = pd.DataFrame({"y": [5], "x": [10], "aod": [0.3], "aod_sd": [0.01]})
    result = pyaod.retrieve(coast(too_bright=0.02), method="map", ground=site)
    assert_allclose(result.aod[LAND], 0.3, atol=0.03)


def test_a_narrow_plume_is_not_smoothed_away(scene):
    def add_plume(sea):
        sea[4:6, 1:3] = coast(2.0).sea_reflectance[4:6, 1:3]

    wide = with_sea(scene, add_plume).to_dataset()
    clean = [scene.to_dataset().isel(x=slice(COAST))] * 8
    wide = xr.concat([*clean, wide], "x", data_vars="minimal")
    assert_allclose(pyaod.retrieve(wide, method="map").aod[4:6, 49:51], 2.0, rtol=0.25)


@pytest.mark.parametrize("is_enclosed", [True, False])
def test_a_high_lake_is_put_at_the_height_of_its_shore(scene, is_enclosed):
    is_water = np.zeros(SHAPE, bool)
    is_water[3:7, int(is_enclosed) : 5] = True
    lake = over_water("modis", {103: 0.7, 106: 0.3}, 0.1, 35.0, [20.0], [60.0], pressure=850)[0]
    high = replace(
        scene,
        sea_reflectance=np.where(is_water[..., None, None], lake, np.nan),
        land_mask=1.0 - is_water,
        surface_pressure=np.where(is_water, np.nan, 850),
    )
    result = pyaod.retrieve(high, method="map", over="water")
    assert (result.sea_flag.data[is_water] == RAISED_LAKE * is_enclosed).all()
    assert (abs(result.aod.mean() - 0.1) < 0.015) == is_enclosed


def test_a_gale_is_flagged(scene):
    result = pyaod.retrieve(scene, method="map", wind_speed=30)
    assert (result.sea_flag[SEA] == STRONG_WIND).all() and (result.quality_flag[SEA] & 8).all()


def test_subchains_start_a_scene_whose_mixing_has_a_regional_prior(scene):
    assert_allclose(pyaod.retrieve(scene, method="map", start="subchains").aod, 0.3, atol=0.05)


def test_an_export_tells_water_from_land(result, tmp_path):
    pyaod.export(result, tmp_path / "cells.csv")
    assert pd.read_csv(tmp_path / "cells.csv")["surface_type"].value_counts().to_dict() == {1: 60, 2: 60}
    assert (np.diff(result.component) > 0).all()


def test_bar_says_that_it_is_for_land(scene, tmp_path, capsys):
    with pytest.raises(InputError, match="bar is a method for land"):
        pyaod.retrieve(scene, method="bar", over="water")
    scene.save(tmp_path / "scene.nc")
    assert (
        main(["retrieve", str(tmp_path / "scene.nc"), "-o", str(tmp_path / "r.nc"), "--method", "bar"]) == 0
    )
    assert "Water is left out: bar is a method for land" in capsys.readouterr().out
    assert pyaod.open_result(tmp_path / "r.nc").aod[SEA].isnull().all()


@pytest.mark.parametrize("method", ["map", "dark-target"])
def test_each_special_cell_has_its_rule_and_flag(scene, method):
    def spoil(sea):
        sea[0, 0, 1:3, 0] += 0.03, 0.02
        sea[2, 0, 5] = sea[4, 0, 3] = np.nan
        sea[6, COAST] = sea[6, 0]

    scene, azimuth = with_sea(scene, spoil), scene.relative_azimuth.copy()
    azimuth[8, 0] = 170
    result = pyaod.retrieve(replace(scene, relative_azimuth=azimuth), method=method)
    expected = np.zeros(SHAPE, int)
    expected[[0, 2, 4, 8], 0], expected[6, COAST] = (SEDIMENT, MISSING_BAND, MISSING_BAND, GLINT), ALSO_LAND
    assert_array_equal(result.sea_flag, expected)
    assert_allclose(result.aod[[0, 2], 0], 0.3, atol=0.06)
    assert result.aod[[4, 8], 0].isnull().all() and (result.quality_flag[[4, 8], 0] == 1).all()
    assert result.surface_type[6, COAST] == 1 and result.surface_type[8, 0] == 0


def test_a_missing_wind_is_said_and_an_option_settles_it(scene, result):
    calm = replace(scene, wind_speed=None)
    with pytest.warns(
        UserWarning, match="no wind for 60 pixels of water, so 6 m/s is taken; see --wind-speed"
    ):
        guessed = pyaod.retrieve(calm, method="map")
    assert (guessed.sea_flag[SEA] == DEFAULT_WIND).all()
    with warnings.catch_warnings(action="error"):
        assert_array_equal(pyaod.retrieve(calm, method="map", wind_speed=WIND).aod, result.aod)
    stormy = pyaod.retrieve(scene, method="dark-target", wind_speed=15)
    assert stormy.aod[SEA].mean() < pyaod.retrieve(scene, method="dark-target").aod[SEA].mean() - 0.03


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"over": "sea"}, "all or land or water"),
        ({"wind_speed": -1}, "wind_speed"),
        ({"wind_speed": 5, "method": "bar"}, "wind_speed is an option of"),
        ({"components": [2, 5, 99]}, "unknown component 99"),
        ({"components": [101, 102], "method": "dark-target"}, "both fine and coarse"),
    ],
)
def test_bad_options_are_named(scene, options, message):
    with pytest.raises(InputError, match=message):
        pyaod.retrieve(scene, **options)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sea_wavelength": None}, "without sea_wavelength"),
        ({"sea_wavelength": [0.47, 0.55, 0.65, 0.86, 1.24, 1.63, 2.11]}, "must be in nm"),
        ({"sea_reflectance": np.zeros((*SHAPE, 3, 1))}, "sea_reflectance has shape"),
        ({"wind_speed": 590}, "between 0 and 100 m/s"),
    ],
)
def test_a_bad_sea_is_named(scene, changes, message):
    with pytest.raises(InputError, match=message):
        replace(scene, **changes)


def test_a_scene_keeps_its_sea_in_a_file_and_can_be_cropped_without_knowing_of_it(scene, tmp_path):
    scene.save(tmp_path / "scene.nc")
    xr.testing.assert_equal(pyaod.open_scene(tmp_path / "scene.nc").to_dataset(), scene.to_dataset())
    names = "reflectance", "solar_zenith", "view_zenith", "relative_azimuth"
    with pytest.warns(UserWarning, match="sea_reflectance is left out"):
        cropped = replace(scene, **{name: getattr(scene, name)[:4] for name in names})
    assert cropped.sea_reflectance is None and cropped.wind_speed is None


def test_a_scene_without_water_says_so(scene):
    with pytest.warns(UserWarning, match="no usable pixel: it shows no water"):
        assert pyaod.retrieve(replace(scene, sea_reflectance=None), over="water").aod.isnull().all()
    with pytest.warns(UserWarning, match="no usable pixel: its water lies in the Sun's glint"):
        pyaod.retrieve(replace(scene, relative_azimuth=175), over="water")


def test_a_scene_in_the_seas_bands_is_water_when_asked(scene, result):
    plain = replace(
        scene, reflectance=scene.sea_reflectance, wavelength=scene.sea_wavelength, sea_reflectance=None
    )
    found = pyaod.retrieve(plain, method="map", over="water")
    assert_allclose(found.aod[SEA], result.aod[SEA], atol=0.02)


def test_components_and_tables_go_to_the_surface_that_has_them(scene, tmp_path):
    chosen = pyaod.retrieve(scene, method="map", components=[103, 106])
    assert chosen.component.values.tolist() == [2, 5, 103, 106]
    assert json.loads(chosen.attrs["options"])["components"] == [103, 106]
    assert_allclose(chosen.aod[SEA], 0.3, atol=0.01)
    pyaod.open_table("modis-sea").select([103, 106]).save(tmp_path / "own.nc")
    own = pyaod.retrieve(scene, method="map", table=tmp_path / "own.nc")
    assert_array_equal(own.aod, chosen.aod)
    assert own.attrs["table"] == "modis" and own.attrs["sea_table"].endswith("own.nc")


def test_a_site_at_sea_is_heard(scene, result):
    site = pd.DataFrame({"y": [5], "x": [1], "aod": [0.34], "aod_sd": [0.003]})
    with warnings.catch_warnings(action="error"):
        pinned = pyaod.retrieve(scene, method="map", ground=site)
    assert (
        abs(pinned.aod[5, 1] - 0.34) < abs(result.aod[5, 1] - 0.34) / 3 and pinned.attrs["ground_sites"] == 1
    )


def test_draws_cover_both_surfaces_and_threads_change_nothing(scene):
    one, two = (pyaod.retrieve(scene, save_draws=True, threads=threads) for threads in (1, 2))
    xr.testing.assert_equal(one, two)
    assert_allclose(one.aod_draws.mean(("chain", "draw")), one.aod, atol=0.003)


def test_what_follows_from_a_result_knows_both_surfaces(result, tmp_path):
    pyaod.save_result(result, tmp_path / "result.nc")
    stored = pyaod.open_result(tmp_path / "result.nc")
    properties = aerosol_properties(stored)
    for name in "angstrom_exponent", "fine_fraction":
        assert_allclose(properties[name], result[name], atol=1e-4)
    assert (size_distribution(stored).sum("radius") > 0).all()
    assert_array_equal(coarsen_result(stored, 40).surface_type[0], [2, 1, 1])


def test_naming_the_lands_surface_does_not_hide_the_water():
    result = pyaod.retrieve(many_views_of_a_coast(), method="map", surface="projection", wind_speed=WIND)
    assert (result.surface_type[:, :4] == 2).all()


@pytest.mark.parametrize("over", ["all", "water"])
def test_misr_finds_its_water_and_leaves_out_the_cameras_in_glint(over):
    scene = many_views_of_a_coast()
    result = pyaod.retrieve(scene, method="map", over=over, wind_speed=WIND)
    assert (result.surface_type[:, :4] == 2).all() and not (result.surface_type[:, 4:] == 2).any()
    assert_allclose(result.aod[:, :4], 0.3, atol=0.025)
    assert (result.sea_flag[:, :4] == GLINT).all()
    if over == "all":
        assert abs(result.aod[:, 4:].mean() - 0.3) < 0.03 and result.layer_height[:, :4].isnull().all()
        assert_allclose(aerosol_properties(result).angstrom_exponent, result.angstrom_exponent, atol=1e-3)

    # Neither the glint itself nor a scrap of cloud counts.
    reflectance = scene.reflectance.copy()
    sun, view, azimuth = (
        np.radians(each[0, 0]) for each in (scene.solar_zenith, scene.view_zenith, scene.relative_azimuth)
    )
    in_glint = np.cos(sun) * np.cos(view) - np.sin(sun) * np.sin(view) * np.cos(azimuth) > np.cos(
        np.radians(40)
    )
    reflectance[:, :16, :, in_glint] *= 1.5
    reflectance[1, 1] += 0.02
    other = pyaod.retrieve(replace(scene, reflectance=reflectance), method="map", over=over, wind_speed=WIND)
    assert_allclose(other.aod, result.aod, atol=0.002)


@pytest.mark.exhaustive
@pytest.mark.parametrize(("name", "seed"), [("modis", 604), ("misr", 600)])
def test_sea_made_by_direct_transfer(name, seed):
    scene, aod, _ = make_scene(name, seed)
    error = np.abs(pyaod.retrieve(scene, method="map").aod - aod)
    assert (error <= np.maximum(0.03, 0.1 * aod)).mean() > 0.9


def test_dark_targets_kernel_agrees_with_a_plain_search():
    table, rng = pyaod.open_table("modis-sea").select(range(101, 110)), np.random.default_rng(0)
    modelled = np.ascontiguousarray(table.at([40], [[30]], [[50]], [1013]).path_reflectance[0, 0])
    observed = (
        (0.6 * modelled[2, 2] + 0.4 * modelled[2, 5])
        * rng.normal(1, 0.03, (6, 7))
        * rng.uniform(0.7, 2, (6, 1))
    )
    observed[:, 0] = np.nan
    found = _dark_target.invert_sea(
        table.aod,
        np.tile(modelled, (6, 1, 1, 1)),
        observed.astype(np.float32),
        np.uint8(np.arange(9) < 4),
        3,
        0.037,
    )
    for seen, (average, best, least, *shares) in zip(observed, found, strict=True):
        pairs = []
        for fine, coarse in np.ndindex(4, 5):
            trials = []
            for weight in np.linspace(0, 1, 101):
                mixed = weight * modelled[:, fine] + (1 - weight) * modelled[:, 4 + coarse]
                aod = np.interp(seen[3], mixed[:, 3], table.aod)
                light = np.array([np.interp(aod, table.aod, band) for band in mixed.T])
                misfit = np.sqrt(np.nanmean(((seen - light) / (seen - mixed[0] + 0.01)) ** 2))
                trials.append((misfit, aod, weight))
            pairs.append(min(trials))
        pairs = np.array(sorted(pairs))
        good = pairs[: np.count_nonzero(pairs[:, 0] < 0.037) or 3]
        assert least == pytest.approx(pairs[0, 0], abs=5e-4)
        assert_allclose([best, average, sum(shares[:4])], [pairs[0, 1], *good[:, 1:].mean(axis=0)], rtol=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(("method", "least_r", "least_share"), [("dark-target", 0.98, 90), ("map", 0.95, 85)])
def test_real_granules_agree_with_nasa(data_folder, method, least_r, least_share):
    cells = pd.concat(
        sea_accuracy.sea_cells(path, method) for path in sea_accuracy.granule_files(data_folder)
    )
    scores = sea_accuracy.agreement(cells)
    assert scores["cells"] > 26_000 and scores["retrieved %"] >= 97
    assert scores["r"] >= least_r and scores["within 0.03 + 10 %"] >= least_share
