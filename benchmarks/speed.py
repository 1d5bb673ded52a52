"""Every headline speed beside its peer, in one run, with a check that the answers agree.

    python -m benchmarks.speed [CASE ...] [--quick]

Each case runs in a process of its own, held to one core unless it measures threads.
"""

import argparse
import importlib
import os
import subprocess
import sys

CASES = {
    "nuts": "solvers",
    "scalar": "solvers",
    "threads": "cores",
    "neighbour": "cores",
    "published": "solvers",
    "descent": "solvers",
    "interpolation": "granule",
    "command": "granule",
}
# These print tables of their own.
PROGRAMS = "bar", "fusion"


def run_here(case, quick):
    if CASES[case] != "cores" and hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    for row in getattr(importlib.import_module(f"benchmarks.{CASES[case]}"), case)(quick):
        print(row, flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=" ".join([*CASES, *PROGRAMS]))
    parser.add_argument("--quick", action="store_true", help="tiny sizes, only to see that it runs")
    parser.add_argument("--here", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - {*CASES, *PROGRAMS}:
        parser.error(f"unknown case {unknown.pop()}")
    if arguments.here:
        return run_here(arguments.cases[0], arguments.quick)
    print("| case | beside | times as fast | goal | measured |\n|---|---|---|---|---|", flush=True)
    environment = os.environ | {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL")}
    failed = False
    for case in arguments.cases or [*CASES, *PROGRAMS]:
        program = [f"benchmarks.{case}"] if case in PROGRAMS else ["benchmarks.speed", case, "--here"]
        command = [sys.executable, "-m", *program, *["--quick"] * arguments.quick]
        failed |= subprocess.run(command, env=environment).returncode != 0
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
