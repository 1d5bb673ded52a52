"""The cube's grid, and one day of MAIAC on it: steps 1 to 6 of Li et al. (2020), section 3.1."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from pyaod._files import PathLike
from pyaod._many import OnError
from pyaod._sphere import KM_IN_A_DEGREE
from pyaod.errors import InputError
from pyaod.grids._bilinear import Bilinear
from pyaod.grids._cells import LONLAT
from pyaod.grids._lattice import Lattice
from pyaod.imputation._additive import AdditiveModel
from pyaod.products._maiac import UNKNOWN_SATELLITE, MaiacDay, OrbitReader

_MAX_CELLS = 200_000_000
_MIN_PAIRS, _MAX_PAIRS = 50, 5000


def choose_grid(
    sources: Sequence[Lattice], crs: str | None, resolution: float | None, bounds: Sequence[float] | None
) -> Lattice:
    """By default the first source's own cells, continued over all the sources or over the bounds."""
    first = sources[0]
    if min(first.shape) < 2:
        raise InputError("a map needs two or more cells each way")
    if resolution is not None and not 0 < resolution < np.inf:
        raise InputError(f"the resolution must be a positive number of km, not {resolution:g}")
    if bounds is None:
        boxes = [(grid.crs, (grid.x.min(), grid.y.min(), grid.x.max(), grid.y.max())) for grid in sources]
    elif len(bounds) == 4 and -180 <= bounds[0] < bounds[2] <= 180 and -90 <= bounds[1] < bounds[3] <= 90:
        boxes = [(LONLAT, tuple(bounds))]
    else:
        raise InputError("bounds are west,south,east,north in degrees, with west < east and south < north")

    def extent(target: CRS | None) -> tuple[np.ndarray, np.ndarray]:
        found = np.array(
            [Transformer.from_crs(own, target, always_xy=True).transform_bounds(*box) for own, box in boxes]
        )
        if not np.isfinite(found).all():
            raise InputError("the files reach beyond the map projection; give bounds")
        return found[:, :2].min(axis=0), found[:, 2:].max(axis=0)

    target = first.crs
    if crs == "utm":
        longitude, latitude = np.mean(extent(LONLAT), axis=0)
        target = CRS.from_epsg((32601 if latitude >= 0 else 32701) + int((longitude + 180) // 6) % 60)
    elif crs is not None:
        target = _projection(crs)
    assert target is not None
    if crs is None and resolution is None:
        origin, step = (
            np.array([first.x[0], first.y[0]]),
            np.abs([np.diff(first.x).mean(), np.diff(first.y).mean()]),
        )
    else:
        km = KM_IN_A_DEGREE if target.is_geographic else target.axis_info[0].unit_conversion_factor / 1000
        step = np.full(2, (resolution or 1.0) / km)
        origin = step / 2
    low, high = extent(target)
    start, stop = np.ceil((low - origin) / step - 1e-3), np.floor((high - origin) / step + 1e-3) + 1
    if (stop - start).min() < 2 or (stop - start).prod() > _MAX_CELLS:
        size = " x ".join(f"{count:.0f}" for count in stop - start)
        raise InputError(f"the grid would have {size} cells; change the bounds or the resolution")
    x, y = (origin[axis] + step[axis] * np.arange(start[axis], stop[axis]) for axis in (0, 1))
    return Lattice(x, y[::-1], target)


def _projection(name: str) -> CRS:
    # PROJ also knows systems of heights, and those of other planets.
    with suppress(ProjError):
        crs = CRS.from_user_input(name)
        if crs.is_projected or crs.is_geographic:
            Transformer.from_crs(LONLAT, crs)
            return crs
    raise InputError(f"{name!r} is no map projection of the Earth; give utm or a code such as EPSG:32611")


class Mosaic:
    def __init__(
        self,
        grid: Lattice,
        sources: Sequence[Lattice],
        quality: str,
        valid_range: Sequence[float],
        scale: float | None,
        on_error: OnError | None,
    ) -> None:
        self._on_error = on_error
        self._damaged: set[PathLike] = set()
        self._grid, self._range, self._read = grid, valid_range, OrbitReader(quality, scale)
        self._resamplers = {source.key: Bilinear(*source.locate(grid), source.shape) for source in sources}
        if not any((resampler.cells >= 0).any() for resampler in self._resamplers.values()):
            raise InputError("no file reaches into the bounds")

    def satellites(self, files: Sequence[MaiacDay]) -> dict[str, np.ndarray]:
        """Each satellite's mean of its orbits. Filtering comes first, so that no cloud is interpolated."""
        sums = {name: np.zeros((3, np.prod(self._grid.shape))) for name in ("T", "A", UNKNOWN_SATELLITE)}
        for file in files:
            resampler = self._resamplers[file.grid.key]
            if not len(resampler.places) or file.path in self._damaged:
                continue
            try:
                orbits = self._read(file)
            except InputError as error:
                if self._on_error is None:
                    raise
                self._damaged.add(file.path)
                self._on_error(error)
                continue
            orbits[(orbits < self._range[0]) | (orbits > self._range[1])] = np.nan
            for name in set(file.satellites):
                resampler.add(mean_of(orbits[[own == name for own in file.satellites]]), sums[name])
        return {name: Bilinear.finish(each).reshape(self._grid.shape) for name, each in sums.items()}


def mean_of(maps: np.ndarray) -> np.ndarray:
    count = np.isfinite(maps).sum(axis=0)
    return np.where(count > 0, np.nansum(maps, axis=0) / np.maximum(count, 1), np.nan)


def join_satellites(terra: np.ndarray, aqua: np.ndarray) -> np.ndarray:
    """Their mean, a missing one being predicted from the other. With few pairs, the other stands alone."""
    joined = mean_of(np.array([terra, aqua]))
    pairs = np.flatnonzero(np.isfinite(terra + aqua))
    if len(pairs) >= _MIN_PAIRS:
        pairs = pairs[:: -(-len(pairs) // _MAX_PAIRS)]
        for seen, unseen in ((terra, aqua), (aqua, terra)):
            alone = np.isfinite(seen) & np.isnan(unseen)
            if alone.any():
                change = AdditiveModel(seen.take(pairs)[:, None], (unseen - seen).take(pairs), [6], 10.0)
                joined[alone] += np.maximum(change(seen[alone][:, None]), -seen[alone].clip(0)) / 2
    return joined
