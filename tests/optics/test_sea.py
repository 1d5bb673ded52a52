"""The sea's surface, its coupling to the sky, and the tables for water."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.sea_scenes import sea_light
from benchmarks.sixs_sea import own_sea
from pyaod.errors import InputError
from pyaod.optics import Grid, Table, _phase, build_table, builtin_sensor, open_table
from pyaod.optics._column import Columns
from pyaod.optics._geometry import cosine
from pyaod.optics._sea_coupling import sky_glint
from pyaod.optics._sea_surface import facet_reflectance, foam_reflectance, glint_angle
from pyaod.optics._transfer import mixture_columns
from tests.retrieval.sea_examples import sea_by_node

# AOD over that at 554 nm, as NASA's granules hold it for each mode: 466, 645, 857, 1241, 1628 and 2113 nm.
NASA_SPECTRA = [
    (1.539, 0.660, 0.285, 0.086, 0.047, 0.017),
    (1.305, 0.764, 0.426, 0.170, 0.081, 0.030),
    (1.247, 0.796, 0.481, 0.213, 0.105, 0.042),
    (1.187, 0.832, 0.547, 0.269, 0.140, 0.060),
    (0.966, 1.022, 1.025, 0.918, 0.764, 0.586),
    (0.967, 1.033, 1.093, 1.118, 1.058, 0.927),
    (0.977, 1.026, 1.087, 1.165, 1.179, 1.124),
    (0.975, 1.026, 1.085, 1.182, 1.189, 1.126),
    (0.981, 1.019, 1.058, 1.118, 1.136, 1.127),
]


def test_the_nine_modes_have_nasas_spectra():
    table = open_table("modis-sea").select(range(101, 110))
    ratio = table.extinction_ratio[1] / table.extinction_ratio[1][:, 1:2]
    assert_allclose(np.delete(ratio, 1, axis=1), NASA_SPECTRA, atol=0.01)
    assert_allclose(table.asymmetry[1, :6, 1], [0.512, 0.661, 0.718, 0.740, 0.786, 0.788], atol=0.003)


def test_viirs_has_the_same_modes_at_its_own_bands():
    viirs, modis = (open_table(f"{name}-sea").select(range(101, 110)) for name in ("viirs", "modis"))
    for ours, theirs in zip(viirs.extinction_ratio[1], modis.extinction_ratio[1], strict=True):
        between = np.exp(np.interp(np.log(viirs.wavelength), np.log(modis.wavelength), np.log(theirs)))
        assert_allclose(ours[:-1], between[:-1], atol=0.01)


def test_the_facets_return_what_a_mirror_would():
    zenith, azimuth = np.arange(0.25, 90, 0.5)[:, None], np.arange(0.5, 180)
    weight = np.sin(np.radians(2 * zenith)) * np.radians(0.5) / len(azimuth)
    albedo = [(facet_reflectance(sun, zenith, azimuth, 1, 550)[0] * weight).sum() for sun in (10, 50, 70)]
    # Fresnel's, for an index of 1.339.
    assert_allclose(albedo, [0.0210, 0.0345, 0.135], rtol=0.06)
    assert glint_angle(30, 30, 180) == pytest.approx(0, abs=1e-5)
    assert glint_angle(30, 20, 0) == pytest.approx(50)


def test_foam_covers_what_nasa_takes():
    cover = foam_reflectance(np.array([6.0, 10, 14]), np.array([550]))[:, 0] / 0.22
    assert_allclose(cover, [0.0016, 0.01, 0.03], rtol=0.07)


def test_thin_air_over_a_calm_sea_gives_the_polarised_closed_form():
    # In the Sun's plane, light polarised across it and along it never mix.
    depth, sun, view, index = 0.002, 30.0, 55.0, 1.339
    air = Columns(np.full((1, 1, 1), depth), np.ones((1, 1)), _phase.rayleigh_matrix(0)[None, None])
    found = sky_glint(air, np.array([550.0]), np.array([sun, view]), np.array([0.0, 180]), np.array([0.0]))

    def fresnel(zenith):
        incident = np.radians(zenith)
        refracted = np.arcsin(np.sin(incident) / index)
        ratios = (f(incident - refracted) / f(incident + refracted) for f in (np.sin, np.tan))
        return np.square(list(ratios))

    across, along = fresnel(sun) + fresnel(view)
    expected = 0.75 * (across + along * cosine([view + sun, view - sun]) ** 2)
    assert_allclose(found[0, 0, 1, :, 0], expected * depth / (4 * cosine(sun) * cosine(view)), rtol=0.04)


def trace_photons(depth, albedo, asymmetry, sun, view, azimuth, wind, rng, count=60_000):
    """A Monte Carlo twin without polarisation: scattered light that met the sea once."""

    def phase(cos_angle):
        return (1 - asymmetry**2) / (1 + asymmetry**2 - 2 * asymmetry * cos_angle) ** 1.5

    def angles(ray):
        return np.degrees(np.arccos(np.abs(ray[..., 2]))), np.degrees(np.arctan2(ray[..., 1], ray[..., 0]))

    def reflectance(down, up):
        (zenith_in, heading_in), (zenith_out, heading_out) = angles(down), angles(up)
        return facet_reflectance(zenith_in, zenith_out, 180 - heading_out + heading_in, wind, 866)[0]

    out = np.sin(np.radians(view)) * np.array([-cosine(azimuth), np.sin(np.radians(azimuth)), 0])
    out[2] = cosine(view)
    ray = np.tile([np.sin(np.radians(sun)), 0, -cosine(sun)], (count, 1))
    below, weight, has_met, total = np.zeros(count), np.ones(count), np.zeros(count, bool), 0
    for order in range(25):
        below = below - ray[:, 2] * rng.standard_exponential(len(ray))
        alive = (below > 0) & ~(has_met & (below >= depth))
        ray, below, weight, has_met = (
            ray[alive],
            np.minimum(below[alive], depth),
            weight[alive],
            has_met[alive],
        )
        at_sea = below == depth
        seen = np.where(
            at_sea, (order > 0) * reflectance(ray, out), has_met * albedo * phase(ray @ out) / 4 / out[2]
        )
        total += weight * seen @ np.exp(-below / out[2])

        # A facet is drawn by its slopes; the weight is the reflectance over the density of that direction.
        variance = 0.003 + 0.00512 * wind
        slopes = rng.normal(0, np.sqrt(variance / 2), (len(ray), 2))
        normal = np.c_[slopes, np.ones(len(ray))] / np.sqrt(1 + (slopes**2).sum(axis=1))[:, None]
        incidence = -(ray * normal).sum(axis=1)
        mirrored = ray + 2 * incidence[:, None] * normal
        density = np.exp(-(slopes**2).sum(axis=1) / variance) / (4 * variance * normal[:, 2] ** 3 * incidence)
        gain = reflectance(ray, mirrored) * mirrored[:, 2] / density * (incidence > 0) * (mirrored[:, 2] > 0)

        spread = (1 - asymmetry**2) / (1 - asymmetry + 2 * asymmetry * rng.random(len(ray)))
        turn = ((1 + asymmetry**2 - spread**2) / (2 * asymmetry))[:, None]
        aside = np.cross(ray, rng.standard_normal(ray.shape))
        scattered = turn * ray + np.sqrt((1 - turn**2) / (aside**2).sum(axis=1, keepdims=True)) * aside
        ray = np.where(at_sea[:, None], mirrored, scattered)
        weight, has_met = weight * np.where(at_sea, gain, albedo), has_met | at_sea
    return total / count


@pytest.mark.parametrize(
    ("depth", "asymmetry", "geometry"),
    [(0.2, 0.65, (50, 60, 90)), (1.0, 0.65, (30, 40, 30)), (0.5, 0.78, (30, 45, 30))],
)
def test_the_skys_glint_agrees_with_monte_carlo(depth, asymmetry, geometry):
    albedo, wind, (sun, view, azimuth) = 0.95, 7.0, geometry
    matrix = np.zeros((1, 1, 4, len(_phase.ANGLE)))
    matrix[0, 0, 0] = (1 - asymmetry**2) / (1 + asymmetry**2 - 2 * asymmetry * _phase.COSINE) ** 1.5
    slab = Columns(np.full((1, 1, 1), depth), np.full((1, 1), albedo), matrix)
    found = sky_glint(
        slab, np.array([866.0]), np.array([sun, view], float), np.array([azimuth]), np.array([wind])
    )
    expected = trace_photons(depth, albedo, asymmetry, *geometry, wind, np.random.default_rng(0))
    assert found[0, 0, 1, 0, 0] == pytest.approx(expected, rel=0.04)


# From 6SV1.1 by benchmarks/sixs_sea.py: the depths are of air and aerosol, and the last is what the sea adds.
# Thick coarse aerosol is left to the Monte Carlo twin: 6S takes light that is diffuse both ways as isotropic.
SIXS = [
    ("fine", (45, 5, 60), 9, (0.01558, 0.02345), 0.00674),
    ("fine", (30, 25, 160), 3, (0.01558, 0.23449), 0.14206),
    ("fine", (55, 60, 100), 3, (0.01558, 0.23449), 0.01683),
    ("coarse", (30, 45, 30), 9, (0.01558, 0.05119), 0.00240),
]


@pytest.mark.parametrize(("particles", "geometry", "wind", "depths", "added"), SIXS)
def test_the_sea_adds_what_it_does_in_6s(particles, geometry, wind, depths, added):
    assert own_sea(particles, 866, geometry, wind, *depths) == pytest.approx(added, rel=0.06)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "id_"), [("modis-sea", 105), ("viirs-sea", 103), ("misr-sea", 8)])
def test_a_shipped_table_agrees_with_direct_transfer_off_its_nodes(name, id_):
    sensor, table = builtin_sensor(name).with_components([id_]), open_table(name).select([id_])
    sun, view, azimuth, wind, pressure = 41.0, np.array([13.0, 48, 64]), np.array([50.0, 8, 104]), 8.5, 980.0
    bands, water = table.wavelength, np.full(len(table.wavelength), 0.004)
    cases = [(table.aod[2], band, pressure) for band in range(len(bands))]
    columns = mixture_columns(sensor, [(sensor.components[0], 1.0)], cases)
    expected = sea_light(columns, bands, sun, view, azimuth, wind).over(water[:, None])

    found = sea_by_node(table, water, wind, sun, view, azimuth, pressure)[0, 2, 0]
    assert_allclose(found.reshape(len(view), -1).T, expected, rtol=0.015, atol=1e-4)


def test_a_table_with_winds_is_built_saved_and_checked(tmp_path):
    grid = Grid(aod=(0, 0.3, 1), zenith=(0, 37, 62), max_view_zenith=62, wind_speed=(2, 14))
    sensor = builtin_sensor("modis-sea").with_components([102])
    sensor = replace(
        sensor, wavelength=sensor.wavelength[3:4], rayleigh_depth=sensor.rayleigh_depth[3:4], grid=grid
    )
    build_table(sensor).save(tmp_path / "sea.nc")
    own, shipped = open_table(tmp_path / "sea.nc"), open_table("modis-sea").select([102], sensor.wavelength)
    assert "sea, winds in m/s   2 14" in own.describe()
    assert_allclose(own._sea_terms[1][1, 2, :, 1, 1], shipped._sea_terms[1][4, 8, :, 2, 2], rtol=0.01)
    with pytest.raises(InputError, match="direct_depth is missing"):
        Table(own._dataset.drop_vars("direct_depth"), "cut")
