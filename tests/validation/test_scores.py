import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from benchmarks import validation_scores
from pyaod import InputError
from pyaod.validation import read_matchups, score_matchups


def simulated_matchups(count=400):
    random = np.random.default_rng(0)
    measured = random.gamma(2, 0.12, count)
    return pd.DataFrame(
        {
            "site": random.choice(["Lille", "GSFC"], count),
            "time": pd.Timestamp("2020-01-01 10:30") + pd.to_timedelta(random.integers(366, size=count), "D"),
            "measured": measured,
            "retrieved": measured + random.normal(0, 0.05, count),
            "sd": 0.05,
        }
    ).assign(latitude=45.0, longitude=lambda table: np.where(table["site"] == "Lille", 3.0, -77.0))


@pytest.mark.parametrize("by", ["site", "region", "season", "range"])
def test_scores_of_groups_agree_with_pandas(by):
    pairs = simulated_matchups()
    keys = {
        "site": pairs["site"],
        "region": pairs["longitude"],
        "season": pairs["time"].dt.month % 12 // 3,
        "range": np.digitize(pairs["measured"], [0.1, 0.2, 0.5, 1]),
    }
    groups = [group for _, group in pairs.groupby(keys[by])]
    expected = pd.DataFrame(validation_scores.direct_scores(g["retrieved"], g["measured"]) for g in groups)
    expected.loc[expected["n"] < 3, "r"] = np.nan
    scores = score_matchups(pairs, by, resamples=0)
    assert_allclose(scores[list(expected)], expected)
    first = {"site": "GSFC", "region": "East North America", "season": "DJF", "range": "below 0.1"}
    assert scores[by][0] == first[by]


def test_bootstrap_errors_match_theory_and_honest_intervals_cover():
    count = 2000
    scores = score_matchups(simulated_matchups(count)).iloc[0]
    error = 0.05 / np.sqrt(count)
    assert_allclose(scores[["mean_bias_se", "rmse_se"]], [error, error / np.sqrt(2)], rtol=0.1)
    assert_allclose(scores["median_bias_se"], error * np.sqrt(np.pi / 2), rtol=0.3)
    for percent in (50, 68, 90, 95):
        share = percent / 100
        assert_allclose(scores[f"coverage_{percent}"], share, atol=0.03)
        assert_allclose(scores[f"coverage_{percent}_se"], np.sqrt(share * (1 - share) / count), rtol=0.15)


def test_stated_quantiles_come_before_the_standard_deviation():
    pairs = pd.DataFrame({"measured": [0.1, 0.3], "retrieved": 0.2, "sd": 1e-3, "q05": 0.15, "q95": 0.35})
    scores = score_matchups(pairs).iloc[0]
    assert (scores["coverage_90"], scores["coverage_95"]) == (0.5, 0)
    assert scores[["r", "rmse_se"]].isna().all()


def test_a_channel_is_not_compared_with_another_wavelength(tmp_path):
    (tmp_path / "pairs.csv").write_text("sat_550,sun_440,sun_675\n0.3,0.4,0.2\n0.3,-999,0.2\n")
    with pytest.raises(InputError, match="not at 550 nm"):
        read_matchups(tmp_path / "pairs.csv", "sat_550", "sun_440")
    pairs = read_matchups(tmp_path / "pairs.csv", "sat_550", ["sun_675", "sun_440"])
    assert_allclose(pairs["measured"], [0.4 * (550 / 440) ** (np.log(0.5) / np.log(675 / 440))])


@pytest.mark.filterwarnings("ignore:some pixels are given more than once")
@pytest.mark.parametrize("case", validation_scores.CASES)
def test_real_scores_agree_with_pandas(data_folder, case):
    matchups, expected = validation_scores.CASES[case](data_folder)
    scores = score_matchups(matchups, resamples=0).iloc[0]
    assert expected["n"] > 1000
    assert_allclose(scores[list(expected)].astype(float), list(expected.values()), rtol=1e-9)
