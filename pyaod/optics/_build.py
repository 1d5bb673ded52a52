"""Computing a look-up table."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from importlib.metadata import version
from itertools import product

import numpy as np
import xarray as xr

from pyaod._profile import Progress
from pyaod._version import __version__
from pyaod.optics import _phase, _table_file, _variants
from pyaod.optics._components import Component, require
from pyaod.optics._geometry import cosine
from pyaod.optics._recipe import SEA_LEVEL_PRESSURE, Grid, Recipe
from pyaod.optics._scattering import component_scattering
from pyaod.optics._sea_coupling import direct_depth, sky_glint
from pyaod.optics._table import Table
from pyaod.optics._transfer import mixture_columns


def compute_table(recipe: Recipe, streams: int, workers: int, progress: Progress | None) -> Table:
    """Compute a table by polarised radiative transfer, on `workers` threads."""
    require(
        streams in range(8, _phase.MAX_STREAMS + 1, 2), f"streams must be even, 8 to {_phase.MAX_STREAMS}"
    )
    require(workers >= 1, "workers must be at least 1")
    report = progress or (lambda stage, done, total: None)
    axes = _axes(recipe.grid)
    n_components, n_suns = len(recipe.components), len(recipe.grid.zenith)

    # All the quick work comes first, so that a faulty component fails before any long transfer.
    parts = []
    for position, component in enumerate(recipe.components):
        report("Scattering", position, n_components)
        parts.append(_single_scattering(recipe, component, axes, streams))
    report("Scattering", n_components, n_components)

    def advance(position: int, suns_done: int) -> None:
        report("Radiative transfer", position * n_suns + suns_done, n_components * n_suns)

    advance(0, 0)
    for position, component in enumerate(recipe.components):
        parts[position] |= _transfer(recipe, component, axes, streams, workers, partial(advance, position))

    dataset = _gather(recipe, axes, parts)
    tabulated = [str(part.id) for part in recipe.components if part.bulk and part.bulk.phase_function]
    note = f", given phase functions of {', '.join(tabulated)}" if tabulated else ""
    dataset.attrs = {
        "sensor": recipe.name,
        "reference_wavelength_nm": float(recipe.reference_wavelength),
        "default_components": np.array(recipe.default_components, dtype=np.int32),
        "source": f"pyaod {__version__}, sasktran2 {version('sasktran2')}, {streams} streams{note}",
    }
    # Packing now makes the table the same before and after it is saved.
    dataset = _table_file.pack(dataset)
    if recipe.grid.wind_speed:
        dataset = _table_file.with_sea(dataset, recipe.grid.wind_speed, *_sea_terms(recipe, workers, report))
    if recipe.grid.layer_height:
        dataset = _table_file.with_variants(dataset, compute_variants(recipe, workers, report))
    return Table(dataset, f"{recipe.name} (built in memory)")


def compute_variants(recipe: Recipe, workers: int, report: Progress) -> dict[_variants.Variant, xr.Dataset]:
    """A packed, coarse table for each variant of the components."""
    coarse = replace(recipe, grid=_variants.coarse_grid(recipe.grid))
    axes, wanted = _axes(coarse.grid, n_air_masses=12, n_pressures=3), _variants.variants_of(recipe.grid)

    # Most variants leave some components as they are.
    @cache
    def compute(component: Component) -> dict[str, np.ndarray]:
        once = _single_scattering(coarse, component, axes, _variants.STREAMS)
        return once | _transfer(coarse, component, axes, _variants.STREAMS, workers, lambda done: None)

    tables = {}
    for done, variant in enumerate(wanted):
        report("Variants", done, len(wanted))
        parts = [
            compute(_variants.make_variant(component, variant, wanted)) for component in recipe.components
        ]
        tables[variant] = _table_file.pack(_gather(coarse, axes, parts))
    report("Variants", len(wanted), len(wanted))
    return tables


def _sea_terms(recipe: Recipe, workers: int, report: Progress) -> tuple[np.ndarray, np.ndarray]:
    """The sky's glint and the depth that dims the Sun's, at sea level, with the axes of a table file."""
    grid, glints, depths = recipe.grid, [], []
    cases, (_, *shape) = _cases(recipe, np.array([SEA_LEVEL_PRESSURE]))
    wavelength = np.array([recipe.wavelength[band] for _, band, _ in cases])
    nodes = [np.array(each, dtype=float) for each in (grid.zenith, grid.relative_azimuth, grid.wind_speed)]
    for done, component in enumerate(recipe.components):
        report("Sea surface", done, len(recipe.components))
        columns = mixture_columns(recipe, [(component, 1.0)], cases)
        glint = sky_glint(columns, wavelength, *nodes, threads=workers)[:, :, : len(grid.view_zenith)]
        glints.append(np.moveaxis(glint, 0, -1).reshape(*glint.shape[1:], *shape))
        depths.append(direct_depth(columns).reshape(shape))
    report("Sea surface", len(recipe.components), len(recipe.components))
    return np.stack(glints, axis=-2), np.stack(depths, axis=-2)


def _gather(recipe: Recipe, axes: dict[str, np.ndarray], parts: list[dict[str, np.ndarray]]) -> xr.Dataset:
    """Join the components' terms."""
    variables = {
        name: (_table_file.DIMENSIONS[name], np.stack([part[name] for part in parts], axis=-2))
        for name in parts[0]
    }
    dataset = xr.Dataset(variables, axes)
    dataset["air_phase_function"] = (
        "scattering_angle",
        _phase.phase_function(_phase.rayleigh_matrix(), axes["scattering_angle"]),
    )
    dataset["rayleigh_depth"] = ("band", np.array(recipe.rayleigh_depth))
    dataset["wavelength"] = ("band", np.array(recipe.wavelength, dtype=float))
    dataset["component"] = np.array([component.id for component in recipe.components], dtype=np.int32)
    dataset["component_name"] = ("component", [component.name for component in recipe.components])
    return dataset


def _axes(grid: Grid, n_air_masses: int = 32, n_pressures: int = 11) -> dict[str, np.ndarray]:
    """The given nodes, and finer ones for the terms that vary quickly but cost little."""
    first, last = grid.zenith[0], grid.zenith[-1]
    longest = 1 / cosine(last) + 1 / cosine(grid.max_view_zenith)
    most_forward = np.floor(179 - last - grid.max_view_zenith)
    axes = {
        "aod": grid.aod,
        "solar_zenith": grid.zenith,
        "view_zenith": grid.view_zenith,
        "relative_azimuth": grid.relative_azimuth,
        "surface_pressure": grid.surface_pressure,
        "fine_zenith": np.interp(np.sin(np.linspace(0, np.pi / 2, 49)), (0, 1), (first, last)),
        "fine_pressure": np.linspace(grid.surface_pressure[0], grid.surface_pressure[-1], n_pressures),
        # The margins keep rounding at the grid's corners from falling outside.
        "air_mass": np.geomspace(1.999, longest * 1.001, n_air_masses),
        "scattering_angle": np.r_[np.arange(most_forward, 170, 0.5), np.linspace(170, 180, 51)],
    }
    return {name: np.array(nodes, dtype=float) for name, nodes in axes.items()}


def _cases(
    recipe: Recipe, pressures: np.ndarray
) -> tuple[list[tuple[float, int, float]], tuple[int, int, int]]:
    """Every (AOD, band, pressure), and the shape (pressure, AOD, band) that they fill."""
    bands = range(len(recipe.wavelength))
    cases = [(aod, band, pressure) for pressure, aod, band in product(pressures, recipe.grid.aod, bands)]
    return cases, (len(pressures), len(recipe.grid.aod), len(bands))


def _single_scattering(
    recipe: Recipe, component: Component, axes: dict[str, np.ndarray], streams: int
) -> dict[str, np.ndarray]:
    nodes, angle = recipe.grid.aod, axes["scattering_angle"]
    optics = [[component_scattering(component, band, aod) for band in recipe.wavelength] for aod in nodes]
    reference = [
        [component_scattering(component, recipe.reference_wavelength, aod).extinction] for aod in nodes
    ]
    cases, shape = _cases(recipe, axes["fine_pressure"])
    weights = mixture_columns(recipe, [(component, 1.0)], cases).single_scatter_weights(
        axes["air_mass"], streams
    )
    air_weight, aerosol_weight = weights.transpose(1, 2, 0).reshape(2, -1, *shape)
    phase = np.array([[band.phase_function(angle) for band in node] for node in optics])
    return {
        "extinction_ratio": np.array([[band.extinction for band in node] for node in optics]) / reference,
        "single_scattering_albedo": np.array(
            [[band.single_scattering_albedo for band in node] for node in optics]
        ),
        "asymmetry": np.array([[band.asymmetry for band in node] for node in optics]),
        "aerosol_phase_function": np.moveaxis(phase, -1, 0),
        "air_weight": air_weight,
        "aerosol_weight": aerosol_weight,
    }


def _transfer(
    recipe: Recipe,
    component: Component,
    axes: dict[str, np.ndarray],
    streams: int,
    workers: int,
    advance: Callable[[int], None],
) -> dict[str, np.ndarray]:
    cases, shape = _cases(recipe, axes["surface_pressure"])
    columns = mixture_columns(recipe, [(component, 1.0)], cases)
    suns, views, azimuths = axes["solar_zenith"], axes["view_zenith"], axes["relative_azimuth"]
    source = np.empty((suns.size, views.size, azimuths.size, len(cases)))
    for row, sun in enumerate(suns):
        # By reciprocity, views lower than the Sun are found later, with the two exchanged.
        higher = views[: row + 1]
        reflectance = columns.multiple_scattering(sun, higher, azimuths, streams, workers)
        weight = columns.single_scatter_weights(1 / cosine(sun) + 1 / cosine(higher), streams).sum(axis=1)
        scale = (cosine(sun) + cosine(higher)) / weight
        source[row, : row + 1] = np.moveaxis(reflectance * scale[..., None], 0, -1)
        if row < views.size:
            source[:row, row] = source[row, :row]
        advance(row + 1)
    transmittance, spherical_albedo = columns.surface_coupling(axes["fine_zenith"], streams, workers)
    return {
        "multiple_scattering": source.reshape(*source.shape[:3], *shape),
        "transmittance": transmittance.T.reshape(-1, *shape),
        "spherical_albedo": spherical_albedo.reshape(shape),
    }
