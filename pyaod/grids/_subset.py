"""The choice of records by time and place."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pyaod.errors import InputError
from pyaod.grids._boxes import Bounds, check_bounds
from pyaod.grids._periods import Date, month_of, parse_date


@dataclass(frozen=True, kw_only=True)
class Subset:
    """Which records to use, by date, month and place. By default all are used.

    Parameters
    ----------
    start : str or numpy.datetime64, optional
        The first date or time, in UTC, such as "2005-04-18". Periods of days or weeks count from it.
    end : str or numpy.datetime64, optional
        The last year, month, date or time. It is included whole, so "2005-04" runs to the end of April.
    months : sequence of int, optional
        The months to keep, from 1 to 12.
    region : (float, float, float, float), optional
        West, south, east and north of a box, in degrees or in planar coordinates. It may cross the date line.
        It chooses the stations of `fuse` and the points of `cycle_variograms`; `extract` and `grid_aod` do
        not use it, and warn.

    Examples
    --------
    >>> import pandas as pd
    >>> import pyaod
    >>> from pyaod.fusion import Subset
    >>> times = pd.date_range("2024-01-15 05:20", periods=12, freq="30D")
    >>> pixels = pd.DataFrame({"time": times, "latitude": 26.5, "longitude": 80.2, "aod": 0.4, "aod_sd": 0.1})
    >>> autumn = pyaod.extract(pixels, (26.5, 80.2), subset=Subset(months=(9, 10, 11)))
    >>> autumn["time"].dt.month.tolist()
    [9, 10, 11]
    """

    start: Date | None = None
    end: Date | None = None
    months: Sequence[int] | None = None
    region: Bounds | None = None

    def __post_init__(self) -> None:
        first, last = (None if date is None else parse_date(date) for date in (self.start, self.end))
        if first is not None and last is not None and first.astype(last.dtype) > last:
            raise InputError(f"the start, {self.start}, is after the end, {self.end}")
        if self.months is not None and not set(self.months) <= set(range(1, 13)):
            raise InputError(f"months are numbered from 1 to 12, not {self.months}")
        if self.region is not None:
            check_bounds(self.region, planar=True)


def origin_of(subset: Subset) -> np.datetime64 | None:
    return None if subset.start is None else parse_date(subset.start)


def during(subset: Subset, times: np.ndarray) -> np.ndarray:
    chosen = ~np.isnat(times)
    if subset.start is not None:
        chosen &= times >= parse_date(subset.start)
    if subset.end is not None:
        end = parse_date(subset.end)
        chosen &= times.astype(end.dtype) <= end
    if subset.months is not None:
        chosen &= np.isin(month_of(times), subset.months)
    return chosen
