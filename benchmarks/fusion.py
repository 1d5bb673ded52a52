"""Time kriging against PyKrige and variograms against GSTools, on simulated points, and compare the answers.

    python -m benchmarks.fusion [--quick | --full]

Each case runs in a process of its own. Its memory is that process's peak, interpreter and imports included.
GSTools visits every pair once for each bin, which takes it many minutes for 50,000 points on the sphere. It
gets the first 6,000, and its time is also given scaled by the number of pairs; --full gives it them all.
"""

import argparse
import multiprocessing
import resource
import sys
import time

import numpy as np

SILL, RANGE_KM, NUGGET = 0.01, 300.0, 0.002
EARTH_RADIUS_KM = 6371.0
EDGES_KM = np.linspace(0, 1700, 16)


def simulate(n_points):
    x, y, noise = np.random.default_rng(0).random((n_points, 3)).T
    return -120 + 50 * x, 25 + 25 * y, 0.2 + 0.1 * np.sin(9 * x) * np.cos(7 * y) + 0.1 * noise


def axes(n_cells):
    n_rows = round((n_cells * 5 / 8) ** 0.5)
    return np.linspace(-120, -70, n_cells // n_rows), np.linspace(25, 50, n_rows)


def pyaod_kriging(n_stations, n_cells):
    from pyaod.fusion import Covariance, Kriging

    def work():
        covariance = Covariance(sill=SILL, range_parameter=RANGE_KM, nugget=NUGGET)
        x, y = axes(n_cells)
        return Kriging(*simulate(n_stations), covariance).predict(x, y[:, None])

    return work


def pykrige_kriging(n_stations, n_cells):
    from pykrige import OrdinaryKriging

    # Its range is the practical one, in degrees of arc.
    parameters = {"psill": SILL, "range": 3 * np.degrees(RANGE_KM / EARTH_RADIUS_KM), "nugget": NUGGET}

    def work():
        model = OrdinaryKriging(
            *simulate(n_stations), "exponential", parameters, coordinates_type="geographic"
        )
        value, variance = model.execute("grid", *axes(n_cells))
        return np.asarray(value), np.sqrt(np.asarray(variance))

    return work


def pyaod_variogram(n_points):
    from pyaod.fusion import variogram

    def work():
        result = variogram(*simulate(n_points), bins=EDGES_KM)
        return result["semivariance"].values, result["n_pairs"].values

    return work


def gstools_variogram(n_points):
    from gstools import vario_estimate

    x, y, values = simulate(n_points)
    options = {"latlon": True, "geo_scale": EARTH_RADIUS_KM, "return_counts": True}
    return lambda: vario_estimate((y, x), values, EDGES_KM.copy(), **options)[1:]


def _measure(prepare, sizes, keep):
    # A small run first keeps lazy imports out of the time.
    prepare(*(40 for _ in sizes))()
    work = prepare(*sizes)
    start = time.perf_counter()
    answer = work()
    seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e6 / 1024
    )
    return seconds, peak, tuple(answer) if keep else None


def measure(label, prepare, *sizes, keep=True):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        seconds, peak, answer = pool.apply(_measure, (prepare, sizes, keep))
    print(f"{label:<48} {seconds:8.3f} s {peak:7.0f} MB")
    return seconds, peak, answer


def check(ours, theirs):
    difference = np.abs(np.array(ours) - np.array(theirs)).max()
    print(f"  largest difference between the answers: {difference:.1e}")
    if not difference < 1e-8:
        sys.exit("the answers disagree")


def compare_kriging(n_stations, n_cells):
    size = f"{n_stations} stations to {n_cells:,} cells"
    seconds, peak, ours = measure(f"pyaod, {size}", pyaod_kriging, n_stations, n_cells)
    peer_seconds, peer_peak, theirs = measure(f"PyKrige, {size}", pykrige_kriging, n_stations, n_cells)
    check(ours, theirs)
    print(f"  {peer_seconds / seconds:.1f} times faster, in 1/{peer_peak / peak:.1f} of the memory")
    large = measure(f"pyaod, to {16 * n_cells:,} cells", pyaod_kriging, n_stations, 16 * n_cells, keep=False)
    print(f"  memory grew by {large[1] - peak:.0f} MB, and the output by {15 * n_cells * 16 / 1e6:.0f} MB")


def compare_variograms(n_points, n_for_peer):
    seconds, _, ours = measure(f"pyaod, variogram of {n_points:,} points", pyaod_variogram, n_points)
    if n_for_peer < n_points:
        ours = measure(f"pyaod, variogram of {n_for_peer:,} points", pyaod_variogram, n_for_peer)[2]
    peer_seconds, _, theirs = measure(
        f"GSTools, variogram of {n_for_peer:,} points", gstools_variogram, n_for_peer
    )
    check(ours, theirs)
    print(
        f"  pyaod on {n_points:,} is {peer_seconds / seconds:.1f} times faster than GSTools on {n_for_peer:,}"
    )
    if n_for_peer < n_points:
        print(
            f"  scaled to the same points, {peer_seconds / seconds * (n_points / n_for_peer) ** 2:.0f} times"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="small sizes, to check that it runs")
    parser.add_argument("--full", action="store_true", help="give GSTools all 50,000 points")
    arguments = parser.parse_args()
    compare_kriging(*((100, 4000) if arguments.quick else (500, 100_000)))
    compare_variograms(*((2000, 500) if arguments.quick else (50_000, 50_000 if arguments.full else 6000)))


if __name__ == "__main__":
    main()
