"""What any release stored opens whole, and can be used."""

import ctypes
import io
import json
import re
import shutil
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import pyaod
from pyaod import fusion
from pyaod.imputation import add_covariates
from pyaod.io import read_aod
from pyaod.plot import plot_fused, plot_variogram
from tests.release import RELEASES, files, raw
from tests.release.made_up import one_view_scene

FORMATS = {
    *("scene", "truth", "result", "table", "fused", "grid", "variogram", "cube", "networks"),
    *("surface-prior", "approximation-error", "batch", "profile", "c-table", "c-scene"),
}
RESULTS = [f"result-{method}.nc" for method in ("mcmc", "misr-search", "bar", "dark-target")]


@pytest.fixture(scope="module", params=RELEASES, ids=lambda release: release.name)
def stored(request):
    return request.param / "files"


def declared_format(path):
    if path.suffix == ".bin":
        return path.read_bytes()[:15].decode().removeprefix("pyaod-")
    if path.suffix == ".json":
        return json.loads(path.read_text())["pyaod_format"]
    with h5py.File(path) as file:
        return file.attrs["pyaod_format"]


def test_every_format_has_a_file(stored):
    paths = [path for path in stored.rglob("*") if path.suffix in (".nc", ".json", ".bin")]
    assert {declared_format(path).partition("/")[0] for path in paths} >= FORMATS


@pytest.mark.parametrize("name", ["scene-misr.nc", "scene-modis.nc"])
def test_a_scene_opens_whole(stored, name):
    scene, (variables, attrs) = pyaod.open_scene(stored / name), raw.read(stored / name)
    for variable, (_, values, _) in variables.items():
        assert_array_equal(getattr(scene, variable), values, err_msg=variable)
    assert (scene.sensor, scene.pixel_size_km) == (attrs["sensor"], attrs["pixel_size_km"])
    assert (scene.screening, scene.model_error) == (attrs.get("screening"), "model_error" not in attrs)
    # A scene's source is the file that it was read from.
    assert scene.source == name
    raw.assert_holds(scene.to_dataset(), stored / name, but=["source", "pyaod_format"])


@pytest.mark.parametrize("name", [*RESULTS, "batch/scene-misr.aod.nc"])
def test_a_result_opens_whole(stored, name):
    raw.assert_holds(pyaod.open_result(stored / name), stored / name)


def test_a_result_is_read_as_points_and_gives_its_aerosol(stored):
    path = stored / "result-bar.nc"
    variables = {name: variable.values for name, variable in raw.read(path)[0].items()}
    retrieved, points = np.isfinite(variables["aod"]), read_aod(path)
    for name in ("time", "latitude", "longitude", "aod"):
        assert_array_equal(points[name], variables[name][retrieved])
    properties = pyaod.aerosol_properties(pyaod.open_result(path))
    # The properties come from today's table, whose dust has become spheroids since release 0.1.0.
    difference = abs(properties["angstrom_exponent"].to_numpy() - variables["angstrom_exponent"])
    dust = variables["mixing"][..., -1]
    assert (dust[retrieved] == 0).any() and (difference <= 1e-4 + 0.15 * dust)[retrieved].all()


def drawn(figure):
    """The values of every map in a figure."""
    artists = [artist for axes in figure.axes for artist in (*axes.images, *axes.collections)]
    arrays = [artist.get_array() for artist in artists]
    return [np.sort(np.ma.masked_invalid(array).compressed()) for array in arrays if array is not None]


def is_among(values, maps):
    values = np.sort(values[np.isfinite(values)])
    return any(each.shape == values.shape and np.allclose(each, values) for each in maps)


def test_a_truth_is_scored_and_drawn(stored):
    path, result = stored / "truth.nc", pyaod.open_result(stored / "result-mcmc.nc")
    truth, aod = xr.load_dataset(path), raw.read(path)[0]["aod"].values
    raw.assert_holds(truth, path)
    assert pyaod.score(result, truth).rmse == pytest.approx(
        np.sqrt(np.mean((result["aod"].values - aod) ** 2))
    )
    assert is_among(aod, drawn(pyaod.plot_result(result, truth=path)))


def test_a_table_opens_whole_and_is_used(stored, tmp_path):
    table, (variables, attrs) = pyaod.open_table(stored / "table.nc"), raw.read(stored / "table.nc")
    for name in (
        "aod",
        "wavelength",
        "rayleigh_depth",
        "extinction_ratio",
        "single_scattering_albedo",
        "asymmetry",
    ):
        assert_array_equal(getattr(table, name), variables[name].values)
    assert_array_equal(table.components, variables["component"].values)
    assert_array_equal(table.component_names, variables["component_name"].values)
    assert_array_equal(table.default_components, attrs["default_components"])
    assert (table.sensor, table.source) == (attrs["sensor"], attrs["source"])
    assert table.reference_wavelength == attrs["reference_wavelength_nm"]
    table.save(tmp_path / "again.nc")
    raw.assert_holds(xr.load_dataset(tmp_path / "again.nc"), stored / "table.nc")

    before = pyaod.open_result(stored / "result-mcmc.nc")
    now = pyaod.retrieve(stored / "scene-misr.nc", method="map", table=stored / "table.nc")
    assert (abs(now["aod"] - before["aod"]) < 2 * before["aod_sd"]).all()


@pytest.mark.parametrize(
    ("name", "variable"),
    [
        *(("fused.nc", variable) for variable in ("aod", "aod_sd")),
        *(("grid.nc", variable) for variable in ("misr", "modis")),
        *((name, "aod") for name in ("cube.nc", "cube-kriged.nc")),
    ],
)
def test_every_cell_of_a_map_is_read_with_its_place_and_time(stored, name, variable):
    variables, _ = raw.read(stored / name)
    dims, values, _ = variables[variable]
    axes = {axis: variables[axis].values for axis in dims}
    expected = pd.Series(values.ravel(), pd.MultiIndex.from_product(axes.values(), names=dims)).dropna()
    expected = expected.sort_index().reset_index(name="aod")
    found = read_aod(stored / name, variable).sort_values(list(dims))
    assert_allclose(found[["latitude", "longitude", "aod"]], expected[["latitude", "longitude", "aod"]], 1e-6)
    assert_array_equal(found["time"], expected["time"])


def test_a_grid_gives_the_fused_map_that_it_gave(stored):
    fused = files.fuse(stored)
    for name, (dims, values, _) in raw.read(stored / "fused.nc")[0].items():
        assert fused[name].dims == dims
        if values.dtype.kind == "f":
            assert_allclose(fused[name], values, rtol=1e-7, err_msg=name)
        else:
            assert_array_equal(fused[name], values, err_msg=name)


def test_a_fused_map_is_drawn_and_saved_whole(stored, tmp_path):
    path = stored / "fused.nc"
    variables, maps = raw.read(path)[0], drawn(plot_fused(path, time="2020-06-09"))
    assert is_among(variables["aod"].values[1], maps) and is_among(variables["aod_sd"].values[1], maps)
    fusion.save(xr.load_dataset(path), tmp_path / "again.nc")
    raw.assert_holds(xr.load_dataset(tmp_path / "again.nc"), path)


def test_variograms_are_drawn_fitted_and_saved_whole(stored, tmp_path):
    path = stored / "variogram.nc"
    variables, variograms = raw.read(path)[0], xr.load_dataset(path)
    axes = plot_variogram(path).axes[0]
    heights = [line.get_ydata() for line in axes.lines] + [
        dots.get_offsets()[:, 1] for dots in axes.collections
    ]
    assert is_among(variables["semivariance"].values, [np.sort(each) for each in heights])
    fit = fusion.fit_variogram(variograms)
    for name in ("nugget", "sill", "range_parameter"):
        assert getattr(fit, name) == pytest.approx(float(variables[name].values), rel=1e-4, abs=1e-9)
    fusion.save(variograms, tmp_path / "again.nc")
    raw.assert_holds(xr.load_dataset(tmp_path / "again.nc"), path)


@pytest.mark.parametrize("name", ["cube.nc", "cube-kriged.nc"])
def test_a_cube_passes_whole_through_the_next_step(stored, name):
    cube = add_covariates(stored / name, {"more": (stored / "cube.nc", "humidity")}, variable="aod")
    raw.assert_holds(cube, stored / name, but=["pyaod_version"])
    humidity = xr.load_dataset(stored / "cube.nc")["humidity"]
    assert_allclose(cube["more"], humidity.sel(time=cube["time"]), rtol=1e-5)


@pytest.mark.parametrize("method", files.FILLING_METHODS)
def test_networks_fill_a_cube_as_they_did(stored, method, tmp_path):
    pytest.importorskip("torch", reason="needs the impute extra")
    networks = stored / f"networks-{method}"
    filled = pyaod.impute(
        stored / "cube.nc", method=method, load_models=networks, save_models=tmp_path, **files.FILLING
    )
    (path,) = networks.iterdir()
    again = xr.load_dataset(tmp_path / path.name)
    raw.assert_holds(again, path, but=["purpose", "networks"])
    for name in ("purpose", "networks"):
        before, now = (flattened(json.loads(attrs[name])) for attrs in (raw.read(path)[1], again.attrs))
        assert before.items() <= now.items()

    variables = raw.read(stored / f"cube-{method}.nc")[0]
    assert variables["imputed"].values.any()
    assert_array_equal(filled["time"], variables.pop("time").values)
    if method == "kriged":
        # How the networks are weighed and corrected is a method, and is not stored. Their own answers are
        # held exactly in tests/imputation/test_stored_networks.py.
        aod, sd = (variables.pop(name).values for name in ("aod", "sd"))
        assert (abs(filled["aod"].values - aod) <= 3 * sd).all()
        assert_array_equal(filled["sd"] > 0, sd > 0)
        del variables["hole_rmse"], variables["network_share"]
    for name, (_, values, _) in variables.items():
        assert_allclose(filled[name], values, rtol=1e-4, atol=1e-6, err_msg=name)


@pytest.mark.parametrize("month", [1, 7])
def test_bar_takes_every_value_of_a_surface_prior(stored, month):
    """The scene has a cell in the middle of each of the prior's even blocks, one of which is empty."""
    path = stored / "surface-prior.nc"
    variables = {name: variable.values for name, variable in raw.read(path)[0].items()}
    places = {
        "latitude": variables["latitude"][1::3, None],
        "longitude": variables["longitude"][1::3],
        "time": np.datetime64(f"2015-{month:02}-15"),
    }
    surface = {
        name: np.moveaxis(variables[name][list(variables["month"]).index(month), :, 1::3, 1::3], 0, -1)
        for name in ("surface_reflectance", "surface_reflectance_sd")
    }
    places["reflectance"] = np.broadcast_to(one_view_scene().reflectance[4, 4], (2, 4, 4, 1))
    result = pyaod.retrieve(one_view_scene((2, 4), **places), method="bar", bar=pyaod.Bar(surface_prior=path))
    expected = pyaod.retrieve(one_view_scene((2, 4), **places, **surface), method="bar")
    assert result.attrs["surface"].startswith(f"surface-prior.nc, month {month}")
    assert "at 1 of 8 cells" in result.attrs["surface"] and expected["aod"].count() == 7
    for name in ("aod", "aod_sd", "surface_reflectance", "surface_reflectance_sd"):
        assert_allclose(result[name].where(expected["aod"].notnull()), expected[name], atol=1e-5)


@pytest.mark.parametrize(("region", "month", "longitude"), [("EUR", "7", 10), ("ENA", "1", -90)])
def test_bar_takes_every_entry_of_an_approximation_error(stored, region, month, longitude, tmp_path):
    path = stored / "approximation-error.json"
    scene = one_view_scene((2, 2), longitude=longitude, time=np.datetime64(f"2015-{month:0>2}-15"))

    def retrieved(file):
        return pyaod.retrieve(scene, method="bar", bar=pyaod.Bar(approximation_error=file))

    def retrieved_with(**changes):
        """From this entry alone, in the layout of the authors' own file."""
        (tmp_path / "own.json").write_text(json.dumps({region: {month: entry | changes}}))
        return retrieved(tmp_path / "own.json")

    entry, result = json.loads(path.read_text())[region][month], retrieved(path)
    assert result.attrs["approximation_error"].startswith("approximation-error.json")
    xr.testing.assert_equal(result, retrieved_with())
    diagonal = np.diag(np.reshape(entry["cov"], (4, 4)).diagonal())
    for changes in ({"E": [0] * 4}, {"cov": diagonal.ravel().tolist()}):
        assert abs(retrieved_with(**changes)["aod"] - result["aod"]).max() > 1e-4


def flattened(content, path=""):
    """JSON as {path: value}."""
    if isinstance(content, dict | list) and content:
        items = content.items() if isinstance(content, dict) else enumerate(content)
        return {key: leaf for name, item in items for key, leaf in flattened(item, f"{path}/{name}").items()}
    return {path: content}


def test_a_batch_resumes_and_reports_as_it_did(stored, tmp_path, monkeypatch):
    pytest.importorskip("distributed", reason="needs the cluster extra")
    monkeypatch.chdir(shutil.copytree(stored, tmp_path / "files"))
    before = json.loads(Path("batch/report.json").read_text())
    report = files.run_batch()
    now = json.loads(Path("batch/report.json").read_text().replace(f"{Path.cwd()}/", ""))
    assert flattened(before).keys() <= flattened(now).keys()
    assert now["pyaod_format"] == before["pyaod_format"]
    for old, new, outcome in zip(before["scenes"], now["scenes"], report.scenes, strict=True):
        assert all(hasattr(outcome, key) for key in old)
        assert all(new[key] == old[key] for key in ("name", "inputs", "output", "pixels", "converged"))
    # A result is kept by the version that made it, and made again by any other.
    status = "skipped" if before["pyaod_version"] == pyaod.__version__ else "done"
    assert [scene["status"] for scene in now["scenes"]] == [status, "bad_input"], (
        "A change to the batch's fingerprint, such as a new option of retrieve, needs a new version"
    )
    assert layout(stored / "batch/scene-misr.aod.nc") <= layout(Path("batch/scene-misr.aod.nc"))


def layout(path):
    """What a reader of the file can look up."""
    if path.suffix == ".json":
        keys = set(flattened(json.loads(path.read_text())))
    else:
        variables, attrs = raw.read(path)
        keys = {f"/{name}" for name in attrs}
        for name, (dims, values, own) in variables.items():
            keys |= {f"{name}{dims} of kind {values.dtype.kind}", *(f"{name}/{key}" for key in own)}
    # Only chains that happen to lag leave this one.
    return keys - {"/not_converged"}


@pytest.fixture(scope="module")
def written_today(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("today"))
        shutil.copy(RELEASES[-1] / "files" / "table.nc", ".")
        files.write_scenes()
        files.write_results()
        files.write_fusion()
        return Path.cwd()


@pytest.mark.parametrize(
    "name", ["truth.nc", "profile.json", "grid.nc", "fused.nc", "variogram.nc", *RESULTS]
)
def test_what_is_written_today_has_all_that_was_written_then(stored, written_today, name):
    # Which kernels a profile lists has always depended on the run. What it says of each is the format.
    then, now = (
        {
            re.sub("^/kernels/[^/]+", "/kernels/any", each) if isinstance(each, str) else each
            for each in layout(folder / name)
        }
        for folder in (stored, written_today)
    )
    assert then - now == set()


def test_the_c_example_finds_what_it_found(stored):
    before, now = pd.read_csv(stored / "c-example.csv"), pd.read_csv(io.StringIO(files.run_c_example(stored)))
    exact = ["y", "x", "mode", "mode_sd"]
    assert_allclose(now[exact], before[exact], atol=1e-5)
    # Sampled: at 200 effective draws, two runs differ by 0.1 sd.
    assert (abs(now["mean"] - before["mean"]) < 0.5 * before["sd"]).all()


def structure(*values):
    """Of int64 for each number, and a pointer for each array or None."""
    kinds = [ctypes.c_int64 if isinstance(value, int) else ctypes.c_void_p for value in values]
    fields = [(f"field{number}", kind) for number, kind in enumerate(kinds)]
    contents = [value.ctypes.data if isinstance(value, np.ndarray) else value for value in values]
    return type("Structure", (ctypes.Structure,), {"_fields_": fields})(*contents)


class Execution(ctypes.Structure):
    _fields_ = (("n_threads", ctypes.c_int32), ("vector_path", ctypes.c_int32))


def test_the_c_library_reads_its_table_as_python_reads_the_one_it_came_from(stored):
    library = ctypes.CDLL(next(Path(pyaod.config()["libs"][0].removeprefix("-L")).glob("libpyaod.*")))
    table, handle = pyaod.open_table(stored / "table.nc"), ctypes.c_void_p()
    assert library.pyaod_table_open(bytes(stored / "table.bin"), ctypes.byref(handle)) == 0
    axes = structure(0, 0, 0, None, None, None)
    assert library.pyaod_table_get_axes(handle, ctypes.byref(axes)) == 0
    for size, address, kind, expected in (
        (axes.field0, axes.field3, ctypes.c_double, table.aod),
        (axes.field2, axes.field4, ctypes.c_double, table.wavelength),
        (axes.field1, axes.field5, ctypes.c_int64, table.components),
    ):
        assert_array_equal((kind * size).from_address(address), expected)

    # Enough pixels to fall in nearly every cell of the table.
    random, n_pixels = np.random.default_rng(0), 2000
    names = ("solar_zenith", "view_zenith", "relative_azimuth", "surface_pressure")
    sun, view, azimuth, pressure = (random.uniform(*table.ranges[name], n_pixels) for name in names)
    atmosphere = table.at(sun, view[:, None], azimuth[:, None], pressure)
    expected = atmosphere.path_reflectance, atmosphere.transmittance, atmosphere.spherical_albedo
    found = [np.zeros(values.shape, np.float32) for values in expected]
    geometry = structure(n_pixels, 1, sun, view, azimuth, pressure)
    pointers = [ctypes.c_void_p(values.ctypes.data) for values in found]
    assert library.pyaod_table_at(handle, ctypes.byref(geometry), *pointers, Execution(1, 0)) == 0
    library.pyaod_table_destroy(handle)
    assert atmosphere.inside.all()
    for values, wanted in zip(found, expected, strict=True):
        assert_allclose(values, wanted, rtol=1e-5)
