import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

from pyaod import InputError, interpolate
from pyaod._kernels import _core
from tests import twins


@pytest.mark.parametrize("lengths", [(5,), (2, 7), (3, 4, 5, 2), (2, 3, 2, 3, 2, 3, 2)])
@pytest.mark.parametrize("trailing", [(), (3,), (4, 29)])
@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float32, 2e-6), (np.float64, 1e-13)])
def test_interpolation_agrees_with_scipy(execution, lengths, trailing, dtype, tolerance):
    rng = np.random.default_rng(0)
    axes = [np.cumsum(rng.uniform(0.1, 1, n)) for n in lengths]
    values = rng.standard_normal(lengths + trailing).astype(dtype)
    points = np.stack([rng.uniform(axis[0] - 0.02, axis[-1] + 0.02, (30, 20)) for axis in axes], axis=-1)
    points[0, :2] = [axis[0] for axis in axes], [axis[-1] for axis in axes]
    result = interpolate(axes, values, points)
    expected = RegularGridInterpolator(axes, values.astype(float), bounds_error=False)(points)
    assert result.dtype == dtype
    assert np.isnan(expected).any()
    np.testing.assert_allclose(result, expected, atol=tolerance, rtol=0)


def test_interpolation_handles_single_nodes_missing_points_and_masks():
    result = interpolate([[1], [0, 2]], [[10, 20]], [[1, 0.5], [1.1, 0.5], [1, np.nan], [1, np.inf]])
    np.testing.assert_array_equal(result, [12.5, np.nan, np.nan, np.nan])
    masked = np.ma.array([1.0, 2.0, -9999.0], mask=[0, 0, 1])
    np.testing.assert_array_equal(interpolate([[0, 1, 2]], masked, [[0.5], [1.5]]), [1.5, np.nan])
    assert interpolate([[0, 1]], [0, 1], np.empty((0, 1))).shape == (0,)


@pytest.mark.parametrize(
    ("axes", "values", "points", "cause"),
    [
        ([], [], [], "1 to 12 axes"),
        ([[1, 0]], [0, 1], [[0]], "increasing"),
        ([[0, np.nan]], [0, 1], [[0]], "finite"),
        ([[0, 1]], [0, 1, 2], [[0]], "values has shape"),
        ([[0, 1]], [0, 1], [[0, 0]], "points has shape"),
        ([[0, 1]], [0, 1j], [[0]], "real numbers"),
    ],
)
def test_interpolation_names_bad_input(axes, values, points, cause):
    with pytest.raises(InputError, match=cause):
        interpolate(axes, values, points)


@pytest.mark.parametrize("n_bands", [1, 4, 7])
def test_lambertian_surface_agrees_with_numpy(execution, n_bands):
    rng = np.random.default_rng(1)
    path, transmittance = rng.random((2, 70, 3, 5, 2, n_bands))
    albedo, surface = 0.5 * rng.random((70, 5, 2, n_bands)), rng.random((70, n_bands))
    ground = surface[:, None, None, None]
    expected = path + transmittance * ground / (1 - albedo[:, None] * ground)
    result = _core.add_surface(path, transmittance, albedo, surface, execution)
    np.testing.assert_allclose(result, expected.transpose(0, 2, 3, 1, 4).reshape(result.shape), rtol=1e-6)


@pytest.mark.parametrize(("n_components", "n_channels"), [(1, 1), (2, 4), (8, 36), (21, 39)])
@pytest.mark.parametrize("n_nodes", [2, 3, 6])
def test_mixing_agrees_with_scipy_splines(execution, n_components, n_channels, n_nodes):
    rng = np.random.default_rng(2)
    nodes = twins.NODES[:n_nodes]
    slices = rng.random((40, n_nodes, n_components, n_channels))
    aod = rng.uniform(0, nodes[-1], 40)
    aod[:5] = 0, nodes[-1], -0.01, nodes[-1] + 0.01, np.nan
    mixing = rng.dirichlet(np.ones(n_components), 40)
    result = _core.mix(nodes, slices, aod, mixing, execution)
    assert np.isnan(result[2:5]).all()
    np.testing.assert_allclose(result, twins.mix(nodes, slices, aod, mixing), atol=2e-6)
