"""Takes a scene through the fit of its shared unknowns, stretch by stretch, to an answer for every tile."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from pyaod._profile import Progress, stage
from pyaod._threads import serial_blas, side_by_side
from pyaod.retrieval.methods.hierarchical._mcmc import MAX_RHAT
from pyaod.retrieval.methods.hierarchical.scene_wide._aerosol import Aerosol
from pyaod.retrieval.methods.hierarchical.scene_wide._checks import warn_of_wrong_input
from pyaod.retrieval.methods.hierarchical.scene_wide._equations import Model, Own, Shared
from pyaod.retrieval.methods.hierarchical.scene_wide._fit import SharedFit, fit_shared, fit_tiles
from pyaod.retrieval.methods.hierarchical.scene_wide._posterior import sample_shared
from pyaod.retrieval.methods.hierarchical.scene_wide._report import describe_aerosol, describe_gains
from pyaod.retrieval.methods.hierarchical.scene_wide._tiles import Tiles, gather_tiles
from pyaod.retrieval.problem._pixels import Pixels
from pyaod.retrieval.problem._surface import Surface
from pyaod.retrieval.surfaces._anchored import Anchors
from pyaod.retrieval.surfaces._contrast import Contrast

# Rows of tiles that share one fit: 141 km, a block of MISR.
_STRETCH = 8
# The tiles share their errors, so more than this many add little to a fit.
_FITTED_TILES = 24
_BATCH = 72
# A tile's chi-square for each channel. It is about 0.5 in simulated scenes.
_POOR_FIT = 3.0

_Result = TypeVar("_Result")


class SceneWide(NamedTuple):
    anchors: Anchors
    correction: np.ndarray
    """(pixel): what averaging over the shared unknowns adds to the AOD at their mean."""
    common_sd: np.ndarray
    """(pixel): the standard deviation of AOD that is owed to the shared unknowns."""
    tile_sd: np.ndarray
    """(pixel): that which is owed to the errors of its tile."""
    poor_fit: np.ndarray
    """(pixel): its tile fits badly, which the pixel's own residuals no longer show."""
    variables: dict[str, np.ndarray]
    attributes: dict[str, float]
    settled: bool


class _Stretch(NamedTuple):
    tiles: Tiles
    fit: SharedFit
    rhat: float | None


@stage("scene-wide unknowns")
@serial_blas()
def estimate_scene(
    pixels: Pixels, contrast: Contrast, seed: int | None, threads: int, progress: Progress
) -> SceneWide:
    """With a `seed` the shared unknowns are sampled. Without, they take their most probable values."""
    (tiles, tile_of), aerosol = gather_tiles(pixels, contrast), Aerosol(pixels.table)
    rows = tiles.row - tiles.row[0]
    n_stretches = max(round((rows[-1] + 1) / _STRETCH), 1)

    def each(name: str, work: Callable[[Model], _Result], parts: list[np.ndarray]) -> list[_Result]:
        results: list[_Result] = []
        progress(name, 0, len(parts))
        for result in side_by_side(lambda part: work(Model(pixels, tiles[part], aerosol)), parts, threads):
            results.append(result)
            progress(name, len(results), len(parts))
        return results

    samples = [part[_sample(tiles[part])] for part in _split(rows * n_stretches // (rows[-1] + 1))]
    stretches = each("fitting the scene", lambda model: _fit_stretch(model, seed), samples)
    worst = max(stretches, key=lambda each: each.fit.surprise)
    warn_of_wrong_input(pixels, worst.tiles, aerosol, worst.fit)

    # Between the middles of stretches, the shared unknowns change from one row of tiles to the next.
    alike = _split(rows * (len(stretches) > 1))
    batches = [batch for part in alike for batch in np.array_split(part, -(-len(part) // _BATCH))]
    parts = each("fitting the tiles", lambda model: _answer(model, pixels, stretches), batches)
    by_tile = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    anchors = Anchors(tile_of, *(by_tile.pop(name) for name in Anchors._fields[1:]))
    by_pixel = {name: values[tile_of] for name, values in by_tile.items()}
    fits = [each.fit for each in stretches]
    rhats = [each.rhat for each in stretches if each.rhat is not None]
    # What a table without variants cannot estimate must widen the intervals instead.
    unestimated = 0 if aerosol.quantities else Surface.aerosol_error * anchors.aod[tile_of]
    return SceneWide(
        anchors,
        by_pixel.pop("correction"),
        np.hypot(by_pixel.pop("common_sd"), unestimated),
        by_pixel.pop("tile_sd"),
        by_pixel.pop("poor_fit"),
        by_pixel | describe_gains(pixels, fits),
        {"scene_chi_square": worst.fit.surprise} | ({"scene_wide_rhat": max(rhats)} if rhats else {}),
        all(fit.settled for fit in fits) and all(rhat <= MAX_RHAT for rhat in rhats),
    )


def _fit_stretch(model: Model, seed: int | None) -> _Stretch:
    mode = fit_shared(model)
    if seed is None:
        return _Stretch(model.tiles, mode, None)
    posterior = sample_shared(model, mode, np.random.default_rng([seed, model.tiles.row[0]]))
    return _Stretch(model.tiles, posterior.fit, posterior.rhat)


def _split(labels: np.ndarray) -> list[np.ndarray]:
    """The positions of each run of equal labels."""
    return np.split(np.arange(len(labels)), np.flatnonzero(np.diff(labels)) + 1)


def _sample(tiles: Tiles) -> np.ndarray:
    """An even spread of the tiles that have many samples and channels."""
    worth = tiles.n_samples * tiles.valid.sum(axis=1) ** 2
    good = np.flatnonzero(worth >= worth.max() / 3)
    # Steps of the golden ratio fall into no pattern with the rows.
    return np.sort(good[np.argsort(np.arange(len(good)) * 0.618034 % 1)[:_FITTED_TILES]])


def _answer(model: Model, pixels: Pixels, stretches: list[_Stretch]) -> dict[str, np.ndarray]:
    """The fields of Anchors, the deviations of AOD, and the result's variables, for each of these tiles."""
    tiles, middles = model.tiles, [each.tiles.row.mean() for each in stretches]
    place = float(np.interp(tiles.row.mean(), middles, range(len(middles))))
    (known, before, _), (_, after, _) = stretches[int(place)], stretches[int(np.ceil(place))]
    ends: list[list[Any]] = [[*fit.shared, fit.covariance] for fit in (before, after)]
    *parts, covariance = (first + place % 1 * (second - first) for first, second in zip(*ends, strict=True))
    shared = Shared(*parts)
    distance = np.hypot(tiles.row[:, None] - known.row, tiles.column[:, None] - known.column)
    own, slopes, tile_sd, chi_square = fit_tiles(model, shared, before.own.aod[distance.argmin(axis=1)])
    return {
        **_anchors(model, pixels, shared, own),
        "correction": shared.bend * own.aod,
        "common_sd": np.sqrt(((slopes @ covariance) * slopes).sum(axis=1)),
        "tile_sd": tile_sd,
        "poor_fit": chi_square > _POOR_FIT,
        **describe_aerosol(pixels.table, model, shared, own, covariance),
    }


def _anchors(model: Model, pixels: Pixels, shared: Shared, own: Own) -> dict[str, np.ndarray]:
    tiles, table, shape = model.tiles, pixels.table, model.shape(shared)
    mixtures = model.mixtures.varied(model.aerosol.changes(shared.position))
    mixing = model.mixing(shared.position, own.departure)
    here, *at_nodes = (mixtures.light(aod + 0 * own.aod, mixing) for aod in (own.aod, *table.aod))
    ground = tiles.reflectance.reshape(here.path.shape) - here.path
    brightness = (ground / here.transmittance).mean(axis=1, keepdims=True).clip(0, 1)
    albedo = brightness / (1 + here.spherical_albedo * brightness)
    shown, *shown_at_nodes = (
        np.maximum(model.ground_form(light, shape), 0.1 * light.transmittance)
        / (1 - light.spherical_albedo * albedo)
        for light in (here, *at_nodes)
    )
    linear = np.einsum("pvkmb,pm->pvkb", table.at(*tiles.geometry, threads=1).path_reflectance, mixing)
    return {
        "aod": own.aod,
        "mixing": mixing,
        "path": here.path.astype(np.float32),
        "path_ratio": (np.stack([light.path for light in at_nodes], axis=2) / linear).astype(np.float32),
        "ground": np.stack(shown_at_nodes / shown * ground, axis=2).astype(np.float32),
    }
