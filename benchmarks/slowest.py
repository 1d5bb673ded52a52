"""How fast mean AOD and alpha mix on simulated blocks, with carries and without, under linear mixing.

python -m benchmarks.slowest [CASE ...]
"""

import contextlib
import sys
import warnings
from unittest import mock

import pyaod
from pyaod.retrieval.methods.hierarchical._chains import AdaptiveChains

EIGHT = 1, 2, 3, 6, 8, 14, 19, 21
CASES = {
    "land": {"land": "vegetation", "kappa": 500, "mean_aod": 0.3},
    "black": {"components": EIGHT, "noise": 0.03},
}


def describe(result):
    with warnings.catch_warnings(action="ignore"):
        import arviz

    def sweeps_a_sample(trace):
        return trace.size / arviz.ess(trace.to_numpy())

    alpha = [sweeps_a_sample(result["trace_alpha"].sel(component=id_)) for id_ in EIGHT]
    worst = max(result["alpha_rhat"].max(), result.attrs["mean_aod_rhat"], result.attrs["kappa_rhat"])
    cells = (
        result.attrs["draws"],
        f"{result.attrs['solver_seconds']:.0f}",
        f"{min(alpha):.0f} to {max(alpha):.0f}",
        f"{sweeps_a_sample(result['trace_mean_aod']):.0f}",
        f"{worst:.3f}",
    )
    return " | ".join(map(str, cells))


def main(names):
    warnings.simplefilter("ignore")
    print("| block | carries | draws | seconds | alpha's autocorrelation time | mean AOD's | largest R-hat |")
    print("|---" * 7 + "|")
    for name in names or CASES:
        scene, _ = pyaod.simulate(**CASES[name])
        for carries, setting in (
            ("yes", contextlib.nullcontext()),
            ("no", mock.patch.object(AdaptiveChains, "WITH_CARRIES", False)),
        ):
            with setting:
                print(
                    f"| {name} | {carries} | {describe(pyaod.retrieve(scene, scene_wide=False))} |",
                    flush=True,
                )


if __name__ == "__main__":
    main(sys.argv[1:])
