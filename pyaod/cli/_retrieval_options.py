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
    method: Annotated[
        str,
        _option(
            "NAME",
            "mcmc samples the posterior of all pixels together. map finds its mode and approximates "
            "the uncertainty, which is quicker. For MODIS and VIIRS, bar is Lipponen's Bayesian "
            "Aerosol Retrieval and dark-target is NASA's cell-by-cell inversion. misr-search averages "
            "those of MISR's fixed mixtures that fit.",
        ),
    ] = "mcmc",
    resolution: Resolution = None,
    surface: Surface = "auto",
    components: Components = None,
    table: TableFile = None,
    over: Annotated[
        str, _option("all|land|water", "Which pixels to retrieve. bar and misr-search retrieve land only.")
    ] = "all",
    wind_speed: Annotated[
        float | None,
        _option(
            "M/S", "Wind speed over water, which sets how rough the sea is. Default: the input's, else 6."
        ),
    ] = None,
    seed: Seed = 0,
    sampler: Annotated[
        str,
        _option(
            "adaptive|published|patches",
            "mcmc: adaptive is pyaod's sampler. published is Wang's Metropolis-within-Gibbs, and "
            "patches is Wang's parallel form of it.",
        ),
    ] = "adaptive",
    start: Annotated[
        str,
        _option(
            "auto|random|subchains",
            "mcmc, map: start about the posterior's mode (auto), at random, or from short chains that "
            "each mix some of the components.",
        ),
    ] = "auto",
    chains: Annotated[int | None, _option("N", "mcmc: the number of chains. Default: 4.")] = None,
    warmup: Annotated[
        int | None,
        _option(
            "N",
            "mcmc: sweeps over the pixels that each chain discards at its start. Default: 200 (100 "
            "over water seen from one view), or 1000 for the samplers published and patches.",
        ),
    ] = None,
    max_draws: Annotated[
        int | None, _option("N", "mcmc: stop at this many draws a chain, converged or not. Default: 4096.")
    ] = None,
    min_ess: Annotated[
        int | None,
        _option(
            "N", "mcmc: the effective sample size that a pixel needs to count as converged. Default: 200."
        ),
    ] = None,
    until: Annotated[
        str | None,
        _option(
            "auto|all|pixels",
            "mcmc: pixels stops when 99 % of the pixels have converged. all also waits for the "
            "scene's mean AOD, smoothness (kappa) and prior of mixing (alpha). Default: auto, which "
            "is pixels for a scene with one view, and otherwise all.",
        ),
    ] = None,
    save_draws: Annotated[
        bool, typer.Option("--save-draws", help="mcmc: keep every draw of AOD in the result, as aod_draws.")
    ] = False,
    patch_shape: Annotated[
        str | None, _option("20x20", "With --sampler patches: a patch's rows and columns. Default: 20x20.")
    ] = None,
    patch_overlap: Annotated[
        int | None,
        _option(
            "N",
            "With --sampler patches: the fewest rows or columns that neighbouring patches share. Default: 4.",
        ),
    ] = None,
    patch_exchange: Annotated[
        int | None,
        _option("N", "With --sampler patches: sweeps between the averagings of their overlaps. Default: 50."),
    ] = None,
    split: Annotated[
        str | None,
        _option(
            "1,3,8,19/2,6,14,21",
            "With --start subchains: the component ids of each short chain. Default: the two halves "
            "of Wang's thesis, or every other component.",
        ),
    ] = None,
    split_weights: Annotated[
        str | None,
        _option(
            "mean|chi-square",
            "With --start subchains: weigh the short chains equally, or by how well each fits a "
            "pixel. Default: mean.",
        ),
    ] = None,
    descent: Annotated[
        str,
        _option(
            "newton|published",
            "map: Newton's method, or the steepest descent of Wang's thesis (its Algorithm 4).",
        ),
    ] = "newton",
    iterations: Annotated[
        int | None, _option("N", "With --descent published: the number of iterations. Default: 6.")
    ] = None,
    threshold: Annotated[
        float | None,
        _option(
            "NUMBER",
            "misr-search: a mixture and an AOD fit if their mean chi-square over the channels is "
            "below this. Default: 2.",
        ),
    ] = None,
    wind: Annotated[
        float | None,
        _option("DEGREES", "mcmc, map: make AOD smoother along this direction, clockwise from north."),
    ] = None,
    anisotropy: Annotated[
        float | None,
        _option(
            "NUMBER",
            "With --wind: the AOD field's precision (inverse variance) along the wind, divided by "
            "that across it. Default: estimated from the scene.",
        ),
    ] = None,
    ground: Annotated[
        str | None,
        _option(
            "FILE",
            "mcmc, map: a table of AOD measured from the ground, to use as observations. Its columns "
            "are aod, latitude and longitude (or y and x), and optionally time and aod_sd.",
        ),
    ] = None,
    priors: Annotated[
        str,
        _option(
            "auto|regional|published",
            "For one view, as of MODIS and VIIRS: regional priors allow for towns and dusty regions, "
            "and published ones are the papers'. auto is regional for mcmc and map, and otherwise "
            "published.",
        ),
    ] = "auto",
    calibration: Annotated[
        str | None,
        _option(
            "CAL.nc",
            "For one view: take each place's surface from this file, which `pyaod calibrate` writes.",
        ),
    ] = None,
    no_cloud_screen: Annotated[
        bool,
        typer.Option(
            "--no-cloud-screen",
            help="For one view: treat what looks like thin cloud as aerosol, and do not flag it.",
        ),
    ] = False,
    no_scene_wide: Annotated[
        bool,
        typer.Option(
            "--no-scene-wide",
            help="mcmc, map, for land seen from several views: do not estimate the aerosol's height, its "
            "particles' properties or the instrument's calibration, and mix the components linearly, "
            "as Wang's papers do.",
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
