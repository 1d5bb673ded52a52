"""Every call into sasktran2, which is imported only when first needed."""

import os
from functools import cache
from itertools import product
from typing import Any

import numpy as np

from pyaod.errors import MissingExtraError

_LAYER_METRES = 1000.0  # arbitrary: only optical depths matter in plane-parallel transfer
_EARTH_RADIUS_METRES = 6_371_000.0
# Exactly at nadir, sasktran2 gives NaN for a few in a hundred Suns and azimuths.
_MAX_COS_VIEW = 1 - 1e-12
# A Sun overhead has no azimuth to measure the sky's from.
_MAX_COS_SUN = 1 - 1e-6
_SLAB_METRES, _SLAB_LEVELS = 100.0, 13
# Its Q is positive for vertical polarisation.
_STOKES_SIGNS = np.array([1, -1, 1])


@cache
def _library() -> Any:
    before = os.environ.get("OPENBLAS_NUM_THREADS")
    try:
        import sasktran2
    except ImportError as error:
        raise MissingExtraError("Radiative transfer", "tables") from error
    # The import sets this for its own BLAS; child processes should not inherit it.
    if before is None:
        os.environ.pop("OPENBLAS_NUM_THREADS", None)
    else:
        os.environ["OPENBLAS_NUM_THREADS"] = before
    return sasktran2


def mie(size_parameter: np.ndarray, index: complex, cos_angle: np.ndarray) -> tuple[np.ndarray, ...]:
    """Extinction and scattering efficiencies (size,) and the amplitudes S1 and S2 (size, angle)."""
    result = _library().mie.LinearizedMie().calculate(size_parameter, index, cos_angle)
    return result.Qext, result.Qsca, result.S1, result.S2


def _configure(streams: int, polarised: bool, azimuth_terms: int, threads: int) -> Any:
    sk = _library()
    config = sk.Config()
    config.num_threads = threads
    config.num_stokes = 3 if polarised else 1
    config.num_streams = config.num_singlescatter_moments = streams
    config.num_forced_azimuth = azimuth_terms
    config.single_scatter_source = sk.SingleScatterSource.NoSource
    config.multiple_scatter_source = sk.MultipleScatterSource.DiscreteOrdinates
    return config


def sky_radiance(
    depth: np.ndarray,  # (case,)
    albedo: np.ndarray,  # (case,)
    expansion: np.ndarray,  # (case, streams, 4)
    cos_sun: float,
    cos_zenith: np.ndarray,
    azimuth: np.ndarray,  # radians from the Sun
    threads: int,
) -> np.ndarray:
    """Light scattered more than once, under a uniform slab on black ground, as pi L / (mu0 E0).

    The shape is (case, zenith, azimuth, I | Q | U), and positive Q is polarised horizontally.
    """
    sk = _library()
    config = _configure(expansion.shape[1], True, len(azimuth), threads)
    # Only spherical geometry can look upwards. A slab this thin is flat all the same.
    levels = _SLAB_METRES * np.linspace(0, 1, _SLAB_LEVELS) ** 1.5
    linear, spherical = sk.InterpolationMethod.LinearInterpolation, sk.GeometryType.Spherical
    cos_sun = min(cos_sun, _MAX_COS_SUN)
    geometry = sk.Geometry1D(cos_sun, 0.0, _EARTH_RADIUS_METRES, levels, linear, spherical)
    views = sk.ViewingGeometry()
    for mu, angle in product(cos_zenith, azimuth):
        views.add_ray(sk.SolarAnglesObserverLocation(cos_sun, angle, mu, 0.0))
    atmosphere = sk.Atmosphere(geometry, config, numwavel=len(depth), calculate_derivatives=False)
    atmosphere.storage.total_extinction[:] = depth / _SLAB_METRES
    atmosphere.storage.ssa[:] = albedo
    for position, name in enumerate(("a1", "a2", "a3", "b1")):
        getattr(atmosphere.leg_coeff, name)[:] = expansion[..., position].T[:, None]
    radiance = sk.Engine(config, geometry, views).calculate_radiance(atmosphere)["radiance"].to_numpy()
    if not np.isfinite(radiance).all():
        raise FloatingPointError(f"sasktran2 gave no finite sky for a Sun of cosine {cos_sun:.9g}")
    return np.pi / cos_sun * radiance.reshape(len(depth), len(cos_zenith), len(azimuth), 3) * _STOKES_SIGNS


def diffuse_reflectance(
    depth: np.ndarray,  # (case, layer), top first
    albedo: np.ndarray,  # (case, layer)
    expansion: np.ndarray,  # (case, layer, streams, 4)
    surface: np.ndarray | float,  # (case,)
    cos_sun: float,
    cos_view: np.ndarray,  # (view,)
    relative_azimuth: np.ndarray,  # (view,), degrees from backscatter
    *,
    polarised: bool,
    azimuth_terms: int,
    threads: int,
) -> np.ndarray:
    """Discrete-ordinate reflectance (case, view), without the light scattered or reflected only once."""
    sk = _library()
    n_cases, n_layers, streams, _ = expansion.shape
    config = _configure(streams, polarised, azimuth_terms, threads)
    levels = np.arange(n_layers + 1) * _LAYER_METRES
    homogeneous, flat = sk.InterpolationMethod.LowerInterpolation, sk.GeometryType.PlaneParallel
    geometry = sk.Geometry1D(cos_sun, 0.0, _EARTH_RADIUS_METRES, levels, homogeneous, flat)
    views = sk.ViewingGeometry()
    for mu, azimuth in zip(
        np.minimum(cos_view, _MAX_COS_VIEW), np.radians(180 - relative_azimuth), strict=True
    ):
        views.add_ray(sk.GroundViewingSolar(cos_sun, azimuth, mu, 2 * levels[-1]))

    # sasktran2 wants levels from the ground up and a spare one on top; cases stand in for wavelengths.
    order = np.r_[n_layers - 1 : -1 : -1, 0]
    atmosphere = sk.Atmosphere(geometry, config, numwavel=n_cases, calculate_derivatives=False)
    atmosphere.storage.total_extinction[:] = depth[:, order].T / _LAYER_METRES
    atmosphere.storage.ssa[:] = albedo[:, order].T
    for position, name in enumerate(("a1", "a2", "a3", "b1") if polarised else ("a1",)):
        getattr(atmosphere.leg_coeff, name)[:] = expansion[..., position][:, order].T
    atmosphere.surface.albedo[:] = surface
    radiance = sk.Engine(config, geometry, views).calculate_radiance(atmosphere)["radiance"]
    if not np.isfinite(radiance).all():
        raise FloatingPointError(f"sasktran2 gave no finite radiance for a Sun of cosine {cos_sun:.9g}")
    return np.pi / cos_sun * radiance.to_numpy()[..., 0]
