"""Print the accuracy figures of docs/accuracy.md. PYAOD_TEST_DATA names the folder of reference data.

python -m benchmarks.fusion_accuracy
"""

import os
from pathlib import Path

from tests.fusion import references

CASES = [
    ("east", {}),
    ("west", {}),
    ("east", {"months": (9, 10, 11)}),
    ("west", {"months": (6, 7, 8)}),
    ("east", {"fit": "least-squares"}),
    ("west", {"fit": "least-squares"}),
]


def main():
    folder = Path(os.environ["PYAOD_TEST_DATA"])
    for kind in references.GSTAT:
        for name, error in references.gstat_errors(folder, kind).items():
            print(f"gstat, {kind}, {name}: {error:.1e}")
    for case in (1, 2, 3):
        print(f"KT3D, case {case}: {references.kt3d_error(folder, case):.1e}")
    for region, options in CASES:
        fusion = references.fuse_triples(folder, region, **options)
        print(f"\n{region} {options or ''}\n{fusion.covariance}")
        print(fusion.coefficients.round(3).T, fusion.scores().round(4), sep="\n")
    for region in ("east", "west"):
        fits = [references.fuse_triples(folder, region, start=f"2000-01-0{day}") for day in range(1, 8)]
        print(f"\n{region}, RMSE by first weekday:", *(f"{fit.scores()['rmse'].iloc[0]:.4f}" for fit in fits))
    correlations = references.fuse_triples(folder, "all").correlations()
    print(correlations.set_index(["region", "drift", "season"])["correlation"].unstack(sort=False).round(2))


if __name__ == "__main__":
    main()
