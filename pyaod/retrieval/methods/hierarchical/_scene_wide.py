"""The unknowns that a scene of land shares. csrc/scene_wide fits them; this reports what it found."""

import warnings
from typing import Any, NamedTuple

import numpy as np

from pyaod._kernels._named import call
from pyaod._kernels.arguments import Hyperparameters
from pyaod._mixture import variant_quantities
from pyaod._profile import stage
from pyaod.optics._record import QUANTITIES
from pyaod.retrieval.methods._method import Task
from pyaod.retrieval.methods.hierarchical._common_error import CommonError
from pyaod.retrieval.methods.hierarchical._map import Fit, Guess, find_mode
from pyaod.retrieval.problem._aggregate import scene_record
from pyaod.retrieval.problem._surface import Surface
from pyaod.retrieval.problem._whitening import Aerosol, Problem, build_problem
from pyaod.retrieval.surfaces import name_land


class SceneWide(NamedTuple):
    common: CommonError
    poor_fit: np.ndarray
    """(pixel): its tile fits badly, which the pixel's own residuals no longer show."""
    variables: dict[str, np.ndarray]
    attributes: dict[str, float]
    settled: bool


def pose_anchored(task: Task, seed: int | None, spare_channel: bool) -> tuple[SceneWide, Problem, Fit]:
    """Return them with the pixels' problem once their tiles are known, and a rough fit of that.

    With a `seed` the shared unknowns are sampled. Without, they take their most probable values.
    """
    pixels, samples, execution = task.pixels, task.samples, task.execution
    assert samples is not None
    task.progress("fitting the scene", 0, 1)
    with stage("scene-wide unknowns"):
        given = {"samples": scene_record(samples), "factor": task.factor, "seed": seed}
        found = call("scene_wide", execution, pixels=pixels.record(variants=True), **given)
    _warn_of_wrong_input(pixels.scene.source, found)
    task.progress("reading the table", 0, 1)
    surface = Surface.of(name_land(samples), found["surface"])
    problem = build_problem(
        pixels, surface, execution, Aerosol(**found["guess"]), spare_channel=spare_channel
    )
    assert surface.expected_alpha is not None
    precision = np.ones(problem.model.misfit.shape[-1])
    start = Hyperparameters(np.array(found["first_kappa"]), surface.expected_alpha, precision)
    fit = find_mode(problem, Guess(Aerosol(**found["start"]), start), 1)

    variables = {
        name + suffix: found["changes" + suffix][:, position]
        for position, name in enumerate(QUANTITIES)
        if name in variant_quantities(pixels.table)
        for suffix in ("", "_sd")
    }
    variables |= {
        name: found[name]
        for name in ("angstrom_exponent_sd", "single_scattering_albedo_sd", "gain", "gain_sd")
    }
    attributes = {"scene_chi_square": found["chi_square"]}
    if seed is not None:
        attributes["scene_wide_rhat"] = found["rhat"]
    common = CommonError(found["correction"], found["common_sd"], found["tile_sd"])
    return SceneWide(common, found["poor_fit"], variables, attributes, bool(found["settled"])), problem, fit


def _warn_of_wrong_input(name: str, found: dict[str, Any]) -> None:
    if not np.isnan(found["reversed_chi_square"]):
        warnings.warn(
            f"{name} fits clearly better with 180 - relative_azimuth (chi-square "
            f"{found['reversed_chi_square']:.0f} against {found['chi_square']:.0f}). If its azimuth is "
            "reversed, this AOD is wrong: 0 must be backscatter, with the sensor on the Sun's side",
            stacklevel=5,
        )
    elif found["fits_badly"]:
        warnings.warn(
            f"{name} fits badly as a whole (chi-square {found['chi_square']:.0f}, where under 200 is usual), "
            "so its AOD may be wrong; "
            "check the angles, the order of bands and views, the units and the clouds",
            stacklevel=5,
        )
