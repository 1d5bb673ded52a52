import subprocess
import sys
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from scipy.interpolate import interpn

import pyaod.optics
from pyaod.errors import InputError
from pyaod.optics import build_table, builtin_sensor, component_scattering, open_table
from tests.optics import references

SHIPPED = Path(pyaod.__file__).parent / "sensors"
FIELDS = ("path_reflectance", "transmittance", "spherical_albedo")


def at(table, sun=33.0, view=21.0, azimuth=47.0, pressure=950.0):
    return table.at([sun], [[view]], [[azimuth]], [pressure])


@pytest.fixture(scope="module")
def small():
    return open_table("modis").select([2], [466])


# Each new AOD from 0.25 to 2 costs MODIS's models a Mie calculation. The benchmark draws them freely.
@pytest.mark.parametrize(
    ("name", "aod"), [("misr", None), ("modis", (0.03, 0.17, 0.62, 2.4, 6.1)), ("viirs", (0.17, 2.4))]
)
@pytest.mark.exhaustive
def test_shipped_table_agrees_with_direct_transfer(name, aod):
    pytest.importorskip("sasktran2")
    errors = references.table_errors(
        open_table(name), builtin_sensor(name), 200, aod_choices=aod
    ).error.to_numpy()
    assert references.rms(errors) < 0.005
    assert np.abs(errors).max() < 0.02


@pytest.mark.parametrize(("name", "component"), [("misr", 19), ("modis", 5), ("viirs", 5)])
def test_shipped_table_is_what_the_code_builds(name, component):
    pytest.importorskip("sasktran2")
    sensor = builtin_sensor(name).with_components([component])
    grid = replace(sensor.grid, aod=(0, 1, 2), zenith=(20, 57), max_view_zenith=57)
    first_band = {"wavelength": sensor.wavelength[:1], "rayleigh_depth": sensor.rayleigh_depth[:1]}
    built = build_table(replace(sensor, grid=grid, **first_band))
    shipped = open_table(name).select([component], built.wavelength)
    ours, theirs = (at(table, 20, 57, 70, 1080) for table in (built, shipped))
    for field in FIELDS:
        expected = getattr(theirs, field)[..., np.isin(shipped.aod, built.aod), :, :]
        np.testing.assert_allclose(getattr(ours, field), expected, rtol=1e-3)


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", ["misr", "modis", "viirs"])
def test_shipped_table_has_the_optics_of_every_component(name):
    pytest.importorskip("sasktran2")
    table, sensor = open_table(name), builtin_sensor(name)
    assert (tuple(table.wavelength), tuple(table.rayleigh_depth)) == (
        sensor.wavelength,
        sensor.rayleigh_depth,
    )
    for node, (position, component) in product((1, -1), enumerate(sensor.components)):
        aod = table.aod[node]
        reference = component_scattering(component, sensor.reference_wavelength, aod).extinction
        bands = [component_scattering(component, band, aod) for band in sensor.wavelength]
        expected = [(b.extinction / reference, b.single_scattering_albedo, b.asymmetry) for b in bands]
        stored = table.extinction_ratio, table.single_scattering_albedo, table.asymmetry
        np.testing.assert_allclose(np.stack(stored, axis=-1)[node, position], expected, rtol=1e-5)


def test_shipped_tables_hold_what_is_promised():
    misr, modis = open_table("MISR"), open_table("modis")
    assert misr is open_table("misr")
    assert misr.components == misr.default_components == (1, 2, 3, 6, 8, 14, 19, 21)
    assert (modis.components, modis.default_components) == ((1, 2, 3, 4, 5), (2, 5))
    assert (misr.reference_wavelength, modis.reference_wavelength) == (557.54, 550)
    np.testing.assert_array_equal(misr.extinction_ratio[..., 1], 1)
    # Bodhaine's formula at the band's centre gives 0.1915, and Dark Target uses 0.192.
    assert modis.rayleigh_depth[0] == pytest.approx(0.192, rel=0.003)
    assert sum(path.stat().st_size for path in SHIPPED.glob("*/table.nc")) < 20e6
    for name in ("misr", "modis", "viirs"):
        grid = builtin_sensor(name).grid
        with xr.open_dataset(SHIPPED / name / "table.nc", engine="h5netcdf") as stored:
            assert tuple(stored.solar_zenith.to_numpy()) == grid.zenith
            for axis in ("aod", "view_zenith", "relative_azimuth", "surface_pressure"):
                assert tuple(stored[axis].to_numpy()) == getattr(grid, axis)


def test_a_shipped_table_is_the_same_by_name_and_by_path():
    xr.testing.assert_identical(
        open_table("modis")._dataset, open_table(SHIPPED / "modis" / "table.nc")._dataset
    )


def test_reading_needs_no_solver():
    script = (
        "import sys; from pyaod.optics import open_table; open_table('misr').at([9], [[9]], [[9]], [900]);"
        "assert 'sasktran2' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True, cwd=SHIPPED.parents[1])


@pytest.mark.parametrize("n", [0, 5])
def test_shapes_and_types(n):
    atmosphere = open_table("misr").at(np.full(n, 30), np.full((n, 9), 20), np.zeros((n, 9)), np.full(n, 900))
    assert atmosphere.path_reflectance.shape == atmosphere.transmittance.shape == (n, 9, 13, 8, 4)
    assert atmosphere.spherical_albedo.shape == (n, 13, 8, 4)
    assert atmosphere.inside.shape == (n, 9)
    assert all(getattr(atmosphere, field).dtype == np.float32 for field in FIELDS)


@pytest.mark.parametrize("name", ["misr", "modis", "viirs"])
def test_every_corner_is_inside_and_physical(name):
    table = open_table(name)
    sun, view, azimuth, pressure = (axis.ravel() for axis in np.meshgrid(*table.ranges.values()))
    atmosphere = table.at(sun, view[:, None], azimuth[:, None], pressure)
    assert atmosphere.inside.all()
    assert (atmosphere.path_reflectance > 0).all()
    for values in (atmosphere.transmittance, atmosphere.spherical_albedo):
        assert ((values > 0) & (values < 1)).all()
    assert (np.diff(atmosphere.transmittance, axis=2) < 0).all()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "geometry",
    [
        *({"sun": value} for value in (84.01, -0.01, 90, np.nan, np.inf)),
        *({"view": value} for value in (75.01, -5, np.nan)),
        *({"azimuth": value} for value in (np.nan, np.inf)),
        *({"pressure": value} for value in (479, 1081, 101325, np.nan)),
    ],
)
def test_outside_is_flagged_not_clamped(small, geometry):
    atmosphere = at(small, **geometry)
    assert not atmosphere.inside.any()
    assert np.isnan(atmosphere.path_reflectance).all()
    assert np.isnan(atmosphere.transmittance).all()


def test_one_bad_view_spares_the_others(small):
    atmosphere = small.at([33], [[80, 21]], [[47, 47]], [950])
    assert atmosphere.inside.tolist() == [[False, True]]
    np.testing.assert_array_equal(atmosphere.path_reflectance[:, 1:], at(small).path_reflectance)


@pytest.mark.parametrize("azimuth", [-47, 313, 407])
def test_azimuth_is_folded(small, azimuth):
    np.testing.assert_array_equal(at(small, azimuth=azimuth).path_reflectance, at(small).path_reflectance)


def test_mismatched_geometry_is_refused(small):
    with pytest.raises(InputError, match=r"\(n, view\)"):
        small.at([30], [20], [10], [900])


def test_select_keeps_the_order_given():
    table = open_table("misr")
    subset = table.select([19, 2], [865, 443])
    assert subset.components == subset.default_components == (19, 2)
    assert subset.wavelength.tolist() == [866.51, 446.34]
    np.testing.assert_array_equal(subset.extinction_ratio, table.extinction_ratio[:, [6, 1]][..., [3, 0]])
    for field in FIELDS:
        expected = getattr(at(table), field)[..., [6, 1], :][..., [3, 0]]
        np.testing.assert_allclose(getattr(at(subset), field), expected, rtol=1e-5)


@pytest.mark.parametrize(
    ("selection", "cause"),
    [
        ({"components": [2, 4]}, "unknown component 4; choose from 1, 2, 3, 6, 8, 14, 19, 21"),
        ({"components": [2, 2]}, "2 is repeated"),
        ({"components": []}, "no component"),
        ({"wavelength": [500]}, "no band matches 500 nm"),
        ({"wavelength": [np.nan]}, "no band matches"),
        ({"wavelength": [446, 447]}, "two wavelengths"),
    ],
)
def test_bad_selection(selection, cause):
    with pytest.raises(InputError, match=cause):
        open_table("misr").select(**selection)


def test_the_cached_table_cannot_be_changed():
    with pytest.raises(ValueError, match="read-only"):
        open_table("misr").aod[1] = 3


def test_saving_loses_nothing(small, tmp_path):
    small.save(tmp_path / "small.nc")
    again = open_table(tmp_path / "small.nc")
    assert (again.components, again.default_components, again.sensor) == ((2,), (2,), "MODIS")
    for field in FIELDS:
        np.testing.assert_array_equal(getattr(at(again), field), getattr(at(small), field))


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda d: d.drop_vars("transmittance"), "transmittance is missing"),
        (lambda d: d.transpose("band", ...), "must have the dimensions"),
        (lambda d: d.assign(air_weight=d.air_weight.where(d.aod > 0)), "air_weight has missing values"),
        (lambda d: d.isel(view_zenith=slice(None, None, -1)), "view_zenith must have increasing"),
        (lambda d: d.isel(aod=slice(1, None)), "start at 0"),
        (lambda d: d.assign(multiple_scattering=d.multiple_scattering.drop_attrs()), "log_step"),
        (lambda d: d.assign_attrs(default_components=9), "unknown component 9"),
        (lambda d: d.assign_attrs(reference_wavelength_nm="green"), "reference_wavelength_nm"),
        (lambda d: d.assign_attrs(pyaod_format="table/2"), "newer"),
        (lambda d: d.assign_attrs(pyaod_format="scene/1"), "not a pyaod table"),
    ],
)
def test_damaged_file(small, tmp_path, damage, cause):
    path = tmp_path / "damaged.nc"
    damage(small._dataset.drop_encoding()).to_netcdf(path, engine="h5netcdf")
    with pytest.raises(InputError, match=f"damaged.nc: .*{cause}"):
        open_table(path)


def test_the_kernel_reads_a_table_as_scipy_does():
    table, rng = open_table("misr").select([2, 19], [446, 866]), np.random.default_rng(0)
    sun, pressure = rng.uniform(0, 84, (50, 1)), rng.uniform(480, 1080, (50, 1))
    view, azimuth = rng.uniform(0, 75, (50, 3)), rng.uniform(0, 180, (50, 3))

    def read(name, *coordinates):
        axes, values = table._grids[name]
        return interpn(axes, values.astype(float), np.stack(np.broadcast_arrays(*coordinates), axis=-1))

    mu0, mu = np.cos(np.radians(sun)), np.cos(np.radians(view))
    angle = np.degrees(
        np.arccos(-mu0 * mu - np.sqrt((1 - mu0**2) * (1 - mu**2)) * np.cos(np.radians(azimuth)))
    )
    source, by_state = read("multiple_scattering", sun, view, azimuth, pressure), (..., None, None, None)
    aerosol = read("aerosol_weight", 1 / mu0 + 1 / mu, pressure) * (
        read("aerosol_phase_function", angle) + source
    )
    air = read("air_weight", 1 / mu0 + 1 / mu, pressure) * (
        read("air_phase_function", angle)[by_state] + source
    )
    expected = (
        (aerosol + air) / (mu0 + mu)[by_state],
        read("transmittance", sun, pressure) * read("transmittance", view, pressure),
        read("spherical_albedo", pressure)[:, 0],
    )
    atmosphere = table.at(sun[:, 0], view, azimuth, pressure[:, 0])
    for field, values in zip(FIELDS, expected, strict=True):
        np.testing.assert_allclose(getattr(atmosphere, field), values, rtol=1e-5)
