"""Reading an orbit, from files that these tests write in NASA's layout."""

import shutil

import numpy as np
import pytest
import xarray as xr

from pyaod import InputError, open_scene
from pyaod.io._hdf4_integrity import read_index
from pyaod.sensors.misr._grid import geolocate
from tests.sensors import misr_files as files

pytestmark = pytest.mark.filterwarnings("ignore:MISR path")

BLOCKS = range(60, 62)
# Block 61 lies 16 samples to the left of block 60.
FIRST, SECOND = np.s_[:128, 16:], np.s_[128:, :512]
SAMPLE = np.arange(512)[:, None]
SUN = 35 + np.arange(512) / 200 + np.arange(128)[:, None] / 100
VIEW = np.array([70.3, 60.2, 45.7, 26.2, 3.0, 26.2, 45.7, 60.2, 70.6]) + SAMPLE / 500
# NASA's azimuth of the fore cameras passes through north within the block.
AZIMUTH = np.array([-150.0] * 4 + [90] + [30] * 4) - SAMPLE / 50
SPECTRUM = np.array([0.12, 0.10, 0.08, 0.30])[:, None] * np.linspace(0.9, 1.3, 9)
REFLECTANCE = SPECTRUM * np.linspace(0.9, 1.1, 512)[:, None, None] * np.reshape([1, 1.1], (2, 1, 1, 1, 1))
ONE_COUNT = 1.2e-4


def add_flags(camera, stored):
    blue, _, red, _ = stored
    if camera == "CA":
        blue[0, 10, 20:24] = files.HIDDEN, files.OFF_SWATH, files.OCEAN, files.BAD
        blue[0, 10, 24] = files.HIDDEN - 3  # a flag's count, with the quality "good"
        blue[0, 11, 20:24] += np.arange(4, dtype=np.uint16)
        red[0, 48, 80:84] = files.HIDDEN, files.OFF_SWATH, files.OCEAN, files.BAD
        red[0, 52:54, 80:84] = files.BAD
        red[0, 56:60, 80:82] += 400
        red[0, 56:60, 82:84] -= 400


@pytest.fixture(scope="module")
def orbit(tmp_path_factory):
    folder = tmp_path_factory.mktemp("orbit")
    files.write_orbit(folder, BLOCKS, REFLECTANCE, SUN, VIEW, AZIMUTH, edit=add_flags)
    return folder


@pytest.fixture(scope="module")
def scene(orbit):
    with pytest.warns(UserWarning, match="no V22 aerosol file.*no AGP file.*sea level"):
        return open_scene(orbit)


@pytest.fixture
def folder(orbit, tmp_path):
    return shutil.copytree(orbit, tmp_path / "orbit")


def camera_file(folder, camera):
    return next(folder.glob(f"*_{camera}_*"))


def test_reflectance_comes_back_within_a_count_in_each_blocks_own_columns(scene):
    assert (scene.sensor, scene.pixel_size_km, scene.reflectance.shape) == ("MISR", 1.1, (256, 528, 4, 9))
    for window, written in zip((FIRST, SECOND), REFLECTANCE, strict=True):
        assert np.abs(scene.reflectance[window][20:] - written).max() < ONE_COUNT
    assert np.isnan(scene.reflectance[:128, :16]).all() and np.isnan(scene.reflectance[128:, 512:]).all()


def test_flags_and_quality_bits(scene):
    camera, written = scene.reflectance[FIRST][..., 7], REFLECTANCE[0, 0, :, :, 7]
    assert np.isnan(camera[10, 20:25, 0]).all()
    np.testing.assert_allclose(camera[10, 20:25, 1:], written[20:25, 1:], atol=2 * ONE_COUNT)
    assert np.isnan(camera[11, 20:24, 0]).tolist() == [False, False, True, True]
    np.testing.assert_allclose(
        camera[12:15, 20, 2], np.array([1, np.nan, 1]) * written[20, 2], atol=ONE_COUNT
    )
    assert np.isnan(scene.reflectance[FIRST]).sum() == 8


def test_angles_position_and_time(scene):
    np.testing.assert_allclose(scene.solar_zenith[SECOND], SUN, atol=1e-3)
    assert np.abs(scene.view_zenith[SECOND] - VIEW).max() < 0.01
    assert np.abs(scene.relative_azimuth[SECOND] - np.abs(AZIMUTH)).max() < 0.01
    for window, block in ((FIRST, 60), (SECOND, 61)):
        position = scene.latitude[window][5, 7], scene.longitude[window][5, 7]
        np.testing.assert_allclose(position, geolocate(files.PATH, block, 5, 7), atol=1e-9)
        assert (scene.time[window] == files.block_time(block)).all()


def test_screening_is_kept_in_a_scene_file(scene, tmp_path):
    assert scene.screening.count("pyaod's own") == 2
    type(scene).from_dataset(scene.to_dataset().isel(y=[0], x=[20])).save(tmp_path / "scene.nc")
    assert open_scene(tmp_path / "scene.nc").screening == scene.screening


def test_masks_pressure_and_ozone_of_the_optional_files(folder, scene):
    mask = np.zeros((1, 128, 512, 4, 9))
    mask[0, 30, 40, 1, 2] = 5
    elevation, feature = np.zeros((2, 128, 512)), np.ones((2, 128, 512))
    elevation[:, :8], feature[0, 31, :7] = 1000, np.arange(7)
    files.write_v22(folder, BLOCKS[:1], mask=mask, pressure=950, ozone=400)
    files.write_geography(folder, BLOCKS, elevation, feature)
    files.write_geography(folder, BLOCKS, path=118)
    files.write_v23(folder, [[0.1]], [[1]], [[1]], [0])
    (folder / "notes.txt").write_text("ordered in May")
    screened = open_scene(folder, blocks="60-61")

    assert "RetrAppMask, and in blocks without it pyaod's own" in screened.screening
    assert "water: the AGP" in screened.screening
    first = screened.reflectance[FIRST]
    assert np.argwhere(np.isnan(first[30])).tolist() == [[40, 1, 2]]
    assert np.isnan(first[31, :7]).all(axis=(1, 2)).tolist() == [True, False] + [True] * 5
    # Shallow ocean, deep inland water and deep ocean.
    is_open = [True, False, False, False, False, True, True]
    assert np.isfinite(screened.sea_reflectance[FIRST][31, :7]).all(axis=(1, 2)).tolist() == is_open
    assert np.isfinite(screened.sea_reflectance).any(axis=(2, 3)).sum() == 3
    assert (screened.land_mask[FIRST][31, :7] == 0).tolist() == is_open
    assert (screened.wind_speed[FIRST] == 4.5).all()
    air_mass = 1 / np.cos(np.radians(SUN[50, 0])) + 1 / np.cos(np.radians(VIEW[0, 0]))
    gain = first[50, 0, 1, 0] / scene.reflectance[FIRST][50, 0, 1, 0]
    assert gain == pytest.approx(np.exp(100 * 1.04e-4 * air_mass), rel=1e-5)
    pressure = screened.surface_pressure
    assert pressure[FIRST][:16, :16].mean() == pytest.approx(950)
    assert pressure[FIRST][0, 0] / pressure[FIRST][8, 0] == pytest.approx(898.75 / 1013.25, rel=1e-4)
    assert pressure[SECOND][[0, 8], 0] == pytest.approx([898.75, 1013.25], abs=0.05)


def test_renamed_files_and_damage_in_other_blocks_do_no_harm(folder, scene):
    path = camera_file(folder, "DA").rename(folder / "last camera")
    content = bytearray(path.read_bytes())
    block_61 = [element for element in read_index(path) if element.tag == 40][-1]
    content[block_61.offset + block_61.length - 1] ^= 1
    path.write_bytes(content)
    alone = open_scene(sorted(folder.iterdir()), blocks=60)
    np.testing.assert_array_equal(alone.reflectance, scene.reflectance[FIRST])
    with pytest.raises(InputError, match="last camera: the file is damaged"):
        open_scene(folder, blocks=61)


def rename(folder, camera, old, new):
    path = camera_file(folder, camera)
    path.rename(path.with_name(path.name.replace(old, new)))


def disguise(folder, **identity):
    """Put another file under the name of the first camera."""
    counts = [np.zeros((2, 128, 512), np.uint16)] * 4
    target = camera_file(folder, "DF")
    files.write_camera(folder, blocks=BLOCKS, stored=counts, **{"camera": "DF"} | identity).replace(target)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda f: rename(f, "BF", "O058421", "O058654"), "different orbits, 58421 .*58654 .*_BF_"),
        (lambda f: disguise(f, orbit=58654), "holds orbit 58654, but its name says orbit 58421"),
        (lambda f: disguise(f, camera="CF", product="ELLIPSOID_GM"), "holds product GRP_ELLIPSOID"),
        (lambda f: rename(f, "BF", "F03_0024", "F04_0030"), "_BF_.*unknown product version F04_0030"),
        (lambda f: rename(f, "GMP", "F03_0013", "F02_0009"), "unknown product version F02_0009 of GP_GMP"),
        (lambda f: disguise(f, version="F03_0022"), "unknown product version F03_0022"),
        (lambda f: [camera_file(f, c).unlink() for c in ("CF", "AA", "GMP")], "missing.*CF, AA and .*GP_GMP"),
        (lambda f: camera_file(f, "AN").write_bytes(camera_file(f, "AN").read_bytes()[:9000]), "truncated"),
        (lambda f: camera_file(f, "AN").write_text("<html>Login</html>"), "_AN_.*HTML page"),
        (lambda f: shutil.copy(camera_file(f, "AN"), f / "copy.hdf"), "hold the same product"),
    ],
)
def test_bad_files_are_refused(folder, change, cause):
    change(folder)
    with pytest.raises(InputError, match=cause) as refusal:
        open_scene(folder, blocks=60)
    assert "\n" not in str(refusal.value)


@pytest.mark.parametrize(
    ("blocks", "cause"),
    [
        (20, "block 20 is outside the orbit, which has blocks 60-61"),
        ("59-61", "blocks 59-61 are partly outside the orbit"),
        ("0-3", "outside the orbit"),
        (181, "block 181: outside the orbit"),
        *((blocks, "rising run") for blocks in ("61-60", "sixty", "", [59, 61], 60.5)),
    ],
)
def test_bad_blocks_are_refused(orbit, blocks, cause):
    with pytest.raises(InputError, match=cause):
        open_scene(orbit, blocks=blocks)


def test_a_named_file_must_belong_to_the_orbit(orbit, tmp_path):
    with pytest.raises(InputError, match=r"different paths, 117 .*118"):
        open_scene([orbit, files.write_geography(tmp_path, BLOCKS, path=118)])
    with pytest.raises(InputError, match=r"missing.*DF, CF, BF, AF, AA, BA, CA, DA"):
        open_scene(camera_file(orbit, "AN"))


@pytest.mark.parametrize("given", ["folder", "file", "renamed"])
def test_the_netcdf_edition_is_named(tmp_path, given):
    name = "MISR_AM1_GRP_TERRAIN_GM_P117_O121500_AN_F04_0030.nc"
    path = tmp_path / ("camera.nc" if given == "renamed" else name)
    xr.Dataset(attrs={"Local_granule_id": name}).to_netcdf(path, engine="h5netcdf")
    with pytest.raises(InputError, match=f"{path.name}: is netCDF.*14 October 2022.*does not read"):
        open_scene(tmp_path if given == "folder" else path)
