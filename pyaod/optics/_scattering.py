"""Single scattering by a component: spheres, spheroids or a model of dust, summed over sizes."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from pyaod.errors import InputError
from pyaod.optics import _dust, _phase, _sasktran, _spheroids
from pyaod.optics._components import BulkOptics, Component, Mode, SpheroidMode, require
from pyaod.optics._recipe import require_wavelengths

_TAIL = 4.5  # standard deviations of ln(radius) that are summed
_ASYMMETRY_TOLERANCE = 0.05


@dataclass(frozen=True, eq=False)
class Scattering:
    """How a component scatters and absorbs light of one wavelength. `component_scattering` returns it.

    Parameters
    ----------
    extinction : float
        The extinction cross-section in um2, summed over the ``amount`` of each of the component's modes.
    single_scattering_albedo : float
        The share of the extinction that is scattering and not absorption.
    matrix : numpy.ndarray of shape (4, angle)
        The elements P11, P12, P22 and P33 of the phase matrix, at pyaod's own fixed scattering angles.
        `phase_function` gives P11 at any angle.

    Examples
    --------
    >>> from pyaod.optics import builtin_component, component_scattering
    >>> dust = component_scattering(builtin_component("modis", 5), 554)
    >>> round(dust.asymmetry, 1)
    0.7
    >>> dust.phase_function([30, 90, 150]).shape
    (3,)
    """

    extinction: float
    single_scattering_albedo: float
    matrix: np.ndarray

    @property
    def asymmetry(self) -> float:
        """The mean cosine of the scattering angle, which nears 1 when most light goes straight on."""
        return float(self.matrix[0] @ (_phase.WEIGHT * _phase.COSINE))

    def phase_function(self, scattering_angle: ArrayLike) -> np.ndarray:
        """Return the phase function P11, which averages 1 over all directions.

        Parameters
        ----------
        scattering_angle : array_like
            Angles in degrees, from 0 (straight on) to 180 (straight back).

        Returns
        -------
        numpy.ndarray
            Its value at each angle.
        """
        return _phase.phase_function(self.matrix, np.asarray(scattering_angle))


def component_scattering(component: Component, wavelength: float, aod: float = 1.0) -> Scattering:
    """Compute how a component scatters and absorbs light of one wavelength.

    This needs the ``tables`` extra, except for the spheroids of MODIS's and VIIRS's dust.

    Parameters
    ----------
    component : Component
        The type of aerosol.
    wavelength : float
        In nm, from 250 to 4000.
    aod : float, default 1
        The AOD at the reference wavelength. It matters only if the component's particles change with it.

    Returns
    -------
    Scattering
        The extinction, single-scattering albedo and phase matrix.

    Examples
    --------
    >>> from pyaod.optics import builtin_component, component_scattering
    >>> optics = component_scattering(builtin_component("misr", 8), 557.54)
    >>> round(optics.single_scattering_albedo, 2)
    0.9
    """
    require_wavelengths([wavelength])
    try:
        if bulk := component.bulk:
            spheres = _spheres(component.modes_at(aod)[0], wavelength)
            matrix = _dust.phase_matrix(spheres.matrix, bulk.asymmetry.at(wavelength))
            if bulk.phase_function:
                matrix = _with_known_phase_function(matrix, bulk, wavelength)
            return Scattering(
                bulk.extinction.at(wavelength), bulk.single_scattering_albedo.at(wavelength), matrix
            )
        parts = [_mode_scattering(mode, wavelength) for mode in component.modes_at(aod)]
    except InputError as error:
        if type(error) is not InputError:
            raise
        raise InputError(f"component {component.id}: {error}") from None
    extinction = sum(part.extinction for part in parts)
    scattered = np.array([part.extinction * part.single_scattering_albedo for part in parts])
    matrix = np.average([part.matrix for part in parts], axis=0, weights=scattered)
    return Scattering(extinction, float(scattered.sum() / extinction), matrix)


def _with_known_phase_function(matrix: np.ndarray, bulk: BulkOptics, wavelength: float) -> np.ndarray:
    """The model keeps only its polarisation, as ratios to P11."""
    known = np.log([p11.at(wavelength) for p11 in bulk.phase_function])
    p11 = np.exp(np.interp(_phase.ANGLE, bulk.scattering_angle, known))
    p11 /= p11 @ _phase.WEIGHT
    found, stated = p11 @ (_phase.WEIGHT * _phase.COSINE), bulk.asymmetry.at(wavelength)
    require(
        abs(found - stated) < _ASYMMETRY_TOLERANCE,
        f"its phase function at {wavelength:g} nm has asymmetry {found:.2f}, not {stated:.2f}",
    )
    return matrix * (p11 / matrix[0])


def _mode_scattering(mode: Mode, wavelength: float) -> Scattering:
    if isinstance(mode, SpheroidMode) and not mode.spherical:
        return _spheroid_mixture(mode, wavelength)
    spheres = _spheres(mode, wavelength)
    if mode.spherical:
        return spheres
    # Shape changes the phase matrix far more than it does extinction, albedo or asymmetry.
    matrix = _dust.phase_matrix(spheres.matrix, spheres.asymmetry)
    return Scattering(spheres.extinction, spheres.single_scattering_albedo, matrix)


def _size_quadrature(mode: Mode, n_radii: int) -> tuple[np.ndarray, np.ndarray]:
    """Radii and the number of particles that each stands for, by the midpoint rule in ln(radius)."""
    spread, centre = np.log(mode.geometric_sd), np.log(mode.median_radius)
    area_centre = centre + (-1 if mode.by_volume else 2) * spread**2
    # The upper tail is longer because small particles scatter as radius^6.
    lowest = min(centre, area_centre) - _TAIL * spread
    highest = max(centre, area_centre) + (_TAIL + 1) * spread
    smallest, largest = np.log(mode.radius_range)
    edges = np.linspace(max(lowest, smallest), min(highest, largest), n_radii + 1)
    log_radius = (edges[1:] + edges[:-1]) / 2
    share = np.exp(-0.5 * ((log_radius - centre) / spread) ** 2)
    share *= mode.amount / share.sum()
    radius = np.exp(log_radius)
    return radius, share / (4 / 3 * np.pi * radius**3) if mode.by_volume else share


@lru_cache(maxsize=1024)
def _spheroid_mixture(mode: Mode, wavelength: float) -> Scattering:
    radius, number = _size_quadrature(mode, 800)
    index = mode.real_index.at(wavelength), mode.imaginary_index.at(wavelength)
    extinction, albedo, matrix = _spheroids.average(
        2000 * np.pi * radius / wavelength, number * np.pi * radius**2, *index
    )
    matrix.flags.writeable = False  # the cache shares it
    return Scattering(extinction, albedo, matrix)


@lru_cache(maxsize=1024)
def _spheres(mode: Mode, wavelength: float) -> Scattering:
    absorption = mode.imaginary_index.at(wavelength)
    # Absorption damps the resonances, which otherwise need many radii to average out.
    radius, number = _size_quadrature(mode, 800 if absorption > 1e-3 else 6000)
    size_parameter = 2000 * np.pi * radius / wavelength
    index = complex(mode.real_index.at(wavelength), -absorption)
    q_extinction, q_scattering, s1, s2 = _sasktran.mie(size_parameter, index, _phase.COSINE)
    area = number * np.pi * radius**2
    across, along = number @ np.abs(s1) ** 2, number @ np.abs(s2) ** 2
    matrix = np.stack([along + across, along - across, along + across, 2 * number @ (s1 * s2.conj()).real])
    extinction = float(area @ q_extinction)
    albedo = min(float(area @ q_scattering) / extinction, 1.0)
    matrix /= matrix[0] @ _phase.WEIGHT
    matrix.flags.writeable = False  # the cache shares it
    return Scattering(extinction, albedo, matrix)
