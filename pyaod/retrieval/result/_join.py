"""Lays the results for land and for water on one map."""

from typing import Any

import numpy as np
import xarray as xr

from pyaod.retrieval.problem._water import SEA_FLAGS
from pyaod.retrieval.result._layout import SURFACE_TYPES

_MAP = "y", "x"


def join_results(land: xr.Dataset, water: xr.Dataset | None, sea_flags: np.ndarray | int) -> xr.Dataset:
    """What is not a map describes the land, or the water if no land was retrieved."""
    on_land = land["aod"].notnull()
    on_water = xr.zeros_like(on_land) if water is None else water["aod"].notnull()
    joined = land if water is None else _overlay(land, water, on_land, on_water)
    kinds = {
        "long_name": "surface under the pixel",
        "flag_values": np.arange(len(SURFACE_TYPES), dtype=np.int8),
        "flag_meanings": " ".join(SURFACE_TYPES),
    }
    flags = {
        "long_name": "what was special about a pixel of water",
        "flag_masks": np.array(list(SEA_FLAGS.values()), dtype=np.int8),
        "flag_meanings": " ".join(SEA_FLAGS),
    }
    return joined.assign(
        surface_type=(_MAP, (on_land.data + 2 * on_water.data).astype(np.int8), kinds),
        sea_flag=(_MAP, np.full(on_land.shape, sea_flags, np.int8), flags),
    )


def _overlay(
    land: xr.Dataset, water: xr.Dataset, on_land: xr.DataArray, on_water: xr.DataArray
) -> xr.Dataset:
    attributes = _attributes(land, water, bool(on_land.any()))
    names = {
        int(id_): str(name)
        for each in (land, water)
        for id_, name in zip(each["component"].data, each["component_name"].data, strict=True)
    }
    ids = np.array(sorted(names), np.int32)
    land, water = (each.drop_vars("component_name").reindex(component=ids) for each in (land, water))
    if "draw" in land.dims and on_land.any():
        n_draws = min(land.sizes["draw"], water.sizes["draw"]) if on_water.any() else land.sizes["draw"]
        land, water = (
            each.isel(draw=np.arange(n_draws) * each.sizes["draw"] // n_draws) for each in (land, water)
        )

    variables = {}
    for name, of_land in land.data_vars.variables.items():
        of_water = water.variables.get(name)
        if of_water is None or "band" in of_land.dims:
            variables[name] = of_land
        elif "y" not in of_land.dims:
            variables[name] = of_land if on_land.any() else of_water
        elif name == "quality_flag":
            # A pixel that neither retrieved keeps the reasons of both.
            either = of_land.where(on_land.variable, of_land | of_water)
            variables[name] = of_land.copy(data=of_water.where(on_water.variable, either).data)
        else:
            values = of_water.where(on_water.variable, of_land) if on_land.any() else of_water
            if name == "mixing":
                values = values.fillna(0).where((on_land | on_water).variable)
            variables[name] = xr.Variable(of_land.dims, values.transpose(*of_land.dims).data, of_land.attrs)
    coordinates = {
        name: each for name, each in land.coords.variables.items() if name not in ("lag", "component")
    }
    coordinates["component"] = xr.Variable("component", ids, {"long_name": "aerosol component"})
    coordinates["component_name"] = xr.Variable(
        "component", [names[id_] for id_ in ids], {"long_name": "name of the component"}
    )
    if "lag" in land.variables:
        coordinates["lag"] = (land if on_land.any() else water).variables["lag"]
    return xr.Dataset(variables, coordinates, attributes)


def _attributes(land: xr.Dataset, water: xr.Dataset, has_land: bool) -> dict[str, Any]:
    attributes = (water.attrs | land.attrs) if has_land else (land.attrs | water.attrs)
    attributes |= {
        "table": land.attrs["table"],
        "sea_table": water.attrs["table"],
        "sea_components": water["component"].data,
        "converged": land.attrs["converged"] * water.attrs["converged"],
        "solver_seconds": land.attrs["solver_seconds"] + water.attrs["solver_seconds"],
    }
    if np.isfinite(water["kappa"]):
        attributes |= {"sea_kappa": float(water["kappa"]), "sea_alpha": water["alpha"].data}
    if "ground_sites" in attributes:
        attributes["ground_sites"] = sum(each.attrs.get("ground_sites", 0) for each in (land, water))
    if has_land and water.attrs.get("not_converged", "none") != "none":
        lagging = [f"sea_{name}" for name in water.attrs["not_converged"].split()]
        attributes["not_converged"] = " ".join([land.attrs["not_converged"], *lagging]).removeprefix("none ")
    return attributes
