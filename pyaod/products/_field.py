"""One map of AOD."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from pyaod._guesses import report_guess
from pyaod.errors import InputError
from pyaod.grids._calendars import NO_TIME
from pyaod.grids._cells import Cells
from pyaod.grids._intervals import Intervals
from pyaod.grids._periods import DAY

QUANTILE_COLUMNS = {0.05: "aod_q05", 0.25: "aod_q25", 0.5: "aod_q50", 0.75: "aod_q75", 0.95: "aod_q95"}
_CELLS_AT_ONCE = 500_000


@dataclass(frozen=True)
class Reading:
    """How a source was read, for `pyaod info`. `is_other` marks values that are no AOD, as of PM2.5."""

    product: str = ""
    scale: str = "none"
    quality: str = "no flag"
    is_aod: bool = True
    is_other: bool = False
    expected_error: tuple[float, float] | None = None


@dataclass(frozen=True)
class Field:
    """`values` holds aod and what goes with it, such as aod_sd, on (row, column).

    `when` is one time, or the cells' times. `name` is the file, for messages, and `product` is the same for
    all files of one kind.
    """

    name: str
    product: str
    variable: str
    wavelength: float | None
    values: dict[str, np.ndarray]
    cells: Cells | None
    when: Intervals = field(default_factory=Intervals.moments)
    reading: Reading = field(default_factory=Reading)

    @property
    def aod(self) -> np.ndarray:
        return self.values["aod"]

    def when_at(self, cells: np.ndarray) -> Intervals:
        """For these flat indices."""
        if not self.when.time.ndim:
            return self.when[np.newaxis][np.zeros(len(cells), np.intp)]
        return self.when[np.divmod(cells, self.aod.shape[1])]

    @property
    def span(self) -> tuple[np.datetime64, np.datetime64]:
        """The first time, and the last or the end of the last period."""
        start, end = self.when.start.ravel(), self.when.end
        if np.isnat(start).all():
            return NO_TIME, NO_TIME
        return np.fmin.reduce(start), np.fmax.reduce(start if np.isnat(end).all() else end.ravel())

    @property
    def is_mean(self) -> bool:
        return not np.isnat(self.when.end).all()

    @property
    def label(self) -> str:
        if not self.reading.is_aod:
            return self.variable
        return f"AOD at {self.wavelength:g} nm" if self.wavelength else "AOD"

    @property
    def time_label(self) -> str:
        first, last = self.span
        if np.isnat(first):
            return ""
        if last - first < DAY - np.timedelta64(1, "m"):
            return f"{np.datetime_as_string(first, unit='m').replace('T', ' ')} UTC"
        dates = np.datetime_as_string(np.array([first, last - np.timedelta64(1, "s")]), unit="D")
        return " to ".join(dict.fromkeys(dates))

    def column_for(self, key: str) -> str:
        """What an output calls one of the values."""
        return (
            self.variable + key[3:]
            if self.reading.is_other and key in ("aod", "aod_sd", "aod_count")
            else key
        )

    def require_cells(self) -> Cells:
        if self.cells is None:
            raise InputError(f"{self.name}: has no latitude and longitude")
        return self.cells

    def report_period(self) -> None:
        """For a use in which it matters whether the values are moments or means."""
        if self.when.assumed:
            report_guess(self.name, self.when.assumed)

    def pieces(self) -> Iterator[pd.DataFrame]:
        """A row for each cell that has AOD, in bounded pieces. Indices stand in for no position."""
        flat, when = self.aod.ravel(), self.when
        # A day needs no end: a date with no time of day is read as one.
        has_end = bool(
            (
                (when.time == when.start) & (when.end - when.start > 0 * DAY) & (when.end - when.start != DAY)
            ).any()
        )
        for begin in range(0, max(flat.size, 1), _CELLS_AT_ONCE):
            chosen = begin + np.flatnonzero(np.isfinite(flat[begin : begin + _CELLS_AT_ONCE]))
            if self.cells is None:
                place = dict(zip(("y", "x"), np.divmod(chosen, self.aod.shape[1]), strict=True))
            else:
                latitude, longitude = self.cells.positions(chosen)
                known = np.isfinite(latitude)
                chosen, longitude = chosen[known], longitude[known]
                turns = (longitude > 180).astype(int) - (longitude < -180)
                place = {"latitude": latitude[known], "longitude": longitude - 360 * turns}
            own, values = self.when_at(chosen), {key: each.take(chosen) for key, each in self.values.items()}
            yield pd.DataFrame(
                {"time": own.time, **place, **values, **({"time_end": own.end} if has_end else {})}
            )
