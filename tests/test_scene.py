import dataclasses
import datetime
import pickle

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from pyaod import InputError, Scene, open_scene
from tests.io.examples import scene_arguments

REFLECTANCE = scene_arguments()["reflectance"]


@pytest.fixture
def full_scene():
    return Scene(
        **scene_arguments(
            solar_zenith=np.linspace(20, 40, 15).reshape(3, 5),
            surface_pressure=950,
            surface_reflectance=[0.02, 0.05, 0.04, 0.3],
            surface_reflectance_sd=0.01,
            vegetation_index=-0.2,
            fine_component=[0, 2, 2, 4, 4],
            latitude=[[41.0], [40.9], [40.8]],
            longitude=np.linspace(-97, -96, 5),
            time="2011-09-30T17:20",
            pixel_size_km=4.4,
            model_error=False,
        )
    )


def test_arrays_are_broadcast_to_full_shape(full_scene):
    assert full_scene.shape == (3, 5)
    assert full_scene.reflectance.dtype == np.float32
    assert_array_equal(full_scene.view_zenith, np.tile([10.0, 45.6], (3, 5, 1)), strict=True)
    assert full_scene.surface_reflectance_sd.shape == (3, 5, 4)
    assert full_scene.time.shape == full_scene.surface_pressure.shape == (3, 5)
    assert full_scene.fine_component.dtype == np.int32


def test_what_is_not_given_is_none():
    scene = Scene(**scene_arguments())
    assert scene.surface_pressure is scene.latitude is scene.time is scene.pixel_size_km is None
    assert (scene.source, scene.model_error) == ("arrays", True)


def test_one_view_needs_no_view_axis_in_its_geometry():
    angles = np.arange(15.0).reshape(3, 5)
    scene = Scene(**scene_arguments(reflectance=REFLECTANCE[..., :1], view_zenith=angles, relative_azimuth=0))
    assert_array_equal(scene.view_zenith[..., 0], angles)


def test_a_scene_cannot_be_changed(full_scene):
    given = REFLECTANCE.copy()
    scene = Scene(**scene_arguments(reflectance=given))
    given[:] = 0
    scene.to_dataset()["reflectance"].values[:] = 0
    assert_array_equal(scene.reflectance, REFLECTANCE)
    with pytest.raises(ValueError, match="read-only"):
        full_scene.solar_zenith[0, 0] = 0
    with pytest.raises(dataclasses.FrozenInstanceError):
        scene.sensor = "MODIS"


def test_replace_makes_a_checked_copy(full_scene):
    changed = dataclasses.replace(full_scene, surface_pressure=800)
    assert_array_equal(changed.surface_pressure, np.full((3, 5), 800))
    assert_array_equal(changed.time, full_scene.time)
    with pytest.raises(InputError, match="hPa"):
        dataclasses.replace(full_scene, surface_pressure=80_000)


def test_a_scene_can_be_pickled(full_scene):
    xr.testing.assert_identical(pickle.loads(pickle.dumps(full_scene)).to_dataset(), full_scene.to_dataset())


def test_outliers_pass_unchanged_and_unusable_values_become_nan():
    given = np.ma.array(REFLECTANCE.copy())
    given[0, :, 0, 0] = [-0.04, 1.3, np.inf, -np.inf, -9999]
    given[1, :2, 0, 0] = [9.97e36, 32767]
    given[2, 0, 0, 0] = np.ma.masked
    reflectance = Scene(**scene_arguments(reflectance=given)).reflectance
    assert_array_equal(reflectance[0, :2, 0, 0], np.float32([-0.04, 1.3]))
    assert np.isnan(reflectance).sum() == 6


def test_an_empty_sky_and_night_geometry_are_valid():
    scene = Scene(**scene_arguments(reflectance=REFLECTANCE * np.nan, solar_zenith=100, view_zenith=[-5, 89]))
    assert np.isnan(scene.reflectance).all()
    assert_array_equal(scene.view_zenith[0, 0], [-5, 89])


def test_azimuth_is_folded():
    scene = Scene(**scene_arguments(relative_azimuth=[-30, 200]))
    assert_array_equal(scene.relative_azimuth[0, 0], [30, 160])


def test_time_is_converted_to_utc():
    local = datetime.datetime(2020, 1, 1, 12, tzinfo=datetime.timezone(datetime.timedelta(hours=2)))
    assert Scene(**scene_arguments(time=local)).time[0, 0] == np.datetime64("2020-01-01T10:00")


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"reflectance": REFLECTANCE * 100}, "percent"),
        ({"reflectance": np.where(REFLECTANCE < 0.25, -9999, REFLECTANCE * 100)}, "percent"),
        ({"reflectance": (REFLECTANCE * 10_000).astype(np.int16)}, "unscaled counts"),
        ({"reflectance": REFLECTANCE[0]}, r"needs the axes \(y, x, band, view\)"),
        ({"reflectance": REFLECTANCE[:, :0]}, "'x' has length 0"),
        ({"reflectance": REFLECTANCE.astype(str)}, "real numbers"),
        ({"reflectance": REFLECTANCE.astype(complex)}, "real numbers"),
        ({"solar_zenith": None}, "'solar_zenith' is missing"),
        ({"solar_zenith": [[1, 2], [3]]}, "rectangular"),
        ({"solar_zenith": np.zeros((5, 3))}, r"solar_zenith has shape \(5, 3\)"),
        ({"solar_zenith": 3000}, "degrees"),
        ({"relative_azimuth": 12_000}, "degrees"),
        ({"wavelength": 550}, "wavelength has shape"),
        ({"wavelength": [0.44, 0.55, 0.67, 0.86]}, "in nm"),
        ({"wavelength": [440, 550, np.nan, 860]}, "in nm"),
        ({"wavelength": [440, 550, 550, 860]}, "twice"),
        ({"surface_pressure": 101_325}, "hPa"),
        ({"surface_reflectance": 12}, "percent"),
        ({"surface_reflectance_sd": 0.01}, "without surface_reflectance"),
        ({"surface_reflectance": 0.1, "surface_reflectance_sd": -0.01}, "negative"),
        ({"fine_component": 2.5}, "whole numbers"),
        ({"latitude": -120}, "latitude must lie between"),
        ({"time": 1.5e9}, "dates"),
        ({"time": "yesterday"}, "dates"),
        ({"pixel_size_km": 0}, "positive"),
        ({"sensor": ""}, "sensor"),
    ],
)
def test_bad_arrays_are_refused_with_their_cause(changes, cause):
    with pytest.raises(InputError, match=cause):
        Scene(**scene_arguments(**changes))


def test_a_saved_scene_reads_back_the_same(full_scene, tmp_path):
    full_scene.save(tmp_path / "scene.nc")
    scene = open_scene(tmp_path / "scene.nc")
    xr.testing.assert_identical(scene.to_dataset(), full_scene.to_dataset().assign_attrs(source="scene.nc"))
    assert scene.model_error is False
    with xr.open_dataset(tmp_path / "scene.nc") as stored:
        assert stored.attrs["model_error"] == "none"
        assert stored["time"].ndim == 0


def test_dimensions_may_come_in_any_order_or_be_left_out(full_scene):
    dataset = full_scene.to_dataset()
    shuffled = dataset.transpose("view", "x", "band", "y").assign_coords(latitude=("y", [41.0, 40.9, 40.8]))
    shuffled["view_zenith"] = ("view", [10.0, 45.6])
    xr.testing.assert_identical(Scene.from_dataset(shuffled).to_dataset(), dataset)


@pytest.mark.parametrize(
    ("name", "units", "factor"),
    [
        ("wavelength", "um", 1e-3),
        ("wavelength", "\u00b5m", 1e-3),
        ("solar_zenith", "radians", np.pi / 180),
        ("relative_azimuth", "Degrees", 1),
        ("surface_pressure", "Pa", 100),
    ],
)
def test_units_are_converted(full_scene, name, units, factor):
    dataset = full_scene.to_dataset()
    dataset[name] = (dataset[name].dims, dataset[name].values * factor, {"units": units})
    assert_allclose(getattr(Scene.from_dataset(dataset), name), getattr(full_scene, name))


def test_packed_integers_and_numeric_times_are_decoded(full_scene):
    dataset = full_scene.to_dataset()
    counts = np.round(REFLECTANCE * 1e4).astype(np.int16)
    counts[0, 0] = -1
    dataset["reflectance"] = (dataset["reflectance"].dims, counts, {"scale_factor": 1e-4, "_FillValue": -1})
    dataset["time"] = ((), 36, {"units": "hours since 2020-01-01"})
    scene = Scene.from_dataset(dataset)
    assert np.isnan(scene.reflectance[0, 0]).all()
    assert_allclose(scene.reflectance[1:], REFLECTANCE[1:], atol=5.1e-5)
    assert scene.time[0, 0] == np.datetime64("2020-01-02T12:00")
    assert dataset["reflectance"].attrs["scale_factor"] == 1e-4


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda data: data.drop_vars("view_zenith"), "'view_zenith' is missing"),
        (lambda data: data.drop_attrs(deep=False), "'sensor' is missing"),
        (lambda data: data.rename(x="column"), "reflectance has dimensions"),
        (lambda data: data.assign(solar_zenith=data.view_zenith), "solar_zenith has dimensions"),
        (lambda data: data.assign(reflectance=data.reflectance.assign_attrs(units="%")), "percent"),
        (lambda data: data.assign(reflectance=data.reflectance.assign_attrs(units="W m-2 sr-1")), "units"),
        (lambda data: data.assign(solar_zenith=data.solar_zenith.assign_attrs(units="hPa")), "units"),
        (lambda data: data.assign(reflectance=data.reflectance.assign_attrs(scale_factor="x")), "decoded"),
        (lambda data: data.assign_attrs(pyaod_format="scene/2"), "newer"),
        (lambda data: data.reflectance, "xarray.Dataset"),
    ],
)
def test_bad_datasets_are_refused_with_their_cause(full_scene, spoil, cause):
    with pytest.raises(InputError, match=cause):
        Scene.from_dataset(spoil(full_scene.to_dataset()))


@pytest.mark.parametrize("number", range(100, 110))
def test_example_scene_files(data_folder, number):
    path = data_folder / f"misr/scenes/scene{number}.nc"
    scene = open_scene(path)
    assert (scene.sensor, scene.pixel_size_km, scene.model_error) == ("MISR", 1.1, True)
    with xr.open_dataset(path) as stored:
        assert_allclose(
            scene.reflectance, stored["reflectance"].transpose("y", "x", "band", "view"), rtol=1e-6
        )
