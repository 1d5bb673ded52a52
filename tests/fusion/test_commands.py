import numpy as np
import pandas as pd
import pytest
import xarray as xr

from pyaod.cli import main
from pyaod.fusion import Covariance, cycle_variograms, variogram
from pyaod.io import read_aod
from pyaod.plot import plot_fused
from tests.fusion.twins import station_table

GRANULE = "modis/MOD04_L2.A2017215.1935.061.2017317023910.hdf"


@pytest.fixture(autouse=True)
def table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = station_table(Covariance(sill=0.01, range_parameter=300, nugget=0.003))
    table.assign(flat=0.1, double=2 * table["a"] + 1).to_csv("stations.csv", index=False)
    return table


def run(line, *paths):
    return main([*line.split(), *map(str, paths)])


def test_gstats_answers_from_the_command(data_folder):
    folder = data_folder / "fusion/meuse"
    meuse, grid, left_out = (
        pd.read_csv(folder / f"{name}.csv")
        for name in ("meuse", "gstat_grid_predictions", "gstat_leave_one_out")
    )
    meuse.assign(log=np.log(meuse.zinc), root=np.sqrt(meuse.dist)).to_csv("meuse.csv")
    grid.assign(root=np.sqrt(grid.dist)).to_csv("grid.csv")
    line = "fuse meuse.csv --value log --drift root --planar x,y --covariance 0.176,340,0.057 --grid grid.csv"
    assert run(f"{line} -o out.nc --cross-validate left.csv --picture out.png") == 0
    fused, found = xr.load_dataset("out.nc"), pd.read_csv("left.csv").sort_values(["observed", "predicted"])
    np.testing.assert_allclose(
        [fused["aod"], fused["aod_sd"] ** 2], grid[["uk_pred", "uk_var"]].T, atol=1e-8, rtol=0
    )
    expected = left_out.sort_values(["observed", "uk_pred"])[["uk_pred", "uk_var"]].T
    np.testing.assert_allclose([found["predicted"], found["sd"] ** 2], expected, atol=1e-8, rtol=0)
    assert list(found) == ["site", "time", "observed", "predicted", "sd"]


def test_from_a_granule_and_aeronet_files_to_a_map(data_folder, tmp_path):
    """The sites are simulated as 0.05 + 0.8 x the real granule's cell mean, which the fit must find."""
    pixels = read_aod(data_folder / GRANULE)
    cells = pixels.groupby([pixels["latitude"] // 0.5, pixels["longitude"] // 0.5])["aod"].mean()
    (tmp_path / "sites").mkdir()
    noise = np.random.default_rng(0).normal(0, 0.01, 20)
    for number, ((row, column), aod) in enumerate(cells[cells > 0.1].sample(20, random_state=0).items()):
        measured = 0.05 + 0.8 * aod + noise[number]
        (tmp_path / f"sites/{number}.lev20").write_text(
            "AERONET Version 3;\nSimulated\nVersion 3: AOD Level 2.0\n"
            "Date(dd:mm:yyyy),Time(hh:mm:ss),AOD_675nm,AOD_500nm,AOD_440nm,AERONET_Site_Name,"
            "Site_Latitude(Degrees),Site_Longitude(Degrees)\n"
            f"03:08:2017,19:30:00,{measured},{measured},{measured},Site{number},"
            f"{row / 2 + 0.2},{column / 2 + 0.2}\n"
        )
    assert run("fuse sites --cell 0.5 -o out.nc --satellite", f"modis={data_folder / GRANULE}") == 0
    fused = xr.load_dataset("out.nc")
    np.testing.assert_allclose(fused["coefficient"], [0.05, 0.8], atol=0.02)
    assert (fused["quality_flag"] == 0).sum() == len(cells)
    assert fused["aod"].notnull().all()
    assert fused["aod"].attrs["wavelength_nm"] == 550
    assert plot_fused("out.nc").get_suptitle().endswith("2017-08-03 to 2017-08-09")

    assert run("grid --cell 0.5 -o grid.csv", data_folder / GRANULE) == 0
    np.testing.assert_allclose(pd.read_csv("grid.csv")["aod"], cells, atol=1e-5)

    assert run("variogram sites -o sites.nc") == 0
    assert xr.load_dataset("sites.nc").attrs["n_points"] == 20


def test_a_granule_given_as_the_grid_is_sent_to_the_right_option(data_folder, capsys):
    assert run("fuse stations.csv -o out.nc --grid", data_folder / GRANULE) == 2
    assert "--satellite" in capsys.readouterr().err


def test_a_lone_satellite_needs_no_naming_of_its_variable(table):
    assert run("grid modis=stations.csv --variable a --period all --cell 180 -o grid.nc") == 0
    np.testing.assert_allclose(read_aod("grid.nc")["aod"], table["a"].mean(), rtol=1e-6)


def test_a_cell_with_no_position_is_not_silent(capsys):
    pd.DataFrame({"latitude": [35, np.nan], "longitude": [-80, -81]}).to_csv("places.csv", index=False)
    assert run("fuse stations.csv --grid places.csv --min-days 1 --months 1 -o out.nc") == 0
    assert "places.csv: some cells have no position" in capsys.readouterr().err
    fused = xr.load_dataset("out.nc")
    assert fused["aod"].notnull().values.tolist() == [[True, False]] * fused.sizes["time"]
    assert (fused.attrs["covariance_fit"], fused.attrs["subset_months"]) == ("likelihood", "(1,)")


@pytest.mark.parametrize(
    "line",
    ["fuse stations.csv --bounds=-90,30,-70,45 --cell 5", "variogram stations.csv --value aod --drift a"],
)
def test_plot_draws_a_file_as_its_own_command_did(line, tmp_path):
    assert run(f"{line} -o out.nc --picture first.png") == 0
    assert run("plot out.nc -o second.png") == 0
    assert (tmp_path / "first.png").read_bytes() == (tmp_path / "second.png").read_bytes()


def test_bounds_alone_give_ordinary_kriging_as_a_table():
    assert run("fuse stations.csv --bounds=-90,30,-70,45 --cell 5 --time 2020-01-09 -o out.csv") == 0
    found = pd.read_csv("out.csv")
    assert list(found) == ["time", "latitude", "longitude", "aod", "aod_sd", "quality_flag", "time_end"]
    assert list(found["time_end"]) == ["2020-01-15T00:00:00Z"] * 12
    assert list(found["time"]) == ["2020-01-08T00:00:00Z"] * 12


@pytest.mark.filterwarnings("ignore:the variogram still rises")
def test_cycles_pool_to_the_variogram_of_their_pairs(table):
    result = cycle_variograms(table, "aod", cycle="14D", max_lag=7)
    expected = variogram(table["longitude"], table["latitude"], table["aod"], period=table.index // 30)
    np.testing.assert_allclose(result["semivariance"], expected["semivariance"])
    np.testing.assert_array_equal(result["lag_n_pairs"].sum("lag"), expected["n_pairs"])
    assert result["lag_n_pairs"][7, 0] >= 30
    assert result["cycle_sill"].notnull().sum() == 2


def test_variogram_command(capsys):
    assert (
        run("variogram stations.csv --value aod --drift a --max-lag 7 -o v.csv --fits f.csv --picture v.png")
        == 0
    )
    bins, fits = pd.read_csv("v.csv"), pd.read_csv("f.csv")
    assert len(bins) == 15 * (1 + 2 + 8)
    assert fits["n_pairs"][0] == fits["n_pairs"][1:].sum()
    np.testing.assert_allclose(fits["practical_range"], 3 * fits["range_parameter"])
    assert f"practical range {fits['practical_range'][0]:.5g} km" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("fuse stations.csv --drift flat", "flat is constant"),
        ("fuse stations.csv --drift a --drift double", "double is collinear with a"),
        ("fuse stations.csv --drift a --drift a", "given twice"),
        ("fuse stations.csv --drift aod", "cannot be 'aod'"),
        ("fuse stations.csv --drift c", "'c'"),
        ("fuse stations.csv --period 7", "a period is"),
        ("fuse stations.csv -o out.nc", "needs --grid"),
        ("fuse stations.csv --start 2021", "chosen dates"),
        ("fuse stations.csv --start 1/2/2020", "a date is written"),
        ("fuse stations.csv --within 1,2,3", "a box is"),
        ("fuse stations.csv --covariance 1,2", "SILL,RANGE,NUGGET"),
        ("fuse stations.csv --model linear", "the model is"),
        ("fuse stations.csv --cross-validate stations.csv", "would be overwritten"),
        ("fuse stations.csv --satellite modis=none*.hdf", "no such file"),
        ("fuse stations.csv --bounds 0,0,9,9 --drift a -o out.nc", "not among the satellites"),
        ("fuse stations.csv --bounds 0,0,90,90 --cell 0.001 -o out.nc", "too many"),
        ("fuse stations.csv --bounds 0,0,9,9 --time 1999-01-01 -o out.nc", "period of 1999"),
        ("grid stations.csv --bounds 0,0,9,9 -o out.nc", "no pixel of aod"),
        ("grid stations.csv --cell 0 -o out.nc", "cell size"),
        ("variogram stations.csv --value flat", "constant"),
        ("variogram stations.csv --max-distance 1", "bins hold pairs"),
    ],
)
def test_bad_input_gives_one_line_and_no_file(line, cause, capsys, tmp_path):
    assert run(line) == 2
    error = capsys.readouterr().err
    assert cause in error
    assert error.count("\n") == 1
    assert [path.name for path in tmp_path.iterdir()] == ["stations.csv"]
