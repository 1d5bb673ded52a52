"""The water's part of a retrieval: its table and components, its solution, and its ties to the land."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from pyaod._kernels._named import call
from pyaod._kernels.execution import Execution
from pyaod._profile import Progress, stage
from pyaod.errors import InputError
from pyaod.optics._components import BAND_TOLERANCE
from pyaod.optics._table import Table
from pyaod.retrieval._options import require_ids
from pyaod.retrieval.methods._method import Request, Task
from pyaod.retrieval.methods.hierarchical._ground import containing_pixel
from pyaod.retrieval.problem._gather import as_table
from pyaod.retrieval.problem._pixels import Pixels
from pyaod.retrieval.problem._shore import Shore
from pyaod.retrieval.problem._water import SEA_FLAGS, Water, gather_water
from pyaod.retrieval.result._assemble import assemble_result, no_solution
from pyaod.retrieval.result._solution import Solution
from pyaod.retrieval.surfaces import sea_surface
from pyaod.scene import Scene
from pyaod.sensors._instrument import Instrument
from pyaod.sensors._registry import SEA_SUFFIX, instrument_for
from pyaod.sensors._tables import TableLike, open_table, shipped_table

# Sweeps. With its noise and alpha held, water gave the same answers on real granules as after 300.
_WARM_UP = 100


class Choice(NamedTuple):
    """A table, and the components of it that the user named; None for the default."""

    table: Table | None
    components: Sequence[int] | None


def share_out(
    scene: Scene, table: TableLike | None, components: Sequence[int] | None
) -> tuple[Choice, Choice]:
    """What of these is for land, and what for water. A component that both tables have serves both."""
    for_land, for_water = None if table is None else as_table(table, scene), None
    if for_land and for_land._serves_water:
        for_land, for_water = None if shipped_table(scene.sensor) else for_land, for_land
    if components is not None:
        require_ids(components)
    if components is None or len(components) == 0:
        return Choice(for_land, components), Choice(for_water, components)
    sea = instrument_for(scene)._extras.sea
    of_water = (
        for_water.components if for_water else [each.id for each in sea.description.components] if sea else []
    )
    of_land = as_table(for_land, scene).components
    return (
        Choice(for_land, [id_ for id_ in components if id_ in of_land or id_ not in of_water] or None),
        Choice(for_water, [id_ for id_ in components if id_ in of_water] or None),
    )


def table_for_water(instrument: Instrument, choice: Choice, land: Table) -> Table | None:
    """None unless there is one whose AOD is at the land's wavelength."""
    table = choice.table or (open_table(f"{instrument.name}{SEA_SUFFIX}") if instrument._extras.sea else None)
    return table if table and abs(table.reference_wavelength - land.reference_wavelength) <= 1 else None


@stage("gathering pixels")
def find_water(
    samples: Scene, factor: int, choice: Choice, land: Pixels, request: Request, execution: Execution
) -> Water | None:
    """The pixels of water that are not among those of `land`; None, with a warning, if no table suits."""
    sea = land.instrument._extras.sea
    table = table_for_water(land.instrument, choice, land.table)
    if table is None:
        cause = (
            f"{samples.source}: no table for water is at hand for {samples.sensor} with AOD at "
            f"{land.table.reference_wavelength:g} nm; build one with a wind_speed in its grid"
        )
        if request.over == "water":
            raise InputError(cause)
        warnings.warn(f"{cause}. Only land is retrieved", stacklevel=4)
        return None
    components = choice.components
    if components is None and request.method.pairs_sea_modes:
        components = sea.modes if sea and sea.modes and choice.table is None else table.components
    is_land = np.zeros(land.scene.shape, dtype=bool)
    is_land[land.row, land.column] = True
    return gather_water(samples, factor, table, components, request.wind_speed, is_land, execution)


def share_request(request: Request, water: Water) -> tuple[Request, Request]:
    """The requests for land and for water, each with the ground measurements that concern it."""
    for_water = replace(
        request, start=request.start if isinstance(request.start, str) else "auto", ground=None
    )
    is_usual = request.sampler == "adaptive" and for_water.start == "auto" and request.sampling.warmup is None
    if is_usual and water.pixels.n_views == 1:
        for_water = replace(for_water, sampling=replace(request.sampling, warmup=_WARM_UP))
    if request.ground is None or not (at_sea := containing_pixel(request.ground, water.pixels) >= 0).any():
        return request, for_water
    ashore = None if at_sea.all() else request.ground[~at_sea]
    return replace(request, ground=ashore), replace(for_water, ground=request.ground[at_sea])


def solve_water(water: Water, request: Request, execution: Execution, progress: Progress) -> Solution:
    if len(water.pixels) == 0:
        return no_solution(water.pixels)
    assert request.method.solve_water
    return request.method.solve_water(
        Task(
            pixels=water.pixels,
            choose_surface=partial(sea_surface, water),
            request=request,
            execution=execution,
            progress=lambda name, done, total: progress(f"water: {name}", done, total),
        )
    )


def shore_of(pixels: Pixels, others: Pixels, solution: Solution) -> Shore | None:
    """What the `others` tell their neighbours. Only a field with a `kappa` has edges."""
    if np.isnan(solution.kappa):
        return None
    found = call("find_shore", row=pixels.row, column=pixels.column, others=_field(others, solution))
    return Shore(**found["shore"]) if found else None


def _field(pixels: Pixels, solution: Solution) -> dict[str, np.ndarray]:
    spread = {"aod_sd": solution.aod_sd, "aod_common_sd": solution.variables["aod_common_sd"]}
    return {"row": pixels.row, "column": pixels.column, "aod": solution.aod, **spread}


def answer_to_land(solution: Solution, water: Water, land: Pixels, of_land: Solution) -> Solution:
    """Move the water's pixels on the coast to their posterior given the land's, which has heard from them."""
    if np.isnan(of_land.kappa + solution.kappa):
        return solution
    fields = {"water": _field(water.pixels, solution), "land": _field(land, of_land)}
    shift = call("answer_land", kappa=of_land.kappa, **fields)["shift"]
    variables = dict(solution.variables)
    if "aod_draws" in variables:
        variables["aod_draws"] = np.maximum(variables["aod_draws"] + shift.astype(np.float32), 0)
    quantiles = np.maximum(solution.aod_quantile + shift, 0)
    return replace(solution, aod=solution.aod + shift, aod_quantile=quantiles, variables=variables)


def water_result(
    water: Water, solution: Solution, land: Pixels, promised: list[str], n_chains: int
) -> xr.Dataset:
    """Its Angstrom exponent is over the land's bands, so that it means the same on both sides of a coast."""
    is_stormy = water.pixels.take(water.flags) & SEA_FLAGS["strong_wind"] > 0
    solution = replace(
        solution, doubts=replace(solution.doubts, poor_fit=solution.doubts.poor_fit | is_stormy)
    )
    bands = shared_bands(water.pixels.table, land.scene)
    return assemble_result(water.pixels, solution, promised, n_chains, bands)


def shared_bands(sea: Table, land: Scene) -> np.ndarray:
    """Which of the sea's bands the land has too; all of them, if that leaves fewer than two."""
    is_shared = np.isclose(sea.wavelength[:, None], land.wavelength, BAND_TOLERANCE).any(axis=1)
    return is_shared | (is_shared.sum() < 2)
