"""The regional priors and the flags of scenes with one view."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pyhdf.SD import SD

import pyaod
from benchmarks.stacks import overpasses
from pyaod._kernels._named import call
from pyaod.optics._geometry import scattering_angle
from pyaod.retrieval.problem._dust import dust_share
from pyaod.retrieval.problem._pixels import Knowledge, find_pixels
from pyaod.retrieval.surfaces._infrared import InfraredRelation, urban_map
from pyaod.sensors._dark_target.relations import TOWNS
from pyaod.sensors._registry import relation_for
from tests.retrieval.modis_examples import made_up
from tests.retrieval.test_retrieve import flagged

METHODS = ["mcmc", "map", "bar", "dark-target"]
QUICK = {"mcmc": {"sampling": pyaod.Sampling(chains=2, warmup=150, max_draws=200)}}
pytestmark = pytest.mark.filterwarnings("ignore:mcmc reached its limit")


def countryside(**options):
    return next(overpasses(np.zeros((15, 15)), 1, **options))


def test_the_map_knows_cities():
    places = {"Los Angeles": (34.0, -118.2), "Tokyo": (35.7, 139.7), "Sao Paulo": (-23.55, -46.63)}
    places |= {"Amazon": (-5.0, -63.0), "the date line": (66.0, 179.99), "nowhere": (np.nan, np.nan)}
    latitude, longitude = np.array(list(places.values())).T
    for turn in (0, 360):
        place = {"latitude": latitude, "longitude": longitude % 360 - turn, "pixel_size_km": 10}
        assert_array_equal(call("urban_share", map=urban_map(), **place)["share"], [1, 1, 1, 0, 0, 0])


def town_surface(infrared, angle, greenness, is_sparse):
    """Blue and red, by the formula of a SurfaceRelation."""
    lines = pd.DataFrame(map(vars, TOWNS.kinds)).iloc[np.ravel(2 * (greenness >= 0.2) + is_sparse)]
    slope = lines.red_slope + lines.red_slope_per_degree * angle
    red = slope * infrared + lines.red_offset + lines.red_offset_per_degree * angle
    return np.array([lines.blue_slope * red + lines.blue_offset, red])


@pytest.mark.parametrize("greenness", [0.1, 0.6])
def test_a_city_gets_the_surface_of_a_dense_town(greenness):
    scene = made_up((1, 1), latitude=34.0, longitude=-118.2, vegetation_index=greenness)
    pixels = replace(find_pixels(scene, pyaod.open_table("modis"), None), knowledge=Knowledge(regional=True))
    ground = InfraredRelation(pixels, relation_for(pixels.instrument, scene.wavelength))
    angle = scattering_angle(*(each.item() for each in pixels.geometry()[:3]))
    np.testing.assert_allclose(
        ground.mean[:, [0, 2]].T, town_surface(pixels.reflectance[0, 3], angle, greenness, False)
    )


def test_the_towns_relations_are_those_of_real_granules(data_folder):
    """NASA's surfaces are rounded to 0.001. Which of the four a cell has is decided by NASA's own map."""
    (path,) = (data_folder / "modis").glob("MYD04_L2.A2021266*")
    granule = SD(str(path))
    blue, red, infrared = granule.select("Surface_Reflectance_Land")[:] / 1000
    angle = granule.select("Scattering_Angle")[:] / 100
    granule.end()
    used = (blue > 0) & (abs(blue - 0.49 * red - 0.005) > 0.0015)
    cells = infrared[used], angle[used], pyaod.open_scene(path).vegetation_index[used]
    misfits = [
        abs(town_surface(*cells, is_sparse) - [blue[used], red[used]]).max(axis=0)
        for is_sparse in (True, False)
    ]
    assert used.sum() > 50 and (np.min(misfits, axis=0) < 0.0015).mean() > 0.95


@pytest.mark.parametrize("method", ["map", "bar", "dark-target"])
def test_the_same_light_is_less_aerosol_over_a_city(method):
    def retrieved(priors, latitude, longitude):
        scene = made_up((3, 3), latitude=latitude, longitude=longitude, pixel_size_km=3)
        return pyaod.retrieve(scene, method=method, priors=priors)

    city, forest = (retrieved("regional", *place) for place in ((51.5, -0.1), (61.0, 30.0)))
    assert 0.04 < (forest["aod"] - city["aod"]).mean() < 0.15
    assert_allclose(
        retrieved("published", 51.5, -0.1)["aod"], retrieved("published", 61.0, 30.0)["aod"], atol=1e-4
    )
    usual = retrieved("auto", 51.5, -0.1)
    assert ("towns" in usual.attrs["surface"]) == (method == "map")


def test_a_mixed_cell_is_expected_to_be_brighter_and_is_trusted_less():
    even, mixed = (
        pyaod.retrieve(made_up(reflectance_sd=np.array(sd)[:, None]), method="map")
        for sd in ([0.002, 0.003, 0.003, 0.012], [0.009, 0.012, 0.014, 0.012])
    )
    assert (even["aod"] - mixed["aod"]).mean() > 0.03 and mixed["aod_sd"].mean() > even["aod_sd"].mean()


def test_dust_is_expected_by_region_and_season():
    def share(latitude, longitude, month):
        return dust_share(*np.array([[latitude], [longitude], [month]], float))[0]

    assert [share(42.5, -71.3, 7), share(-10, -55, 9)] == pytest.approx([0.1, 0.1], abs=0.005)
    assert share(13.5, 2.2, 4) == share(13.5, 362.2, 4) > 0.7
    assert share(26.5, 80.2, 5) > 0.5 > 0.2 > share(26.5, 80.2, 12)
    assert share(np.nan, np.nan, 1) == 0.25


def test_fine_haze_is_not_taken_for_dust():
    scene = countryside(median_aod=0.3).scene
    regional, published = (
        pyaod.retrieve(scene, method="map", priors=each) for each in ("regional", "published")
    )
    assert (
        regional["mixing"].sel(component=5).mean() < 0.15 < 0.3 < published["mixing"].sel(component=5).mean()
    )


@pytest.mark.parametrize("method", METHODS)
def test_thin_cloud_is_flagged_and_drags_no_neighbour(method):
    scene, patch = countryside().scene, np.zeros((15, 15), dtype=bool)
    patch[5:10, 5:10] = True
    cloudy = replace(scene, reflectance=scene.reflectance + 0.1 * patch[..., None, None])
    clear, result = (pyaod.retrieve(each, method=method, **QUICK.get(method, {})) for each in (scene, cloudy))
    assert not flagged(clear, "thin_cloud").any()
    assert_array_equal(flagged(result, "thin_cloud"), patch)
    assert abs(result["aod"] - clear["aod"]).to_numpy()[~patch].max() < 0.02


def test_unscreened_cloud_passes_for_aerosol():
    scene = countryside().scene
    cloudy = replace(scene, reflectance=scene.reflectance + np.pad(np.full((5, 5), 0.1), 5)[..., None, None])
    result = pyaod.retrieve(cloudy, method="bar", screen_cloud=False)
    assert result["aod"][7, 7] > 0.6 and not flagged(result, "thin_cloud").any()


@pytest.mark.parametrize(
    "added", [[0.1, 0.09, 0.075, 0.01], [0.06, 0.09, 0.12, 0.2]], ids=["smoke", "bright soil"]
)
def test_other_bright_patches_are_no_cloud(added):
    scene = countryside().scene
    bright = replace(
        scene, reflectance=scene.reflectance + (np.pad(np.ones((5, 5)), 5)[..., None] * added)[..., None]
    )
    assert not flagged(pyaod.retrieve(bright, method="dark-target"), "thin_cloud").any()


def test_the_reference_case_of_thin_cloud(data_folder):
    folder = data_folder / "products" / "cases" / "thin-cloud"
    clear, cloudy = (pyaod.open_scene(folder / name) for name in ("clear.nc", "cloud.nc"))
    patch = (cloudy.reflectance > clear.reflectance + 0.05).all(axis=(2, 3))
    before, after = (pyaod.retrieve(scene, method="bar") for scene in (clear, cloudy))
    assert_array_equal(flagged(after, "thin_cloud"), patch)
    assert np.nanmax(abs(after["aod"] - before["aod"]).to_numpy()[~patch]) < 0.02


def test_speckle_is_flagged_and_a_slope_is_not():
    scene = countryside().scene
    reflectance = (
        scene.reflectance + np.linspace(0, 0.02, 15)[:, None, None] * np.array([1, 0.8, 0.6, 0])[:, None]
    )
    reflectance[:5:2, ::2, :3] += 0.025
    uneven = flagged(pyaod.retrieve(replace(scene, reflectance=reflectance), method="map"), "uneven")
    assert uneven[:4].all() and not uneven[9:].any()


@pytest.mark.parametrize("method", METHODS[1:])
def test_clean_air_is_no_fault(method):
    # Dark enough to hold AOD at zero, but not to reach Dark Target's limit of -0.05, which is flagged.
    result = pyaod.retrieve(
        next(overpasses(np.full((6, 6), -0.002), 1, median_aod=0.005)).scene, method=method
    )
    assert result["aod"].max() < 0.01 and not result["quality_flag"].any()
