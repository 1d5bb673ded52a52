"""Real reflectances against real AERONET. `map` stands in for `mcmc`, which is twenty times slower here."""

from functools import cache

import pytest

from benchmarks import matchups

load = cache(matchups.load)


@pytest.mark.parametrize(
    ("name", "count", "row", "target"),
    [
        ("New England", 153, "default", 0.065),
        pytest.param("New England", 153, "stack", 0.052, marks=pytest.mark.exhaustive),
        ("California", 25, "default", 0.070),
        ("California", 25, "stack", 0.058),
    ],
)
def test_the_error_and_the_intervals(data_folder, name, count, row, target):
    region = load(data_folder, name)
    cells = matchups.retrieve_cells(region, "map", row, matchups.calibrations(region, row))
    figures = matchups.score(matchups.at_matchups(region, cells))
    assert figures["match-ups"] == count
    assert figures["RMSE"] <= target
    assert 0.82 <= figures["covered"] <= 0.97
    if name == "New England":
        assert abs(figures["Angstrom error"]) <= 0.25
    if row == "default":
        assert (
            matchups.score(matchups.at_matchups(region, cells[cells["flag"] == 0]))["RMSE"] < figures["RMSE"]
        )


@pytest.mark.parametrize(("name", "published"), [("New England", 0.044), ("California", 0.080)])
def test_the_protocol_gives_nasas_known_score(data_folder, name, published):
    region = load(data_folder, name)
    nasa = matchups.at_matchups(region, region.cells[["nasa_aod"]].set_axis(["aod"], axis=1), 1)
    assert matchups.score(nasa)["RMSE"] == pytest.approx(published, abs=0.0005)
