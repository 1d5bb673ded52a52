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
    """Write BAR's approximation error by region and month, and return the number of matches in each.

    `aeronet` holds rows from `read_aeronet`, at 550 nm. The error is the observed ln(1 + reflectance) less
    that modelled from AERONET's aerosol, so it holds only with the same `surface_prior` and `table`.
    A region and month with fewer than `min_matches` is left out of the file. `on_error` is as for `extract`.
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
