"""The rows of speed.py that set the MISR solvers beside their peers. All scenes are simulated."""

import warnings

import numpy as np
import xarray as xr

import pyaod
from benchmarks.rows import Row, best_of, require_agreement
from pyaod._kernels import _core
from pyaod._kernels.execution import choose_execution
from pyaod.retrieval.methods.hierarchical._map import _first_guess, find_mode
from pyaod.retrieval.problem._gather import gather_pixels
from pyaod.retrieval.problem._whitening import build_problem
from pyaod.retrieval.surfaces import choose_surface

FOUR = 2, 6, 8, 19
BLOCK = 32, 128


def problem_of(scene, components=FOUR):
    samples, factor, pixels = gather_pixels(scene, None, "auto", components, None)
    return build_problem(pixels, choose_surface("auto", samples, factor, pixels), choose_execution(1), None)


def median_ess(draws):
    """ArviZ's bulk ESS, over 256 of the pixels."""
    with warnings.catch_warnings(action="ignore"):
        import arviz

    sample = draws[:, :, np.random.default_rng(0).permutation(draws.shape[2])[:256]]
    return float(arviz.ess(xr.Dataset({"aod": (("chain", "draw", "pixel"), sample)}))["aod"].median())


def sampled(scene, threads=1, **options):
    """Draws as (chain, draw, pixel), and the solver's seconds, finding the start and warming up included."""
    with warnings.catch_warnings(action="ignore"):
        result = pyaod.retrieve(scene, save_draws=True, scene_wide=False, threads=threads, **options)
    draws = result["aod_draws"].to_numpy()
    return draws[:, :, np.isfinite(draws[0, 0])], result.attrs["solver_seconds"], result


def ess_row(case, peer, ours, theirs, least):
    (draws, seconds), (peer_draws, peer_seconds) = ours[:2], theirs[:2]
    ess, peer_ess = median_ess(draws), median_ess(peer_draws)
    gap = (draws.mean(axis=(0, 1)) - peer_draws.mean(axis=(0, 1))) / draws.std(axis=(0, 1))
    gap = np.sqrt(np.mean(gap**2))
    if least:
        require_agreement(case, gap, 0.5)
    detail = (
        f"ESS {ess:.0f} in {seconds:.2f} s against {peer_ess:.0f} in {peer_seconds:.1f} s; "
        f"means {gap:.2f} sd apart"
    )
    return Row(case, peer, ess / seconds / (peer_ess / peer_seconds), least, detail)


def nuts(quick):
    from benchmarks.peers import nuts as peer

    scene, _ = pyaod.simulate(shape=(4, 8) if quick else (16, 32), noise=0.02)
    theirs = peer.sample(problem_of(scene), *((60, 60) if quick else (200, 200)))
    yield ess_row("ESS/s, 16 x 32 crop", "NumPyro's NUTS", sampled(scene, components=FOUR), theirs, 3000)


def scalar(quick):
    from benchmarks.peers import ridge_moves

    scene, _ = pyaod.simulate(shape=(8, 16) if quick else BLOCK, noise=0.02)
    theirs = ridge_moves.sample(problem_of(scene), 300, 1700)
    yield ess_row("ESS/s, block", "scalar ridge moves", sampled(scene, components=FOUR), theirs, 4)


def published(quick):
    scene, _ = pyaod.simulate(shape=(8, 16) if quick else (16, 64), land="vegetation", kappa=500)
    ours, theirs = sampled(scene), sampled(scene, sampler="published")
    row = ess_row("ESS/s, land, 8 components", "the published sampler", ours, theirs, None)
    shares = (f"{float((run[2]['quality_flag'] & 16 > 0).mean()):.0%}" for run in (ours, theirs))
    lagging = " against ".join(run[2].attrs["not_converged"] for run in (ours, theirs))
    yield row._replace(
        detail=f"{row.detail}; pixels not converged {' against '.join(shares)}; lagging: {lagging}"
    )


def descent(quick):
    from benchmarks.peers import lbfgs

    scene, _ = pyaod.simulate(shape=(8, 16) if quick else BLOCK, noise=0.02)
    problem = problem_of(scene)
    model, hyperparameters = problem.model, find_mode(problem, None, 30).hyperparameters
    start = _first_guess(problem).aerosol
    seconds, mode = best_of(
        lambda: _core.Descent(model, problem.execution).run(*start, hyperparameters, 200, 0.01)
    )
    objective = lbfgs.objective_of(model, hyperparameters)
    require_agreement(
        "objective", abs(objective(lbfgs.pack(mode["aod"], mode["mixing"]))[0] - mode["objective"]), 0.01
    )
    aod, reached, peer_seconds = lbfgs.descend(objective, *start, model.max_aod, mode["objective"] + 0.1)
    require_agreement("MAP", np.sqrt(np.mean((aod - mode["aod"]) ** 2)), 1e-3)
    detail = (
        f"{seconds:.3f} s against {peer_seconds:.1f} s to come within {reached - mode['objective']:.2f} of it"
    )
    yield Row("MAP, block", "SciPy's L-BFGS-B", peer_seconds / seconds, 50, detail)
