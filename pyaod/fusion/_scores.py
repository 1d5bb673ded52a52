"""How well the fusion and each satellite agree with the stations."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from pyaod.fusion._stations import Planar, position_names
from pyaod.grids._boxes import Bounds, inside
from pyaod.grids._periods import TIMELESS, month_of

# North America, cut at the meridians of the test cases of Chatterjee et al. (2010).
_REGIONS = {"western": (-170, 10, -105, 75), "central": (-105, 10, -85, 75), "eastern": (-85, 10, -50, 75)}
_SEASONS = {"DJF": (12, 1, 2), "MAM": (3, 4, 5), "JJA": (6, 7, 8), "SON": (9, 10, 11)}


def score(observed: np.ndarray, predicted: np.ndarray, sd: np.ndarray | None = None) -> dict[str, float]:
    known = np.isfinite(predicted)
    error = (predicted - observed)[known]
    if not error.size:
        return {"n": 0}
    scores = {"n": error.size, "bias": error.mean(), "rmse": np.sqrt(np.mean(error**2))}
    if sd is not None:
        scores |= {"rmspe": np.sqrt(np.mean(sd**2)), "within_2sd": np.mean(np.abs(error) <= 2 * sd)}
    return scores


def correlate(
    days: pd.DataFrame, drift: Sequence[str], regions: Mapping[str, Bounds] | None, planar: Planar
) -> pd.DataFrame:
    x, y = (days[name].to_numpy() for name in position_names(planar))
    boxes = regions if regions is not None else {} if planar else _REGIONS
    everywhere, times = np.ones(len(days), bool), days["time"].to_numpy()
    places = {name: inside(box, x, y, bool(planar)) for name, box in boxes.items()}
    places = {name: chosen for name, chosen in places.items() if regions or chosen.any()} | {
        "all": everywhere
    }
    seasons = {name: np.isin(month_of(times), months) for name, months in _SEASONS.items()}
    seasons = ({} if (times == TIMELESS).all() else seasons) | {"all": everywhere}
    rows = []
    for region, in_region in places.items():
        for season, in_season in seasons.items():
            for name in drift:
                pairs = days.loc[in_region & in_season, ["observed", name]].dropna().to_numpy()
                varies = len(pairs) > 2 and np.ptp(pairs, axis=0).all()
                rows.append(
                    (region, season, name, len(pairs), np.corrcoef(pairs.T)[0, 1] if varies else np.nan)
                )
    return pd.DataFrame(rows, columns=["region", "season", "drift", "n", "correlation"])
