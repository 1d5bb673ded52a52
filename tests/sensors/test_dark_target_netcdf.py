"""Dark Target in netCDF, on files that are written to match NASA's headers."""

import re

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pyaod
from pyaod.cli import main
from tests.io.examples import SMOKE_GRANULE
from tests.sensors import dark_target_files as files
from tests.sensors.dark_target_files import COLLECTION_7, VIIRS, XAERDT, made_up_fields, write_netcdf

BY_BAND = "Mean_Reflectance_Land", "STD_Reflectance_Land"


def with_bands(positions):
    fields = made_up_fields()
    return fields | {name: fields[name][..., positions] for name in BY_BAND}


def without(name):
    return {key: values for key, values in made_up_fields().items() if key != name}


@pytest.mark.parametrize(
    ("product", "sensor", "size"),
    [
        (VIIRS, "VIIRS", 6),
        ("AERDT_L2_VIIRS_NOAA20_NRT", "VIIRS", 6),
        ("XAERDT_L2_VIIRS_SNPP", "VIIRS", 6),
        (XAERDT, "MODIS", 10),
        (COLLECTION_7, "MODIS", 10),
        ("MYD04_3K", "MODIS", 3),
    ],
)
def test_each_product_is_recognised_by_its_content(tmp_path, product, sensor, size):
    scene = pyaod.open_scene(write_netcdf(tmp_path / "renamed.hdf", made_up_fields(), product))
    assert (scene.sensor, scene.pixel_size_km, scene.source) == (sensor, size, "renamed.hdf")
    assert_array_equal(scene.wavelength, pyaod.open_table(sensor).wavelength)
    assert_allclose(scene.reflectance[1, 0, :, 0], [0.11, 0.095, 0.075, 0.1], rtol=1e-6)
    assert_allclose(scene.reflectance_sd[1, 0, :, 0], [0.0055, 0.00475, 0.00375, 0.005], atol=6e-5)
    assert np.isnan(scene.reflectance[0, 0]).all()
    assert_allclose(scene.vegetation_index[1, 0], 0.18 / 0.38)
    assert_allclose(scene.relative_azimuth, 90)
    assert_allclose(scene.surface_pressure, 898.7, atol=0.1)
    assert (scene.fine_component == 4).all()
    assert_allclose([scene.latitude[1, 1], scene.longitude[1, 1]], [39.946, -99.93], rtol=1e-6)


def test_the_test_files_follow_the_real_headers(data_folder, tmp_path):
    headers = data_folder / "products" / "headers"
    header = next(headers.glob("XAERDT*.cdl")).read_text()
    listed = next(headers.glob("AERDT*.txt")).read_text().split()
    with h5py.File(write_netcdf(tmp_path / "granule.nc", made_up_fields(), XAERDT)) as file:
        for group in ("geolocation_data", "geophysical_data"):
            real = header.split(f"group: {group}")[1].split("} // group")[0]
            for name, variable in file[group].items():
                assert name in listed
                kind, dimensions = re.search(rf"(\w+) {name}\((.*)\)", real).groups()
                assert variable.dtype == {"short": np.int16, "float": np.float32}[kind]
                assert variable.ndim == len(dimensions.split(","))
                for key in ("valid_range", "_FillValue", "scale_factor", "add_offset"):
                    numbers = re.search(rf"\t{name}:{key} = (.*) ;", real)[1].split(",")
                    assert_allclose(variable.attrs[key], [float(number.rstrip("sf")) for number in numbers])


@pytest.mark.slow
@pytest.mark.parametrize("method", ["map", "bar"])
def test_a_real_granule_rewritten_in_netcdf_gives_the_same_aod(data_folder, tmp_path, method):
    fields, coverage = files.read_hdf4_fields(data_folder / SMOKE_GRANULE)
    original = pyaod.retrieve(data_folder / SMOKE_GRANULE, method=method)
    for product in (XAERDT, COLLECTION_7):
        path = write_netcdf(tmp_path / "granule.nc", fields, product, files.MODIS_BANDS, coverage)
        result = pyaod.retrieve(path, method=method)
        assert (result["surface_type"] == 1).sum() == 9525
        assert (result["surface_type"] == 2).sum() == (0 if method == "bar" else 2510)
        assert_allclose(result["aod"], original["aod"], atol=0.01)
        assert abs(result["time"] - original["time"]).max() < np.timedelta64(2, "s")


def test_three_bands_leave_green_empty(tmp_path):
    scene = pyaod.open_scene(write_netcdf(tmp_path / "granule.nc", with_bands([0, 2, 6])))
    assert_allclose(scene.reflectance[1, 0, :, 0], [0.11, np.nan, 0.075, 0.1], rtol=1e-6)
    assert scene.vegetation_index is None
    with pytest.warns(UserWarning, match="no band at 1.24 um"):
        pyaod.open_scene(write_netcdf(tmp_path / "granule.nc", with_bands([0, 2, 6]), XAERDT))


@pytest.mark.parametrize(
    ("positions", "listing"),
    [
        ([0, 1, 2, 3, 4, 5, 6, 3, 3, 3], None),
        ([6, 4, 2, 1, 0], "2.25, 1.24, 0.67, 0.55 and 0.48"),
        ([3, 3, 0, 1, 2, 3, 4, 5, 6], "0.412, 0.443, " + files.VIIRS_BANDS),
        ([0, 1, 2, 3, 4, 5, 6], files.MODIS_BANDS),
        ([0, 1, 2, 3, 4, 5, 6], "0.48, 0.67, 2.25"),
    ],
)
def test_bands_are_found_by_their_listing_or_their_number(tmp_path, positions, listing):
    scene = pyaod.open_scene(write_netcdf(tmp_path / "granule.nc", with_bands(positions), bands=listing))
    assert_allclose(scene.reflectance[1, 0, :, 0], [0.11, 0.095, 0.075, 0.1], rtol=1e-6)
    assert_allclose(scene.vegetation_index[1, 0], 0.18 / 0.38)


def test_times(tmp_path):
    def times(*arguments, **options):
        return pyaod.open_scene(
            write_netcdf(tmp_path / "granule.nc", made_up_fields(), *arguments, **options)
        ).time

    minutes = np.array(["20:42:45", "20:44:15", "20:45:45", "20:47:15"])
    assert_array_equal(times()[:, 3], ("2021-09-26T" + minutes).astype("datetime64[ns]"))
    assert (times(COLLECTION_7) == np.datetime64("2017-01-01")).all()
    over_midnight = {
        "time_coverage_start": "removed",
        **{"RangeBeginningDate": "2022-12-31", "RangeBeginningTime": "23:55:00.000000"},
        **{"RangeEndingDate": "2023-01-01", "RangeEndingTime": "00:00:00.000000"},
    }
    assert times(attributes=over_midnight)[-1, 0] == np.datetime64("2022-12-31T23:59:22.5")
    with pytest.warns(UserWarning, match="the scene has no time"):
        assert times(attributes={}) is None


def test_packing_follows_cf_and_wrong_valid_ranges_are_ignored(tmp_path):
    fields = made_up_fields()
    fields["Topographic_Altitude_Land"][1, 1], fields["Mean_Reflectance_Land"][2, 2] = -0.4, 1.5
    path = write_netcdf(tmp_path / "granule.nc", fields)
    with h5py.File(path, "r+") as file:
        file["geolocation_data/solar_zenith_angle"].attrs["add_offset"] = 5.0
    scene = pyaod.open_scene(path)
    assert_allclose(scene.solar_zenith, 40)
    assert_allclose(scene.surface_pressure[1, 1], 1062.2, atol=0.1)
    assert np.isnan(scene.reflectance[2, 2]).all()


def test_a_missing_height_is_said_and_a_missing_scatter_is_allowed(tmp_path):
    with pytest.warns(UserWarning, match="taken to be at sea level"):
        pyaod.open_scene(write_netcdf(tmp_path / "granule.nc", without("Topographic_Altitude_Land")))
    result = pyaod.retrieve(
        write_netcdf(tmp_path / "granule.nc", without("STD_Reflectance_Land")), method="bar"
    )
    assert result.attrs["noise"] == "built-in" and result["aod"].count() == 19


def test_a_granule_with_no_land_is_no_error(tmp_path):
    fields = made_up_fields()
    fields["Mean_Reflectance_Land"][:] = np.nan
    with pytest.warns(UserWarning, match="no usable pixel"):
        assert pyaod.retrieve(write_netcdf(tmp_path / "granule.nc", fields))["aod"].count() == 0


def edited(edit):
    def write(path):
        with h5py.File(write_netcdf(path, made_up_fields()), "r+") as file:
            edit(file)

    return write


def replacing(name, **dataset):
    def edit(file):
        del file[name]
        file.create_dataset(name, **dataset)

    return edited(edit)


def blank_infrared(file):
    file["geophysical_data/Mean_Reflectance_Land"][..., 6] = -9999


def truncate(path):
    content = write_netcdf(path, made_up_fields()).read_bytes()
    path.write_bytes(content[: len(content) // 2])


@pytest.mark.parametrize(
    ("write", "cause"),
    [
        (
            lambda path: write_netcdf(path, made_up_fields(), "AERDB_L2_VIIRS_SNPP"),
            "product AERDB_L2_VIIRS_SNPP",
        ),
        (lambda path: write_netcdf(path, made_up_fields(), "XAERDT_L2_ABI_G16"), "product XAERDT_L2_ABI_G16"),
        (edited(lambda file: file.attrs.pop("ShortName")), "no attribute ShortName"),
        (edited(lambda file: file.pop("geolocation_data")), "group 'geolocation_data' is missing"),
        (edited(lambda file: file.pop("geophysical_data")), "group 'geophysical_data' .*is missing"),
        (lambda path: write_netcdf(path, without("Sensor_Azimuth")), "'sensor_azimuth_angle' .*is missing"),
        (lambda path: write_netcdf(path, without("Latitude")), "'latitude' .*is missing"),
        (
            lambda path: write_netcdf(path, without("Mean_Reflectance_Land")),
            "'Mean_Reflectance_Land' is missing",
        ),
        (
            lambda path: write_netcdf(path, with_bands([0, 1, 2, 3, 4, 5])),
            "Mean_Reflectance_Land has 6 bands",
        ),
        (
            lambda path: write_netcdf(path, with_bands([0, 1, 2]), bands="0.48, 0.55, 0.67"),
            "2257 nm is missing",
        ),
        (edited(blank_infrared), "band at 2257 nm is missing"),
        (replacing("geophysical_data/Mean_Reflectance_Land", data=np.zeros((4, 5))), r"not \(y, x, band\)"),
        (replacing("geolocation_data/latitude", data=np.zeros((3, 5))), "Latitude has shape"),
        (replacing("geolocation_data/latitude", data=np.bytes_("north")), "Latitude cannot be unpacked"),
        (replacing("geolocation_data/latitude", shape=(10**5, 10**5), dtype="f4"), "too large"),
        (truncate, "truncated"),
    ],
)
def test_an_unusable_file_gets_one_line_that_names_the_cause(tmp_path, capsys, write, cause):
    write(tmp_path / "granule.nc")
    assert main(["retrieve", str(tmp_path / "granule.nc"), "-o", str(tmp_path / "out.nc")]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert re.search(cause, line) and line.count("granule.nc") == 1
    assert not (tmp_path / "out.nc").exists()


@pytest.mark.parametrize("name", ["PACE_output.nc", "viirs_aod_1.nc", "OR_ABI*", "DeepBlue*", "aod550*"])
def test_real_files_of_other_products_are_refused(data_folder, name):
    (path,) = (data_folder / "products").glob(name)
    with pytest.raises(pyaod.InputError, match=r"pyaod retrieves from .*AERDT_L2_VIIRS|is netCDF-3"):
        pyaod.open_scene(path)


def test_a_subset_that_lost_its_short_name_goes_by_the_granules_name(tmp_path):
    attributes = files.COVERAGE | {"ShortName": "", "LocalGranuleID": f"{VIIRS}.A2021269.2042.011.nc"}
    path = write_netcdf(tmp_path / "subset.nc", made_up_fields(), attributes=attributes)
    assert pyaod.open_scene(path).sensor == "VIIRS"
