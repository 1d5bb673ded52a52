from dataclasses import replace

import numpy as np
import pytest

from pyaod.errors import InputError
from pyaod.optics import (
    Component,
    Mode,
    Spectrum,
    _phase,
    builtin_component,
    builtin_sensor,
    component_scattering,
)
from tests.optics import references
from tests.sensors.misr_files import write_v22

pytest.importorskip("sasktran2")


@pytest.mark.exhaustive
def test_misr_components_match_the_published_optics(data_folder):
    errors = references.misr_component_errors(data_folder)
    assert len(errors) == 21 * 4
    assert errors.abs().to_numpy().max() < 0.01


@pytest.mark.slow
@pytest.mark.parametrize(("model", "aod"), references.MODIS_RATIOS)
def test_modis_models_match_the_spectral_ratios_of_granules(model, aod):
    # The granules' dust goes on changing above an AOD of 1, where the published model stops.
    tolerance = 0.015 if model == 5 else 0.01
    assert np.abs(references.modis_ratio_differences(model, aod)).max() < tolerance


@pytest.mark.parametrize(("model", "aod", "albedo"), [(2, 0.5, 0.920), (4, 0.5, 0.946), (5, 0.5, 0.951)])
def test_modis_albedo(model, aod, albedo):
    # The albedos are those of spheres. Shape changes them little (Mishchenko et al. 1997).
    component = builtin_component("modis", model)
    spheres = replace(
        component, modes=tuple(replace(mode, spherical=True) for mode in component.modes_at(aod))
    )
    found, of_spheres = (
        component_scattering(c, 554.0, aod).single_scattering_albedo for c in (component, spheres)
    )
    assert of_spheres == pytest.approx(albedo, abs=0.001)
    assert found == pytest.approx(of_spheres, abs=0.002)


def test_dust_follows_spheroids_where_spheres_do_not(data_folder):
    modelled, spherical = references.dust_errors(data_folder)
    assert references.rms(modelled) < 0.15
    assert references.rms(spherical) > 0.5


@pytest.mark.parametrize(("sensor", "id_"), [("misr", 19), ("misr", 20), ("misr", 21), ("modis", 5)])
def test_dust_is_physical_and_not_spherical(sensor, id_):
    optics = component_scattering(builtin_component(sensor, id_), 554.0)
    p11, p12, p22, p33 = optics.matrix
    assert p11 @ _phase.WEIGHT == pytest.approx(1)
    # Inequalities that every phase matrix obeys (Hovenier et al. 1986).
    assert (np.abs(optics.matrix) <= p11 * (1 + 1e-12)).all()
    assert (np.abs(p22 - p12) <= (p11 - p12) * (1 + 1e-12)).all()
    assert p33[-1] == pytest.approx(-p22[-1], rel=1e-3)
    assert p22[-1] < 0.9 * p11[-1]
    assert optics.phase_function(180) < 2.5 * optics.phase_function(120)


def test_tiny_spheres_scatter_like_air():
    mode = Mode(0.001, 1.1, Spectrum((1.5,)), Spectrum((0.0,)), (0.0001, 0.01))
    optics = component_scattering(Component(1, "tiny", (mode,)), 800.0)
    np.testing.assert_allclose(optics.matrix, _phase.rayleigh_matrix(0.0), atol=1e-3)
    np.testing.assert_allclose(_phase.expand(optics.matrix)[2], [0.5, 3, 0, np.sqrt(6) / 2], atol=1e-3)


def test_number_and_volume_describe_the_same_particles():
    index, spread = (Spectrum((1.5,)), Spectrum((0.01,))), np.log(1.6) ** 2
    volume = 4 / 3 * np.pi * 0.1**3 * np.exp(4.5 * spread)
    modes = Mode(0.1, 1.6, *index), Mode(0.1 * np.exp(3 * spread), 1.6, *index, amount=volume, by_volume=True)
    by_number, by_volume = (component_scattering(Component(1, "", (mode,)), 550.0) for mode in modes)
    assert by_number.extinction == pytest.approx(by_volume.extinction, rel=1e-4)


def test_optics_are_not_extrapolated():
    with pytest.raises(InputError, match=r"component 19: .* not at 2113 nm"):
        component_scattering(builtin_component("misr", 19), 2113.0)


def test_small_particles_cannot_be_dust():
    mode = Mode(0.01, 1.5, Spectrum((1.5,)), Spectrum((0.01,)), spherical=False)
    with pytest.raises(InputError, match="as large as the wavelength"):
        component_scattering(Component(1, "", (mode,)), 550.0)


def henyey_greenstein(asymmetry, angle):
    return (1 - asymmetry**2) / (1 + asymmetry**2 - 2 * asymmetry * np.cos(np.radians(angle))) ** 1.5


def test_dust_takes_its_phase_function_from_a_v22_file(tmp_path):
    angle, sensor = np.linspace(0, 180, 205), builtin_sensor("misr").with_components([2, 19, 21])
    asymmetry = np.full((21, 1, 4), 0.5)
    asymmetry[18] = 0.70, 0.71, 0.73, 0.75
    phase = angle, henyey_greenstein(asymmetry, angle[:, None]) / (4 * np.pi)
    path = write_v22(tmp_path, range(60, 61), phase=phase)
    fine, grains, spheroids = sensor.with_phase_functions(path).components

    assert fine == sensor.components[0]
    optics, between = component_scattering(grains, 671.75), np.array([33.3, 101.0, 179.0])
    np.testing.assert_allclose(optics.phase_function(between), henyey_greenstein(0.73, between), rtol=2e-3)
    with pytest.raises(InputError, match=r"component 21: .* asymmetry 0.50, not 0.74"):
        component_scattering(spheroids, 671.75)
    with pytest.raises(InputError, match="the table has none"):
        builtin_sensor("modis").with_phase_functions(path)
