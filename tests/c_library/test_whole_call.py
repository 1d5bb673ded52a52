"""pyaod_retrieve gives what pyaod.retrieve gives, which holds the two updates of hyperparameters together."""

import warnings
from dataclasses import replace

import h5netcdf
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pyaod
from pyaod.optics._record import QUANTITIES
from pyaod.retrieval.problem._water import SEA_FLAGS
from pyaod.retrieval.result._layout import FLAGS
from tests.c_library import whole_call
from tests.c_library.whole_call import NUMBERS, Refused
from tests.io.examples import SMOKE_GRANULE
from tests.release.made_up import one_view_scene
from tests.retrieval.sea_examples import coast, many_views_of_a_coast

FOUR = 2, 6, 8, 19


def ragged_land():
    """Sides that are no whole pixels, gaps, a missing view and one outside the table."""
    scene = (
        pyaod.simulate(shape=(10, 9), land="urban", seed=2)[0].to_dataset().isel(y=slice(1, 39), x=slice(34))
    )
    reflectance = scene["reflectance"].data
    reflectance[np.random.default_rng(0).random(reflectance.shape[:2]) < 0.1] = np.nan
    reflectance[:12, :12, :, 0] = np.nan
    scene["view_zenith"][24:, :, 8] = 89
    return pyaod.Scene.from_dataset(scene)


def cloudy():
    scene = one_view_scene()
    reflectance = scene.reflectance.copy()
    reflectance[3:6, 3:6] += 0.1
    return replace(scene, reflectance=reflectance)


def climatology():
    scene = one_view_scene()
    return replace(scene, surface_reflectance=[0.03, 0.06, 0.05, 0.1], surface_reflectance_sd=0.01)


SCENES = {
    "the papers' study": lambda: pyaod.simulate(shape=(12, 16), components=FOUR, noise=0.03)[0],
    "ragged land": ragged_land,
    "many views of a coast": many_views_of_a_coast,
    "one view of a coast": coast,
    "cloud": cloudy,
    "climatology": climatology,
}


def both(scene, folder, method, in_c=None, components=None, **options):
    pyaod.export_c(scene, folder, components=components, whole=True)
    with warnings.catch_warnings(action="ignore"):
        expected = pyaod.retrieve(scene, method=method, components=components, **options)
    return whole_call.retrieve(folder, method, **in_c or {}), expected


def assert_equal_results(found, expected):
    held = np.isin(found["components"], expected["component"])
    assert not np.nan_to_num(found["mixing"][..., ~held]).any()
    expected = expected.sortby("component")
    found = found | {name: found[name][..., held] for name in ("mixing", "alpha")}
    for suffix in "", "_sd":
        found |= dict(zip([name + suffix for name in QUANTITIES], found["scene_wide" + suffix], strict=True))
    for name, variable in expected.data_vars.items():
        if variable.dtype.kind == "i":
            assert_array_equal(found[name], variable, name)
        else:
            assert_allclose(found[name], variable, rtol=1e-4, atol=1e-4, err_msg=name)
    for name in {"latitude", "longitude"} & set(expected.coords):
        assert_allclose(found[name], expected[name])
    assert found["converged"] == expected.attrs["converged"]
    assert_allclose(found["sea_kappa"], expected.attrs.get("sea_kappa", np.nan), rtol=1e-4)


def assert_within_monte_carlo_error(found, expected):
    assert found["converged"] and expected.attrs["converged"]
    assert_array_equal(np.isnan(found["aod"]), expected["aod"].isnull())
    own_sd = np.sqrt(expected["aod_sd"] ** 2 - expected["aod_common_sd"] ** 2)
    error = own_sd * np.sqrt(1 / expected["aod_ess"] + 1 / found["aod_ess"])
    if "gain" in expected:
        # The scene-wide unknowns are drawn too, with at least 200 effective draws each time.
        error = np.hypot(error, expected["aod_common_sd"] * np.sqrt(2 / 200))
    assert np.sqrt((((found["aod"] - expected["aod"]) / error) ** 2).mean()) < 1.5
    assert float((found["aod_sd"] / expected["aod_sd"]).median()) == pytest.approx(1, abs=0.05)
    assert np.nanmedian(abs(found["aod_quantile"] - expected["aod_quantile"]) / expected["aod_sd"]) < 0.1
    spread = np.log(expected["trace_kappa"]).std()
    assert abs(np.log(found["kappa"] / expected["kappa"])) < 0.7 * spread


@pytest.mark.parametrize("name", SCENES)
def test_the_mode_is_pythons(name, tmp_path):
    components = FOUR if "papers" in name else None
    assert_equal_results(*both(SCENES[name](), tmp_path, "map", components=components))


@pytest.mark.parametrize(
    ("name", "in_c", "in_python"),
    [
        ("ragged land", {"scene_wide": 0}, {"scene_wide": False}),
        ("ragged land", {"resolution_km": 8.8}, {"resolution": 8.8}),
        ("cloud", {"regional_priors": 0, "screen_cloud": 0}, {"priors": "published", "screen_cloud": False}),
        ("one view of a coast", {"over": NUMBERS["OVER_LAND"]}, {"over": "land"}),
        ("one view of a coast", {"wind_speed": 19}, {"wind_speed": 19}),
    ],
)
def test_options_mean_the_same(name, in_c, in_python, tmp_path):
    assert_equal_results(*both(SCENES[name](), tmp_path, "map", in_c, **in_python))


def test_water_alone(tmp_path):
    found, expected = both(coast(), tmp_path, "map", {"over": NUMBERS["OVER_WATER"]}, over="water")
    assert_equal_results(found, expected)


def test_the_posterior_is_pythons(tmp_path):
    assert_within_monte_carlo_error(*both(ragged_land(), tmp_path, "mcmc"))


@pytest.mark.slow
def test_so_is_that_of_a_coast(tmp_path):
    """The land inherits the water's error of sampling, which its ESS does not show. So seeds measure it."""
    scene, seeds = coast(), range(8)
    pyaod.export_c(scene, tmp_path, whole=True)
    runs = [
        (whole_call.retrieve(tmp_path, "mcmc", seed=seed), pyaod.retrieve(scene, seed=seed)) for seed in seeds
    ]
    assert all(found["converged"] and expected.attrs["converged"] for found, expected in runs)
    for name in "aod", "aod_sd", "aod_quantile", "kappa":
        found, expected = np.array([[each[name] for each in pair] for pair in runs]).swapaxes(0, 1)
        error = np.sqrt((found.var(axis=0, ddof=1) + expected.var(axis=0, ddof=1)) / len(seeds))
        # The field is flat, so its pixels make about one test, by Student's t.
        assert np.sqrt(np.nanmean(((found - expected).mean(axis=0) / error) ** 2)) < 4, name
        assert np.nanmedian(error / expected.mean(axis=0)) < (0.2 if name == "kappa" else 0.005), name


def test_the_hyperparameters_are_drawn_as_in_python(tmp_path):
    sampling = pyaod.Sampling(min_draws=2000)
    scene = SCENES["the papers' study"]()
    found, expected = both(scene, tmp_path, "mcmc", {"min_draws": 2000}, FOUR, sampling=sampling)
    assert_within_monte_carlo_error(found, expected)
    assert_allclose(found["noise_sd"], expected["noise_sd"], rtol=0.01)
    alpha = found["alpha"][np.isin(found["components"], FOUR)]
    assert (abs(alpha - expected["alpha"]) < 0.3 * expected["trace_alpha"].std(("chain", "iteration"))).all()
    assert abs(found["kappa"] - expected["kappa"]) < 0.15 * expected["trace_kappa"].std()


def test_a_real_granule(data_folder, tmp_path):
    scene = pyaod.open_scene(data_folder / SMOKE_GRANULE)
    found, expected = both(scene, tmp_path, "map")
    # The water's kappa takes so many rounds to settle that rounding changes where it stops.
    for name in "aod", "aod_sd", "aod_quantile":
        assert_allclose(found[name], expected[name], rtol=0, atol=0.001)
    for name in "quality_flag", "surface_type", "sea_flag":
        assert_array_equal(found[name], expected[name])
    assert set(np.unique(found["surface_type"])) == {0, 1, 2}
    part = scene.to_dataset().isel(y=slice(80, 110))
    assert_within_monte_carlo_error(*both(part, tmp_path, "mcmc"))


@pytest.mark.exhaustive
def test_a_whole_block_and_a_whole_granule(data_folder, tmp_path):
    block = pyaod.simulate(land="vegetation")[0]
    assert_equal_results(*both(block, tmp_path, "map"))
    for scene in block, pyaod.open_scene(data_folder / SMOKE_GRANULE):
        assert_within_monte_carlo_error(*both(scene, tmp_path, "mcmc"))


@pytest.mark.parametrize("method", ["map", "mcmc"])
def test_no_number_of_threads_changes_the_result(method, tmp_path):
    pyaod.export_c(many_views_of_a_coast(), tmp_path, whole=True)
    one, three = (whole_call.retrieve(tmp_path, method, n, warmup=20, max_draws=20) for n in (1, 3))
    np.testing.assert_equal(one, three)


def test_a_table_serves_other_scenes_of_its_sensor(tmp_path):
    pyaod.export_c(one_view_scene(), tmp_path / "first", whole=True)
    scene = replace(coast(), fine_component=3)
    expected = both(scene, tmp_path, "map")[1]
    (tmp_path / "first" / "table.bin").replace(tmp_path / "table.bin")
    assert_equal_results(whole_call.retrieve(tmp_path, "map"), expected)


def test_fine_components_under_several_views_are_used_or_refused(tmp_path):
    pyaod.open_table("misr").save(tmp_path / "table.nc")
    with h5netcdf.File(tmp_path / "table.nc", "a") as file:
        file.attrs["default_components"] = np.array([2, 8, 19])
    table, plain = pyaod.open_table(tmp_path / "table.nc"), pyaod.simulate(shape=(4, 6), land="vegetation")[0]
    for id_ in 0, 3:
        scene = replace(plain, fine_component=np.where(np.arange(24) < 12, 0, id_))
        pyaod.export_c(scene, tmp_path, table=table, whole=True)
        expected = pyaod.retrieve(scene, method="map", table=table)
        assert_allclose(whole_call.retrieve(tmp_path, "map")["aod"], expected["aod"], atol=1e-3)
    pyaod.export_c(plain, tmp_path / "plain", table=table, whole=True)
    (tmp_path / "plain" / "table.bin").replace(tmp_path / "table.bin")
    with pytest.raises(Refused, match="a component"):
        whole_call.retrieve(tmp_path, "map")


def test_a_reversed_azimuth_is_reported(tmp_path):
    scene = pyaod.simulate(shape=(8, 8), land="vegetation")[0]
    pyaod.export_c(replace(scene, relative_azimuth=180 - scene.relative_azimuth), tmp_path, whole=True)
    assert whole_call.retrieve(tmp_path, "map")["warnings"] == NUMBERS["AZIMUTH_REVERSED"]


def test_the_flags_have_pythons_numbers():
    assert all(NUMBERS[name.upper()] == value for name, value in (FLAGS | SEA_FLAGS).items())


def test_files_for_the_separate_steps_are_refused(tmp_path):
    table, _ = pyaod.export_c(coast(), tmp_path)
    with pytest.raises(Refused, match="not exported for this call"):
        whole_call.retrieve(tmp_path)
    pyaod.export_c(coast(), tmp_path / "whole", whole=True)[1].replace(table.with_name("scene.bin"))
    with pytest.raises(Refused, match="--whole"):
        whole_call.retrieve(tmp_path)


@pytest.mark.parametrize("name", ["table.bin", "scene.bin"])
def test_a_damaged_file_gives_a_status(name, tmp_path):
    """Each trial spoils the length, the name, the type or the shape of one array, or its first value."""
    pyaod.export_c(coast(), tmp_path, whole=True)
    path, rng, n_refused = tmp_path / name, np.random.default_rng(0), 0
    content = path.read_bytes()
    words = b"lengths", b"nodes", b"slots", b"roles", b"aod", b"zenith", b"wavelength", b"size", b"components"
    places = [at for word in words for at in (content.find(word), content.rfind(word)) if at > 0]
    for _ in range(40):
        at, value = max(int(rng.choice(places) + rng.integers(-8, 40)), 0), rng.integers(256)
        with open(path, "r+b") as file:
            file.seek(at), file.write(bytes([value])), file.flush()
            try:
                whole_call.retrieve(tmp_path, "map")
            except Refused as error:
                n_refused += 1
                assert "internal" not in str(error)
            file.seek(at), file.write(content[at : at + 1])
    assert n_refused > 20
    path.write_bytes(content[:-1])
    with pytest.raises(Refused, match="damaged"):
        whole_call.retrieve(tmp_path, "map")
