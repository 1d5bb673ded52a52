"""Coasts, frames and colours; several periods; differences; stations' series."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.image import imread
from numpy.testing import assert_allclose
from scipy.spatial import cKDTree

from pyaod import InputError
from pyaod.io._hdf4 import read_hdf4
from pyaod.plot import MapStyle, plot_difference, plot_periods, plot_result, plot_stations
from pyaod.plot._figure import finish
from tests.products.files import grid, run

MONTHS = pd.date_range("2019-01-01", periods=5, freq="MS")
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(autouse=True)
def in_its_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def coast(axes):
    lines = [each for each in axes.collections if isinstance(each, LineCollection)]
    return [segment for each in lines for segment in each.get_segments()]


def colours(axes):
    return next(each for each in (*axes.images, *axes.collections) if each.get_array() is not None)


def assert_no_text_is_cut_or_covered(figure):
    finish(figure, "picture.png")
    picture = imread("picture.png")
    assert picture[[0, -1]].min() == picture[:, [0, -1]].min() == 1
    renderer = FigureCanvasAgg(figure).get_renderer()
    figure.draw(renderer)
    boxes = [axes.get_tightbbox(renderer) for axes in figure.axes if axes.axison]
    boxes += [each.get_window_extent(renderer) for each in (*figure.texts, *figure.legends)]
    boxes = [box.padded(-1) for box in boxes if box.width > 2]
    for index, box in enumerate(boxes):
        assert not any(box.overlaps(other) for other in boxes[:index])


def test_the_coast_lies_where_a_granules_own_does(data_folder):
    path = data_folder / "modis/MOD04_L2.A2017208.1930.061.2017316234525.hdf"
    fields = read_hdf4(path, ["Latitude", "Longitude", "Land_sea_Flag"]).fields
    places = np.dstack([fields["Longitude"], fields["Latitude"]])
    shore = ((places[:, 1:] + places[:, :-1]) / 2)[np.diff(fields["Land_sea_Flag"] == 0, axis=1)]
    shore = shore[(shore[:, 1] > 36) & (shore[:, 1] < 47) & (shore[:, 0] < -122)]
    lines = coast(plot_result(path, style=MapStyle(bounds=(-128, 35, -116, 48))).axes[0])
    dense = np.concatenate([np.linspace(line[:-1], line[1:], 10).reshape(-1, 2) for line in lines])
    assert len(shore) > 80 and np.median(cKDTree(dense).query(shore)[0]) < 0.1


def test_a_style_and_a_frame_across_the_date_line():
    style = MapStyle(bounds=(135, -25, -170, 40), limits=(0.1, 0.7), colour_map="magma", title="Pacific")
    figure = plot_result(grid(), style=style)
    axes = figure.axes[0]
    assert (axes.get_xlim(), axes.get_ylim(), figure.get_suptitle()) == ((135, 190), (-25, 40), "Pacific")
    assert (colours(axes).get_clim(), colours(axes).get_cmap().name) == ((0.1, 0.7), "magma")
    savaii = [360 - 172.4, -13.6]
    assert np.linalg.norm(np.concatenate(coast(axes)) - savaii, axis=1).min() < 0.5
    assert not coast(plot_result(grid(), style=MapStyle(coasts=False)).axes[0])
    assert_no_text_is_cut_or_covered(figure)


@pytest.mark.parametrize("options", [{"limits": (1, 0)}, {"colour_map": "mud"}, {"bounds": (0, 50, 10, 40)}])
def test_a_bad_style_is_refused(options):
    with pytest.raises(InputError):
        MapStyle(**options)


@pytest.mark.parametrize("count", [2, 3, 5])
def test_periods_share_one_scale(count):
    figure = plot_periods(grid(values=np.arange(1, count + 1) / 10, time=MONTHS[:count]))
    panels = figure.axes[:count]
    assert [axes.get_title() for axes in panels] == list(MONTHS[:count].strftime("%Y-%m"))
    assert_allclose([colours(axes).get_clim() for axes in panels], [(0.1, count / 10)] * count)
    assert_no_text_is_cut_or_covered(figure)


def test_a_difference_is_the_first_less_the_second():
    months = grid(values=[0.5, 0.2], time=MONTHS[:2])
    figure = plot_difference(months, months, time=("2019-02", "2019-01"))
    axes = next(axes for axes in figure.axes if axes.get_title().startswith("First less second"))
    assert_allclose(np.ma.compressed(colours(axes).get_array()), -0.3)
    assert sum(colours(axes).get_clim()) == 0
    assert_no_text_is_cut_or_covered(figure)


def test_a_series_has_its_band_and_the_photometers_means_over_its_periods():
    place = {"site": "A", "latitude": 36.0, "longitude": 140.0}
    series = pd.DataFrame(place | {"time": MONTHS[:2], "time_end": MONTHS[1:3], "aod": 0.4, "aod_sd": 0.1})
    times = pd.to_datetime(["2019-01-05", "2019-01-25", "2019-02-10", "2019-04-01"]) + pd.Timedelta("3h")
    sun = pd.DataFrame(place | {"time": times, "aod": [0.2, 0.4, 0.5, 0.9], "angstrom_exponent": 1.0})
    figure = plot_stations(series, aeronet=sun)
    axes = figure.axes[0]
    assert_allclose(axes.lines[-1].get_ydata(), [0.3, 0.5])
    band = axes.collections[0].get_paths()[0].vertices[:, 1]
    assert_allclose([band.min(), band.max()], [0.2355, 0.5645])
    assert_no_text_is_cut_or_covered(figure)


def test_a_file_of_several_products_gives_each_its_line_colour_and_wavelength():
    rows = [("A", "MAIAC", 470), ("A", "MODIS", 550), ("B", "MODIS", 550)]
    series = pd.DataFrame(rows, columns=["site", "product", "wavelength"]).merge(
        pd.DataFrame({"time": MONTHS}), how="cross"
    )
    series.assign(latitude=36, longitude=140, aod=0.3, aod_sd=0.1, count=1).to_csv("series.csv", index=False)
    figure = plot_stations("series.csv")
    first, second = ({line.get_label(): line.get_color() for line in axes.lines} for axes in figure.axes)
    assert set(first) == {"MAIAC at 470 nm", "MODIS at 550 nm"} and len(set(first.values())) == 2
    assert second.items() < first.items()
    assert figure.axes[0].get_ylabel() == "AOD"
    assert_no_text_is_cut_or_covered(figure)


def test_a_bad_file_of_measurements_is_skipped(capsys):
    place = {"site": "A", "latitude": 36.0, "longitude": 140.0, "time": MONTHS}
    pd.DataFrame(place | {"aod": 0.4, "aod_sd": 0.1, "count": 1}).to_csv("series.csv", index=False)
    Path("sun").mkdir()
    pd.DataFrame(place | {"aod_550": 0.3}).to_csv("sun/a.csv", index=False)
    Path("sun/b.csv").write_text("<html>Please log in</html>")
    assert run("plot series.csv --aeronet sun -o series.png") == 2
    assert "b.csv" in capsys.readouterr().err and Path("series.png").exists()
