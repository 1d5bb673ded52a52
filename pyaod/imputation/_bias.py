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
    """A correction of a satellite's AOD against the ground. Get one from `fit_bias_correction`.

    Printing it gives the test and the scores. `correct_bias` applies it to a cube, and `correct` to a table.

    Parameters
    ----------
    applies : bool
        False if the paired t-test found no bias. The correction then changes nothing.
    tests : pandas.DataFrame
        The paired t-test, for "all sites" and then for each site: the number of pairs `n`, the mean `bias`
        (satellite minus ground), the statistic `t` and its probability `p`.
    scores : pandas.DataFrame
        `n`, `bias`, `rmse`, `r2` and `correlation` against the ground. The rows are all pairs, uncorrected
        and corrected with their own site left out of the fit; and a random fifth of them, uncorrected and
        corrected with that fifth left out.
    left_out : pandas.DataFrame
        The pairs, with a column `corrected` that was predicted without the pair's own site.
    terms : tuple of str
        What the correction depends on: "satellite", and any of "latitude", "longitude", "elevation", "month"
        and "year".

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> from pyaod.imputation import fit_bias_correction
    >>> times = pd.date_range("2024-01-01", periods=60)
    >>> pairs = pd.DataFrame({"site": ["A", "B"] * 30, "time": times, "latitude": 19.0, "longitude": 72.8})
    >>> pairs["ground"] = np.random.default_rng(0).uniform(0.1, 0.6, 60)
    >>> pairs["satellite"] = pairs["ground"] + 0.05 + 0.005 * np.sin(np.arange(60))
    >>> correction = fit_bias_correction(pairs)
    >>> correction.applies, correction.terms
    (True, ('satellite', 'month'))
    >>> print(correction.correct(pd.DataFrame({"satellite": [0.35], "time": times[0]})).round(2))
    [0.3]
    """

    applies: bool
    tests: pd.DataFrame
    scores: pd.DataFrame
    left_out: pd.DataFrame
    terms: tuple[str, ...]
    _model: AdditiveModel = field(repr=False)

    def correct(self, points: pd.DataFrame) -> np.ndarray:
        """Correct a table of the satellite's AOD.

        Parameters
        ----------
        points : pandas.DataFrame
            The AOD as `satellite`, its `time`, and whichever of `latitude`, `longitude` and `elevation` are
            among the `terms`.

        Returns
        -------
        numpy.ndarray, shape (row,)
            The corrected AOD, which is never below 0, and is NaN where a row lacks one of those columns'
            values. Unless the correction `applies`, it is the satellite's AOD unchanged.
        """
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
    """Test a satellite's AOD for bias against the ground, and fit a correction.

    The correction is a sum of smooth functions of the satellite's AOD, latitude, longitude, elevation, month
    and year, after section 3.6 of Li et al. (2020). Position and elevation are used only with five sites or
    more.

    Parameters
    ----------
    pairs : pandas.DataFrame
        At least 30 complete rows of `site`, `time`, `latitude`, `longitude` (degrees), and the AODs
        `satellite` and `ground`, such as `pair_with_stations` makes. A column `elevation` (m) is used if
        every row has one.
    always : bool, default False
        Correct whatever the test finds. By default the correction applies only if a paired t-test finds a
        bias, with p below 0.05.
    seed : int, default 0
        Chooses the random fifth of the pairs that one of the scores leaves out. It does not change the
        correction.

    Returns
    -------
    BiasCorrection
        The correction, with its tests and its cross-validated scores.

    Examples
    --------
    The simulated satellite reads 0.05 too high.

    >>> import numpy as np
    >>> import pandas as pd
    >>> from pyaod.imputation import fit_bias_correction
    >>> times = pd.date_range("2024-01-01", periods=60)
    >>> pairs = pd.DataFrame({"site": ["A", "B"] * 30, "time": times, "latitude": 19.0, "longitude": 72.8})
    >>> pairs["ground"] = np.random.default_rng(0).uniform(0.1, 0.6, 60)
    >>> pairs["satellite"] = pairs["ground"] + 0.05 + 0.005 * np.sin(np.arange(60))
    >>> scores = fit_bias_correction(pairs).scores
    >>> print(scores.loc[["uncorrected", "site left out"], ["n", "rmse"]].round(2))
                    n  rmse
    uncorrected    60  0.05
    site left out  60  0.00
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
