import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import softmax

from pyaod._kernels import _core
from pyaod._kernels.arguments import Hyperparameters, Mode
from tests import twins


def descend(model, hyperparameters, execution):
    n_pixels, _, n_components, _ = model.misfit.shape
    descent = _core.Descent(model, execution)
    return Mode(
        **descent.run(np.full(n_pixels, 1.5), np.ones((n_pixels, n_components)), hyperparameters, 500, 1e-5)
    )


def case(shape, alpha, mean_aod):
    rng = np.random.default_rng(0)
    model = twins.toy_model(twins.cloudy(shape, rng), len(alpha), 12, rng, mean_aod=mean_aod)
    return model, Hyperparameters(np.array(200.0), np.array(alpha), rng.uniform(0.5, 2, 12))


@pytest.mark.parametrize(
    ("alpha", "mean_aod"), [([1.0], 0.5), ([0.3, 2.0], 0.003), ([0.8, 0.4, 0.2, 0.2], 0.5), ([0.3] * 21, 0.5)]
)
def test_mode_agrees_with_scipy(execution, alpha, mean_aod):
    model, (kappa, alpha, precision) = case((4, 5), alpha, mean_aod)
    n_pixels = len(model.row)
    model = model._replace(edge_weight=twins.EDGE_WEIGHTS[len(alpha) % 3])
    laplacian = twins.laplacian(model.row, model.column, model.edge_weight)
    curves = [twins.spline(model.aod_nodes, slices) for slices in model.misfit]

    def objective(unknowns):
        aod, mixing = unknowns[:n_pixels], softmax(unknowns[n_pixels:].reshape(n_pixels, -1), axis=1)
        value, slope = (
            np.array([curve(at, order) for curve, at in zip(curves, aod, strict=True)]) for order in (0, 1)
        )
        residual = np.einsum("pm,pmc->pc", mixing, value)
        total = (
            (precision * residual**2).sum() / 2
            + kappa * aod @ laplacian @ aod / 2
            - (alpha * np.log(mixing)).sum()
        )
        by_aod = np.einsum("pc,pm,pmc->p", precision * residual, mixing, slope) + kappa * laplacian @ aod
        by_log = np.einsum("pc,pmc->pm", precision * residual, value) * mixing - alpha
        return total, np.append(by_aod, by_log - mixing * by_log.sum(axis=1, keepdims=True))

    first = np.append(np.full(n_pixels, 0.4), np.zeros(n_pixels * len(alpha)))
    bounds = [(_core.MIN_AOD, 2)] * n_pixels + [(None, None)] * (len(first) - n_pixels)
    peer = minimize(objective, first, jac=True, bounds=bounds, options={"ftol": 1e-15, "gtol": 1e-7})
    mode = descend(model, Hyperparameters(kappa, alpha, precision), execution)
    assert mode.objective == pytest.approx(peer.fun, abs=1e-6)
    np.testing.assert_allclose(mode.aod, peer.x[:n_pixels], atol=2e-5)
    np.testing.assert_allclose(
        mode.mixing, softmax(peer.x[n_pixels:].reshape(n_pixels, -1), axis=1), atol=2e-4
    )
    assert (mode.aod == _core.MIN_AOD).any() == (mean_aod < 0.01)


@pytest.mark.parametrize("mean_aod", [0.5, 0.003])
@pytest.mark.parametrize("edge_weight", twins.EDGE_WEIGHTS)
def test_laplace_variances_agree_with_a_dense_inverse(execution, mean_aod, edge_weight):
    model, hyperparameters = case((13, 17), [0.8, 0.4, 1.5], mean_aod)
    model = model._replace(edge_weight=edge_weight)
    mode = descend(model, hyperparameters, execution)
    n_pixels = len(model.row)
    # Unknowns of a pixel: AOD, and the first two fractions.
    to_mixing = np.array([[0, 1, 0], [0, 0, 1], [0, -1, -1]])
    hessian = np.kron(
        hyperparameters.kappa * twins.laplacian(model.row, model.column, edge_weight), np.diag([1, 0, 0])
    )
    jacobians = []
    for p, (aod, mixing) in enumerate(zip(mode.aod, mode.mixing, strict=True)):
        curve = twins.spline(model.aod_nodes, model.misfit[p])
        jacobian = curve(aod).T @ to_mixing + np.outer(mixing @ curve(aod, 1), [1, 0, 0])
        own = (
            jacobian.T * hyperparameters.precision @ jacobian
            + to_mixing.T * hyperparameters.alpha / mixing**2 @ to_mixing
        )
        hessian[3 * p : 3 * p + 3, 3 * p : 3 * p + 3] += own
        jacobians.append(jacobian)
    covariance = np.einsum("pipj->pij", np.linalg.inv(hessian).reshape(n_pixels, 3, n_pixels, 3))

    np.testing.assert_allclose(mode.aod_variance, covariance[:, 0, 0], rtol=1e-6)
    np.testing.assert_allclose(
        mode.mixing_variance, np.einsum("mi,pij,mj->pm", to_mixing, covariance, to_mixing), 1e-6
    )
    np.testing.assert_allclose(
        mode.fitted_variance, np.einsum("pci,pij,pcj->pc", jacobians, covariance, jacobians), 1e-6
    )
    np.testing.assert_allclose(
        mode.residual, twins.mix(model.aod_nodes, model.misfit, mode.aod, mode.mixing), atol=1e-9
    )


def test_published_sweeps_lower_the_thesis_objective_to_its_minimum(execution):
    """With every alpha above 1, its minimum is the mode for alpha - 1."""
    model, (kappa, alpha, precision) = case((5, 6), [2.0, 3.0, 1.5], 0.5)
    laplacian = twins.laplacian(model.row, model.column)

    def objective(aod, mixing):
        residual = twins.mix(model.aod_nodes, model.misfit, aod, mixing)
        return (
            (precision * residual**2).sum() / 2
            + kappa * aod @ laplacian @ aod / 2
            - ((alpha - 1) * np.log(mixing)).sum()
        )

    descent = _core.Descent(model, execution)
    state = np.full(len(model.row), 1.5), np.full((len(model.row), 3), 1 / 3)
    values = [objective(*state)]
    for sweep in range(60):
        state = descent.sweep_published(*state, Hyperparameters(kappa, alpha, precision), sweep, sweep % 2)
        values.append(objective(*state))
    assert (np.diff(values) < 1e-3).all()
    np.testing.assert_allclose(state[1].sum(axis=1), 1)
    mode = descend(model, Hyperparameters(kappa, alpha - 1, precision), execution)
    assert values[-1] == pytest.approx(mode.objective, abs=0.05)
    np.testing.assert_allclose(state[0], mode.aod, atol=0.003)
