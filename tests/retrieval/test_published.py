"""The algorithms of Wang's paper and thesis as published, against the defaults. All scenes are simulated."""

import numpy as np
import pandas as pd
import pytest

import pyaod
from pyaod._kernels.arguments import Hyperparameters
from pyaod.retrieval.methods.hierarchical._chains import Start
from pyaod.retrieval.methods.hierarchical._patches import cut_axis
from pyaod.retrieval.methods.hierarchical._start import join_starts
from pyaod.sensors.misr._mixtures import standard_mixtures

pytestmark = pytest.mark.filterwarnings("ignore:.*reached its limit")

FOUR, EIGHT = (2, 6, 8, 19), (1, 2, 3, 6, 8, 14, 19, 21)
PIXELS = pyaod.Sampling(until="pixels")


def rms(a, b):
    return float(np.sqrt(((a.aod - b.aod) ** 2).mean()))


@pytest.fixture(scope="module")
def paper():
    scene, truth = pyaod.simulate(shape=(16, 24), seed=2)
    return scene, truth, pyaod.retrieve(scene, components=FOUR, sampling=PIXELS)


@pytest.mark.slow
@pytest.mark.parametrize("sampler", ["published", pyaod.Patches(shape=(10, 14))])
def test_the_published_samplers_land_near_the_default(paper, sampler):
    scene, _, default = paper
    sampling = pyaod.Sampling(chains=2, warmup=500, max_draws=1000)
    result = pyaod.retrieve(scene, components=FOUR, sampler=sampler, start="random", sampling=sampling)
    assert rms(result, default) < 0.015
    assert 0.02 < result.attrs["mixing_acceptance"] < 0.15 < result.attrs["aod_acceptance"] < 0.5
    assert result.attrs["log_posterior_rhat"] > 0.99
    assert result.aod_autocorrelation.sel(lag=4) > default.aod_autocorrelation.sel(lag=4) + 0.3


def test_patches_give_one_result_on_any_number_of_threads(paper):
    options = {
        "sampler": pyaod.Patches(shape=(8, 9), exchange=7),
        "sampling": pyaod.Sampling(warmup=20, max_draws=20),
    }
    one, three = (pyaod.retrieve(paper[0], components=FOUR, threads=n, **options) for n in (1, 3))
    np.testing.assert_array_equal(one.aod, three.aod)


@pytest.mark.parametrize(("length", "count"), [(32, 2), (128, 8), (20, 1), (5, 1)])
def test_a_block_is_cut_as_in_the_paper(length, count):
    patches = cut_axis(length, 20, 4)[0].reshape(count, -1)[:, :-1]
    assert set(patches.ravel()) == set(range(length))
    assert (patches[:-1, -1] - patches[1:, 0] + 1 >= 4).all()


def test_algorithm_4_approaches_the_mode(paper):
    scene, _, default = paper
    one, six, many = (
        pyaod.retrieve(scene, components=FOUR, method="map", descent=descent)
        for descent in (
            pyaod.SteepestDescent(iterations=1),
            "published",
            pyaod.SteepestDescent(iterations=40),
        )
    )
    assert rms(many, default) < rms(six, default) < rms(one, default)
    assert rms(six, default) < 0.05
    np.testing.assert_allclose(six.mixing.sum("component"), 1, rtol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    "start",
    [
        "subchains",
        pyaod.Subchains(weights="chi-square"),
        pyaod.Subchains(split=[(1, 2, 3, 6), (6, 8, 14), (2, 19, 21)], sweeps=50),
    ],
)
def test_a_warm_start_ends_where_a_cold_one_does(start):
    scene, _ = pyaod.simulate(shape=(8, 16), components=EIGHT)
    warm, cold = (pyaod.retrieve(scene, start=given, sampling=PIXELS) for given in (start, "random"))
    assert rms(warm, cold) < 0.015


def test_joined_starts_follow_the_thesis():
    def part(aod, mixing, kappa, alpha):
        hyperparameters = Hyperparameters(np.array([kappa]), np.array([alpha]), np.ones((1, 4)))
        return Start(np.array([[aod]]), np.array([[mixing]]), hyperparameters)

    parts = part(0.2, [0.5, 0.5], 100.0, [1.0, 2.0]), part(0.6, [0.2, 0.8], 200.0, [4.0, 3.0])
    joined = join_starts(parts, [[0, 1], [1, 2]], np.array([[[1.0]], [[3.0]]]))
    np.testing.assert_allclose(joined.aod, [[0.3]])
    np.testing.assert_allclose(joined.mixing, [[[0.375, 0.425, 0.2]]])
    np.testing.assert_allclose(joined.hyperparameters.kappa, [125])
    np.testing.assert_allclose(joined.hyperparameters.alpha, [[1, 3, 3]])


@pytest.mark.parametrize(
    ("split", "cause"), [([(2, 6), (8,)], "leaves out component 19"), ([(2, 6), (8, 19, 3)], "component 3")]
)
def test_a_wrong_split_is_refused(paper, split, cause):
    with pytest.raises(pyaod.InputError, match=cause):
        pyaod.retrieve(paper[0], components=FOUR, start=pyaod.Subchains(split=split))


def test_the_mixtures_are_nasas(data_folder):
    table, ours = pd.read_csv(data_folder / "misr" / "mixtures_74.csv"), standard_mixtures()
    for id_ in EIGHT:
        np.testing.assert_allclose([mixture.get(id_, 0) for mixture in ours], table[f"f{id_}"], atol=1e-6)


def test_the_search_finds_its_own_mixtures_and_leaves_others_missing():
    def search(pair):
        scene, truth = pyaod.simulate(shape=(6, 6), components=pair, alpha=(700, 300), mean_aod=1, noise=0.02)
        return pyaod.retrieve(scene, method="misr-search", threshold=0.3), truth

    score = pyaod.score(*search((2, 6)))
    assert score.n_pixels >= 33 and score.rmse < 0.08
    stranger, _ = search((1, 21))
    assert (stranger.aod.isnull() == (stranger.n_successes == 0)).all() and stranger.aod.isnull().mean() > 0.8
