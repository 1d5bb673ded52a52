"""Time and peak memory for 1, 10 and 100 joined MISR blocks of simulated land, with eight components.

    python -m benchmarks.scaling [--blocks 1,10,100] [--method map] [--sweeps N] [--until pixels]

Each size runs in a process of its own. The blocks repeat one scene, mirrored so that they join smoothly.
"""

import argparse
import multiprocessing
import resource
import tempfile
import time
import warnings

import numpy as np

import pyaod


def measure(path, n_blocks, options):
    warnings.simplefilter("ignore")
    block = pyaod.open_scene(path)
    rows = np.arange(block.shape[0])
    rows = np.concatenate([rows[:: (-1) ** index] for index in range(n_blocks)])
    scene = pyaod.Scene.from_dataset(block.to_dataset().isel(y=rows)) if n_blocks > 1 else block
    began = time.perf_counter()
    result = pyaod.retrieve(scene, **options)
    seconds, megabytes = (
        time.perf_counter() - began,
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
    )
    return (
        seconds,
        megabytes,
        {name: result.attrs.get(name) for name in ("draws", "converged", "not_converged")},
    )


def save_block(path):
    pyaod.simulate(land="vegetation", kappa=500, mean_aod=0.3)[0].save(path)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--blocks", default="1,10,100")
    parser.add_argument("--method", default="map")
    parser.add_argument("--sweeps", type=int, help="mcmc: a fixed run, half of it warm-up")
    parser.add_argument("--until", default="all", help="mcmc: as in pyaod.Sampling")
    arguments = parser.parse_args()
    options = {"method": arguments.method}
    if arguments.method == "mcmc":
        fixed = dict.fromkeys(("warmup", "max_draws"), arguments.sweeps // 2) if arguments.sweeps else {}
        options["sampling"] = pyaod.Sampling(until=arguments.until, **fixed)
    with (
        tempfile.TemporaryDirectory() as folder,
        multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool,
    ):
        pool.apply(save_block, [f"{folder}/block.nc"])
        for n_blocks in map(int, arguments.blocks.split(",")):
            seconds, megabytes, state = pool.apply(measure, [f"{folder}/block.nc", n_blocks, options])
            print(f"{n_blocks:4} blocks {seconds:7.1f} s {megabytes:7.0f} MB", state, flush=True)


if __name__ == "__main__":
    main()
