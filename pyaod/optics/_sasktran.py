"""Every call into sasktran2, which is imported only when first needed."""

import os
from functools import cache
from typing import Any

import numpy as np

from pyaod.errors import MissingExtraError

_LAYER_METRES = 1000.0  # arbitrary: only optical depths matter in plane-parallel transfer
_EARTH_RADIUS_METRES = 6_371_000.0
# Exactly at nadir, sasktran2 gives NaN for a few in a hundred Suns and azimuths.
_MAX_COS_VIEW = 1 - 1e-12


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
    config = sk.Config()
    config.num_threads = threads
    config.num_stokes = 3 if polarised else 1
    config.num_streams = config.num_singlescatter_moments = streams
    config.num_forced_azimuth = azimuth_terms
    config.single_scatter_source = sk.SingleScatterSource.NoSource
    config.multiple_scatter_source = sk.MultipleScatterSource.DiscreteOrdinates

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
