"""Each described product: real files where there are any, and otherwise files in the product's layout."""

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from pyhdf.SD import SD

import pyaod
from pyaod.io import Hints, read_aod
from tests.products.files import LATITUDE, LONGITUDE, SWATH, exported, grid, hdf4, hdf5, minutes, run, save

ABI = "products/OR_ABI-L2-AODC-M6_G16_s20192491826095_e20192491828468_c20192491835127.nc"
COUNTS = {"scale_factor": 0.001, "_FillValue": np.int16(-9999)}
RANKS = np.arange(25).reshape(5, 5)
COVERAGE = {"time_coverage_start": "2021-09-26T20:42:00Z", "time_coverage_end": "2021-09-26T20:48:00Z"}


def kept(path, variable=None):
    """The ranks of the best pixels, in files whose AOD is a thousandth of the rank."""
    return (read_aod(path, variable, best_quality=True)["aod"] * 1000).round().astype(int).tolist()


def test_goes_abi(data_folder):
    points = read_aod(data_folder / ABI)
    assert (len(points), round(points["aod"].astype(float).mean(), 4)) == (1_419_253, 0.2463)
    ends = points[["latitude", "longitude"]].agg(["min", "max"])
    assert_allclose(ends, [[14.6, -138.4], [53.7, -53.0]], atol=0.05)
    assert minutes(points["time"].unique()) == ["2019-09-06T18:27"]
    with h5py.File(data_folder / ABI) as file:
        n_best = ((file["DQF"][:] == 0) & (file["AOD"][:] != -1)).sum()
    assert len(read_aod(data_folder / ABI, best_quality=True)) == n_best


def test_scan_angles_are_placed_as_the_users_guide_does():
    """The GOES-R Product User's Guide works this example: section 5.1.2.8.1 of volume 3."""
    mapping = {
        "grid_mapping_name": "geostationary",
        "perspective_point_height": 35786023.0,
        "sweep_angle_axis": "x",
    }
    mapping |= {
        "semi_major_axis": 6378137.0,
        "semi_minor_axis": 6356752.31414,
        "longitude_of_projection_origin": -75.0,
    }
    packing = {"_Unsigned": "true", "scale_factor": np.float32(7.706e-5), "add_offset": np.float32(-0.05)}
    packing |= {
        "_FillValue": np.int16(-1),
        "valid_range": np.int16([0, -6]),
        "grid_mapping": "goes_imager_projection",
    }
    counts = np.uint16([[40000, 65535], [65533, 1000]]).view(np.int16)
    axes = {"x": ("x", [-0.024052, 0.2], {"units": "rad"}), "y": ("y", [0.095340, 0.09], {"units": "rad"})}
    save(
        xr.Dataset({"AOD": (("y", "x"), counts, packing), "goes_imager_projection": ((), 0, mapping)}, axes),
        "abi.nc",
    )
    # Of the others, one is the fill, one is out of range, and one is off the Earth.
    assert_allclose(read_aod("abi.nc").iloc[:, 1:], [[33.846162, -84.690932, 3.0324]], atol=2e-5)


def test_pace(data_folder):
    path = data_folder / "products/PACE_output.nc"
    with h5py.File(path) as file:
        counts = file["geophysical_data/Aerosol_Optical_Depth"][:]
        flag = file["geophysical_data/Quality_flag_Aerosol_Optical_Depth"][:]
    for variable in (None, "geophysical_data/Aerosol_Optical_Depth"):
        assert_allclose(read_aod(path, variable)["aod"], counts[..., 3][counts[..., 3] != -9999] / 1000)
    assert len(read_aod(path, best_quality=True)) == ((counts[..., 3] != -9999) & (flag == 0)).sum()
    ultraviolet = read_aod(path, hints=Hints(wavelength=388))
    assert ultraviolet.attrs["wavelength_nm"] == 388
    assert_allclose(
        ultraviolet["aod"], counts[..., 1][(counts[..., 1] >= -50) & (counts[..., 1] <= 5000)] / 1000
    )


def test_the_other_real_files(data_folder):
    folder = data_folder / "products"
    with h5py.File(folder / "viirs_aod_1.nc") as file:
        n_best = ((file["QCAll"][:] == 0) & (file["AOD550"][:] > -1)).sum()
    assert len(read_aod(folder / "viirs_aod_1.nc")) == 40
    assert len(read_aod(folder / "viirs_aod_1.nc", best_quality=True)) == n_best
    assert len(read_aod(next(folder.glob("DeepBlue*")))) == 10_570
    cams = folder / "aod550_tcwv_20121101_test.nc"
    assert_allclose(read_aod(cams)["aod"], xr.load_dataset(cams)["aod550"].values.ravel())
    assert "AERONET" in pyaod.info(next(folder.glob("All_MAN*")))["product"]


def test_dark_targets_advice_differs_between_land_and_sea(data_folder):
    path = data_folder / "modis/MOD04_L2.A2016001.0155.006.2016008004436.hdf"
    name, file = "Image_Optical_Depth_Land_And_Ocean", SD(str(path))
    aod, flag, surface = (file.select(each)[:] for each in (name, "Land_Ocean_Quality_Flag", "Land_sea_Flag"))
    best = (aod != -9999) & np.where(surface == 0, flag >= 1, flag == 3)
    assert (best & (flag == 1)).sum() > 1000
    assert_array_equal(read_aod(path, name, best_quality=True)["aod"], aod[best] / 1000)


def test_dark_target_in_groups():
    fields = {
        "Optical_Depth_Land_And_Ocean": (np.int16(RANKS), COUNTS),
        "Land_Sea_Flag": np.int16(RANKS >= 10),
    }
    bands = COUNTS | {"long_name": "Retrieved AOT at 0.48, 0.55, 0.67, 2.25 microns"}
    fields |= {
        "Land_Ocean_Quality_Flag": np.int16(RANKS % 4),
        "Corrected_Optical_Depth_Land": (np.int16(RANKS[..., None] * [2, 1, 3, 4]), bands),
    }
    variables = {f"geophysical_data/{name}": each for name, each in fields.items()}
    variables |= {"geolocation_data/latitude": SWATH[0], "geolocation_data/longitude": SWATH[1]}
    hdf5("granule.nc", variables, ShortName="AERDT_L2_VIIRS_SNPP", **COVERAGE)
    table = exported("granule.nc")
    assert_allclose(table[["latitude", "aod"]], np.c_[SWATH[0].ravel(), RANKS.ravel() / 1000])
    assert minutes(table["time"]) == ["2021-09-26T20:42"]
    assert kept("granule.nc") == [1, 2, 3, 5, 6, 7, 9, 11, 15, 19, 23]
    assert kept("granule.nc", "Corrected_Optical_Depth_Land") == [3, 7, 11, 15, 19, 23]
    assert pyaod.info("granule.nc")["product"] == "NASA VIIRS Dark Target"


def test_viirs_deep_blue():
    name, fill = "Aerosol_Optical_Thickness", {"_FillValue": -999.0}
    variables = {"Latitude": SWATH[0], "Longitude": SWATH[1], f"{name}_550_Land_Ocean": (RANKS / 1000, fill)}
    variables |= {f"{name}_550_Land_Ocean_Best_Estimate": (np.where(RANKS < 3, RANKS / 1000, -999), fill)}
    variables |= {
        f"{name}_QA_Flag_Land": (RANKS < 4) * (3 - RANKS),
        f"{name}_QA_Flag_Ocean": (RANKS > 22) * (2 * RANKS - 45),
    }
    # Ten leap seconds had passed by 2021.
    seconds = (pd.Timestamp("2021-06-01 12:00") - pd.Timestamp("1993-01-01")).total_seconds() + 10
    variables["Scan_Start_Time"] = np.full((5, 5), seconds), {"units": "seconds since 1993-01-01"}
    points = read_aod(hdf5("deep_blue.nc", variables))
    assert (len(points), str(points["time"][0])) == (3, "2021-06-01 12:00:00")
    assert kept("deep_blue.nc", f"{name}_550_Land_Ocean") == [0, 1, 24]


@pytest.mark.parametrize(
    ("legend", "best"), [("0: high; 1: medium; 3: no retrieval", 0), ("0: no retrieval; 3: high", 3)]
)
def test_noaas_flag_is_read_as_the_file_describes_it(legend, best):
    variables = {"Latitude": SWATH[0], "Longitude": SWATH[1], "AOD550": RANKS / 1000}
    hdf5(
        "noaa.nc", variables | {"QCAll": (np.int8(RANKS % 4), {"long_name": f"Retrieval quality: {legend}"})}
    )
    assert kept("noaa.nc") == list(range(best, 25, 4))


@pytest.mark.parametrize("group", ["4.4_KM_PRODUCTS/", ""])
def test_a_subset_of_misr_needs_no_name_and_no_variable_of_time(group):
    parts = {"Year": 2018, "Month": 8, "Day": 3, "Hour": 18, "Minute": 40}
    variables = {"Latitude": SWATH[0], "Longitude": SWATH[1], "Land_Water_Retrieval_Type": RANKS * 0}
    variables |= {name: np.full((5, 5), value) for name, value in parts.items()}
    variables |= {
        "Aerosol_Optical_Depth": np.where(RANKS < 20, RANKS / 1000, -9999),
        "Absorption_Aerosol_Optical_Depth": RANKS / 1e4,
    }
    variables |= {
        "Aerosol_Optical_Depth_Uncertainty": RANKS / 1e4,
        "AUXILIARY/Aerosol_Optical_Depth_Raw": RANKS / 1000,
    }
    points = read_aod(hdf5("subset.nc", {group + name: each for name, each in variables.items()}))
    assert_allclose(points[["aod", "aod_sd"]], np.arange(20)[:, None] * [1e-3, 1e-4])
    assert (minutes(points["time"]), points.attrs["wavelength_nm"]) == (["2018-08-03T18:40"], 550)
    assert kept("subset.nc", "Aerosol_Optical_Depth_Raw") == list(range(20))
    with pytest.warns(UserWarning, match="no quality flag .* already screened"):
        assert len(kept("subset.nc")) == 20


@pytest.mark.parametrize(
    ("product", "ending", "end"),
    [("MOD08_M3", "_Mean_Mean", "2019-04-01"), ("MYD08_D3", "_Mean", "2019-03-02")],
)
@pytest.mark.parametrize("has_axes", [True, False])
def test_modis_level_3(product, ending, end, has_axes):
    counts = np.full((180, 360), -9999, np.int16)
    counts[53, 320] = 1250
    fields = {
        f"Aerosol_Optical_Depth_Land_Ocean{ending}": (
            counts,
            {"scale_factor": 0.001, "add_offset": 1000.0, "_FillValue": -9999},
        )
    }
    if has_axes:
        fields |= {
            "XDim": (np.float32(np.arange(360) - 179.5), {}),
            "YDim": (np.float32(89.5 - np.arange(180)), {}),
        }
    structure = (
        "UpperLeftPointMtrs=(-180000000.0,90000000.0) LowerRightMtrs=(180000000.0,-90000000.0) GCTP_GEO"
    )
    path = hdf4(
        f"{product}.A2019060.061.2019092183410.hdf",
        fields,
        {"SHORTNAME": product},
        **{"StructMetadata.0": structure},
    )
    with pytest.warns(UserWarning, match="in its name: 2019-03-01"):
        assert_allclose(read_aod(path)[["latitude", "longitude", "aod"]], [[36.5, 140.5, 0.25]])
    assert pyaod.info(path)["times"] == f"2019-03-01 00:00 to {end} 00:00 UTC"


def test_a_maiac_tile_has_a_map_for_each_orbit():
    clear, cloudy_beside, climatology = 1, 1 | 1 << 5, 1 | 7 << 8
    counts, quality = np.full((2, 4, 4), -28672, np.int16), np.full((2, 4, 4), clear, np.uint16)
    counts[0, 0, :3], counts[1, 3, 3], quality[0, 0, 1:3] = [100, 200, 20], 300, [cloudy_beside, climatology]
    fields = {
        "Optical_Depth_055": (counts, {"scale_factor": 0.001, "_FillValue": -28672}),
        "AOD_QA": (quality, {"valid_range": [0, 255]}),
    }
    stamps = {"Orbit_time_stamp": "20250711405T  20250712030A  "}
    path = hdf4("MCD19A2.A2025071.h11v04.061.2025073000000.hdf", fields, {"SHORTNAME": "MCD19A2"}, **stamps)
    points = read_aod(path)
    assert points["aod"].tolist() == [0.1, 0.2, 0.3]
    assert points["time"].dt.strftime("%j %H%M").tolist() == ["071 1405", "071 1405", "071 2030"]
    # A tile is 10 degrees high, and as wide at the equator.
    assert_allclose(points.iloc[0, 1:3].astype(float), [48.75, -68.75 / np.cos(np.radians(48.75))], atol=1e-6)
    assert kept(path) == [100, 300]


def test_harp():
    days = {"units": "days since 2000-01-01"}
    variables = {
        "datetime": ("time", 7000 + np.array([0.5, 0.6, 0.7]), days),
        "datetime_length": ("time", [2.0] * 3, {"units": "s"}),
    }
    variables |= {
        "latitude": ("time", [1.0, 2, 3]),
        "longitude": ("time", [4.0, 5, 6]),
        "wavelength": ("spectral", [440.0, 550.0], {"units": "nm"}),
    }
    variables |= {"aerosol_optical_depth": (("time", "spectral"), [[0.5, 0.4], [0.3, 0.2], [0.2, 0.1]])}
    table = exported(
        save(xr.Dataset(variables, attrs={"Conventions": "HARP-1.0"}), "samples.nc", engine="scipy")
    )
    assert table.values[0].tolist() == ["2019-03-02T12:00:00Z", 1, 4, 0.4] and len(table) == 3

    edges = {
        f"{name}_bounds": ((name, "independent_2"), axis[:, None] + [-0.25, 0.25])
        for name, axis in (("latitude", LATITUDE), ("longitude", LONGITUDE))
    }
    spans = {"datetime_start": ("time", [6999.0], days), "datetime_stop": ("time", [7030.0], days)}
    binned = xr.Dataset(
        edges | spans | {"aerosol_optical_depth": (("time", "latitude", "longitude"), [RANKS / 100])}
    )
    assert exported(save(binned, "binned.nc")).values[7].tolist() == [
        "2019-03-01T00:00:00Z",
        35.5,
        140,
        0.07,
        "2019-04-01T00:00:00Z",
    ]


def test_the_total_is_chosen_among_its_parts_and_other_depths():
    names = ("cloud_optical_depth", "dust_aod", "absorption_aod", "total_aod", "total_aod_uncertainty")
    dataset = xr.merge([grid(name, number / 10) for number, name in enumerate(names)])
    assert_allclose(read_aod(dataset)[["aod", "aod_sd"]].mean(), [0.3, 0.4])
    described = xr.merge(
        [
            grid("q", 0.1),
            grid(
                "x",
                0.5,
                attrs={"standard_name": "atmosphere_optical_thickness_due_to_ambient_aerosol_particles"},
            ),
        ]
    )
    assert_allclose(read_aod(described)["aod"], 0.5)


def test_no_flag_is_said_once_for_many_files(capsys, tmp_path):
    (tmp_path / "days").mkdir()
    for day in range(1, 9):
        save(grid("TOTEXTTAU", time=[f"2019-03-0{day} 10:30"]), f"days/{day}.nc")
    assert run("grid days --best-quality -o grid.nc") == 0
    assert capsys.readouterr().err.count("has no quality flag") == 4


def test_info_says_what_a_file_was_taken_for(capsys):
    packing = {"dtype": "int16", "scale_factor": 0.001, "_FillValue": -1}
    save(
        grid("od550aer", time=["2019-03-16", "2019-04-16", "2019-05-16"]),
        "model.nc",
        encoding={"od550aer": packing},
    )
    assert run("info model.nc") == 0
    said = {line[:15].strip(): line[15:] for line in capsys.readouterr().out.splitlines()}
    assert (
        said.items()
        >= {
            "product": "CMIP",
            "variable": "od550aer",
            "wavelength": "550 nm",
            "scale": "0.001, as the file declares",
            "extent": "34.75 N to 37.25 N, 138.75 E to 141.25 E",
            "times": "3 maps, 2019-03-01 00:00 to 2019-06-01 00:00 UTC",
            "periods": "means over a month",
        }.items()
    )
    assert "a month apart" in said["guesses"]
    pyaod.simulate(shape=(4, 4))[0].save("scene.nc")
    assert pyaod.info("scene.nc")["product"] == "pyaod scene/1"
