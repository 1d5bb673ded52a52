"""The network, the kriging and the calibration, each against a textbook version."""

import numpy as np
import pytest
import torch
from scipy import optimize, stats

from pyaod.imputation import Training, _network
from pyaod.imputation._calibration import calibrate
from pyaod.imputation._clues import _LEAST_RECORD, Clues
from pyaod.imputation._corrected import networks_share
from pyaod.imputation._cube import Cube
from pyaod.imputation._ensemble import train_ensemble
from pyaod.imputation._kriging import Kriging, RasterCovariance, fit_covariance
from pyaod.imputation._training import split_samples
from pyaod.imputation._trend import Trend, regress
from pyaod.imputation._trials import Trial, thinned
from tests.imputation.examples import QUICK, simulated_cube

COVARIANCE = RasterCovariance(0.1, 1.0, 0.5, 3.0, 20.0, stretch=1.3, shear=0.5)


def dense_covariance(shape):
    rows, columns = np.indices(shape).reshape(2, -1)
    return COVARIANCE.between(rows[:, None] - rows, columns[:, None] - columns) + 0.1 * np.eye(len(rows))


@pytest.mark.parametrize("residual", [True, False])
def test_a_stacked_member_is_the_papers_network(residual):
    training, random = Training(residual=residual), np.random.default_rng(0)
    weights = _network.initial_weights(3, 15, 16, training, random)
    assert [weights[f"matrix_{n}"].shape[1] for n in range(8)] == [128, 64, 32, 16, 32, 64, 128, 15]
    x = random.normal(size=(3, 15, 40)).astype(np.float32)

    def layer(n, values):
        values = weights[f"matrix_{n}"][1] @ values
        return np.maximum((values - values.mean(1)[:, None]) / np.sqrt(values.var(1)[:, None] + 1e-5), 0)

    def nested(n, values):
        inner = layer(n, values) if n == 3 else nested(n + 1, layer(n, values))
        return layer(7 - n, inner) + residual * values

    tensors = {name: torch.tensor(values) for name, values in weights.items()}
    output = _network.forward(tensors, torch.tensor(x), training, learning=True)
    np.testing.assert_allclose(output[1], weights["output_matrix"][1] @ nested(0, x[1]), atol=1e-4)


def test_the_split_is_the_papers_in_every_period():
    strata = np.repeat([0, 1], [1000, 250])
    parts = split_samples(strata, np.random.default_rng(0))
    assert np.bincount(parts[:1000]).tolist() == [632, 184, 184]
    assert np.bincount(parts[1000:]).tolist() == [158, 46, 46]


def test_a_member_learns_nothing_from_its_hole():
    x = np.random.default_rng(0).normal(size=(400, 2)).astype(np.float32)
    hole = x[:, 0] > 0.5
    swapped = x[:, 1].copy()
    swapped[hole] = swapped[hole][::-1]
    options = {"steps": 0, "seed": [0], "threads": 1, "withheld": [hole, ~hole]}
    first, second = (
        train_ensemble(x, y, np.zeros(400), QUICK, **options).predict(x, 1) for y in (x[:, 1], swapped)
    )
    np.testing.assert_allclose(first[0], second[0], atol=1e-5)
    assert abs(first[1] - second[1]).max() > 0.01


def test_training_stops_when_validation_worsens(monkeypatch):
    random, training = np.random.default_rng(0), Training(widths=(8,), patience=2)
    x = random.normal(size=(400, 1)).astype(np.float32)
    y = x[:, 0] * np.repeat([50, -50], 200).astype(np.float32)
    checks, run = [], _network._run
    monkeypatch.setattr(_network, "_run", lambda *arguments: checks.append(run(*arguments)) or checks[-1])
    start = _network.initial_weights(1, 1, 1, training, random)
    best = _network.train(start, x, y, [np.arange(200)], [np.arange(200, 400)], training, 100, random)
    assert len(checks) == 3
    np.testing.assert_allclose(
        np.sort(_network.predict(best, x[200:], training)), np.sort(checks[0]), atol=1e-5
    )


def test_kriging_is_exact_with_few_pixels_and_nearly_so_with_many():
    shape, random = (24, 20), np.random.default_rng(0)
    covariance = dense_covariance(shape)
    for n_known, tolerance in ((12, 1e-6), (200, 0.02)):
        known = random.permutation(480) < n_known
        exact = np.linalg.solve(covariance[known][:, known], covariance[known][:, ~known]).T
        weights, variance = Kriging(known.reshape(shape), COVARIANCE).weights(np.flatnonzero(~known))
        difference = weights.toarray()[:, known] - exact
        assert ((difference @ covariance[known][:, known]) * difference).sum(axis=1).max() < tolerance
        np.testing.assert_allclose(
            variance, 1.6 - (exact * covariance[~known][:, known]).sum(1), atol=tolerance
        )
    weights, _ = Kriging(known.reshape(shape), COVARIANCE).weights(np.flatnonzero(known))
    assert not weights.toarray()[:, known].diagonal().any()


def test_the_variogram_is_recovered():
    noise = np.random.default_rng(0).normal(size=(900, 40))
    fields = (np.linalg.cholesky(dense_covariance((30, 30))) @ noise).T.reshape(40, 30, 30)
    fitted = fit_covariance(np.full((30, 30), np.nan), fields)
    lags = np.array([[0, 1, 1, 1, 6], [1, 0, 1, -1, 0]])
    np.testing.assert_allclose(
        fitted.sill - fitted.between(*lags), 1.6 - COVARIANCE.between(*lags), rtol=0.06
    )


def test_calibration_finds_the_size_and_the_cause_of_errors():
    random = np.random.default_rng(0)
    clues = np.exp(random.normal(size=(5000, 2)))
    errors = 3 * clues[:, 0] ** 0.5 * random.normal(size=5000)
    sd = calibrate(
        errors, np.ones(5000), clues, np.ones(2), np.array([[1, 4], [4, 1]]), np.zeros(2), np.full(2, 0.02)
    )
    np.testing.assert_allclose(sd, [3, 6], rtol=0.07)


def test_intervals_grow_beyond_what_the_holes_held():
    random = np.random.default_rng(0)
    clues = random.uniform(1, 4, (5000, 1))
    errors = clues[:, 0] ** 0.5 * random.normal(size=5000)
    sd = calibrate(
        errors, np.ones(5000), clues, np.ones(1), np.array([[25]]), np.array([0.5]), np.array([0.02])
    )
    np.testing.assert_allclose(sd, 5, rtol=0.15)


def test_thinning_makes_errors_independent():
    shape = (24, 20)
    trials = list(thinned(np.ones(shape, bool), COVARIANCE, np.random.default_rng(0)))
    whitening = np.concatenate([t.missed(np.eye(480)) / np.sqrt(t.variance)[:, None] for t in trials])
    correlation = whitening @ dense_covariance(shape) @ whitening.T
    np.testing.assert_allclose(np.diag(correlation), 1, atol=1e-4)
    batch = np.concatenate([np.full(len(trial.pixels), n) for n, trial in enumerate(trials)])
    # Exact kriging would leave none between batches; 40 neighbours leave a trace.
    assert np.sqrt(np.mean(correlation[batch[:, None] != batch] ** 2)) < 0.01


def test_the_ridge_is_the_most_likely_one():
    random, kinds = np.random.default_rng(0), np.repeat([0, 2], 4)
    x = random.normal(size=(60, 8))
    y = x @ random.normal(0, np.repeat([2, 0.3], 4)) + random.normal(size=60)

    def parts(logs):
        prior = np.repeat(np.exp(logs[:2]), 4)
        return prior, (x * prior) @ x.T + np.exp(logs[2]) * np.eye(60)

    best = optimize.minimize(
        lambda logs: -stats.multivariate_normal.logpdf(y, cov=parts(logs)[1]), np.zeros(3)
    )
    prior, covariance = parts(best.x)
    np.testing.assert_allclose(
        regress(x, y, kinds, 1.0), prior * (x.T @ np.linalg.solve(covariance, y)), atol=1e-3
    )


def test_the_trend_takes_the_true_drift_and_leaves_the_decoys():
    known, random = np.ones((30, 30), bool), np.random.default_rng(0)
    noise, *maps = (np.linalg.cholesky(dense_covariance((30, 30))) @ random.normal(size=(900, 22))).T
    drifts, kinds = np.column_stack(maps), np.minimum(np.arange(21), 1)
    aod = 0.8 * maps[0] + noise
    trend = Trend(aod, drifts, kinds, np.ones(21), thinned(known, COVARIANCE, random)).fit(known)
    plain = drifts @ np.linalg.lstsq(drifts, aod, rcond=None)[0]
    assert np.std(trend - 0.8 * maps[0]) < min(0.15, 0.3 * np.std(plain - 0.8 * maps[0]))


def test_the_networks_share_follows_their_errors():
    first, second = np.random.default_rng(0).normal(size=(2, 5000))
    assert networks_share(first, 10 * second) < 0.02
    assert networks_share(first, second) == pytest.approx(0.5, abs=0.05)
    assert networks_share(first, second / 10) > 0.8


def test_a_place_has_the_record_of_the_times_that_saw_it():
    random, known = np.random.default_rng(0), np.arange(400).reshape(20, 20) % 2 == 0
    anomalies, observed = random.normal(size=(400, 300)), np.ones((400, 300), bool)
    anomalies[[209, 213]] *= 5
    observed[213] = False
    kriging = Kriging(known, COVARIANCE)
    clues = Clues(anomalies, observed, [Trial.among(kriging, ~known, random)])
    record, rarity = clues.at(Trial.at(kriging, np.array([205, 209, 213])), np.ones(3), np.ones(400)).T[3:]
    record = record - _LEAST_RECORD
    assert record[1] > 15 * record[0] and record[2] == 1
    assert rarity[2] > 100 * rarity[0]


def test_the_monthly_mean_needs_60_percent():
    dataset = simulated_cube(10)
    expected = dataset["aod"].mean("time").where(dataset["aod"].count("time") >= 6)
    assert 0 < expected.isnull().mean() < 1
    np.testing.assert_allclose(Cube(dataset, "aod").monthly_mean(0), expected, rtol=1e-6)
