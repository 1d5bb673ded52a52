"""Sampling the hierarchical model: warm-up, then sweeps until the chains agree."""

import numpy as np

from pyaod._kernels import _core
from pyaod._kernels._named import call
from pyaod._profile import Progress, stage
from pyaod.retrieval._options import Patches, Sampling, Subchains
from pyaod.retrieval.methods.hierarchical import _start
from pyaod.retrieval.methods.hierarchical._chains import AdaptiveChains, Chains, Start
from pyaod.retrieval.methods.hierarchical._draws import Draws, Traces, autocorrelation
from pyaod.retrieval.methods.hierarchical._estimate import Estimate
from pyaod.retrieval.methods.hierarchical._map import Fit
from pyaod.retrieval.methods.hierarchical._patches import PatchChains
from pyaod.retrieval.problem._whitening import Problem

MAX_RHAT = 1.05
_CONVERGED_SHARE = 0.99
_SCENE_WIDE = "mean_aod", "kappa", "alpha"
# Their R-hat is noisy, and a run that stopped at its first dip under MAX_RHAT would flatter itself.
_STOPPING_RHAT = 1.04
# Draws of AOD held for quantiles and diagnostics, over all chains and pixels, and for each chain.
_HELD_VALUES = 2**25
_HELD_RANGE = 64, 1024


def awaits_scene_wide(problem: Problem, sampling: Sampling) -> bool:
    n_views = problem.pixels.scene.reflectance.shape[3]
    return sampling.until == "all" or (sampling.until == "auto" and n_views > 1)


@stage("starting chains")
def start_chains(
    problem: Problem,
    fit: Fit,
    sampler: str | Patches,
    start: str | Subchains,
    n_chains: int,
    seed: int,
    progress: Progress,
    waits_for_all: bool = True,
) -> Chains:
    rng = np.random.default_rng(seed)

    def make_chains(problem: Problem, start: Start) -> Chains:
        if isinstance(sampler, Patches):
            return PatchChains(problem, start, rng, sampler)
        if sampler == "published":
            return Chains(problem, start, rng)
        return AdaptiveChains(problem, start, rng, fit.mode.aod_curvature, waits_for_all)

    if isinstance(start, Subchains):
        return make_chains(
            problem, _start.from_subchains(problem, start, make_chains, n_chains, rng, progress)
        )
    if start == "random":
        return make_chains(problem, _start.at_random(problem.model, n_chains, rng))
    return make_chains(problem, _start.about_mode(fit, n_chains, rng))


@stage("sampling")
def estimate_by_sampling(
    problem: Problem, chains: Chains, sampling: Sampling, save_draws: bool, progress: Progress
) -> Estimate:
    n_pixels = len(problem.model.row)
    n_warm_up = chains.WARM_UP if sampling.warmup is None else sampling.warmup
    waits_for_all = awaits_scene_wide(problem, sampling)
    chains.warm_up(n_warm_up, progress)

    held = Draws(int(np.clip(_HELD_VALUES // (n_pixels * sampling.chains), *_HELD_RANGE)))
    traces, saved = Traces(problem.hyperprior), []
    next_check = min(sampling.min_draws, sampling.max_draws)
    for n_draws in range(1, sampling.max_draws + 1):
        sweep = chains.step()
        held.append(sweep.aod)
        traces.append(sweep, chains.hyperparameters)
        if save_draws:
            saved.append(sweep.aod)
        progress("sampling", n_draws, sampling.max_draws)
        if n_draws < next_check:
            continue
        next_check = min(n_draws + max(n_draws // 5, 64), sampling.max_draws)
        if waits_for_all and n_draws < sampling.max_draws:
            series = traces.series()
            if any((_rhat(name, series[name], problem) > _STOPPING_RHAT).any() for name in _SCENE_WIDE):
                continue
        rhat, ess = _core.diagnose(held.values, problem.execution)
        if _has_converged(rhat, ess, sampling).mean() >= _CONVERGED_SHARE:
            break

    draws, stride = held.values, held.stride
    series = traces.series()
    variables = {f"trace_{name}": values.swapaxes(0, 1) for name, values in series.items()}
    if save_draws:
        draws, stride = np.array(saved), 1
        saved.clear()
        rhat, ess = _core.diagnose(draws, problem.execution)
        variables["aod_draws"] = draws.transpose(1, 0, 2)
    variables["lag"], variables["aod_autocorrelation"] = autocorrelation(draws, stride)
    pixel_converged = _has_converged(rhat, ess, sampling)
    scene_rhat = {name: _rhat(name, values, problem) for name, values in series.items()}
    lagging = _name_lagging(scene_rhat, problem)
    # Look-alike components can keep their alphas adrift long after AOD has settled.
    aod_lags = any(not name.startswith("alpha") for name in lagging)
    variables["alpha_rhat"] = scene_rhat.pop("alpha")
    means, variances, mixing = chains.moments()
    return Estimate(
        aod=means.mean(axis=0),
        aod_sd=np.sqrt(variances.mean(axis=0) + means.var(axis=0)),
        aod_quantile=call("quantiles", problem.execution, draws=draws.reshape(-1, n_pixels))["values"],
        mixing=mixing.mean(axis=0),
        kappa=float(series["kappa"].mean()),
        alpha=series["alpha"].mean(axis=(0, 1)),
        noise_variance=traces.noise_variance(),
        pixel_converged=pixel_converged,
        converged=bool(pixel_converged.mean() >= _CONVERGED_SHARE and not (waits_for_all and aod_lags)),
        variables=variables | {"aod_rhat": rhat, "aod_ess": ess},
        attributes={
            "warmup": n_warm_up,
            "draws": n_draws,
            **{f"{name}_rhat": value for name, value in scene_rhat.items()},
            "not_converged": " ".join(lagging) or "none",
            **dict(zip(chains.ACCEPTANCE_NAMES, traces.acceptance(), strict=True)),
        },
    )


def _has_converged(rhat: np.ndarray, ess: np.ndarray, sampling: Sampling) -> np.ndarray:
    return (rhat <= MAX_RHAT) & (ess >= sampling.min_ess)


def _name_lagging(scene_rhat: dict[str, np.ndarray], problem: Problem) -> list[str]:
    ids = np.array(problem.pixels.table.components)[problem.pixels.slots]
    alphas = np.unique(ids[:, scene_rhat["alpha"] > MAX_RHAT])
    scalars = [name for name in ("mean_aod", "kappa") if scene_rhat[name] > MAX_RHAT]
    return scalars + [f"alpha_{id_}" for id_ in alphas]


def _rhat(name: str, series: np.ndarray, problem: Problem) -> np.ndarray:
    values = series if name == "log_posterior" else np.log(series)
    centred = np.atleast_3d(values - values.mean(axis=(0, 1)))
    return _core.diagnose(centred, problem.execution)[0].reshape(series.shape[2:])[()]
