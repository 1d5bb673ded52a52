"""Bias correction against AERONET: Li et al. (2020), section 3.6."""

import warnings
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import stats

from pyaod.errors import InputError
from pyaod.imputation._additive import AdditiveModel

_MIN_PAIRS = 30
_SIGNIFICANCE = 0.05
_PENALTY = 10.0
_PLACE = ("latitude", "longitude", "elevation")


@dataclass(frozen=True)
class BiasCorrection:
    """What `fit_bias_correction` finds. `applies` is False if the paired test found no bias.

    `tests` has the paired t-test of all pairs and of each site; `scores` the errors before and after; and
    `left_out` the pairs, with `corrected` predicted without their own site.
    """

    applies: bool
    tests: pd.DataFrame
    scores: pd.DataFrame
    left_out: pd.DataFrame
    terms: tuple[str, ...]
    _model: AdditiveModel = field(repr=False)

    def correct(self, points: pd.DataFrame) -> np.ndarray:
        """Corrected AOD for rows of satellite, time, and whichever of the position is among `terms`."""
        needed = ["satellite", "time", *(term for term in self.terms if term in _PLACE)]
        if absent := [name for name in needed if name not in points]:
            raise InputError(f"the correction needs {', '.join(absent)}")
        aod = points["satellite"].to_numpy(float, copy=True)
        if self.applies:
            usable = points[needed].notna().all(axis=1).to_numpy()
            aod[usable] = _apply(self._model, _predictors(points[usable])[list(self.terms)])
            aod[~usable] = np.nan
        return aod

    def __str__(self) -> str:
        test = self.tests.iloc[0]
        return (
            f"{test['n']:.0f} pairs at {len(self.tests) - 1} sites: satellite - ground = {test['bias']:+.4f} "
            f"(paired t = {test['t']:.1f}, p = {test['p']:.2g})\n"
            + (
                f"Corrected by {', '.join(self.terms)}"
                if self.applies
                else "No significant bias: not corrected"
            )
            + f"\n{self.scores.to_string(float_format='{:.4f}'.format)}"
        )


def fit_bias_correction(pairs: pd.DataFrame, *, always: bool = False, seed: int = 0) -> BiasCorrection:
    """Test and model the bias in rows of site, time, latitude, longitude, satellite and ground AOD.

    A column `elevation` is used too. Unless `always`, nothing is corrected if the test finds no bias.
    """
    needed = ["site", "time", "latitude", "longitude", "satellite", "ground"]
    if absent := [name for name in needed if name not in pairs]:
        raise InputError(f"the pairs have no {', '.join(absent)}")
    pairs = pairs.replace([np.inf, -np.inf], np.nan).dropna(subset=needed).reset_index(drop=True)
    if len(pairs) < _MIN_PAIRS:
        raise InputError(f"bias correction needs {_MIN_PAIRS} complete pairs or more, not {len(pairs)}")
    predictors = _predictors(pairs)
    if "elevation" in predictors and predictors["elevation"].isna().any():
        warnings.warn("some pairs have no elevation, so it is not used", stacklevel=2)
    # With few sites, position would only tell them apart.
    few = pairs["site"].nunique() < 5
    terms = [
        name for name, column in predictors.items() if column.notna().all() and not (few and name in _PLACE)
    ]
    terms = [name for name in terms if name == "satellite" or predictors[name].nunique() > 1]
    predictors, ground = predictors[terms], pairs["ground"].to_numpy(float)

    def fit(rows: np.ndarray) -> AdditiveModel:
        chosen = predictors[rows]
        sizes = [_n_splines(str(name), column.nunique()) for name, column in chosen.items()]
        return AdditiveModel(
            chosen.to_numpy(), ground[rows] - chosen["satellite"].to_numpy(), sizes, _PENALTY
        )

    corrected = np.full(len(pairs), np.nan)
    for site in pairs["site"].unique():
        own = (pairs["site"] == site).to_numpy()
        if (~own).sum() >= _MIN_PAIRS / 2:
            corrected[own] = _apply(fit(~own), predictors[own])
    tested = np.random.default_rng(seed).permutation(len(pairs)) < len(pairs) // 5
    scores = {
        "uncorrected": _score(pairs["satellite"].to_numpy(), ground),
        "site left out": _score(corrected, ground),
        "random fifth, uncorrected": _score(pairs["satellite"].to_numpy()[tested], ground[tested]),
        "random fifth left out": _score(_apply(fit(~tested), predictors[tested]), ground[tested]),
    }
    groups = [("all sites", pairs), *pairs.groupby("site")]
    tests = pd.DataFrame([_paired_test(rows) for _, rows in groups], [name for name, _ in groups])
    applies = always or bool(tests["p"].iloc[0] < _SIGNIFICANCE)
    if applies and scores["site left out"]["rmse"] > scores["uncorrected"]["rmse"]:
        warnings.warn("at sites left out, the correction makes the error larger", stacklevel=2)
    table = pd.DataFrame(scores.values(), list(scores))
    model = fit(np.ones(len(pairs), bool))
    return BiasCorrection(applies, tests, table, pairs.assign(corrected=corrected), tuple(terms), model)


def _predictors(points: pd.DataFrame) -> pd.DataFrame:
    times = pd.DatetimeIndex(points["time"])
    columns = points[[name for name in ("satellite", *_PLACE) if name in points]]
    return columns.assign(month=times.month, year=times.year).astype(float)


def _n_splines(name: str, n_values: int) -> int:
    """A handful of sites or years can carry no more than a straight line."""
    return min(8, n_values if name == "month" else n_values // 5 if name in _PLACE else n_values // 2)


def _apply(model: AdditiveModel, predictors: pd.DataFrame) -> np.ndarray:
    return np.maximum(predictors["satellite"].to_numpy() + model(predictors.to_numpy()), 0)


def _paired_test(pairs: pd.DataFrame) -> dict[str, float]:
    with warnings.catch_warnings(action="ignore"):
        test = stats.ttest_rel(pairs["satellite"], pairs["ground"])
    bias = (pairs["satellite"] - pairs["ground"]).mean()
    return {"n": len(pairs), "bias": bias, "t": test.statistic, "p": test.pvalue}


def _score(estimate: np.ndarray, ground: np.ndarray) -> dict[str, float]:
    known = np.isfinite(estimate)
    if known.sum() < 2:
        return {"n": 0} | dict.fromkeys(("bias", "rmse", "r2", "correlation"), np.nan)
    errors, ground = (estimate - ground)[known], ground[known]
    with np.errstate(all="ignore"):
        return {
            "n": len(errors),
            "bias": errors.mean(),
            "rmse": np.sqrt(np.mean(errors**2)),
            "r2": 1 - np.mean(errors**2) / ground.var(),
            "correlation": np.corrcoef(estimate[known], ground)[0, 1],
        }
