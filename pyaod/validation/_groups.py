"""The ways in which match-ups are divided for scoring."""

import numpy as np
import pandas as pd

from pyaod.errors import InputError

GROUPINGS = {
    "site": ("site",),
    "region": ("latitude", "longitude"),
    "season": ("time",),
    "range": ("measured",),
}
_SEASONS = ("DJF", "MAM", "JJA", "SON")
_RANGES = ("below 0.1", "0.1 to 0.2", "0.2 to 0.5", "0.5 to 1", "1 and above")
_RANGE_EDGES = (-np.inf, 0.1, 0.2, 0.5, 1, np.inf)
# Boxes (south, north, west, east) for the nine regions of Lipponen et al. (2018). The first that fits counts.
_REGIONS = {
    "West North America": (24, 85, -170, -100),
    "East North America": (24, 85, -100, -30),
    "Central and South America": (-60, 24, -120, -30),
    "Europe": (36, 85, -30, 60),
    "North Africa and Middle East": (0, 36, -30, 60),
    "South Africa": (-40, 0, -30, 60),
    "Northeast Asia": (30, 85, 60, 180),
    "Southeast Asia": (-10, 30, 60, 150),
    "Oceania": (-60, 0, 100, 180),
}


def available_groupings(matchups: pd.DataFrame) -> list[str]:
    return [name for name, needed in GROUPINGS.items() if set(needed) <= set(matchups)]


def group_labels(matchups: pd.DataFrame, by: str) -> pd.Series:
    """Each match-up's group. Any other column of the table groups by its values."""
    if by not in available_groupings(matchups) and by not in matchups:
        raise InputError(
            f"these match-ups are grouped by {', '.join(available_groupings(matchups))}, not {by!r}"
        )
    if by in matchups:
        return matchups[by]
    if by == "range":
        return pd.cut(matchups["measured"], _RANGE_EDGES, right=False, labels=_RANGES).rename(by)
    if by == "season":
        codes = (matchups["time"].dt.month % 12 // 3).fillna(-1).astype(int)
        return pd.Series(pd.Categorical.from_codes(codes, _SEASONS), matchups.index, name=by)
    inside = [
        matchups["latitude"].between(south, north) & matchups["longitude"].between(west, east)
        for south, north, west, east in _REGIONS.values()
    ]
    codes = np.select(inside, list(range(len(_REGIONS))), len(_REGIONS))
    return pd.Series(pd.Categorical.from_codes(codes, [*_REGIONS, "Elsewhere"]), matchups.index, name=by)
