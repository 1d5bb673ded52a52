import matplotlib.image
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pyaod import InputError, open_scene, plot_result
from pyaod.grids._swath import Swath
from tests.io.examples import SMOKE_GRANULE, example_result

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")

LATITUDE = np.linspace(41.0, 40.7, 4)[:, np.newaxis]
LONGITUDE = np.linspace(10.0, 10.5, 6)


@pytest.fixture
def picture(tmp_path):
    return tmp_path / "picture.png"


def test_a_result_without_positions_is_drawn_on_pixel_axes(picture):
    result = example_result()
    figure = plot_result(result.transpose("x", "y"), picture)
    assert [axes.get_title() for axes in figure.axes] == ["Retrieved", "Uncertainty"]
    assert (figure.axes[0].get_xlabel(), figure.axes[0].get_ylabel()) == ("column", "row")
    assert figure.axes[0].child_axes[0].get_ylabel() == "AOD at 550 nm"
    assert_array_equal(figure.axes[1].images[0].get_array(), result["aod_sd"])
    assert matplotlib.image.imread(picture).shape[1] > 1000


def test_truth_shares_the_scale_and_the_error_is_centred():
    result = example_result((32, 128)).assign_attrs(inputs="simulated")
    figure = plot_result(result, truth=result - 0.05)
    retrieved, _, truth, error = (axes.images[0] for axes in figure.axes)
    assert retrieved.get_clim() == truth.get_clim()
    assert_allclose(error.get_array(), 0.05)
    assert error.get_clim()[0] == -error.get_clim()[1]
    assert figure.axes[0].get_box_aspect() == 0.25
    assert figure.get_suptitle().startswith("Simulated")


def test_a_map_is_framed_on_the_retrieved_cells_and_leaves_gaps():
    result = example_result(latitude=LATITUDE, longitude=LONGITUDE)
    result["aod"][:, 3:] = np.nan
    result["latitude"][1, 1] = np.nan
    axes = plot_result(result).axes[0]
    assert axes.get_xlabel().startswith("longitude")
    assert_allclose(axes.get_xlim(), (9.95, 10.25), atol=0.02)
    assert_array_equal(axes.collections[0].get_array(), np.delete(result["aod"].values[:, :3], 4))


def test_the_date_line_does_not_split_a_map():
    result = example_result(latitude=LATITUDE, longitude=[179.7, 179.8, 179.9, -180, -179.9, -179.8])
    axes = plot_result(result).axes[0]
    assert np.ptp(axes.get_xlim()) < 1
    assert axes.xaxis.get_major_formatter()(180.1) == "\N{MINUS SIGN}179.9"


def test_outlines_lie_half_way_between_centres_even_beside_a_hole():
    latitude, longitude = (values.copy() for values in np.broadcast_arrays(LATITUDE, LONGITUDE))
    latitude[1, 2] = np.nan
    chosen = np.isfinite(latitude)
    outlines = Swath(latitude, longitude, 10.0).outlines(np.flatnonzero(chosen))
    centres = np.stack([longitude[chosen], latitude[chosen]], axis=-1)
    corners = 0.05 * np.array([[-1, 1], [1, 1], [1, -1], [-1, -1]])
    assert_allclose(outlines, centres[:, np.newaxis] + corners, atol=1e-3)


@pytest.mark.parametrize("shape", [(1, 1), (1, 6), (4, 1)])
def test_thin_results_have_cells_with_area(shape):
    result = example_result(shape, latitude=LATITUDE[: shape[0]], longitude=LONGITUDE[: shape[1]])
    paths = plot_result(result).axes[0].collections[0].get_paths()
    assert len(paths) == result["aod"].size
    assert all((np.ptp(path.vertices, axis=0) > 0.05).all() for path in paths)


@pytest.mark.parametrize("latitude", [np.nan, 40.0])
def test_useless_positions_fall_back_to_pixel_axes(latitude):
    result = example_result(latitude=latitude, longitude=10.0)
    assert plot_result(result).axes[0].get_xlabel() == "column"


@pytest.mark.parametrize("positions", [{}, {"latitude": LATITUDE, "longitude": LONGITUDE}])
def test_an_all_missing_result_says_so(picture, positions):
    figure = plot_result(example_result(**positions) * np.nan, picture)
    assert figure.axes[0].texts[0].get_text() == "no pixel retrieved"


def test_a_real_swath(data_folder, picture):
    scene = open_scene(data_folder / SMOKE_GRANULE)
    result = example_result(scene.shape, latitude=scene.latitude, longitude=scene.longitude, time=scene.time)
    result["aod"].values[np.isnan(scene.reflectance[..., 0, 0])] = np.nan
    figure = plot_result(result, picture)
    assert len(figure.axes[0].collections[0].get_paths()) == 9525
    assert "2017-08-03 19:35 UTC" in figure.get_suptitle()


def test_the_suffix_chooses_the_format(tmp_path):
    plot_result(example_result(), tmp_path / "picture.PDF")
    assert (tmp_path / "picture.PDF").read_bytes().startswith(b"%PDF")
    with pytest.raises(InputError, match="must end in"):
        plot_result(example_result(), tmp_path / "picture.nc")


def test_unusable_input_is_refused(picture):
    with pytest.raises(InputError, match="--variable"):
        plot_result(example_result().rename(aod="a", aod_sd="b"), picture)
    with pytest.raises(InputError, match=r"the truth: aod has shape \(2, 2\)"):
        plot_result(example_result(), picture, truth=example_result((2, 2)))
    assert not picture.exists()
