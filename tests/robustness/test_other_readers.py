"""Results as other programs see them."""

import shutil
import subprocess
import warnings
from dataclasses import replace

import numpy as np
import pytest
import rasterio
import xarray as xr
from compliance_checker.suite import CheckSuite

import pyaod
from tests.io.examples import write_granule
from tests.retrieval.sea_examples import SHAPE, coast

SHORT = pyaod.Sampling(warmup=10, max_draws=8)
CASES = {
    "mcmc": {"sampling": SHORT, "save_draws": True},
    "map": {"method": "map"},
    "bar": {"method": "bar"},
    "dark-target": {"method": "dark-target"},
    "misr-search": {"method": "misr-search"},
    "empty": {},
    "water": {"sampling": SHORT},
}


@pytest.fixture(scope="module", params=CASES)
def saved(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("result")
    if request.param == "misr-search":
        scene = pyaod.simulate(shape=(3, 4))[0]
    elif request.param == "water":
        row, column = np.indices(SHAPE)
        scene = replace(coast(), latitude=40 - 0.1 * row, longitude=0.1 * column, time="2020-06-01")
    else:
        no_sun = {"Solar_Zenith": (np.full((2, 3), -9999.0), {})} if request.param == "empty" else {}
        scene = write_granule(folder / "granule.hdf", **no_sun)
    with warnings.catch_warnings(action="ignore"):
        result = pyaod.retrieve(scene, **CASES[request.param])
    pyaod.save_result(result, folder / "result.nc")
    return folder / "result.nc", result


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The ioos_sos checker")
def test_the_cf_checker_finds_nothing(saved):
    suite = CheckSuite()
    suite.load_all_available_checkers()
    name = saved[1].attrs["Conventions"].lower().replace("-", ":")
    with suite.load_dataset(str(saved[0])) as dataset:
        findings, failures = suite.run_all(dataset, [name])[name]
    assert findings and not failures
    assert [finding.msgs for finding in findings if finding.value[0] < finding.value[1]] == []


def test_the_netcdf_library_reads_the_same(saved):
    with xr.open_dataset(saved[0], engine="netcdf4") as found:
        xr.testing.assert_equal(found, saved[1])


@pytest.mark.skipif(not shutil.which("ncdump"), reason="ncdump is not installed")
def test_ncdump_prints_it(saved):
    text = subprocess.run(["ncdump", saved[0]], capture_output=True, text=True, check=True).stdout
    assert "float aod(y, x)" in text and " aod =" in text


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_gdal_reads_aod_with_its_positions(saved):
    path, result = saved
    # GDAL takes a grid without projected coordinates to begin at the bottom.
    with rasterio.open(f"netcdf:{path}:aod") as raster:
        np.testing.assert_array_equal(raster.read(1)[::-1], result["aod"])
        if "latitude" in result.coords:
            assert raster.tags(ns="GEOLOCATION")["Y_DATASET"].endswith(":latitude")
