"""Sun photometers' measurements, indexed by place and time."""

import numpy as np
import pandas as pd

from pyaod._guesses import report_guess
from pyaod.errors import InputError
from pyaod.io._aeronet.records import infer_averaging
from pyaod.io._spectrum import convert
from pyaod.io._zones import solar_offset

_PLACE = ["site", "latitude", "longitude"]
_UNITS = {"none": "s", "day": "D", "month": "M"}
# Seconds since 1970 stay within half of this, so that a place and a time make one sortable number.
_STRIDE = 2**35
_SHORTEST_MONTH = np.timedelta64(27, "D")


class Ground:
    """`places` has a row for each position of each site: a ship or a hand-held photometer has many."""

    def __init__(self, table: pd.DataFrame) -> None:
        self.table = table
        groups = table.groupby(_PLACE)
        self._place = groups.ngroup().to_numpy()
        self.places = groups["time"].agg(first="min", last="max").reset_index()

    def active(self, first: np.datetime64, last: np.datetime64) -> pd.DataFrame:
        """The places that may have measured between these times."""
        margin = np.timedelta64(32, "D")
        return self.places[(self.places["first"] <= last + margin) & (self.places["last"] >= first - margin)]

    def totals(self, overpasses: pd.DataFrame, minutes: float, columns: list[str]) -> pd.DataFrame:
        """For each place, time and end: the sums of `columns`, n_measurements and their averaging.

        A period takes all that was measured in it. Means stand in only where nothing finer is found.
        """
        place = overpasses["place"].to_numpy()
        time, start, end = (overpasses[name].to_numpy("datetime64[ns]") for name in ("time", "start", "end"))
        time = np.where(np.isnat(end), time, start)
        # Far from Greenwich a day of UTC holds the end of one day's light and the start of the next.
        ahead = solar_offset(self.places["longitude"].to_numpy()[place]) * overpasses["solar"].to_numpy(bool)
        instant, window = np.isnat(end), np.timedelta64(round(minutes * 60), "s")
        last = np.where(instant, time, end - np.timedelta64(1, "s"))
        sums, counts = np.zeros((len(place), len(columns))), np.zeros(len(place), int)
        found = np.full(len(place), "none", object)
        for averaging, unit in _UNITS.items():
            rows = np.flatnonzero(self.table["averaging"] == averaging)
            keys = _key(self._place[rows], self.table["time"].to_numpy()[rows], unit)
            order = np.argsort(keys)
            reach = window * (instant & (averaging == "none"))
            shift = ahead * (averaging == "none")
            low, utc_low = (
                np.searchsorted(keys[order], _key(place, time - reach - each, unit), "left")
                for each in (shift, 0 * shift)
            )
            high, utc_high = (
                np.searchsorted(keys[order], _key(place, last + reach - each, unit), "right")
                for each in (shift, 0 * shift)
            )
            if ((low != utc_low) | (high != utc_high)).any():
                report_guess(
                    "the maps' days", "are matched by local solar time; --mean-over day takes days of UTC"
                )
            use = (counts == 0) & (high > low) & ((averaging != "month") | (end - time > _SHORTEST_MONTH))
            values = self.table[columns].to_numpy(float)[rows[order]]
            running = np.pad(np.cumsum(values, axis=0), ((1, 0), (0, 0)))
            sums[use], counts[use] = running[high[use]] - running[low[use]], (high - low)[use]
            found[use] = averaging
        return pd.DataFrame(sums, overpasses.index, columns).assign(n_measurements=counts, averaging=found)


def _key(place: np.ndarray, time: np.ndarray, unit: str) -> np.ndarray:
    return place * _STRIDE + time.astype(f"datetime64[{unit}]").astype("datetime64[s]").astype(np.int64)


def shift_table(table: pd.DataFrame, wavelength: float | None) -> pd.DataFrame:
    """A tidy table's usable rows, with AOD moved to any other `wavelength` by the Angstrom law."""
    needed = [*_PLACE, "time", "aod"]
    if missing := [name for name in needed if name not in table]:
        raise InputError(f"the table of measurements has no column {missing[0]!r}")
    own = np.array([table.attrs.get("wavelength_nm") or 550.0])
    exponent = table.reindex(columns=["angstrom_exponent"]).to_numpy(float)[:, 0]
    aod = convert(own, table[["aod"]].to_numpy(float), exponent, wavelength or own[0], "angstrom")
    times = pd.to_datetime(table["time"], utc=True).dt.tz_localize(None)
    table = table.assign(aod=aod, time=times).dropna(subset=needed).drop_duplicates(needed)
    return table if "averaging" in table else table.assign(averaging=infer_averaging(table))
