"""The rule of mixing and the table's variants, against direct transfer."""

import numpy as np
import pytest

from benchmarks.mixing import errors
from pyaod import InputError
from pyaod._mixture import Mixtures, component_optics, variant_quantities
from pyaod.optics import Table, builtin_sensor, open_table
from pyaod.optics._variants import variants_of
from tests.retrieval.scene_twin.ross_li import kernels


def rms(values):
    return np.sqrt(np.mean(values**2))


def test_thick_smoke_and_haze_mix_better_than_linearly():
    pytest.importorskip("sasktran2")
    found = errors({2: 0.4, 14: 0.6}, 1.5, 40.0, bands=(0, 3))
    assert rms(found["pyaod"]) < 0.02 < 0.04 < rms(found["linear"])


def test_variants_off_their_nodes_agree_with_direct_transfer():
    pytest.importorskip("sasktran2")
    changes = {
        "layer_height": 4.5,
        "real_index_change": 0.04,
        "log_fine_radius_change": 0.1,
        "log_fine_width_change": -0.3,
    }
    found = errors({14: 1}, 1.2, 45.0, changes, bands=(0, 2))
    assert rms(found["pyaod"]) < 0.015 < 0.05 < rms(found["linear"])


def test_one_component_is_read_as_the_table_has_it():
    table = open_table("misr")
    geometry = np.array([33.0]), np.array([[10.0, 60.0]]), np.array([[20.0, 150.0]]), np.array([950.0])
    light, sky = Mixtures(table, *geometry).light(table.aod[[5]], np.eye(8)[6]), table.at(*geometry)
    np.testing.assert_allclose(light.path, sky.path_reflectance[:, :, 5, 6], rtol=1e-4)
    np.testing.assert_allclose(light.transmittance, sky.transmittance[:, :, 5, 6], rtol=1e-4)
    np.testing.assert_allclose(light.spherical_albedo[:, 0], sky.spherical_albedo[:, 5, 6], rtol=1e-4)


def test_the_shipped_variants_are_those_of_the_code_and_survive_a_file(tmp_path):
    table = open_table("misr").select([6, 8], [446, 866])
    assert list(table._variants) == variants_of(builtin_sensor("misr").grid)
    table.save(tmp_path / "table.nc")
    changes = {"log_fine_radius_change": 0.4, "coarse_absorption_change": 0.1}
    before, after = (
        component_optics(each, np.ones(1), changes) for each in (table, open_table(tmp_path / "table.nc"))
    )
    np.testing.assert_array_equal(before, after)
    assert before[1, 0, 0, 0] < 0.8 and before[0, 0, 1, 1] > table.extinction_ratio[1, 1, 1]


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda d: d.drop_vars("variant_transmittance"), "variant_transmittance is missing"),
        (lambda d: d.isel(variant=slice(1, None)), "must start with"),
        (lambda d: d.isel(variant=[0, 1, 2, 2]), "repeated"),
        (lambda d: d.isel(variant_solar_zenith=slice(3)), "does not cover the table's solar_zenith"),
        (lambda d: d.assign(variant_asymmetry=d.variant_asymmetry * np.nan), "missing values"),
    ],
)
def test_damaged_variants_are_refused(damage, cause):
    with pytest.raises(InputError, match=cause):
        variant_quantities(Table(damage(open_table("misr").select([2])._dataset), "mine"))


def test_the_kernels_integrate_to_their_published_albedos():
    cosine, weight = np.polynomial.legendre.leggauss(48)
    zenith, azimuth = np.meshgrid(np.degrees(np.arccos((cosine + 1) / 2)), np.arange(1, 180, 2))
    weight = np.broadcast_to(weight * (cosine + 1), zenith.shape).ravel()
    for kernel in kernels(np.array([45.0]), zenith.reshape(1, -1), azimuth.reshape(1, -1)):
        black_sky = np.average(kernel.sun_to_view.ravel(), weights=weight)
        assert black_sky == pytest.approx(kernel.sun_to_sky.item(), abs=0.02)
