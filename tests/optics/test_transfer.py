from dataclasses import replace

import numpy as np
import pytest

from pyaod.errors import InputError
from pyaod.optics import Layer, builtin_sensor, direct_reflectance
from tests.optics import references

pytest.importorskip("sasktran2")

FINE = builtin_sensor("misr").with_components([2, 14])


def blue(sensor=FINE, mixing=(0.5, 0.5), angles=(40, 25, 70), aod=0.8, **options):
    return direct_reflectance(sensor, aod, mixing, *angles, **{"bands": [0], "streams": 8, **options})[0, 0]


@pytest.mark.parametrize("solar_zenith", [0, 33.3, 48.5, 61.2])
def test_the_nadir_is_the_same_at_every_azimuth(solar_zenith):
    nadir = direct_reflectance(FINE, 0.3, (0.5, 0.5), solar_zenith, 0, np.arange(181), bands=[0], streams=4)
    beside = blue(angles=(solar_zenith, 0.001, 90), aod=0.3, streams=4)
    np.testing.assert_allclose(nadir, beside, rtol=1e-4)


@pytest.mark.exhaustive
def test_agrees_with_6s(data_folder):
    errors = references.sixs_errors(data_folder, streams=12)
    assert sum(map(len, errors.values())) == 228
    for kind, tolerance in {"fine": 0.01, "fine_abs": 0.01, "none": 0.01, "coarse": 0.03}.items():
        assert np.abs(errors[kind]).max() < tolerance, kind


@pytest.mark.slow
def test_agrees_with_natraj(data_folder):
    # One slab in 16 meets every depth, albedo and Sun. The benchmark runs them all.
    assert np.abs(references.natraj_errors(data_folder, streams=48, every=16)).max() < 9e-5


def test_agrees_with_siewert(data_folder):
    assert np.abs(references.siewert_errors(data_folder, streams=16)).max() < 1e-5


def test_reciprocity():
    exchanged = blue(angles=(25, 40, 70), surface_reflectance=0.2)
    assert blue(surface_reflectance=0.2) == pytest.approx(exchanged, rel=1e-5)


def test_azimuth_zero_is_backscatter():
    # Air scatters almost twice as much at 180 degrees as at 90.
    assert blue(angles=(45, 45, 0), aod=0) > 1.4 * blue(angles=(45, 45, 180), aod=0)


def test_a_component_mixed_with_itself_is_unchanged():
    first = FINE.components[0]
    twins = replace(FINE, components=(first, replace(first, id=14)))
    assert blue(twins, (0.3, 0.7)) == pytest.approx(blue(mixing=(1, 0)), rel=1e-6)
    assert blue(mixing=(0, 1)) < blue() < blue(mixing=(1, 0))


def test_high_smoke_hides_more_air_than_low_smoke():
    assert blue(mixing=(0, 1), layer=Layer(6, 8, 8)) < 0.95 * blue(mixing=(0, 1), layer=Layer(0, 1, 8))


def test_bands_and_views_are_independent():
    surface = [0.0, 0.1, 0.2, 0.3]
    whole = direct_reflectance(
        FINE, 0.8, (0.5, 0.5), 40, [60, 25], [10, 70], surface_reflectance=surface, streams=8
    )
    assert whole.shape == (4, 2)
    assert whole[2, 1] == pytest.approx(blue(bands=[2], surface_reflectance=0.2), rel=1e-6)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"mixing": (1,)}, "2 fractions"),
        ({"mixing": (0.9, 0.9)}, "sum to 1"),
        ({"aod": -0.1}, "aod"),
        ({"aod": np.nan}, "aod"),
        ({"angles": (90, 0, 0)}, "zenith"),
        ({"angles": (30, np.nan, 0)}, "zenith"),
        ({"angles": (30, [1, 2], [1, 2, 3])}, "one azimuth for each view"),
        ({"surface_reflectance": 20}, "0-1"),
        ({"surface_pressure": 101325}, "hPa"),
        ({"streams": 7}, "even"),
        ({"bands": [446]}, "positions"),
    ],
)
def test_bad_arguments(options, cause):
    with pytest.raises(InputError, match=cause):
        blue(**options)
