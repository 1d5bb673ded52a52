"""The options of BAR."""

import math
import os
from dataclasses import dataclass
from numbers import Real

import numpy as np

from pyaod._files import PathLike
from pyaod.errors import InputError
from pyaod.retrieval.methods._fine_and_coarse import MAX_AOD

# With less of a nugget, close cells have a covariance that is singular in single precision.
_LEAST_NUGGET_SHARE = 1e-3


@dataclass(frozen=True, kw_only=True)
class Bar:
    """The priors and errors of the method "bar". Pass it to `retrieve` as ``bar``.

    BAR is the Bayesian Aerosol Retrieval of Lipponen et al. (2018). Its priors tie nearby pixels together
    in two fields: ln(1 + AOD), and the fraction of the AOD that is due to fine particles. In each field,
    two pixels that are d km apart have the covariance::

        sill * exp(-3 * (d / range_km) ** power)

    and a pixel's own variance is ``nugget + sill``. A nugget under 0.1 % of the sill is raised to that.
    The defaults of these eight numbers are the paper's Table 1.

    Parameters
    ----------
    aod_range_km : float, default 50
        The distance in km at which the covariance of ln(1 + AOD) has fallen to 5 % of the sill.
    aod_nugget : float, default 0.0025
        The variance of ln(1 + AOD) that a pixel shares with no other.
    aod_sill : float, default 0.1
        The variance of ln(1 + AOD) that nearby pixels share.
    aod_power : float, default 1.5
        The exponent for ln(1 + AOD), above 0 and at most 2. A larger one gives a smoother field.
    fine_range_km : float, default 50
        The range of the fine fraction, in km.
    fine_nugget : float, default 0.01
        The nugget of the fine fraction.
    fine_sill : float, default 0.25
        The sill of the fine fraction.
    fine_power : float, default 1.5
        The exponent for the fine fraction.
    spatial : bool, default True
        False keeps the variances, and makes the pixels independent.
    aod_prior : float or path, default 0.15
        The expected AOD at 550 nm: a number, or a gridded monthly climatology such as MAC-v2. Write
        "FILE:VARIABLE" to name the variable.
    fine_prior : float or path, default 0.6
        The expected fine fraction, likewise. With regional priors, the default depends on region and season.
    surface_prior : path, optional
        A file from `pyaod.retrieval.build_surface_prior`. By default the scene's ``surface_reflectance``
        if it has one, or else the surface that the shortwave infrared band predicts.
    approximation_error : bool or path, default True
        The error of the model's reflectances. True is the built-in one: 1.5 % in each band, and 1.5 % common
        to all bands. False is none. A path names a JSON file of errors by region and month, as from
        `pyaod.retrieval.build_approximation_error`.

    Examples
    --------
    >>> import numpy as np
    >>> import pyaod
    >>> scene = pyaod.Scene(
    ...     reflectance=np.tile([[0.12], [0.09], [0.06], [0.10]], (2, 2, 1, 1)),
    ...     wavelength=[466, 554, 645, 2113], sensor="MODIS", pixel_size_km=10,
    ...     solar_zenith=30, view_zenith=20, relative_azimuth=120,
    ... )
    >>> options = pyaod.Bar(aod_prior=0.3, aod_range_km=80)
    >>> result = pyaod.retrieve(scene, method="bar", bar=options)
    >>> result["surface_reflectance"].dims
    ('y', 'x', 'band')
    """

    aod_range_km: float = 50.0
    aod_nugget: float = 0.0025
    aod_sill: float = 0.1
    aod_power: float = 1.5
    fine_range_km: float = 50.0
    fine_nugget: float = 0.01
    fine_sill: float = 0.25
    fine_power: float = 1.5
    spatial: bool = True
    aod_prior: float | PathLike = 0.15
    fine_prior: float | PathLike = 0.6
    surface_prior: PathLike | None = None
    approximation_error: bool | PathLike = True

    def __post_init__(self) -> None:
        for field in ("aod", "fine"):
            for name, highest in (("range_km", 20_000), ("nugget", 100), ("sill", 100), ("power", 2)):
                self._require_number(f"{field}_{name}", highest)
            if getattr(self, f"{field}_power") == 0:
                raise InputError(f"{field}_power must be above 0")
            if getattr(self, f"{field}_nugget") + getattr(self, f"{field}_sill") < 1e-8:
                raise InputError(f"{field}_nugget and {field}_sill must add up to 1e-8 or more")
        for name, limit in (("aod_prior", MAX_AOD), ("fine_prior", 1.0)):
            if not is_path(getattr(self, name)):
                self._require_number(name, limit)
        if not isinstance(self.spatial, bool | np.bool_):
            raise InputError(f"spatial must be True or False, not {self.spatial!r}")
        if not (self.surface_prior is None or is_path(self.surface_prior)):
            raise InputError(f"surface_prior must be a file, not {self.surface_prior!r}")
        if not (isinstance(self.approximation_error, bool) or is_path(self.approximation_error)):
            raise InputError(
                f"approximation_error must be a file, True or False, not {self.approximation_error!r}"
            )

    def _require_number(self, name: str, highest: float) -> None:
        value = getattr(self, name)
        number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
        if not 0 <= number <= highest:
            raise InputError(f"{name} must be a number from 0 to {highest:g}, not {value!r}")


def is_path(value: object) -> bool:
    return isinstance(value, str | os.PathLike)


def covariances(options: Bar) -> np.ndarray:
    """The range, nugget, sill and power of each field."""
    names = ("range_km", "nugget", "sill", "power")
    rows = np.array(
        [[getattr(options, f"{field}_{name}") for name in names] for field in ("aod", "fine")], float
    )
    rows[:, 0] *= options.spatial
    rows[:, 1] = np.maximum(rows[:, 1], _LEAST_NUGGET_SHARE * rows[:, 2])
    return rows
