import pandas as pd
import pytest

from pyaod import save_result
from pyaod.cli import main
from tests.validation.test_collocate import measurements, swath


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save_result(swath(), "result.nc")
    measurements(40.5, 11.0, site="=1+1").to_csv("a.csv", index=False)
    measurements(40.2, 10.5, site="B").to_csv("b.csv", index=False)


def test_from_a_result_to_scores_and_pictures(tmp_path, capsys):
    line = "validate result.nc --aeronet a.csv b.csv --by site --matchups pairs.csv --scores scores.csv"
    assert main(line.split()) == 0
    printed = capsys.readouterr().out
    assert list(pd.read_csv("pairs.csv")["site"]) == ["'=1+1", "B"]
    scores = pd.read_csv("scores.csv")
    assert list(scores["n"]) == [2, 1, 1]
    assert f"{scores['rmse'][0]:.3f}" in printed

    assert main(["validate", "pairs.csv", "--by", "site"]) == 0
    assert capsys.readouterr().out.splitlines()[1:] == printed.splitlines()[1:-2]
    assert main(["plot", "pairs.csv", "-o", "scatter.svg"]) == 0
    assert "MODIS envelope" in (tmp_path / "scatter.svg").read_text()
    assert main(["export", "pairs.csv", "-o", "sites.kmz"]) == 0


def test_no_match_up_is_a_warning_and_still_gives_the_outputs(tmp_path, capsys):
    line = (
        "validate result.nc --aeronet a.csv --minutes 1 --by site -o r.html --matchups m.csv --scores s.csv"
    )
    assert main(line.split()) == 0
    assert "0 match-ups" in capsys.readouterr().out
    assert "no match-up" in (tmp_path / "r.html").read_text(encoding="utf-8")
    assert pd.read_csv("m.csv").empty


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("validate result.nc", "--aeronet"),
        ("validate result.nc --aeronet result.nc", "result.nc: is a netcdf4 file, not a table"),
        ("validate result.nc --aeronet a.csv absent.csv", "absent.csv: no such file"),
        ("validate result.nc --aeronet a.csv --by colour", "site, region, season, range"),
        ("validate result.nc --aeronet a.csv --matchups a.csv", "would be overwritten"),
        ("validate result.nc --aeronet a.csv --radius 0", "radius"),
        ("aeronet a.csv -o out.csv --position 1", "--position"),
        ("plot result.nc -o out.png --kind traces", "--save-draws"),
        ("plot result.nc -o out.png --kind mixing --site A", "does not apply"),
        ("export a.csv -o out.tif", ".kmz or .csv"),
    ],
)
def test_bad_requests_get_one_line(capsys, line, cause):
    assert main(line.split()) == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert cause in message
