import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from pyhdf.SD import SD, SDC

import pyaod
from benchmarks.modis_scenes import simulate, stations
from pyaod import Bar, InputError, retrieve
from pyaod.cli import main
from pyaod.cli._bar_options import bar_inputs, bar_options
from pyaod.grids._climatology import read_climatology
from pyaod.io._approximation_error import find_region, read_approximation_error
from pyaod.io._surface_prior import read_surface_prior
from pyaod.retrieval import build_approximation_error, build_surface_prior
from tests.retrieval.dense_bar import NO_ERROR, DenseBar
from tests.retrieval.modis_examples import made_up

LATITUDE, LONGITUDE = np.arange(89.5, -90, -1), np.arange(-179.5, 180)
POINTS = np.array([48.3, -10.8, 90, 5.2, np.nan]), np.array([10.1, 179.9, -179.99, -0.4, 0])
NEAREST = np.array([48.5, -10.5, 89.5, 5.5, np.nan]), np.array([10.5, 179.5, -179.5, -0.5, 0])


def pattern(month, latitude, longitude):
    return 0.3 + month / 100 + latitude / 1e3 + longitude / 1e4


def mac(name="aod"):
    """In the layout of MAC-v2."""
    values = pattern(np.arange(1, 13)[:, None, None], LATITUDE[:, None], LONGITUDE).astype(np.float32)
    return xr.Dataset({name: (("time", "lat", "lon"), values)}, {"lat": LATITUDE, "lon": LONGITUDE})


@pytest.mark.parametrize(
    "change",
    [
        lambda grid: grid,
        lambda grid: grid.rename(aod="aer_data").assign_coords(
            time=("time", np.arange(12), {"units": "months since 2005-01-01"})
        ),
        lambda grid: (
            grid.assign_coords(lon=grid.lon % 360).sortby(["lat", "lon"]).transpose("lon", "time", "lat")
        ),
        lambda grid: (
            grid.rename(lat="Latitude", lon="Longitude", time="month")
            .assign_coords(month=np.arange(1, 13))
            .isel(month=[6, 2])
        ),
        lambda grid: grid.roll(time=-3).assign_coords(time=pd.date_range("2004-04", periods=12, freq="MS")),
        lambda grid: grid.isel(time=6).assign(other=grid.aod * 2).expand_dims("level"),
    ],
)
@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
def test_climatologies_give_the_nearest_value(tmp_path, change, engine):
    change(mac()).to_netcdf(tmp_path / "grid.nc", engine=engine)
    assert_allclose(
        read_climatology(tmp_path / "grid.nc", "aod", 7, *POINTS), pattern(7, *NEAREST), atol=1e-6
    )


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda grid: grid.rename(fmf="a").assign(b=grid.fmf), "FILE:VARIABLE; on the grid are a, b"),
        (lambda grid: grid.rename(fmf="aod"), "name the fine fraction"),
        (lambda grid: grid * 100, "not a fraction"),
        (lambda grid: grid.isel(time=slice(4)), "needs 12 months"),
        (lambda grid: grid.drop_vars("lat"), "no latitude axis"),
    ],
)
def test_unusable_climatologies_are_refused(tmp_path, change, cause):
    change(mac("fmf")).to_netcdf(tmp_path / "grid.nc", engine="h5netcdf")
    with pytest.raises(InputError, match=f"grid.nc: .*{cause}"):
        read_climatology(tmp_path / "grid.nc", "fine", 7, *POINTS)


def test_a_truncated_climatology_is_refused(tmp_path):
    for engine in ("scipy", "h5netcdf"):
        (tmp_path / "grid.nc").write_bytes(bytes(mac().to_netcdf(engine=engine))[:100_000])
        with pytest.raises(InputError, match="truncated"):
            read_climatology(tmp_path / "grid.nc", "aod", 7, *POINTS)


def test_a_retrieval_uses_climatologies_and_records_their_gaps(tmp_path):
    grid = xr.Dataset({"a": mac().aod * 0 + 0.5, "b": mac().aod * 0 + 0.25})
    grid.to_netcdf(tmp_path / "grid.nc", engine="h5netcdf")
    result = retrieve(
        made_up(),
        method="bar",
        bar=Bar(aod_prior=f"{tmp_path}/grid.nc:a", fine_prior=f"{tmp_path}/grid.nc:b"),
    )
    xr.testing.assert_equal(
        result, retrieve(made_up(), method="bar", bar=Bar(aod_prior=0.5, fine_prior=0.25))
    )
    assert result.aod_prior == "grid.nc:a, month 7"
    mac().sel(lat=slice(0, -10)).to_netcdf(tmp_path / "south.nc", engine="h5netcdf")
    with pytest.warns(UserWarning, match="no value at 100% of the cells"):
        result = retrieve(made_up(), method="bar", bar=Bar(aod_prior=tmp_path / "south.nc"))
    assert result.aod_prior == "south.nc, month 7; built-in 0.15 at 99 of 99 cells"


def write_albedo(folder, day, level):
    """A made-up MCD43C3 file at 1 degree. Band b is b / 100 + level, with 0.01 more in every other column."""
    path = folder / f"MCD43C3.A{day}.061.2021000000000.hdf"
    file = SD(str(path), SDC.WRITE | SDC.CREATE)
    for band in range(1, 8):
        for sky, shift in (("BSA", -4), ("WSA", 4)):
            stored = np.full((180, 360), 10 * band + level + shift, np.int16)
            stored[:, 1::2] += 10
            stored[100:] = 32767
            field = file.create(f"Albedo_{sky}_Band{band}", SDC.INT16, stored.shape)
            field.setfillvalue(32767)
            field.scale_factor = 0.001
            field[:] = stored
            field.endaccess()
    file.end()
    return path


def test_a_surface_prior_is_built_and_used(tmp_path, capsys):
    # 15 January is 26 days after the first, 20 before the second and 46 before the third.
    paths = [
        write_albedo(tmp_path, day, level) for day, level in ((2013354, 0), (2014035, 12), (2014061, 50))
    ]
    output = tmp_path / "surface.nc"
    assert main(["prior", "surface", str(tmp_path), "-o", str(output), "--months", "1,4"]) == 0
    assert "months 1, 4" in capsys.readouterr().out

    # An even column with an odd neighbour; an odd one beside the date line; no data; no position.
    points = np.array([48.3, 20.2, -40, np.nan]), np.array([10.1, 179.9, 0, 0])
    mean, sd = read_surface_prior(output, 1, *points)
    base = np.array([0.03, 0.04, 0.01, 0.07])
    assert_allclose(mean[:2], [base + 0.006 + 0.01 / 3, base + 0.006 + 0.02 / 3], atol=1e-6)
    assert_allclose(sd[:2], np.sqrt(0.006**2 + np.var([0, 0, 0.01])), atol=1e-6)
    assert np.isnan(mean[2:]).all()
    assert_allclose(read_surface_prior(output, 4, *points)[0][0], base + 0.05 + 0.01 / 3, atol=1e-6)

    scene = made_up(time=np.datetime64("2015-01-20"))
    mean, sd = read_surface_prior(output, 1, scene.latitude.ravel(), scene.longitude.ravel())
    own = replace(
        scene, surface_reflectance=mean.reshape(9, 11, 4), surface_reflectance_sd=sd.reshape(9, 11, 4)
    )
    result = retrieve(scene, method="bar", bar=Bar(surface_prior=output))
    assert result.surface == "surface.nc, month 1"
    xr.testing.assert_equal(result, retrieve(own, method="bar"))

    with pytest.raises(InputError, match="has no month 7, only 1, 4"):
        retrieve(made_up(), method="bar", bar=Bar(surface_prior=output))
    with pytest.raises(InputError, match="give one file for a day"):
        build_surface_prior(paths[:1] * 2, output)
    with pytest.raises(InputError, match="middle of month 7"):
        build_surface_prior(paths[0], output, months=[7])
    with pytest.raises(InputError, match="not an MCD43C3 file"):
        build_surface_prior(output, tmp_path / "other.nc")


def test_the_authors_errors_are_read(data_folder):
    errors = read_approximation_error(data_folder / "modis" / "approximationerror.json")
    assert len(errors) == 108
    assert_allclose(
        np.median([mean for mean, _ in errors.values()], axis=0),
        [-0.0026, -0.005, -0.0081, -0.0037],
        atol=1e-4,
    )


def test_the_region_is_right_across_the_date_line():
    assert find_region(np.full(3, 60.0), np.array([178, 179, -179.0])) == "NEA"
    assert find_region(np.full(3, 60.0), np.array([178, 181, 182.0])) == "WNA"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("{", "not valid JSON"),
        ("[]", "not a JSON file of approximation errors"),
        ('{"pyaod_format": "approximation-error/2"}', "upgrade pyaod"),
        ('{"Mars": {}}', "'Mars' is not a region"),
        ('{"EUR": {"13": {}}}', "months are 1 to 12"),
        ('{"EUR": {"1": {"E": [0, 0, 0]}}}', "EUR, month 1: needs E"),
        (json.dumps({"EUR": {"1": {"E": [0] * 4, "cov": [-0.1] * 16}}}), "not a covariance"),
    ],
)
def test_unusable_errors_are_refused(tmp_path, content, cause):
    (tmp_path / "error.json").write_text(content)
    with pytest.raises(InputError, match=f"error.json: .*{cause}"):
        read_approximation_error(tmp_path / "error.json")


@pytest.mark.parametrize("own_surface", [True, False])
def test_a_planted_error_is_recovered_and_removed(tmp_path, capsys, own_surface):
    rng = np.random.default_rng(0)
    granule = made_up((20, 20))
    truth = simulate(granule, rng)
    truth = truth._replace(aod=np.full(granule.shape, 0.5), angstrom_exponent=np.full(granule.shape, 3.0))
    # A surface that obeys the 2.1 um relation at this scattering angle, 137.37 degrees.
    red = (0.53 + 0.002 * 137.37 - 0.27) * 0.1 + 0.033 - 0.00025 * 137.37
    surface = np.array([0.49 * red + 0.005, 0.8 * red + 0.02, red, 0.1])
    model = DenseBar(granule, pyaod.open_table("modis"), (surface, np.eye(4)), NO_ERROR, (0.5, 1.0))
    mean, sd = (
        np.array([0.01, -0.005, 0.002, 0.004 * own_surface]),
        np.array([0.002, 0.003, 0.004, 0.005 * own_surface]),
    )
    observed = model.model(model.mean)[0] + rng.normal(mean, sd, (400, 4))
    scene = replace(
        granule,
        reflectance=np.expm1(observed).reshape(20, 20, 4, 1),
        surface_reflectance=surface if own_surface else None,
    )
    records = stations(truth, 300, "site", rng).assign(aod=0.5)
    late = records.assign(site="late" + records.site, time=records.time + pd.Timedelta("45min"))
    far = records.assign(site="far" + records.site, latitude=50.0)
    scene.save(tmp_path / "scene.nc")
    pd.concat([records, late, far]).to_csv(tmp_path / "sites.csv", index=False)

    output = tmp_path / "error.json"
    arguments = [tmp_path / "scene.nc", "--aeronet", tmp_path / "sites.csv", "-o", output]
    assert main(["prior", "error", *map(str, arguments)]) == 0
    assert "EUR      7      300" in capsys.readouterr().out
    found = read_approximation_error(output)["EUR", 7]
    assert_allclose(found[0], mean, atol=8e-4)
    assert_allclose(np.sqrt(np.diag(found[1])), sd, rtol=0.15, atol=1e-5)
    before, after = (
        retrieve(scene, method="bar", bar=Bar(approximation_error=error, fine_prior=1))
        for error in (False, output)
    )
    assert abs(after.aod.mean() - 0.5) < 0.015 < abs(before.aod.mean() - 0.5)

    with pytest.warns(UserWarning, match="no error for EUR in month 1"):
        retrieve(made_up(time=np.datetime64("2015-01-20")), method="bar", bar=Bar(approximation_error=output))
    with pytest.raises(InputError, match="the most is 0"):
        build_approximation_error(scene, late, output)


def test_the_command_line_options():
    assert bar_options() is None
    options = bar_options(
        aod_prior="0.3",
        fine_prior="ff.nc",
        approximation_error="none",
        fine_covariance="80,0.1,0.2,1",
        no_spatial=True,
    )
    fine = {"fine_range_km": 80, "fine_nugget": 0.1, "fine_sill": 0.2, "fine_power": 1}
    assert options == Bar(aod_prior=0.3, fine_prior="ff.nc", approximation_error=False, spatial=False, **fine)
    assert bar_inputs(options) == ["ff.nc"]
    with pytest.raises(InputError, match="--aod-covariance takes four numbers"):
        bar_options(aod_covariance="50,1")
