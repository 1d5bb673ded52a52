"""Networks that release 0.1.0 stored predict what they predicted there."""

from pathlib import Path

import numpy as np
import pytest

import pyaod
from tests.release.files import FILLING

RELEASE = Path(__file__).parents[1] / "release"


def test_each_member_gives_the_releases_answer(monkeypatch):
    pytest.importorskip("torch", reason="needs the impute extra")
    from pyaod.imputation._ensemble import Ensemble

    answers, predict, stored = [], Ensemble.predict, RELEASE / "0.1.0" / "files"
    monkeypatch.setattr(Ensemble, "predict", lambda *given: answers.append(predict(*given)) or answers[-1])
    pyaod.impute(stored / "cube.nc", load_models=stored / "networks-kriged", **FILLING)
    recorded = np.load(RELEASE / "answers" / "networks-kriged.npy")
    np.testing.assert_allclose(answers, [recorded], rtol=1e-4, atol=1e-6)
