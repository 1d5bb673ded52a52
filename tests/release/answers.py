"""Each method's answers on a few scenes. `python -m tests.release.answers [SCENE ...]` records them again."""

import json
import os
import sys
from functools import cache
from pathlib import Path

import numpy as np

import pyaod
from tests.release import HERE
from tests.release.made_up import one_view_scene

ONE_VIEW, MANY_VIEWS = ("mcmc", "map", "bar", "dark-target"), ("mcmc", "map", "misr-search")
METHODS = {
    "granule": ONE_VIEW,
    "land": MANY_VIEWS,
    "simulated-land": MANY_VIEWS,
    "one-view": ONE_VIEW,
    "stored-priors": ("bar",),
}
IN_DATA_FOLDER = {
    "granule": "modis/MOD04_L2.A2015085.1650.006.2015086020817.hdf",
    "land": "misr/scenes/scene100.nc",
}
MAPS = (
    *("aod", "aod_sd", "aod_common_sd", "angstrom_exponent", "single_scattering_albedo", "chi_square"),
    *("fine_fraction", "fine_fraction_sd", "n_successes"),
)
N_PIXELS = 32
# The tests sample with seed 0, so that they never pass by repeating a recorded chain.
SEEDS = range(1, 17)


@cache
def inputs(name, data_folder):
    if name in IN_DATA_FOLDER:
        return {"scene": pyaod.open_scene(Path(data_folder, IN_DATA_FOLDER[name]))}
    if name == "simulated-land":
        return {"scene": pyaod.simulate(shape=(8, 10), land="vegetation", seed=3)[0]}
    if name == "stored-priors":
        files = HERE / "0.1.0" / "files"
        bar = pyaod.Bar(
            surface_prior=files / "surface-prior.nc", approximation_error=files / "approximation-error.json"
        )
        return {"scene": one_view_scene(), "bar": bar}
    return {"scene": one_view_scene()}


def answer(name, method, data_folder=None, seed=0):
    options = inputs(name, data_folder) | {"method": method, "seed": seed, "threads": 1}
    # The land answers are those of the papers' linear mixing, which must stay as it was released.
    options |= {"scene_wide": False, "over": "land"}
    if method == "mcmc" and name not in IN_DATA_FOLDER:
        # So few pixels say little of alpha, and waiting for it would take thousands of draws.
        options["sampling"] = pyaod.Sampling(until="pixels")
    result = pyaod.retrieve(**options)
    retrieved = np.flatnonzero(result["aod"].notnull())
    pixels = retrieved[np.linspace(0, len(retrieved) - 1, N_PIXELS).astype(int)]
    flags = result["quality_flag"]
    figures = {
        "retrieved": len(retrieved),
        "pixels": pixels,
        "flag counts": [np.count_nonzero(flags & mask) for mask in flags.attrs["flag_masks"]],
        "components": result["component"],
        "mean mixing": result["mixing"].astype(float).mean(("y", "x")),
        "mean aod_quantile": result["aod_quantile"].astype(float).mean(("y", "x")),
    }
    for variable in MAPS:
        if variable in result and result[variable].notnull().any():
            figures[variable] = result[variable].values.ravel()[pixels]
            figures[f"mean {variable}"] = result[variable].astype(float).mean()
    for variable in ("kappa", "alpha", "noise_sd"):
        if result[variable].notnull().any():
            figures[f"log {variable}"] = np.log(result[variable])
    return {key: np.ravel(values).astype(float) for key, values in figures.items()}


def path_of(name):
    return HERE / "answers" / f"{name}.json"


def recorded(name, method):
    """The figures, and the standard deviations between seeds of those that were sampled."""
    entries = json.loads(path_of(name).read_text())
    return tuple(
        {
            key.removeprefix(prefix): np.array(values, float)
            for key, values in entries.items()
            if key.startswith(prefix)
        }
        for prefix in (f"{method}: ", f"{method} spread: ")
    )


def record(name, data_folder):
    lines = []

    def add(key, values, digits):
        numbers = [float(f"{value:.{digits}g}") if np.isfinite(value) else None for value in values]
        lines.append(f'"{key}": {json.dumps(numbers, separators=(",", ":"))}')

    for method in METHODS[name]:
        runs = [answer(name, method, data_folder, seed) for seed in (SEEDS if method == "mcmc" else [0])]
        for key in runs[0]:
            values = np.array([run[key] for run in runs])
            add(f"{method}: {key}", values.mean(axis=0), 7)
            if len(runs) > 1:
                add(f"{method} spread: {key}", values.std(axis=0, ddof=1), 3)
    path_of(name).parent.mkdir(exist_ok=True)
    path_of(name).write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    names, data = sys.argv[1:] or list(METHODS), os.environ.get("PYAOD_TEST_DATA")
    if unknown := set(names) - set(METHODS):
        sys.exit(f"{min(unknown)} is not one of {', '.join(METHODS)}")
    if not data and set(names) & set(IN_DATA_FOLDER):
        sys.exit("PYAOD_TEST_DATA does not name the folder of real and reference data")
    for name in names:
        record(name, data)
        print(f"Wrote {path_of(name)}")
