"""Scales, fill values, wavelengths in names, and quantities that are not AOD."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from pyaod import InputError
from pyaod.io import Hints, read_aod, read_points
from pyaod.io._aod_names import wavelength_in_name
from tests.products.files import LATITUDE, LONGITUDE, exported, geotiff, grid, hdf5, matchups, run, save


def station(column, values):
    days = pd.date_range("2019-01-02", periods=len(values)).strftime("%Y-%m-%d")
    pd.DataFrame({"Latitude": -23.56, "Longitude": -46.73, "Date": days, column: values}).to_csv(
        "table.csv", index=False
    )


def gridded(options=""):
    assert run(f"grid table.csv -o grid.nc {options}") == 0
    return xr.load_dataset("grid.nc")["aod"].item()


@pytest.mark.parametrize(
    ("name", "nm"),
    [
        *[
            ("MCD19A2_061_Optical_Depth_055", 550),
            ("MCD19A2_006_Optical_Depth_047", 470),
            ("mean_AOD0558b", 558),
        ],
        *[
            ("MOD08_D3_6_1_AOD_550_Combined_Mean", 550),
            ("od550aer", 550),
            ("AOD_0.55", 550),
            ("aod_0p55um", 550),
        ],
        *[("site401_aod_870", 870), ("AOD_Terra_470", 470), ("aod_2113", 2113), ("tau (1020 nm)", 1020)],
        *[
            ("aod_061", None),
            ("MOD04_051_AOD", None),
            ("aod_2019", None),
            ("aod_500m", None),
            ("aod_1030", None),
        ],
        *[("aod_1000m", None), ("station_612_aod", None), ("AOD_20190301", None)],
    ],
)
def test_only_some_digits_are_wavelengths(name, nm):
    assert wavelength_in_name(name) == nm


def test_a_collections_number_does_not_move_the_measurement():
    station("MCD19A2_061_Optical_Depth_055", [0.2])
    Path("sun.csv").write_text(
        "site,time,lat,lon,aod_500,aod_675\nS,2019-01-02 13:00,-23.56,-46.73,0.22,0.162963\n"
    )
    assert_allclose(matchups("table.csv")[["wavelength", "measured"]], [[550, 0.2]], atol=1e-5)


def test_a_known_products_counts_are_scaled_aloud(capsys):
    station("Optical_Depth_055", [212, 148, -28672, 305])
    assert gridded() == pytest.approx(0.22167, abs=1e-5)
    assert "scaled by 0.001" in capsys.readouterr().err
    assert exported("table.csv")["Optical_Depth_055"].max() == 0.305


def test_other_counts_are_refused_with_the_option_that_settles_them(capsys):
    station("aod", [212, 148, 0, 305])
    assert run("grid table.csv -o grid.nc") == 2
    assert "--scale" in capsys.readouterr().err
    assert gridded("--scale 0.001 --fill 0") == pytest.approx(0.22167, abs=1e-5)
    with pytest.raises(InputError, match="--scale"):
        read_aod(grid(values=np.int16(12)))


@pytest.mark.parametrize("fill", [-28.672, -9.999, -0.999, -1, -32.768, 32.767, 65.535, 9.999, 9999, 65535])
def test_a_fill_that_was_scaled_is_no_value(fill):
    station("aod_550", [0.2, fill, 0.3])
    values = np.full((5, 5), 0.25, np.float32)
    values[0] = fill
    for read in (
        lambda: read_aod("table.csv")["aod"],
        lambda: read_points("table.csv")["aod_550"],
        lambda: read_aod(grid(values=values))["aod"],
    ):
        with pytest.warns(UserWarning, match="no AOD, and are taken as missing"):
            assert read().mean() == pytest.approx(0.25)


def test_slightly_negative_values_and_thick_smoke_are_kept():
    station("aod_550", [-0.1, 7.5])
    assert read_aod("table.csv")["aod"].tolist() == [-0.1, 7.5]


@pytest.mark.parametrize(
    ("stored", "attrs"),
    [
        (np.int8([-56, -1, 100]), {"_Unsigned": "true", "_FillValue": np.int8(-1), "scale_factor": 0.0025}),
        (np.uint16([5000, 60000, 2500]), {"scale_factor": 1e-4, "valid_range": np.uint16([0, 50000])}),
        (np.int16([500, 6000, 250]), {"scale_factor": 0.001, "valid_range": np.float32([-0.05, 5])}),
        (np.int16([400, -7, 150]), {"Slope": 0.001, "Intercept": 0.1, "FillValue": -7}),
        (np.int16([500, -8, 250]), {"ScaleFactor": "0.001", "missing_value": np.int16([-7, -8])}),
        (np.float32([0.5, -1.2676506e30, 0.25]), {"MissingValue": -1.2676506e30, "Offset": 0.0}),
        (np.float32([0.5, 9.96921e36, 0.25]), {"valid_range": np.int16([1, 5000])}),
    ],
)
def test_packed_values(stored, attrs):
    hdf5(
        "packed.h5",
        {
            "Data Fields/AOD": (stored, attrs),
            "Geolocation/Latitude": LATITUDE[:3],
            "Geolocation/Longitude": LONGITUDE[:3],
        },
    )
    assert_allclose(read_aod("packed.h5")[["latitude", "aod"]], [[35, 0.5], [36, 0.25]], rtol=1e-6)


def test_a_band_is_chosen_by_its_coordinate():
    spectrum = grid("aod", 0.2) * xr.DataArray(
        [2.0, 1.0, 0.5], {"wavelength": [4.4e-7, 5.5e-7, 8.7e-7]}, "wavelength"
    )
    assert_allclose(read_aod(spectrum)["aod"], 0.2)
    assert_allclose(read_aod(spectrum, hints=Hints(wavelength=870))["aod"], 0.1)
    with pytest.warns(UserWarning, match="that at 440 is read"):
        assert read_aod(spectrum.isel(wavelength=[0, 2])).attrs["wavelength_nm"] == 440
    with pytest.raises(InputError, match="nothing says what member is"):
        read_aod(spectrum.drop_vars("wavelength").rename(wavelength="member"))


def test_a_geotiff_of_counts_with_a_band_for_each_day():
    names = [f"2019_03_0{day}_{name}" for day in (2, 3) for name in ("Optical_Depth_055", "AOD_QA")]
    geotiff("stack.tif", np.int16([200, 1, 300, 3])[:, None, None] * np.ones((5, 5), np.int16), names)
    assert exported("stack.tif").groupby("time")["aod"].mean().round(6).to_dict() == {
        "2019-03-02T00:00:00Z": 0.2,
        "2019-03-03T00:00:00Z": 0.3,
    }
    assert set(exported("stack.tif", "--best-quality")["aod"]) == {0.2}


def test_pyaod_reads_the_other_quantities_that_it_wrote(capsys):
    rasterio = pytest.importorskip("rasterio")
    Path("pm.csv").write_text(
        "site,time,lat,lon,pm25\nA,2019-01-01,23,90,150\nB,2019-01-01,24,91,120\nC,2019-01-01,22,91,90\n"
    )
    assert run("fuse pm.csv --value pm25 --covariance 900,200,50 --bounds 90,22,91,24 -o pm.nc") == 0
    fused = xr.load_dataset("pm.nc")["aod"].values[0]
    assert run("export pm.nc -o pm.tif") == 0
    with rasterio.open("pm.tif") as file:
        assert file.descriptions == ("pm25", "pm25_sd")
        assert_allclose(file.read(1)[::-1], fused, rtol=1e-6)
    for source in ("pm.nc", "pm.tif"):
        assert exported(source)["pm25"].mean() == pytest.approx(fused.mean())
    assert run("grid pm.csv --variable pm25 --cell 5 -o grid.nc") == run("plot grid.nc -o grid.png") == 0
    assert exported("grid.nc")["pm25"].item() == 120
    assert run("validate pm.nc --aeronet pm.csv --value pm25") == 2
    assert "holds pm25, not AOD" in capsys.readouterr().err


def test_a_damaged_scale_is_named_only_if_its_variable_is_read():
    save(xr.merge([grid(), grid("other", attrs={"scale_factor": "ten"})]), "scales.nc")
    assert len(read_aod("scales.nc")) == 25
    with pytest.raises(InputError, match="scale_factor 'ten'"):
        read_aod("scales.nc", "other")
