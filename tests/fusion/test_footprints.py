"""Mean maps: footprints, seasons, least counts and formats."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.path import Path as Outline
from numpy.testing import assert_allclose, assert_array_equal

import pyaod
from pyaod.fusion import _sums
from pyaod.io import read_aod
from tests.io.examples import example_result
from tests.products.files import grid, run, save


@pytest.fixture(autouse=True)
def in_its_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def gridded(source, size, period="all", **options):
    return pyaod.grid_aod(pyaod.Gridding(satellites={"aod": source}, cell_size=size, **options), period)


def footprints(latitude, longitude):
    """Corners (pixel, 4, 2) as the means of four centres, apart from pyaod's own."""
    centres = np.pad(
        np.dstack([longitude, latitude]).astype(float),
        ((1, 1), (1, 1), (0, 0)),
        "reflect",
        reflect_type="odd",
    )
    mesh = (centres[1:, 1:] + centres[1:, :-1] + centres[:-1, 1:] + centres[:-1, :-1]) / 4
    return np.stack([mesh[:-1, :-1], mesh[:-1, 1:], mesh[1:, 1:], mesh[1:, :-1]], axis=2)


def test_real_granules_on_fine_cells_have_no_holes_and_keep_their_means(data_folder):
    from pyaod.products import Selection, read_fields

    for path in sorted(data_folder.glob("modis/M?D04_L2*.hdf"))[::2]:
        (field,) = read_fields(path, Selection("Image_Optical_Depth_Land_And_Ocean"))
        fine = pyaod.grid_aod(
            pyaod.Gridding(satellites={"aod": path}, cell_size=0.05, variables={"aod": field.variable}), "all"
        )["aod"][0]
        latitude, longitude = field.cells.positions(np.arange(field.aod.size).reshape(field.aod.shape))
        west, retrieved = float(fine["longitude"][0]) - 40, np.isfinite(field.aod)
        corners = footprints(latitude, (longitude - west) % 360 + west)[retrieved]
        first, second = corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1]
        area = np.abs(first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]) * np.cos(
            np.radians(latitude[retrieved])
        )
        mean = fine.weighted(np.cos(np.radians(fine["latitude"]))).mean()
        assert mean == pytest.approx(np.average(field.aod[retrieved], weights=area), rel=0.01), path.name
        for quad in corners[::9]:
            part = fine.sel(
                longitude=slice(quad[:, 0].min(), quad[:, 0].max()),
                latitude=slice(quad[:, 1].min(), quad[:, 1].max()),
            )
            centres = np.dstack(np.meshgrid(part["longitude"], part["latitude"])).reshape(-1, 2)
            is_inside = Outline(quad.mean(axis=0) + 0.95 * (quad - quad.mean(axis=0))).contains_points(
                centres
            )
            assert np.isfinite(part.values.ravel()[is_inside]).all(), path.name


@pytest.mark.parametrize("west", [10.0, 179.5])
def test_a_sheared_swath_is_filled_to_its_edge_and_no_further(west):
    row, column = np.mgrid[:6, :8]
    result = example_result(
        (6, 8),
        latitude=0.1 * row + 0.013,
        longitude=(west + 0.013 + 0.2 * column + 0.05 * row + 180) % 360 - 180,
    )
    result["aod"][2, 3] = np.nan
    fine = gridded(result, 0.02)["aod"]
    down = (fine["latitude"].values[:, None] - 0.013) / 0.1
    across = (fine["longitude"].values - west - 0.013 - 0.05 * down) / 0.2
    expected = np.pad(result["aod"].values, 9, constant_values=np.nan)[
        np.round(down).astype(int) + 9, np.round(across).astype(int) + 9
    ]
    assert_allclose(fine, expected, rtol=1e-6)
    assert fine.count() == 47 * 50
    assert gridded(result, 0.02, footprints=False)["aod"].count() == 47


def test_cells_coarser_than_the_pixels_go_by_centres():
    result = example_result(
        (40, 40),
        latitude=0.1 * np.arange(40)[:, None] + 0.01,
        longitude=0.1 * np.arange(40) + 0.013 * np.arange(40)[:, None],
    )
    xr.testing.assert_equal(gridded(result, 0.5), gridded(result, 0.5, footprints=False))


def test_a_coarse_grid_fills_fine_cells_up_to_the_pole():
    axes = {"lat": [70.0, 80, 90], "lon": np.arange(0.0, 360, 30)}
    fine = gridded(xr.Dataset({"aod": (tuple(axes), np.arange(36).reshape(3, 12) / 100)}, axes), 1)["aod"]
    assert fine.shape == (25, 360) and fine.notnull().all()
    assert fine.sel(latitude=84.5, longitude=-14.5) == np.float32(0.12)


def test_seasons_a_least_count_and_a_geotiff():
    rasterio = pytest.importorskip("rasterio")
    days = ["2018-12-20 03:00", "2019-02-28 03:00", "2019-03-01 03:00"]
    save(grid(values=[0.1, 0.3, 0.5], time=days), "days.nc")
    assert (
        run("grid days.nc --cell 0.25 --period season --min-count 2 --bounds 139,35,140,36 -o seasons.tif")
        == 0
    )
    with rasterio.open("seasons.tif") as file:
        assert tuple(file.bounds) == (139, 35, 140, 36)
        assert file.descriptions[::2] == (
            "aod 2018-12-01 to 2019-02-28",
            "aod_count 2018-12-01 to 2019-02-28",
        )
        assert_allclose(file.read().mean(axis=(1, 2)), [0.2, np.nan, 2, 1], rtol=1e-6)
    assert str(read_aod("seasons.tif")["time_end"][0].date()) == "2019-03-01"


def test_sums_that_outgrow_memory_give_the_same_map(monkeypatch):
    days = [grid(values=day / 100, time=[f"2019-03-{day:02} 03:00"]) for day in range(1, 20)]
    whole = gridded(days, 0.25, "week")
    monkeypatch.setattr(_sums, "_ROWS_HELD", 150)
    xr.testing.assert_equal(gridded(days, 0.25, "week"), whole)
    assert_array_equal(whole["aod_count"].max(["latitude", "longitude"]), [7, 7, 5])


@pytest.mark.parametrize(
    ("line", "start"),
    [
        ("grid a.nc -o x.tif", b"II*"),
        ("grid a.nc -o x.dat", b"\x89HDF"),
        ("retrieve scene.nc --method map -o x.csv", b"time,y,x,aod"),
        ("aeronet sun.csv -o x.xlsx", b"PK"),
    ]
    + [
        (line, None)
        for line in (
            "grid a.nc -o x.png",
            "aeronet sun.csv -o x.nc",
            "retrieve scene.nc -o x.png",
            "retrieve scene.nc -o x.tif",
            "simulate -o x.csv --truth t.nc",
            "impute a.nc -o x.tif",
            "variogram a.nc -o x.tif",
            "extract a.nc --position 36,140 -o x.nc",
            "calibrate scene.nc -o x.json",
        )
    ],
)
def test_an_outputs_suffix_chooses_its_format_or_is_refused(line, start):
    save(grid(time=["2019-03-01 03:00"]), "a.nc")
    pyaod.simulate(shape=(3, 3))[0].save("scene.nc")
    pd.DataFrame({"time": ["2019-03-01 03:00"], "lat": 1, "lon": 2, "aod": 0.1}).to_csv(
        "sun.csv", index=False
    )
    assert run(line) == (0 if start else 2)
    assert [path.read_bytes().startswith(start) for path in Path().glob("x.*")] == [True] * bool(start)
