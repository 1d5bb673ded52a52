"""Layered atmospheres, many at a time, and the light that they scatter once or many times."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from pyaod.optics import _phase, _sasktran
from pyaod.optics._components import Layer
from pyaod.optics._geometry import cosine, scattering_angle

_AIR_SCALE_HEIGHT = 8.0
# The change in ln(aerosol / air) across one homogeneous layer.
_LAYER_CONTRAST = 0.4
_MAX_LAYERS = 24
# Discrete ordinates are singular for exactly conservative scattering.
MAX_ALBEDO = 1 - 1e-7


def layer_shares(layers: Sequence[Layer], refinement: int = 1) -> np.ndarray:
    """Each homogeneous layer's share of the air and of each aerosol: (1 + aerosol, layer), top first."""
    heights = [np.array([0.0, np.inf])]
    for layer in layers:
        contrast = (layer.top - layer.base) * abs(1 / layer.scale_height - 1 / _AIR_SCALE_HEIGHT)
        count = int(np.clip(np.ceil(contrast / _LAYER_CONTRAST), 2, _MAX_LAYERS))
        heights.append(np.linspace(layer.base, layer.top, count * refinement + 1))
    height = np.unique(np.concatenate(heights).round(6))
    below = [-np.expm1(-height / _AIR_SCALE_HEIGHT), *(layer.fraction_below(height) for layer in layers)]
    return np.diff(below)[:, ::-1]


@dataclass(frozen=True, eq=False)
class Columns:
    """Independent cases, each a stack of layers (top first) that hold the same number of species."""

    depth: np.ndarray  # (case, species, layer)
    albedo: np.ndarray  # (case, species)
    matrix: np.ndarray  # (case, species, 4, angle)

    def _truncate(self, streams: int) -> tuple[np.ndarray, np.ndarray]:
        """Delta-M (Wiscombe 1977): layer depths, and each species' expansion times its albedo."""
        expansion = np.array([[_phase.expand(matrix) for matrix in case] for case in self.matrix])
        peak = np.maximum(expansion[:, :, streams, 0] / (2 * streams + 1), 0)
        forward = np.outer(2 * np.arange(streams) + 1, [1, 1, 1, 0])
        forward[:2, 1:] = 0
        truncated = expansion[:, :, :streams] - peak[..., None, None] * forward
        depth = np.einsum("csl,cs->cl", self.depth, 1 - self.albedo * peak)
        return depth, truncated * self.albedo[..., None, None]

    def single_scatter_weights(self, air_mass: np.ndarray, streams: int) -> np.ndarray:
        """W (case, species, air mass) such that single scattering is sum(W P11) / (mu + mu0).

        The depths are scaled and P11 is not truncated (Nakajima and Tanaka 1988).
        """
        depth, _ = self._truncate(streams)
        slant = depth[..., None] * air_mass
        escaping = np.exp(slant - slant.cumsum(axis=1)) * -np.expm1(-slant) / depth[..., None]
        return (self.depth * self.albedo[..., None]) @ escaping / 4

    def diffuse(
        self,
        solar_zenith: float,
        view_zenith: np.ndarray,
        relative_azimuth: np.ndarray,
        *,
        streams: int,
        surface: np.ndarray | float = 0.0,
        polarised: bool = True,
        azimuth_terms: int | None = None,
        threads: int = 1,
    ) -> np.ndarray:
        """Reflectance (case, view) of all light but that scattered once in the air."""
        depth, truncated = self._truncate(streams)
        expansion = np.einsum("csl,csok->clok", self.depth, truncated)
        scattered = expansion[..., 0, 0]
        # Azimuth terms above the highest order of the expansion vanish: clean air needs only three.
        orders = np.flatnonzero((np.abs(expansion) > 1e-9 * scattered[..., None, None]).any(axis=(0, 1, 3)))
        cos_sun, cos_view = float(cosine(solar_zenith)), cosine(view_zenith)
        reflectance = _sasktran.diffuse_reflectance(
            depth,
            np.minimum(scattered / depth, MAX_ALBEDO),
            expansion / scattered[..., None, None],
            surface,
            cos_sun,
            cos_view,
            relative_azimuth,
            polarised=polarised,
            azimuth_terms=azimuth_terms or int(orders[-1]) + 1,
            threads=threads,
        )
        direct = np.exp(-np.outer(depth.sum(axis=1), 1 / cos_sun + 1 / cos_view))
        return reflectance + np.reshape(surface, (-1, 1)) * direct

    def reflectance(
        self,
        solar_zenith: float,
        view_zenith: np.ndarray,
        relative_azimuth: np.ndarray,
        *,
        streams: int,
        surface: np.ndarray | float = 0.0,
        threads: int = 1,
    ) -> np.ndarray:
        """Top-of-atmosphere reflectance (case, view) by full vector transfer."""
        cos_sun, cos_view = cosine(solar_zenith), cosine(view_zenith)
        angle = scattering_angle(solar_zenith, view_zenith, relative_azimuth)
        phase = np.array([[_phase.phase_function(matrix, angle) for matrix in case] for case in self.matrix])
        weights = self.single_scatter_weights(1 / cos_sun + 1 / cos_view, streams)
        diffuse = self.diffuse(
            solar_zenith, view_zenith, relative_azimuth, streams=streams, surface=surface, threads=threads
        )
        return (weights * phase).sum(axis=1) / (cos_sun + cos_view) + diffuse

    def multiple_scattering(
        self,
        solar_zenith: float,
        view_zenith: np.ndarray,
        relative_azimuth: np.ndarray,
        streams: int,
        threads: int,
    ) -> np.ndarray:
        """`diffuse` over black ground on a grid (case, zenith, azimuth), at a fraction of its cost.

        The effect of polarisation is smooth, so it is found with few streams and few azimuth terms.
        """

        def solve(azimuth: np.ndarray, streams: int, polarised: bool, terms: int) -> np.ndarray:
            views = np.repeat(view_zenith, azimuth.size), np.tile(azimuth, view_zenith.size)
            run = partial(self.diffuse, streams=streams, polarised=polarised, threads=threads)
            return run(solar_zenith, *views, azimuth_terms=terms).reshape(-1, view_zenith.size, azimuth.size)

        few_streams, terms = 8, np.arange(4)
        samples = np.linspace(0, 180, terms.size)
        effect = solve(samples, few_streams, True, terms.size) - solve(
            samples, few_streams, False, terms.size
        )
        series = np.linalg.solve(cosine(np.outer(terms, samples)), cosine(np.outer(terms, relative_azimuth)))
        return solve(relative_azimuth, streams, False, streams) + effect @ series

    def surface_coupling(
        self, zenith: np.ndarray, streams: int, threads: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Total transmittance (case, zenith), the same up and down, and spherical albedo (case,).

        Ground of albedo A adds A T(sun) T(view) / (1 - s A), so two values of A give both.
        """
        run = partial(
            self.diffuse, zenith[0], zenith, np.zeros_like(zenith), streams=streams, threads=threads
        )
        black, grey, white = (run(surface=albedo, azimuth_terms=1) for albedo in (0.0, 0.5, 1.0))
        inverse_grey, inverse_white = 0.5 / (grey - black), 1 / (white - black)
        product = 1 / (2 * inverse_grey - inverse_white)
        return product / np.sqrt(product[:, :1]), 1 - (inverse_white * product)[:, 0]
