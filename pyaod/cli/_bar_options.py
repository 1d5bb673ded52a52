"""The options of `--method bar`, for the commands that retrieve."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from pyaod.cli._arguments import parse_list
from pyaod.errors import InputError

if TYPE_CHECKING:
    from pyaod.retrieval import Bar

_COVARIANCE = "KM,NUGGET,SILL,POWER"
_ERROR_WORDS = {"built-in": True, "none": False}

AodPrior = Annotated[
    str | None,
    typer.Option(
        metavar="FILE|NUMBER",
        help="bar: the expected AOD, as a number or a netCDF climatology such as MAC-v2. FILE:VARIABLE "
        "names the variable. Default: 0.15.",
    ),
]
FinePrior = Annotated[
    str | None,
    typer.Option(
        metavar="FILE|NUMBER",
        help="bar: the expected share of AOD in fine particles, given likewise. Default: 0.6, or by "
        "region and season with --priors regional.",
    ),
]
SurfacePrior = Annotated[
    str | None,
    typer.Option(
        metavar="FILE",
        help="bar: a climatology of the surface from `pyaod prior surface`. Default: the scene's "
        "surface_reflectance, else what the reflectance at 2.1 um predicts.",
    ),
]
ApproximationError = Annotated[
    str | None,
    typer.Option(
        metavar="FILE|built-in|none",
        help="bar: the error of the modelled reflectance, from `pyaod prior error` or from the JSON "
        "file of BAR's authors. Default: built-in.",
    ),
]
AodCovariance = Annotated[
    str | None,
    typer.Option(
        metavar=_COVARIANCE,
        help="bar: the prior covariance of ln(1 + AOD) between cells d km apart is SILL exp(-3 (d / "
        "KM)^POWER), plus NUGGET at d = 0. Default: 50,0.0025,0.1,1.5.",
    ),
]
FineCovariance = Annotated[
    str | None,
    typer.Option(metavar=_COVARIANCE, help="bar: the same for the fine fraction. Default: 50,0.01,0.25,1.5."),
]
NoSpatial = Annotated[
    bool,
    typer.Option("--no-spatial", help="bar: keep the priors' variances, but make the cells independent."),
]


def bar_options(
    *,
    aod_prior: str | None = None,
    fine_prior: str | None = None,
    surface_prior: str | None = None,
    approximation_error: str | None = None,
    aod_covariance: str | None = None,
    fine_covariance: str | None = None,
    no_spatial: bool = False,
) -> "Bar | None":
    """None if no option was given."""
    given: dict[str, Any] = {"spatial": False} if no_spatial else {}
    for field, prior, covariance in (
        ("aod", aod_prior, aod_covariance),
        ("fine", fine_prior, fine_covariance),
    ):
        if prior is not None:
            given[f"{field}_prior"] = _number_or_path(prior)
        if covariance is not None:
            numbers = parse_list(f"--{field}-covariance", covariance, float)
            if len(numbers) != 4:
                raise InputError(
                    f"--{field}-covariance takes four numbers, {_COVARIANCE}, not {covariance!r}"
                )
            names = (f"{field}_{name}" for name in ("range_km", "nugget", "sill", "power"))
            given.update(zip(names, numbers, strict=True))
    if surface_prior is not None:
        given["surface_prior"] = surface_prior
    if approximation_error is not None:
        given["approximation_error"] = _ERROR_WORDS.get(approximation_error, approximation_error)
    if not given:
        return None

    from pyaod.retrieval import Bar

    return Bar(**given)


def bar_inputs(options: "Bar | None") -> list[str]:
    """The files that the options name, which no output may replace."""
    if options is None:
        return []

    from pyaod.io._inputs import split_variable

    named = options.aod_prior, options.fine_prior, options.surface_prior, options.approximation_error
    return [split_variable(value)[0] for value in named if isinstance(value, str)]


def _number_or_path(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text
