import tracemalloc

import numpy as np
import pytest

from pyaod import InputError
from pyaod._kernels import _geostatistics
from pyaod._kernels.execution import choose_execution
from pyaod.fusion import Covariance, Kriging, krige_nearest
from pyaod.fusion._covariance import KernelModel
from pyaod.fusion._kriging import standard_deviation
from tests.fusion import references
from tests.fusion.twins import bordered_kriging, haversine, simulate_stations

SIZES = {"sill": 0.01, "range_parameter": 400, "nugget": 0.002}
EXPONENTIAL = Covariance(**SIZES)
MODELS = [
    EXPONENTIAL,
    Covariance(model="spherical", **SIZES),
    Covariance(model="powered-exponential", power=0.7, **SIZES),
]


def terms_of(drift):
    return np.column_stack([np.ones(len(drift["a"])), drift["a"], drift["b"]])


@pytest.mark.parametrize("kind", ["ok", "uk"])
def test_gstat(data_folder, kind, vector_path):
    assert max(references.gstat_errors(data_folder, kind).values()) < 1e-8


@pytest.mark.parametrize("case", [1, 2, 3])
def test_kt3d(data_folder, case):
    assert references.kt3d_error(data_folder, case) < 1e-4


@pytest.mark.parametrize("covariance", MODELS)
@pytest.mark.parametrize("period", [1, 99])
def test_periods_solve_the_papers_system(covariance, period, vector_path):
    stations, between = simulate_stations(covariance, 23, 3)
    targets, _ = simulate_stations(covariance, 101, seed=1)
    kriging = Kriging(covariance=covariance, **stations)
    value, sd = kriging.predict(targets["x"], targets["y"], drift=targets["drift"], period=period)

    to_targets = covariance(haversine(stations["x"], stations["y"], targets["x"], targets["y"]))
    to_targets[stations["period"] != period] = 0
    terms, values = terms_of(stations["drift"]), stations["values"]
    expected = bordered_kriging(between, terms, values, to_targets, terms_of(targets["drift"]), 0.012)
    np.testing.assert_allclose([value, sd**2], expected, atol=1e-12)
    spread = np.linalg.inv(terms.T @ np.linalg.solve(between, terms))
    np.testing.assert_allclose(kriging.coefficient_covariance, spread, rtol=1e-9)
    np.testing.assert_allclose(
        kriging.coefficients["estimate"], spread @ terms.T @ np.linalg.solve(between, values)
    )


def test_leave_one_out_equals_refitting_even_for_a_lone_station():
    stations, between = simulate_stations(EXPONENTIAL, 8, 3)
    stations["period"][-1] = 7
    between[-1, :-1] = between[:-1, -1] = 0
    value, sd = Kriging(covariance=EXPONENTIAL, **stations).leave_one_out()
    terms = terms_of(stations["drift"])
    for i in range(24):
        rest = np.arange(24) != i
        expected = bordered_kriging(
            between[rest][:, rest],
            terms[rest],
            stations["values"][rest],
            between[rest][:, [i]],
            terms[[i]],
            0.012,
        )
        np.testing.assert_allclose([[value[i]], [sd[i] ** 2]], expected, atol=1e-12)


def test_the_whole_globe(vector_path):
    random = np.random.default_rng(0)
    x, y = np.append(random.uniform(-180, 360, 60), [0, 0]), np.append(random.uniform(-90, 90, 60), [90, -89])
    covariance, values = Covariance(sill=1, range_parameter=9000), random.normal(size=31)
    value, sd = Kriging(x[::2], y[::2], values, covariance).predict(x[1::2], y[1::2])
    full, ones = covariance(haversine(x, y, x, y)), np.ones((31, 1))
    expected = bordered_kriging(full[::2, ::2], ones, values, full[::2, 1::2], ones, 1)
    np.testing.assert_allclose([value, sd**2], expected, atol=1e-11)

    # At the antipode an arc is known to the square root of rounding, about 0.2 m.
    sd = Kriging([0], [90], [1], covariance).predict(0, -90).sd
    assert sd**2 == pytest.approx(2 * covariance.semivariance(np.pi * 6371), abs=1e-8)


def test_stations_are_reproduced_whichever_way_longitude_is_written():
    stations, _ = simulate_stations(EXPONENTIAL, 40, west=170.0)
    wrapped = (stations["x"] + 180) % 360 - 180
    value, sd = Kriging(covariance=EXPONENTIAL, **stations).predict(
        wrapped, stations["y"], drift=stations["drift"]
    )
    np.testing.assert_allclose(value, stations["values"], atol=1e-12)
    assert (sd < 1e-7).all()
    assert standard_deviation(np.array([-1e-15])) == 0


def test_stations_at_one_place_are_averaged():
    covariance = Covariance(sill=1, range_parameter=500)
    twice = Kriging([-10, 350, 0, 5], [40, 40, 41, 45], [1, 3, 5, 4], covariance)
    once = Kriging([-10, 0, 5], [40, 41, 45], [2, 5, 4], covariance)
    np.testing.assert_allclose(twice.predict(2, 43), once.predict(2, 43))
    np.testing.assert_allclose(twice.leave_one_out().value, once.leave_one_out().value[[0, 0, 1, 2]])


def test_one_station():
    kriging = Kriging([0], [0], [0.3], EXPONENTIAL, planar=True)
    np.testing.assert_allclose(kriging.predict(100, 0), [0.3, np.sqrt(2 * EXPONENTIAL.semivariance(100))])
    with pytest.raises(InputError, match="too few to leave one out"):
        kriging.leave_one_out()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"drift": {"a": [0.1] * 4}}, "a is constant"),
        ({"drift": {"a": [1, 2, 3, 5], "b": [3, 5, 7, 11]}}, "b is collinear with a"),
        ({"drift": {"a": [1, 2, 3, np.nan]}}, "a is missing"),
        ({"drift": {"a": [1, 1, 1, 2]}}, "without it the drift variables are constant"),
        ({"y": [0, 1, 2, 95]}, "latitude of 95"),
        ({"values": [1, 2]}, "values has shape"),
        ({"period": [1, 2]}, "a label for each"),
        (
            {"covariance": Covariance(sill=1, range_parameter=1e10, model="powered-exponential", power=2)},
            "singular",
        ),
    ],
)
def test_bad_stations_name_the_cause(change, message):
    arguments = {"x": [0, 1, 2, 3], "y": [0, 2, 1, 3], "values": [1, 2, 3, 4], "covariance": EXPONENTIAL}
    with pytest.raises(InputError, match=message):
        Kriging(**arguments | change).leave_one_out()


def test_memory_is_the_output_and_a_constant():
    stations, _ = simulate_stations(EXPONENTIAL, 12)
    kriging, extra = Kriging(stations["x"], stations["y"], stations["values"], EXPONENTIAL), []
    for side in (200, 800):
        tracemalloc.start()
        kriging.predict(np.linspace(-90, -70, side), np.linspace(30, 45, side)[:, None])
        extra.append(tracemalloc.get_traced_memory()[1] - 16 * side**2)
        tracemalloc.stop()
    assert extra[1] < 1.1 * extra[0]


@pytest.mark.parametrize("covariance", MODELS)
@pytest.mark.parametrize("n_terms", [0, 1, 3])
def test_nearest_solves_each_neighbourhood(covariance, n_terms, vector_path):
    stations, between = simulate_stations(covariance, 50)
    targets, _ = simulate_stations(covariance, 13, seed=1)
    options = {0: {"mean": 0.25}, 1: {}, 3: {"drift": stations["drift"], "target_drift": targets["drift"]}}
    x, y, values = stations["x"], stations["y"], stations["values"]
    value, sd = krige_nearest(
        x, y, values, covariance, targets["x"], targets["y"], neighbours=9, **options[n_terms]
    )
    terms, target_terms = terms_of(stations["drift"])[:, :n_terms], terms_of(targets["drift"])[:, :n_terms]
    for i, distance in enumerate(haversine(targets["x"], targets["y"], x, y)):
        near = np.argsort(distance)[:9]
        expected = bordered_kriging(
            between[near][:, near],
            terms[near],
            values[near] - 0.25,
            covariance(distance[near, None]),
            target_terms[[i]],
            0.012,
        )
        np.testing.assert_allclose([[value[i] - 0.25], [sd[i] ** 2]], expected, atol=1e-12)


def test_nearest_leaves_out_a_locally_constant_drift():
    x, values = np.arange(10.0), np.sin(np.arange(10.0))
    arguments = (x, 0 * x, values, EXPONENTIAL, 1.5, 0)
    with_step = krige_nearest(*arguments, neighbours=4, drift={"a": x > 6}, target_drift={"a": 0})
    np.testing.assert_allclose(with_step, krige_nearest(*arguments, neighbours=4))


def test_threads_do_not_change_the_answer():
    stations, _ = simulate_stations(EXPONENTIAL, 30)
    known, grid = (
        (stations["x"], stations["y"], stations["values"], EXPONENTIAL),
        (np.linspace(-90, -70, 999), 40),
    )
    np.testing.assert_array_equal(*(Kriging(*known).predict(*grid, threads=n) for n in (1, 3)))
    np.testing.assert_array_equal(*(krige_nearest(*known, *grid, threads=n) for n in (1, 3)))


def test_kernels_refuse_arrays_that_would_crash_them():
    model, how = KernelModel(0, 1, 1, 1, 0, 0), choose_execution()
    points, values, terms = np.eye(3), np.ones(3), np.ones((3, 1))
    steps, edges = np.zeros(3, np.int64), np.arange(3.0)
    for kernel, arguments in [
        (_geostatistics.project, (model, points, np.ones((1, 2)), None, points)),
        (_geostatistics.project, (model, points, points, np.eye(2), points)),
        (_geostatistics.project, (model, None, points, None, points)),
        (_geostatistics.krige_nearest, (model, points, values, terms, np.full((3, 2), 3), points, terms)),
        (_geostatistics.krige_nearest, (model, points, values, terms, np.full((3, 0), 0), points, terms)),
        (_geostatistics.bin_pairs, (points * np.nan, values, steps, edges, 1, 0)),
        (_geostatistics.bin_pairs, (points, values, np.array([2, 1, 0]), edges, 1, 0)),
        (_geostatistics.bin_pairs, (points, values, steps, edges[:1], 1, 0)),
        (_geostatistics.bin_pairs, (points, values, steps, edges, 0, 0)),
    ]:
        with pytest.raises(ValueError, match=r"shapes|refused"):
            kernel(*arguments, how)
