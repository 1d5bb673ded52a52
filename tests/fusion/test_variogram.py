import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.optimize import minimize

from pyaod import InputError
from pyaod.fusion import Covariance, fit_covariance, fit_variogram, variogram
from tests.fusion.twins import haversine, simulate_stations

TRUTH = Covariance(sill=0.01, range_parameter=300, nugget=0.003)


@pytest.mark.parametrize(("span", "n_bins", "reach"), [(10, 12, 700), (170, 200, 21000), (170, 3, 9000)])
def test_every_pair_is_in_its_bin(span, n_bins, reach, vector_path):
    random = np.random.default_rng(0)
    x, y, values = (
        180 + random.uniform(-span, span, 500),
        random.uniform(-span, span, 500) / 2,
        random.normal(size=500),
    )
    x[1], y[1] = x[0], y[0]
    day, period = random.integers(0, 4, 500), random.integers(0, 2, 500)
    time = np.datetime64("1969-12-30T23:00") + day * np.timedelta64(1, "D")
    options = {"bins": n_bins, "max_distance": reach, "period": period, "time": time, "max_lag": 2}
    result = variogram(x, y, values, **options)

    i, j = np.nonzero(np.triu(period[:, None] == period, 1))
    pairs, edges = (
        (abs(day[i] - day[j]), haversine(x, y, x, y)[i, j]),
        (np.arange(4) - 0.5, np.linspace(0, reach, n_bins + 1)),
    )
    np.testing.assert_array_equal(result["n_pairs"], np.histogram2d(*pairs, edges)[0])
    for name, each in (("distance", pairs[1]), ("semivariance", (values[i] - values[j]) ** 2 / 2)):
        total = (result[name] * result["n_pairs"]).fillna(0)
        np.testing.assert_allclose(total, np.histogram2d(*pairs, edges, weights=each)[0], rtol=1e-10)
    xr.testing.assert_identical(result, variogram(x, y, values, threads=3, **options))


def test_gstats_variogram_and_fit(data_folder):
    meuse, answer = (
        pd.read_csv(data_folder / f"fusion/meuse/{name}.csv") for name in ("meuse", "gstat_variogram")
    )
    result = variogram(meuse.x, meuse.y, np.log(meuse.zinc), planar=True)
    np.testing.assert_array_equal(result["n_pairs"], answer["np"])
    np.testing.assert_allclose(
        [result["distance"], result["semivariance"]], answer[["dist", "gamma"]].T, rtol=1e-12
    )
    fit = fit_covariance(
        meuse.x,
        meuse.y,
        np.log(meuse.zinc),
        drift={"root": np.sqrt(meuse.dist)},
        method="least-squares",
        planar=True,
    )
    np.testing.assert_allclose(
        [fit.sill, fit.range_parameter, fit.nugget], [0.176416, 340.320, 0.057122], rtol=1e-3
    )


@pytest.mark.parametrize("weights", ["near", "pairs"])
@pytest.mark.parametrize(
    ("model", "power", "practical"),
    [("exponential", 1, 900), ("spherical", 1, 300), ("powered-exponential", 1.5, 624.03)],
)
def test_a_model_is_recovered_from_its_own_curve(model, power, practical, weights):
    truth = Covariance(model=model, sill=2e-6, range_parameter=300, nugget=5e-7, power=power)
    distance = np.arange(25.0, 1000, 50)
    columns = {
        "distance": distance,
        "upper": distance + 25,
        "n_pairs": distance,
        "semivariance": truth.semivariance(distance),
    }
    fit = fit_variogram(
        xr.Dataset({name: ("bin", column) for name, column in columns.items()}), model, weights=weights
    )
    np.testing.assert_allclose(
        [fit.sill, fit.nugget, fit.range_parameter, fit.practical_range],
        [2e-6, 5e-7, 300, practical],
        rtol=1e-4,
    )


def test_likelihood_finds_the_textbook_maximum():
    stations, _ = simulate_stations(TRUTH, 30, 4)
    x, y, values, period = (stations[name] for name in ("x", "y", "values", "period"))
    terms, distance = np.column_stack([np.ones(120), *stations["drift"].values()]), haversine(x, y, x, y)

    def cost(logs):
        sill, length, nugget = np.exp(logs)
        matrix = sill * np.exp(-distance / length) * (period[:, None] == period) + nugget * np.eye(120)
        inverse = np.linalg.inv(matrix)
        gram = terms.T @ inverse @ terms
        residual = values - terms @ np.linalg.solve(gram, terms.T @ inverse @ values)
        return np.linalg.slogdet(matrix)[1] + np.linalg.slogdet(gram)[1] + residual @ inverse @ residual

    fit, best = fit_covariance(**stations), np.exp(minimize(cost, np.log([0.01, 300, 0.003])).x)
    np.testing.assert_allclose([fit.sill, fit.range_parameter, fit.nugget], best, rtol=0.02)


def test_likelihood_in_blocks_recovers_the_truth():
    fit = fit_covariance(**simulate_stations(TRUTH, 300, 3)[0])
    np.testing.assert_allclose([fit.sill, fit.range_parameter, fit.nugget], [0.01, 300, 0.003], rtol=0.35)


def test_data_with_no_spatial_information_say_so():
    x = np.arange(20.0)
    with pytest.warns(UserWarning, match="no period has two stations"):
        assert fit_covariance(x, x, np.sin(x), period=x).nugget == pytest.approx(np.sin(x).var(ddof=1))
    with pytest.warns(UserWarning, match="constant"):
        assert fit_covariance(x, x, 0 * x + 0.2).variance < 1e-20
    with pytest.raises(InputError, match="too few to fit"):
        fit_covariance(x[:2], x[:2], x[:2])
    with pytest.raises(InputError, match="constant"):
        fit_variogram(variogram(x, x, 0 * x))
    with pytest.raises(InputError, match="bins hold pairs"):
        fit_variogram(variogram(x, x, x, max_distance=1))


@pytest.mark.parametrize(
    "change", [{"sill": -1}, {"sill": 0}, {"range_parameter": np.nan}, {"model": "linear"}, {"power": 1.5}]
)
def test_bad_covariances_are_refused(change):
    with pytest.raises(InputError):
        Covariance(**{"sill": 1, "range_parameter": 1} | change)
