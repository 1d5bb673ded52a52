"""Measurements of AOD from the ground, as extra observations of their pixels."""

import os
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd

from pyaod._kernels._named import call
from pyaod._sphere import EARTH_RADIUS_KM, unit_vectors
from pyaod.errors import InputError
from pyaod.io import read_points
from pyaod.retrieval.problem._pixels import Pixels
from pyaod.retrieval.problem._whitening import Problem

# A sun photometer's own error, and how far its column may differ from the pixel's mean.
_DEFAULT_SD = 0.02
_WINDOW = np.timedelta64(1, "h")
_UNSTATED_PIXEL_KM = 10.0


class Sites(NamedTuple):
    """One entry for each pixel that has measurements."""

    pixel: np.ndarray
    aod: np.ndarray
    sd: np.ndarray


def read_ground(ground: pd.DataFrame | str | os.PathLike[str]) -> pd.DataFrame:
    if isinstance(ground, str | os.PathLike):
        points = read_points(ground, require=())
        try:
            return read_ground(points)
        except InputError as error:
            raise InputError(f"{ground}: {error}") from None
    if not isinstance(ground, pd.DataFrame):
        raise InputError(f"ground measurements must be a DataFrame or a path, not {type(ground).__name__}")
    points = ground.rename(columns=lambda name: str(name).lower())
    place = ["latitude", "longitude"] if "latitude" in points or "y" not in points else ["y", "x"]
    if missing := [name for name in ("aod", *place) if name not in points]:
        raise InputError(f"the ground measurements have no column {missing[0]}")
    if points.columns.has_duplicates:
        repeated = points.columns[points.columns.duplicated()][0]
        raise InputError(f"the ground measurements have two columns named {repeated}")
    if "aod_sd" not in points or points["aod_sd"].isna().all():
        points = points.assign(aod_sd=np.nan)
    for name in ("aod", "aod_sd", *place):
        if not pd.api.types.is_numeric_dtype(points[name]):
            raise InputError(f"the column {name} of the ground measurements must hold numbers")
    points = points.dropna(subset=["aod", *place]).fillna({"aod_sd": _DEFAULT_SD})
    if not points["aod"].between(-0.1, 20).all() or not points["aod_sd"].between(1e-4, 20).all():
        raise InputError("ground measurements need an aod from -0.1 to 20, and an aod_sd of at least 0.0001")
    if "latitude" in place and not (points[place].abs() <= [90, 360]).all(axis=None):
        raise InputError("ground measurements need a latitude within 90 degrees, and a longitude within 360")
    return points.assign(time=_as_utc(points["time"])) if "time" in points else points


def _as_utc(cells: pd.Series) -> pd.Series:
    times = pd.to_datetime(cells.astype("string"), format="ISO8601", utc=True, errors="coerce")
    unread = cells[cells.notna() & (times.isna() | pd.api.types.is_numeric_dtype(cells))]
    if len(unread):
        raise InputError(f"a ground measurement's time must be a date, as in ISO 8601, not {unread.iloc[0]}")
    return times.dt.tz_localize(None)


def find_sites(points: pd.DataFrame, pixels: Pixels) -> Sites:
    """Average the measurements that lie in a usable pixel, within an hour of its time."""
    pixel = containing_pixel(points, pixels)
    used = pixel >= 0
    if "time" in points and pixels.scene.time is not None:
        used &= np.abs(points["time"].to_numpy() - pixels.take(pixels.scene.time)[pixel]) <= _WINDOW
    if not used.any():
        warnings.warn("no ground measurement lies in a usable pixel within an hour of it", stacklevel=4)
    # Errors at one site are shared, so averaging does not reduce them.
    means = points.loc[used, ["aod", "aod_sd"]].groupby(pixel[used]).mean()
    return Sites(means.index.to_numpy(int), means["aod"].to_numpy(float), means["aod_sd"].to_numpy(float))


def observe(problem: Problem, *observed: Sites) -> None:
    """Fill the problem's spare channel, whose noise is fixed at 1. A pixel may be observed several times."""
    call("observe", model=problem.model, sites=Sites(*map(np.concatenate, zip(*observed, strict=True))))


def containing_pixel(points: pd.DataFrame, pixels: Pixels) -> np.ndarray:
    """Each point's pixel, or -1. All of the scene's cells compete, so a cloudy one keeps its site."""
    from scipy.spatial import KDTree

    scene = pixels.scene
    if "latitude" not in points:
        cells, places, reach = (
            np.indices(scene.shape).reshape(2, -1).T,
            points[["y", "x"]].to_numpy(float),
            0.71,
        )
    elif scene.latitude is None or scene.longitude is None:
        raise InputError(f"{scene.source} has no latitude and longitude; place the measurements by y and x")
    else:
        cells = EARTH_RADIUS_KM * unit_vectors(scene.latitude.ravel(), scene.longitude.ravel())
        places = EARTH_RADIUS_KM * unit_vectors(
            points["latitude"].to_numpy(float), points["longitude"].to_numpy(float)
        )
        reach = scene.pixel_size_km or _UNSTATED_PIXEL_KM
    cell = KDTree(np.nan_to_num(cells)).query(
        np.nan_to_num(places, posinf=1e9, neginf=1e9), distance_upper_bound=reach
    )[1]
    index = np.full(len(cells) + 1, -1)
    index[np.ravel_multi_index((pixels.row, pixels.column), scene.shape)] = np.arange(len(pixels))
    return index[cell]
