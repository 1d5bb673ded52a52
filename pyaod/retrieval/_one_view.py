"""The steps before and after any method, for a scene with one view and an infrared surface relation."""

import warnings
from dataclasses import replace

import numpy as np

from pyaod._kernels._named import call
from pyaod._kernels.execution import choose_execution
from pyaod.errors import InputError
from pyaod.retrieval._calibration import Calibration, is_coarser, time_of_year
from pyaod.retrieval.methods._method import Request
from pyaod.retrieval.methods._survey import Survey, take_survey
from pyaod.retrieval.problem._pixels import Knowledge, Pixels
from pyaod.retrieval.result._solution import Solution
from pyaod.sensors._registry import Relation, relation_for


def one_view_relation(pixels: Pixels) -> Relation | None:
    return relation_for(pixels.instrument, pixels.scene.wavelength) if pixels.n_views == 1 else None


def prepare(pixels: Pixels, request: Request, threads: int) -> tuple[Pixels, Survey | None]:
    """Return the pixels with what is known of their places and of cloud.

    With regional priors or a calibration, their survey comes too.
    """
    relation, calibration = one_view_relation(pixels), request.calibration
    if calibration:
        _require_suitable(calibration, pixels, request)
    if relation is None or len(pixels) == 0:
        return pixels, None
    regional, cloud, execution = request.priors == "regional", None, choose_execution(threads)
    if request.screen_cloud and pixels.scene.model_error:
        cloud = call("thin_cloud", execution, pixels=pixels.record(), roles=relation.roles).get("variance")
    pixels = replace(pixels, knowledge=Knowledge(regional, calibration, cloud))
    if not ((regional or calibration) and _uses_relation(pixels, request)):
        return pixels, None
    survey = take_survey(pixels, relation, execution)
    if regional:
        pixels = replace(pixels, knowledge=pixels.knowledge._replace(unexplained=survey.unexplained))
    return pixels, survey


def finish(pixels: Pixels, survey: Survey | None, solution: Solution, request: Request) -> Solution:
    """Flag cloudy and uneven pixels, and apply a calibration's correction."""
    if (cloud := pixels.knowledge.cloud_variance) is not None:
        solution = replace(solution, doubts=replace(solution.doubts, thin_cloud=cloud > 0))
    if survey is None:
        return solution
    uneven = call("uneven", roughness=survey.roughness, aod=solution.aod)["is_uneven"]
    solution, calibration = (
        replace(solution, doubts=replace(solution.doubts, uneven=uneven)),
        request.calibration,
    )
    if calibration is None:
        return solution
    _, weight = calibration._at(pixels.scene, pixels.row, pixels.column)
    if not weight.any():
        warnings.warn(f"{calibration._name} covers no pixel of {pixels.scene.source}", stacklevel=3)
    elif is_coarser(pixels.scene, calibration._place_size_km):
        warnings.warn(
            f"{calibration._name} is for pixels of {calibration._place_size_km:g} km, so it knows only the "
            f"middle of the {pixels.scene.pixel_size_km:g} km pixels of {pixels.scene.source}",
            stacklevel=3,
        )
    correction = calibration._correction(request.method.name)
    # A correction was fitted to a method's usual priors, and means nothing beside the others.
    if correction and request.priors == request.method.priors:
        solution = _correct(
            solution, correction_terms(pixels, survey, solution.aod), *correction, reach(weight)
        )
    else:
        correction = None
    used = f"{calibration._name}: surface{' and correction' * bool(correction)}"
    return replace(
        solution,
        variables=solution.variables | {"calibration_weight": weight},
        attributes=solution.attributes | {"calibration": used},
    )


def correction_terms(pixels: Pixels, survey: Survey, aod: np.ndarray) -> np.ndarray:
    """The TERMS of a correction, as (pixel, term).

    Most are an error of the blue surface that varies in some way, times the AOD which that passes for.
    """
    assert pixels.scene.time is not None
    phase = 2 * np.pi * (time_of_year(pixels.take(pixels.scene.time)) - 1) / 12
    ways = 1, np.cos(phase), np.sin(phase), (survey.angle - 140) / 20, (survey.infrared - 0.1) / 0.05
    terms = np.ones(len(pixels)), aod, *(survey.sensitivity * way for way in ways), survey.roughness
    return np.nan_to_num(np.stack(terms, axis=1))


def reach(weight: np.ndarray) -> np.ndarray:
    """How much of a correction applies: all of it wherever the stack gave a place half its weight."""
    return np.minimum(2 * weight, 1)


def _correct(
    solution: Solution, terms: np.ndarray, coefficients: np.ndarray, scale: float, share: np.ndarray
) -> Solution:
    shift, scale_there = share * (terms @ coefficients), 1 + share * (scale - 1)
    # Only Dark Target allows AOD below zero.
    floor = min(np.nanmin(solution.aod_quantile, initial=0), 0)

    def moved(values: np.ndarray) -> np.ndarray:
        return np.maximum(solution.aod + shift + scale_there * (values - solution.aod), floor)

    variables = dict(solution.variables)
    if "aod_draws" in variables:
        variables["aod_draws"] = moved(variables["aod_draws"])
    if "aod_common_sd" in variables:
        variables["aod_common_sd"] = scale_there * variables["aod_common_sd"]
    return replace(
        solution,
        aod=moved(solution.aod),
        aod_sd=scale_there * solution.aod_sd,
        aod_quantile=moved(solution.aod_quantile),
        variables=variables,
    )


def _uses_relation(pixels: Pixels, request: Request) -> bool:
    if request.method.name == "dark-target":
        return True
    return pixels.scene.surface_reflectance is None and request.bar.surface_prior is None


def _require_suitable(calibration: Calibration, pixels: Pixels, request: Request) -> None:
    scene, name = pixels.scene, calibration._name
    calibration._require_sensor(scene)
    if one_view_relation(pixels) is None or not _uses_relation(pixels, request):
        raise InputError(
            f"{name} corrects the infrared relation of one view; "
            f"{scene.source} has other views or bands, or is given its surface in another way"
        )
    if scene.latitude is None or scene.longitude is None or scene.time is None:
        raise InputError(f"{scene.source}: needs latitude, longitude and time to be looked up in {name}")
