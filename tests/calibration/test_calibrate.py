"""Calibrations from simulated stacks, in which the surface's offsets are planted."""

import weakref
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import pyaod
from benchmarks.stacks import overpasses, photometer
from pyaod._batch.options import check_options, fingerprint_options
from pyaod.calibration._ground import _folds
from pyaod.calibration._records import read_records
from pyaod.cli import main
from pyaod.retrieval._calibration import TERMS, Places, unwrapped
from tests.retrieval.modis_examples import made_up

pytestmark = pytest.mark.filterwarnings("ignore:mcmc reached its limit")
# A bright town that no map knows, in a region that is a little bright as a whole.
OFFSET = np.full((14, 14), 0.004)
OFFSET[5:8, 5:8] += 0.012
QUICK = {"mcmc": {"sampling": pyaod.Sampling(chains=2, warmup=60, max_draws=60)}}


@pytest.fixture(scope="module")
def stack():
    return list(overpasses(OFFSET, 30))


@pytest.fixture(scope="module")
def calibration(stack):
    return pyaod.calibrate(scene for scene, _ in stack)


def errors(stack, method="map", **options):
    results = (pyaod.retrieve(scene, method=method, **QUICK.get(method, {}), **options) for scene, _ in stack)
    return np.array([result["aod"] - aod for result, (_, aod) in zip(results, stack, strict=True)])


def rms(values):
    return np.sqrt(np.mean(values**2))


@pytest.mark.parametrize("method", ["mcmc", "map", "bar", "dark-target"])
def test_a_stack_alone_helps_every_method_on_other_days(calibration, method):
    later = list(overpasses(OFFSET, 4, seed=1, start="2016-06-10"))
    assert rms(errors(later, method, calibration=calibration)) < 0.6 * rms(errors(later, method))


def test_the_planted_town_is_found(stack, calibration):
    offset, weight = calibration._at(stack[15].scene, *np.indices(OFFSET.shape).reshape(2, -1))
    blue = offset[:, 0].reshape(OFFSET.shape)
    assert blue[6, 6] - np.median(blue) == pytest.approx(0.012, abs=0.004)
    assert np.median(blue) == pytest.approx(0.004, abs=0.002)
    assert np.median(weight) > 0.85


@pytest.mark.parametrize("median_aod", [0.08, 0.6])
def test_true_ground_is_left_alone_in_clean_and_in_polluted_air(median_aod):
    days = list(overpasses(0 * OFFSET, 40, median_aod=median_aod))
    learnt = pyaod.calibrate([scene for scene, _ in days])
    moved = errors(days[:3], "dark-target", calibration=learnt) - errors(days[:3], "dark-target")
    assert abs(moved.mean()) < 0.015 + 0.06 * median_aod


def test_it_falls_back_smoothly_where_it_knows_little(stack, calibration):
    scene = stack[0].scene
    weights = [
        float(
            pyaod.retrieve(
                scene, method="map", calibration=pyaod.calibrate([each for each, _ in stack[:count]])
            )["calibration_weight"].median()
        )
        for count in (1, 4, 16)
    ]
    assert weights[0] < 0.35 < weights[1] < weights[2]

    shifted = replace(scene, longitude=scene.longitude + 0.65)
    result, default = (
        pyaod.retrieve(shifted, method="dark-target", calibration=each) for each in (calibration, None)
    )
    weight = result["calibration_weight"][7].to_numpy()
    assert weight[0] > 0.8 and (weight[-3:] == 0).all() and ((weight > 0.05) & (weight < 0.8)).any()
    assert_array_equal(result["aod"][:, -3:], default["aod"][:, -3:])

    winter = replace(scene, time=np.datetime64("2016-12-20"))
    assert (
        0.2
        < pyaod.retrieve(winter, method="map", calibration=calibration)["calibration_weight"].median()
        < 0.75
    )
    far = replace(scene, latitude=scene.latitude + 2)
    with pytest.warns(UserWarning, match="covers no pixel"):
        result = pyaod.retrieve(far, method="map", calibration=calibration)
    assert_allclose(result["aod"], pyaod.retrieve(far, method="map")["aod"], atol=1e-6)


def test_ground_data_correct_a_wrong_aerosol_model_and_the_intervals():
    options = {"offset": np.zeros((7, 7)), "gain": 1.3, "median_aod": 0.3}
    years = [
        list(overpasses(count=8, seed=year, start=f"{year}-06-01", **options)) for year in (2015, 2016, 2017)
    ]
    learnt = pyaod.calibrate(
        [scene for year in years for scene, _ in year], photometer(years[0] + years[1], (3, 3))
    )
    scores = learnt.scores
    assert set(scores.index) == {"mcmc", "map", "bar", "dark-target"} and (scores["matchups"] == 16).all()
    assert (scores["rmse"] < 0.5 * scores["rmse_before"]).all()
    assert "each year left out" in str(learnt)
    assert rms(errors(years[2], calibration=learnt)) < 0.4 * rms(errors(years[2]))

    result = pyaod.retrieve(years[2][0].scene, calibration=learnt, save_draws=True, **QUICK["mcmc"])
    assert result.attrs["calibration"].endswith("surface and correction")
    assert_allclose(result["aod_draws"].mean(("chain", "draw")), result["aod"], atol=1e-3)
    assert (result["aod_quantile"].diff("quantile") >= 0).all()
    other_priors = pyaod.retrieve(years[2][0].scene, method="map", calibration=learnt, priors="published")
    assert other_priors.attrs["calibration"].endswith(": surface")


def test_no_scene_is_kept_once_it_has_been_read():
    read = []

    def watched():
        for scene, _ in overpasses(OFFSET, 12):
            assert sum(each() is not None for each in read) <= 2
            read.append(weakref.ref(scene))
            yield scene

    assert pyaod.calibrate(watched()).to_dataset().attrs["overpasses"] == 12


def test_the_commands(stack, calibration, tmp_path, capsys):
    folder = tmp_path / "stack"
    folder.mkdir()
    for day, (scene, _) in enumerate(stack):
        scene.save(folder / f"{day:02}.nc")
    output = str(folder / "calibration.nc")
    assert main(["calibrate", str(folder), str(folder / "00.nc"), "-o", output]) == 0
    assert "30 overpasses from 2015-06-01 to 2015-06-30" in capsys.readouterr().out
    xr.testing.assert_allclose(pyaod.open_calibration(output).to_dataset(), calibration.to_dataset())
    assert pyaod.open_calibration(output).to_dataset().attrs["pyaod_format"] == "calibration/1"

    result = str(tmp_path / "result.nc")
    assert (
        main(["retrieve", str(folder / "03.nc"), "--method", "bar", "--calibration", output, "-o", result])
        == 0
    )
    assert "Calibrated by" in capsys.readouterr().out
    expected = pyaod.retrieve(stack[3].scene, method="bar", calibration=calibration)
    assert_allclose(pyaod.open_result(result)["aod"], expected["aod"], atol=1e-6)
    assert main(["plot", output, "-o", str(tmp_path / "calibration.png")]) == 0
    assert (tmp_path / "calibration.png").stat().st_size > 20_000
    figure = pyaod.plot.plot_calibration(
        output, style=pyaod.plot.MapStyle(bounds=(-75, 40, -69, 44), title="Coast")
    )
    assert figure.get_suptitle() == "Coast" and figure.axes[0].get_xlim() == (-75, -69)
    assert any(each.get_gid() == "gshhs" and each.get_segments() for each in figure.axes[0].collections)

    photometer(stack[:3], (6, 6)).to_csv(tmp_path / "first.csv", index=False)
    photometer(stack[3:6], (6, 6)).to_csv(tmp_path / "second.csv", index=False)
    ground = ["--aeronet", str(tmp_path / "first.csv"), str(tmp_path / "second.csv")]
    assert main(["calibrate", str(folder), *ground, "-o", output]) == 0
    assert "each day left out" in capsys.readouterr().out
    assert (pyaod.open_calibration(output).scores["matchups"] == 6).all()


def test_a_batch_knows_a_calibration_by_its_content(stack, calibration):
    other = pyaod.calibrate([stack[0].scene])
    same = pyaod.Calibration(calibration.to_dataset())
    prints = [
        fingerprint_options(check_options({"calibration": each})) for each in (calibration, same, other, None)
    ]
    assert prints[0] == prints[1] and len(set(prints)) == 3


def test_a_region_may_cross_the_date_line():
    days = list(overpasses(OFFSET, 10, corner=(66.0, 179.4)))
    learnt = pyaod.calibrate([scene for scene, _ in days])
    about = learnt.to_dataset().attrs
    assert about["geospatial_lon_min"] > 179 and about["geospatial_lon_max"] < -179
    weight = pyaod.retrieve(days[0].scene, method="dark-target", calibration=learnt)["calibration_weight"]
    assert weight[2:-2, 3:-3].min() > 0.6


def test_places_hold_their_own_centres_and_share_out_every_point():
    places, rng = Places(10), np.random.default_rng(0)
    latitude, longitude = np.r_[rng.uniform(-90, 90, 999), 90, -90], rng.uniform(-360, 360, 1001)
    keys = places.holding(latitude, longitude)
    assert_array_equal(places.holding(*places.centres(keys)), keys)
    near, share = places.around(latitude, longitude)
    assert_allclose(share.sum(axis=0), 1)
    assert (near == keys).any(axis=0).all()


def viirs():
    return made_up(sensor="VIIRS", wavelength=[486, 551, 672, 2257])


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda known: pyaod.retrieve(viirs(), calibration=known), "is for MODIS, but arrays is from VIIRS"),
        (
            lambda known: pyaod.retrieve(made_up(time=None), calibration=known),
            "needs latitude, longitude and time",
        ),
        (lambda known: pyaod.retrieve(made_up(surface_reflectance=0.05), calibration=known), "another way"),
        (
            lambda known: pyaod.retrieve(made_up(), method="misr-search", calibration=known),
            "not of misr-search",
        ),
        (lambda known: pyaod.retrieve(made_up(), calibration=3), "must be a pyaod.Calibration"),
        (
            lambda known: pyaod.Calibration(known.to_dataset().drop_vars("weight")),
            "needs the variable weight",
        ),
        (
            lambda known: pyaod.Calibration(known.to_dataset().assign_attrs(pyaod_format="calibration/2")),
            "upgrade",
        ),
        (lambda known: pyaod.calibrate([made_up(), viirs()]), "is from VIIRS, but arrays is from MODIS"),
        (lambda known: pyaod.calibrate([]), "no scene is given"),
        (lambda known: pyaod.calibrate(made_up(latitude=None)), "to be part of a stack"),
        (lambda known: pyaod.calibrate(made_up(solar_zenith=89.0)), "no scene has a usable land pixel"),
        (lambda known: pyaod.calibrate(pyaod.simulate(shape=(2, 2))[0]), "scenes with one view"),
        (
            lambda known: pyaod.calibrate(made_up(), photometer(overpasses(OFFSET, 1), (0, 0))),
            "match 0 overpasses.*records are from 2015-06-01 to 2015-06-01",
        ),
        (lambda known: pyaod.calibrate(made_up(), 3), "one table, or files and folders, not int"),
        (lambda known: pyaod.calibrate(made_up(), photometer([], (0, 0))), "hold no record"),
        (
            lambda known: pyaod.calibrate(made_up(), pd.DataFrame({"aod": ["thick"]})),
            "column aod cannot be read",
        ),
    ],
)
def test_what_cannot_work_is_refused(calibration, call, cause):
    with pytest.raises(pyaod.InputError, match=cause):
        call(calibration)


def test_ground_data_may_be_a_folder(stack, tmp_path):
    with pytest.raises(pyaod.InputError, match="holds no data file"):
        pyaod.calibrate(stack[0].scene, tmp_path)
    for day in range(2):
        photometer([stack[day]], (6, 6)).to_csv(tmp_path / f"{day}.csv", index=False)
    (tmp_path / ".DS_Store").write_bytes(b"\0")
    assert len(read_records(tmp_path)) == len(read_records([str(tmp_path)])) == 4


def test_a_table_may_hold_text_and_fill_values(stack):
    table = photometer(stack[:2], (6, 6)).assign(aod=[0.1, -999, np.inf, -0.01], elevation=-999)
    for each in (table, table.astype(str)):
        records = read_records(each)
        assert records["aod"].tolist() == [0.1, -0.01] and records["elevation"].isna().all()


def test_the_matchups_of_one_day_are_scored_by_site():
    matchups = pd.DataFrame({"time": pd.Timestamp("2015-06-01"), "site": list("abcde")})
    with pytest.warns(UserWarning, match="all of one day"):
        left_out, folds = _folds(matchups)
    assert (left_out, folds.nunique()) == ("site", 5)
    with pytest.raises(pyaod.InputError, match="one site and one day"):
        _folds(matchups.assign(site="a"))


@pytest.mark.parametrize(
    ("change", "cause", "count"),
    [
        (lambda scene: {"source": "copy"}, "copy: left out as a copy", 1),
        (lambda scene: {"reflectance": 1.01 * scene.reflectance}, "may count twice", 2),
        (lambda scene: {"time": np.datetime64("NaT", "s")}, "no usable pixel has a time", 1),
        (lambda scene: {"time": np.datetime64("2016-06-01"), "pixel_size_km": 30}, "each size apart", 2),
    ],
)
def test_a_scene_that_does_not_suit_the_stack_is_named(stack, change, cause, count):
    scene = stack[0].scene
    with pytest.warns(UserWarning, match=cause):
        learnt = pyaod.calibrate([scene, replace(scene, **change(scene))])
    assert learnt.to_dataset().attrs["overpasses"] == count
    assert ("1 overpass from" in str(learnt)) == (count == 1)


def test_pixels_much_larger_than_the_places_get_a_warning(stack, calibration):
    with pytest.warns(UserWarning, match="is for pixels of 10 km"):
        pyaod.retrieve(
            replace(stack[0].scene, pixel_size_km=30), method="dark-target", calibration=calibration
        )


@pytest.fixture(scope="module")
def corrected(calibration):
    scores = ("interval_scale", "matchups", "rmse_before", "rmse", "coverage_before", "coverage")
    dataset = calibration.to_dataset().assign_coords(method=["map"], term=list(TERMS))
    dataset = dataset.assign(dict.fromkeys(scores, ("method", [1])))
    dataset = dataset.assign(coefficient=(("method", "term"), [[0] * 8]))
    return pyaod.Calibration(dataset.assign_attrs(left_out="day", place_size_km=10)).to_dataset()


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda good: good.assign(interval_scale=-good["interval_scale"]), "interval_scale must be from"),
        (lambda good: good.assign(weight=100 * good["weight"]), "weight must be from 0 to 1"),
        (
            lambda good: good.assign(surface_offset=1e4 * good["surface_offset"]),
            "surface_offset must be from",
        ),
        (lambda good: good.assign_coords(latitude=good["latitude"] + 180), "latitude must be from"),
        (lambda good: good.roll(month=6, roll_coords=True), "month must hold numbers in rising order"),
        (lambda good: good.isel(band=[2, 1, 0]), "wavelength must hold numbers in rising order"),
        (lambda good: good.isel(place=[0, 0]), "more than one entry for a place"),
        (lambda good: good.isel(method=[0, 0]), "method must hold names, each once"),
        (lambda good: good.drop_vars("method"), "method must hold names"),
        (lambda good: good.drop_vars("coefficient"), "needs the variable coefficient"),
        (lambda good: good.assign_attrs(overpasses="many"), "overpasses must be a number"),
        (lambda good: good.assign_attrs(left_out=1), "left_out must be text"),
        (lambda good: "calibration.nc", "open_calibration loads a file"),
    ],
)
def test_a_damaged_calibration_is_refused(corrected, damage, cause):
    with pytest.raises(pyaod.InputError, match=cause):
        pyaod.Calibration(damage(corrected))


@pytest.mark.parametrize(
    ("longitude", "width"), [([-60], 0), ([-5, 5], 10), ([179, -179], 2), ([-60, -50, -130, 100, 140], 210)]
)
def test_an_area_is_cut_at_its_widest_gap(longitude, width):
    assert np.ptp(unwrapped(np.array(longitude, float))) == pytest.approx(width)


def test_a_bad_file_of_a_stack_is_named_and_skipped(stack, tmp_path, capsys):
    (folder := tmp_path / "stack").mkdir()
    for day, (scene, _) in enumerate(stack[:3]):
        scene.save(folder / f"{day}.nc")
    (folder / "1.nc").write_bytes((folder / "1.nc").read_bytes()[:900])
    assert main(["calibrate", str(folder), "-o", str(tmp_path / "out.nc")]) == 2
    assert "1.nc" in capsys.readouterr().err
    assert xr.load_dataset(tmp_path / "out.nc").attrs["overpasses"] == 2
