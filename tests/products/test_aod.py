import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr
from matplotlib.path import Path
from numpy.testing import assert_allclose, assert_array_equal
from pyhdf.SD import SD

from pyaod import InputError, open_scene, save_result
from pyaod.grids._swath import Swath
from pyaod.io import read_aod
from tests.io.examples import SMOKE_GRANULE, example_result
from tests.sensors import misr_files

NOON = np.datetime64("2020-06-01T12:10", "ns")


def example_cube():
    aod = np.arange(24).reshape(2, 3, 4) / 100
    aod[0, 0, 0] = np.nan
    days = pd.to_datetime(["2020-06-01", "2020-06-02"])
    return xr.Dataset(
        {"aod_055": (("time", "lat", "lon"), aod), "wind": (("time", "lat", "lon"), aod * 9)},
        {"time": days, "lat": [40.0, 41, 42], "lon": [10.0, 11, 12, 13]},
    )


def test_a_result_gives_its_retrieved_pixels(tmp_path):
    result = example_result((2, 2), latitude=[[1.0], [2.0]], longitude=[10.0, 350.0]).assign_coords(time=NOON)
    result["aod"][0, 0] = np.nan
    result["quality_flag"] = (("y", "x"), [[1, 0], [8, 0]])
    save_result(result.transpose("x", "y"), tmp_path / "result.nc")
    points = read_aod(tmp_path / "result.nc")
    assert points[["latitude", "longitude"]].values.tolist() == [[1, -10], [2, 10], [2, -10]]
    assert_allclose(points["aod_sd"], points["aod"] / 10)
    assert (points["time"] == NOON).all()
    assert points.attrs["wavelength_nm"] == 550
    assert len(read_aod([result, result], best_quality=True)) == 4
    with pytest.raises(InputError, match="newer"):
        read_aod(result.assign_attrs(pyaod_format="result/2"))
    with pytest.raises(InputError, match="no latitude"):
        read_aod(example_result())


@pytest.mark.parametrize("engine", ["h5netcdf", "scipy"])
def test_a_cube_in_any_order_with_an_undeclared_fill(tmp_path, engine):
    cube = example_cube()
    cube.fillna(-9999).transpose("lon", "time", "lat").to_netcdf(tmp_path / "cube.nc", engine=engine)
    points = read_aod(tmp_path / "cube.nc")
    expected = cube["aod_055"].to_series().dropna().reset_index()
    assert points.values.tolist() == expected.values.tolist()
    assert points.attrs["wavelength_nm"] == 550
    with pytest.raises(InputError, match=r"--variable \(it has aod_055, aod_558\)"):
        read_aod(cube.rename(wind="aod_558"))


def test_a_projected_grid_is_placed_by_its_grid_mapping():
    radius = 6371007.181
    mapping = pyproj.CRS(f"+proj=sinu +R={radius}").to_cf()
    grid = xr.Dataset(
        {"aod": (("y", "x"), np.ones((1, 1)), {"grid_mapping": "crs"}), "crs": ((), 0, mapping)},
        {"y": [radius * np.pi / 3], "x": [radius * np.pi / 4]},
    )
    assert_allclose(read_aod(grid)[["latitude", "longitude"]], [[60, 90]])


def test_nasas_misr_product(tmp_path):
    points = read_aod(misr_files.write_v22(tmp_path, range(60, 61), aod=0.25))
    assert len(points) == 8 * 32
    assert (points["aod"] == 0.25).all()
    assert (points["time"] == misr_files.block_time(60)).all()
    assert points.attrs["wavelength_nm"] == 557.54


def test_nasas_modis_product(data_folder):
    file = SD(str(data_folder / SMOKE_GRANULE))
    stored, quality = (
        file.select("Corrected_Optical_Depth_Land")[:][1],
        file.select("Land_Ocean_Quality_Flag")[:],
    )
    points = read_aod(data_folder / SMOKE_GRANULE)
    assert_allclose(points["aod"], stored[stored != -9999] / 1000)
    assert_array_equal(points["latitude"], file.select("Latitude")[:][stored != -9999])
    assert (
        len(read_aod(data_folder / SMOKE_GRANULE, best_quality=True))
        == ((stored != -9999) & (quality == 3)).sum()
    )


def test_the_containing_cell_on_a_sheared_grid_across_the_date_line():
    row, column = np.mgrid[:5, :6]
    cells = Swath(0.1 * row, (179.7 + 0.1 * column + 0.07 * row + 180) % 360 - 180, 10)
    down, across = np.random.default_rng(0).uniform(-2, 7, (2, 2000))
    inside = (np.abs(down - 2) < 2.5) & (np.abs(across - 2.5) < 3)
    expected = np.where(inside, np.round(down) * 6 + np.round(across), -1)
    assert_array_equal(cells.containing(0.1 * down, 179.7 + 0.1 * across + 0.07 * down), expected)


def test_no_point_within_a_real_swath_falls_between_cells(data_folder):
    # At the sides of a 3 km granule the scans overlap, and rows run backwards.
    scene = open_scene(data_folder / "modis/MOD04_3K.A2010028.1405.061.2017310172344.hdf")
    latitude, longitude = scene.latitude[:80].astype(float), scene.longitude[:80].astype(float)
    corners = np.stack([longitude, latitude], axis=-1)[6:-6]
    border = Path(np.concatenate([corners[0], corners[::10, -1], corners[-1, ::-1], corners[::-10, 0]]))
    points = np.random.default_rng(0).uniform(border.vertices.min(0), border.vertices.max(0), (40_000, 2))
    points = points[border.contains_points(points)]
    cells = Swath(latitude, longitude, 3)
    assert (cells.containing(points[:, 1], points[:, 0]) >= 0).all()
    assert (cells.containing(points[:, 1] + 8, points[:, 0]) == -1).all()


def test_a_geotiff_export_of_maiac_has_a_band_for_each_orbit(data_folder):
    rasterio = pytest.importorskip("rasterio")
    (path,) = data_folder.glob("maiac/mumbai_2025/*A2025014*")
    with rasterio.open(path) as file:
        counts, stamps = (
            file.read(masked=True),
            [stamp[:-1] for stamp in file.tags()["Orbit_time_stamp"].split()],
        )
    points = read_aod(path)
    assert_allclose(points["aod"], counts.compressed() / 1000)
    assert_array_equal(points["time"].dt.strftime("%Y%j%H%M"), np.repeat(stamps, counts.count(axis=(1, 2))))
    assert points.attrs["wavelength_nm"] == 470
    counts = data_folder / "maiac/mexico_city/aod_cli_ZMVM_2022_01_10.tif"
    with rasterio.open(counts) as file:
        stored = file.read(file.descriptions.index("Optical_Depth_047") + 1)
    with pytest.warns(UserWarning) as said:
        assert_allclose(read_aod(counts)["aod"], stored[np.isfinite(stored)] / 1000)
    assert any("scaled by 0.001" in str(each.message) for each in said)


def test_a_series_at_scattered_points():
    places = {"latitude": ("point", [1.0, 5.0]), "longitude": ("point", [2.0, 3.0])}
    series = xr.Dataset({"aod": (("time", "point"), [[0.1, 0.2]])}, {"time": [NOON], **places})
    assert read_aod(series).values[:, 1:].tolist() == [[1, 2, 0.1], [5, 3, 0.2]]
