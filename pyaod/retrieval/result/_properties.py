"""What follows from a result's AOD and mixing: spectra, kinds of particle and sizes."""

import os
import warnings
from importlib.util import find_spec

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from pyaod._mixture import linear_weights, variant_quantities
from pyaod.errors import InputError
from pyaod.optics import Component, Mode, Table, component_scattering
from pyaod.optics._angstrom import angstrom_exponent, is_fine
from pyaod.optics._variants import vary
from pyaod.retrieval.result._layout import PARTICLE_CHANGES, require_maps
from pyaod.retrieval.result._optics import mixture_spectra
from pyaod.sensors._description import Sensor, builtin_sensor, published_extinction
from pyaod.sensors._tables import TableLike, open_table
from pyaod.sensors._toml import read_sensor

SensorLike = Sensor | str | os.PathLike[str]

# The AODs at which particles that change with the loading are described.
_LOADINGS = 0.25, 0.5, 1.0, 2.0


def aerosol_properties(
    result: xr.Dataset, *, table: TableLike | None = None, sensor: SensorLike | None = None
) -> xr.Dataset:
    """Derive the spectra and the kinds of particle that follow from a result's AOD and mixing.

    Parameters
    ----------
    result : xarray.Dataset
        What `retrieve` or `open_result` returned.
    table : Table, str or path, optional
        The look-up table of the retrieval. By default the one that the result names, so give it only if
        that is a table of your own which cannot be opened by that name.
    sensor : Sensor or path, optional
        The description of that table, or its TOML file. It is needed only for components of your own.

    Returns
    -------
    xarray.Dataset
        On the result's pixels, with the coordinate ``wavelength`` (band) in nm. No variable has a unit.

        - ``spectral_aod`` and ``spectral_single_scattering_albedo`` (y, x, band).
        - ``angstrom_exponent`` (y, x): fitted to the bands below 1100 nm.
        - ``fine_fraction`` (y, x): the share of the AOD in components whose own exponent is above 0.75.
        - ``nonspherical_fraction`` (y, x): the share of the AOD in components that are not spheres.

    Examples
    --------
    >>> import pyaod
    >>> scene, truth = pyaod.simulate(shape=(6, 8), noise=0.02)
    >>> properties = pyaod.aerosol_properties(pyaod.retrieve(scene, method="map"))
    >>> properties["spectral_aod"].shape
    (6, 8, 4)
    >>> properties["wavelength"].values.tolist()
    [446.34, 557.54, 671.75, 866.51]
    """
    aod, mixing = _aerosol(result)
    known, changes = np.isfinite(aod), _changes(result)
    # Nothing is fitted of the particles over water.
    is_changed = known & np.all([np.isfinite(values) for values in changes.values()], axis=0)
    tables, fine = _tables_of(result, table), np.zeros(mixing.shape[-1], dtype=bool)
    bands = tables[0][0].select(wavelength=result.get("wavelength")).wavelength
    spectra = np.zeros((2, *aod.shape, len(bands)))
    for order, (all_bands, positions) in enumerate(tables):
        lookup, shares = all_bands.select(wavelength=bands), mixing[..., positions]
        if order == 0 and (missing := set(changes) - set(variant_quantities(lookup))):
            raise InputError(
                f"the result's table is needed: {lookup.name} has no variants for {min(missing)}"
            )
        fine[positions], has_some = is_fine(all_bands), known & (shares.sum(axis=-1) > 0)
        for where, changed in (
            (has_some & is_changed, changes if order == 0 else {}),
            (has_some & ~is_changed, {}),
        ):
            own = {name: values[where] for name, values in changed.items()}
            extinction, albedo = mixture_spectra(lookup, aod[where], shares[where], own)
            spectra[:, where] += extinction, extinction * albedo
    spectra[:, ~known] = np.nan
    extinction, albedo = spectra[0], spectra[1] / spectra[0]
    is_irregular = [
        not all(mode.spherical for mode in part.modes_at(1.0)) for part in _components_of(result, sensor)
    ]
    values = {
        "spectral_aod": (aod[..., None] * extinction, "aerosol optical depth in each band"),
        "spectral_single_scattering_albedo": (albedo, "single-scattering albedo in each band"),
        "angstrom_exponent": (
            angstrom_exponent(extinction, bands),
            "Angstrom exponent below 1100 nm",
        ),
        "fine_fraction": ((mixing * fine).sum(axis=-1), "share of aod in fine components"),
        "nonspherical_fraction": (
            (mixing * is_irregular).sum(axis=-1),
            "share of aod in non-spherical components",
        ),
    }
    variables = {
        name: (
            ("y", "x", "band")[: array.ndim],
            array.astype(np.float32),
            {"long_name": meaning, "units": "1"},
        )
        for name, (array, meaning) in values.items()
    }
    wavelength = ("band", bands.copy(), {"long_name": "wavelength", "units": "nm"})
    return xr.Dataset(variables, {**result["aod"].coords, "wavelength": wavelength})


def size_distribution(
    result: xr.Dataset, radius: ArrayLike | None = None, *, sensor: SensorLike | None = None
) -> xr.DataArray:
    """Derive the volume of particles in the column by radius, dV/dln(r), from a result's AOD and mixing.

    If the retrieval also fitted the particles' size and refractive index, those changes are taken at their
    median over the scene. They, and any components other than MISR's, need the ``tables`` extra.

    Parameters
    ----------
    result : xarray.Dataset
        What `retrieve` or `open_result` returned.
    radius : array_like of shape (radius,), optional
        The radii in um. By default AERONET's 22 radii, from 0.05 to 15.
    sensor : Sensor or path, optional
        The description of the retrieval's table, or its TOML file. It is needed only for components of
        your own.

    Returns
    -------
    xarray.DataArray of shape (y, x, radius)
        dV/dln(r), in um3 of particles per um2 of ground.

    Examples
    --------
    >>> import pyaod
    >>> scene, truth = pyaod.simulate(shape=(6, 8), noise=0.02)
    >>> volume = pyaod.size_distribution(pyaod.retrieve(scene, method="map"))
    >>> volume.shape, volume.attrs["units"]
    ((6, 8, 22), 'um3 um-2')
    """
    aod, mixing = _aerosol(result)
    radii = np.geomspace(0.05, 15, 22) if radius is None else np.atleast_1d(np.asarray(radius, dtype=float))
    if radii.ndim != 1 or not (np.isfinite(radii) & (radii > 0)).all():
        raise InputError("radius must be a list of positive radii in um")
    wavelength = float(result["aod"].attrs.get("wavelength_nm", np.nan))
    components = _as_fitted(_components_of(result, sensor), _changes(result))
    per_aod = np.array(
        [[_volume_per_aod(part, loading, wavelength, radii) for part in components] for loading in _LOADINGS]
    )
    volume = np.einsum(
        "yxk,yxm,kmr->yxr",
        linear_weights(np.array(_LOADINGS), aod),
        aod[..., None] * mixing,
        per_aod,
        optimize=True,
    )
    coordinates = {
        **result["aod"].coords,
        "radius": ("radius", radii, {"long_name": "particle radius", "units": "um"}),
    }
    attributes = {"long_name": "volume size distribution of the column, dV/dln(r)", "units": "um3 um-2"}
    return xr.DataArray(
        volume.astype(np.float32), coordinates, ("y", "x", "radius"), "size_distribution", attributes
    )


def _aerosol(result: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    require_maps("a result", result, "aod", "mixing")
    return result["aod"].transpose("y", "x").to_numpy(), result["mixing"].transpose(
        "y", "x", "component"
    ).to_numpy()


def _changes(result: xr.Dataset) -> dict[str, np.ndarray]:
    """The maps of what was fitted of the particles."""
    return {
        name: result[name].transpose("y", "x").to_numpy()
        for name in PARTICLE_CHANGES
        if name in result and result[name].notnull().any()
    }


def _as_fitted(components: tuple[Component, ...], changes: dict[str, np.ndarray]) -> tuple[Component, ...]:
    if changes and not find_spec("sasktran2"):
        warnings.warn(
            "without the `tables` extra, the sizes leave out the fitted changes of the particles",
            stacklevel=3,
        )
        return components
    for name, values in changes.items():
        components = tuple(vary(part, name, float(np.nanmedian(values))) for part in components)
    return components


def _tables_of(result: xr.Dataset, table: TableLike | None) -> list[tuple[Table, np.ndarray]]:
    """The land's table and maybe the water's, each with the places of its components in the result."""

    def opened(attribute: str) -> Table:
        if given and given._serves_water == (attribute == "sea_table"):
            return given
        return open_table(str(result.attrs.get(attribute)))

    ids = result["component"].to_numpy()
    try:
        given = table if isinstance(table, Table | None) else open_table(table)
        land = opened("table")
        of_water = np.isin(ids, result.attrs.get("sea_components", [])) & ~np.isin(ids, land.components)
        parts = [(land, ~of_water), *([(opened("sea_table"), of_water)] if of_water.any() else [])]
    except InputError as error:
        raise InputError(f"the result's table is needed: {error}") from None
    return [(each.select(ids[chosen].tolist()), np.flatnonzero(chosen)) for each, chosen in parts]


def _components_of(result: xr.Dataset, sensor: SensorLike | None) -> tuple[Component, ...]:
    if sensor is not None and not isinstance(sensor, Sensor):
        sensor = read_sensor(sensor)
    try:
        described = sensor or builtin_sensor(str(result.attrs.get("sensor")))
        components = described.with_components(result["component"].to_numpy().tolist()).components
        if [part.name for part in components] != result["component_name"].to_numpy().tolist():
            raise InputError(f"the components of {described.name} have other names")
    except InputError as error:
        raise InputError(f"the description of the result's sensor is needed: {error}") from None
    return components


def _volume_per_aod(component: Component, aod: float, wavelength: float, radius: np.ndarray) -> np.ndarray:
    extinction = published_extinction(component, wavelength)
    if extinction is None:
        extinction = component_scattering(component, wavelength, aod).extinction
    return np.sum([_volume_density(mode, radius) for mode in component.modes_at(aod)], axis=0) / extinction


def _volume_density(mode: Mode, radius: np.ndarray) -> np.ndarray:
    from scipy.stats import truncnorm

    centre, spread = np.log(mode.median_radius), np.log(mode.geometric_sd)
    density = mode.amount * truncnorm.pdf(
        np.log(radius), *(np.log(mode.radius_range) - centre) / spread, centre, spread
    )
    return density if mode.by_volume else density * 4 / 3 * np.pi * radius**3
