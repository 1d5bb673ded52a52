"""Look-up tables of the atmosphere, and reading them at any geometry."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from pyaod._kernels import _core
from pyaod._kernels.execution import choose_execution
from pyaod._netcdf import write_dataset
from pyaod.errors import InputError
from pyaod.interpolation import interpolate
from pyaod.optics import _table_file
from pyaod.optics._components import BAND_TOLERANCE, require
from pyaod.optics._recipe import find_components
from pyaod.optics._variants import Variant

_GEOMETRY = ("solar_zenith", "view_zenith", "relative_azimuth", "surface_pressure")


@dataclass(frozen=True, eq=False)
class Atmosphere:
    """What the atmosphere does to light at the geometry of n pixels. `Table.at` returns it.

    Over a Lambertian surface of reflectance A, the reflectance at the top of the atmosphere is::

        path_reflectance + transmittance * A / (1 - spherical_albedo * A)

    The axis ``node`` runs over the table's values of AOD. Each component is alone in the air.

    Parameters
    ----------
    path_reflectance : numpy.ndarray of shape (n, view, node, component, band)
        The reflectance over a black surface; NaN for a view that is not `inside`.
    transmittance : numpy.ndarray of shape (n, view, node, component, band)
        The transmittance from the Sun to the ground, times that from the ground to the sensor. Both include
        diffuse light. It is NaN for a view that is not `inside`.
    spherical_albedo : numpy.ndarray of shape (n, node, component, band)
        The share of the light from the ground that the atmosphere sends back down; NaN where the pressure
        is outside the table.
    inside : numpy.ndarray of bool, of shape (n, view)
        Whether the table covers that geometry.

    Examples
    --------
    >>> import pyaod
    >>> atmosphere = pyaod.open_table("modis").at([35], [[20, 80]], [[120, 120]], [1000])
    >>> atmosphere.path_reflectance.shape
    (1, 2, 12, 5, 4)
    >>> atmosphere.inside.tolist()
    [[True, False]]
    """

    path_reflectance: np.ndarray  # (n, view, node, component, band)
    transmittance: np.ndarray  # (n, view, node, component, band), down times up
    spherical_albedo: np.ndarray  # (n, node, component, band)
    inside: np.ndarray  # (n, view)


def _frozen(variable: xr.DataArray) -> np.ndarray:
    # Shipped tables are cached, so a caller's write would reach every other caller.
    values = np.array(variable, dtype=float, order="C")
    values.flags.writeable = False
    return values


class Table:
    """A look-up table of what the atmosphere does to light, for each aerosol component, band and AOD.

    Get one from `open_table` or `build_table`, and pass it to `retrieve` as ``table``. Its arrays are
    read-only.

    Parameters
    ----------
    dataset : xarray.Dataset
        The contents, in the layout of a table file.
    name : str
        What messages and results call the table. It is kept as an attribute.

    Attributes
    ----------
    sensor : str
        The name of the sensor that it is for.
    source : str
        What made it.
    components : tuple of int
        The ids of its components, which are its types of aerosol.
    component_names : tuple of str
        Their names.
    default_components : tuple of int
        The ids that a retrieval mixes unless it is told otherwise.
    wavelength : numpy.ndarray of shape (band,)
        The centre of each band, in nm.
    reference_wavelength : float
        The wavelength at which AOD is stated, in nm.
    rayleigh_depth : numpy.ndarray of shape (band,)
        The optical depth of the air itself, at 1013.25 hPa.
    aod : numpy.ndarray of shape (node,)
        The values of AOD at which the table was computed.
    extinction_ratio : numpy.ndarray of shape (node, component, band)
        The AOD in each band, divided by that at the reference wavelength.
    single_scattering_albedo : numpy.ndarray of shape (node, component, band)
        The share of the extinction that is scattering and not absorption.
    asymmetry : numpy.ndarray of shape (node, component, band)
        The mean cosine of the scattering angle.

    Examples
    --------
    >>> import pyaod
    >>> table = pyaod.open_table("misr").select(components=[2, 19], wavelength=[558, 866])
    >>> table
    <Table misr: components (2, 19), bands [557.54, 866.51] nm>
    >>> table.ranges["view_zenith"]
    (0.0, 75.0)
    >>> table.at([35], [[0, 45.6]], [[20, 160]], [980]).path_reflectance.shape
    (1, 2, 13, 2, 2)
    """

    def __init__(self, dataset: xr.Dataset, name: str) -> None:
        try:
            _table_file.check(dataset)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        self._dataset = dataset
        self.name = name
        self.sensor = str(dataset.attrs["sensor"])
        self.source = str(dataset.attrs.get("source", "unknown"))
        self.components = tuple(int(id_) for id_ in dataset["component"].to_numpy())
        self.component_names = tuple(str(label) for label in dataset["component_name"].to_numpy())
        self.default_components = tuple(int(id_) for id_ in np.ravel(dataset.attrs["default_components"]))
        self.wavelength = _frozen(dataset["wavelength"])
        self.reference_wavelength = float(dataset.attrs["reference_wavelength_nm"])
        self.rayleigh_depth = _frozen(dataset["rayleigh_depth"])
        self.aod = _frozen(dataset["aod"])
        # Each (node, component, band).
        self.extinction_ratio = _frozen(dataset["extinction_ratio"])
        self.single_scattering_albedo = _frozen(dataset["single_scattering_albedo"])
        self.asymmetry = _frozen(dataset["asymmetry"])
        self._ranges = {name: (float(dataset[name][0]), float(dataset[name][-1])) for name in _GEOMETRY}

    def __repr__(self) -> str:
        return f"<Table {self.name}: components {self.components}, bands {self.wavelength.tolist()} nm>"

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """The lowest and highest value that the table covers, by the name of each argument of `at`."""
        return dict(self._ranges)

    def describe(self) -> str:
        """Return a summary for people to read, as ``pyaod table info`` prints it.

        Returns
        -------
        str
            Lines on the bands, the nodes, the range of geometry, and each component's optics.
        """

        def row(values: Iterable[float], style: str = "g") -> str:
            return " ".join(format(value, style) for value in values)

        facts = {
            "table": self.name,
            "sensor": self.sensor,
            "made by": self.source,
            "bands, nm": row(self.wavelength),
            "Rayleigh depth": row(self.rayleigh_depth, ".4f"),
            f"AOD at {self.reference_wavelength:g} nm": row(self.aod),
            **{
                name.replace("_", " "): "{:g} to {:g}".format(*limits)
                for name, limits in self._ranges.items()
            },
            **({"sea, winds in m/s": row(self._dataset["wind_speed"].data)} if self._serves_water else {}),
            "default components": row(self.default_components, "d"),
        }
        node = int(np.abs(self.aod - 0.5).argmin())
        lines = [f"{label:<20}{text}" for label, text in facts.items()]
        lines += [
            "",
            f"id, extinction ratio | single-scattering albedo by band at AOD {self.aod[node]:g}, name",
        ]
        for position, (id_, name) in enumerate(zip(self.components, self.component_names, strict=True)):
            ratio, albedo = (
                self.extinction_ratio[node, position],
                self.single_scattering_albedo[node, position],
            )
            lines.append(f"{id_:>3}  {row(ratio, '.3f')} | {row(albedo, '.3f')}  {name}")
        return "\n".join(lines)

    def select(self, components: Sequence[int] | None = None, wavelength: ArrayLike | None = None) -> Table:
        """Return a table of some of the components and bands, in the order given.

        Parameters
        ----------
        components : sequence of int, optional
            The ids of the components to keep. By default all.
        wavelength : array_like of shape (band,), optional
            Wavelengths in nm. The band nearest to each is kept, and must lie within 3 %. By default all.

        Returns
        -------
        Table
            The smaller table.
        """
        ids = self.components if components is None else tuple(components)
        try:
            positions = find_components(ids, self.components)
            bands = self._find_bands(self.wavelength if wavelength is None else wavelength)
        except InputError as error:
            raise InputError(f"table {self.name}: {error}") from None
        if ids == self.components and bands == list(range(self.wavelength.size)):
            return self
        return _subset(self, tuple(positions), tuple(bands))

    def _find_bands(self, wavelength: ArrayLike) -> list[int]:
        listing = f"its bands are at {', '.join(f'{band:g}' for band in self.wavelength)} nm"
        bands: list[int] = []
        for wanted in np.ravel(wavelength).astype(float):
            distance = np.abs(wanted / self.wavelength - 1)
            nearest = int(distance.argmin())
            require(distance[nearest] <= BAND_TOLERANCE, f"no band matches {wanted:g} nm; {listing}")
            require(nearest not in bands, f"two wavelengths match {self.wavelength[nearest]:g} nm; {listing}")
            bands.append(nearest)
        require(bands, f"no wavelength is given; {listing}")
        return bands

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a table file, whole or not at all.

        Parameters
        ----------
        path : path
            The netCDF-4 file to write, which `open_table` reads.
        """
        write_dataset(self._dataset, path, _table_file.encoding(self._dataset))

    @cached_property
    def _grids(self) -> dict[str, tuple[list[np.ndarray], np.ndarray]]:
        """Each term's axes and values, in the kernel's order; unpacked late, as most tables are cut first."""
        grids = {}
        for name, dimensions in _table_file.DIMENSIONS.items():
            axes = [axis for axis in dimensions if axis not in ("aod", "component", "band")]
            if axes:
                nodes = [np.array(self._dataset[axis], dtype=float) for axis in axes]
                grids[name] = nodes, _table_file.unpack(self._dataset[name])
        return grids

    @property
    def _serves_water(self) -> bool:
        return _table_file.SKY_GLINT in self._dataset

    @cached_property
    def _sea_terms(self) -> tuple[list[np.ndarray], np.ndarray, np.ndarray]:
        """The axes and values of the sky's glint, and the depth (node, component, band) of the Sun's."""
        glint = self._dataset[_table_file.SKY_GLINT]
        axes = [np.array(self._dataset[axis], dtype=float) for axis in glint.dims[:4]]
        return axes, _table_file.unpack(glint), _table_file.unpack(self._dataset["direct_depth"])

    @cached_property
    def _variants(self) -> dict[Variant, Table]:
        """Coarse tables of the components with one quantity changed, the unchanged ones first; maybe none."""
        tables = {
            variant: Table(dataset, f"{self.name}, variant {variant.quantity} {variant.value:g}")
            for variant, dataset in _table_file.split_variants(self._dataset).items()
        }
        for table in tables.values():
            for name, (lowest, highest) in table.ranges.items():
                covers = lowest <= self._ranges[name][0] and self._ranges[name][1] <= highest
                require(covers, f"{table.name}: does not cover the table's {name}")
            require(table.aod[-1] >= self.aod[-1], f"{table.name}: does not cover the table's aod")
        return tables

    def at(
        self,
        solar_zenith: ArrayLike,
        view_zenith: ArrayLike,
        relative_azimuth: ArrayLike,
        surface_pressure: ArrayLike,
        *,
        threads: int | None = None,
    ) -> Atmosphere:
        """Interpolate the table to the geometry of n pixels.

        Geometry that is missing or outside the table gives NaN; it is never moved to the table's edge.

        Parameters
        ----------
        solar_zenith : array_like of shape (n,)
            The Sun's zenith angle, in degrees.
        view_zenith : array_like of shape (n, view)
            The sensor's zenith angle, in degrees.
        relative_azimuth : array_like of shape (n, view)
            The azimuth between Sun and sensor, in degrees; 0 is backscatter. It is folded into 0 to 180.
        surface_pressure : array_like of shape (n,)
            The air pressure at the ground, in hPa.
        threads : int, optional
            The number of threads, which does not change the result. By default ``OMP_NUM_THREADS`` if it is
            set, else every core that the process may use.

        Returns
        -------
        pyaod.optics.Atmosphere
            The path reflectance, transmittance and spherical albedo, for every AOD node, component and band.
        """
        sun, view, azimuth, pressure = (
            np.asarray(values, dtype=float)
            for values in (solar_zenith, view_zenith, relative_azimuth, surface_pressure)
        )
        require(
            view.ndim == 2 and azimuth.shape == view.shape and sun.shape == pressure.shape == view.shape[:1],
            "solar_zenith, view_zenith, relative_azimuth and surface_pressure need the shapes (n,), "
            f"(n, view), (n, view), (n,), not {sun.shape}, {view.shape}, {azimuth.shape}, {pressure.shape}",
        )
        path, transmittance, spherical_albedo = _core.read_atmosphere(
            list(self._grids.values()), sun, view, azimuth, pressure, choose_execution(threads)
        )
        return Atmosphere(path, transmittance, spherical_albedo, inside=~np.isnan(path[:, :, 0, 0, 0]))

    def _scattered_once(
        self, sun: np.ndarray, view: np.ndarray, azimuth: np.ndarray, pressure: np.ndarray
    ) -> np.ndarray:
        """The part of `at`'s path reflectance that is scattered only once."""
        grids = dict(self._grids)
        axes, values = grids["multiple_scattering"]
        ends = [nodes[[0, -1]] for nodes in axes]
        grids["multiple_scattering"] = (
            ends,
            np.zeros((2,) * len(axes) + values.shape[len(axes) :], np.float32),
        )
        return _core.read_atmosphere(list(grids.values()), sun, view, azimuth, pressure, choose_execution(1))[
            0
        ]

    def _one_way(self, zenith: np.ndarray, pressure: np.ndarray) -> np.ndarray:
        """The transmittance (n, direction, node, component, band), for a `zenith` of shape (n, direction)."""
        points = np.stack(np.broadcast_arrays(zenith, pressure[:, None]), axis=-1)
        return interpolate(*self._grids["transmittance"], points, threads=1)


# Cutting and unpacking a large table can take longer than a retrieval, and the next scene wants the same cut.
@lru_cache(maxsize=8)
def _subset(table: Table, positions: tuple[int, ...], bands: tuple[int, ...]) -> Table:
    ids = [table.components[position] for position in positions]
    defaults = table.default_components if set(table.default_components) <= set(ids) else ids
    # Indexing along two axes at once is several times slower.
    subset = table._dataset.isel(component=list(positions))
    if bands != tuple(range(len(table.wavelength))):
        subset = subset.isel(band=list(bands))
    return Table(subset.assign_attrs(default_components=np.array(defaults, dtype=np.int32)), table.name)
