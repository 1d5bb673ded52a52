"""Scores of match-ups, with bootstrap errors."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtri

from pyaod.errors import InputError
from pyaod.products._envelopes import ENVELOPES
from pyaod.validation._groups import group_labels

_INTERVALS = {50: ("q25", "q75"), 68: (), 90: ("q05", "q95"), 95: ()}
# Values with three decimals often lie exactly on an envelope, and must not fall out of it by rounding.
_EDGE = 1e-9
_FEWEST_FOR_ERRORS = 5
_BATCH_VALUES = 1_000_000


def check_envelope(envelope: str) -> None:
    if envelope not in ENVELOPES:
        raise InputError(f"the envelope is one of {', '.join(ENVELOPES)}, not {envelope!r}")


def score_matchups(
    matchups: pd.DataFrame, by: Sequence[str] | str = (), *, resamples: int = 1000, seed: int = 0
) -> pd.DataFrame:
    """Score retrieved against measured AOD, for each product and group of match-ups.

    Parameters
    ----------
    matchups : pandas.DataFrame
        The table of `collocate` or `read_matchups`, or any with the columns `retrieved` and `measured`. Rows
        that lack either are left out.
    by : str or sequence of str, default ()
        What to group by, besides the product. It is any column, such as "site", or one of these:

        - "season": DJF (December to February), MAM, JJA and SON;
        - "range": the measured AOD, parted at 0.1, 0.2, 0.5 and 1;
        - "region": boxes that approximate the nine regions of Lipponen et al. (2018).

    resamples : int, default 1000
        The number of bootstrap resamples behind the scores' standard errors. With 0 there are none.
    seed : int, default 0
        The seed of the bootstrap.

    Returns
    -------
    pandas.DataFrame
        A row for each group, with its labels and these scores, where t is the measured AOD:

        - `n` and `r`: the number of match-ups, and Pearson's correlation;
        - `median_bias`, `mean_bias` and `rmse` (root mean square) of retrieved minus measured AOD;
        - `within_modis`, `within_misr` and `within_gcos`: the share, from 0 to 1, whose error is at most 0.05
          + 0.15 t, max(0.05, 0.2 t) and max(0.03, 0.1 t);
        - `coverage_50`, `coverage_68`, `coverage_90` and `coverage_95`, if the match-ups state an
          uncertainty: the share of measurements inside the central interval of that percentage. The intervals
          of 50 and 90 % come from quantiles where there are any; otherwise they are normal, with the standard
          deviation `sd`.

        Each score has its standard error beside it, as in `rmse_se`, which is NaN below five match-ups. It
        takes match-ups as independent, and so is too small where sites or scenes share an error.

    Examples
    --------
    >>> import pandas as pd
    >>> import pyaod
    >>> matchups = pd.DataFrame({"measured": [0.21, 0.35, 0.55, 0.8], "retrieved": [0.25, 0.31, 0.59, 0.6]})
    >>> print(pyaod.score_matchups(matchups)[["n", "mean_bias", "rmse", "within_modis"]].round(3))
       n  mean_bias   rmse  within_modis
    0  4      -0.04  0.106          0.75
    """
    if missing := [name for name in ("retrieved", "measured") if name not in matchups]:
        raise InputError(f"the match-ups have no column {missing[0]!r}")
    if resamples < 0:
        raise InputError(f"the number of resamples cannot be negative, as {resamples} is")
    matchups = matchups.dropna(subset=["retrieved", "measured"]).reset_index(drop=True)
    names = [by] if isinstance(by, str) else list(by)
    names = list(dict.fromkeys(["product", *names] if "product" in matchups else names))
    if matchups.empty:
        return pd.DataFrame(columns=[*names, "n"])
    keys = [group_labels(matchups, name) for name in names]
    groups = matchups.groupby(keys, observed=True, dropna=False) if keys else [((), matchups)]
    rows = [dict(zip(names, key, strict=True)) | _score(group, resamples, seed) for key, group in groups]
    return pd.DataFrame(rows)


def _score(pairs: pd.DataFrame, resamples: int, seed: int) -> dict[str, float]:
    pairs = pairs.iloc[np.argsort((pairs["retrieved"] - pairs["measured"]).to_numpy(), kind="stable")]
    statistics, count = _Statistics(pairs), len(pairs)
    scores = statistics(np.ones((1, count)))
    errors = dict.fromkeys(scores, np.nan)
    if count >= _FEWEST_FOR_ERRORS and resamples > 1:
        random, batches = np.random.default_rng(seed), []
        for start in range(0, resamples, batch := max(1, _BATCH_VALUES // count)):
            size = min(batch, resamples - start)
            drawn = random.integers(count, size=(size, count)) + count * np.arange(size)[:, np.newaxis]
            weights = np.bincount(drawn.ravel(), minlength=size * count).reshape(size, count)
            batches.append(statistics(weights.astype(float)))
        for name in scores:
            draws = np.concatenate([batch[name] for batch in batches])
            errors[name] = draws[np.isfinite(draws)].std(ddof=1) if np.isfinite(draws).sum() > 1 else np.nan
    row: dict[str, float] = {"n": count}
    for name, value in scores.items():
        row |= {name: float(value[0]), f"{name}_se": errors[name]}
    return row


class _Statistics:
    """Scores under many sets of counts at once, as a resample is. The pairs come sorted by their error."""

    def __init__(self, pairs: pd.DataFrame) -> None:
        x, y = pairs["measured"].to_numpy(float), pairs["retrieved"].to_numpy(float)
        self.error = error = y - x
        shares = {f"within_{name}": np.abs(error) <= width(x) + _EDGE for name, width in ENVELOPES.items()}
        shares |= _coverage(pairs)
        x, y = x - x.mean(), y - y.mean()
        self.moments = np.stack([x, y, x * x, y * y, x * y, error, error**2], axis=1)
        self.names, stacked = list(shares), np.stack(list(shares.values()), axis=1).astype(float)
        self.shares, self.stated = np.nan_to_num(stacked), np.isfinite(stacked).astype(float)

    def __call__(self, weights: np.ndarray) -> dict[str, np.ndarray]:
        count = len(self.error)
        x, y, xx, yy, xy, mean_error, square_error = (weights @ self.moments).T / count
        below = np.cumsum(weights, axis=1)
        middle = [self.error[(below <= rank).sum(axis=1)] for rank in ((count - 1) // 2, count // 2)]
        with np.errstate(invalid="ignore", divide="ignore"):
            varies = (np.minimum(xx - x * x, yy - y * y) > 1e-14) & (count > 2)
            correlation = np.where(varies, (xy - x * y) / np.sqrt((xx - x * x) * (yy - y * y)), np.nan)
            shares = (weights @ self.shares) / (weights @ self.stated)
        return {
            "r": correlation,
            "median_bias": (middle[0] + middle[1]) / 2,
            "mean_bias": mean_error,
            "rmse": np.sqrt(square_error),
            **dict(zip(self.names, shares.T, strict=True)),
        }


def interval(pairs: pd.DataFrame, percent: int) -> tuple[np.ndarray, np.ndarray]:
    """The central interval: from quantiles where they are stated, else normal with `sd`, else NaN."""
    centre, sd = pairs.reindex(columns=["retrieved", "sd"]).to_numpy(float).T
    half_width = ndtri(0.5 + percent / 200) * sd
    bounds = np.array([centre - half_width, centre + half_width])
    if _INTERVALS[percent]:
        stated = pairs.reindex(columns=list(_INTERVALS[percent])).to_numpy(float).T
        bounds = np.where(np.isnan(stated), bounds, stated)
    return bounds[0], bounds[1]


def _coverage(pairs: pd.DataFrame) -> dict[str, np.ndarray]:
    measured, found = pairs["measured"].to_numpy(float), {}
    for percent in _INTERVALS:
        low, high = interval(pairs, percent)
        if np.isfinite(low).any():
            found[f"coverage_{percent}"] = np.where(
                np.isnan(low), np.nan, (low <= measured) & (measured <= high)
            )
    return found
