"""What an aerosol component is made of, and where it lies. Radii are in um, wavelengths in nm."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pyaod.errors import InputError

# Two wavelengths this close, as a fraction, are taken for the same band.
BAND_TOLERANCE = 0.03


def require(condition: object, message: str) -> None:
    if not condition:
        raise InputError(message)


@dataclass(frozen=True)
class Spectrum:
    """A quantity that depends on wavelength, such as a refractive index.

    Parameters
    ----------
    values : tuple of float
        The value at each wavelength, or a single value for a constant.
    wavelength : tuple of float, optional
        Increasing wavelengths in nm, between which the quantity is linear. Leave it out for a constant.

    Examples
    --------
    >>> from pyaod.optics import Spectrum
    >>> Spectrum((1.5, 1.4), wavelength=(400, 800)).at(600)
    1.45
    >>> Spectrum((1.45,)).at(2113)
    1.45
    """

    values: tuple[float, ...]
    wavelength: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        expected = max(len(self.wavelength), 1)
        require(len(self.values) == expected, f"{len(self.values)} values for {expected} wavelength(s)")
        require(np.isfinite(self.values).all(), "values must be finite")
        require(all(a < b for a, b in pairwise((0, *self.wavelength, np.inf))), "wavelength must increase")

    def at(self, wavelength: float) -> float:
        """Return the value at one wavelength.

        Parameters
        ----------
        wavelength : float
            In nm. Up to 3 % beyond the first or last wavelength, the value there is used; more is refused.

        Returns
        -------
        float
            The interpolated value.
        """
        if not self.wavelength:
            return self.values[0]
        first, last = self.wavelength[0], self.wavelength[-1]
        require(
            first * (1 - BAND_TOLERANCE) <= wavelength <= last * (1 + BAND_TOLERANCE),
            f"its optics are given for {first:g}-{last:g} nm, not at {wavelength:g} nm",
        )
        return float(np.interp(wavelength, self.wavelength, self.values))


@dataclass(frozen=True)
class Mode:
    """A population of particles of one material, whose radii follow a truncated log-normal distribution.

    Parameters
    ----------
    median_radius : float
        The median radius in um, by number of particles or, with `by_volume`, by their volume.
    geometric_sd : float
        The geometric standard deviation of the radius, from 1.01 to 5. It is not a logarithm.
    real_index : Spectrum
        The real part n of the refractive index n - ik; above 1 and at most 4.
    imaginary_index : Spectrum
        The part k, from 0 to 4. It is positive for particles that absorb.
    radius_range : (float, float), default (0.001, 100.0)
        The smallest and largest radius in um, where the distribution is cut off.
    amount : float, default 1
        The mode's weight among those of its component: a number of particles or, with `by_volume`, their
        volume in um3.
    by_volume : bool, default False
        Whether `median_radius` and `amount` refer to volume.
    spherical : bool, default True
        False scatters light in the smooth pattern of irregular dust, with the extinction, albedo and
        asymmetry of spheres of the same size.

    Examples
    --------
    >>> from pyaod.optics import Mode, Spectrum
    >>> smoke = Mode(0.08, 1.6, Spectrum((1.5,)), Spectrum((0.03, 0.02), wavelength=(440, 870)))
    >>> smoke.imaginary_index.at(440)
    0.03
    """

    median_radius: float
    geometric_sd: float
    real_index: Spectrum
    imaginary_index: Spectrum
    radius_range: tuple[float, float] = (0.001, 100.0)
    amount: float = 1.0
    by_volume: bool = False
    spherical: bool = True

    def __post_init__(self) -> None:
        smallest, largest = self.radius_range
        require(1e-4 <= smallest < largest <= 300, "radius_range must increase, within 0.0001-300 um")
        require(smallest <= self.median_radius <= largest, "median_radius must lie in radius_range (um)")
        require(1.01 <= self.geometric_sd <= 5, "geometric_sd must lie in 1.01-5; it is not a logarithm")
        require(all(1 < n <= 4 for n in self.real_index.values), "real_index must be above 1 and at most 4")
        require(all(0 <= k <= 4 for k in self.imaginary_index.values), "imaginary_index must lie in 0-4")
        require(0 < self.amount < np.inf, "amount must be positive")


@dataclass(frozen=True)
class SpheroidMode(Mode):
    """A mode of dust's mixture of spheroids. Its radii are those of spheres of equal volume."""

    spherical: bool = False


@dataclass(frozen=True)
class Layer:
    """The heights at which an aerosol lies. Its extinction falls off exponentially from base to top.

    Parameters
    ----------
    base : float, default 0
        The bottom of the layer, in km above the ground.
    top : float, default 10
        The top of the layer, in km above the ground; at most 50.
    scale_height : float, default 2
        The rise in km over which the extinction falls by a factor of e; at least 0.1.

    Examples
    --------
    >>> import numpy as np
    >>> from pyaod.optics import Layer
    >>> Layer(base=2, top=5).fraction_below(np.array([3.0, 5.0])).round(2).tolist()
    [0.51, 1.0]
    """

    base: float = 0.0
    top: float = 10.0
    scale_height: float = 2.0

    def __post_init__(self) -> None:
        require(0 <= self.base < self.top <= 50, "a layer needs 0 <= base < top <= 50 km")
        require(0.1 <= self.scale_height < np.inf, "scale_height must be finite and at least 0.1 km")

    def fraction_below(self, height: np.ndarray) -> np.ndarray:
        """Return the share of the layer's optical depth that lies below each height.

        Parameters
        ----------
        height : numpy.ndarray
            Heights in km above the ground, in any shape.

        Returns
        -------
        numpy.ndarray
            Shares from 0 to 1, in the same shape.
        """
        above_base = np.clip(height, self.base, self.top) - self.base
        whole = np.expm1((self.base - self.top) / self.scale_height)
        return np.expm1(-above_base / self.scale_height) / whole


@dataclass(frozen=True)
class BulkOptics:
    """Known optics of non-spherical particles, which a `Component` uses in place of those of spheres.

    Parameters
    ----------
    extinction : Spectrum
        The extinction cross-section in um2, for the mode's ``amount`` of particles.
    single_scattering_albedo : Spectrum
        The share of the extinction that is scattering; above 0 and at most 1.
    asymmetry : Spectrum
        The mean cosine of the scattering angle; between 0 and 1.
    scattering_angle : tuple of float, optional
        The angles of `phase_function` in degrees, rising from 0 to 180.
    phase_function : tuple of Spectrum, optional
        The phase function (P11) at each of those angles, in any normalisation. Its asymmetry must be within
        0.05 of `asymmetry`. By default pyaod's smooth model of dust is used.

    Examples
    --------
    >>> from pyaod.optics import BulkOptics, Component, Mode, Spectrum
    >>> known = BulkOptics(Spectrum((3.2,)), Spectrum((0.97,)), asymmetry=Spectrum((0.71,)))
    >>> grains = Mode(0.5, 1.5, Spectrum((1.51,)), Spectrum((0.002,)), spherical=False)
    >>> Component(40, "my dust", (grains,), bulk=known).bulk.asymmetry.at(550)
    0.71
    """

    extinction: Spectrum
    single_scattering_albedo: Spectrum
    asymmetry: Spectrum
    scattering_angle: tuple[float, ...] = ()
    phase_function: tuple[Spectrum, ...] = ()

    def __post_init__(self) -> None:
        albedo = self.single_scattering_albedo.values
        require(min(self.extinction.values) > 0, "extinction must be positive")
        require(all(0 < value <= 1 for value in albedo), "single_scattering_albedo must lie in (0, 1]")
        require(all(0 < value < 1 for value in self.asymmetry.values), "asymmetry must lie in (0, 1)")
        angle = self.scattering_angle
        require(len(angle) == len(self.phase_function), "phase_function needs a value at each angle")
        require(all(min(p11.values) > 0 for p11 in self.phase_function), "phase_function must be positive")
        require(
            not angle
            or (all(a < b for a, b in pairwise(angle)) and 0 <= angle[0] < 1 and 179 < angle[-1] <= 180),
            "scattering_angle must rise from 0 to 180 degrees",
        )


@dataclass(frozen=True)
class Component:
    """A type of aerosol: its particles, and the heights at which they lie. Retrievals mix such components.

    Parameters
    ----------
    id : int
        A positive number that identifies it within a table and a result.
    name : str
        A label for people to read.
    modes : tuple of Mode, or callable
        Its populations of particles, all by number or all by volume. For particles that change with the
        amount of aerosol, give a function that takes the AOD and returns such a tuple.
    layer : Layer, optional
        Its heights. By default ``Layer()``: from 0 to 10 km, with a scale height of 2 km.
    bulk : BulkOptics, optional
        Known optics to use in place of computed ones. There must then be one mode, which is not spherical.

    Examples
    --------
    >>> from pyaod.optics import Component, Layer, Mode, Spectrum
    >>> particles = Mode(0.08, 1.6, Spectrum((1.5,)), Spectrum((0.02,)))
    >>> smoke = Component(40, "smoke", (particles,), Layer(base=1, top=4))
    >>> smoke.modes_at(0.5)[0].median_radius
    0.08
    """

    id: int
    name: str
    modes: tuple[Mode, ...] | Callable[[float], tuple[Mode, ...]]
    layer: Layer = Layer()
    bulk: BulkOptics | None = None

    def __post_init__(self) -> None:
        require(0 < self.id < 2**31, "id must be a positive 32-bit integer")
        modes = self.modes_at(1.0)
        require(modes, "a component needs at least one mode")
        require(len({mode.by_volume for mode in modes}) == 1, "modes must be all by number or all by volume")
        require(
            self.bulk is None or (len(modes) == 1 and not modes[0].spherical),
            "bulk optics need exactly one mode, which is not spherical",
        )

    def modes_at(self, aod: float) -> tuple[Mode, ...]:
        """Return the populations of particles at a given AOD.

        Parameters
        ----------
        aod : float
            The AOD at the reference wavelength. It matters only if `modes` is a function.

        Returns
        -------
        tuple of Mode
            The populations.
        """
        return self.modes(aod) if callable(self.modes) else self.modes
