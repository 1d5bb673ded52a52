"""What stamps of time stand for: moments, or means over periods."""

from dataclasses import dataclass, replace

import numpy as np

from pyaod.grids._calendars import NO_TIME
from pyaod.grids._periods import DAY, HOUR, Period, parse_period, parse_span

MOMENT = "moment"
_SECOND = np.timedelta64(1, "s")
_ADVICE = "--mean-over says otherwise"


@dataclass(frozen=True)
class Intervals:
    """Arrays of one shape. `end` is NaT for a moment, and is the first instant after a period.

    `time` is what outputs show: the start, except that an hourly mean keeps its stamp.
    `solar` says that the days run by mean local solar time, and `recurring` that the values are means of many
    years. `assumed` is a guess to report wherever the length of the periods matters.
    """

    time: np.ndarray
    start: np.ndarray
    end: np.ndarray
    solar: bool = False
    recurring: bool = False
    assumed: str = ""

    @classmethod
    def moments(cls, times: np.ndarray | np.datetime64 = NO_TIME, assumed: str = "") -> "Intervals":
        times = np.asarray(times, "datetime64[ns]")
        return cls(times, times, np.broadcast_to(NO_TIME, times.shape), assumed=assumed)

    @classmethod
    def between(cls, stamps: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> "Intervals":
        """The few minutes of a scan are a moment. A period that ends at 23:59:59 ends at midnight."""
        minute = (ends + 60 * _SECOND).astype("datetime64[m]")
        ends = np.where(minute == minute.astype("datetime64[h]"), minute, ends).astype("datetime64[ns]")
        is_period = ends - starts >= HOUR
        starts = np.where(is_period, starts, stamps).astype("datetime64[ns]")
        return cls(starts, starts, np.where(is_period, ends, NO_TIME))

    @classmethod
    def of(cls, stamps: np.ndarray, period: Period | str, assumed: str = "") -> "Intervals":
        if period == MOMENT:
            return cls.moments(stamps)
        period = parse_period(period) if isinstance(period, str) else period
        starts, ends = period.around(stamps)
        return cls(starts if period.is_whole_days else stamps, starts, ends, period.solar, assumed=assumed)

    def __getitem__(self, key: object) -> "Intervals":
        time, start, end = (np.asarray(each[key]) for each in (self.time, self.start, self.end))  # type: ignore[call-overload]
        return replace(self, time=time, start=start, end=end)

    @property
    def last(self) -> np.ndarray:
        """The last instant of each."""
        return np.where(np.isnat(self.end), self.start, self.end - _SECOND)

    @property
    def are_whole_days(self) -> bool:
        known = ~np.isnat(self.start)
        edges = (each[known] for each in (self.start, self.end))
        return bool(known.any()) and all((each == each.astype("datetime64[D]")).all() for each in edges)

    def at(self, wanted: str | None) -> np.ndarray:
        """Those that start within a date or range; failing any, the periods that hold it."""
        if wanted is None:
            return np.ones(self.time.shape, bool)
        first, stop = parse_span(wanted)
        starting = (self.time >= first) & (self.time < stop)
        return starting if starting.any() else (self.start <= first) & (first < self.end)


def check_mean_over(text: str | None) -> None:
    if text not in (None, MOMENT):
        parse_period(text)


def infer_intervals(stamps: np.ndarray, usual: str | None = None, is_mean: bool = False) -> Intervals:
    """For stamps with no bounds. `usual` is their product's period, but a user may have averaged further."""
    known = np.unique(stamps[~np.isnat(stamps)])
    if not known.size:
        return Intervals.moments(stamps)
    days, months = (known.astype(f"datetime64[{unit}]") for unit in "DM")
    steps, are_dates = np.diff(known), bool((known == days).all())
    period = _calendar_step(known, are_dates) if len(known) > 1 else None
    if (period or usual) == "month" and len(known) > 1 and (apart := np.diff(months).astype(int).min()) > 1:
        assumed = f"its dates are {apart} months apart, and each is taken as a mean over one; {_ADVICE}"
        return Intervals.of(stamps, "month", assumed)
    if period:
        assumed = (
            "" if usual == period else f"its dates are a {period} apart, so each is taken as a mean over it"
        )
        return Intervals.of(stamps, period, assumed and f"{assumed}; {_ADVICE}")
    if usual == MOMENT and not (are_dates and len(known) > 1):
        return Intervals.moments(stamps)
    if usual not in (None, MOMENT):
        stated = Intervals.of(stamps, str(usual))
        is_centred = bool((stated.start != stated.time).any())
        if is_centred or (
            stated.are_whole_days and len(np.unique(stated.start[~np.isnat(stamps)])) == len(known)
        ):
            return stated
    if is_mean and len(steps) and steps.min() >= HOUR and not (steps % steps.min()).any():
        hours = f"{steps.min() // HOUR}h"
        if not steps.min() % HOUR:
            period = str(parse_period(hours))
            return Intervals.of(stamps, hours, f"its means are taken as over its step, {period}; {_ADVICE}")
    if are_dates:
        doubt = " or months" if (days == months).all() else ""
        assumed = f"its dates have no time of day, and are taken as days, not moments{doubt}; {_ADVICE}"
        return Intervals.of(stamps, "day", assumed)
    if is_mean or (len(steps) > 1 and not (steps % DAY).any()):
        return Intervals.moments(stamps, f"its times are taken as moments, not as means; {_ADVICE}")
    return Intervals.moments(stamps)


def _calendar_step(known: np.ndarray, are_dates: bool) -> str | None:
    """ "month" or "year", if the stamps label such: all at the start, the middle or the end of one."""
    months = known.astype("datetime64[M]")
    steps, day = np.diff(months).astype(int), (known - months) // DAY + 1
    on_the_hour = bool((known == known.astype("datetime64[30m]")).all())
    is_last = (known.astype("datetime64[D]") + 1).astype("datetime64[M]") > months
    is_first = are_dates and (day == 1).all()
    if not steps.min() or not on_the_hour:
        return None
    if len(known) > 2 and not (steps % 12).any():
        month = int(months[0].astype(int) % 12) + 1
        if (month in (1, 7) and (day <= 2).all()) or (month == 12 and is_last.all()):
            return "year"
    is_labelled = is_first or (day == 1).all() or ((day >= 14) & (day <= 17)).all() or is_last.all()
    is_series = steps.min() == 1 and (len(known) > 2 or is_first or (are_dates and not is_last.all()))
    return "month" if is_labelled and (is_series or (is_first and len(known) > 2)) else None


def covering(intervals: Intervals) -> tuple[np.ndarray, np.ndarray]:
    """For a series that must cover time. A moment stands for the step to the next, or for its day."""
    # Dates that are only assumed to be days may be the starts of longer steps.
    is_doubtful = bool(intervals.assumed) and (intervals.end - intervals.start == DAY).all()
    if not np.isnat(intervals.end).any() and not is_doubtful:
        return intervals.start, intervals.end
    times = intervals.time
    distinct = np.unique(times)
    step = np.diff(distinct).min() if len(distinct) > 1 else DAY
    if 28 * DAY <= step <= 31 * DAY:
        return parse_period("month").around(times)
    # Overpasses on successive days are not exactly a day apart.
    if step >= 20 * HOUR:
        times, step = times.astype("datetime64[D]").astype(times.dtype), round(step / DAY) * DAY
    return times, times + step
