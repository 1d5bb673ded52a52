"""A correction and the intervals' width from match-ups with sun photometers, with a cross-validated score."""

import pickle
import warnings
from collections.abc import Iterator
from dataclasses import fields, replace
from typing import IO, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from pyaod._options import Options
from pyaod._profile import Progress
from pyaod.errors import InputError
from pyaod.io._pressure import standard_pressure
from pyaod.retrieval import _one_view, retrieve
from pyaod.retrieval._calibration import TERMS, Calibration, count_overpasses
from pyaod.retrieval._request import make_request
from pyaod.retrieval.methods._survey import Survey
from pyaod.retrieval.problem._gather import gather_pixels
from pyaod.retrieval.problem._pixels import Pixels
from pyaod.retrieval.problem._sites import RADIUS_KM, WINDOW, match_sites
from pyaod.scene import Scene
from pyaod.sensors._tables import TableLike

# mcmc draws from the posterior whose mode map finds, and takes map's correction: a fit of its own would
# take twenty times as long.
_FITTED, _FOLLOWERS = ("map", "bar", "dark-target"), {"mcmc": "map"}
# Each match-up is retrieved with this much of its scene on every side.
_MARGIN_KM = 120.0
# Ground more than about 300 m above or below a site has another column of air over it.
_PRESSURE_TOLERANCE = 35.0
# Prior standard deviations, in the order of TERMS. The surface's are half the relation's scatter in blue,
# and the AOD's is Dark Target's relative error.
_PRIOR_SD = np.array([0.02, 0.15, 0.003, 0.003, 0.003, 0.003, 0.003, 0.5])
# In standard deviations (Huber 1964).
_OUTLIER = 1.345
_COVERAGE, _SCALES = 0.9, np.geomspace(0.25, 8, 351)
# The intervals as they come count for this many match-ups.
_PRIOR_MATCHUPS = 10
_FEWEST_MATCHUPS = 5


class _Excerpt(NamedTuple):
    scene: Scene
    near: np.ndarray  # (y, x): the pixels that are compared with the site
    site: str
    time: np.datetime64
    measured: float


class Excerpts:
    """The surroundings of each match-up, kept in a file until the surface is known."""

    def __init__(self, records: pd.DataFrame, file: IO[bytes]) -> None:
        self.records, self._file, self.count = records, file, 0

    def add(self, pixels: Pixels) -> None:
        scene = pixels.scene
        for cells, records in match_sites(pixels, self.records, np.ones(len(pixels), dtype=bool)):
            height = records["elevation"].median() if "elevation" in records else np.nan
            if scene.surface_pressure is not None:
                difference = pixels.take(scene.surface_pressure)[cells] - standard_pressure(
                    np.asarray(height) / 1000
                )
                cells = cells[~(abs(difference) > _PRESSURE_TOLERANCE)]
            if len(cells) == 0:
                continue
            near = np.zeros(scene.shape, dtype=bool)
            near[pixels.row[cells], pixels.column[cells]] = True
            margin = round(_MARGIN_KM / (scene.pixel_size_km or 10))
            window = tuple(
                slice(max(at[cells[0]] - margin, 0), at[cells[0]] + margin + 1)
                for at in (pixels.row, pixels.column)
            )
            maps = {field.name: getattr(scene, field.name) for field in fields(scene)}
            cropped = replace(
                scene, **{name: each[window] for name, each in maps.items() if np.ndim(each) >= 2}
            )
            first = records.iloc[0]
            pickle.dump(
                _Excerpt(cropped, near[window], first["site"], first["time"], records["aod"].mean()),
                self._file,
            )
            self.count += 1

    def __iter__(self) -> Iterator[_Excerpt]:
        self._file.seek(0)
        return (pickle.load(self._file) for _ in range(self.count))


def fit_corrections(
    excerpts: Excerpts, surface: Calibration, table: TableLike | None, threads: int | None, progress: Progress
) -> xr.Dataset:
    """Return each method's coefficients, scale of intervals and scores."""
    rows: list[dict[str, object]] = []
    for done, excerpt in enumerate(excerpts):
        progress("match-ups", done, excerpts.count)
        rows += _compare_methods(excerpt, surface, table, threads)
    matchups = pd.DataFrame(rows)
    if (found := sum(row["method"] == "map" for row in rows)) < _FEWEST_MATCHUPS:
        about, times = surface._dataset.attrs, excerpts.records["time"]
        raise InputError(
            f"the ground data match {count_overpasses(found)}, and a correction needs {_FEWEST_MATCHUPS}. "
            f"A match takes several pixels within {RADIUS_KM:g} km and about 300 m of a site's height, and "
            f"several records within {WINDOW}, so averages give none. The records are from "
            f"{times.min():%Y-%m-%d} to {times.max():%Y-%m-%d}, and the overpasses from "
            f"{about['time_coverage_start'][:10]} to {about['time_coverage_end'][:10]}. "
            "Leave out the ground data to learn the surface alone"
        )
    left_out, matchups["fold"] = _folds(matchups)
    fits = {method: _fit(own) for method, own in matchups.groupby("method")}
    fits |= {method: fits[leader] for method, leader in _FOLLOWERS.items()}
    dataset = xr.concat(list(fits.values()), "method").assign_coords(method=list(fits), term=list(TERMS))
    return dataset.assign_attrs(left_out=left_out, sites=", ".join(sorted(map(str, set(matchups["site"])))))


def _folds(matchups: pd.DataFrame) -> tuple[str, pd.Series]:
    """What is left out in turn, and its value for each match-up."""
    days = matchups["time"].dt.floor("D")
    # A year that has only a few days of the data would leave nothing to fit to when the other is left out.
    if days.dt.year.value_counts(normalize=True).max() <= 0.8:
        return "year", days.dt.year
    if days.nunique() > 1:
        return "day", days
    if matchups["site"].nunique() == 1:
        raise InputError("the match-ups are all of one site and one day, so a correction cannot be checked")
    warnings.warn(
        "the match-ups are all of one day, so the correction and its scores may not hold on others",
        stacklevel=4,
    )
    return "site", matchups["site"].astype(str)


def _compare_methods(
    excerpt: _Excerpt, surface: Calibration, table: TableLike | None, threads: int | None
) -> list[dict[str, object]]:
    gathered, rows = gather_pixels(excerpt.scene, None, "auto", None, table)[2], []
    surveys: dict[str, Survey | None] = {}
    for method in _FITTED:
        request = make_request(Options(method=method, calibration=surface))
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            result = retrieve(excerpt.scene, method=method, calibration=surface, table=table, threads=threads)
            # A survey depends on the method only through its priors.
            if request.priors not in surveys:
                surveys[request.priors] = _one_view.prepare(gathered, request, 1)[1]
        if medians := _medians(excerpt, gathered, surveys[request.priors], result):
            rows.append(
                {
                    "method": method,
                    "site": excerpt.site,
                    "time": excerpt.time,
                    "measured": excerpt.measured,
                    **medians,
                }
            )
    return rows


def _medians(
    excerpt: _Excerpt, pixels: Pixels, survey: Survey | None, result: xr.Dataset
) -> dict[str, float] | None:
    """A result and the terms of its correction, over the pixels near the site."""
    aod = pixels.take(result["aod"].to_numpy())
    used = pixels.take(excerpt.near) & np.isfinite(aod)
    if survey is None or not used.any():
        return None
    share = _one_view.reach(pixels.take(result["calibration_weight"].to_numpy()))
    terms = share[:, None] * _one_view.correction_terms(pixels, survey, aod)
    low, *_, high = (pixels.take(quantile) for quantile in result["aod_quantile"].to_numpy())
    columns = {"retrieved": aod, "sd": pixels.take(result["aod_sd"].to_numpy()), "low": low, "high": high}
    return {
        name: np.median(values[used])
        for name, values in (columns | dict(zip(TERMS, terms.T, strict=True))).items()
    }


def _fit(matchups: pd.DataFrame) -> xr.Dataset:
    terms, fold = matchups[list(TERMS)].to_numpy(float), matchups["fold"].to_numpy()
    retrieved, measured, sd, low, high = (
        matchups[["retrieved", "measured", "sd", "low", "high"]].to_numpy(float).T
    )
    error, folds = measured - retrieved, [fold == each for each in np.unique(fold)]
    shift = np.zeros(len(error))
    for out in folds:
        shift[out] = terms[out] @ _regress(terms[~out], error[~out], sd[~out])
    # (scale, match-up)
    covered = (_SCALES[:, None] * (low - retrieved) <= error - shift) & (
        error - shift <= _SCALES[:, None] * (high - retrieved)
    )
    is_covered = np.zeros(len(error), dtype=bool)
    for out in folds:
        is_covered[out] = covered[_choose_scale(covered[:, ~out]), out]
    corrected = np.maximum(retrieved + shift, min(low.min(), 0))
    return xr.Dataset(
        {
            "coefficient": (
                "term",
                _regress(terms, error, sd),
                {"long_name": "of each term of the correction to aod"},
            ),
            "interval_scale": (
                (),
                _SCALES[_choose_scale(covered)],
                {"long_name": "factor on the intervals' width"},
            ),
            "matchups": len(error),
            "rmse_before": np.sqrt(np.mean(error**2)),
            "rmse": np.sqrt(np.mean((measured - corrected) ** 2)),
            "coverage_before": np.mean((low <= measured) & (measured <= high)),
            "coverage": is_covered.mean(),
        }
    )


def _regress(terms: np.ndarray, error: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """The posterior mode under Gaussian priors, with less weight on outliers. No data give no correction."""
    design, target, weight = terms * _PRIOR_SD / sd[:, None], error / sd, np.ones(len(error))
    for _ in range(5):
        scaled = np.linalg.solve(
            np.eye(len(_PRIOR_SD)) + design.T * weight @ design, design.T * weight @ target
        )
        weight = _OUTLIER / np.maximum(abs(target - design @ scaled), _OUTLIER)
    return scaled * _PRIOR_SD


def _choose_scale(covered: np.ndarray) -> int:
    """The position in _SCALES of the least that covers enough, drawn towards 1 where match-ups are few."""
    n_matchups = covered.shape[1]
    # As in conformal prediction, the count is that for one more match-up.
    enough = covered.sum(axis=1) >= min(np.ceil(_COVERAGE * (n_matchups + 1)), covered.sum(axis=1).max())
    scale = _SCALES[enough.argmax()] ** (n_matchups / (n_matchups + _PRIOR_MATCHUPS))
    return int(abs(_SCALES - scale).argmin())
