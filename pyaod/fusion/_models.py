"""A kriging model for each set of drift variables that turns out to be at hand."""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from pyaod.fusion._covariance import Covariance
from pyaod.fusion._kriging import Estimate, Kriging
from pyaod.fusion._likelihood import LEAST_SPARE, fit_covariance
from pyaod.fusion._stations import Planar, position_names


def missing_bits(columns: Sequence[np.ndarray], size: int) -> np.ndarray:
    """Bit i is set where drift variable i is missing."""
    bits = np.zeros(size, np.int32)
    for index, column in enumerate(columns):
        bits |= np.isnan(column).astype(np.int32) << index
    return bits


class Models:
    """Each has its own coefficients and covariance, from all stations that have its variables.

    A model is named by the bits of the variables that it does without. A given covariance is that of the
    fullest model; one with fewer variables leaves more unexplained, so its own is fitted where possible.
    """

    def __init__(
        self,
        stations: pd.DataFrame,
        drift: Sequence[str],
        covariance: Covariance | str,
        method: str,
        planar: Planar,
    ) -> None:
        self._stations, self._drift, self._method, self._planar = stations, drift, method, planar
        self._given = covariance if isinstance(covariance, Covariance) else None
        self._shape = covariance.model if isinstance(covariance, Covariance) else covariance
        self._missing = missing_bits([stations[name].to_numpy() for name in drift], len(stations))
        self._fitted: dict[int, Kriging] = {}
        self.ordinary = 2 ** len(drift) - 1
        self.fullest = self.feasible(0)
        if self.fullest:
            lost = " and ".join(name for name in drift if name not in self.names(self.fullest))
            warnings.warn(
                f"{self.rows(0).sum()} of {len(stations):,} station means have {' and '.join(drift)} "
                "in their place and period, too few to fit; "
                f"going without {lost}",
                stacklevel=3,
            )

    def names(self, without: int) -> list[str]:
        return [name for index, name in enumerate(self._drift) if not without >> index & 1]

    def rows(self, without: int) -> np.ndarray:
        return self._missing & ~without == 0

    def _n_spare(self, without: int) -> int:
        return int(self.rows(without).sum()) - len(self.names(without)) - 1

    def feasible(self, without: int) -> int:
        """Drop the scarcest variables until enough stations have the rest."""
        while without != self.ordinary and self._n_spare(without) < (0 if self._given else LEAST_SPARE):
            fewer = [without | 1 << index for index in range(len(self._drift)) if not without >> index & 1]
            without = max(reversed(fewer), key=self._n_spare)
        return without

    def __getitem__(self, without: int) -> Kriging:
        if without not in self._fitted:
            stations = self._stations[self.rows(without)]
            x, y, values = (stations[name] for name in (*position_names(self._planar), "observed"))
            drift, period, planar = dict(stations[self.names(without)]), stations["time"], bool(self._planar)
            covariance = self._given
            if covariance is None or (without != self.fullest and self._n_spare(without) >= LEAST_SPARE):
                covariance = fit_covariance(
                    x,
                    y,
                    values,
                    drift=drift,
                    period=period,
                    planar=planar,
                    model=self._shape,
                    method=self._method,
                )
            self._fitted[without] = Kriging(
                x, y, values, covariance, drift=drift, period=period, planar=planar
            )
        return self._fitted[without]

    def leave_one_out(self) -> Estimate:
        """Each station by the model that a map would use at its place."""
        value, sd = np.empty((2, len(self._stations)))
        for missing in np.unique(self._missing):
            without = self.feasible(int(missing))
            here = self._missing == missing
            value[here], sd[here] = np.array(self[without].leave_one_out())[:, here[self.rows(without)]]
        return Estimate(value, sd)
