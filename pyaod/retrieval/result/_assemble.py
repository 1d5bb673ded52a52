"""Lays any method's solution out as a result dataset."""

from collections.abc import Collection
from typing import Any

import numpy as np
import xarray as xr

from pyaod._kernels._named import call
from pyaod._profile import stage
from pyaod._scene_layout import COORDINATES
from pyaod._version import __version__
from pyaod.optics._angstrom import is_fine
from pyaod.retrieval.problem._pixels import Pixels
from pyaod.retrieval.result._layout import AOD_NAME, FLAGS, LAYOUT, PARTICLE_CHANGES
from pyaod.retrieval.result._optics import particle_optics
from pyaod.retrieval.result._solution import QUANTILES, Doubts, Solution


@stage("result")
def assemble_result(
    pixels: Pixels,
    solution: Solution,
    promised: Collection[str],
    n_chains: int,
    bands: np.ndarray | slice = slice(None),
) -> xr.Dataset:
    """A `promised` variable that the solution lacks is all NaN, so that a method's results can be joined.

    The Angstrom exponent is fitted to `bands`.
    """
    n_bands, n_views = pixels.scene.reflectance.shape[2:]
    mixing = pixels.by_component(solution.mixing)
    mixing[np.isnan(solution.aod)] = np.nan
    changes = {name: solution.variables[name] for name in PARTICLE_CHANGES if name in solution.variables}
    values = {
        "aod": solution.aod,
        "aod_sd": solution.aod_sd,
        "aod_quantile": solution.aod_quantile,
        "mixing": mixing,
        **particle_optics(pixels.table, solution.aod, mixing, changes, bands),
        "fine_fraction": mixing @ is_fine(pixels.table),
        "chi_square": solution.chi_square / solution.n_fitted,
        **solution.variables,
        "kappa": np.array(solution.kappa),
    }
    if solution.alpha is not None:
        values["alpha"] = solution.alpha
    if solution.noise_sd is not None:
        values["noise_sd"] = solution.noise_sd.reshape(n_views, n_bands).T
    # A slot's alpha serves every component that fills the slot in some pixel.
    slot_of = np.zeros(mixing.shape[1], dtype=int)
    slot_of[pixels.slots] = np.arange(pixels.n_components)
    values |= {name: array[..., slot_of] for name, array in values.items() if "alpha" in name}

    sizes = {"y": len(pixels), "component": len(slot_of), "band": n_bands, "view": n_views, "chain": n_chains}
    for name in ("alpha", "noise_sd", *promised):
        if name not in values:
            shape = [sizes.get(dimension, 1) for dimension in LAYOUT[name][0] if dimension != "x"]
            values[name] = np.zeros(1, dtype=int) if name == "lag" else np.full(shape, np.nan)
    attributes = {"converged": int(solution.converged), **solution.attributes}
    return _lay_out(pixels, values, _flags(solution)).assign_attrs(attributes)


def no_solution(pixels: Pixels) -> Solution:
    """For a scene with no usable pixel."""
    nothing = np.zeros(0)
    return Solution(
        aod=nothing,
        aod_sd=nothing,
        aod_quantile=np.zeros((len(QUANTILES), 0)),
        mixing=np.zeros((0, pixels.n_components)),
        chi_square=nothing,
        n_fitted=1,
        doubts=Doubts(),
        converged=True,
        attributes={"solver_seconds": 0.0},
    )


def _flags(solution: Solution) -> np.ndarray:
    n_fitted = np.broadcast_to(solution.n_fitted, solution.chi_square.shape)
    is_poor = call("misfits", chi_square=solution.chi_square, n_fitted=n_fitted)["is_poor"]
    doubts = solution.doubts
    return (
        FLAGS["no_data"] * doubts.no_data
        + FLAGS["at_bound"] * doubts.at_bound
        + FLAGS["poor_fit"] * (is_poor | doubts.poor_fit)
        + FLAGS["not_converged"] * doubts.not_converged
        + FLAGS["thin_cloud"] * doubts.thin_cloud
        + FLAGS["uneven"] * doubts.uneven
    )


def _lay_out(pixels: Pixels, values: dict[str, np.ndarray], flags: np.ndarray) -> xr.Dataset:
    scene, table = pixels.scene, pixels.table
    variables = {}
    for name, array in values.items():
        dimensions, long_name = LAYOUT[name]
        attributes: dict[str, Any] = {
            "long_name": long_name,
            "units": "km" if name.startswith("layer_height") else "1",
        }
        if "y" in dimensions:
            axis = dimensions.index("y")
            on_map = np.full(
                (*array.shape[:axis], *scene.shape, *array.shape[axis + 1 :]), np.nan, np.float32
            )
            on_map[(slice(None),) * axis + (pixels.row, pixels.column)] = array
            array = on_map
        if name in ("aod", "aod_sd", "aod_common_sd", "aod_quantile", "aod_draws", "aod_best"):
            attributes["wavelength_nm"] = table.reference_wavelength
        variables[name] = xr.Variable(dimensions, array, attributes)
    variables["aod"].attrs |= {"standard_name": AOD_NAME, "ancillary_variables": "aod_sd quality_flag"}
    variables["aod_sd"].attrs["standard_name"] = f"{AOD_NAME} standard_error"

    quality = (FLAGS["no_data"] * pixels.no_data + FLAGS["outside_table"] * pixels.outside_table).astype(
        np.int8
    )
    quality[pixels.row, pixels.column] |= flags.astype(np.int8)
    variables["quality_flag"] = xr.Variable(
        ("y", "x"),
        quality,
        {
            "long_name": "reasons to doubt a pixel",
            "flag_masks": np.array(list(FLAGS.values()), dtype=np.int8),
            "flag_meanings": " ".join(FLAGS),
        },
    )
    coordinates = {
        "quantile": ("quantile", QUANTILES.copy(), {"long_name": "probability", "units": "1"}),
        "component": ("component", np.array(table.components, np.int32), {"long_name": "aerosol component"}),
        "component_name": ("component", list(table.component_names), {"long_name": "name of the component"}),
        **scene._variables(COORDINATES),
    }
    description: dict[str, Any] = {
        "pyaod_format": "result/1",
        "Conventions": "CF-1.10",
        "title": "Aerosol optical depth retrieved by pyaod",
        "history": f"Retrieved from {scene.source} by pyaod {__version__}",
        "pyaod_version": __version__,
        "inputs": scene.source,
        "sensor": scene.sensor,
        "table": table.name,
    }
    if scene.pixel_size_km is not None:
        description["pixel_size_km"] = scene.pixel_size_km
    if scene.screening is not None:
        description["screening"] = scene.screening
    return xr.Dataset(variables, coordinates, description)
