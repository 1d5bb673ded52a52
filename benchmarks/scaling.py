"""Time and peak memory for 1, 10 and 100 joined MISR blocks of simulated land, with eight components.

    python -m benchmarks.scaling [--blocks 1,10,100] [--method map] [--until pixels] [--seams]

Each size is read from a file and retrieved in a process of its own. The blocks repeat one scene, mirrored so
that they join smoothly. --seams sets strips beside a joint solution, on ten blocks that all differ.
"""

import argparse
import multiprocessing
import tempfile
import time
import warnings
from pathlib import Path
from unittest import mock

import numpy as np

import pyaod


def peak_megabytes():
    # Unlike getrusage's, this figure is not inherited from the parent process.
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024


def measure(path, options):
    warnings.simplefilter("ignore")
    began = time.perf_counter()
    result = pyaod.retrieve(path, **options)
    state = {name: result.attrs.get(name) for name in ("strips", "draws", "converged", "not_converged")}
    return time.perf_counter() - began, peak_megabytes(), state


def save_blocks(path, n_blocks):
    block = pyaod.simulate(land="vegetation", kappa=500, mean_aod=0.3)[0]
    rows = np.concatenate([np.arange(block.shape[0])[:: (-1) ** index] for index in range(n_blocks)])
    pyaod.Scene.from_dataset(block.to_dataset().isel(y=rows)).save(path)


def seams():
    scene = pyaod.simulate(shape=(320, 128), land="vegetation", kappa=500, mean_aod=0.3)[0]
    joint = pyaod.retrieve(scene, method="map")
    # Ten blocks are not long, so the limit is lowered. They then make two strips.
    with mock.patch("pyaod._long_scene.MOST_WHOLE_BLOCKS", 8):
        strips = pyaod.retrieve(scene, method="map")
    gap = (strips["aod"] - joint["aod"]).to_numpy()
    print(
        f"{strips.attrs['strips']} strips differ from one solution by at most {np.nanmax(abs(gap)):.4f}; "
        f"the largest step that they add between rows is {np.nanmax(abs(np.diff(gap, axis=0))):.4f}"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--blocks", default="1,10,100")
    parser.add_argument("--method", default="map")
    parser.add_argument("--until", default="all", help="mcmc: as in pyaod.Sampling")
    parser.add_argument("--seams", action="store_true")
    arguments = parser.parse_args()
    if arguments.seams:
        return seams()
    options = {"method": arguments.method}
    if arguments.method == "mcmc":
        options["sampling"] = pyaod.Sampling(until=arguments.until)
    with (
        tempfile.TemporaryDirectory() as folder,
        multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool,
    ):
        for n_blocks in map(int, arguments.blocks.split(",")):
            pool.apply(save_blocks, [f"{folder}/blocks.nc", n_blocks])
            seconds, megabytes, state = pool.apply(measure, [f"{folder}/blocks.nc", options])
            print(f"{n_blocks:4} blocks {seconds:7.1f} s {megabytes:7.0f} MB", state, flush=True)


if __name__ == "__main__":
    main()
