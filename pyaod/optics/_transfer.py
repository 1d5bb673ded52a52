"""Direct polarised radiative transfer through a mixture of components, with no table."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from pyaod.errors import InputError
from pyaod.optics import _phase
from pyaod.optics._column import Columns, layer_shares
from pyaod.optics._components import Component, Layer, require
from pyaod.optics._recipe import SEA_LEVEL_PRESSURE, Recipe
from pyaod.optics._scattering import component_scattering


def direct_reflectance(
    sensor: Recipe,
    aod: float,
    mixing: ArrayLike,
    solar_zenith: float,
    view_zenith: ArrayLike,
    relative_azimuth: ArrayLike,
    *,
    surface_reflectance: ArrayLike = 0.0,
    surface_pressure: float = SEA_LEVEL_PRESSURE,
    layer: Layer | None = None,
    bands: Sequence[int] | None = None,
    streams: int = 16,
    layer_refinement: int = 1,
    threads: int = 1,
) -> np.ndarray:
    """Compute the reflectance at the top of the atmosphere by polarised radiative transfer, without a table.

    Light passes through the true mixture of components, with no interpolation, so this is the reference
    against which tables are checked. It needs the ``tables`` extra.

    Parameters
    ----------
    sensor : Sensor
        The bands and the components.
    aod : float
        The AOD at the sensor's reference wavelength.
    mixing : array_like of shape (component,)
        Each of the sensor's components' fraction of `aod`. They must sum to 1.
    solar_zenith : float
        The Sun's zenith angle in degrees, below 90.
    view_zenith : array_like of shape (view,)
        The sensor's zenith angles in degrees, below 90.
    relative_azimuth : array_like of shape (view,)
        The azimuths between Sun and sensor in degrees; 0 is backscatter.
    surface_reflectance : float or array_like of shape (band,), default 0
        The reflectance of the ground, from 0 to 1, which is the same in all directions (Lambertian).
    surface_pressure : float, default 1013.25
        The air pressure at the ground, in hPa.
    layer : Layer, optional
        The heights of all the aerosol. By default each component has its own.
    bands : sequence of int, optional
        The positions of the bands to compute, counted from 0. By default all.
    streams : int, default 16
        The number of directions in which the solver follows light: an even number from 4 to 64. More are
        slower and more accurate.
    layer_refinement : int, default 1
        Multiplies the number of uniform layers into which the atmosphere is cut.
    threads : int, default 1
        The number of threads.

    Returns
    -------
    numpy.ndarray of shape (band, view)
        The reflectance, as a fraction.

    Examples
    --------
    >>> from pyaod.optics import builtin_sensor, direct_reflectance
    >>> sensor = builtin_sensor("misr").with_components([8])
    >>> reflectance = direct_reflectance(sensor, 0.4, [1], 35, [0, 60], [0, 140], bands=[1], streams=8)
    >>> reflectance.round(2).tolist()
    [[0.06, 0.13]]
    """
    chosen = list(range(len(sensor.wavelength)) if bands is None else bands)
    fractions = np.asarray(mixing, dtype=float)
    try:
        view, azimuth = np.broadcast_arrays(np.ravel(view_zenith), np.ravel(relative_azimuth))
        surface = np.broadcast_to(np.asarray(surface_reflectance, dtype=float), len(chosen))
    except ValueError:
        raise InputError("give one azimuth for each view and one surface reflectance for each band") from None
    require(chosen and set(chosen) <= set(range(len(sensor.wavelength))), "bands must be positions of bands")
    require(fractions.shape == (len(sensor.components),), f"mixing needs {len(sensor.components)} fractions")
    require(
        (fractions >= 0).all() and abs(fractions.sum() - 1) < 1e-4, "mixing must be fractions that sum to 1"
    )
    require(0 <= aod < np.inf, "aod must be finite and not negative")
    require(all(0 <= angle < 90 for angle in (solar_zenith, *view)), "zenith angles must lie in [0, 90)")
    require(view.size and np.isfinite(azimuth).all(), "give at least one view, with a finite azimuth")
    require(((surface >= 0) & (surface <= 1)).all(), "surface_reflectance must lie in 0-1")
    require(0 < surface_pressure <= 1200, "surface_pressure must lie in (0, 1200] hPa")
    require(
        streams in range(4, _phase.MAX_STREAMS + 1, 2), f"streams must be even, 4 to {_phase.MAX_STREAMS}"
    )
    require(layer_refinement >= 1 and threads >= 1, "layer_refinement and threads must be at least 1")

    present = [
        (replace(component, layer=layer or component.layer), fraction)
        for component, fraction in zip(sensor.components, fractions, strict=True)
        if fraction > 0
    ]
    cases = [(aod, band, surface_pressure) for band in chosen]
    columns = mixture_columns(sensor, present, cases, layer_refinement)
    return columns.reflectance(solar_zenith, view, azimuth, streams=streams, surface=surface, threads=threads)


def mixture_columns(
    sensor: Recipe,
    mixture: Sequence[tuple[Component, float]],
    cases: Sequence[tuple[float, int, float]],
    layer_refinement: int = 1,
) -> Columns:
    """Air and the components, each with its fraction, for cases of (AOD, band, surface pressure)."""
    air = _phase.rayleigh_matrix()
    rows = []
    for aod, band, pressure in cases:
        species = [(sensor.rayleigh_depth[band] * pressure / SEA_LEVEL_PRESSURE, 1.0, air)]
        for component, fraction in mixture:
            optics = component_scattering(component, sensor.wavelength[band], aod)
            ratio = (
                optics.extinction
                / component_scattering(component, sensor.reference_wavelength, aod).extinction
            )
            species.append((aod * fraction * ratio, optics.single_scattering_albedo, optics.matrix))
        rows.append(species)
    depth, albedo, matrix = (np.array([[entry[item] for entry in row] for row in rows]) for item in range(3))
    shares = layer_shares([component.layer for component, _ in mixture], layer_refinement)
    return Columns(depth[..., None] * shares, albedo, matrix)
