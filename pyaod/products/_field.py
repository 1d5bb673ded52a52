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
    """One map of AOD, with its cells and times, as `read_fields` yields it.

    Parameters
    ----------
    name : str
        The file, for messages.
    product : str
        The product's name, which is the same for all files of one kind.
    variable : str
        The variable, band or column that was read.
    wavelength : float or None
        In nm, if it is known.
    values : dict of str to numpy.ndarray
        `aod` and what goes with it, such as `aod_sd`, each of shape (row, column).
    cells : Cells or None
        Where the values are on the Earth, if that is known.
    when : Intervals, optional
        The `time`, `start` and `end` of the whole map or of each cell; `end` is NaT for a moment. By default
        the map has no time.
    reading : Reading, optional
        How the source was read: its scale, its quality rule, and whether it holds AOD, as by default it does.

    Examples
    --------
    >>> import numpy as np
    >>> import xarray as xr
    >>> from pyaod.products import Selection, read_fields
    >>> maps = xr.Dataset(
    ...     {"aod_550": (("time", "lat", "lon"), np.linspace(0.1, 0.5, 18).reshape(2, 3, 3))},
    ...     {
    ...         "time": np.array(["2024-03-01T05:20", "2024-03-02T06:05"], "datetime64[ns]"),
    ...         "lat": [26.4, 26.5, 26.6],
    ...         "lon": [80.1, 80.2, 80.3],
    ...     },
    ... )
    >>> field = next(read_fields(maps, Selection()))
    >>> field.label, field.aod.shape, field.is_mean
    ('AOD at 550 nm', (3, 3), False)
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
        """The AOD, shape (row, column), with NaN where it is missing."""
        return self.values["aod"]

    def when_at(self, cells: np.ndarray) -> Intervals:
        """Return the times of some cells.

        Parameters
        ----------
        cells : numpy.ndarray of int, shape (n,)
            Indices into the flattened map.

        Returns
        -------
        Intervals
            Their `time`, `start` and `end`, each of shape (n,).
        """
        if not self.when.time.ndim:
            return self.when[np.newaxis][np.zeros(len(cells), np.intp)]
        return self.when[np.divmod(cells, self.aod.shape[1])]

    @property
    def span(self) -> tuple[np.datetime64, np.datetime64]:
        """The first time, and the last time or the end of the last period. Both are NaT if there is none."""
        start, end = self.when.start.ravel(), self.when.end
        if np.isnat(start).all():
            return NO_TIME, NO_TIME
        return np.fmin.reduce(start), np.fmax.reduce(start if np.isnat(end).all() else end.ravel())

    @property
    def is_mean(self) -> bool:
        """Whether the values are means over a period, and not moments."""
        return not np.isnat(self.when.end).all()

    @property
    def label(self) -> str:
        """The quantity as a picture names it, such as "AOD at 550 nm"."""
        if not self.reading.is_aod:
            return self.variable
        return f"AOD at {self.wavelength:g} nm" if self.wavelength else "AOD"

    @property
    def time_label(self) -> str:
        """The time or the dates as a picture names them; empty if the map has no time."""
        first, last = self.span
        if np.isnat(first):
            return ""
        if last - first < DAY - np.timedelta64(1, "m"):
            return f"{np.datetime_as_string(first, unit='m').replace('T', ' ')} UTC"
        dates = np.datetime_as_string(np.array([first, last - np.timedelta64(1, "s")]), unit="D")
        return " to ".join(dict.fromkeys(dates))

    def column_for(self, key: str) -> str:
        """Return what an output calls one of the values.

        Parameters
        ----------
        key : str
            A key of `values`, such as "aod_sd".

        Returns
        -------
        str
            The key itself, unless the map holds another quantity than AOD: then a name such as "pm25_sd".
        """
        return (
            self.variable + key[3:]
            if self.reading.is_other and key in ("aod", "aod_sd", "aod_count")
            else key
        )

    def require_cells(self) -> Cells:
        """Return the cells, or raise `InputError` if the map has no latitude and longitude.

        Returns
        -------
        Cells
            Where the values are on the Earth.
        """
        if self.cells is None:
            raise InputError(f"{self.name}: has no latitude and longitude")
        return self.cells

    def report_period(self) -> None:
        """Warn if it was only guessed whether the values are moments or means."""
        if self.when.assumed:
            report_guess(self.name, self.when.assumed)

    def pieces(self) -> Iterator[pd.DataFrame]:
        """Yield the map as a table, in pieces of a bounded size.

        Yields
        ------
        pandas.DataFrame
            A row for each cell that has AOD: `time`, `latitude`, `longitude` and the `values`, with
            `time_end` for periods other than a day. A map with no position has the indices `y` and `x`
            instead.
        """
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
