"""A made-up sensor from outside the package: the manual's example, as it stands there."""

import json
import os
import re
import subprocess
import sys
import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import pyaod
from pyaod.optics import direct_reflectance
from pyaod.sensors import Instrument, Noise, SurfaceRelation, _registry, instruments
from tests.retrieval.modis_examples import made_up

ROOT = Path(__file__).parents[2]
EXAMPLE = dict(
    re.findall(r"`([\w.]+)`:\n\n```\w+\n(.*?)```", (ROOT / "docs" / "sensors.md").read_text(), re.S)
)
TRUE_AOD = 0.4


def install(folder, entry_points):
    """Leave what pip would: the record by which Python finds a package's entry points."""
    record = folder / "skycam-1.0.dist-info"
    record.mkdir()
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: skycam\nVersion: 1.0\n")
    lines = [f"{name} = {value}" for name, value in entry_points.items()]
    (record / "entry_points.txt").write_text("\n".join(["[pyaod.sensors]", *lines]))


@pytest.fixture
def installed(tmp_path, monkeypatch):
    """Returns a function that installs the example's module with the given entry points, in this process."""
    (tmp_path / "skycam.py").write_text(EXAMPLE["skycam.py"])
    monkeypatch.syspath_prepend(tmp_path)
    _registry._installed.cache_clear()
    yield lambda entry_points: install(tmp_path, entry_points)
    _registry._installed.cache_clear()
    sys.modules.pop("skycam", None)


@pytest.mark.slow
def test_the_manuals_sensor_is_read_and_retrieved(tmp_path, installed):
    assert sum(text.count("\n") for text in EXAMPLE.values()) < 100
    installed(tomllib.loads(EXAMPLE["pyproject.toml"])["project"]["entry-points"]["pyaod.sensors"])
    description = instruments()["skycam"].description
    pyaod.build_table("skycam", streams=8).save(tmp_path / "skycam_table.nc")

    surface = [0.03, 0.07, 0.06, 0.2]
    seen = direct_reflectance(description, TRUE_AOD, [0.7, 0.3], 30, 15, 100, surface_reflectance=surface)
    counts = np.rint(10_000 * seen[:, 0] * np.random.default_rng(0).normal(1, 0.005, (8, 12, 4)))
    picture = {"counts": (("y", "x", "band"), counts), "sun": 30.0, "view": 15.0, "azimuth": 100.0}
    xr.Dataset(picture, attrs={"mission": "SKYCAM"}).to_netcdf(tmp_path / "picture.nc", engine="h5netcdf")

    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, (ROOT, tmp_path)))}
    command = [sys.executable, "-m", "pyaod", "retrieve", "picture.nc", "-o", "aod.nc"]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    results = [pyaod.open_result(tmp_path / "aod.nc")]
    results += [
        pyaod.retrieve(tmp_path / "picture.nc", method=name) for name in ("map", "bar", "dark-target")
    ]
    for result in results:
        assert result["aod"].shape == (4, 6)
        assert (result.sensor, result.table, result.pixel_size_km) == ("SKYCAM", "skycam", 5)
        mixed = ", with mixed cells" if result.method in ("mcmc", "map") else ""
        assert result.surface.endswith(f"1.6 um relation{mixed}")
        assert json.loads(result.options)["components"] == [1, 2]
        low, *_, high = result["aod_quantile"]
        assert ((low < TRUE_AOD) & (high > TRUE_AOD) & (high - low < 0.4)).all()
    # One view leaves the mixing open, and the posterior's mean averages over it. The best fits are close.
    for result in results[1:]:
        np.testing.assert_allclose(result["aod"], TRUE_AOD, atol=0.05)
    assert (pyaod.aerosol_properties(results[0])["fine_fraction"] > 0.4).all()
    assert pyaod.info()["sensors"] == "MISR, MODIS, VIIRS, SKYCAM"


@pytest.mark.parametrize(
    ("target", "cause"),
    [
        ("absent:INSTRUMENT", "No module named 'absent'"),
        ("skycam:BANDS", "it is a tuple"),
        ("pyaod.sensors.modis:INSTRUMENT", "the name MODIS is taken"),
    ],
)
def test_a_faulty_package_is_named_and_stops_no_other(installed, target, cause):
    installed({"faulty": target, "skycam": "skycam:INSTRUMENT"})
    with pytest.warns(UserWarning, match=f"faulty .* is left out: .*{cause}"):
        assert list(instruments()) == ["misr", "modis", "viirs", "skycam"]


def test_built_in_sensors_do_not_wait_for_other_packages(installed):
    installed({"skycam": "skycam:INSTRUMENT"})
    pyaod.retrieve(made_up(), method="dark-target")
    assert "skycam" not in sys.modules


def test_an_instrument_owns_its_noise(monkeypatch):
    modis = instruments()["modis"]

    def retrieved(method, **noise):
        twin = replace(modis, name="twin", noise=Noise(**noise))
        monkeypatch.setattr(_registry, "_installed", lambda: (twin,))
        return pyaod.retrieve(made_up(sensor="Twin", reflectance_sd=None), method=method)

    usual = retrieved("map")
    np.testing.assert_array_equal(usual["aod"], pyaod.retrieve(made_up(), method="map")["aod"])
    assert (retrieved("map", relative=0.05)["noise_sd"] > 3 * usual["noise_sd"]).all()
    assert retrieved("map", calibration=0.1)["aod_common_sd"].mean() > 1.5 * usual["aod_common_sd"].mean()
    assert (retrieved("bar", cell_scatter=(0.05,) * 4)["aod_sd"] > retrieved("bar")["aod_sd"]).all()


@pytest.mark.parametrize("method", ["map", "bar", "dark-target"])
def test_an_unknown_sensor_in_known_bands_borrows_their_relation_aloud(method):
    with pytest.warns(UserWarning, match="Aqua has no surface relation .* using that of MODIS"):
        borrowed = pyaod.retrieve(made_up(sensor="Aqua"), method=method, table="modis")
    np.testing.assert_array_equal(borrowed["aod"], pyaod.retrieve(made_up(), method=method)["aod"])


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Instrument(name="X", wavelength=(0.47, 0.65)), "bands in nm"),
        (lambda: Instrument(name=" ", wavelength=(470,)), "needs a name"),
        (lambda: Instrument(name="X", wavelength=(470,), products="X_L1"), "tuple of names"),
        (lambda: Instrument(name="X", wavelength=(470,), noise=0.01), "must be a Noise"),
        (lambda: Noise(calibration=2), "calibration must lie"),
        (lambda: Noise(absolute=0), "absolute must lie"),
        (lambda: SurfaceRelation(wavelength=(470, 650, 2100), red_slope=0.5, blue_slope=0.5), "four rising"),
        (
            lambda: SurfaceRelation(wavelength=(470, 550, 650, 2100), red_slope=np.nan, blue_slope=1),
            "red_slope",
        ),
    ],
)
def test_a_wrong_description_is_refused(make, cause):
    with pytest.raises(pyaod.InputError, match=cause):
        make()
