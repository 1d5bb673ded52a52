import numpy as np
import pytest
import xarray as xr
from pyproj import CRS, Transformer

from pyaod import InputError
from pyaod.imputation import prepare_maiac
from pyaod.products import _maiac
from tests.imputation.examples import CLEAR, RADIUS, TILE, write_geotiff, write_tile

# A QA word, and whether "best" and "usable" keep it.
WORDS = {
    "clear": (CLEAR, True, True),
    "fill": (0, False, False),
    "smoke": (CLEAR | 1 << 13, True, True),
    "dust": (CLEAR | 2 << 13, True, True),
    "water": (CLEAR | 1 << 3, True, True),
    "climatology": (CLEAR | 7 << 8, False, False),
    "cloudy": (3, False, False),
    "shadow": (5, False, False),
    "snow": (CLEAR | 2 << 3, False, False),
    "no retrieval": (CLEAR | 5 << 8, False, False),
    "one cloudy neighbour": (CLEAR | 3 << 5 | 3 << 8, False, True),
    "research": (2 | 11 << 8, False, True),
}


@pytest.mark.parametrize(("quality", "column", "qa_name"), [("best", 1, "AOD_QA"), ("usable", 2, "AOT_QA")])
def test_quality_bits(tmp_path, quality, column, qa_name):
    table = np.array(list(WORDS.values()))
    path = write_tile(tmp_path, np.full((1, 2, len(WORDS)), 200), table[:, 0], qa_name=qa_name)
    kept = prepare_maiac(path, quality=quality)["aod"].notnull().values[0, 0]
    assert dict(zip(WORDS, kept, strict=True)) == dict(zip(WORDS, table[:, column] == 1, strict=True))


def test_orbits_range_and_wavelength(tmp_path):
    counts = np.empty((5, 2, 3))
    counts[:] = np.array([100, 200, 300, 500, 700])[:, None, None]
    counts[:, 0, 1], counts[:, 0, 2], counts[:, 1, 0] = -28672, 3500, -50
    path = write_tile(tmp_path, counts, satellites="TTTAA")
    cube = prepare_maiac(path)
    np.testing.assert_allclose(cube["aod"][0], [[0.4, np.nan, np.nan], [np.nan, 0.4, 0.4]], rtol=1e-6)
    assert cube["time"].values[0] == np.datetime64("2021-01-01")
    blue = prepare_maiac(path, wavelength=470, valid_range=(-0.1, 5))["aod"]
    np.testing.assert_allclose(blue[0], [[0.45, np.nan, 3.55], [-0.05, 0.45, 0.45]], rtol=1e-6)
    assert blue.attrs["wavelength_nm"] == 470


def test_tiles_are_joined_and_reprojected_without_a_seam(tmp_path):
    def field(x, y):
        return 1 + (x + 9 * TILE) / TILE + 0.5 * (y - 3.5 * TILE) / TILE

    centres = (np.arange(100) + 0.5) * TILE / 100
    for h in (8, 9):
        counts = 1000 * field((h - 18) * TILE + centres, 4 * TILE - centres[:, None])
        write_tile(tmp_path, counts.round()[None], tile=(h, 5), corners=h == 8)
    cube = prepare_maiac(tmp_path, crs="utm", resolution=5, bounds=(-111.5, 34, -108.5, 36))
    crs = CRS.from_cf(cube["crs"].attrs)
    assert crs.to_epsg() == 32612
    lon, lat = Transformer.from_crs(crs, 4326, always_xy=True).transform(*np.meshgrid(cube["x"], cube["y"]))
    x, y = RADIUS * np.radians(lon) * np.cos(np.radians(lat)), RADIUS * np.radians(lat)
    assert x.min() < -9 * TILE < x.max()
    np.testing.assert_allclose(cube["aod"][0], field(x, y), atol=6e-4)


def test_a_missing_satellite_is_predicted_from_the_other(tmp_path):
    terra = np.random.default_rng(0).uniform(0.1, 0.6, (20, 20))
    bands = np.array([terra, 1.5 * terra + 0.02])
    expected = bands.mean(axis=0)
    bands[0, :3], bands[1, -3:] = np.nan, np.nan
    path = write_geotiff(tmp_path / "export.tif", bands, Orbit_time_stamp="20210051800T  20210052100A  ")
    np.testing.assert_allclose(prepare_maiac(path)["aod"][0], expected, atol=0.003)
    np.testing.assert_allclose(
        prepare_maiac(path, join="mean")["aod"][0], np.nanmean(bands, axis=0), rtol=1e-6
    )


def test_weeks_months_and_the_60_percent_rule(tmp_path):
    days = np.arange(1, 31)[:, None, None] * np.full((2, 2), 0.01)
    days[18:, 0, 0], days[17:, 0, 1] = np.nan, np.nan
    path = write_geotiff(tmp_path / "stack.tif", days)
    month = prepare_maiac(path, first_date="2021-04-01", period="month")
    np.testing.assert_allclose(month["aod"][0], [[0.095, np.nan], [0.155, 0.155]], rtol=1e-6)
    assert month["n_days"].values.tolist() == [[[18, 17], [30, 30]]]
    weeks = prepare_maiac(path, first_date="2021-04-01", period="week")
    assert weeks["time"].values[0] == np.datetime64("2021-03-29")
    np.testing.assert_allclose(weeks["aod"][:, 1, 1], [0.025, 0.08, 0.15, 0.22, 0.28], rtol=1e-6)
    np.testing.assert_array_equal(weeks["aod_monthly"][0], month["aod"][0])


def test_a_stack_is_read_in_blocks_of_days(tmp_path, monkeypatch):
    days = np.random.default_rng(0).uniform(0, 1, (10, 2, 2))
    reads, read_bands = [], _maiac.read_bands
    monkeypatch.setattr(_maiac, "_KEPT_CELLS", 16)
    monkeypatch.setattr(_maiac, "read_bands", lambda *given: reads.append(given[2]) or read_bands(*given))
    cube = prepare_maiac(write_geotiff(tmp_path / "stack.tif", days), first_date="2021-04-01")
    np.testing.assert_allclose(cube["aod"], days, rtol=1e-6)
    assert reads == [[1, 2, 3, 4], [5, 6, 7, 8], [9, 10]]


def test_an_export_with_named_bands_of_counts_and_a_missing_day(tmp_path):
    bands = np.array([np.full((2, 2), 280.0), np.full((2, 2), 150.0), [[1, 0], [1 | 7 << 8, 1]]])
    for day in (10, 12):
        write_geotiff(tmp_path / f"a_2022_01_{day}.tif", bands, names=["heat", "Optical_Depth_047", "AOD_QA"])
    with pytest.warns(UserWarning, match="1 of the days"):
        aod = prepare_maiac(tmp_path / "a_*.tif")["aod"]
    np.testing.assert_allclose(aod[2], [[0.15, np.nan], [np.nan, 0.15]], rtol=1e-6)
    assert aod[1].isnull().all()


def test_real_exports(data_folder):
    folder = data_folder / "maiac/mexico_city"
    stacked = xr.load_dataset(folder / "mexico_city_maiac_era5land_2022_jan_feb.nc")["aod_047"][9:11]
    cube = prepare_maiac(folder)
    np.testing.assert_allclose(cube["aod"], stacked, atol=1e-3)
    np.testing.assert_allclose(cube["latitude"], stacked["lat"])


def test_the_command_writes_what_the_function_returns(command, data_folder):
    pattern = data_folder / "maiac/mumbai_2025/MCD19A2.A202500[1-7]*"
    status, text = command("maiac", pattern, "--period", "week", "--crs", "utm", "-o", "cube.nc")
    assert (status, text[:18]) == (0, "2 weeks of 55 x 37")
    xr.testing.assert_equal(xr.load_dataset("cube.nc"), prepare_maiac(pattern, period="week", crs="utm"))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"bounds": (0, 0, 1, 1)}, "no file reaches"),
        ({"bounds": (11, 49, 10, 50)}, "west < east"),
        ({"crs": "mercury"}, "no map projection"),
        ({"crs": "EPSG:5703"}, "no map projection"),
        ({"resolution": 1e-7}, "would have"),
        ({"wavelength": 550}, "holds AOD at 470"),
        ({"period": "now and then"}, "period"),
        ({"band": "7"}, "bands 1 to 1"),
        ({"first_date": "soon"}, "2022-01-31"),
    ],
)
def test_bad_options(tmp_path, options, cause):
    path = write_geotiff(tmp_path / "Optical_Depth_047_doy2021001.tif", np.ones((1, 4, 4)))
    with pytest.raises(InputError, match=cause):
        prepare_maiac(path, **options)


def test_bad_files(tmp_path):
    undated = write_geotiff(tmp_path / "undated.tif", np.ones((2, 40, 40)))
    cut = tmp_path / "cut_20210101.tif"
    cut.write_bytes(undated.read_bytes()[:3000])
    (tmp_path / "text.hdf").write_text("no data")
    causes = {
        undated: "--first-date",
        cut: "damaged",
        tmp_path / "text.hdf": "neither",
        write_geotiff(tmp_path / "AOD_QA_doy2021001.tif", np.ones((1, 2, 2))): "another field",
        write_tile(tmp_path, np.ones((2, 2, 2)), satellites="T"): "lists 1 orbits",
    }
    for path, cause in causes.items():
        with pytest.raises(InputError, match=f"{path.name}.*{cause}"):
            prepare_maiac(path, output=tmp_path / "cube.nc")
    assert not (tmp_path / "cube.nc").exists()


def test_bad_files_are_skipped_if_their_errors_are_handled(tmp_path):
    for day in (1, 2, 3):
        path = write_geotiff(tmp_path / f"aod_2021010{day}.tif", np.full((1, 40, 40), day / 10))
    (tmp_path / "aod_20210104.tif").write_text("<html>Please log in</html>")
    (tmp_path / "aod_20210102.tif").write_bytes(path.read_bytes()[:3000])
    errors = []
    cube = prepare_maiac(tmp_path, on_error=errors.append)
    np.testing.assert_allclose(cube["aod"][:, 5, 5], [0.1, np.nan, 0.3], rtol=1e-6)
    assert len(errors) == 2
