"""From files to answers, on simulated inputs, for the paths whose other tests need the reference data."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import pyaod
from tests.io.examples import write_granule
from tests.products.files import exported, run
from tests.retrieval.sea_examples import COAST, SHAPE, WIND, coast, many_views_of_a_coast
from tests.sensors.dark_target_files import COLLECTION_7, GEOLOCATION, GEOPHYSICAL, VIIRS, write_netcdf

AOD = 0.3
SEA, LAND = np.s_[:, :COAST], np.s_[:, COAST:]
ROW, COLUMN = np.indices(SHAPE)
# Four by four cells lie in each cell of a grid of 0.4 degrees.
LATITUDE, LONGITUDE = 35.95 - 0.1 * ROW, 140.05 + 0.1 * COLUMN
NEW_YEAR_2017 = 757_382_410.0  # in MODIS's seconds
# Stands for NASA's own answer. It is far from the truth, so that a retrieval that saw it would fail.
PRODUCT = 1 + 0.05 * ROW + 0.02 * COLUMN


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def fields_of_a_coast(sensor):
    """A simulated coast as the fields of a Dark Target granule, with the band last."""
    scene, everywhere = coast(AOD, name=sensor), np.ones(SHAPE)
    four = scene.reflectance[..., 0]
    # A scene has four of the seven bands. The other three are made up to look like vegetation.
    land = four[..., [0, 1, 2, 3, 3, 3, 3]] * [1, 1, 1, 3, 3, 2, 1]
    return {
        "Mean_Reflectance_Land": land,
        "Mean_Reflectance_Ocean": scene.sea_reflectance[..., 0],
        "Wind_Speed_Ncep_Ocean": WIND * everywhere,
        "Land_sea_Flag": (COLUMN >= COAST) * everywhere,
        "Topographic_Altitude_Land": 0 * everywhere,
        "Aerosol_Type_Land": 2 * everywhere,
        "Latitude": LATITUDE,
        "Longitude": LONGITUDE,
        "Solar_Zenith": scene.solar_zenith * everywhere,
        "Solar_Azimuth": 170 * everywhere,
        "Sensor_Zenith": scene.view_zenith[..., 0] * everywhere,
        "Sensor_Azimuth": (170 - scene.relative_azimuth[..., 0]) * everywhere,
        "Scan_Start_Time": NEW_YEAR_2017 * everywhere,
    }


def write_hdf4(path):
    """The coast in MOD04's layout, with a product of quality 3 in its first four rows."""
    scales = {name: layout[1] for name, layout in (GEOLOCATION | GEOPHYSICAL).items()}
    scales["Corrected_Optical_Depth_Land"] = 0.001
    fields = fields_of_a_coast("modis") | {
        "Corrected_Optical_Depth_Land": np.where(COLUMN < COAST, np.nan, PRODUCT)[..., None] * [1.2, 1, 0.8],
        "Land_Ocean_Quality_Flag": np.where(ROW < 4, 3.0, 1.0),
    }
    stored = {}
    for name, values in fields.items():
        scale = scales.get(name, 1)
        counts = np.nan_to_num(np.moveaxis(values, -1, 0) if values.ndim == 3 else values, nan=-9999 * scale)
        stored[name] = (counts if scale == 1 else np.rint(counts / scale)), {"scale_factor": float(scale)}
    return write_granule(path, "MOD04_L2", **stored)


def write_sites(rows, columns, aod):
    """A simulated sun photometer's file, in AERONET's layout, at each of these cells."""
    Path("sites").mkdir()
    for number, (cell, value) in enumerate(zip(zip(rows, columns, strict=True), aod, strict=True)):
        Path(f"sites/{number}.lev20").write_text(
            "AERONET Version 3;\nSimulated\nVersion 3: AOD Level 2.0\n"
            "Date(dd:mm:yyyy),Time(hh:mm:ss),AOD_675nm,AOD_500nm,AOD_440nm,AERONET_Site_Name,"
            "Site_Latitude(Degrees),Site_Longitude(Degrees)\n"
            f"01:01:2017,00:05:00,{value},{value},{value},Site{number},{LATITUDE[cell]},{LONGITUDE[cell]}\n"
        )


@pytest.mark.parametrize("method", ["mcmc", "map", "bar", "dark-target"])
@pytest.mark.parametrize("layout", ["hdf4", COLLECTION_7, VIIRS])
def test_each_method_finds_the_aod_of_a_coast_in_each_kind_of_granule(layout, method):
    sensor = "viirs" if layout == VIIRS else "modis"
    if layout == "hdf4":
        write_hdf4("granule")
    else:
        write_netcdf("granule", fields_of_a_coast(sensor), layout)
    assert run(f"retrieve granule -o result.nc --method {method} --threads 1") == 0
    result = pyaod.open_result("result.nc")
    assert result.attrs["sensor"] == sensor.upper()
    assert_allclose([result.latitude, result.longitude], [LATITUDE, LONGITUDE], rtol=1e-6)
    assert (result.surface_type[LAND] == 1).all()
    assert_allclose(result.aod[LAND], AOD, atol=0.1)
    if method == "bar":
        assert result.aod[SEA].isnull().all()
    else:
        assert (result.surface_type[SEA] == 2).all() and not result.sea_flag.any()
        assert_allclose(result.aod[SEA], AOD, atol=0.03)


def test_misr_is_sampled_over_water():
    many_views_of_a_coast(AOD).save("scene.nc")
    assert run(f"retrieve scene.nc -o result.nc --over water --wind-speed {WIND} --threads 1") == 0
    result = pyaod.open_result("result.nc")
    assert result.attrs["method"] == "mcmc" and (result.surface_type[:, :4] == 2).all()
    assert_allclose(result.aod[:, :4], AOD, atol=0.025)
    assert (result.aod_sd[:, :4] > 0).all() and result.aod[:, 4:].isnull().all()


def test_a_batch_of_granules_gives_what_each_gives_alone():
    pytest.importorskip("distributed", reason="needs the cluster extra")
    Path("granules").mkdir()
    write_hdf4("granules/modis.hdf")
    write_netcdf("granules/viirs.nc", fields_of_a_coast("viirs"), VIIRS)
    assert run("batch granules -o results --method map --workers 1") == 0
    for path in Path("granules").iterdir():
        alone = pyaod.retrieve(path, method="map")
        assert_allclose(pyaod.open_result(f"results/{path.stem}.aod.nc").aod, alone.aod, atol=1e-6)


def test_rank_prints_the_true_components_first(capsys):
    pyaod.simulate(shape=(4, 6), components=(2, 19), noise=0.005)[0].save("scene.nc")
    assert run("rank scene.nc --size 2 --components 2,6,14,19 --top 3 --threads 1") == 0
    header, *subsets = (line.split() for line in capsys.readouterr().out.splitlines())
    assert len(subsets) == 3 and subsets[0][header.index("components")] == "2,19"


def test_the_product_in_a_granule_is_exported_gridded_and_extracted():
    write_hdf4("granule.hdf")
    assert_allclose(exported("granule.hdf")["aod"], PRODUCT[LAND].ravel(), rtol=1e-6)
    assert_allclose(exported("granule.hdf", "--best-quality")["aod"], PRODUCT[:4, COAST:].ravel(), rtol=1e-6)

    assert run("grid granule.hdf --cell 0.4 --bounds 140.8,35.2,141.2,36 -o grid.csv") == 0
    means = pd.read_csv("grid.csv").sort_values("latitude", ascending=False)["aod"]
    assert_allclose(means, [PRODUCT[:4, 8:].mean(), PRODUCT[4:8, 8:].mean()], rtol=1e-5)

    # The circle holds a cell and its four neighbours.
    write_sites([5], [9], [1.0])
    assert run("extract granule.hdf --sites sites/0.lev20 --radius 12 -o series.csv") == 0
    assert_allclose(pd.read_csv("series.csv")[["aod", "count"]], [[PRODUCT[5, 9], 5]], rtol=1e-5)


def test_a_granule_is_validated_and_fused_with_aeronet_files():
    write_hdf4("granule.hdf")
    rows, columns = np.arange(10), np.array([6, 9, 11, 7, 10, 8, 6, 11, 9, 7])
    measured = 0.05 + 0.8 * PRODUCT[rows, columns]
    write_sites(rows, columns, measured)

    assert run("validate granule.hdf --aeronet sites --protocol wang --resamples 0 --matchups pairs.csv") == 0
    pairs = pd.read_csv("pairs.csv").sort_values("site")
    assert_allclose(pairs[["retrieved", "measured"]].T, [PRODUCT[rows, columns], measured], atol=1e-4)

    grid = "--cell 0.1 --bounds 140.6,35,141.2,36 --covariance 0.0001,50,0.00001"
    assert run(f"fuse sites --satellite modis=granule.hdf {grid} -o fused.nc") == 0
    fused = xr.load_dataset("fused.nc")
    assert_allclose(fused["coefficient"], [0.05, 0.8], atol=1e-3)
    assert_allclose(np.sort(fused["aod"], None), np.sort(0.05 + 0.8 * PRODUCT[LAND], None), atol=1e-3)


def test_the_maiac_command_makes_weekly_means_of_tiles():
    pytest.importorskip("rasterio", reason="needs the geo extra")
    from tests.imputation.examples import write_tile

    Path("tiles").mkdir()
    # Monday 4 January 2021 to the Sunday of the week after.
    for day in range(4, 18):
        write_tile(Path("tiles"), np.full((1, 2, 3), 10 * day), day=day)
    assert run("maiac tiles --period week -o cube.nc") == 0
    cube = xr.load_dataset("cube.nc")
    assert_array_equal(cube["time"].dt.day, [4, 11])
    assert_allclose(cube["aod"], np.broadcast_to([[[0.07]], [[0.14]]], (2, 2, 3)), rtol=1e-6)
