"""Covariance models: equations 4 and 7 of Chatterjee et al. (2010), and two other shapes."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pyaod.errors import InputError
from pyaod.fusion._space import radius_of, rounding_distance

MODELS = ("exponential", "spherical", "powered-exponential")
POWER_LIMITS = (0.2, 2.0)


class KernelModel(NamedTuple):
    shape: int
    structured: float
    range: float
    power: float
    radius: float
    same_place: float


@dataclass(frozen=True, kw_only=True)
class Covariance:
    """A model of how the covariance of two values falls with the distance between them.

    At a distance h above 0 the covariance is `sill * shape(h / range_parameter)`, and at 0 it is
    `sill + nugget`. Call the model with an array of distances to get the covariances. Distances are in km, or
    in the unit of planar coordinates.

    Parameters
    ----------
    sill : float
        The variance that is correlated in space, in the square of the values' unit.
    range_parameter : float
        The scale of distance, in km. The correlation lasts to about `practical_range`.
    nugget : float, default 0
        The variance that even the closest neighbours do not share, in the unit of `sill`.
    model : {"exponential", "spherical", "powered-exponential"}, default "exponential"
        The shape at a scaled distance s: `exp(-s)`; `1 - 1.5 s + 0.5 s**3` up to s = 1, and 0 beyond; or
        `exp(-s**power)`.
    power : float, default 1
        The power of the powered exponential, above 0 and at most 2. Above 1, kriging on the Earth measures
        chords, because the model is not a valid covariance on arcs.

    Examples
    --------
    >>> from pyaod.fusion import Covariance
    >>> covariance = Covariance(sill=0.01, range_parameter=100, nugget=0.002)
    >>> print(covariance([0, 100, 300]).round(4))
    [0.012  0.0037 0.0005]
    >>> covariance.practical_range
    300.0
    """

    sill: float
    range_parameter: float
    nugget: float = 0.0
    model: str = "exponential"
    power: float = 1.0

    def __post_init__(self) -> None:
        check_model(self.model)
        for name in ("sill", "range_parameter", "nugget", "power"):
            value = getattr(self, name)
            if not (isinstance(value, Real) and 0 <= float(value) < math.inf):
                raise InputError(f"the covariance's {name} must be finite and not negative, not {value!r}")
            object.__setattr__(self, name, float(value))
        if self.variance == 0 or self.range_parameter == 0:
            raise InputError("the covariance needs a positive range parameter, and a positive sill or nugget")
        if not 0 < self.power <= 2:
            raise InputError(f"the covariance's power must be above 0 and at most 2, not {self.power:g}")
        if self.power != 1 and self.model != "powered-exponential":
            raise InputError(f"only the powered-exponential model has a power, not the {self.model}")

    @property
    def variance(self) -> float:
        """The covariance at distance 0: the sill plus the nugget."""
        return self.sill + self.nugget

    @property
    def practical_range(self) -> float:
        """The distance at which the shape has fallen to exp(-3), about 5 %; for the spherical model, to 0."""
        return self.range_parameter * (1 if self.model == "spherical" else 3 ** (1 / self.power))

    def __call__(self, distance: ArrayLike) -> np.ndarray:
        """Return the covariance of two values that are some distance apart.

        Parameters
        ----------
        distance : array_like
            In km, or in the unit of planar coordinates. It may have any shape.

        Returns
        -------
        numpy.ndarray
            The covariances, in the shape of `distance`.
        """
        distance = np.asarray(distance, np.float64)
        correlated = self.sill * shape(self.model, distance / self.range_parameter, self.power)
        return np.where(distance == 0, self.variance, correlated)

    def semivariance(self, distance: ArrayLike) -> np.ndarray:
        """Return half the expected squared difference of two values that are some distance apart.

        Parameters
        ----------
        distance : array_like
            In km, or in the unit of planar coordinates. It may have any shape.

        Returns
        -------
        numpy.ndarray
            The variance less the covariance, in the shape of `distance`.
        """
        return self.variance - self(distance)

    def __str__(self) -> str:
        if self.sill == 0:
            return f"no spatial correlation: nugget {self.nugget:.4g}, sill 0"
        power = f", power {self.power:.3g}" if self.model == "powered-exponential" else ""
        return (
            f"{self.model}{power}: nugget {self.nugget:.4g}, sill {self.sill:.4g}, "
            f"range parameter {self.range_parameter:.5g}, practical range {self.practical_range:.5g}"
        )


def check_model(model: str) -> None:
    if model not in MODELS:
        raise InputError(f"the model is one of {', '.join(MODELS)}, not {model!r}")


def shape(model: str, scaled: np.ndarray, power: float = 1.0) -> np.ndarray:
    if model == "spherical":
        scaled = np.minimum(scaled, 1)
        return 1 - scaled * (1.5 - 0.5 * scaled * scaled)
    # The floor keeps matrices clear of slow subnormal numbers.
    return np.exp(-np.minimum(scaled if power == 1 else scaled**power, 100))


def metric_radius(power: float, planar: bool) -> float:
    """A power above 1 of the arc is no valid covariance on a sphere; of the chord, it is."""
    return 0.0 if power > 1 else radius_of(planar)


def kernel_model(covariance: Covariance, stations: np.ndarray, planar: bool) -> KernelModel:
    return KernelModel(
        MODELS.index(covariance.model),
        covariance.sill / covariance.variance,
        covariance.range_parameter,
        covariance.power,
        metric_radius(covariance.power, planar),
        rounding_distance(stations),
    )
