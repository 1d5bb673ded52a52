"""Covariates from other grids, brought onto a cube."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from pyaod._files import PathLike
from pyaod.errors import InputError
from pyaod.grids._bilinear import Bilinear, containing_cells
from pyaod.grids._dataset import open_gridded
from pyaod.grids._series import Series, Sources, expand
from pyaod.imputation._cube import Cube
from pyaod.imputation._output import Progress, check_output, extend, map_layer, require_new_names, silent


class Placed:
    """The part of a field that lies over a cube, period by period."""

    def __init__(self, field: Series, cube: Cube, allow_gaps: bool = False) -> None:
        self.field = field
        grid = cube.grid()
        try:
            rows, columns = field.grid.locate(grid)
        except InputError as error:
            raise InputError(f"{field.name}: cannot be placed on {cube.source}: {error}") from None
        outside = containing_cells(rows, columns, field.grid.shape) < 0
        if outside.all():
            raise InputError(f"{field.name}: does not overlap {cube.source}")
        if outside.any() and not allow_gaps:
            share = f"{outside.sum()} of the {outside.size} pixels"
            raise InputError(f"{field.name}: does not cover {share} of {cube.source} (see --allow-gaps)")
        self.steps = [field.steps(start, end) for start, end in zip(*cube.periods(), strict=True)]
        absent = [index for index, steps in enumerate(self.steps) if not steps]
        if absent and (not allow_gaps or len(absent) == len(self.steps)):
            first, last = np.datetime_as_string([field.times.min(), field.times.max()], "D")
            raise InputError(
                f"{field.name}: has nothing for {len(absent)} of the cube's {len(self.steps)} times, from "
                f"{cube.label(absent[0])}; it runs from {first} to {last} (see --allow-gaps)"
            )
        self.window = tuple(
            slice(max(0, int(np.nanmin(index[~outside]))), min(size, int(np.nanmax(index[~outside])) + 2))
            for index, size in zip((rows, columns), field.grid.shape, strict=True)
        )
        self.rows, self.columns = rows - self.window[0].start, columns - self.window[1].start
        self.shape = tuple(part.stop - part.start for part in self.window)

    def mean(self, index: int, block: int = 1) -> np.ndarray:
        return self.field.mean(self.steps[index], self.window[0], self.window[1], block)


class _Resampled:
    def __init__(self, placed: Placed) -> None:
        self.placed = placed
        # A finer grid is first averaged to about the cube's pixels; sampling it would keep its noise.
        steps = [np.hypot(np.diff(placed.rows, axis=a), np.diff(placed.columns, axis=a)) for a in (0, 1)]
        spacing = min((np.nanmedian(step) for step in steps if np.isfinite(step).any()), default=1)
        self._block = block = max(1, int(spacing + 0.01))
        rows, columns = ((index + 0.5) / block - 0.5 for index in (placed.rows, placed.columns))
        self._bilinear = Bilinear(rows, columns, tuple(-(-size // block) for size in placed.shape))

    def __call__(self, index: int) -> np.ndarray:
        sums = np.zeros((3, self.placed.rows.size))
        self._bilinear.add(self.placed.mean(index, self._block), sums)
        return Bilinear.finish(sums).reshape(self.placed.rows.shape).astype(np.float32)


def add_covariates(
    cube: PathLike | xr.Dataset,
    covariates: Mapping[str, tuple[Sources, str | None]],
    *,
    variable: str | None = None,
    allow_gaps: bool = False,
    output: PathLike | None = None,
    progress: Progress = silent,
) -> xr.Dataset | None:
    """Bring variables that help to predict AOD, such as weather or elevation, onto a cube's grid and times.

    Each is averaged over each of the cube's periods and interpolated bilinearly. A finer grid is first
    averaged to about the cube's pixels, and a curved one gives its nearest cell. A single GeoTIFF, or a
    variable with no time axis, holds at all times.

    Parameters
    ----------
    cube : path or xarray.Dataset
        A series of maps with a time axis and two of space, in any order, such as `prepare_maiac` makes.
    covariates : mapping of str to (sources, str or None)
        For each new variable's name, a pair: its source, and the variable or band to read, which may be None
        if there is only one. The source is netCDF or GeoTIFF on any grid, as a path, a pattern or a list of
        paths; or an `xarray.Dataset`.
    variable : str, optional
        The cube's variable whose grid and times are meant. By default it is `aod`, or else the cube's first
        series of maps.
    allow_gaps : bool, default False
        Accept a source that covers only some of the cube's places or times, and leave NaN at the rest. By
        default it is refused.
    output : path, optional
        A netCDF file to write one time after another, so that memory does not grow with the series. By
        default the cube is returned instead.
    progress : callable, optional
        Called as `progress(stage, done, total)`: the stage's name, its steps finished, and their number.

    Returns
    -------
    xarray.Dataset or None
        The cube with each covariate in its source's unit, on (time, y, x), or on (y, x) if it holds at all
        times. It is None if the cube was written to `output`.

    Examples
    --------
    >>> import numpy as np
    >>> import xarray as xr
    >>> from pyaod.imputation import add_covariates
    >>> cube = xr.Dataset(
    ...     {"aod": (("time", "lat", "lon"), np.linspace(0.1, 0.5, 432).reshape(3, 12, 12))},
    ...     {
    ...         "time": np.array(["2024-03-01", "2024-03-02", "2024-03-03"], "datetime64[ns]"),
    ...         "lat": 19.005 + 0.01 * np.arange(12),
    ...         "lon": 72.805 + 0.01 * np.arange(12),
    ...     },
    ... )
    >>> terrain = xr.Dataset(
    ...     {"height": (("lat", "lon"), [[0.0, 100.0], [200.0, 300.0]])},
    ...     {"lat": [19.0, 19.2], "lon": [72.8, 73.0]},
    ... )
    >>> add_covariates(cube, {"elevation": (terrain, "height")})["elevation"].shape
    (12, 12)
    """
    if not covariates:
        raise InputError("no covariate is given")
    check_output(output, [cube, *(path for files, _ in covariates.values() for path in expand(files))])
    with open_gridded(cube) as dataset:
        target = Cube(dataset, variable)
        require_new_names(target, covariates)
        fixed, layers, series = {}, {}, {}
        for name, source in covariates.items():
            field = Series(*source)
            resampled = _Resampled(Placed(field, target, allow_gaps))
            layer = map_layer(target, np.float32, field.attrs)
            if len(field.times):
                layers[name], series[name] = layer, resampled
            else:
                fixed[name] = xr.Variable(layer.dims[1:], resampled(0), layer.attrs)
        return extend(
            target, fixed, layers, lambda i: {name: at(i) for name, at in series.items()}, output, progress
        )
