"""Lays an estimate out as a result dataset, with what follows from it."""

from typing import Any

import numpy as np
import xarray as xr
from scipy.special import chdtri

from pyaod._kernels import _core
from pyaod._profile import stage
from pyaod._version import __version__
from pyaod.errors import InputError
from pyaod.retrieval._common_error import CommonError, widen
from pyaod.retrieval._estimate import QUANTILES, Estimate
from pyaod.retrieval._pixels import Pixels
from pyaod.retrieval._problem import Problem

FLAGS = {"no_data": 1, "outside_table": 2, "at_bound": 4, "poor_fit": 8, "not_converged": 16}
_POOR_FIT_PROBABILITY = 1e-3
# The Angstrom exponent is fitted to the bands below this wavelength, in nm.
_ANGSTROM_LIMIT = 1100

_AOD_NAME = "atmosphere_optical_thickness_due_to_ambient_aerosol_particles"
_MAP, _TRACE = ("y", "x"), ("chain", "iteration")
_LAYOUT = {
    "aod": (_MAP, "aerosol optical depth"),
    "aod_sd": (_MAP, "standard deviation of aod"),
    "aod_common_sd": (_MAP, "the part of aod_sd that is common to the scene"),
    "aod_quantile": (("quantile", *_MAP), "quantiles of aerosol optical depth"),
    "mixing": ((*_MAP, "component"), "each component's fraction of aod"),
    "angstrom_exponent": (_MAP, "Angstrom exponent over the visible and near-infrared bands"),
    "single_scattering_albedo": (_MAP, "single-scattering albedo in the band nearest that of aod"),
    "chi_square": (_MAP, "mean squared standardised residual of the channels"),
    "aod_rhat": (_MAP, "split R-hat of aod"),
    "aod_ess": (_MAP, "effective sample size of aod"),
    "aod_draws": (("chain", "draw", *_MAP), "posterior draws of aod, without the scene's common error"),
    "lag": (("lag",), "lag in sweeps"),
    "aod_autocorrelation": (("lag",), "median autocorrelation of a pixel's aod"),
    "trace_mean_aod": (_TRACE, "trace of the scene's mean aod, without its common error"),
    "trace_kappa": (_TRACE, "trace of kappa"),
    "trace_alpha": ((*_TRACE, "component"), "trace of alpha"),
    "trace_log_posterior": (_TRACE, "trace of the log posterior, without constants and hyperpriors"),
    "n_successes": (_MAP, "number of pairs of mixture and aod that fit"),
    "kappa": ((), "precision of the difference in aod between neighbours"),
    "alpha": (("component",), "Dirichlet parameter of mixing"),
    "alpha_rhat": (("component",), "split R-hat of log alpha"),
    "noise_sd": (("band", "view"), "standard deviation of a channel's error in reflectance"),
}


def require_maps(kind: str, dataset: object, *names: str) -> None:
    if not isinstance(dataset, xr.Dataset) or not all(
        name in dataset and set(dataset[name].dims) == set(_LAYOUT[name][0]) for name in names
    ):
        raise InputError(f"{kind} with {' and '.join(names)} is needed, as an xarray.Dataset on y and x")


@stage("result")
def build_result(problem: Problem, estimate: Estimate, common: CommonError, mode: np.ndarray) -> xr.Dataset:
    """`mode` is the most probable AOD, which may be rough."""
    pixels = problem.pixels
    residual = _core.mix(
        pixels.table.aod, problem.model.misfit, estimate.aod, estimate.mixing, problem.execution
    )
    n_channels = pixels.valid.shape[1]
    chi_square = (residual**2 / estimate.noise_variance)[:, :n_channels].sum(axis=1)
    n_valid = pixels.valid.sum(axis=1)
    thresholds = chdtri(np.arange(1, n_valid.max() + 1), _POOR_FIT_PROBABILITY)
    # Sampling never lands on a bound, so nearness is judged against the spread that the data leave.
    # Neighbours that crowd against one hold each other further off, but their mode lies on it.
    margin, mode_margin = (np.minimum(aod, problem.model.max_aod - aod) for aod in (estimate.aod, mode))
    flags = (
        FLAGS["at_bound"] * (np.minimum(margin - 1.5 * estimate.aod_sd, mode_margin) < 2 * _core.MIN_AOD)
        + FLAGS["poor_fit"] * (~(chi_square <= thresholds[n_valid - 1]) | problem.impossibly_dark)
        + FLAGS["not_converged"] * ~estimate.pixel_converged
    )

    mixing = np.zeros((len(pixels), len(pixels.table.components)))
    np.put_along_axis(mixing, pixels.slots[pixels.choice], estimate.mixing, axis=1)
    estimate = widen(estimate, common)
    noise_sd = problem.noise_unit * np.sqrt(estimate.noise_variance[:n_channels])
    noise_sd[~pixels.valid.any(axis=0)] = np.nan
    values = {
        "aod": estimate.aod,
        "aod_sd": estimate.aod_sd,
        "aod_quantile": estimate.aod_quantile,
        "mixing": mixing,
        **particle_optics(pixels, estimate.aod, mixing),
        "chi_square": chi_square / n_valid,
        **estimate.variables,
        "kappa": np.array(estimate.kappa),
        "alpha": estimate.alpha,
        "noise_sd": noise_sd.reshape(-1, len(pixels.scene.wavelength)).T,
    }
    # A slot's alpha serves every component that fills the slot in some pixel.
    slot_of = np.zeros(mixing.shape[1], dtype=int)
    slot_of[pixels.slots] = np.arange(pixels.n_components)
    values |= {name: array[..., slot_of] for name, array in values.items() if "alpha" in name}
    attributes = {
        "surface": problem.surface.name,
        "converged": int(estimate.converged),
        **estimate.attributes,
    }
    return assemble_result(pixels, values, flags).assign_attrs(attributes)


def empty_result(pixels: Pixels, method: str, n_chains: int, save_draws: bool) -> xr.Dataset:
    n_bands, n_views = pixels.scene.reflectance.shape[2:]
    sizes = {"y": 0, "quantile": len(QUANTILES), "component": len(pixels.table.components), "band": n_bands}
    sizes |= {"view": n_views, "chain": n_chains, "draw": 1, "iteration": 1, "lag": 1}
    sampled = [
        "aod_rhat",
        "aod_ess",
        "alpha_rhat",
        "lag",
        "aod_autocorrelation",
        *(name for name in _LAYOUT if "trace" in name),
    ]
    absent = (
        sampled * (method != "mcmc")
        + ["aod_draws"] * (not save_draws)
        + ["n_successes"] * (method != "misr-search")
    )
    values = {
        name: np.full([sizes[dimension] for dimension in dimensions if dimension != "x"], np.nan)
        for name, (dimensions, _) in _LAYOUT.items()
        if name not in absent
    }
    if "lag" in values:
        values["lag"] = np.zeros(1, dtype=int)
    return assemble_result(pixels, values, np.zeros(0, dtype=int)).assign_attrs(
        converged=1, solver_seconds=0.0
    )


def particle_optics(pixels: Pixels, aod: np.ndarray, mixing: np.ndarray) -> dict[str, np.ndarray]:
    table = pixels.table

    def mixture(by_node: np.ndarray) -> np.ndarray:
        at_aod = np.stack([np.interp(aod, table.aod, values) for values in by_node.T], axis=1)
        return (mixing * at_aod).sum(axis=1)

    green = np.abs(table.wavelength - table.reference_wavelength).argmin()
    extinction = table.extinction_ratio
    albedo = mixture((extinction * table.single_scattering_albedo)[:, :, green]) / mixture(
        extinction[:, :, green]
    )

    by_band = np.stack([mixture(extinction[:, :, band]) for band in range(len(table.wavelength))], axis=-1)
    exponent = angstrom_exponent(by_band, table.wavelength)
    return {"angstrom_exponent": exponent, "single_scattering_albedo": albedo}


def angstrom_exponent(extinction: np.ndarray, wavelength: np.ndarray) -> np.ndarray:
    bands = wavelength < _ANGSTROM_LIMIT
    if bands.sum() < 2:
        return np.full(extinction.shape[:-1], np.nan)
    position = np.log(wavelength[bands]) - np.log(wavelength[bands]).mean()
    return -(np.log(extinction[..., bands]) * position).sum(axis=-1) / (position @ position)


def assemble_result(pixels: Pixels, values: dict[str, np.ndarray], flags: np.ndarray) -> xr.Dataset:
    scene, table = pixels.scene, pixels.table
    variables = {}
    for name, array in values.items():
        dimensions, long_name = _LAYOUT[name]
        attributes: dict[str, Any] = {"long_name": long_name, "units": "1"}
        if "y" in dimensions:
            axis = dimensions.index("y")
            on_map = np.full(
                (*array.shape[:axis], *scene.shape, *array.shape[axis + 1 :]), np.nan, np.float32
            )
            on_map[(slice(None),) * axis + (pixels.row, pixels.column)] = array
            array = on_map
        if name in ("aod", "aod_sd", "aod_common_sd", "aod_quantile", "aod_draws"):
            attributes["wavelength_nm"] = table.reference_wavelength
        variables[name] = xr.Variable(dimensions, array, attributes)
    variables["aod"].attrs |= {"standard_name": _AOD_NAME, "ancillary_variables": "aod_sd quality_flag"}
    variables["aod_sd"].attrs["standard_name"] = f"{_AOD_NAME} standard_error"

    quality = (FLAGS["no_data"] * pixels.no_data + FLAGS["outside_table"] * pixels.outside_table).astype(
        np.int8
    )
    quality[pixels.row, pixels.column] |= flags.astype(np.int8)
    variables["quality_flag"] = xr.Variable(
        _MAP,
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
        **{name: value.variable for name, value in scene.to_dataset().coords.items()},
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
