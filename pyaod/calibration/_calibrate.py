"""Takes a stack of overpasses, and any ground data, to a calibration."""

import os
import tempfile
import warnings
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np
import xarray as xr

from pyaod._kernels.execution import choose_execution
from pyaod._many import OnError, each_readable
from pyaod._options import Options
from pyaod._profile import Progress
from pyaod._version import __version__
from pyaod.calibration._ground import Excerpts, fit_corrections
from pyaod.calibration._records import GroundLike, read_records
from pyaod.calibration._surface import Stack
from pyaod.errors import InputError
from pyaod.retrieval import _one_view
from pyaod.retrieval._calibration import Calibration, is_coarser, unwrapped
from pyaod.retrieval._request import make_request
from pyaod.retrieval.problem._gather import SceneLike, gather_pixels
from pyaod.retrieval.problem._pixels import Pixels
from pyaod.scene import Scene
from pyaod.sensors._instrument import INFRARED
from pyaod.sensors._open import scene_files
from pyaod.sensors._registry import Relation, is_same_sensor
from pyaod.sensors._tables import TableLike

# For a scene that states no pixel size; and the least, as a map of finer places would be mostly noise.
_USUAL_PLACE_KM, _LEAST_PLACE_KM = 10.0, 1.0


class _Doubts:
    """Scenes that do not suit a stack. Each cause gets one warning, as a stack may hold thousands."""

    def __init__(self) -> None:
        self._sources: defaultdict[str, list[str]] = defaultdict(list)
        self._checksums: defaultdict[tuple[object, ...], set[int]] = defaultdict(set)

    def admit(self, pixels: Pixels, place_size_km: float) -> bool:
        """Return whether to learn from a scene."""
        scene = pixels.scene
        assert scene.latitude is not None and scene.longitude is not None and scene.time is not None
        located = np.isfinite(scene.latitude + scene.longitude) & ~np.isnat(scene.time)
        if not pixels.take(located).any():
            if len(pixels):
                self._sources["left out, as no usable pixel has a time and a position"].append(scene.source)
            return False
        # Versions of one granule differ a little in time and position.
        first = np.unravel_index(located.argmax(), located.shape)
        position = (round(float(each[first]), 1) for each in (scene.latitude, scene.longitude))
        earlier = self._checksums[scene.time[first].astype("datetime64[m]"), *position]
        if (checksum := zlib.crc32(scene.reflectance.tobytes())) in earlier:
            self._sources["left out as a copy of an earlier scene"].append(scene.source)
            return False
        if earlier:
            cause = "at the time and place of an earlier scene, so one overpass may count twice"
            self._sources[cause].append(scene.source)
        earlier.add(checksum)
        if is_coarser(scene, place_size_km):
            cause = (
                f"pixels much larger than the places, which took {place_size_km:g} km from the first scene; "
                "calibrate each size apart"
            )
            self._sources[cause].append(scene.source)
        return True

    def warn(self) -> None:
        for cause, (first, *others) in self._sources.items():
            more = f" and {len(others):,} more" if others else ""
            warnings.warn(f"{first}{more}: {cause}", stacklevel=3)


def calibrate(
    scenes: SceneLike | Iterable[SceneLike],
    aeronet: GroundLike | None = None,
    *,
    table: TableLike | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
    on_error: OnError | None = None,
) -> Calibration:
    """Learn a region's surface from many overpasses, so that later retrievals there are more accurate.

    With measurements from the ground, a correction of each method's AOD and the width of its intervals are
    fitted too, and `Calibration.scores` holds their cross-validation.

    Parameters
    ----------
    scenes : Scene, xarray.Dataset or path, or an iterable of them
        The overpasses, as scenes, files or folders. All must be from one sensor with one view, such as MODIS
        or VIIRS, and have latitude, longitude and time but no ``surface_reflectance``. They are read once,
        one at a time, so a generator will do.
    aeronet : pandas.DataFrame, path or iterable of paths, optional
        Sun photometers' measurements: what `read_aeronet` returns at 550 nm, the files that it reads, or
        folders of them. They must be single records, not daily or monthly means.
    table : Table, str or path, optional
        The look-up table. By default the one that comes with the scenes' sensor.
    threads : int, optional
        The number of threads, which does not change the result. By default ``OMP_NUM_THREADS`` if it is
        set, else every core that the process may use.
    progress : callable, optional
        Called as ``progress(stage, done, total)`` with the name of a stage, the steps done, and the most
        steps that the stage can take.
    on_error : callable, optional
        Called with the `InputError` of each file that cannot be read, which is then skipped. By default
        that error is raised, as it also is if no file can be read.

    Returns
    -------
    Calibration
        What was learned. Pass it to `retrieve` as ``calibration``, or save it.

    Raises
    ------
    InputError
        If the scenes are unsuitable, or the ground data match too few of them.

    Examples
    --------
    Three made-up overpasses of four pixels; a real stack has many more of both.

    >>> import numpy as np
    >>> import pyaod
    >>> scenes = [
    ...     pyaod.Scene(
    ...         reflectance=np.tile([[0.12], [0.09], [0.06], [0.10]], (2, 2, 1, 1)),
    ...         wavelength=[466, 554, 645, 2113], sensor="MODIS", pixel_size_km=10,
    ...         solar_zenith=30, view_zenith=20, relative_azimuth=120,
    ...         latitude=[[42.0], [42.1]], longitude=[-72.0, -71.9], time=f"2020-07-0{day}T15:00",
    ...     )
    ...     for day in (1, 2, 3)
    ... ]
    >>> calibration = pyaod.calibrate(scenes)
    >>> print(calibration)
    MODIS: ... places of 10 km, at latitudes ...
    3 overpasses from 2020-07-01 to 2020-07-03; the median place was seen in 3
    >>> result = pyaod.retrieve(scenes[0], method="bar", calibration=calibration)
    >>> result["calibration_weight"].shape
    (2, 2)
    """
    n_threads, report = choose_execution(threads).n_threads, progress or (lambda *_: None)
    records = None if aeronet is None else read_records(aeronet, on_error)
    sources, request = _sources(scenes), make_request(Options())
    stack, times, n_overpasses = None, np.array([], "datetime64[ns]"), 0
    doubts = _Doubts()

    def gather(source: SceneLike) -> Pixels:
        return gather_pixels(source, None, "auto", None, table)[2]

    with tempfile.TemporaryFile() as spool:
        excerpts = None if records is None else Excerpts(records, spool)
        for pixels in each_readable(sources, gather, "overpasses", progress, on_error):
            scene = pixels.scene
            if stack is None:
                sensor, first_source, size = (
                    scene.sensor,
                    scene.source,
                    scene.pixel_size_km or _USUAL_PLACE_KM,
                )
                stack = Stack(max(size, _LEAST_PLACE_KM))
            if not is_same_sensor(scene, sensor):
                raise InputError(
                    f"{scene.source} is from {scene.sensor}, but {first_source} is from {sensor}"
                )
            relation = _require_suitable(pixels)
            if not doubts.admit(pixels, stack.place_size_km):
                continue
            pixels, survey = _one_view.prepare(pixels, request, n_threads)
            if survey is None or scene.time is None or not stack.add(pixels, survey):
                continue
            n_overpasses += 1
            times = np.r_[times, pixels.take(scene.time)]
            times = np.array([np.nanmin(times), np.nanmax(times)])
            if excerpts:
                excerpts.add(pixels)
        doubts.warn()
        if stack is None or n_overpasses == 0:
            raise InputError("no scene is given" if stack is None else "no scene has a usable land pixel")

        start, end = np.datetime_as_string(times, unit="s", timezone="UTC")
        dataset = _lay_out(stack, relation).assign_attrs(
            sensor=sensor, overpasses=n_overpasses, time_coverage_start=str(start), time_coverage_end=str(end)
        )
        if excerpts:
            fitted = fit_corrections(excerpts, Calibration(dataset), table, threads, report)
            dataset = dataset.merge(fitted, combine_attrs="no_conflicts")
    return Calibration(dataset)


def _sources(scenes: SceneLike | Iterable[SceneLike]) -> Iterable[SceneLike]:
    given = [scenes] if isinstance(scenes, Scene | xr.Dataset | str | os.PathLike) else scenes
    if not isinstance(given, Iterable):
        raise InputError(f"scenes must be scenes or paths, not {type(scenes).__name__}")

    def each() -> Iterator[SceneLike]:
        seen = set()
        for source in given:
            if not isinstance(source, str | os.PathLike):
                yield source
                continue
            for file in scene_files(source):
                # A file that is named twice would count as two overpasses.
                if (real := os.path.realpath(file)) not in seen:
                    seen.add(real)
                    yield file

    return list(each()) if isinstance(given, list | tuple) else each()


def _require_suitable(pixels: Pixels) -> Relation:
    scene, relation = pixels.scene, _one_view.one_view_relation(pixels)
    if relation is None or scene.surface_reflectance is not None:
        raise InputError(
            f"{scene.source}: a calibration is for scenes with one view, whose surface is not given "
            "but follows from a shortwave infrared band"
        )
    if scene.latitude is None or scene.longitude is None or scene.time is None:
        raise InputError(f"{scene.source}: needs latitude, longitude and time to be part of a stack")
    return relation


def _lay_out(stack: Stack, relation: Relation) -> xr.Dataset:
    keys, overpasses, offset, weight = stack.solve()
    latitude, longitude = stack.places.centres(keys)
    eastward = unwrapped(longitude)
    return xr.Dataset(
        {
            "surface_offset": (
                ("place", "month", "band"),
                offset,
                {"long_name": "surface reflectance less that of the regional prior", "units": "1"},
            ),
            "weight": (
                ("place", "month"),
                weight,
                {"long_name": "how well the place is known, 0 to 1", "units": "1"},
            ),
            "overpasses": ("place", overpasses, {"long_name": "overpasses that saw the place", "units": "1"}),
        },
        {
            "latitude": ("place", latitude, {"standard_name": "latitude", "units": "degrees_north"}),
            "longitude": ("place", longitude, {"standard_name": "longitude", "units": "degrees_east"}),
            "month": ("month", np.arange(1, 13, dtype=np.int32), {"long_name": "month of the year"}),
            "wavelength": (
                "band",
                np.array(relation.coefficients.wavelength[:INFRARED], float),
                {"units": "nm"},
            ),
        },
        {
            "pyaod_format": "calibration/1",
            "Conventions": "CF-1.10",
            "title": "A calibration of pyaod's retrievals for one region",
            "pyaod_version": __version__,
            "place_size_km": float(stack.place_size_km),
            "geospatial_lat_min": latitude.min(),
            "geospatial_lat_max": latitude.max(),
            "geospatial_lon_min": longitude[eastward.argmin()],
            "geospatial_lon_max": longitude[eastward.argmax()],
        },
    )
