"""How far the hot kernels are from one core's arithmetic and memory limits.

    python -m benchmarks.limits

Operations and bytes are those that the table's arithmetic needs, counted from the shapes. Each solver also
runs on a scene that fits in cache: if that is no faster, memory is not what bounds it.
"""

import ctypes
import subprocess
import tempfile
import warnings
from pathlib import Path

import numpy as np

import pyaod
from benchmarks.rows import best_of

STENCIL, N_CHANNELS, N_CHAINS = 4, 36, 4


def machine_limits():
    with tempfile.TemporaryDirectory() as folder:
        flags = "-O3", "-march=native", "-shared", "-fPIC", "-o", f"{folder}/limits.so"
        subprocess.run(["c++", Path(__file__).with_suffix(".cpp"), *flags], check=True)
        library = ctypes.CDLL(f"{folder}/limits.so")
    values, rates = np.full(2**26, 0.5, np.float32), []
    for probe, size in ((library.multiply_add, 10**7), (library.read_through, len(values))):
        probe.restype = ctypes.c_double
        arguments = ctypes.c_void_p(values.ctypes.data), ctypes.c_long(size), ctypes.byref(ctypes.c_float())
        seconds, amount = best_of(lambda probe=probe, arguments=arguments: probe(*arguments))
        rates.append(amount / seconds / 1e9)
    return rates


def nanoseconds(shape, components):
    # Only a smooth field makes the sampler shift tiles.
    scene, _ = pyaod.simulate(shape=shape, components=components, kappa=2000)
    with pyaod.Profile() as profile:
        pyaod.retrieve(
            scene, components=components, threads=1, sampling=pyaod.Sampling(warmup=100, max_draws=100)
        )
        pyaod.retrieve(scene, components=components, threads=1, method="map")
    kernels = profile.to_dict()["kernels"]
    return {name: 1e9 * figures["seconds"] / figures["evaluations"] for name, figures in kernels.items()}


def whitening_nanoseconds(shape):
    scene, _ = pyaod.simulate(shape=shape, land="vegetation")
    with pyaod.Profile() as profile:
        pyaod.retrieve(scene, threads=1, method="map")
    figures = profile.to_dict()["kernels"]["whiten"]
    return 1e9 * figures["seconds"] / figures["evaluations"]


def main():
    warnings.simplefilter("ignore")
    gigaflops, gigabytes = machine_limits()
    print(f"One core: {gigaflops:.0f} GFLOP/s in single precision, {gigabytes:.1f} GB/s from memory")
    print("| kernel | ns | in cache | of the arithmetic limit | of the memory limit |\n|---|---|---|---|---|")

    def report(name, each, cached, operations, n_bytes):
        shares = f"{operations / each / gigaflops:.0%} | {n_bytes / each / gigabytes:.0%}"
        print(f"| {name} | {each:.0f} | {cached:.0f} | {shares} |")

    for components in ((2, 6, 8, 19), (1, 2, 3, 6, 8, 14, 19, 21)):
        block, small, n = (
            nanoseconds((32, 128), components),
            nanoseconds((8, 16), components),
            len(components),
        )
        values = STENCIL * n * N_CHANNELS
        # The chains share the slices that they read. A carry reads them twice, and factors a matrix about
        # five times. The descent works in double precision, at half the rate.
        counts = {
            "sweep": (2 * values, 4 * values / N_CHAINS + 8 * N_CHANNELS),
            "shift": (2 * values, 4 * values + 12 * N_CHANNELS),
            "carry": (4 * values + 5 * n**3 // 3, 4 * values / N_CHAINS + 12 * N_CHANNELS),
            "descent": (2 * (4 * values + 3 * n * n * N_CHANNELS), 4 * values + 24 * N_CHANNELS),
        }
        for name, count in counts.items():
            if name in block and name in small:
                report(f"{name}, {n} components", block[name], small[name], *count)

    # Whitening reads two terms at 16 and 4 corners of the table, and multiplies by a triangle that it makes
    # in double precision. It writes each value once.
    n_values = len(pyaod.open_table("misr").aod) * 8 * N_CHANNELS
    operations = n_values * (2 * (16 + 4) + N_CHANNELS) + 2 * N_CHANNELS**3
    report(
        "whitening, 8 components", *map(whitening_nanoseconds, ((32, 128), (8, 16))), operations, 4 * n_values
    )

    axes, table = pyaod.open_table("modis")._grids["multiple_scattering"]
    n_values, rng = table[0, 0, 0, 0].size, np.random.default_rng(0)
    points = np.stack([np.sort(rng.uniform(axis[0], axis[-1], 30_000)) for axis in axes], axis=1)
    each, cached = (
        1e9 * best_of(lambda at=at: pyaod.interpolate(axes, table, at, threads=1))[0] / len(at)
        for at in (points, points[:500])
    )
    report(f"interpolation of {n_values} values", each, cached, 2 * 16 * n_values, 8 * n_values)


if __name__ == "__main__":
    main()
