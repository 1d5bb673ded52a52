"""What `extract` costs beside reading the same arrays, and whether its uncertainty of a month's mean holds.

PYAOD_TEST_DATA=... python -m benchmarks.extraction
"""

import os
import time
import tracemalloc
import warnings
from functools import partial
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
from pyhdf.SD import SD

import pyaod
from pyaod.io import read_aod

FILES = {
    "MODIS, 10 km": "modis/MOD04_L2.A2017208.1930.061.2017316234525.hdf",
    "MODIS, 3 km": "modis/MOD04_3K.A2010028.1405.061.2017310172344.hdf",
    "GOES ABI": "products/OR_ABI-L2-AODC-M6_G16_s20192491826095_e20192491828468_c20192491835127.nc",
}


def read_arrays(paths):
    for path in paths:
        if path.suffix == ".hdf":
            file = SD(str(path))
            for name in ("Latitude", "Longitude", "Scan_Start_Time", "Corrected_Optical_Depth_Land"):
                file.select(name).get()
            file.end()
        else:
            with h5py.File(path) as file:
                for name in ("AOD", "x", "y"):
                    file[name][...]


def seconds(job):
    began = time.perf_counter()
    job()
    return time.perf_counter() - began


def costs(data):
    print("| file | files | reading, ms a file | 1 site / reading | 1,000 sites / reading | ", end="")
    print("1,000 sites / 1 | peak, MB |\n" + "|---" * 7 + "|")
    for name, file in FILES.items():
        sites = read_aod(data / file).sample(1000, random_state=0)[["latitude", "longitude"]].to_numpy()
        for count in (10, 100):
            paths = [data / file] * count
            jobs = [partial(read_arrays, paths)]
            jobs += [partial(pyaod.extract, paths, each) for each in (sites[:1], sites)]
            # Taking turns shares the machine's drift between them.
            peer, one, many = np.min(
                [list(map(seconds, jobs)) for _ in range(5 if count < 100 else 2)], axis=0
            )
            tracemalloc.start()
            jobs[1]()
            peak = tracemalloc.get_traced_memory()[1] / 1e6
            tracemalloc.stop()
            ratios = " | ".join(f"{ratio:.1f}" for ratio in (one / peer, many / peer, many / one))
            print(f"| {name} | {count} | {1000 * peer / count:.1f} | {ratios} | {peak:.0f} |")


def persistence(table, column, wavelength):
    """The correlation of two errors at one site in one month, each scaled by the expected error."""
    blue, infrared = table["mean_AOT_440_l20"], table["mean_AOT_870_l20"]
    truth = blue * (wavelength / 440) ** (np.log(infrared / blue) / np.log(870 / 440))
    error = ((table[column] - truth) / (0.05 + 0.15 * truth)).dropna()
    groups = [table["site_index"], table["time_utc"].str[:7]]
    total, square, count = (each.groupby(groups).sum() for each in (error, error**2, error * 0 + 1))
    return (total**2 - square).sum() / (square * (count - 1)).sum()


def coverage(table):
    """These pairs chose nothing. Their wavelength is not stated, and is taken to be the same."""
    table = table.set_axis(["site", "time", "longitude", "latitude", "x", "y", "truth", "aod"], axis=1)
    table["time"] = pd.to_datetime(table["time"], format="%m/%d/%Y")
    table = table.dropna().assign(aod_sd=lambda pairs: 0.05 + 0.1 * pairs["aod"])
    for period in ("day", "month"):
        scaled = []
        for _, pairs in table.groupby("site"):
            means = partial(pyaod.extract, sites=pairs[["latitude", "longitude"]].iloc[:1], period=period)
            found, truth = (
                means(pairs[["time", "latitude", "longitude", "aod_sd"]].assign(aod=pairs[name]))
                for name in ("aod", "truth")
            )
            scaled += list((found["aod"] - truth["aod"]).abs() / found["aod_sd"])
        scaled = np.array(scaled)
        shares = f"within one sd {np.mean(scaled <= 1):.0%}, within 1.645 sd {np.mean(scaled <= 1.645):.0%}"
        print(f"MAIAC, {len(scaled)} means of a {period}: {shares}")


def main():
    data = Path(os.environ["PYAOD_TEST_DATA"])
    warnings.simplefilter("ignore")
    for name, file, column, wavelength in (
        ("MODIS", "modis_terra_aeronet.csv", "mean_AOD0550corr-l", 550),
        ("MISR", "misr_aeronet.csv", "mean_AOD0558b", 558),
    ):
        found = persistence(pd.read_csv(data / "fusion" / file), column, wavelength)
        print(f"{name}: errors within a site's month correlate by {found:.2f}")
    coverage(pd.read_csv(data / "fusion" / "NE_AERONET_MAIAC_2023.csv"))
    costs(data)


if __name__ == "__main__":
    main()
