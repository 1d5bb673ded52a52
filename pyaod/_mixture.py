"""The atmosphere of a true mixture, from a table of pure components and of their variants.

Linear mixing averages the components' reflectances at the same AOD, which fails in thick aerosol. Here
each component m is read at the AOD t_m where it dims the band as much as the mixture does, and weighted
by w_m = mixing_m AOD / t_m. Single scattering is then averaged arithmetically. Multiple scattering and
transmittance are averaged nearly geometrically, as one component absorbs what another has scattered.
"""

import math
from collections.abc import Mapping
from copy import copy
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pyaod._forward import interpolate_aod
from pyaod.optics._coupling import Beams, dimming
from pyaod.optics._geometry import cosine
from pyaod.optics._recipe import SEA_LEVEL_PRESSURE
from pyaod.optics._table import Table

Changes = Mapping[str, float | np.ndarray]
"""The values of some of a table's `variant_quantities`."""

# Of the power mean. Against direct transfer, 0 leaves absorbing mixtures too dark and 0.4 too bright.
_POWER = 0.2
_TINY = 1e-12


class Light(NamedTuple):
    """Arrays of shape (place, view or 1, band)."""

    path: np.ndarray
    beams: Beams
    spherical_albedo: np.ndarray

    @property
    def transmittance(self) -> np.ndarray:
        beams = self.beams
        return (beams.direct_down + beams.diffuse_down) * (beams.direct_up + beams.diffuse_up)


def variant_quantities(table: Table) -> list[str]:
    """The quantities that the table can vary."""
    return list(dict.fromkeys(each.quantity for each in list(table._variants)[2:]))


class Mixtures:
    """A table at the geometry of some places, ready to be mixed many times."""

    def __init__(self, table: Table, *geometry: np.ndarray) -> None:
        """`geometry` is as for `Table.at`, and must lie inside the table."""
        sun, view, _, pressure = geometry
        self._nodes, self._n_views = table.aod, view.shape[1]
        self._cosines = cosine(sun)[:, None, None], cosine(view)[..., None]
        self._air = table.rayleigh_depth * pressure[:, None, None] / SEA_LEVEL_PRESSURE
        self._table, self._dimming = table, _dimming(table, {})
        self._terms = _read_terms(table, geometry)
        if table._variants:
            unchanged, *changed = table._variants.values()
            self._to_nodes = aod_weights(unchanged.aod, table.aod).T
            self._log_ratios = np.log(
                [_read_terms(each, geometry) for each in changed] / _read_terms(unchanged, geometry)
            )

    @property
    def highest_aod(self) -> float:
        return float(self._nodes[-1])

    @property
    def clean_path(self) -> np.ndarray:
        """The path reflectance (place, view, band) with no aerosol."""
        terms, n_views = self._terms[:, 0, ..., 0].swapaxes(1, 2), self._n_views
        return terms[:, :n_views] + terms[:, n_views + 1 : 2 * n_views + 1]

    def varied(self, changes: Changes) -> "Mixtures":
        """The same with some quantities changed, at all places alike. The logarithms of their effects add."""
        varied = copy(self)
        if changes:
            effect = np.tensordot(_variant_weights(self._table, changes), self._log_ratios, 1)
            effect = (effect.reshape(-1, effect.shape[-1]) @ self._to_nodes).reshape(self._terms.shape)
            varied._terms = self._terms * np.exp(effect, out=effect)
            varied._dimming = _dimming(self._table, changes)
        return varied

    def light(self, aod: np.ndarray, mixing: np.ndarray) -> Light:
        """`aod` is (place), and `mixing` is (place, component) or (component)."""
        dims, mixing = np.tensordot(aod_weights(self._nodes, aod), self._dimming, 1), mixing[..., None]
        depth = aod[:, None, None] * (mixing * dims).sum(axis=1, keepdims=True)
        matching = np.clip(depth / dims, _TINY, self._nodes[-1])
        weight = (mixing * aod[:, None, None] / matching).astype(np.float32)
        each = (self._terms @ aod_weights(self._nodes, matching)[..., None])[..., 0]
        clean, n_views = self._terms[:, :1, ..., 0], self._n_views
        power = np.repeat(np.array([1, _POWER], np.float32), [n_views + 1, 2 * n_views + 1])
        change = (weight[..., None] * (np.maximum(each / clean, _TINY) ** power - 1)).sum(axis=1)
        mixed = (clean[:, 0] * np.maximum(1 + change, _TINY) ** (1 / power)).swapaxes(1, 2)
        once, spherical_albedo, again, down, up = np.split(mixed, np.cumsum([n_views, 1, n_views, 1]), axis=1)
        return Light(once + again, Beams.split(down, up, self._air + depth, *self._cosines), spherical_albedo)


def component_optics(table: Table, aod: np.ndarray, changes: Changes) -> np.ndarray:
    """Return the extinction ratio, albedo and asymmetry, as (3, place, component, band)."""
    optics = np.tensordot(linear_weights(table.aod, aod), _read_optics(table), 1)
    if changes:
        nodes, log_ratios = _varied_optics(table)
        weights = _variant_weights(table, changes)
        if weights.ndim == 1:
            effect = np.tensordot(linear_weights(nodes, aod), np.tensordot(weights, log_ratios, (0, 1)), 1)
        else:
            effect = np.einsum(
                "pv,pvqmb->pqmb", weights, np.tensordot(linear_weights(nodes, aod), log_ratios, 1)
            )
        optics *= np.exp(effect)
    return optics.swapaxes(0, 1)


def linear_weights(nodes: np.ndarray, aod: np.ndarray) -> np.ndarray:
    """Return the weights of linear interpolation, as (*aod.shape, node). Past the ends they are held."""
    return np.stack([np.interp(aod, nodes, unit) for unit in np.eye(len(nodes))], axis=-1)


def aod_weights(nodes: np.ndarray, aod: np.ndarray) -> np.ndarray:
    """Return the solvers' weights on the nodes, as (*aod.shape, node)."""
    units = np.broadcast_to(np.eye(len(nodes), dtype=np.float32), (aod.size, len(nodes), len(nodes)))
    return interpolate_aod(nodes, units, aod.ravel()).reshape(*aod.shape, -1)


def _dimming(table: Table, changes: Changes) -> np.ndarray:
    """As (node, component, band)."""
    return dimming(*component_optics(table, table.aod, changes))


def _read_terms(table: Table, geometry: tuple[np.ndarray, ...]) -> np.ndarray:
    """Return (place, component, band, term, node).

    The terms are single scattering by view, the spherical albedo, multiple scattering by view, and the
    transmittance down, then up by view.
    """
    atmosphere, once = table.at(*geometry, threads=1), table._scattered_once(*geometry)
    sun, view, _, pressure = geometry
    terms = (
        once,
        atmosphere.spherical_albedo[:, None],
        atmosphere.path_reflectance - once,
        table._one_way(np.column_stack([sun, view]), pressure),
    )
    return np.ascontiguousarray(np.maximum(np.concatenate(terms, axis=1), _TINY).transpose(0, 3, 4, 1, 2))


@lru_cache(maxsize=4)
def _varied_optics(table: Table) -> tuple[np.ndarray, np.ndarray]:
    """The variants' AOD nodes, and the logarithms of their optics over the unchanged ones."""
    unchanged, *changed = table._variants.values()
    stacked = np.stack([_read_optics(each) for each in changed], axis=1)
    return unchanged.aod, np.log(stacked / _read_optics(unchanged)[:, None])


def _read_optics(table: Table) -> np.ndarray:
    return np.maximum(
        np.stack([table.extinction_ratio, table.single_scattering_albedo, table.asymmetry], axis=1), _TINY
    )


def _variant_weights(table: Table, changes: Changes) -> np.ndarray:
    """The weights, along the last axis, of the usual aerosol and of its variants. They sum to 1.

    Each quantity is interpolated by Lagrange's polynomial. One that is not given has its usual value.
    """
    variants, weights = list(table._variants)[2:], []
    for name, node, usual in variants:
        others = [usual, *(each.value for each in variants if each.quantity == name and each.value != node)]
        weights.append(math.prod((changes.get(name, usual) - other) / (node - other) for other in others))
    return np.stack(np.broadcast_arrays(1 - sum(weights), *weights), axis=-1).astype(np.float32)
