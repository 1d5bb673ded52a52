"""The options that `retrieve` and `batch` share, and their meaning in Python."""

from typing import Annotated, Any

import typer

import pyaod
from pyaod._options import Options
from pyaod.cli import _bar_options as bar
from pyaod.cli._arguments import Components, Resolution, Seed, Surface, TableFile, parse_list, parse_shape
from pyaod.cli._groups import takes
from pyaod.errors import InputError


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


def retrieval_options(
    method: Annotated[str, _option("NAME", "mcmc, map, bar, dark-target or misr-search.")] = "mcmc",
    resolution: Resolution = None,
    surface: Surface = "auto",
    components: Components = None,
    table: TableFile = None,
    over: Annotated[str, _option("all|land|water", "Which pixels to retrieve.")] = "all",
    wind_speed: Annotated[
        float | None, _option("M/S", "Over water, in place of the file's wind. Default: the file's, or 6.")
    ] = None,
    seed: Seed = 0,
    sampler: Annotated[str, _option("adaptive|published|patches", "mcmc: the sampler.")] = "adaptive",
    start: Annotated[str, _option("auto|random|subchains", "Where mcmc or map starts.")] = "auto",
    chains: Annotated[int | None, _option("N", "mcmc: the number of chains. Default: 4.")] = None,
    warmup: Annotated[int | None, _option("N", "mcmc: sweeps that each chain discards.")] = None,
    max_draws: Annotated[
        int | None, _option("N", "mcmc: stop at this many draws a chain. Default: 4096.")
    ] = None,
    min_ess: Annotated[
        int | None, _option("N", "mcmc: the effective sample size wanted. Default: 200.")
    ] = None,
    until: Annotated[
        str | None, _option("auto|all|pixels", "mcmc: whether to wait for mean AOD, kappa and alpha.")
    ] = None,
    save_draws: Annotated[bool, typer.Option("--save-draws", help="mcmc: keep the draws of AOD.")] = False,
    patch_shape: Annotated[str | None, _option("20x20", "patches: their rows and columns.")] = None,
    patch_overlap: Annotated[int | None, _option("N", "patches: the least overlap. Default: 4.")] = None,
    patch_exchange: Annotated[
        int | None, _option("N", "patches: sweeps between exchanges. Default: 50.")
    ] = None,
    split: Annotated[str | None, _option("1,3,8,19/2,6,14,21", "subchains: each one's components.")] = None,
    split_weights: Annotated[
        str | None, _option("mean|chi-square", "subchains: how they are joined.")
    ] = None,
    descent: Annotated[
        str, _option("newton|published", "map: Newton's, or the thesis's Algorithm 4.")
    ] = "newton",
    iterations: Annotated[int | None, _option("N", "map: iterations of Algorithm 4. Default: 6.")] = None,
    threshold: Annotated[
        float | None, _option("NUMBER", "misr-search: chi-square for each channel. Default: 2.")
    ] = None,
    wind: Annotated[float | None, _option("DEGREES", "Smooth AOD more along this bearing.")] = None,
    anisotropy: Annotated[
        float | None, _option("NUMBER", "Precision along the wind over that across. Default: estimated.")
    ] = None,
    ground: Annotated[str | None, _option("FILE", "A table of AOD measured from the ground.")] = None,
    priors: Annotated[
        str,
        _option("auto|regional|published", "One view: priors that know towns and dust, or the papers'."),
    ] = "auto",
    calibration: Annotated[str | None, _option("CAL.nc", "One view: a file from `pyaod calibrate`.")] = None,
    no_cloud_screen: Annotated[
        bool, typer.Option("--no-cloud-screen", help="One view: take what looks like thin cloud for aerosol.")
    ] = False,
    no_scene_wide: Annotated[
        bool,
        typer.Option(
            "--no-scene-wide", help="Land: keep the table's height and particles, and mix linearly."
        ),
    ] = False,
    aod_prior: bar.AodPrior = None,
    fine_prior: bar.FinePrior = None,
    surface_prior: bar.SurfacePrior = None,
    approximation_error: bar.ApproximationError = None,
    aod_covariance: bar.AodCovariance = None,
    fine_covariance: bar.FineCovariance = None,
    no_spatial: bar.NoSpatial = False,
) -> Options:
    lengths = _given(chains=chains, warmup=warmup, max_draws=max_draws, min_ess=min_ess, until=until)
    patches = _given(
        shape=patch_shape and parse_shape(patch_shape, "--patch-shape"),
        overlap=patch_overlap,
        exchange=patch_exchange,
    )
    parts = split and [parse_list("--split", part, int) for part in split.split("/")]
    subchains = _given(split=parts, weights=split_weights)
    for settings, is_chosen, message in (
        (patches, sampler == "patches", "the --patch options need --sampler patches"),
        (subchains, start == "subchains", "the --split options need --start subchains"),
        (iterations is not None, descent == "published", "--iterations needs --descent published"),
        (anisotropy is not None, wind is not None, "--anisotropy needs --wind"),
    ):
        if settings and not is_chosen:
            raise InputError(message)
    return Options(
        method=method,
        resolution=resolution,
        surface=surface,
        components=None if components is None else parse_list("--components", components, int),
        table=table,
        over=over,
        wind_speed=wind_speed,
        seed=seed,
        sampler=pyaod.Patches(**patches) if patches else sampler,
        start=pyaod.Subchains(**subchains) if subchains else start,
        sampling=pyaod.Sampling(**lengths) if lengths else None,
        save_draws=save_draws,
        descent=descent if iterations is None else pyaod.SteepestDescent(iterations=iterations),
        threshold=threshold,
        wind=None if wind is None else pyaod.Wind(direction=wind, anisotropy=anisotropy),
        ground=ground,
        priors=priors,
        calibration=calibration,
        screen_cloud=not no_cloud_screen,
        scene_wide=not no_scene_wide,
        bar=bar.bar_options(
            aod_prior=aod_prior,
            fine_prior=fine_prior,
            surface_prior=surface_prior,
            approximation_error=approximation_error,
            aod_covariance=aod_covariance,
            fine_covariance=fine_covariance,
            no_spatial=no_spatial,
        ),
    )


def files_named(options: Options) -> list[str]:
    """Those that no output may replace."""
    return [
        *(name for name in (options.table, options.ground, options.calibration) if isinstance(name, str)),
        *bar.bar_inputs(options.bar),
    ]


def _given(**values: object) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


takes_retrieval_options = takes("options", retrieval_options)
