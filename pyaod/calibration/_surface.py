"""Each place's own surface, from sums that are kept as the overpasses go by.

The ground changes slowly and the air quickly. Two things show the ground:

- Contrast. Air is smooth, so a place that stays brighter than its surroundings has brighter ground.
- Level. A region's cleanest days should have a small AOD, above zero. What they have beyond that is ground.

docs/calibration.md gives the equations.
"""

import numpy as np

from pyaod.retrieval._calibration import Places, time_of_year
from pyaod.retrieval.methods._survey import AOD_SCATTER, Survey, local_mean
from pyaod.retrieval.problem._pixels import Pixels
from pyaod.retrieval.surfaces._infrared import PLACE_SHARE
from pyaod.sensors._instrument import BLUE

# Aerosol varies little within this distance (Anderson et al. 2003). It is a region's side too.
_SMOOTH_KM = 50.0
# A departure beyond this is cloud or snow.
_LARGEST_DEPARTURE = 0.05
# This share of a contrast's variance changes with the season, over this many months.
_SEASONAL_SHARE, _SEASON_MONTHS = 0.3, 1.5
_AOD_EDGES = np.linspace(-0.4, 2.0, 241)
# The 20th percentile of AOD is 0.026 + 0.47 (60th - 20th). This was fitted to AERONET at Terra's overpasses,
# at 49 North American sites outside New England and southern California. Its scatter between those sites is
# a third of its value; a season is less sure than all the year, so the logarithm is given 0.45.
_CLEAN, _USUAL = 0.2, 0.6
_BACKGROUND, _BACKGROUND_PER_SPREAD, _BACKGROUND_LOG_SD = 0.026, 0.47, 0.45
_FEWEST_PIXELS = 3
_NORMAL_NODES = np.linspace(-4, 10, 281)


class _Sums:
    """An array with a row for each key that has been seen."""

    def __init__(self, *shape: int) -> None:
        self.keys, self.values = np.zeros(0, np.int64), np.zeros((0, *shape), np.float32)

    def rows(self, keys: np.ndarray) -> np.ndarray:
        """Return each key's row, adding those that are new."""
        new = np.setdiff1d(keys, self.keys)
        if len(new):
            at = self.keys.searchsorted(new)
            self.keys, self.values = np.insert(self.keys, at, new), np.insert(self.values, at, 0, axis=0)
        return self.keys.searchsorted(keys)


class Stack:
    """What is kept of the overpasses. Its size follows their area, not their number."""

    def __init__(self, place_size_km: float) -> None:
        self.place_size_km = place_size_km
        self.places, self._regions = Places(place_size_km), Places(max(_SMOOTH_KM, place_size_km))
        # By month: overpasses, information, and that times each band's departure and response.
        self._contrast = _Sums(12, 8)
        # By month: the sums of sensitivity and of the surface's error, then a histogram of the regions' AOD.
        self._level = _Sums(12, 2 + len(_AOD_EDGES) - 1)

    def add(self, pixels: Pixels, survey: Survey) -> bool:
        """Take in an overpass. Return whether it had any pixel to learn from."""
        scene = pixels.scene
        assert scene.latitude is not None and scene.longitude is not None and scene.time is not None
        latitude, longitude = pixels.take(scene.latitude), pixels.take(scene.longitude)
        month = time_of_year(pixels.take(scene.time))
        known = np.isfinite(latitude + longitude + month + survey.aod)
        if not known.any():
            return False
        trust = 1 / (survey.surface_error**2 + survey.excess**2)
        reach = max(round(_SMOOTH_KM / 2 / (scene.pixel_size_km or self.place_size_km)), 1)
        smooth = local_mean(pixels, survey.aod, trust, reach)
        departure = survey.departure + survey.departure_slope * (smooth - survey.aod)[:, None]
        # Against a prior variance of 1. Hazy days say less, as haze is patchy too.
        information = PLACE_SHARE / (1 + (AOD_SCATTER * smooth.clip(0) / survey.surface_error) ** 2)
        response = survey.departure_slope / survey.departure_slope[:, [BLUE]]
        terms = np.c_[np.ones(len(pixels)), departure.clip(-_LARGEST_DEPARTURE, _LARGEST_DEPARTURE), response]
        by_pixel = np.nan_to_num(np.c_[np.ones(len(pixels)), information[:, None] * terms])[known]

        latitude, longitude, index = (
            latitude[known],
            longitude[known],
            np.rint(month[known] - 1).astype(int) % 12,
        )
        # Pixels that share a place in one overpass share their errors too, so they count as one.
        keys, first, member, count = np.unique(
            self.places.holding(latitude, longitude),
            return_index=True,
            return_inverse=True,
            return_counts=True,
        )
        rows = self._contrast.rows(keys)
        np.add.at(self._contrast.values, (rows[member], index[first][member]), by_pixel / count[member, None])
        self._add_level(self._regions.holding(latitude, longitude), index, survey, trust, known)
        return True

    def _add_level(
        self, regions: np.ndarray, month: np.ndarray, survey: Survey, trust: np.ndarray, known: np.ndarray
    ) -> None:
        keys, first, member, count = np.unique(
            regions, return_index=True, return_inverse=True, return_counts=True
        )
        enough = count >= _FEWEST_PIXELS
        aod, sensitivity, error = (
            (np.bincount(member, (trust * values)[known]) / np.bincount(member, trust[known]))[enough]
            for values in (survey.aod, survey.sensitivity, survey.surface_error)
        )
        rows, month = self._level.rows(keys[enough]), month[first[enough]]
        self._level.values[rows, month, :2] += np.c_[sensitivity, error]
        self._level.values[rows, month, 2 + np.digitize(aod, _AOD_EDGES[1:-1])] += 1

    def solve(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Return the places' keys, overpasses, offsets (place, month, band) and weights (place, month)."""
        keys, sums = self._contrast.keys, self._contrast.values
        offset, weight = np.empty((len(keys), 12, 3), np.float32), np.empty((len(keys), 12), np.float32)
        levels = np.array([_level(region) for region in self._level.values]).reshape(-1, 12)
        for first in range(0, len(keys), 4096):
            part = slice(first, first + 4096)
            offset[part], weight[part] = _contrast(sums[part, :, 1], sums[part, :, 2:5])
            response = sums[part, :, 5:].sum(axis=1) / sums[part, :, 1].sum(axis=1)[:, None]
            # A place that was seldom seen takes little of its region's level, so the area's edge is soft.
            level = weight[part] * self._level_at(keys[part], levels)
            offset[part] += level[..., None] * response[:, None]
        return keys, np.rint(sums[..., 0].sum(axis=1)).astype(np.int32), offset.clip(-1, 1), weight

    def _level_at(self, places: np.ndarray, levels: np.ndarray) -> np.ndarray:
        if len(levels) == 0:
            return np.zeros((len(places), 12))
        keys, share = self._regions.around(*self.places.centres(places))
        at = self._level.keys.searchsorted(keys).clip(max=len(levels) - 1)
        share = share * (self._level.keys[at] == keys)
        return np.einsum("kp,kpm->pm", share, levels[at]) / np.maximum(share.sum(axis=0), 0.25)[:, None]


_MONTHS_APART = abs((np.arange(12)[:, None] - np.arange(12) + 6) % 12 - 6)


def _contrast(information: np.ndarray, pull: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Gaussian regression over the months. Returns the posterior mean, and the share of variance removed."""
    prior = 1 - _SEASONAL_SHARE + _SEASONAL_SHARE * np.exp(-0.5 * (_MONTHS_APART / _SEASON_MONTHS) ** 2)
    posterior = np.linalg.solve(np.eye(12) + prior * information[:, None, :], prior)
    return posterior @ pull, (1 - np.einsum("pmm->pm", posterior)).clip(0, 1)


def _level(sums: np.ndarray) -> np.ndarray:
    """One region's offset of the blue surface in each month, from the days within 45 of its middle."""
    pooled = (_MONTHS_APART <= 1) @ sums.astype(float)
    offset = np.zeros(12)
    for month in np.flatnonzero(pooled[:, 2:].any(axis=1)):
        counts = pooled[month, 2:]
        n_days, below = counts.sum(), np.r_[0, counts.cumsum()]
        sensitivity, error = pooled[month, :2] / n_days
        clean, usual = np.interp(
            np.array([_CLEAN, _USUAL]) * n_days, below + 1e-9 * np.arange(len(below)), _AOD_EDGES
        )
        # The clean days' AOD is their true AOD, plus the surface's error, plus an error of sampling.
        # Cloud's remnants widen the spread, so it gives only an upper limit to the background.
        highest = _BACKGROUND + _BACKGROUND_PER_SPREAD * (usual - clean)
        median = np.clip(clean, _BACKGROUND, highest)
        true = median * np.exp(_BACKGROUND_LOG_SD * _NORMAL_NODES)
        variance = error**2 + (usual - clean + error) ** 2 / n_days
        log_chance = -0.5 * (_NORMAL_NODES**2 + (clean - true) ** 2 / variance)
        background = np.average(true, weights=np.exp(log_chance - log_chance.max()))
        offset[month] = error**2 / variance * (clean - background) / sensitivity
    return offset.clip(-_LARGEST_DEPARTURE, _LARGEST_DEPARTURE)
