"""What follows from a result."""

import numpy as np
import pytest

import pyaod


@pytest.fixture(scope="module")
def result():
    return pyaod.retrieve(pyaod.simulate(shape=(8, 8), noise=0.02)[0], method="map")


def mixed(result, **shares):
    fractions = [shares.get(f"c{id_}", 0.0) for id_ in result.component.to_numpy()]
    return result.assign(mixing=result.mixing.copy(data=np.broadcast_to(fractions, result.mixing.shape)))


def test_fractions_and_spectra(result):
    properties = pyaod.aerosol_properties(mixed(result, c2=0.5, c6=0.2, c19=0.3))
    np.testing.assert_allclose(properties.fine_fraction, 0.5)
    np.testing.assert_allclose(properties.nonspherical_fraction, 0.3, rtol=1e-6)
    np.testing.assert_allclose(properties.spectral_aod[..., 1], result.aod, rtol=1e-5)
    slope = np.polyfit(np.log(properties.wavelength), np.log(properties.spectral_aod[0, 0]), 1)[0]
    assert properties.angstrom_exponent[0, 0] == pytest.approx(-slope, rel=1e-4)
    np.testing.assert_allclose(
        pyaod.aerosol_properties(result).angstrom_exponent, result.angstrom_exponent, atol=1e-4
    )


@pytest.mark.parametrize(("id_", "effective_radius"), [(1, 0.06), (2, 0.12), (3, 0.26), (6, 2.8)])
def test_a_size_distribution_has_nasas_effective_radius(result, id_, effective_radius):
    radius = np.geomspace(0.001, 60, 2000)
    volume = pyaod.size_distribution(mixed(result, **{f"c{id_}": 1.0}), radius)[0, 0].to_numpy()
    assert volume.sum() / (volume / radius).sum() == pytest.approx(effective_radius, rel=0.08)


def test_large_particles_have_an_extinction_efficiency_near_two(result):
    radius = np.geomspace(0.01, 60, 2000)
    volume = pyaod.size_distribution(mixed(result, c6=1.0), radius)[0, 0].to_numpy()
    area = np.trapezoid(0.75 * volume / radius, np.log(radius))
    assert 2 < float(result.aod[0, 0]) / area < 2.4


def test_coarsening_averages_aod_and_weights_mixing_by_it(result):
    coarse = pyaod.coarsen_result(result, 17.6)
    np.testing.assert_allclose(coarse.aod, result.aod.coarsen(y=4, x=4).mean(), rtol=1e-5)
    depth = (result.aod * result.mixing).coarsen(y=4, x=4).mean()
    np.testing.assert_allclose(coarse.mixing, depth / coarse.aod, rtol=1e-4)
    assert coarse.attrs["pixel_size_km"] == pytest.approx(17.6)
