import gc
import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pyproj
import pytest
from numpy.testing import assert_allclose
from pyhdf.SD import SD

import pyaod
from pyaod import InputError
from pyaod.grids._layout import Layout
from pyaod.io import read_aod
from tests.grids.test_places import kilometres
from tests.io.examples import example_result
from tests.io.test_wrapping import version_3, zipped
from tests.products.files import grid, matchups, run, save, sun
from tests.products.test_catalogue import ABI

COLUMNS = ["site", "time", "latitude", "longitude", "aod", "aod_sd", "count"]
RANKS = np.arange(25).reshape(5, 5) / 100
pytestmark = pytest.mark.filterwarnings("ignore:.*states no uncertainty")


def assert_equals_numpy(path, latitude, longitude, maps, km, **options):
    """`maps` are the file's times, in order."""
    random = np.random.default_rng(0)
    chosen = random.choice(np.flatnonzero(np.isfinite(maps[0] + latitude)), 25)
    sites = pd.DataFrame(
        {"site": np.arange(25), "lat": latitude.flat[chosen] + 0.003, "lon": longitude.flat[chosen] - 0.002}
    )
    expected = []
    for _, north, east in sites.values:
        band = np.abs(latitude - north) < 1
        near = kilometres(latitude[band], longitude[band], north, east) <= km
        expected += [
            (values.mean(), len(values))
            for aod in maps
            if len(values := aod[band][near & np.isfinite(aod[band])])
        ]
    series = pyaod.extract(path, sites, km, **options)
    assert_allclose(series[["aod", "count"]], expected, rtol=1e-6, atol=1e-7)
    assert (series["aod_sd"] >= 0.05).all()


def test_real_granules(data_folder):
    for path in sorted((data_folder / "modis").glob("M*.hdf")):
        file = SD(str(path))
        counts, latitude, longitude = (
            file.select(name)[:] for name in ("Corrected_Optical_Depth_Land", "Latitude", "Longitude")
        )
        if (counts[1] != -9999).any():
            aod = np.where(counts[1] == -9999, np.nan, counts[1] / 1000)
            assert_equals_numpy(path, latitude.astype(float), longitude.astype(float), [aod], 25)


def test_real_abi(data_folder):
    with h5py.File(data_folder / ABI) as file:
        counts, quality = file["AOD"][:].view(np.uint16), file["DQF"][:]
        x, y = file["x"][:] * 5.6e-5 - 0.101332, (file["y"][:] * -5.6e-5 + 0.128212)[:, None]
    # The fixed grid's equations, from the GOES-R Product User's Guide.
    major, minor, height = 6378137.0, 6356752.31414, 35786023.0 + 6378137.0
    a = np.sin(x) ** 2 + np.cos(x) ** 2 * (np.cos(y) ** 2 + (major / minor * np.sin(y)) ** 2)
    b = height * np.cos(x) * np.cos(y)
    with np.errstate(invalid="ignore"):
        reach = (b - np.sqrt(b**2 - a * (height**2 - major**2))) / a
    towards, east, north = (
        height - reach * np.cos(x) * np.cos(y),
        reach * np.sin(x),
        reach * np.cos(x) * np.sin(y),
    )
    latitude = np.degrees(np.arctan((major / minor) ** 2 * north / np.hypot(towards, east)))
    aod = np.where((counts <= 65530) & (quality == 0), counts * 7.706e-5 - 0.05, np.nan)
    assert_equals_numpy(
        data_folder / ABI, latitude, np.degrees(np.arctan(east / towards)) - 75, [aod], 25, best_quality=True
    )


def test_a_real_maiac_geotiff(data_folder):
    rasterio = pytest.importorskip("rasterio")
    (path,) = data_folder.glob("maiac/mumbai_2025/*A2025014*")
    with rasterio.open(path) as file:
        row, column = np.indices(file.shape) + 0.5
        (longitude, latitude), maps = (
            file.transform * (column, row),
            file.read(masked=True).astype(float).filled(np.nan) / 1000,
        )
    assert_equals_numpy(path, latitude, longitude, maps, 3)
    assert set(pyaod.extract(path, (19.1, 72.9))["wavelength"]) == {470}


def test_a_radius_a_window_and_the_nearest_pixel():
    dataset = grid(values=np.where(RANKS == 0.07, np.nan, RANKS**2), time=["2019-03-01 03:00"])
    for options, ranks in (
        ({"radius_km": 60}, [11, 12, 13, 17]),
        ({"window": 3}, [6, 8, 11, 12, 13, 16, 17, 18]),
        ({"nearest": True}, [12]),
        ({}, [12]),
    ):
        series = pyaod.extract(dataset, {"A": (36.01, 140.02)}, **options)
        assert list(series) == COLUMNS
        assert_allclose(series[["aod", "count"]], [[np.mean(np.square(ranks)) / 1e4, len(ranks)]])
    assert pyaod.extract(dataset, (35, 139), window=3)["count"].item() == 4


def overpass(time, north=0.0, aod=0.2):
    result = example_result(
        latitude=north + 0.1 * np.arange(4)[:, None],
        longitude=0.1 * np.arange(6) + 0.001 * np.arange(4)[:, None],
    )
    result["aod"][:], result["aod_sd"][:] = aod, 0.04
    return result.assign_coords(time=np.datetime64(time, "ns"))


def test_granules_that_abut_are_one_overpass_and_copies_count_once():
    first, second = overpass("2019-03-01T10:00"), overpass("2019-03-01T10:05", 0.4, 0.4)
    with pytest.warns(UserWarning, match="more than once"):
        series = pyaod.extract([first, second, first], (0.35, 0.25), 200)
    assert_allclose(series[["aod", "aod_sd", "count"]], [[0.3, 0.04, 48]])
    assert str(series["time"].item()) == "2019-03-01 10:02:30"
    assert len(pyaod.extract([first, overpass("2019-03-01T10:05", aod=0.4)], (0.35, 0.25), 200)) == 2


def test_the_error_of_a_mean_does_not_shrink_as_that_of_independent_pixels():
    days = [overpass(f"2019-03-{day:02}T10:00") for day in range(1, 26)]
    series = pyaod.extract(days, (0.15, 0.25), 200, period="month")
    assert_allclose(series[["count", "aod_sd"]], [[600, 0.04 * np.sqrt(0.6 + 0.4 / 25)]])
    assert str(series["time_end"].item().date()) == "2019-04-01"


@pytest.fixture
def folder():
    Path("days").mkdir()
    for day in range(1, 5):
        save(grid(values=RANKS + day / 10, time=[f"2019-03-0{day} 03:00"]), f"days/{day}.nc")
    Path("days/1.nc.xml").write_text("<metadata/>")
    Path("sites.csv").write_text("Station;Latitude;Longitude\nA;36;140\nB;35,5;139\nC;37;141\nD;35;141\n")


def test_the_output_feeds_fuse_validate_and_plot(folder):
    assert run("extract days --sites sites.csv --radius 60 -o series.csv") == 0
    series = pd.read_csv("series.csv")
    assert (list(series), len(series)) == (COLUMNS, 16)
    assert (
        run("fuse series.csv --value aod --period day --covariance 1,99,0.1 --cross-validate left.csv") == 0
    )
    assert_allclose(pd.read_csv("left.csv")["observed"].sort_values(), series["aod"].sort_values())
    sun(("2019-03-02 03:10", 0.3), ("2019-03-02 02:50", 0.3), ("2019-03-20 03:00", 0.6))
    # The default protocol asks for three pixels, which the row says that it has.
    assert (
        run("validate series.csv --aeronet sun.csv --matchups m.csv")
        == run("plot series.csv --aeronet sun.csv -o a.png")
        == 0
    )
    assert_allclose(pd.read_csv("m.csv")[["retrieved", "measured", "n_pixels"]], [[0.32, 0.3, 5]])
    assert run("extract days --sites sites.csv --period month -o monthly.xlsx") == 0
    assert_allclose(matchups("monthly.xlsx")[["retrieved", "measured"]], [[0.37, 0.4]])


@pytest.mark.parametrize(
    "line",
    [
        "extract days --sites sites.csv -o out.csv",
        "grid days -o out.csv",
        "variogram days --cycle all -o out.csv",
        "validate days --aeronet sun.csv --protocol wang --matchups out.csv",
        "fuse sun.csv --covariance 1,9,1 --bounds 139,35,141,37 --satellite a=days -o out.csv",
    ],
)
def test_a_bad_file_is_named_and_skipped(folder, line, capsys):
    Path("sun.csv").write_text(
        "site,time,lat,lon,aod\nA,2019-03-02 03:00,36,140,0.3\nB,2019-03-02 03:00,35,139,0.2\n"
    )
    assert run(line) == 0
    whole = Path("out.csv").read_text()
    Path("out.csv").unlink()
    Path("days/0.nc").write_bytes(Path("days/1.nc").read_bytes()[:900])
    Path("days/5.nc").write_text("<html>Please log in</html>")
    assert run(line) == 2
    errors = [text for text in capsys.readouterr().err.splitlines() if text.endswith("(skipped)")]
    assert [text.split(": ")[2] for text in errors] == ["days/0.nc", "days/5.nc"]
    assert Path("out.csv").read_text() == whole


def test_from_python_a_bad_file_is_an_error_unless_it_is_handled(folder):
    Path("days/5.nc").write_bytes(b"")
    with pytest.raises(InputError, match=r"5\.nc: the file is empty"):
        pyaod.extract("days", "sites.csv")
    errors = []
    assert len(pyaod.extract("days", "sites.csv", on_error=errors.append)) == 16 and len(errors) == 1


def test_an_output_and_a_site_list_in_the_folder_are_no_inputs(folder):
    shutil.move("sites.csv", "days")
    for _ in range(2):
        assert run("extract days --sites days/sites.csv -o days/series.csv") == 0
    assert len(pd.read_csv("days/series.csv")) == 16


@pytest.mark.parametrize(
    ("rows", "status", "message"),
    [
        ("A,36,140\nFar,10,10", 0, "1 of 2 site(s) have no pixel with a value within 25 km: Far"),
        ("Between,36.25,140.25", 0, "take --nearest"),
        ("A,36,140\nA,35,139", 2, "both named 'A'"),
        ("A,140,36", 2, "swapped"),
        ("A,36,", 2, "A has no position"),
    ],
)
def test_doubtful_sites_get_a_clear_message(folder, rows, status, message, capsys):
    Path("sites.csv").write_text(f"site,lat,lon\n{rows}\n")
    assert run("extract days --sites sites.csv -o out.csv") == status
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--start 2020-01-01", "within 25 km at the chosen dates: A, B, C, D"),
        ("--months 7", "within 25 km at the chosen dates: A, B, C, D"),
        ("--min-count 50", "never have the least count of 50 pixels within 25 km: A, B, C, D"),
    ],
)
def test_the_option_that_left_nothing_is_named(folder, options, message, capsys):
    assert run(f"extract days --sites sites.csv {options} -o out.csv") == 0
    (line,) = (text for text in capsys.readouterr().err.splitlines() if "site(s)" in text)
    assert line.endswith(message)


@pytest.mark.parametrize(("name", "output"), [("export", "out.csv"), ("plot_periods", "out.png")])
def test_a_folder_reports_its_progress(folder, name, output):
    steps = set()
    getattr(pyaod.plot, name)("days", output, progress=lambda _, *step: steps.add(step))
    assert steps == {(done, 4) for done in range(4)}


def test_a_later_map_has_the_pixels_that_the_first_lacked():
    maps = [
        grid(values=np.where(0.05 * day < RANKS, np.nan, RANKS), time=[f"2019-03-0{day} 03:00"])
        for day in (1, 9, 3)
    ]
    together = pyaod.extract(maps, (36, 140), 300)
    apart = pd.concat([pyaod.extract(each, (36, 140), 300) for each in maps]).sort_values("time")
    assert together["count"].nunique() > 1
    assert_allclose(together[["aod", "count"]], apart[["aod", "count"]])


def test_no_file_waits_for_the_garbage_collector(folder):
    def count():
        return sum(isinstance(each, Layout) for each in gc.get_objects())

    gc.disable()
    try:
        before = count()
        pyaod.extract("days", "sites.csv")
        assert count() == before
    finally:
        gc.enable()


def test_a_swap_that_stays_in_range_is_found():
    with pytest.raises(InputError, match="Delhi would be if latitude and longitude were swapped"):
        pyaod.extract(grid().assign_coords(lon=np.arange(76.0, 81)), {"Delhi": (78, 36)})


def test_an_aeronet_file_gives_its_site():
    Path("a.lev20").write_text(version_3("Itajuba", 21, 0.1))
    dataset = grid().assign_coords(lat=np.arange(-24.4, -20), lon=np.arange(-47.5, -43))
    assert pyaod.extract(dataset, "a.lev20")["site"].item() == "Itajuba"


RINGS = {
    "Hollow": [
        [(138.9, 34.9), (138.9, 36.1), (140.1, 36.1), (140.1, 34.9), (138.9, 34.9)],
        [(139.4, 35.4), (139.6, 35.4), (139.6, 35.6), (139.4, 35.6), (139.4, 35.4)],
    ],
    "Corner": [[(140.4, 37.1), (141.1, 37.1), (141.1, 36.3), (140.4, 37.1)]],
}


def write_regions(kind):
    if kind == "geojson":
        features = [
            {
                "type": "Feature",
                "properties": {"code": "x", "NAME_1": name},
                "geometry": {"type": "Polygon", "coordinates": rings},
            }
            for name, rings in RINGS.items()
        ]
        Path("regions").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
        return "regions"
    shapefile, crs = pytest.importorskip("shapefile"), pyproj.CRS("EPSG:32654")
    project = pyproj.Transformer.from_crs(4326, crs, always_xy=True).itransform
    with shapefile.Writer("regions") as file:
        file.field("name")
        for name, rings in RINGS.items():
            file.poly([list(project(ring)) for ring in rings])
            file.record(name)
    Path("regions.prj").write_text(crs.to_wkt("WKT1_ESRI"))
    Path("regions.zip").write_bytes(
        zipped({path.name: path.read_bytes() for path in Path().glob("regions.*")})
    )
    return f"regions.{kind}"


@pytest.mark.parametrize("kind", ["geojson", "shp", "zip"])
def test_means_over_regions(kind):
    path = write_regions(kind)
    series = pyaod.extract(grid(values=RANKS), path)
    assert series["site"].tolist() == ["Hollow", "Corner"]
    assert_allclose(series[["aod", "count"]], [[np.mean([0, 1, 2, 5, 7, 10, 11, 12]) / 100, 8], [0.22, 3]])
    gridding = pyaod.Gridding(satellites={"aod": grid(values=RANKS)}, cell_size=0.1, region=path)
    cells = read_aod(pyaod.grid_aod(gridding))
    assert len(cells) == pytest.approx(12 * 12 - 4 + 7 * 8 / 2, abs=2)


def test_a_region_across_the_date_line():
    halves = [
        [[(west, 35.9), (east, 35.9), (east, 36.1), (west, 36.1), (west, 35.9)]]
        for west, east in ((178.5, 180), (-180, -178.5))
    ]
    Path("islands.json").write_text(json.dumps({"type": "MultiPolygon", "coordinates": halves}))
    series = pyaod.extract(grid(values=RANKS).assign_coords(lon=np.arange(178.0, 183)), "islands.json")
    assert_allclose(series[["aod", "count"]], [[0.12, 3]])


def test_a_subsets_region_is_not_dropped_in_silence():
    pixels = pd.DataFrame({"time": [pd.Timestamp("2024-01-15 05:20")], "latitude": 26.5, "longitude": 80.2})
    pixels, subset = pixels.assign(aod=0.4, aod_sd=0.1), pyaod.fusion.Subset(region=(0, 0, 10, 10))
    with pytest.warns(UserWarning, match="region is not used"):
        assert len(pyaod.extract(pixels, (26.5, 80.2), subset=subset)) == 1
    with pytest.warns(UserWarning, match="region is not used"):
        assert pyaod.grid_aod(pyaod.Gridding(satellites={"a": pixels}), subset=subset)["a"].count() == 1
