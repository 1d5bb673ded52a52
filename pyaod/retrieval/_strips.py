"""Retrieves a long scene strip by strip, so that memory does not grow with its length.

Each strip is solved with a margin of blocks at both ends, which is then dropped. Within what is kept, every
pixel has the neighbours and the scene-wide unknowns that it would have in a joint solution. Only kappa, alpha
and the noise are the strip's own.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from pyaod._long_scene import LongScene
from pyaod.retrieval.problem._aggregate import choose_factor
from pyaod.retrieval.result._layout import FLAGS
from pyaod.scene import Scene

KEPT_BLOCKS, _MARGIN = 8, 1
_LARGEST = "rounds", "draws", "scene_chi_square"
_OF_A_RUN = "chain", "lag"


def retrieve_in_strips(
    scene: LongScene, resolution: float | None, solve: Callable[[Scene, int, int], xr.Dataset]
) -> xr.Dataset:
    """`solve` takes a strip, its number from 0, and the number of strips."""
    n_strips, strips = -(-scene.n_blocks // KEPT_BLOCKS), []
    for number, kept in enumerate(np.array_split(np.arange(scene.n_blocks), n_strips)):
        blocks = range(max(kept[0] - _MARGIN, 0), min(kept[-1] + 1 + _MARGIN, scene.n_blocks))
        samples, first_column = scene.read(blocks)
        factor = choose_factor(samples, resolution)
        result = solve(samples, number, n_strips)
        if "time" in result.coords and result["time"].ndim == 0:
            result["time"] = result["time"].variable.set_dims(result["aod"].sizes).copy()
        first, last = ((each - blocks.start) * scene.block_rows // factor for each in (kept[0], kept[-1] + 1))
        strips.append(
            _widened(result.isel(y=slice(first, last)), first_column // factor, -(-scene.shape[1] // factor))
        )
        del samples, result
    joined = _join(strips)
    history = joined.attrs["history"].replace(joined.attrs["inputs"], scene.source)
    return joined.assign_attrs(inputs=scene.source, history=history, strips=n_strips)


def _widened(strip: xr.Dataset, first: int, width: int) -> xr.Dataset:
    """A copy on the columns of the whole. An orbit's blocks drift sideways, so a strip may have fewer."""
    strip = strip.copy(deep=True)
    if strip.sizes["x"] == width:
        return strip
    empty = {"quality_flag": FLAGS["no_data"], "surface_type": 0, "sea_flag": 0}
    placed = strip.assign_coords(x=first + np.arange(strip.sizes["x"]))
    return placed.reindex(x=np.arange(width), fill_value=empty).drop_vars("x")


def _join(strips: list[xr.Dataset]) -> xr.Dataset:
    """What is not a map is a mean over the strips, by their pixels. Traces are those of the fullest strip."""
    names = {
        int(id_): str(name)
        for strip in strips
        for id_, name in zip(strip["component"].data, strip["component_name"].data, strict=True)
    }
    # Only some strips may have water, and with it the sea's components and another order.
    if any(list(strip["component"].data) != list(names) for strip in strips):
        ids = np.array(sorted(names), np.int32)
        strips = [strip.drop_vars("component_name").reindex(component=ids) for strip in strips]
        labels = "component", [names[id_] for id_ in ids], {"long_name": "name of the component"}
        strips = [strip.assign_coords(component_name=labels) for strip in strips]
    # As in any result, these describe the land if there is some.
    counts = np.array([[int((strip["surface_type"] == kind).sum()) for strip in strips] for kind in (1, 2)])
    weights = counts[0] if counts[0].any() else counts[1]
    fullest = strips[int(weights.argmax())]

    variables = {}
    for name, own in fullest.variables.items():
        if "y" in own.dims:
            variables[name] = xr.Variable.concat([_map_of(strip, name, own) for strip in strips], "y")
        elif name in fullest.coords or set(own.dims) & set(_OF_A_RUN) or not weights.any():
            variables[name] = own
        else:
            values = np.ma.masked_invalid([strips[index][name].data for index in np.flatnonzero(weights)])
            mean = np.ma.average(values, axis=0, weights=weights[weights > 0])
            variables[name] = own.copy(
                data=np.ma.filled(values.max(axis=0) if name == "alpha_rhat" else mean, np.nan)
            )
    joined = xr.Dataset(variables, attrs=_attributes(strips, fullest, counts)).set_coords(
        list(fullest.coords)
    )
    joined["mixing"] = (
        joined["mixing"].fillna(0).where(joined["aod"].notnull()).assign_attrs(fullest["mixing"].attrs)
    )
    return joined


def _map_of(strip: xr.Dataset, name: object, like: xr.Variable) -> xr.Variable:
    if name in strip.variables:
        return strip.variables[name]
    shape = [strip.sizes["y"] if dimension == "y" else size for dimension, size in like.sizes.items()]
    return xr.Variable(like.dims, np.full(shape, np.nan, like.dtype), like.attrs)


def _attributes(strips: list[xr.Dataset], fullest: xr.Dataset, counts: np.ndarray) -> dict[str, Any]:
    """`counts` holds each strip's pixels of land, and then of water."""
    attributes = {name: value for strip in (*strips, fullest) for name, value in strip.attrs.items()}
    # A strip of water alone describes its water as if it were land.
    is_sea = (counts[0] == 0) & counts[0].any()
    alike = [strip for strip, sea in zip(strips, is_sea, strict=True) if not sea]

    def each(name: str, among: list[xr.Dataset] = strips) -> list[Any]:
        return [strip.attrs[name] for strip in among if name in strip.attrs]

    for name in attributes:
        if (name in _LARGEST or name.endswith("rhat")) and (values := each(name, alike)):
            attributes[name] = np.nanmax(values).item()
        elif name in ("sea_kappa", "sea_alpha"):
            weights = counts[1][[name in strip.attrs for strip in strips]]
            # A margin may hold all of a strip's water.
            attributes[name] = np.average(each(name), axis=0, weights=np.maximum(weights, 1))
    attributes |= {"converged": min(each("converged")), "solver_seconds": sum(each("solver_seconds"))}
    if each("not_converged"):
        lagging = (
            f"sea_{name}" if sea and not name.startswith("sea_") else name
            for strip, sea in zip(strips, is_sea, strict=True)
            for name in strip.attrs.get("not_converged", "none").split()
            if name != "none"
        )
        attributes["not_converged"] = " ".join(dict.fromkeys(lagging)) or "none"
    attributes.pop("objective", None)
    return attributes
