"""What the rest of pyaod may know of a sensor."""

import math
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields
from fnmatch import fnmatchcase
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np

from pyaod._files import PathLike
from pyaod.optics._components import require
from pyaod.scene import Scene
from pyaod.sensors._extras import Extras
from pyaod.sensors._input_file import InputFile

if TYPE_CHECKING:
    from pyaod.sensors._description import Sensor

BLUE, GREEN, RED, INFRARED = range(4)
# A statement about land's reflectance holds for bands this near, as a fraction of the wavelength.
SURFACE_BAND_TOLERANCE = 0.05


def _are_numbers(values: object, lowest: float = -math.inf, highest: float = math.inf) -> bool:
    """Whether `values` is a sequence of numbers that lie strictly between the limits."""
    return isinstance(values, Sequence | np.ndarray) and all(
        isinstance(value, Real) and lowest < float(value) < highest for value in values
    )


@dataclass(frozen=True, kw_only=True)
class Noise:
    """An instrument's errors, as standard deviations of reflectance. They include those of its look-up table.

    A channel is one band seen from one view. Its error is ``hypot(relative * reflectance, absolute)``.
    The defaults were chosen for MISR on simulated scenes, except where a source is named.

    Parameters
    ----------
    relative : float, default 0.007
        The part of a channel's error that grows with the reflectance, as a fraction of it.
    absolute : float, default 0.0005
        The part that does not, in units of reflectance. It must be above 0.
    calibration : float, default 0.015
        The error of a band's gain, as a fraction. All views and all pixels of a scene share it.
    band_correlation : float, default 0.57
        The correlation between the errors of one view's bands. Wang et al. (2013) measured the default in
        their residuals.
    cell_scatter : tuple of four floats, default (0.003, 0.004, 0.003, 0.012)
        What the method "bar" takes for a scene's missing ``reflectance_sd``, in blue, green, red and
        shortwave infrared. The default is the median in real 10 km MODIS granules.

    Examples
    --------
    >>> import math
    >>> from pyaod.sensors import Noise
    >>> noise = Noise(relative=0.01, calibration=0.02)
    >>> round(math.hypot(noise.relative * 0.12, noise.absolute), 4)
    0.0013
    """

    relative: float = 0.007
    absolute: float = 0.0005
    calibration: float = 0.015
    band_correlation: float = 0.57
    cell_scatter: tuple[float, float, float, float] = (0.003, 0.004, 0.003, 0.012)

    def __post_init__(self) -> None:
        for name in ("relative", "calibration", "band_correlation"):
            value = getattr(self, name)
            require(_are_numbers([value], highest=1) and value >= 0, f"noise: {name} must lie in [0, 1)")
        require(_are_numbers([self.absolute], 0, 1), "noise: absolute must lie in (0, 1)")
        require(
            _are_numbers(self.cell_scatter, 0, 1) and len(self.cell_scatter) == 4,
            "noise: cell_scatter must be four numbers in (0, 1)",
        )


@dataclass(frozen=True, kw_only=True)
class SurfaceRelation:
    """How the visible reflectance of dark land follows from its reflectance in the shortwave infrared.

    Aerosol hardly veils the infrared band, so this tells a sensor with one view how bright the ground is.
    With the scattering angle A in degrees, and the scene's vegetation index N held within 0.25 to 0.75::

        slope = red_slope + red_slope_per_degree * A + red_slope_per_index * N
        red = slope * infrared + red_offset + red_offset_per_degree * A
        blue = blue_slope * red + blue_offset

    Parameters
    ----------
    wavelength : tuple of four floats
        The centres of the blue, green, red and shortwave infrared bands, in nm. A scene's bands must lie
        within 5 % of them, and it may lack the green one.
    red_slope : float
        The rise of the red reflectance with the infrared one, where A and N are 0.
    blue_slope : float
        The rise of the blue reflectance with the red one.
    red_offset : float, default 0
        The reflectance that is added to red.
    blue_offset : float, default 0
        The reflectance that is added to blue.
    red_slope_per_degree : float, default 0
        The change of the red slope with each degree of scattering angle.
    red_slope_per_index : float, default 0
        The change of the red slope with each unit of the vegetation index.
    red_offset_per_degree : float, default 0
        The change of the red offset with each degree of scattering angle.

    Examples
    --------
    >>> from pyaod.sensors import SurfaceRelation, instruments
    >>> relation = SurfaceRelation(wavelength=(440, 520, 690, 1600), red_slope=0.3, blue_slope=0.5)
    >>> relation.red_offset
    0.0
    >>> instruments()["modis"].surface_relation.blue_slope
    0.49
    """

    wavelength: tuple[float, float, float, float]
    red_slope: float
    blue_slope: float
    red_offset: float = 0.0
    blue_offset: float = 0.0
    red_slope_per_degree: float = 0.0
    red_slope_per_index: float = 0.0
    red_offset_per_degree: float = 0.0

    def __post_init__(self) -> None:
        require(
            _are_numbers(self.wavelength, 200)
            and len(self.wavelength) == 4
            and min(np.diff(self.wavelength)) > 0,
            "a surface relation needs four rising wavelengths in nm: blue, green, red and shortwave infrared",
        )
        for name in (each.name for each in fields(self)[1:]):
            require(_are_numbers([getattr(self, name)]), f"{name} must be a finite number")

    def _roles(self, wavelength: np.ndarray) -> np.ndarray | None:
        """Each band as BLUE, GREEN, RED or INFRARED; None unless all have a role and one is INFRARED."""
        distance = np.abs(wavelength[:, None] / np.array(self.wavelength) - 1)
        roles = distance.argmin(axis=1)
        return roles if distance.min(axis=1).max() < SURFACE_BAND_TOLERANCE and INFRARED in roles else None


@dataclass(frozen=True, kw_only=True)
class Instrument:
    """A sensor as pyaod knows it: its files, bands, views, errors, pixel size and look-up table.

    To add a sensor, a package names its instrument in the entry point group ``pyaod.sensors``.

    Parameters
    ----------
    name : str
        What its scenes carry as ``sensor``. Letter case does not matter.
    wavelength : tuple of float
        The centres of the bands that its scenes hold, in nm.
    view_angles : tuple of float, default (0.0,)
        Each view's nominal angle from nadir along the track, in degrees; positive looks forward. Retrievals
        use the scene's own angles.
    resolution_km : float, optional
        The usual size of a result's pixels, in km. Scenes are averaged over 1, 2, 4, 8 or 16 samples a side,
        whichever comes nearest. By default they keep their own size.
    noise : Noise, optional
        Its errors. By default ``Noise()``.
    surface_relation : SurfaceRelation, optional
        Predicts the surface from one view; the methods "bar" and "dark-target" need it. Without one, bands
        within 5 % of MODIS's borrow that sensor's, and any other scene needs three views or a
        ``surface_reflectance``.
    table : path, optional
        The table file that retrievals use by default. Without one, each retrieval must be given a table.
    description : pyaod.optics.Sensor, optional
        What `pyaod.build_table` needs to make that table.
    products : tuple of str, optional
        The short names of the products that `read` takes, for messages and for finding granules in a folder.
        ``*`` stands for any text.
    read : callable, optional
        Takes an `InputFile` and returns its `pyaod.Scene`, or None if the file is not this sensor's. It
        raises `pyaod.InputError` for a faulty file of its own. Without it, scenes come from arrays or from
        scene files.

    Examples
    --------
    >>> from pyaod.sensors import Instrument, Noise
    >>> camera = Instrument(name="SKYCAM", wavelength=(440, 520, 690, 1600), noise=Noise(relative=0.01))
    >>> camera.view_angles, camera.noise.relative
    ((0.0,), 0.01)
    """

    name: str
    wavelength: tuple[float, ...]
    view_angles: tuple[float, ...] = (0.0,)
    resolution_km: float | None = None
    noise: Noise = Noise()
    surface_relation: SurfaceRelation | None = None
    table: PathLike | None = None
    description: "Sensor | None" = None
    products: tuple[str, ...] = ()
    read: Callable[[InputFile], Scene | None] | None = None
    _extras: Extras = field(default_factory=Extras, repr=False)

    def __post_init__(self) -> None:
        require(isinstance(self.name, str) and self.name.strip(), "an instrument needs a name")
        for is_valid, fault in (
            (_are_numbers(self.wavelength, 200) and len(self.wavelength), "wavelength must list bands in nm"),
            (_are_numbers(self.view_angles, -90, 90), "view_angles must list angles within 90 degrees"),
            (
                self.resolution_km is None or _are_numbers([self.resolution_km], 0),
                "resolution_km must be positive",
            ),
            (isinstance(self.noise, Noise), "noise must be a Noise"),
            (
                isinstance(self.surface_relation, SurfaceRelation | None),
                "surface_relation must be a SurfaceRelation",
            ),
            (isinstance(self.table, str | os.PathLike | None), "table must be the path of a table file"),
            (not isinstance(self.products, str), "products must be a tuple of names"),
            (self.read is None or callable(self.read), "read must be a function"),
        ):
            require(is_valid, f"the instrument {self.name}: {fault}")


def is_one_of(product: str | None, patterns: Sequence[str]) -> bool:
    return product is not None and any(fnmatchcase(product.upper(), each.upper()) for each in patterns)
