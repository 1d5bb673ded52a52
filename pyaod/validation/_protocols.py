"""The rules by which pixels and measurements make a match-up."""

from dataclasses import dataclass, replace
from types import MappingProxyType

from pyaod.errors import InputError
from pyaod.io._spectrum import check_conversion

_MOST_MINUTES = 1440


@dataclass(frozen=True, kw_only=True)
class Protocol:
    """The rules by which `collocate` pairs pixels with a site's measurements.

    With neither a radius nor a box, it takes the one pixel that holds the site. If that has no AOD, no
    neighbour stands in.

    Parameters
    ----------
    radius_km : float, optional
        Take the pixels whose centres are within this many km of the site, up to 2000.
    box_degrees : float, optional
        Take instead those in a box centred on the site, this many degrees wide and high, up to 20.
    minutes : float, default 30
        Take the measurements up to this many minutes before and after the overpass, at most 1440.
    min_pixels : int, default 1
        The fewest pixels in a match-up. More than 1 needs a radius or a box.
    min_measurements : int, default 1
        The fewest measurements in a match-up. A daily or monthly mean is enough alone.
    interpolation : {"log-log", "angstrom", "angstrom-440-675", "quadratic"}, default "log-log"
        How measurements come to the pixels' wavelength; `pyaod.read_aeronet` describes each way.
    best_quality : bool, default False
        Use only the pixels that the product's maker recommends. Of pyaod's own results, those are the pixels
        with no `quality_flag`. A source that has no flag keeps every pixel, with a warning.

    Examples
    --------
    >>> from dataclasses import replace
    >>> from pyaod.validation import PROTOCOLS, Protocol
    >>> print(Protocol(radius_km=10, minutes=15))
    1 or more pixels within 10 km; 1 or more measurements within 15 minutes, interpolated by log-log
    >>> replace(PROTOCOLS["lipponen"], best_quality=True).min_pixels
    3
    """

    radius_km: float | None = None
    box_degrees: float | None = None
    minutes: float = 30.0
    min_pixels: int = 1
    min_measurements: int = 1
    interpolation: str = "log-log"
    best_quality: bool = False

    def __post_init__(self) -> None:
        check_conversion(550, self.interpolation)
        if self.radius_km is not None and self.box_degrees is not None:
            raise InputError("give a radius or a box, not both")
        for name, value, most in (("radius", self.radius_km, 2000), ("box", self.box_degrees, 20)):
            if value is not None and not 0 < value <= most:
                raise InputError(f"the {name} must be above 0 and at most {most}, not {value:g}")
        if not 0 <= self.minutes <= _MOST_MINUTES:
            raise InputError(f"the minutes must be from 0 to {_MOST_MINUTES}, not {self.minutes:g}")
        if min(self.min_pixels, self.min_measurements) < 1 or (self.one_pixel and self.min_pixels > 1):
            raise InputError(
                "a match-up needs one or more measurements and pixels; several pixels need a radius"
            )

    @property
    def one_pixel(self) -> bool:
        """Whether only the pixel that holds the site is taken."""
        return self.radius_km is None and self.box_degrees is None

    def __str__(self) -> str:
        pixels = f"{self.min_pixels} or more pixels"
        if self.one_pixel:
            pixels = "the pixel that holds the site"
        elif self.radius_km:
            pixels += f" within {self.radius_km:g} km"
        else:
            pixels += f" in a {self.box_degrees:g}-degree box"
        return (
            f"{pixels}{', best quality only' if self.best_quality else ''}; {self.min_measurements} or more "
            f"measurements within {self.minutes:g} minutes, interpolated by {self.interpolation}"
        )


PROTOCOLS = MappingProxyType(
    {
        "wang": Protocol(interpolation="angstrom"),
        "lipponen": Protocol(
            radius_km=25, min_pixels=3, min_measurements=2, interpolation="angstrom-440-675"
        ),
        "chatterjee": Protocol(box_degrees=0.5),
        "li": Protocol(radius_km=9),
        **{f"li-{km}": Protocol(radius_km=km) for km in (1, 3, 5, 7, 9)},
    }
)


def choose_protocol(protocol: str | Protocol, **changes: object) -> Protocol:
    """A preset, with those of the changes that are not None."""
    if isinstance(protocol, str):
        if protocol.lower() not in PROTOCOLS:
            raise InputError(f"the protocol is one of {', '.join(PROTOCOLS)}, not {protocol!r}")
        protocol = PROTOCOLS[protocol.lower()]
    given: dict = {name: value for name, value in changes.items() if value is not None}
    if given.keys() & {"radius_km", "box_degrees"}:
        given = {"radius_km": None, "box_degrees": None} | given
    return replace(protocol, **given)
