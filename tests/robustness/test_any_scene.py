"""Seeded properties of whole retrievals and of the readers of scenes."""

import contextlib
import dataclasses

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import pyaod
from tests.io.examples import write_granule

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SCENE = pyaod.simulate(shape=(3, 4))[0]
FIELDS = "reflectance", "solar_zenith", "view_zenith", "relative_azimuth", "surface_reflectance"
ODD_VALUES = st.sampled_from([np.nan, np.inf, -np.inf, 0.0, -1.0, 1.0, 49.0, 90.0, 1e-30, 1e29])
METHODS = [{"method": "map"}, {"sampling": pyaod.Sampling(chains=2, warmup=4, max_draws=4)}]


def seeded(n_examples):
    return settings(max_examples=n_examples, deadline=None, derandomize=True, database=None)


@seeded(60)
@given(data=st.data())
def test_any_scene_is_refused_or_gives_numbers_or_flags(data):
    cut = {name: slice(data.draw(st.sampled_from([None, 1, 2]))) for name in ("y", "x", "band", "view")}
    dataset = SCENE.to_dataset().isel(cut)
    for name in data.draw(st.lists(st.sampled_from(FIELDS), max_size=3)):
        values = dataset[name].values
        values.flat[:: data.draw(st.sampled_from([1, 2, 7, 1000]))] = data.draw(ODD_VALUES)
    components = data.draw(st.sampled_from([(2,), (2, 19)]))
    try:
        scene = pyaod.Scene.from_dataset(dataset)
    except pyaod.InputError:
        return
    result = pyaod.retrieve(scene, components=components, **data.draw(st.sampled_from(METHODS)))
    retrieved = result["aod"].notnull().values
    assert (result["quality_flag"].values[~retrieved] != 0).all()
    assert (result["aod"].values[retrieved] >= 0).all() and np.isfinite(
        result["aod_sd"].values[retrieved]
    ).all()
    np.testing.assert_allclose(result["mixing"].values[retrieved].sum(axis=-1), 1, rtol=1e-3)


def test_strides_and_byte_order_change_nothing():
    def scattered(values):
        return np.repeat(values.astype(values.dtype.newbyteorder()).T, 3, axis=0)[::3].T

    strided = dataclasses.replace(SCENE, **{name: scattered(getattr(SCENE, name)) for name in FIELDS})
    xr.testing.assert_equal(
        *(pyaod.retrieve(each, method="map", components=(2, 6)) for each in (strided, SCENE))
    )


@seeded(4)
@given(
    order=st.permutations(["y", "x", "band", "view"]), degrees=st.sampled_from(["degrees", "deg", "Degree"])
)
def test_order_packing_and_spelling_in_a_file_change_no_result(tmp_path_factory, order, degrees):
    plain = SCENE.to_dataset()
    # Powers of two pack without rounding.
    plain["reflectance"] = np.round(plain["reflectance"] * 2**14) / 2**14
    other = plain.transpose(*order).assign_coords(
        wavelength=("band", SCENE.wavelength / 1e3, {"units": "microns"})
    )
    for name in FIELDS[1:4]:
        other[name].attrs["units"] = degrees
    packing = {"dtype": "int16", "scale_factor": 2**-14, "add_offset": 0.5, "_FillValue": -32768}
    path = tmp_path_factory.mktemp("scene") / "scene.nc"
    other.to_netcdf(path, engine="h5netcdf", encoding={"reflectance": packing})
    found, expected = (pyaod.retrieve(each, method="map", components=(2, 6)) for each in (path, plain))
    xr.testing.assert_equal(found.drop_vars("wavelength"), expected.drop_vars("wavelength"))


@pytest.mark.parametrize(("kind", "n_trials"), [("scene", 40), ("granule", 8)])
def test_a_damaged_file_is_read_or_refused(tmp_path, kind, n_trials):
    path = tmp_path / "file"
    SCENE.save(path) if kind == "scene" else write_granule(path)
    whole, rng = np.fromfile(path, np.uint8), np.random.default_rng(0)
    n_read = 0
    for _ in range(n_trials):
        damaged = whole.copy()
        damaged[rng.integers(len(whole), size=20)] = rng.integers(256, size=20)
        damaged.tofile(path)
        with contextlib.suppress(pyaod.InputError):
            n_read += pyaod.open_scene(path).reflectance.ndim == 4
    assert n_read < n_trials
