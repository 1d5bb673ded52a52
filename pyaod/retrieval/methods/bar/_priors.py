"""The priors and the error model at each cell, with a line on where each came from."""

import os
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pyaod._files import PathLike
from pyaod._sphere import unit_vectors
from pyaod.errors import InputError
from pyaod.io._approximation_error import error_bands, find_region, read_approximation_error
from pyaod.io._surface_prior import prior_bands, read_surface_prior
from pyaod.retrieval.methods._fine_and_coarse import MAX_AOD
from pyaod.retrieval.methods.bar._options import Bar
from pyaod.retrieval.problem._dust import expected_dust
from pyaod.retrieval.problem._pixels import Pixels
from pyaod.retrieval.surfaces._infrared import InfraredRelation
from pyaod.sensors._instrument import SURFACE_BAND_TOLERANCE
from pyaod.sensors._registry import Relation, original_bands

# The sphere of the authors' program.
_EARTH_RADIUS_KM = 6378.1
# Granules round their standard deviations to 1e-4, and some are 0.
_LEAST_NOISE = 5e-4
# MCD43C3 is rounded to 0.001, so a steady surface can show no variance at all.
_LEAST_SURFACE_SD = 5e-4
# The built-in approximation error: shares of the reflectance, in each band alone and in all together.
_BAND_ERROR, _COMMON_ERROR = 0.015, 0.015
_MISSING_BAND_VARIANCE = 1e12


class Gaussian(NamedTuple):
    mean: np.ndarray  # (cell, band)
    covariance: np.ndarray  # (cell, band, band)
    source: str


def on_sphere(latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
    return _EARTH_RADIUS_KM * unit_vectors(latitude, longitude)


def positions(pixels: Pixels, spatial: bool) -> np.ndarray:
    """Cells in space, km. Chords keep a covariance positive definite, and at 100 km are 1 m short of arcs."""
    scene = pixels.scene
    if scene.latitude is None or scene.longitude is None:
        if scene.pixel_size_km is None and spatial:
            raise InputError(
                f"{scene.source}: a spatial prior needs latitude and longitude, or pixel_size_km"
            )
        return np.stack([pixels.row, pixels.column, 0 * pixels.row], axis=1) * (scene.pixel_size_km or 1.0)
    place = on_sphere(pixels.take(scene.latitude), pixels.take(scene.longitude))
    lost = np.isnan(place).any(axis=1)
    if not lost.all():
        # Along a granule's own axes, the boxes of the kernel's tree are tight.
        place -= place[~lost].mean(axis=0)
        place = place @ np.linalg.eigh(place[~lost].T @ place[~lost])[1]
        # An eigenvector's sign is arbitrary, and would reorder the cells from one LAPACK to the next.
        place *= np.copysign(1, -place[lost.argmin()])
    # A cell with no position is put beyond the range of every other.
    place[lost] = 1e6 * np.arange(1, lost.sum() + 1)[:, None]
    return place


def place_and_month(pixels: Pixels, path: PathLike) -> tuple[np.ndarray, np.ndarray, int]:
    scene = pixels.scene
    times = np.array([], "datetime64[ns]") if scene.time is None else pixels.take(scene.time)
    times = times[~np.isnat(times)]
    if scene.latitude is None or scene.longitude is None or len(times) == 0:
        raise InputError(f"{scene.source}: needs latitude, longitude and time to be looked up in {path}")
    month = int(times[len(times) // 2].astype("datetime64[M]").astype(int)) % 12 + 1
    return pixels.take(scene.latitude), pixels.take(scene.longitude), month


def field_prior(pixels: Pixels, options: Bar, name: str) -> tuple[np.ndarray, str]:
    """The expected value at each cell of "aod_prior" or "fine_prior"."""
    given, built_in = getattr(options, name), getattr(Bar, name)
    if name == "fine_prior" and given == built_in and (dust := expected_dust(pixels)) is not None:
        return 1 - dust, "by region and season"
    if not isinstance(given, str | os.PathLike):
        return np.full(
            len(pixels), float(given)
        ), f"{'built-in' if given == built_in else 'constant'} {given:g}"
    latitude, longitude, month = place_and_month(pixels, given)
    from pyaod.grids._climatology import read_climatology

    values = read_climatology(given, name.removesuffix("_prior"), month, latitude, longitude)
    gaps = np.isnan(values)
    source = _describe(given, month, gaps, f"built-in {built_in:g}")
    return np.where(gaps, built_in, values.clip(0, MAX_AOD if name == "aod_prior" else 1)), source


def surface_prior(pixels: Pixels, line: Relation, path: PathLike | None) -> Gaussian:
    """From the file, else the scene's own surface, else the relation; which also fills the file's gaps."""
    scene = pixels.scene
    if path is None and scene.surface_reflectance is not None:
        mean = np.nan_to_num(pixels.take(scene.surface_reflectance))
        if scene.surface_reflectance_sd is None:
            sd, source = np.zeros_like(mean), "known"
        else:
            sd, source = np.nan_to_num(pixels.take(scene.surface_reflectance_sd)), "the scene's climatology"
        return Gaussian(mean, _independent(np.maximum(sd, _LEAST_SURFACE_SD)), source)
    ground = InfraredRelation(pixels, line)
    relation = Gaussian(ground.mean, ground.root @ ground.root.transpose(0, 2, 1), f"built-in {ground.name}")
    if path is None:
        return relation
    latitude, longitude, month = place_and_month(pixels, path)
    _require_bands(pixels, line.roles, prior_bands(path), path)
    mean, sd = (values[:, line.roles] for values in read_surface_prior(path, month, latitude, longitude))
    gaps = np.isnan(mean + sd).any(axis=1)
    return Gaussian(
        np.where(gaps[:, None], relation.mean, mean),
        np.where(gaps[:, None, None], relation.covariance, _independent(np.maximum(sd, _LEAST_SURFACE_SD))),
        _describe(path, month, gaps, relation.source),
    )


def observation_error(pixels: Pixels, bands: np.ndarray, choice: bool | PathLike) -> tuple[Gaussian, str]:
    """Noise plus approximation error in ln(1 + reflectance), and where the noise came from."""
    reflectance = pixels.reflectance.astype(float).clip(0)
    stated = pixels.scene.reflectance_sd
    noise = np.full_like(reflectance, np.nan) if stated is None else pixels.take(stated)[..., 0]
    noise_source = "built-in" if np.isnan(noise).all() else "the scene's"
    usual = np.array(pixels.instrument.noise.cell_scatter)[bands]
    noise = np.where(np.isnan(noise), usual, np.maximum(noise, _LEAST_NOISE))
    if (cloud := pixels.knowledge.cloud_variance) is not None:
        noise = np.sqrt(noise**2 + cloud[:, None])
    variance = np.where(pixels.valid, (noise / (1 + reflectance)) ** 2, _MISSING_BAND_VARIANCE)

    error = None if isinstance(choice, bool) else _regional_error(pixels, bands, choice)
    if choice is False:
        error = Gaussian(np.zeros(4), np.zeros((4, 4)), "none")
    elif error is None:
        share = reflectance / (1 + reflectance)
        pattern = _COMMON_ERROR**2 + _BAND_ERROR**2 * np.eye(4)
        error = Gaussian(np.zeros(4), share[:, :, None] * pattern * share[:, None], "built-in")
    return error._replace(covariance=error.covariance + variance[:, :, None] * np.eye(4)), noise_source


def _regional_error(pixels: Pixels, bands: np.ndarray, path: PathLike) -> Gaussian | None:
    errors, stated = read_approximation_error(path), error_bands(path)
    _require_bands(pixels, bands, original_bands() if stated is None else stated, path)
    latitude, longitude, month = place_and_month(pixels, path)
    # One region for a granule: an error that changed at a region's edge would draw that edge in the AOD.
    region = find_region(latitude, longitude)
    if (region, month) not in errors:
        warnings.warn(
            f"{path} has no error for {region} in month {month}; using the built-in one", stacklevel=2
        )
        return None
    mean, covariance = errors[region, month]
    return Gaussian(
        mean[bands], covariance[np.ix_(bands, bands)], f"{Path(path).name}, {region}, month {month}"
    )


def _require_bands(pixels: Pixels, roles: np.ndarray, held: np.ndarray, path: PathLike) -> None:
    own = pixels.scene.wavelength
    if held.shape != own.shape or not np.allclose(own, held[roles], rtol=SURFACE_BAND_TOLERANCE):
        theirs, ours = (", ".join(f"{band:g}" for band in bands) for bands in (held, own))
        raise InputError(f"{path}: is for bands at {theirs} nm, but {pixels.scene.sensor} has {ours} nm")


def _independent(sd: np.ndarray) -> np.ndarray:
    return sd[:, :, None] ** 2 * np.eye(sd.shape[1])


def _describe(path: PathLike, month: int, gaps: np.ndarray, fallback: str) -> str:
    source = f"{Path(path).name}, month {month}"
    if gaps.mean() > 0.5:
        warnings.warn(
            f"{path} has no value at {gaps.mean():.0%} of the cells; they use the {fallback}", stacklevel=2
        )
    return f"{source}; {fallback} at {gaps.sum()} of {len(gaps)} cells" if gaps.any() else source
