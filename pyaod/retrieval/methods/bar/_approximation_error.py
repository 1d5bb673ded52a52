"""Estimates BAR's approximation error from granules and AERONET (Lipponen et al. 2018, appendix B)."""

import os
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator
from numbers import Integral

import numpy as np
import pandas as pd

from pyaod._files import PathLike, check_writable
from pyaod._forward import interpolate_aod
from pyaod._kernels.execution import choose_execution
from pyaod._many import OnError, each_readable
from pyaod._profile import Progress
from pyaod.errors import InputError
from pyaod.io._approximation_error import find_region, write_approximation_error
from pyaod.optics._components import BAND_TOLERANCE
from pyaod.optics._table import Table
from pyaod.retrieval.methods._fine_and_coarse import gather_terms, mixing_of, require_layout
from pyaod.retrieval.methods.bar import _priors as priors
from pyaod.retrieval.problem._pixels import Pixels, find_pixels
from pyaod.retrieval.problem._sites import RADIUS_KM, WINDOW, match_sites, usable_records
from pyaod.retrieval.result._optics import particle_optics
from pyaod.scene import Scene
from pyaod.sensors._instrument import INFRARED, RED
from pyaod.sensors._open import open_scene
from pyaod.sensors._registry import original_bands
from pyaod.sensors._tables import open_table

_FINE_FRACTIONS = np.linspace(0, 1, 21)
# Fewer cannot give a covariance of full rank in four bands.
_FEWEST_MATCHES = 5


def build_approximation_error(
    scenes: Iterable[Scene | PathLike],
    aeronet: pd.DataFrame,
    output: PathLike,
    *,
    surface_prior: PathLike | None = None,
    table: Table | PathLike = "modis",
    min_matches: int = 20,
    progress: Progress | None = None,
    on_error: OnError | None = None,
) -> pd.DataFrame:
    """Estimate the error of BAR's model by region and month, and write it for `pyaod.Bar`.

    The error is the observed ln(1 + reflectance) less that modelled from the aerosol that AERONET measured
    (Lipponen et al. 2018, appendix B). It holds only for retrievals with the same `surface_prior` and
    `table`. A scene matches a site if it has three usable pixels within 25 km of it, and the site has two
    records within 30 minutes.

    Parameters
    ----------
    scenes : iterable of Scene or path
        Granules of MODIS or VIIRS, with latitude, longitude and time.
    aeronet : pandas.DataFrame
        Rows from `pyaod.read_aeronet` at 550 nm, with the columns ``site``, ``time``, ``latitude``,
        ``longitude``, ``aod`` and ``angstrom_exponent``.
    output : path
        The JSON file to write. It holds the error's median and covariance over the four bands.
    surface_prior : path, optional
        A file from `build_surface_prior`. By default the scene's ``surface_reflectance`` if it has one, or
        else the surface that the shortwave infrared band predicts.
    table : Table, str or path, default "modis"
        The look-up table. Give "viirs" for that sensor's granules.
    min_matches : int, default 20
        A region and month with fewer matches is left out of the file. It must be at least 5.
    progress : callable, optional
        Called as ``progress(stage, done, total)`` with the name of a stage, the steps done, and the most
        steps that the stage can take.
    on_error : callable, optional
        Called with the `InputError` of each file that cannot be read, which is then skipped. By default
        that error is raised, as it also is if no file can be read.

    Returns
    -------
    pandas.DataFrame
        A row for each region and month that has a match, with the columns ``region``, ``month``,
        ``matches`` (their number) and ``written`` (whether it is in the file).

    Raises
    ------
    InputError
        If no region and month has `min_matches` matches.

    Examples
    --------
    Five made-up overpasses of one site:

    >>> import numpy as np
    >>> import pandas as pd
    >>> import pyaod
    >>> times = pd.date_range("2020-07-01 15:00", periods=5)
    >>> scenes = [
    ...     pyaod.Scene(
    ...         reflectance=np.tile([[0.12], [0.09], [0.06], [0.10]], (2, 2, 1, 1)),
    ...         wavelength=[466, 554, 645, 2113], sensor="MODIS", pixel_size_km=10,
    ...         solar_zenith=30, view_zenith=20, relative_azimuth=120,
    ...         latitude=[[42.0], [42.1]], longitude=[-72.0, -71.9], time=time,
    ...     )
    ...     for time in times
    ... ]
    >>> aeronet = pd.DataFrame({"time": times.repeat(2), "aod": np.linspace(0.3, 0.5, 10)}).assign(
    ...     site="Example", latitude=42.0, longitude=-72.0, angstrom_exponent=1.5
    ... )
    >>> counts = pyaod.retrieval.build_approximation_error(scenes, aeronet, "error.json", min_matches=5)
    >>> counts[["month", "matches", "written"]]
       month  matches  written
    0      7        5     True
    """
    if not isinstance(min_matches, Integral) or min_matches < _FEWEST_MATCHES:
        raise InputError(
            f"min_matches must be a whole number, {_FEWEST_MATCHES} or more, not {min_matches!r}"
        )
    records = usable_records(aeronet, "angstrom_exponent")
    check_writable(output)
    table = table if isinstance(table, Table) else open_table(table)
    sources = [scenes] if isinstance(scenes, Scene | str | os.PathLike) else list(scenes)
    samples = defaultdict(list)

    def read(source: Scene | PathLike) -> Scene:
        return source if isinstance(source, Scene) else open_scene(source)

    for scene in each_readable(sources, read, "Matching", progress, on_error):
        try:
            pixels = find_pixels(scene, table, None)
        except InputError as fault:
            raise InputError(f"{scene.source}: {fault}; give the table for {scene.sensor}") from None
        bands = np.sort(pixels.table.wavelength)
        for key, error in _errors(pixels, records, surface_prior):
            samples[key].append(error)

    counts = {key: len(errors) for key, errors in sorted(samples.items())}
    kept = {key: np.array(samples[key]) for key, count in counts.items() if count >= min_matches}
    if not kept:
        raise InputError(
            f"no region and month has {min_matches} matches of a granule with a site, within "
            f"{RADIUS_KM:g} km and {WINDOW}; the most is {max(counts.values(), default=0)}"
        )
    if len(kept) < len(counts):
        n_left = len(counts) - len(kept)
        warnings.warn(f"{n_left} of {len(counts)} regions and months have too few matches", stacklevel=2)
    moments = {key: (np.median(errors, axis=0), np.cov(errors.T)) for key, errors in kept.items()}
    # Without the key, earlier releases read the file too; they must not read one for other bands.
    stated = None if np.allclose(bands, original_bands(), rtol=BAND_TOLERANCE) else bands
    write_approximation_error(moments, counts, stated, output)
    rows = [(*key, count, key in kept) for key, count in counts.items()]
    return pd.DataFrame(rows, columns=["region", "month", "matches", "written"])


def _errors(
    pixels: Pixels, records: pd.DataFrame, surface_prior: PathLike | None
) -> Iterator[tuple[tuple[str, int], np.ndarray]]:
    relation = require_layout(pixels, "bar")
    bands = relation.roles
    matches = list(match_sites(pixels, records, np.all(pixels.valid, axis=1)))
    if not matches:
        return
    cells = np.array([match.cells[0] for match in matches])
    aod, exponent = np.array([match.records[["aod", "angstrom_exponent"]].mean() for match in matches]).T
    aod = aod.clip(0, pixels.table.aod[-1])
    pixels = pixels.subset(cells)

    mixtures = (pixels.by_component(mixing_of(np.full(len(aod), share))) for share in _FINE_FRACTIONS)
    trials = [particle_optics(pixels.table, aod, mixing) for mixing in mixtures]
    fine = _FINE_FRACTIONS[np.abs([trial["angstrom_exponent"] - exponent for trial in trials]).argmin(axis=0)]
    modelled = _model(pixels, bands, aod, fine, priors.surface_prior(pixels, relation, surface_prior))
    errors = (np.log1p(pixels.reflectance) - np.log1p(modelled))[:, bands.argsort()]
    latitude, longitude, month = priors.place_and_month(pixels, "AERONET's records")
    for k, error in enumerate(errors):
        yield (find_region(latitude[[k]], longitude[[k]]), month), error


def _model(
    pixels: Pixels, bands: np.ndarray, aod: np.ndarray, fine: np.ndarray, prior: priors.Gaussian
) -> np.ndarray:
    atmosphere = gather_terms(pixels, np.arange(len(pixels)), choose_execution(1))
    path, transmittance, albedo = interpolate_aod(pixels.table.aod, atmosphere, aod).swapaxes(0, 1)
    weights = mixing_of(fine)[..., None]

    def reflectance(surface: np.ndarray) -> np.ndarray:
        return (weights * (path + transmittance * surface[:, None] / (1 - albedo * surface[:, None]))).sum(
            axis=1
        )

    # The 2.1 um relation, the only prior that ties bands, leaves that band's surface to the observation.
    infrared, red = bands.argsort()[[INFRARED, RED]]
    follows = prior.covariance[:, infrared] / prior.covariance[:, infrared, infrared, None]
    follows[follows[:, red] == 0] = 0
    gain, surface = (weights * transmittance).sum(axis=1)[:, infrared], prior.mean
    for _ in range(4):
        surface = (
            surface + follows * ((pixels.reflectance - reflectance(surface))[:, infrared] / gain)[:, None]
        )
    return reflectance(surface.clip(0, 1))
