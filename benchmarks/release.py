"""Each method's time and answer beside those of another build of pyaod, such as the last release.

PYAOD_TEST_DATA=... python -m benchmarks.release FOLDER [--rounds 3] [--threads 1] [--only block]

FOLDER holds that build's package: `pip install --no-deps --target FOLDER .` in a checkout of it.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import pyaod

GRANULE, LAND = "modis/MOD04_L2.A2017215.1935.061.2017317023910.hdf", "misr/scenes/scene100.nc"
BLOCK = "simulated block"
CASES = [
    *((GRANULE, method) for method in ("mcmc", "map", "bar", "dark-target")),
    *((LAND, method) for method in ("mcmc", "map", "misr-search")),
    *((BLOCK, method) for method in ("mcmc", "map")),
]
# The best of as many calls as fit in two seconds, on a scene in memory. A first call loads the table.
PROGRAM = """
import sys, time, numpy, pyaod
path, method, threads, output = sys.argv[1:]
scene, seconds = pyaod.open_scene(path), []
pyaod.retrieve(scene, method="dark-target" if "modis" in path else "map")
while sum(seconds) < 2:
    began = time.perf_counter()
    aod = pyaod.retrieve(scene, method=method, threads=int(threads))["aod"]
    seconds.append(time.perf_counter() - began)
peak = int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
numpy.savez(output, aod=aod, seconds=min(seconds), peak=peak)
"""


def run(package, path, method, threads):
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-c", PROGRAM, path, method, str(threads), "answer.npz"]
        subprocess.run(command, cwd=folder, env=os.environ | {"PYTHONPATH": str(package)}, check=True)
        with np.load(Path(folder, "answer.npz")) as answer:
            return (float(answer["seconds"]), float(answer["peak"])), answer["aod"]


def compare(packages, path, method, threads, n_rounds):
    # Taking turns shares the machine's drift between the two.
    rounds = [[run(each, path, method, threads) for each in packages] for _ in range(n_rounds)]
    (theirs, their_peak), (ours, our_peak) = np.min([[cost for cost, _ in pair] for pair in rounds], axis=0)
    (_, their_aod), (_, our_aod) = rounds[0]
    return (
        f"| {path.stem[:17]} | `{method}` | {theirs:.2f} | {ours:.2f} | {theirs / ours:.2f} | "
        f"{our_peak / their_peak:.2f} | {np.nanmax(abs(our_aod - their_aod)):.2g} |"
    )


def compare_commands(packages, path, method, threads, n_rounds):
    """The whole command, from starting Python to the written file."""
    command = [sys.executable, "-m", "pyaod", "retrieve", path, "--method", method, "--threads", str(threads)]

    def seconds(package):
        with tempfile.TemporaryDirectory() as folder:
            environment, began = os.environ | {"PYTHONPATH": str(package)}, time.perf_counter()
            subprocess.run(
                [*command, "-o", "aod.nc"], cwd=folder, env=environment, check=True, capture_output=True
            )
            return time.perf_counter() - began

    theirs, ours = np.min([[seconds(each) for each in packages] for _ in range(3 * n_rounds)], axis=0)
    case = f"{path.stem[:17]} | `{method}`, the whole command"
    return f"| {case} | {theirs:.2f} | {ours:.2f} | {theirs / ours:.2f} | | |"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--only", default="", help="a part of the scenes' names, such as block")
    arguments = parser.parse_args()
    packages = arguments.folder.resolve(), Path(__file__).resolve().parents[1]
    print("| scene | method | its seconds | ours | times as fast | times its memory | AOD differs by |")
    print("|---" * 7 + "|")
    with tempfile.TemporaryDirectory() as folder:
        block = Path(folder, "block.nc")
        pyaod.simulate(land="vegetation")[0].save(block)
        for name, method in CASES:
            path = block if name == BLOCK else Path(os.environ["PYAOD_TEST_DATA"], name).resolve()
            if arguments.only in name:
                print(compare(packages, path, method, arguments.threads, arguments.rounds), flush=True)
                if method == "bar":
                    print(compare_commands(packages, path, method, arguments.threads, arguments.rounds))


if __name__ == "__main__":
    main()
