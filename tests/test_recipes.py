"""The commands of docs/recipes.md, as written, on real satellite files and a made-up sun photometer."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from tests.products.files import run

PAGE = (Path(__file__).parents[1] / "docs" / "recipes.md").read_text()
RECIPES = dict(re.findall(r"^## (.*?)\n.*?```sh\n(.*?)```", PAGE, re.DOTALL | re.MULTILINE))


@pytest.fixture
def follow(data_folder, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folders = {
        "maiac": sorted(data_folder.glob("maiac/mumbai_2025/*.tif"))[:12],
        "modis": [
            *data_folder.glob("modis/MOD04_L2.A2017208*"),
            *data_folder.glob("modis/MOD04_L2.A2017215*"),
        ],
        "aeronet": [],
    }
    for folder, files in folders.items():
        Path(folder).mkdir()
        for file in files:
            Path(folder, file.name).symlink_to(file)

    def follow(title):
        for line in RECIPES[title].splitlines():
            if not line.startswith("#"):
                assert run(line.removeprefix("pyaod ")) == 0, line

    return follow


def test_no_recipe_is_left_out():
    assert len(RECIPES) == PAGE.count("```sh") == Path(__file__).read_text().count("\n    follow(")


def test_a_series(follow):
    Path("sites.csv").write_text("site,latitude,longitude\nPowai,19.13,72.91\nVashi,19.08,73.0\n")
    follow("A station's series from a folder")
    series = pd.read_csv("series.csv")
    assert series.groupby("site")["time"].nunique().to_dict() == {"Powai": 12, "Vashi": 11}
    assert (series["aod_sd"] > 0.05).all()


def test_a_monthly_map(follow):
    triangle = [[-124, 42], [-116, 42], [-120, 49], [-124, 42]]
    Path("region.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [triangle]}))
    follow("A monthly map of a region")
    monthly = xr.load_dataset("monthly.nc")["aod"]
    assert monthly["time"].dt.month.values.tolist() == [7, 8]
    assert 0.3 < monthly.notnull().mean() < 0.5
    with rasterio.open("monthly.tif") as file:
        assert_allclose(file.read(2), monthly[1, ::-1], rtol=1e-6)


@pytest.mark.slow
def test_two_products_against_a_photometer(follow):
    rows = [f"A,2017-{day} 19:{minute},45.5,-122.7,0.2" for day in ("07-27", "08-03") for minute in (20, 45)]
    Path("aeronet/a.csv").write_text("\n".join(["site,time,latitude,longitude,aod_550", *rows]))
    follow("NASA's product beside pyaod's, against AERONET")
    products = set(pd.read_csv("matchups.csv")["product"])
    assert products == {"MODIS (map)", "NASA MODIS Dark Target land"}
    assert all(product in Path("report.html").read_text() for product in products)


@pytest.mark.exhaustive
def test_a_filled_map(follow):
    follow("A filled daily map")
    observed, filled = xr.load_dataset("cube.nc")["aod"].values, xr.load_dataset("filled.nc")
    seen = np.isfinite(observed)
    assert_array_equal(filled["aod"].values[seen], observed[seen])
    assert filled["imputed"].sum() > 0 and (filled["sd"].values[filled["imputed"].values == 1] > 0).all()
