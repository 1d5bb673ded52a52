"""What a table is to hold: bands, components and grids."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from pyaod.optics._components import Component, require

SEA_LEVEL_PRESSURE = 1013.25


def rayleigh_depth(wavelength: float) -> float:
    """Optical depth of air at sea level (Bodhaine et al. 1999, equation 30); wavelength in nm."""
    square = (wavelength / 1000) ** 2
    numerator = 1.0455996 - 341.29061 / square - 0.90230850 * square
    return 0.0021520 * numerator / (1 + 0.0027059889 / square - 85.968563 * square)


def _require_axis(name: str, nodes: Sequence[float], lowest: float, highest: float) -> None:
    require(
        len(nodes) >= 2
        and all(a < b for a, b in pairwise(nodes))
        and lowest <= nodes[0] <= nodes[-1] <= highest,
        f"{name} needs two or more increasing nodes within {lowest:g}-{highest:g}",
    )


@dataclass(frozen=True)
class Grid:
    """The nodes at which a look-up table is computed. Each axis is a tuple of increasing values.

    Parameters
    ----------
    aod : tuple of float, default (0, 0.05, 0.1, 0.2, 0.4, 0.6, 0.8, 1, 1.5, 2, 3, 4, 6)
        The AOD at the reference wavelength: three or more nodes, from 0 to at most 20.
    zenith : tuple of float, default (0, 10, 20, 29, 37, 44, 51, 57, 62, 67, 71, 75, 78, 81, 84)
        Zenith angles in degrees, up to 85. The Sun and the view share them, because exchanging the two
        leaves the reflectance unchanged, which halves the work.
    max_view_zenith : float, default 75
        The last node of `zenith` that serves for views, in degrees.
    relative_azimuth : tuple of float, optional
        Azimuths between Sun and sensor in degrees; 0 is backscatter. By default 16 nodes from 0 to 180.
    surface_pressure : tuple of float, default (480, 800, 1080)
        Air pressures at the ground, in hPa.
    layer_height : tuple of float, optional
        Mean heights of the aerosol, in km. With them, the table also holds its components at those heights
        and with other sizes and refractive indices, so that retrievals over land can estimate these.
    wind_speed : tuple of float, optional
        Wind speeds in m/s. With them, the table holds what the sea's surface reflects, and serves for water.

    Examples
    --------
    >>> from pyaod.optics import Grid
    >>> Grid(aod=(0, 0.5, 1, 2), zenith=(0, 20, 40, 60), max_view_zenith=40).view_zenith
    (0, 20, 40)
    """

    aod: tuple[float, ...] = (0, 0.05, 0.1, 0.2, 0.4, 0.6, 0.8, 1, 1.5, 2, 3, 4, 6)
    zenith: tuple[float, ...] = (0, 10, 20, 29, 37, 44, 51, 57, 62, 67, 71, 75, 78, 81, 84)
    max_view_zenith: float = 75
    relative_azimuth: tuple[float, ...] = (
        0,
        14,
        28,
        42,
        56,
        70,
        84,
        97,
        109,
        120,
        131,
        141,
        151,
        161,
        171,
        180,
    )
    surface_pressure: tuple[float, ...] = (480, 800, 1080)
    layer_height: tuple[float, ...] = ()
    wind_speed: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        _require_axis("aod", self.aod, 0, 20)
        _require_axis("zenith", self.zenith, 0, 85)
        _require_axis("relative_azimuth", self.relative_azimuth, 0, 180)
        _require_axis("surface_pressure", self.surface_pressure, 100, 1200)
        if self.layer_height:
            _require_axis("layer_height", self.layer_height, 0.1, 30)
        if self.wind_speed:
            _require_axis("wind_speed", self.wind_speed, 0, 40)
        require(self.aod[0] == 0 and len(self.aod) >= 3, "aod needs three or more nodes, starting at 0")
        require(
            self.max_view_zenith in self.zenith[1:], "max_view_zenith must be a zenith node after the first"
        )

    @property
    def view_zenith(self) -> tuple[float, ...]:
        """The nodes of `zenith` that serve for views, in degrees."""
        return tuple(angle for angle in self.zenith if angle <= self.max_view_zenith)


@dataclass(frozen=True)
class Recipe:
    """The description of a table. `rayleigh_depth` is at sea level, by band; AOD is at the reference."""

    name: str
    wavelength: tuple[float, ...]
    reference_wavelength: float
    rayleigh_depth: tuple[float, ...]
    components: tuple[Component, ...]
    default_components: tuple[int, ...]
    grid: Grid = Grid()

    def __post_init__(self) -> None:
        require_wavelengths((*self.wavelength, self.reference_wavelength))
        require(0 < len(self.wavelength) == len(set(self.wavelength)), "wavelength must list distinct bands")
        require(
            len(self.rayleigh_depth) == len(self.wavelength), "rayleigh_depth needs a value for each band"
        )
        require(all(0 < depth < 5 for depth in self.rayleigh_depth), "rayleigh_depth must lie in (0, 5)")
        held = [component.id for component in self.components]
        require(held, "a table needs at least one component")
        require(len(held) == len(set(held)), f"a component id is repeated in {held}")
        find_components(self.default_components, held)


def require_wavelengths(wavelengths: Sequence[float]) -> None:
    require(all(250 <= value <= 4000 for value in wavelengths), "wavelengths must lie in 250-4000 nm")


def find_components(ids: Sequence[int], held: Sequence[int]) -> list[int]:
    """The position of each of `ids` in `held`."""
    listing = f"choose from {', '.join(map(str, held))}"
    wanted = list(ids)
    require(wanted, f"no component is named; {listing}")
    for id_ in wanted:
        require(id_ in held, f"unknown component {id_}; {listing}")
        require(wanted.count(id_) == 1, f"component {id_} is repeated; {listing}")
    return [held.index(id_) for id_ in wanted]
