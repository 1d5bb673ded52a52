"""Variants of a table's components: at other heights, and of other sizes and materials.

A retrieval needs only the ratio of a variant to the component as it is. That ratio is smooth, so variants
lie on a coarse grid of their own, with the unchanged components first. The effects of several changes
are multiplied, which holds best for small ones, so each is taken about a usual aerosol.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyaod.optics._components import Component, Layer, Mode, Spectrum
from pyaod.optics._recipe import Grid

UNCHANGED, USUAL = "none", "usual"
STREAMS = 8
# A mode whose effective radius is under this, in um, is fine.
_LARGEST_FINE = 0.4
_GREATEST_SCALE_HEIGHT = 1.5
_LEAST_REAL_INDEX = 1.01
# Each change's usual value, and its other nodes. They span the climatology of Dubovik et al. (2002), whose
# fine modes are larger and narrower than MISR's, and whose coarse ones absorb.
_PARTICLES = {
    "real_index_change": (0.0, (-0.08, 0.08)),
    "log_fine_radius_change": (0.2, (-0.15, 0.55)),
    "log_fine_width_change": (-0.2, (-0.4, 0.0)),
    "coarse_absorption_change": (0.08, (0.0, 0.04, 0.115, 0.15)),
}


class Variant(NamedTuple):
    """One quantity at a value other than its usual one, while the others stay at theirs."""

    quantity: str
    value: float
    usual: float


def layer_at(height: float) -> Layer:
    """A layer of about this mean height in km. It thins upwards, and a low one lies on the ground."""
    scale = min(height, _GREATEST_SCALE_HEIGHT)
    return Layer(height - scale, height + 4 * scale, scale)


def variants_of(grid: Grid) -> list[Variant]:
    """The unchanged components, the usual aerosol, and then its variants."""
    nodes = {
        "layer_height": (grid.layer_height[len(grid.layer_height) // 2], grid.layer_height),
        **_PARTICLES,
    }
    changed = [
        Variant(name, value, usual)
        for name, (usual, values) in nodes.items()
        for value in values
        if value != usual
    ]
    return [Variant(UNCHANGED, 0, 0), Variant(USUAL, 0, 0), *changed]


def make_variant(component: Component, variant: Variant, variants: list[Variant]) -> Component:
    if variant.quantity == UNCHANGED:
        return component
    for name, usual in {each.quantity: each.usual for each in variants[2:]}.items():
        component = vary(component, name, variant.value if name == variant.quantity else usual)
    return component


def vary(component: Component, quantity: str, value: float) -> Component:
    if quantity == "layer_height":
        return replace(component, layer=layer_at(value))
    change = _CHANGES[quantity]

    def modes_at(aod: float) -> tuple[Mode, ...]:
        return tuple(change(mode, value) if mode.spherical else mode for mode in component.modes_at(aod))

    return replace(component, modes=modes_at if callable(component.modes) else modes_at(1.0))


def coarse_grid(grid: Grid) -> Grid:
    """About every third node of each axis, with the same ends."""

    def thinned(nodes: tuple[float, ...], step: float) -> tuple[float, ...]:
        count = min(max(int(np.ceil((len(nodes) - 1) / step)) + 1, 3), len(nodes))
        return tuple(nodes[index] for index in np.linspace(0, len(nodes) - 1, count).round().astype(int))

    return Grid(
        aod=thinned(grid.aod, 2),
        zenith=tuple(sorted({*thinned(grid.view_zenith, 2.75), grid.zenith[-1]})),
        max_view_zenith=grid.max_view_zenith,
        relative_azimuth=thinned(grid.relative_azimuth, 2.5),
        surface_pressure=(grid.surface_pressure[0], grid.surface_pressure[-1]),
    )


def _effective_radius(mode: Mode) -> float:
    return float(
        mode.median_radius * np.exp((-0.5 if mode.by_volume else 2.5) * np.log(mode.geometric_sd) ** 2)
    )


def _with_real_index(mode: Mode, change: float) -> Mode:
    values = tuple(max(value + change, _LEAST_REAL_INDEX) for value in mode.real_index.values)
    return replace(mode, real_index=Spectrum(values, mode.real_index.wavelength))


def _with_radius(mode: Mode, log_change: float) -> Mode:
    if _effective_radius(mode) > _LARGEST_FINE:
        return mode
    factor, (smallest, largest) = float(np.exp(log_change)), mode.radius_range
    limits = max(smallest * factor, 1e-4), min(largest * factor, 300.0)
    return replace(
        mode, median_radius=float(np.clip(mode.median_radius * factor, *limits)), radius_range=limits
    )


def _with_width(mode: Mode, log_change: float) -> Mode:
    """The effective radius is kept."""
    if _effective_radius(mode) > _LARGEST_FINE:
        return mode
    changed = replace(mode, geometric_sd=max(float(mode.geometric_sd ** np.exp(log_change)), 1.01))
    radius = mode.median_radius * _effective_radius(mode) / _effective_radius(changed)
    return replace(changed, median_radius=float(np.clip(radius, *mode.radius_range)))


def _with_absorption(mode: Mode, change: float) -> Mode:
    """A large sphere's albedo is about linear in the square root of its imaginary index."""
    if _effective_radius(mode) <= _LARGEST_FINE:
        return mode
    values = tuple(min((value**0.5 + change) ** 2, 4.0) for value in mode.imaginary_index.values)
    return replace(mode, imaginary_index=Spectrum(values, mode.imaginary_index.wavelength))


_CHANGES: dict[str, Callable[[Mode, float], Mode]] = {
    "real_index_change": _with_real_index,
    "log_fine_radius_change": _with_radius,
    "log_fine_width_change": _with_width,
    "coarse_absorption_change": _with_absorption,
}
